"""Evaluate one trial on a worker. Nothing here touches the database."""

from __future__ import annotations

import io
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from attrs import evolve

from asktell._campaign.checks import is_mapping
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import Named, look_up
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.points import Point, as_given
from asktell._campaign.state.quantities import declared_quantity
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
from asktell._campaign.wording import Phrase, phrase, worded_by
from asktell._run.answers import Answers, Source, unreadable_output_help, wanted_names
from asktell._run.declared import Declared, DeclaredReader
from asktell._run.job import Job
from asktell._run.outcomes import AttemptEnded, Broken, Failure, Outcome, Report
from asktell._run.output import Printout
from asktell._run.placeholders import Placeholders
from asktell._run.process import Stopwatch, execute, is_stop_signal
from asktell._run.result_file import ResultFile
from asktell._run.template import empty_folder
from asktell._sheets.cells import MAX_BYTES
from asktell._tables.curves import CurveSource, as_result, read_curve, rows_of_file

_SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".pl", ".rb", ".js", ".ps1")
# With fewer free bytes than this, a failure is blamed on the disk and not on the point.
_MIN_FREE_BYTES = 2**16


def _rewound(stream: IO[bytes]) -> AbstractContextManager[IO[bytes]]:
    stream.seek(0)
    return nullcontext(stream)


class CommandExit(NamedTuple):
    """How a command ended.

    Attributes:
        status: The exit status, or None if the runner had to end the command.
        last_error: The last line of its standard error.
        log_error: Why its logs could not be written, or "".
    """

    status: int | None
    last_error: str
    log_error: str


class Attempt:
    """One attempt to evaluate a point.

    Its log files are named after `name`. So is its working folder, if the job has `workdir` and no
    `folder` is given.
    """

    def __init__(
        self, job: Job, trial: int, x: Point, name: str, folder: Path | None = None
    ) -> None:
        self._job = job
        self._trial = trial
        self._x = x
        self._name = name
        self._placeholders = Placeholders(job.space)
        self._stopwatch = Stopwatch(job.timeout)
        self._folder = folder or (job.logs / name if job.workdir else job.folder)
        self.answers = Answers(job.settings, job.first_settings.constraints)
        self._log_warnings: list[str] = []

    @property
    def warnings(self) -> list[str]:
        return self._log_warnings + self.answers.warnings

    def copy_template(self) -> None:
        if self._job.template:
            value = partial(self._placeholders.value, trial=self._trial, x=self._x, in_file=True)
            self._job.template.copy(self._folder, self._placeholders, value)

    def _prepare(self) -> None:
        try:
            empty_folder(self._folder)
            self.copy_template()
        except (OSError, ValueError) as error:
            raise AttemptEnded(Broken(f"cannot set up {self._folder}: {error}")) from None

    def arguments(self, command: Sequence[str]) -> list[str]:
        """Return a command's arguments, with the placeholders filled in.

        If the trial has its own folder, a program or script among the first two arguments is looked
        for there, and then in the job's folder.
        """
        arguments = [self._placeholders.fill(part, self._trial, self._x) for part in command]
        if not self._job.workdir:
            return arguments
        for k, word in enumerate(arguments[:2]):
            is_script = word.lower().endswith(_SCRIPTS)
            is_program_path = k == 0 and Path(word).name != word
            if not (is_script or is_program_path):
                continue
            for folder in (self._folder, self._job.folder):
                if (folder / word).is_file():
                    arguments[k] = str(folder / word)
                    break
        return arguments

    def _failed(self, failure: Failure) -> AttemptEnded:
        """Return the exception for a failure. On a full disk, the point is not blamed."""
        with suppress(OSError):
            if shutil.disk_usage(self._folder).free < _MIN_FREE_BYTES:
                return AttemptEnded(
                    Broken(f"the disk of {self._folder} is full ({failure.reason})")
                )
        return AttemptEnded(failure)

    def _execute(self, command: Sequence[str], output: Printout) -> CommandExit:
        job = self._job
        if job.is_stopped():
            raise AttemptEnded(Broken("the run was stopped"))
        return CommandExit(
            *execute(
                self.arguments(command),
                self._folder if self._folder.is_dir() else None,
                os.environ | dict(self._placeholders.environment(self._trial, self._x)),
                job.logs / f"{self._name}.log",
                output,
                self._stopwatch,
                job.is_stopped,
            )
        )

    def _run_to_success(
        self, command: Sequence[str], output: Printout, files: Iterable[str | None]
    ) -> dict[str, ResultFile]:
        """Run a command, and return its result files by name.

        Raises `AttemptEnded` unless the command exits with status 0.
        """
        try:
            written = {name: self.file(name) for name in files if name}
            status, last_error, log_error = self._execute(command, output)
        except (OSError, ValueError) as error:
            raise AttemptEnded(Broken(f"cannot start {' '.join(command[:1])}: {error}")) from None
        if log_error:
            self._log_warnings.append(f"{log_error}. Results are still read.")
        if status is None:
            late = Failure(f"timeout after {self._job.timeout or 0:g} s")
            raise AttemptEnded(late if self._stopwatch.is_late else Broken("the run was stopped"))
        if status:
            how = f"exit status {status}" if status > 0 else f"killed by signal {-status}"
            why = f"{how}: {last_error[-300:]}" if last_error else how
            raise self._failed(Failure(why, was_told_to_stop=is_stop_signal(status)))
        if output.copy_error:
            raise AttemptEnded(Broken(output.copy_error))
        return written

    def _curve(self, name: str, file: ResultFile, source: CurveSource) -> Source:
        settings = self._job.settings
        quantity = declared_quantity(settings, name)
        with file.opened() as stream:
            rows = rows_of_file(stream.read(MAX_BYTES + 1), name, source.after, is_printed=True)
        reading = read_curve(rows, quantity, source, is_printed=True, has_sd=False)
        curve = as_result(reading, quantity.name, look_up(name, settings.criterion.data))
        words = f"{reading.words}. {phrase(Phrase.NAME_OTHER_COLUMNS)}"
        return Source(quantity.name, curve, "", words)

    def _run_undeclared(self, command: Sequence[str], is_own: Callable[[str], bool]) -> Printout:
        """Run a command whose outputs are not declared, and return what it printed.

        `is_own` says whether this command gives the output of a name.
        """
        job = self._job
        patterns = {name: each for name, each in job.patterns.items() if is_own(name)}
        curves = {name: each for name, each in job.curves.items() if is_own(name)}
        labels = [each.name for each in map(job.settings.outputs.find_told, patterns) if each]
        output = Printout(wanted_names(job.settings), patterns, taken=labels)
        files = [job.result, *(file for file, _ in curves.values())]
        written = self._run_to_success(command, Printout() if job.result else output, files)
        try:
            if job.result:
                written[job.result].read(output.feed)
        except ValueError as error:
            raise self._unreadable(error, output) from None
        for name, (file, source) in curves.items():
            read = partial(self._curve, name, written[file], source)
            self.answers.take(name, written[file].path.name, read)
        return output

    def _run_declared(self, command: Sequence[str], declared: Mapping[str, Declared]) -> Printout:
        """Run a command, and read each declared output into `answers`."""

        def read(name: str, opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> Source:
            with opened() as stream:
                return DeclaredReader(self._job.settings, name, declared[name]).read(stream)

        # Standard output is copied to a file: it may be of any size, and is read once per output.
        is_needed = not all(each.file for each in declared.values())
        with tempfile.TemporaryFile() if is_needed else io.BytesIO() as copy:
            output = Printout(copy=copy if is_needed else None)
            written = self._run_to_success(
                command, output, (each.file for each in declared.values())
            )
            for name, each in declared.items():
                opened = written[each.file].opened if each.file else partial(_rewound, copy)
                self.answers.take(name, each.file or "standard output", partial(read, name, opened))
        return output

    def _run(self, command: Sequence[str], stage: Output | None = None) -> Printout:
        """Run the command of one stage, or of all stages, and read its outputs.

        The last stage's command gives every output that is not a constraint.
        """
        outputs = self._job.settings.outputs

        def is_own(name: str) -> bool:
            found = outputs.find_told(name)
            giving_stage = found if found and found.limit else outputs.objective
            return stage in (None, giving_stage)

        declared = self._job.outputs
        if declared is None:
            return self._run_undeclared(command, is_own)
        own = {name: each for name, each in declared.items() if is_own(name)}
        return self._run_declared(command, own)

    def _path(self, name: str) -> Path:
        return self._folder / self._placeholders.fill(name, self._trial, self._x)

    def file(self, name: str) -> ResultFile:
        """Return a result file. Call this before the command starts, to detect a stale one."""
        return ResultFile(self._path(name))

    def _unreadable(self, why: object, output: Printout) -> AttemptEnded:
        """Return the exception for output that cannot be read, with help for the user."""
        if self._job.outputs is None:
            help_text = unreadable_output_help(self._job.settings, output, staged=self._job.staged)
        else:
            help_text = (
                f"Its files are in {self._folder}. `asktell columns FILE` shows their tables."
            )
        return self._failed(
            Failure(f"unreadable output: {str(why).rstrip('.')}", output_help=help_text)
        )

    def _stages(self, commands: Sequence[Sequence[str]]) -> Result:
        """Run the stages' commands in order, up to the first violated constraint."""
        job = self._job
        by_name = dict(zip(job.first_settings.stage_names, commands, strict=True))

        outputs = job.settings.outputs

        @cache
        def output_of(stage: Output) -> Printout:
            return self._run(look_up(stage.key, by_name) or (), stage)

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
        """Call a Python simulator, and read its return value as `tell` would."""
        answer = function(as_given(self._x))
        job = self._job
        is_pair = isinstance(answer, Iterable) and getattr(answer, "shape", (2,)) == (2,)
        if job.settings.criterion.data and not job.settings.constraints:
            # Here a sequence is a curve, and not (index, value).
            is_pair = False
        told = list(answer) if is_pair and not is_mapping(answer) else [answer]
        try:
            return read_under(job.settings, job.first_settings.constraints, told, prefer_old=True)
        except InvalidArgumentError as error:
            help_text = (
                f"It returned {repr(answer)[:300]}, and may return any result that tell takes."
            )
            why = f"unreadable result: {str(error).rstrip('.')}"
            so_far = NO_RESULT
            if isinstance(error, MissingOutputError):
                so_far = measurements(job.settings, told[0])
            raise AttemptEnded(
                Failure(why, so_far, output_help="" if answer is None else help_text)
            ) from None

    def _measure(self) -> Result:
        job = self._job
        if callable(job.simulator):
            return self._call(job.simulator)
        if job.workdir:
            self._prepare()
        if job.staged:
            return self._stages(job.simulator)
        output = self._run(job.simulator[0])
        try:
            return self.answers.whole(output)
        except ValueError as error:
            raise self._unreadable(error, output) from None

    def _with_what_was_read(self, failure: Failure) -> Failure:
        """Return a failure with the measurements that were read before it.

        If the simulator ended normally and only some outputs are missing, just those are marked as
        failed. The trial can then count again if they are no longer needed.
        """
        so_far = failure.so_far if failure.so_far.measured else self.answers.so_far()
        if failure.output_help and so_far.measured:
            so_far = with_gaps_as_failures(self._job.settings, so_far)
        return evolve(failure, so_far=so_far)

    def outcome(self) -> Outcome:
        """Make the attempt, and return how it ended."""
        try:
            result = self._measure()
        except AttemptEnded as ended:
            if isinstance(ended.outcome, Failure):
                return self._with_what_was_read(ended.outcome)
            return ended.outcome
        except (Exception, SystemExit) as error:
            # The user's function may raise anything, and that is this point's failure.
            return Failure(f"{type(error).__name__}: {error}")
        judgement = judge(self._job.settings, result)
        if judgement.state is TrialState.FAILED:
            return Failure(result.failure or failure_words(judgement), result)
        return result


def evaluate(job: Job, trial: int, x: Point, name: str, submission: int) -> Report:
    """Evaluate a point, with retries, and return the report of the last attempt.

    `submission` is unused. It makes each call distinct, since some executors cache equal calls.
    """
    began = time.monotonic()
    warnings = list[str]()
    for _ in range(job.retries + 1):
        attempt = Attempt(job, trial, x, name)
        with worded_by(job.wording):
            outcome = attempt.outcome()
        warnings += attempt.warnings
        if not isinstance(outcome, Failure) or outcome.was_told_to_stop:
            break
    sources = tuple(attempt.answers.sources.values())
    return Report(outcome, time.monotonic() - began, tuple(warnings), sources)
