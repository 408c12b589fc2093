"""What a worker does for one trial. It never touches the database."""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from asktell._campaign.checks import is_mapping
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import Named, look_up
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.points import Point, as_given
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.text.units import same_unit
from asktell._campaign.trials.records import TrialState
from asktell._campaign.trials.results import NO_RESULT, Result, failure_words, judge
from asktell._campaign.trials.told import (
    MissingOutputError,
    measure_in_order,
    measurements,
    read_under,
    require_complete,
    with_gaps_as_failures,
)
from asktell._campaign.values import Value
from asktell._campaign.wording import Wording, worded_by
from asktell._run.answers import Answers, wanted_names, what_is_accepted
from asktell._run.outcomes import Broken, Ended, Failure, Outcome, Report
from asktell._run.output import Printout
from asktell._run.placeholders import Placeholder, Placeholders
from asktell._run.process import Stopwatch, execute, is_request_to_stop
from asktell._run.result_file import ResultFile
from asktell._run.template import Template, empty_folder

_SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".pl", ".rb", ".js", ".ps1")
# With less room than this in its folder, a command's failure is the disk's.
_FULL = 2**16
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
    curves: Mapping[str, tuple[str, str]]
    patterns: Mapping[str, re.Pattern[str]]
    timeout: float | None
    retries: int
    folder: Path
    logs: Path
    token: str
    # A worker words its messages for the client that began the run.
    wording: Wording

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

    def _unknown_to_it(self) -> list[str]:
        """Return the variables that have changed in a way that the simulator would not learn."""
        then, now = Space(self.first_settings), Space(self.settings)
        if then.is_bare != now.is_bare or (not now.is_bare and {*then.domains} != {*now.domains}):
            return sorted({*then.domains} ^ {*now.domains}) or ["x"]
        pairs = zip(now.domains.items(), then.domains.values(), strict=True)
        units = {name: look_up(name, then.domains) or old for (name, _), old in pairs}
        changed = [
            name
            for name, old in units.items()
            if old.unit and not same_unit(old.unit, now.domains[name].unit or old.unit)
        ]
        if now.is_bare or callable(self.simulator):
            return changed
        own = {name for name, _ in self.placeholders}
        # {x} stands for the one variable that is searched, so that must stay the same.
        if "x" in own - {*now.domains} and then.free != now.free:
            return [*then.free]
        moved = (name for name, value in then.fixed.items() if now.fixed.get(name) != value)
        return changed + [name for name in moved if name not in own]

    def obstacle(self) -> str:
        """Return why the simulator cannot serve the campaign as it now is, if it cannot."""
        then, now = self.first_settings, self.settings
        if changed := self._unknown_to_it():
            return (
                f"the campaign's variables have changed ({', '.join(changed)}). Run it again with "
                "a simulator for them"
            )
        commands = dict.fromkeys(then.stage_names, True)
        missing = [name for name in now.stage_names if self.staged and not look_up(name, commands)]
        if missing:
            return f"the campaign now has the stage {missing[0]}. Run again with a command for it"
        return ""

    def as_written(self, x: Point) -> Point:
        """Return the point that the simulator will really get."""
        if not self.placeholders:
            return x
        return Placeholders(Space(self.settings)).as_written(x, self.placeholders)


class _Attempt:
    """One try at a point. Its logs and its folder go by `name`."""

    def __init__(self, job: Job, trial: int, x: Point, name: str) -> None:
        self._job, self._trial, self._x, self._name = job, trial, x, name
        self._placeholders, self._watch = Placeholders(Space(job.settings)), Stopwatch(job.timeout)
        self._folder = job.logs / name if job.workdir else job.folder
        self.answers = Answers(job.settings, job.first_settings.constraints)
        self.remarks: list[str] = []

    def _prepare(self) -> None:
        try:
            empty_folder(self._folder)
            if template := self._job.template:
                value = partial(
                    self._placeholders.value, trial=self._trial, x=self._x, in_file=True
                )
                template.copy(self._folder, self._placeholders, value)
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

    def _run(
        self,
        command: Sequence[str],
        patterns: Mapping[str, re.Pattern[str]],
        *,
        has_curves: bool = True,
    ) -> Printout:
        job, output = self._job, Printout(wanted_names(self._job.settings), patterns)
        if job.is_stopped():
            raise Ended(Broken("the run was stopped"))
        try:
            file = self._file(job.result) if job.result else None
            tables = {n: self._file(path) for n, (path, _) in job.curves.items() if has_curves}
            status, complaint, trouble = execute(
                self._arguments(command),
                self._folder if self._folder.is_dir() else None,
                os.environ | dict(self._placeholders.environment(self._trial, self._x)),
                job.logs / f"{self._name}.log",
                Printout() if file else output,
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
            why = how + f": {complaint[-300:]}" * bool(complaint)
            raise self._failed(Failure(why, was_told_to_stop=is_request_to_stop(status)))
        try:
            if file:
                file.read(output.feed)
        except ValueError as error:
            raise self._unreadable(error, output) from None
        for name, table in tables.items():
            self.answers.take_curve(name, table, job.curves[name][1])
        return output

    def _file(self, name: str) -> ResultFile:
        return ResultFile(self._folder / self._placeholders.fill(name, self._trial, self._x))

    def _unreadable(self, why: object, output: Printout) -> Ended:
        seen = what_is_accepted(self._job.settings, output, staged=self._job.staged)
        return self._failed(Failure(f"unreadable output: {str(why).rstrip('.')}", unread=seen))

    def _stages(self, commands: Sequence[Sequence[str]]) -> Result:
        job = self._job
        by_name = dict(zip(job.first_settings.stage_names, commands, strict=True))

        outputs = job.settings.outputs

        @cache
        def output_of(stage: Output) -> Printout:
            """The last stage's command gives every output that is no constraint."""
            own = [stage] if stage.limit else [each for each in outputs if not each.limit]
            patterns = {o.key: each for o in own if (each := look_up(o.key, job.patterns))}
            command = look_up(stage.key, by_name) or ()
            return self._run(command, patterns, has_curves=stage is outputs.objective)

        def stage(wanted: Output) -> Value:
            output = output_of(wanted if wanted.limit else outputs.objective)
            try:
                return self.answers.stage(wanted, output)
            except ValueError as error:
                raise self._unreadable(error, output) from None

        needed = measure_in_order(job.settings, stage)
        result = Result(Named({**needed.measured, **self.answers.so_far().measured}))
        try:
            return require_complete(job.settings, result)
        except InvalidArgumentError as error:
            raise self._unreadable(error, output_of(outputs.objective)) from None

    def _call(self, function: Callable[[Any], Any]) -> Result:
        answer, job = function(as_given(self._x)), self._job
        is_pair = isinstance(answer, Iterable) and getattr(answer, "shape", (2,)) == (2,)
        is_pair = is_pair and not (job.settings.criterion.data and not job.settings.constraints)
        told = list(answer) if is_pair and not is_mapping(answer) else [answer]
        try:
            return read_under(job.settings, job.first_settings.constraints, told, prefer_old=True)
        except InvalidArgumentError as error:
            seen = f"It returned {repr(answer)[:300]}, and may return any result that tell takes."
            why = f"unreadable result: {str(error).rstrip('.')}"
            so_far = NO_RESULT
            if isinstance(error, MissingOutputError):
                so_far = measurements(job.settings, told[0])
            raise Ended(Failure(why, so_far, unread=seen * (answer is not None))) from None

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
            return self.answers.whole(output)
        except ValueError as error:
            raise self._unreadable(error, output) from None

    def _with_what_was_read(self, failure: Failure) -> Failure:
        """A run that ended well, and only lacks some outputs, has failed at just those."""
        so_far = failure.so_far if failure.so_far.measured else self.answers.so_far()
        if failure.unread and so_far.measured:
            so_far = with_gaps_as_failures(self._job.settings, so_far)
        return evolve(failure, so_far=so_far)

    def outcome(self) -> Outcome:
        try:
            result = self._measure()
        except Ended as ended:
            if isinstance(ended.outcome, Failure):
                return self._with_what_was_read(ended.outcome)
            return ended.outcome
        except (Exception, SystemExit) as error:
            # The user's function may raise anything, and that is this point's failure.
            return Failure(f"{type(error).__name__}: {error}")
        if (standing := judge(self._job.settings, result)).state is TrialState.FAILED:
            return Failure(result.failure or failure_words(standing), result)
        return result


def evaluate(job: Job, trial: int, x: Point, name: str, submission: int) -> Report:
    """Evaluate a point, with retries. `submission` defeats executors that cache equal calls."""
    began, remarks = time.monotonic(), list[str]()
    for _ in range(job.retries + 1):
        attempt = _Attempt(job, trial, x, name)
        with worded_by(job.wording):
            outcome = attempt.outcome()
        remarks += attempt.remarks + attempt.answers.warnings
        if not isinstance(outcome, Failure) or outcome.was_told_to_stop:
            break
    sources = tuple(attempt.answers.sources.values())
    return Report(outcome, time.monotonic() - began, tuple(remarks), sources)
