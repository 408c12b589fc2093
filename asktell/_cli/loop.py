"""The command that leads a person through trial after trial."""

from __future__ import annotations

import math
import sys
from typing import Any

import click

from asktell._campaign.errors import InvalidArgumentError, SearchFinished, StorageError
from asktell._campaign.limits import CHECK
from asktell._campaign.records import AnyTrial, TrialState
from asktell._campaign.results import measure_in_order, measurements
from asktell._campaign.text import exact, parse_number, parse_verdict, with_unit
from asktell._campaign.words import trial_words, values_words
from asktell._cli.base import command, say
from asktell._cli.looking import print_status
from asktell._cli.operands import point_words, read_point
from asktell._optimizer import AnyOptimizer, session_of
from asktell._views.status import stage_labels

_HELP = """Type each value as you measure it, or one of these:
  fail [REASON]  there is no value at this setting
  undo           take back the last thing entered
  x SETTING      the setting really used, where it differed; with variables, NAME=VALUE
  quit           stop for now: every finished trial is saved"""


class _Quit(Exception):
    pass


class _Undo(Exception):
    pass


class _Failed(Exception):
    pass


def _prompt(text: str) -> str:
    print(f"  {text}: ", end="", file=sys.stderr, flush=True)
    line = sys.stdin.buffer.readline().decode(sys.stdin.encoding, "replace")
    if not line or not sys.stdin.isatty():
        say(line.strip())
    if not line:
        raise _Quit
    return line.strip()


def _finite(text: str) -> float:
    try:
        value = parse_number(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = "Write decimals with a point" if "," in text else "Type one, or fail, undo or quit"
        raise InvalidArgumentError(f"{text!r} is not a number. {hint}.")
    return value


def _verdict(text: str) -> bool:
    try:
        return parse_verdict(text)
    except ValueError:
        raise InvalidArgumentError(f"{text!r} is neither yes nor no.") from None


class _Interview:
    """The questions about one trial."""

    def __init__(self, optimizer: AnyOptimizer, trial: AnyTrial) -> None:
        self._session, self._trial = session_of(optimizer), trial
        self._campaign = self._session.campaign
        self._settings = self._campaign.settings
        self._values: list[float] = []
        self._x: Any = None

    def _measure(self, index: int) -> float:
        constraints = self._settings.constraints
        is_check = index <= len(constraints) and constraints[index - 1].relation == CHECK
        while len(self._values) < index:
            text = _prompt(stage_labels(self._settings)[index - 1] + " (yes or no)" * is_check)
            word, _, rest = text.partition(" ")
            try:
                if word.lower() in ("quit", "q", "exit"):
                    raise _Quit
                if word.lower() in ("undo", "u"):
                    raise _Undo
                if word.lower() == "fail" and is_check and not rest:
                    raise InvalidArgumentError("Type no if the check failed, or else fail REASON.")
                if word.lower() == "fail":
                    raise _Failed(rest.strip())
                if word.lower() in ("help", "?"):
                    say(_HELP)
                elif word.lower() == "x":
                    used = read_point(
                        self._campaign, point_words(self._campaign, rest.lstrip("= "))
                    )
                    self._x = self._campaign.space.check(
                        used, asked=self._x or self._trial.x, outside=self._trial.outside
                    )
                else:
                    self._values.append(_verdict(text) if is_check else _finite(text))
            except (InvalidArgumentError, click.UsageError) as error:
                say(f"  {error}")
        return self._values[index - 1]

    def _record(self) -> AnyTrial:
        failure = None
        try:
            result = measure_in_order(self._settings, self._measure)
        except _Failed as failed:
            values = dict(zip(self._settings.stage_names, self._values, strict=False))
            result, failure = measurements(self._settings, values), str(failed)
        words = "failed" if failure is not None else values_words(result.measured)
        with self._session.write(f"trial {self._trial.id}: {words}") as draft:
            if failure is None:
                return draft.tell(result, self._trial.id, self._x)
            return draft.fail(self._trial.id, failure, self._x, result)

    def hold(self) -> AnyTrial:
        """Ask until the trial is recorded. An undo with nothing typed goes to the caller."""
        space = self._campaign.space
        settings = (
            f"{name} to {with_unit(exact(value), space.domains[name].unit)}"
            for name, value in space.levels(self._trial.x).items()
        )
        say(f"\nTrial {self._trial.id}: set {', '.join(settings)}")
        while True:
            try:
                return self._record()
            except _Undo:
                if not self._values:
                    raise
                self._values.pop()
            except StorageError as error:
                say(f"  {error}")
                if _prompt("Enter tries again, quit gives up").lower() in ("quit", "q"):
                    raise


def _undo(optimizer: AnyOptimizer, asked: AnyTrial | None) -> None:
    """Reopen the trial answered last, and withdraw the point chosen because of that answer."""
    with session_of(optimizer).write() as draft:
        answered = [
            trial
            for trial in draft.trials
            if trial.state in (TrialState.COMPLETE, TrialState.FAILED, TrialState.UNKNOWN)
            and trial.asked_x is not None
            and not trial.owner
        ]
        if not answered:
            say("  There is nothing to undo.")
            return
        last = max(answered, key=lambda trial: trial.finished_at or trial.asked_at)
        if (
            asked
            and asked in draft.pending
            and asked.asked_at >= (last.finished_at or last.asked_at)
        ):
            draft.release(asked)
        draft.reopen(last)
    say(f"  Took back {trial_words(draft.settings, last)}")


def _next_trial(optimizer: AnyOptimizer) -> AnyTrial | None:
    """The oldest pending trial that no runner is working on, or a new one."""
    with session_of(optimizer).write(asks=lambda now: all(t.owner for t in now.pending)) as draft:
        waiting = [trial for trial in draft.pending if not trial.owner]
        trials = [draft.ask_again(waiting[0])] if waiting else draft.ask_batch(1)
    return trials[0] if trials else None


def _turn(optimizer: AnyOptimizer) -> None:
    trial = _next_trial(optimizer)
    try:
        if trial is None:
            # The last entry deserves its chance of an undo as much as any other.
            if sys.stdin.isatty() and _prompt("No more trials. Enter ends, or undo") == "undo":
                raise _Undo
            raise SearchFinished
        told = _Interview(optimizer, trial).hold()
        mark = "  (best so far)" * (told == optimizer.best)
        say(f"  Saved {trial_words(optimizer.settings, told)}{mark}")
    except _Undo:
        _undo(optimizer, trial)


@command("loop", example="loop campaign.db")
def loop(optimizer: AnyOptimizer) -> None:
    """Prompt for each measurement, trial after trial."""
    say(_HELP)
    try:
        while True:
            _turn(optimizer)
    except SearchFinished:
        print_status(optimizer)
    except _Quit:
        say("Stopped. Run the same command to carry on.")
