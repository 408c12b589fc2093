"""What a worker does for one trial. It never touches the database."""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from asktell._campaign.checks import is_mapping
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import Named, look_up
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space, plain
from asktell._campaign.state.records import TrialState
from asktell._campaign.state.results import (
    Result,
    failure_words,
    judge,
    measure_in_order,
    measurements,
    read_under,
)
from asktell._run.answers import stage_values, wanted_names, what_is_accepted, whole_result
from asktell._run.outcomes import Broken, Ended, Failure, Outcome, Report
from asktell._run.output import Output
from asktell._run.placeholders import Placeholder, Placeholders
from asktell._run.process import Stopwatch, execute
from asktell._run.template import Template, empty_folder

_SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".pl", ".rb", ".js", ".ps1")
# With less room than this in its folder, a command's failure is the disk's.
_FULL = 2**16
# A result file is given this time beforehand, in nanoseconds, so that a stale one shows.
_LONG_AGO = 10**18
# The runs of this process that have been told to stop.
_stopped: set[str] = set()


@frozen(kw_only=True)
class Job:
    """How to evaluate a point: by one command, one for each stage, or a function.

    The simulator was made for `first_settings`, and `settings` are the campaign's at present.
    `placeholders` are all that its commands and template hold. See `asktell.run` for the rest.
    """

    first_settings: Settings
    settings: Settings
    simulator: Sequence[Sequence[str]] | Callable[[Any], Any]
    staged: bool
    placeholders: frozenset[Placeholder]
    workdir: bool
    template: Template | None
    result: str | None
    patterns: Mapping[str, re.Pattern[str]]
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
        _stopped.add(self.token)
        with suppress(OSError):
            self._stop_file.touch()

    def is_stopped(self) -> bool:
        return self.token in _stopped or os.path.exists(self._stop_file)  # noqa: PTH110

    def forget_stop(self) -> None:
        """Clear up after `stop`, once every command has ended."""
        with suppress(OSError):
            self._stop_file.unlink()

    def obstacle(self) -> str:
        """Why the simulator cannot serve the campaign as it now is, if it cannot."""
        then, now = self.first_settings, self.settings
        is_freed = len(Space(now).free) > 1 and {*Space(now).free} - {*Space(then).free}
        if set(then.variables or ()) != set(now.variables or ()) or (
            is_freed and self.placeholders
        ):
            return "the campaign's variables have changed. Run it again with a simulator for them"
        commands = dict.fromkeys(then.stage_names, True)
        missing = [name for name in now.stage_names if self.staged and not look_up(name, commands)]
        if missing:
            return f"the campaign now has the stage {missing[0]}. Run again with a command for it"
        return ""

    def as_written(self, x: Any) -> Any:
        """The point that the simulator will really get."""
        return (
            Placeholders(Space(self.settings)).as_written(x, self.placeholders)
            if self.placeholders
            else x
        )


class _Attempt:
    """One try at a point. Its logs and its folder go by `name`."""

    def __init__(self, job: Job, trial: int, x: Any, name: str) -> None:
        self._job, self._trial, self._x, self._name = job, trial, x, name
        self._placeholders, self._watch = Placeholders(Space(job.settings)), Stopwatch(job.timeout)
        self._folder = job.logs / name if job.workdir else job.folder
        self.remarks: list[str] = []

    def _prepare(self) -> None:
        try:
            empty_folder(self._folder)
            if template := self._job.template:
                placeholders, trial, x = self._placeholders, self._trial, self._x
                template.copy(
                    self._folder,
                    placeholders,
                    lambda placeholder: placeholders.value(placeholder, trial, x),
                )
        except (OSError, ValueError) as error:
            raise Ended(Broken(f"cannot set up {self._folder}: {error}")) from None

    def _arguments(self, command: Sequence[str]) -> list[str]:
        """A program or script that a trial's folder lacks is taken from where the run began."""
        arguments = [self._placeholders.fill(part, self._trial, self._x) for part in command]
        for k, word in enumerate(arguments[:2] if self._job.workdir else ()):
            is_named = word.lower().endswith(_SCRIPTS) or (not k and Path(word).name != word)
            places = (folder / word for folder in (self._folder, self._job.folder))
            if is_named and (found := next(filter(Path.is_file, places), None)):
                arguments[k] = str(found)
        return arguments

    def _failed(self, failure: Failure) -> Ended:
        with suppress(OSError):
            if shutil.disk_usage(self._folder).free < _FULL:
                return Ended(Broken(f"the disk of {self._folder} is full ({failure.reason})"))
        return Ended(failure)

    def _run(self, command: Sequence[str], patterns: Mapping[str, re.Pattern[str]]) -> Output:
        job, output = self._job, Output(wanted_names(self._job.settings), patterns)
        if job.is_stopped():
            raise Ended(Broken("the run was stopped"))
        file = job.result and self._folder / self._placeholders.fill(
            job.result, self._trial, self._x
        )
        try:
            if file and file.is_file():
                os.utime(file, ns=(_LONG_AGO, _LONG_AGO))
            status, complaint, trouble = execute(
                self._arguments(command),
                self._folder if self._folder.is_dir() else None,
                os.environ | dict(self._placeholders.environment(self._trial, self._x)),
                job.logs / f"{self._name}.log",
                Output() if file else output,
                self._watch,
                job.is_stopped,
            )
        except (OSError, ValueError) as error:
            raise Ended(Broken(f"cannot start {command[0]}: {error}")) from None
        self.remarks += [f"{trouble}. Results are still read."] * bool(trouble)
        if status is None:
            late = Failure(f"timeout after {job.timeout or 0:g} s")
            raise Ended(late if self._watch.is_late else Broken("the run was stopped"))
        if status:
            how = f"exit status {status}" if status > 0 else f"killed by signal {-status}"
            raise self._failed(Failure(how + f": {complaint[-300:]}" * bool(complaint)))
        if file:
            self._read(file, output)
        return output

    def _read(self, file: Path, output: Output) -> None:
        try:
            if file.stat().st_mtime_ns == _LONG_AGO:
                raise self._unreadable(f"{file} is left from before, and was not written", output)
            with file.open("rb") as stream:
                while block := stream.read(2**16):
                    output.feed(block)
        except OSError as error:
            raise self._unreadable(f"{file} cannot be read: {error.strerror}", output) from None
        output.feed(b"")

    def _unreadable(self, why: object, output: Output) -> Ended:
        seen = what_is_accepted(self._job.settings, output, staged=self._job.staged)
        return self._failed(Failure(f"unreadable output: {str(why).rstrip('.')}", unread=seen))

    def _stages(self, commands: Sequence[Sequence[str]]) -> Result:
        job, values = self._job, dict[str, float]()
        by_name = dict(zip(job.first_settings.stage_names, commands, strict=True))

        def stage(index: int) -> float:
            name = job.settings.stage_names[index - 1]
            pattern = look_up(name, job.patterns)
            output = self._run(look_up(name, by_name) or (), {name: pattern} if pattern else {})
            try:
                found = stage_values(job.settings, index, output)
            except ValueError as error:
                raise self._unreadable(error, output) from None
            room = len(values) < 150
            values.update({n: v for n, v in found.items() if room and look_up(n, values) is None})
            return values.setdefault(name, found[name])

        try:
            needed = measure_in_order(job.settings, stage)
        except Ended as ended:
            if isinstance(ended.outcome, Failure):
                ended.outcome = evolve(ended.outcome, so_far=measurements(job.settings, values))
            raise
        return Result(Named({**needed.measured, **measurements(job.settings, values).measured}))

    def _call(self, function: Callable[[Any], Any]) -> Result:
        answer, job = function(plain(self._x)), self._job
        is_pair = isinstance(answer, Iterable) and getattr(answer, "shape", (2,)) == (2,)
        told = list(answer) if is_pair and not is_mapping(answer) else [answer]
        try:
            return read_under(job.settings, job.first_settings.constraints, told, prefer_old=True)
        except InvalidArgumentError as error:
            seen = f"It returned {repr(answer)[:300]}, and may return any result that tell takes."
            why = f"unreadable result: {str(error).rstrip('.')}"
            raise Ended(Failure(why, unread=seen * (answer is not None))) from None

    def _measure(self) -> Result:
        job = self._job
        if callable(job.simulator):
            return self._call(job.simulator)
        if job.workdir:
            self._prepare()
        if job.staged:
            return self._stages(job.simulator)
        output = self._run(job.simulator[0], job.patterns)
        try:
            return whole_result(job.settings, job.first_settings.constraints, output)
        except ValueError as error:
            raise self._unreadable(error, output) from None

    def outcome(self) -> Outcome:
        try:
            result = self._measure()
        except Ended as ended:
            return ended.outcome
        except (Exception, SystemExit) as error:
            # The user's function may raise anything, and that is this point's failure.
            return Failure(f"{type(error).__name__}: {error}")
        if (standing := judge(self._job.settings, result)).state is TrialState.FAILED:
            return Failure(result.failure or failure_words(self._job.settings, standing), result)
        return result


def evaluate(job: Job, trial: int, x: Any, name: str, submission: int) -> Report:
    """Evaluate a point, with retries. `submission` defeats executors that cache equal calls."""
    began, remarks = time.monotonic(), list[str]()
    for _ in range(job.retries + 1):
        attempt = _Attempt(job, trial, x, name)
        outcome = attempt.outcome()
        remarks += attempt.remarks
        if not isinstance(outcome, Failure):
            break
    return Report(outcome, time.monotonic() - began, tuple(remarks))
