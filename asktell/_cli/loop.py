"""The command that leads a person through trial after trial."""

from __future__ import annotations

import math
import sys

from asktell._cli.base import command, say
from asktell._cli.looking import print_status
from asktell._errors import InvalidArgumentError, SearchFinished, StorageError
from asktell._optimizer import ALTOptimizer
from asktell._records import Trial, TrialState
from asktell._results import check_x, first_violation
from asktell._text import exact, parse_number
from asktell._views.status import stage_labels, trial_words, with_unit

_HELP = """Type each value as you measure it, or one of these:
  fail [REASON]  there is no value at this setting
  undo           take back the last thing entered
  x SETTING      the setting really used, where it differed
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


class _Interview:
    """The questions about one trial."""

    def __init__(self, optimizer: ALTOptimizer, trial: Trial) -> None:
        self._optimizer, self._trial, self._settings = optimizer, trial, optimizer.settings
        self._values: list[float] = []
        self._x: float | None = None

    def _measure(self, index: int) -> float:
        while len(self._values) < index:
            text = _prompt(stage_labels(self._settings)[index - 1])
            word, _, rest = text.partition(" ")
            try:
                if word.lower() in ("quit", "q", "exit"):
                    raise _Quit
                if word.lower() in ("undo", "u"):
                    raise _Undo
                if word.lower() == "fail":
                    raise _Failed(rest.strip())
                if word.lower() in ("help", "?"):
                    say(_HELP)
                elif word.lower() == "x":
                    self._x = check_x(self._settings, _finite(rest.lstrip("= ")))
                else:
                    self._values.append(_finite(text))
            except InvalidArgumentError as error:
                say(f"  {error}")
        return self._values[index - 1]

    def _record(self) -> Trial:
        try:
            index, value = first_violation(self._settings, self._measure)
        except _Failed as failure:
            with self._optimizer._session.write(f"trial {self._trial.id} failed") as draft:
                return draft.fail(self._trial.id, str(failure), self._x)
        return self._optimizer.tell(index, value, trial=self._trial.id, x=self._x)

    def hold(self) -> Trial:
        """Ask until the trial is recorded. An undo with nothing typed goes to the caller."""
        setting = with_unit(exact(self._trial.x), self._settings.x_unit)
        say(f"\nTrial {self._trial.id}: set {self._settings.x_label} to {setting}")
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


def _undo(optimizer: ALTOptimizer, asked: Trial | None) -> None:
    """Reopen the trial answered last, and withdraw the point chosen because of that answer."""
    with optimizer._session.write() as draft:
        answered = [
            trial
            for trial in draft.trials
            if trial.state in (TrialState.COMPLETE, TrialState.FAILED)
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


def _next_trial(optimizer: ALTOptimizer) -> Trial | None:
    """The oldest pending trial that no runner is working on, or a new one."""
    with optimizer._session.write() as draft:
        trials = [trial for trial in draft.pending if not trial.owner] or draft.ask_batch(1)
    return trials[0] if trials else None


def _turn(optimizer: ALTOptimizer) -> None:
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
def loop(optimizer: ALTOptimizer) -> None:
    """Prompt for each measurement, trial after trial."""
    say(_HELP)
    try:
        while True:
            _turn(optimizer)
    except SearchFinished:
        print_status(optimizer)
    except _Quit:
        say("Stopped. Run the same command to carry on.")
