"""Commands that hand out trials and take their results."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from asktell._campaign.checks import MAX_BATCH
from asktell._campaign.errors import warn
from asktell._campaign.formatting import exact, plural
from asktell._campaign.named import updated
from asktell._campaign.problem.points import BarePoint, as_shown
from asktell._campaign.state.campaign import Campaign, Hold
from asktell._campaign.state.quantities import measured_quantity
from asktell._campaign.state.session import one_unless_pending
from asktell._campaign.trials.records import TrialFields, TrialRecord, TrialState
from asktell._campaign.trials.words import trial_words, values_words
from asktell._cli.base import (
    DURATION,
    EXIT_FINISHED,
    EXIT_WAITING,
    as_json,
    command,
    fixed_option,
    print_json,
    say,
)
from asktell._cli.operands import point_and_rest, read_fixed, read_point, read_told
from asktell._cli.scheduling import job_for_folders, keywords_for, new_folders, tell_from
from asktell._optimizer import AnyOptimizer, session_of, simulator_of
from asktell._views.advice import state_words

_trial_id_option = click.option(
    "--trial", "trial_option", type=int, metavar="ID", help="The id of the trial."
)
_x_option = click.option(
    "--x",
    multiple=True,
    metavar="X",
    help="The point that was really used, if it differs from the one asked for: a number, or "
    "NAME=VALUE, repeated for each variable that differs.",
)
_note_option = click.option("--note", metavar="TEXT", help="A note to keep with the trial.")


def _report_recorded(optimizer: AnyOptimizer, told: TrialFields[Any]) -> TrialRecord:
    """Print what was recorded for a trial, and return its record."""
    campaign = session_of(optimizer).campaign
    settings = campaign.settings
    trial = campaign.find(told)
    values = f" ({values_words(trial.shown)})" if len(trial.shown) > 1 else ""
    say(f"Recorded {trial_words(settings, trial)}{values}")
    return trial


def _one_id(operand: int | None, option: int | None) -> int | None:
    """Return the trial id, which may be given as an operand or with --trial."""
    if None not in (operand, option) and operand != option:
        raise click.UsageError(f"is it trial {operand} or trial {option}? Give one.")
    return option if operand is None else operand


def _point_text(trial: TrialRecord, with_id: bool) -> str:
    """Return a trial's point as `ask` prints it."""
    if isinstance(trial.x, BarePoint):
        value = exact(as_shown(trial.x))
        return f"{trial.id} {value}" if with_id else value
    pairs = [f"{name}={exact(value)}" for name, value in trial.x.items()]
    return shlex.join([str(trial.id), *pairs]) if with_id else "\n".join(pairs)


def _rehearse_folders(optimizer: AnyOptimizer, options: dict[str, Any]) -> None:
    """Check that a study file can fill in trial folders, before its campaign is stored."""
    if options["folders"]:
        job_for_folders(optimizer, simulator_of(optimizer))


def _print_trials(trials: Sequence[TrialRecord], *, ids: bool, is_batch: bool) -> None:
    between = "\n" if ids or isinstance(trials[0].x, BarePoint) else "\n\n"
    click.echo(between.join(_point_text(trial, ids) for trial in trials))
    if is_batch and not ids:
        say(f"Trial ids, in that order: {' '.join(str(trial.id) for trial in trials)}")


def _reserve(
    optimizer: AnyOptimizer, batch: int | None, fill: int | None, hold: Hold
) -> list[TrialRecord]:
    """Hand out the trials for `ask`. Without --batch or --fill, a pending one is given again."""

    def wanted(campaign: Campaign) -> int:
        if fill:
            return max(fill - len(campaign.pending), 0)
        return batch or one_unless_pending(campaign)

    with session_of(optimizer).write(asks=wanted, hold=hold) as draft:
        if batch or fill:
            return draft.ask_batch(wanted(draft), hold=hold)
        trial = draft.next_trial(hold)
        return [trial] if trial else []


def _exit_with_nothing(campaign: Campaign) -> NoReturn:
    """Say why `ask` has no trial to hand out, and exit with the matching status."""
    if campaign.pending:
        waiting = plural(len(campaign.pending), "pending trial")
        say(f"Nothing to hand out while waiting for {waiting}.")
        sys.exit(EXIT_WAITING)
    if campaign.stop_reason is None:
        say("Every point with those fixed values has been tried.")
    else:
        say(f"The campaign is finished ({state_words(campaign)}).")
    sys.exit(EXIT_FINISHED)


@command(
    "ask",
    creates=True,
    rehearse=_rehearse_folders,
    example="ask campaign.db\nask campaign.db --batch 4 --json\n"
    "ask study.toml --fill 8 --folders runs\n"
    "ask rig.db --batch 24 --fixed humidity=41 --same solvent",
)
@click.option(
    "--batch",
    type=click.IntRange(1, MAX_BATCH),
    metavar="N",
    help="Hand out up to N new trials at once. There may be fewer than N.",
)
@click.option(
    "--fill",
    type=click.IntRange(1, MAX_BATCH),
    metavar="N",
    help="Hand out new trials until N are pending.",
)
@click.option(
    "--folders",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="With --fill, write each new trial's filled-in template to FOLDER/trial-ID, and print "
    "that path.",
)
@fixed_option
@click.option(
    "--same",
    multiple=True,
    metavar="NAME",
    help="Give this variable the same value throughout the batch, and let the search choose that "
    "value. Repeat it for several.",
)
@click.option(
    "--ids",
    is_flag=True,
    help="Print each trial on one line, beginning with its id, for a shell script to read.",
)
@as_json
def ask(
    optimizer: AnyOptimizer,
    batch: int | None,
    fill: int | None,
    folders: Path | None,
    fixed: Sequence[str],
    same: Sequence[str],
    ids: bool,
    as_json: bool,
) -> None:
    """Print the next point to evaluate.

    The point is printed as one NAME=VALUE a line, or as a bare number for a campaign made with
    --bounds. Its trial is then pending, and asking again prints the same point until you tell its
    result.

    For parallel jobs, use --batch, which never hands out a trial twice. For a scheduler, use
    --fill, which is safe to repeat.

    The exit status is 3 if the campaign is finished, and 4 if there is nothing to hand out until
    pending trials return.
    """
    if batch and fill:
        raise click.UsageError("give --batch or --fill, not both.")
    if same and not (batch or fill):
        raise click.UsageError("--same goes with --batch.")
    if folders and not fill:
        raise click.UsageError("--folders goes with --fill.")
    session = session_of(optimizer)
    keywords = keywords_for(optimizer) if folders else simulator_of(optimizer)
    given = read_fixed(session.campaign, fixed)
    hold = Hold(updated(keywords.get("fixed") or {}, given or {}), same)
    if folders and fill:
        listed = []
        for trial, folder in new_folders(optimizer, keywords, folders, fill, hold):
            listed.append({"id": trial.id, "x": trial.x, "folder": str(folder)})
            if not as_json:
                click.echo(f"{trial.id} {shlex.quote(str(folder))}" if ids else folder)
    else:
        trials = _reserve(optimizer, batch, fill, hold)
        listed = [{"id": trial.id, "x": trial.x} for trial in trials]
        if trials and not as_json:
            _print_trials(trials, ids=ids, is_batch=bool(batch or fill))
    if as_json:
        print_json(listed)
    if not listed:
        _exit_with_nothing(session.campaign)


@command(
    "tell",
    "RESULT...",
    instead=("source",),
    example="tell study.toml --from runs/trial-7\n"
    "tell campaign.db 3 -1.5e-3\ntell campaign.db stress 263 --trial 7\n"
    'tell campaign.db stress=240 yield=61.5 minutes=42 --note "new batch"',
)
@click.option(
    "--from",
    "source",
    metavar="PATH",
    help="Instead of RESULT, read the result as run would, from a trial's folder, a log, a JSON "
    "file, or - for standard input.",
)
@_trial_id_option
@_x_option
@_note_option
def tell(
    optimizer: AnyOptimizer,
    result: Sequence[str],
    source: str | None,
    trial_option: int | None,
    x: Sequence[str],
    note: str | None,
) -> None:
    """Record the result of a pending trial.

    RESULT has one of three forms:

    \b
    NAME=VALUE ...  Every output that was measured. A yes/no check takes yes
                    or no. This form lets you change the limits later.
    INDEX VALUE     The number or name of the first violated constraint, or
                    "objective" if none was violated, and its value.
    VALUE           The objective alone, if there are no constraints.

    A value may have a decimal comma and a unit: 4,2 or 4.2 bar or 73 %. It may also have a standard
    deviation (61.5+/-0.8), or be a list of replicates ("44; 46; 45") or a bound ("<5").

    If several trials are pending, say which one with --trial.
    """
    if source:
        if x:
            raise click.UsageError("--x does not go with --from. Use correct afterwards.")
        _report_recorded(optimizer, tell_from(optimizer, source, trial_option, note))
        return
    campaign = session_of(optimizer).campaign
    told = read_told(campaign, result)
    used = read_point(campaign, x) if x else None
    trial = _report_recorded(
        optimizer, optimizer.tell(*told, trial=trial_option, x=used, note=note)
    )
    for name, value in trial.measured.items():
        why = measured_quantity(campaign, name).why_implausible(value)
        if why:
            warn(f"{why}. If that is a mistake, use: asktell correct DB {trial.id} ...")


@command("fail", "[TRIAL]", example='fail campaign.db 7 --reason "the mesh diverged"')
@_trial_id_option
@click.option("--reason", default="", help="What went wrong. It is kept with the trial.")
def fail(optimizer: AnyOptimizer, trial: int | None, trial_option: int | None, reason: str) -> None:
    """Record that a trial failed and gave no value.

    Use it when the point is to blame, as when a mesh diverges there. The search then avoids that
    point. For a job that was lost for another reason, use release.

    TRIAL is the trial's id. It may be left out if only one trial is pending.
    """
    _report_recorded(optimizer, optimizer.fail(_one_id(trial, trial_option), reason))


@command("release", "[TRIAL]", example="release campaign.db 7\nrelease campaign.db --older-than 2d")
@_trial_id_option
@click.option(
    "--older-than",
    type=DURATION,
    help="Release every trial that has been pending for this long, such as 2h.",
)
@click.option(
    "--not-lost",
    is_flag=True,
    help="Do not count this as a job lost at its point. Use it when the point is not to blame, "
    "as after an outage.",
)
def release(
    optimizer: AnyOptimizer,
    trial: int | None,
    trial_option: int | None,
    older_than: float | None,
    not_lost: bool,
) -> None:
    """Give up on a pending trial whose job was lost.

    Its point can then be handed out again. When a fifth job is lost at the same point, the trial
    fails instead, and the search goes elsewhere.

    TRIAL is the trial's id. It may be left out if only one trial is pending.
    """
    trial = _one_id(trial, trial_option)
    if None not in (trial, older_than):
        raise click.UsageError("give a trial or --older-than, not both.")
    with session_of(optimizer).write() as draft:
        chosen = [draft.find(trial)] if older_than is None else draft.stale(older_than)
        outcomes = [draft.release(each, is_lost=not not_lost) for each in chosen]
    released = [each for each in outcomes if each.state is not TrialState.FAILED]
    ids = ", ".join(str(each.id) for each in released)
    message = f"Released {plural(len(released), 'trial')}"
    say(f"{message}: {ids}" if ids else message)


@command(
    "add",
    "POINT RESULT...",
    creates=True,
    example="add campaign.db 2.5 objective 0.81\nadd rig.db temperature=50 stress=240 yield=61.5",
)
@_note_option
@click.option(
    "--outside", is_flag=True, help="Record it even if the point lies outside the ranges."
)
def add(optimizer: AnyOptimizer, words: Sequence[str], note: str | None, outside: bool) -> None:
    """Record a result at a point that was not asked for.

    Use it for earlier data, or for a point of your own choice. POINT is a number, or NAME=VALUE for
    each variable. RESULT is written as for tell.
    """
    campaign = session_of(optimizer).campaign
    x, result = point_and_rest(campaign, words)
    _report_recorded(
        optimizer, optimizer.add(x, *read_told(campaign, result), note=note, outside=outside)
    )


@command("correct", "TRIAL", "RESULT...", example="correct campaign.db 7 objective 0.18")
@_x_option
@_note_option
def correct(
    optimizer: AnyOptimizer, trial: int, result: Sequence[str], x: Sequence[str], note: str | None
) -> None:
    """Replace the result of a trial.

    TRIAL is the trial's id. RESULT is written as for tell, and replaces the whole result, so give
    every measurement again. The old result stays in the history.
    """
    campaign = session_of(optimizer).campaign
    told = read_told(campaign, result)
    used = read_point(campaign, x) if x else None
    _report_recorded(optimizer, optimizer.correct(trial, *told, x=used, note=note))


@command("note", "TRIAL", "TEXT", example='note campaign.db 7 "a new batch of catalyst"')
def note(optimizer: AnyOptimizer, trial: int, text: str) -> None:
    """Set the note on a trial.

    TRIAL is the trial's id. TEXT replaces any earlier note.
    """
    say(f"Noted on trial {optimizer.note(trial, text).id}.")


@command(
    "enqueue",
    "POINT...",
    creates=True,
    example="enqueue campaign.db 2.5\nenqueue rig.db temperature=50",
)
def enqueue(optimizer: AnyOptimizer, point: Sequence[str]) -> None:
    """Queue a point of your own, to be asked for next.

    POINT is a number, or NAME=VALUE for each variable. Queued points are handed out in order,
    before any that the search chooses.
    """
    optimizer.enqueue(read_point(session_of(optimizer).campaign, point))
    campaign = session_of(optimizer).campaign
    ahead = len(campaign.queue) + len(campaign.pending) - 1
    behind = f", behind {ahead} pending or queued" if ahead else ""
    say(f"Queued {campaign.space.words(campaign.queue[-1])}{behind}.")


@command("retry", "[TRIAL]", example="retry campaign.db 7")
@_trial_id_option
def retry(optimizer: AnyOptimizer, trial: int | None, trial_option: int | None) -> None:
    """Withdraw a failed trial, and queue its point again.

    TRIAL is the trial's id. Use it once the cause of the failure is fixed.
    """
    chosen = _one_id(trial, trial_option)
    if chosen is None:
        raise click.UsageError("say which trial to retry.")
    optimizer.retry(chosen)
    campaign = session_of(optimizer).campaign
    say(f"Trial {chosen} will be tried again: {campaign.space.words(campaign.find(chosen).x)}.")


@command("discard", "[TRIAL]", example="discard campaign.db 7")
@_trial_id_option
@click.option(
    "--failed-since",
    type=int,
    metavar="ID",
    help="Instead of one trial, discard every failed trial from this id on.",
)
def discard(
    optimizer: AnyOptimizer, trial: int | None, trial_option: int | None, failed_since: int | None
) -> None:
    """Exclude a trial's result from the search.

    TRIAL is the trial's id. The trial stays on record, marked as discarded.
    """
    chosen = _one_id(trial, trial_option)
    if (chosen is None) == (failed_since is None):
        raise click.UsageError("say which trial to discard, or else --failed-since.")
    if chosen is not None:
        _report_recorded(optimizer, optimizer.discard(chosen))
        return
    with session_of(optimizer).write() as draft:
        first = draft.find(failed_since).id
        failed = [draft.discard(t) for t in draft.in_state(TrialState.FAILED) if t.id >= first]
    say(f"Discarded {plural(len(failed), 'failed trial')}.")
