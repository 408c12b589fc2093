"""What a worker does for one trial. It never touches the database."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from asktell._campaign.checks import is_mapping
from asktell._campaign.named import look_up
from asktell._campaign.records import Settings, TrialState
from asktell._campaign.results import (
    NO_RESULT,
    Result,
    failure_words,
    judge,
    measure_in_order,
    measurements,
    parse_index,
    read_under,
)
from asktell._campaign.space import Space, plain
from asktell._campaign.text import exact, parse_measurement
from asktell._run.process import execute


@frozen
class Failure:
    """The point has no value. `so_far` is what was measured before that showed."""

    reason: str
    so_far: Result = NO_RESULT


@frozen
class Broken:
    """The simulator could not be run, which says nothing about the point."""

    reason: str


Outcome = Result | Failure | Broken


class _Ended(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


def unnamed(settings: Settings, commands: Sequence[Sequence[str]]) -> str:
    """Why some commands could not know a trial's point, if they could not.

    With {id} they can look it up, but then they name no variable: one left out is a slip.
    """
    free, names = Space(settings).free, ("x", "id", *(settings.variables or ()))
    parts = [part for command in commands for part in command]
    named = {name for name in names if any(f"{{{name}}}" in part for part in parts)}
    if len(free) == 1:
        return "" if named else "the command has no {x}, so it could not know the setting"
    marks = ", ".join(f"{{{name}}}" for name in free if name not in named)
    if "x" in named and "x" not in (settings.variables or ()):
        return f"the command has {{x}}, but there are several variables: {', '.join(free)}"
    if marks and named != {"id"}:
        return f"the command has no {marks}, so it could not know the whole setting"
    return ""


@frozen
class Job:
    """How to evaluate a point: by one command, one for each stage, or a function.

    The simulator was made for `first_settings`, and `settings` are the campaign's at present.
    """

    first_settings: Settings
    settings: Settings
    simulator: Sequence[Sequence[str]] | Callable[[Any], Any]
    staged: bool
    timeout: float | None
    retries: int
    folder: Path
    logs: Path
    token: str

    @property
    def _stop_file(self) -> Path:
        # A file reaches workers of any executor, in any process that shares the logs.
        return self.logs / f".stop-{self.token}"

    def stop(self) -> None:
        """Make the commands of this run end."""
        if self.logs.is_dir():
            self._stop_file.touch()

    def forget_stop(self) -> None:
        """Clear up after `stop`, once every command has ended."""
        self._stop_file.unlink(missing_ok=True)

    def obstacle(self) -> str:
        """Why the simulator cannot serve the campaign as it now is, if it cannot."""
        then, now = self.first_settings, self.settings
        if set(then.variables or ()) != set(now.variables or ()):
            return "the campaign's variables have changed. Run it again with a simulator for them"
        if not callable(self.simulator) and (why := unnamed(now, self.simulator)):
            return why
        commands = dict.fromkeys(then.stage_names, True)
        missing = [name for name in now.stage_names if self.staged and not look_up(name, commands)]
        if missing:
            return f"the campaign now has the stage {missing[0]}. Run again with a command for it"
        return ""

    def _filled(self, command: Sequence[str], trial: int, x: Any) -> list[str]:
        space = Space(self.settings)
        alone = {"x": space.levels(x)[space.free[0]]} if len(space.free) == 1 else {}
        values = {**alone, **({} if space.is_bare else x), "id": trial}
        marks = re.compile("|".join(re.escape(f"{{{name}}}") for name in values))
        return [marks.sub(lambda mark: exact(values[mark[0][1:-1]]), part) for part in command]

    def _line(self, command: Sequence[str], trial: int, x: Any, deadline: float) -> str:
        """Run a command, and return its last line."""
        arguments = self._filled(command, trial, x)
        if self._stop_file.exists():
            raise _Ended(Broken("the run was stopped"))
        try:
            self.logs.mkdir(parents=True, exist_ok=True)
            status, line, complaint = execute(
                arguments,
                self.folder if self.folder.is_dir() else None,
                self.logs / f"trial-{trial}.log",
                lambda: time.monotonic() > deadline or self._stop_file.exists(),
            )
        except (OSError, ValueError) as error:
            raise _Ended(Broken(f"cannot start {arguments[0]}: {error}")) from None
        if status is None:
            late = time.monotonic() > deadline
            reason = f"timeout after {self.timeout or 0:g} s"
            raise _Ended(Failure(reason) if late else Broken("the run was stopped"))
        if status:
            how = f"exit status {status}" if status > 0 else f"killed by signal {-status}"
            raise _Ended(Failure(how + f": {complaint[-300:]}" * bool(complaint)))
        return line

    def _stages(self, commands: Sequence[Sequence[str]], trial: int, x: Any) -> Result:
        by_name = dict(zip(self.first_settings.stage_names, commands, strict=True))
        deadline, values = time.monotonic() + (self.timeout or math.inf), {}

        def stage(index: int) -> float:
            name = self.settings.stage_names[index - 1]
            line = self._line(look_up(name, by_name) or (), trial, x, deadline)
            try:
                values[name] = parse_measurement(line)
            except ValueError:
                raise _unreadable(line, "a number") from None
            return values[name]

        try:
            return measure_in_order(self.settings, stage)
        except _Ended as ended:
            if isinstance(ended.outcome, Failure):
                ended.outcome = evolve(ended.outcome, so_far=measurements(self.settings, values))
            raise

    def _measure(self, trial: int, x: Any) -> Result:
        if callable(self.simulator):
            answer = self.simulator(plain(x))
            is_pair = isinstance(answer, Iterable) and getattr(answer, "shape", (2,)) == (2,)
            told = list(answer) if is_pair and not is_mapping(answer) else [answer]
        elif self.staged:
            return self._stages(self.simulator, trial, x)
        else:
            deadline = time.monotonic() + (self.timeout or math.inf)
            line = self._line(self.simulator[0], trial, x, deadline)
            try:
                index, value = line.rsplit(None, 1)
                told = [parse_index(index), parse_measurement(value)]
            except ValueError:
                raise _unreadable(line, "INDEX VALUE") from None
        # An index comes from the limits written into the simulator, which reconfiguring leaves.
        return read_under(self.settings, self.first_settings.constraints, told, prefer_old=True)

    def attempt(self, trial: int, x: Any) -> Outcome:
        """Evaluate a point once."""
        try:
            result = self._measure(trial, x)
        except _Ended as ended:
            return ended.outcome
        except Exception as error:
            # The user's function may raise anything, and that is this point's failure.
            return Failure(f"{type(error).__name__}: {error}")
        if (standing := judge(self.settings, result)).state is TrialState.FAILED:
            return Failure(result.failure or failure_words(self.settings, standing), result)
        return result


def _unreadable(line: str, expected: str) -> _Ended:
    return _Ended(Failure(f"unreadable output: the last line is {line[-200:]!r}, not {expected}"))


def evaluate(job: Job, trial: int, x: Any, submission: int) -> Outcome:
    """Evaluate a point, with retries. `submission` defeats executors that cache equal calls."""
    outcome = job.attempt(trial, x)
    for _ in range(job.retries):
        if isinstance(outcome, Failure):
            outcome = job.attempt(trial, x)
    return outcome
