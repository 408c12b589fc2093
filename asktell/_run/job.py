"""What a worker does for one trial. It never touches the database."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from attrs import frozen

from asktell._records import Settings
from asktell._results import check_result, first_violation, parse_index
from asktell._run.process import execute
from asktell._text import exact, parse_number


@frozen
class Result:
    index: int
    value: float


@frozen
class Failure:
    """The point has no value."""

    reason: str


@frozen
class Broken:
    """The simulator could not be run, which says nothing about the point."""

    reason: str


Outcome = Result | Failure | Broken


class _Ended(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


@frozen
class Job:
    """How to evaluate a point: by one command, one for each stage, or a function."""

    settings: Settings
    simulator: Sequence[Sequence[str]] | Callable[[float], tuple[Any, Any]]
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

    def _line(self, command: Sequence[str], trial: int, x: float, deadline: float) -> str:
        """Run a command, and return its last line."""
        arguments = [part.replace("{x}", exact(x)).replace("{id}", str(trial)) for part in command]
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

    def _measure(self, trial: int, x: float) -> tuple[Any, Any]:
        if callable(self.simulator):
            return self.simulator(x)
        commands, line = self.simulator, ""
        deadline = time.monotonic() + (self.timeout or math.inf)

        def stage(index: int) -> float:
            nonlocal line
            line = self._line(commands[index - 1], trial, x, deadline)
            return parse_number(line)

        try:
            if self.staged:
                return first_violation(self.settings, stage)
            line = self._line(commands[0], trial, x, deadline)
            index, value = line.rsplit(None, 1)
            return parse_index(index), parse_number(value)
        except ValueError:
            expected = "a number" if self.staged else "INDEX VALUE"
            reason = f"unreadable output: the last line is {line[-200:]!r}, not {expected}"
            raise _Ended(Failure(reason)) from None

    def _attempt(self, trial: int, x: float) -> Outcome:
        try:
            index, value = check_result(self.settings, *self._measure(trial, x))
        except _Ended as ended:
            return ended.outcome
        except Exception as error:
            # The user's function may raise anything, and that is this point's failure.
            return Failure(f"{type(error).__name__}: {error}")
        if not math.isfinite(value):
            return Failure(f"{self.settings.stage_names[index - 1]} was {value}")
        return Result(index, value)


def evaluate(job: Job, trial: int, x: float, submission: int) -> Outcome:
    """Evaluate a point, with retries. `submission` defeats executors that cache equal calls."""
    outcome = job._attempt(trial, x)
    for _ in range(job.retries):
        if isinstance(outcome, Failure):
            outcome = job._attempt(trial, x)
    return outcome
