"""Commands that hand out trials and take their results."""

from __future__ import annotations

import sys

import click

from asktell._checks import MAX_BATCH
from asktell._cli.base import (
    DURATION,
    EXIT_FINISHED,
    EXIT_WAITING,
    NUMBER,
    as_json,
    command,
    print_json,
    say,
)
from asktell._optimizer import ALTOptimizer
from asktell._records import Trial
from asktell._text import exact, plural
from asktell._views.status import state_words, trial_words

_trial = click.option("--trial", "trial_option", type=int, metavar="ID", help="Which trial.")
_used = click.option("--x", type=NUMBER, help="The setting really used, where it differed.")


def _confirm(optimizer: ALTOptimizer, trial: Trial) -> None:
    say(f"Recorded {trial_words(optimizer._session.campaign.settings, trial)}")


def _one_id(operand: int | None, option: int | None) -> int | None:
    if None not in (operand, option) and operand != option:
        raise click.UsageError(f"is it trial {operand} or trial {option}? Give one.")
    return option if operand is None else operand


@command("ask", example="ask campaign.db\nask campaign.db --batch 4 --json")
@click.option(
    "--batch", type=click.IntRange(1, MAX_BATCH), metavar="N", help="Reserve N new trials."
)
@click.option("--ids", is_flag=True, help="Print each trial as ID X, for a shell's read.")
@as_json
def ask(optimizer: ALTOptimizer, batch: int | None, ids: bool, as_json: bool) -> None:
    """Print the next setting to try.

    Until it is answered, asking again prints the same one. Parallel jobs use --batch, which never
    hands out a trial twice and may give fewer than N.
    """
    with optimizer._session.write() as draft:
        trials = draft.ask_batch(batch) if batch else draft.pending[:1] or draft.ask_batch(1)
    if as_json:
        print_json([{"id": trial.id, "x": trial.x} for trial in trials])
    elif trials:
        click.echo("\n".join(f"{trial.id} " * ids + exact(trial.x) for trial in trials))
        if batch and not ids:
            say(f"Trial ids, in that order: {' '.join(str(trial.id) for trial in trials)}")
    if not trials and draft.pending:
        say(f"Nothing to hand out while waiting for {plural(len(draft.pending), 'pending trial')}.")
        sys.exit(EXIT_WAITING)
    if not trials:
        say(f"The campaign is finished ({state_words(draft)}).")
        sys.exit(EXIT_FINISHED)


@command(
    "tell",
    "INDEX",
    "VALUE",
    example="tell campaign.db 3 -1.5e-3\ntell campaign.db stress 263 --trial 7",
)
@_trial
@_used
def tell(
    optimizer: ALTOptimizer, index: int, value: float, trial_option: int | None, x: float | None
) -> None:
    """Record a trial's result.

    INDEX is the number or name of the first violated constraint, or "objective" if all held.
    VALUE is what was measured there.
    """
    _confirm(optimizer, optimizer.tell(index, value, trial=trial_option, x=x))


@command("fail", "[TRIAL]", example='fail campaign.db 7 --reason "the mesh diverged"')
@_trial
@click.option("--reason", default="", help="What went wrong.")
def fail(optimizer: ALTOptimizer, trial: int | None, trial_option: int | None, reason: str) -> None:
    """Record that a trial's point has no value."""
    _confirm(optimizer, optimizer.fail(_one_id(trial, trial_option), reason))


@command("release", "[TRIAL]", example="release campaign.db 7\nrelease campaign.db --older-than 2d")
@_trial
@click.option("--older-than", type=DURATION, help="Release every trial pending for this long.")
def release(
    optimizer: ALTOptimizer, trial: int | None, trial_option: int | None, older_than: float | None
) -> None:
    """Give up on a lost job, and free its point."""
    trial = _one_id(trial, trial_option)
    if None not in (trial, older_than):
        raise click.UsageError("give a trial or --older-than, not both.")
    with optimizer._session.write() as draft:
        if older_than is None:
            released = [draft.release(trial)]
        else:
            released = [draft.release(stale) for stale in draft.stale(older_than)]
    ids = ", ".join(str(each.id) for each in released)
    say(f"Released {plural(len(released), 'trial')}" + f": {ids}" * bool(ids))


@command("add", "X", "INDEX", "VALUE", example="add campaign.db 2.5 objective 0.81")
def add(optimizer: ALTOptimizer, x: float, index: int, value: float) -> None:
    """Record a result that was never asked for."""
    _confirm(optimizer, optimizer.add(x, index, value))


@command("correct", "TRIAL", "INDEX", "VALUE", example="correct campaign.db 7 objective 0.18")
@_used
def correct(optimizer: ALTOptimizer, trial: int, index: int, value: float, x: float | None) -> None:
    """Replace a result. The old one stays on record."""
    _confirm(optimizer, optimizer.correct(trial, index, value, x=x))


@command("discard", "[TRIAL]", example="discard campaign.db 7")
@_trial
def discard(optimizer: ALTOptimizer, trial: int | None, trial_option: int | None) -> None:
    """Withdraw a result from the search. It stays on record."""
    if (chosen := _one_id(trial, trial_option)) is None:
        raise click.UsageError("say which trial to discard.")
    _confirm(optimizer, optimizer.discard(chosen))
