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

_trial = click.option("--trial", "trial_option", type=int, metavar="ID", help="Which trial.")
_used = click.option(
    "--x",
    multiple=True,
    metavar="X",
    help="The setting really used, where it differed. With variables: NAME=VALUE, for each.",
)
_note = click.option("--note", metavar="TEXT", help="Your words on this trial.")


def _confirm(optimizer: AnyOptimizer, told: TrialFields[Any]) -> TrialRecord:
    campaign = session_of(optimizer).campaign
    settings = campaign.settings
    trial = campaign.find(told)
    values = f" ({values_words(trial.shown)})" * (len(trial.shown) > 1)
    say(f"Recorded {trial_words(settings, trial)}{values}")
    return trial


def _one_id(operand: int | None, option: int | None) -> int | None:
    if None not in (operand, option) and operand != option:
        raise click.UsageError(f"is it trial {operand} or trial {option}? Give one.")
    return option if operand is None else operand


def _asked(trial: TrialRecord, with_id: bool) -> str:
    if isinstance(trial.x, BarePoint):
        return f"{trial.id} " * with_id + exact(as_shown(trial.x))
    pairs = [f"{name}={exact(value)}" for name, value in trial.x.items()]
    return shlex.join([str(trial.id), *pairs]) if with_id else "\n".join(pairs)


def _rehearse_folders(optimizer: AnyOptimizer, options: dict[str, Any]) -> None:
    if options["folders"]:
        job_for_folders(optimizer, simulator_of(optimizer))


def _print_trials(trials: Sequence[TrialRecord], *, ids: bool, is_batch: bool) -> None:
    between = "\n" if ids or isinstance(trials[0].x, BarePoint) else "\n\n"
    click.echo(between.join(_asked(trial, ids) for trial in trials))
    if is_batch and not ids:
        say(f"Trial ids, in that order: {' '.join(str(trial.id) for trial in trials)}")


def _reserve(
    optimizer: AnyOptimizer, batch: int | None, fill: int | None, hold: Hold
) -> list[TrialRecord]:
    def wanted(campaign: Campaign) -> int:
        if fill:
            return max(fill - len(campaign.pending), 0)
        return batch or one_unless_pending(campaign)

    with session_of(optimizer).write(asks=wanted, hold=hold) as draft:
        if batch or fill:
            return draft.ask_batch(wanted(draft), hold=hold)
        return list(filter(None, [draft.next_trial(hold)]))


def _exit_with_nothing(campaign: Campaign) -> NoReturn:
    if campaign.pending:
        waiting = plural(len(campaign.pending), "pending trial")
        say(f"Nothing to hand out while waiting for {waiting}.")
        sys.exit(EXIT_WAITING)
    if campaign.stop_reason is None:
        say("Every point with those settings has been tried.")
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
    "--batch", type=click.IntRange(1, MAX_BATCH), metavar="N", help="Reserve N new trials."
)
@click.option(
    "--fill", type=click.IntRange(1, MAX_BATCH), metavar="N", help="Top pending trials up to N."
)
@click.option(
    "--folders",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="With --fill: write each new trial's template to FOLDER/trial-ID, and print that.",
)
@fixed_option
@click.option("--same", multiple=True, metavar="NAME", help="Choose this once for the whole batch.")
@click.option("--ids", is_flag=True, help="Print each trial as ID X, for a shell's read.")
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
    """Print the next setting to try. With variables: one NAME=VALUE a line.

    Until it is answered, asking again prints the same one. Parallel jobs use --batch, which never
    hands out a trial twice and may give fewer than N. A scheduler uses --fill, which is safe to
    repeat.
    """
    if batch and fill:
        raise click.UsageError("give --batch or --fill, not both.")
    if same and not (batch or fill):
        raise click.UsageError("--same goes with --batch.")
    if folders and not fill:
        raise click.UsageError("--folders goes with --fill.")
    session = session_of(optimizer)
    keywords = keywords_for(optimizer) if folders else simulator_of(optimizer)
    hold = Hold(read_fixed(session.campaign, fixed) or keywords.get("fixed"), same)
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
    help="In place of RESULT: read a trial's folder, a log, a JSON file or -, as run would.",
)
@_trial
@_used
@_note
def tell(
    optimizer: AnyOptimizer,
    result: Sequence[str],
    source: str | None,
    trial_option: int | None,
    x: Sequence[str],
    note: str | None,
) -> None:
    """Record a trial's result, in one of three forms.

    \b
    INDEX VALUE     The number or name of the first violated constraint, or
                    "objective" if all held, and what was measured there.
    NAME=VALUE ...  All that was measured, so that limits can change later.
                    A check is yes or no.
    VALUE           The objective, where there are no constraints.

    A value may have a decimal comma, and its unit: 4,2 or 4.2 bar or 73 %. It may have a
    standard deviation (61.5+/-0.8), be replicates ("44; 46; 45") or be a bound ("<5").
    """
    if source:
        if x:
            raise click.UsageError("--x does not go with --from. Use correct afterwards.")
        _confirm(optimizer, tell_from(optimizer, source, trial_option, note))
        return
    campaign = session_of(optimizer).campaign
    told = read_told(campaign, result)
    used = read_point(campaign, x) if x else None
    trial = _confirm(optimizer, optimizer.tell(*told, trial=trial_option, x=used, note=note))
    for name, value in trial.measured.items():
        why = measured_quantity(campaign, name).why_wild(value)
        if why:
            warn(f"{why}. If that is a slip, use: asktell correct DB {trial.id} ...")


@command("fail", "[TRIAL]", example='fail campaign.db 7 --reason "the mesh diverged"')
@_trial
@click.option("--reason", default="", help="What went wrong.")
def fail(optimizer: AnyOptimizer, trial: int | None, trial_option: int | None, reason: str) -> None:
    """Record that a trial's point has no value."""
    _confirm(optimizer, optimizer.fail(_one_id(trial, trial_option), reason))


@command("release", "[TRIAL]", example="release campaign.db 7\nrelease campaign.db --older-than 2d")
@_trial
@click.option("--older-than", type=DURATION, help="Release every trial pending for this long.")
@click.option(
    "--not-lost",
    is_flag=True,
    help="The point is not to blame, as after an outage: do not count it.",
)
def release(
    optimizer: AnyOptimizer,
    trial: int | None,
    trial_option: int | None,
    older_than: float | None,
    not_lost: bool,
) -> None:
    """Give up on a lost job, and free its point.

    When a fifth job is lost at one point, the trial fails instead, and the search goes elsewhere.
    """
    trial = _one_id(trial, trial_option)
    if None not in (trial, older_than):
        raise click.UsageError("give a trial or --older-than, not both.")
    with session_of(optimizer).write() as draft:
        chosen = [draft.find(trial)] if older_than is None else draft.stale(older_than)
        outcomes = [draft.release(each, is_lost=not not_lost) for each in chosen]
    released = [each for each in outcomes if each.state is not TrialState.FAILED]
    ids = ", ".join(str(each.id) for each in released)
    say(f"Released {plural(len(released), 'trial')}" + f": {ids}" * bool(ids))


@command(
    "add",
    "POINT RESULT...",
    creates=True,
    example="add campaign.db 2.5 objective 0.81\nadd rig.db temperature=50 stress=240 yield=61.5",
)
@_note
@click.option("--outside", is_flag=True, help="Keep it even if it lies outside the range.")
def add(optimizer: AnyOptimizer, words: Sequence[str], note: str | None, outside: bool) -> None:
    """Record a result that was never asked for.

    POINT is a number, or NAME=VALUE for each variable. RESULT is as for tell.
    """
    campaign = session_of(optimizer).campaign
    x, result = point_and_rest(campaign, words)
    _confirm(optimizer, optimizer.add(x, *read_told(campaign, result), note=note, outside=outside))


@command("correct", "TRIAL", "RESULT...", example="correct campaign.db 7 objective 0.18")
@_used
@_note
def correct(
    optimizer: AnyOptimizer, trial: int, result: Sequence[str], x: Sequence[str], note: str | None
) -> None:
    """Replace a whole result, given as for tell. The old one stays on record."""
    campaign = session_of(optimizer).campaign
    told = read_told(campaign, result)
    used = read_point(campaign, x) if x else None
    _confirm(optimizer, optimizer.correct(trial, *told, x=used, note=note))


@command("note", "TRIAL", "TEXT", example='note campaign.db 7 "a new batch of catalyst"')
def note(optimizer: AnyOptimizer, trial: int, text: str) -> None:
    """Set a trial's note."""
    say(f"Noted on trial {optimizer.note(trial, text).id}.")


@command(
    "enqueue",
    "POINT...",
    creates=True,
    example="enqueue campaign.db 2.5\nenqueue rig.db temperature=50",
)
def enqueue(optimizer: AnyOptimizer, point: Sequence[str]) -> None:
    """Have a point asked next: a number, or NAME=VALUE for each variable."""
    optimizer.enqueue(read_point(session_of(optimizer).campaign, point))
    campaign = session_of(optimizer).campaign
    ahead = len(campaign.queue) + len(campaign.pending) - 1
    behind = f", behind {ahead} pending or queued" * bool(ahead)
    say(f"Queued {campaign.space.words(campaign.queue[-1])}{behind}.")


@command("retry", "[TRIAL]", example="retry campaign.db 7")
@_trial
def retry(optimizer: AnyOptimizer, trial: int | None, trial_option: int | None) -> None:
    """Withdraw a failure, and ask its point again."""
    chosen = _one_id(trial, trial_option)
    if chosen is None:
        raise click.UsageError("say which trial to retry.")
    optimizer.retry(chosen)
    campaign = session_of(optimizer).campaign
    say(f"Trial {chosen} will be tried again: {campaign.space.words(campaign.find(chosen).x)}.")


@command("discard", "[TRIAL]", example="discard campaign.db 7")
@_trial
@click.option("--failed-since", type=int, metavar="ID", help="Every failure from this trial on.")
def discard(
    optimizer: AnyOptimizer, trial: int | None, trial_option: int | None, failed_since: int | None
) -> None:
    """Withdraw a result from the search. It stays on record."""
    chosen = _one_id(trial, trial_option)
    if (chosen is None) == (failed_since is None):
        raise click.UsageError("say which trial to discard, or else --failed-since.")
    if chosen is not None:
        _confirm(optimizer, optimizer.discard(chosen))
        return
    with session_of(optimizer).write() as draft:
        first = draft.find(failed_since).id
        failed = [draft.discard(t) for t in draft.in_state(TrialState.FAILED) if t.id >= first]
    say(f"Discarded {plural(len(failed), 'failed trial')}.")
