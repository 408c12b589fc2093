"""What a worker does for one trial. It never touches the database."""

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
from asktell._run.answers import Answers, Source, wanted_names, what_is_accepted
from asktell._run.declared import Declared, DeclaredReader
from asktell._run.job import Job
from asktell._run.outcomes import Broken, Ended, Failure, Outcome, Report
from asktell._run.output import Printout
from asktell._run.placeholders import Placeholders
from asktell._run.process import Stopwatch, execute, is_request_to_stop
from asktell._run.result_file import ResultFile
from asktell._run.template import empty_folder
from asktell._sheets.cells import MAX_BYTES
from asktell._tables.curves import CurveSource, as_result, read_curve, rows_of_file

_SCRIPTS = (".py", ".sh", ".bash", ".jl", ".r", ".pl", ".rb", ".js", ".ps1")
# With less room than this in its folder, a command's failure is the disk's.
_FULL = 2**16


def _rewound(stream: IO[bytes]) -> AbstractContextManager[IO[bytes]]:
    stream.seek(0)
    return nullcontext(stream)


class Ran(NamedTuple):
    """How a command ended: its status or None, its last error, and any trouble with its logs."""

    status: int | None
    complaint: str
    trouble: str


class Attempt:
    """One try at a point. Its logs go by `name`, and so does its folder unless one is given."""

    def __init__(
        self, job: Job, trial: int, x: Point, name: str, folder: Path | None = None
    ) -> None:
        self._job = job
        self._trial = trial
        self._x = x
        self._name = name
        self._placeholders = Placeholders(job.space)
        self._watch = Stopwatch(job.timeout)
        self._folder = folder or (job.logs / name if job.workdir else job.folder)
        self.answers = Answers(job.settings, job.first_settings.constraints)
        self._troubles: list[str] = []

    @property
    def remarks(self) -> list[str]:
        return self._troubles + self.answers.warnings

    def copy_template(self) -> None:
        if self._job.template:
            value = partial(self._placeholders.value, trial=self._trial, x=self._x, in_file=True)
            self._job.template.copy(self._folder, self._placeholders, value)

    def _prepare(self) -> None:
        try:
            empty_folder(self._folder)
            self.copy_template()
        except (OSError, ValueError) as error:
            raise Ended(Broken(f"cannot set up {self._folder}: {error}")) from None

    def arguments(self, command: Sequence[str]) -> list[str]:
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

    def _execute(self, command: Sequence[str], output: Printout) -> Ran:
        job = self._job
        if job.is_stopped():
            raise Ended(Broken("the run was stopped"))
        return Ran(
            *execute(
                self.arguments(command),
                self._folder if self._folder.is_dir() else None,
                os.environ | dict(self._placeholders.environment(self._trial, self._x)),
                job.logs / f"{self._name}.log",
                output,
                self._watch,
                job.is_stopped,
            )
        )

    def _complete(
        self, command: Sequence[str], output: Printout, files: Iterable[str | None]
    ) -> dict[str, ResultFile]:
        """Run a command to a good end, and return the files that it was to write."""
        try:
            written = {name: self.file(name) for name in files if name}
            status, complaint, trouble = self._execute(command, output)
        except (OSError, ValueError) as error:
            raise Ended(Broken(f"cannot start {' '.join(command[:1])}: {error}")) from None
        if trouble:
            self._troubles.append(f"{trouble}. Results are still read.")
        if status is None:
            late = Failure(f"timeout after {self._job.timeout or 0:g} s")
            raise Ended(late if self._watch.is_late else Broken("the run was stopped"))
        if status:
            how = f"exit status {status}" if status > 0 else f"killed by signal {-status}"
            why = f"{how}: {complaint[-300:]}" if complaint else how
            raise self._failed(Failure(why, was_told_to_stop=is_request_to_stop(status)))
        if output.copy_trouble:
            raise Ended(Broken(output.copy_trouble))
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

    def _run_and_guess(self, command: Sequence[str], is_own: Callable[[str], bool]) -> Printout:
        job = self._job
        patterns = {name: each for name, each in job.patterns.items() if is_own(name)}
        curves = {name: each for name, each in job.curves.items() if is_own(name)}
        labels = [each.name for each in map(job.settings.outputs.find_told, patterns) if each]
        output = Printout(wanted_names(job.settings), patterns, taken=labels)
        files = [job.result, *(file for file, _ in curves.values())]
        written = self._complete(command, Printout() if job.result else output, files)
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
        def read(name: str, opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> Source:
            with opened() as stream:
                return DeclaredReader(self._job.settings, name, declared[name]).read(stream)

        # Standard output may be of any size, and each output is read from it in turn.
        is_needed = not all(each.file for each in declared.values())
        with tempfile.TemporaryFile() if is_needed else io.BytesIO() as copy:
            output = Printout(copy=copy if is_needed else None)
            written = self._complete(command, output, (each.file for each in declared.values()))
            for name, each in declared.items():
                opened = written[each.file].opened if each.file else partial(_rewound, copy)
                self.answers.take(name, each.file or "standard output", partial(read, name, opened))
        return output

    def _run(self, command: Sequence[str], stage: Output | None = None) -> Printout:
        """Run a command, and read its outputs. The last stage gives all that are no constraint."""
        outputs = self._job.settings.outputs

        def is_own(name: str) -> bool:
            found = outputs.find_told(name)
            return stage in (None, found if found and found.limit else outputs.objective)

        declared = self._job.outputs
        if declared is None:
            return self._run_and_guess(command, is_own)
        return self._run_declared(command, {n: each for n, each in declared.items() if is_own(n)})

    def _path(self, name: str) -> Path:
        return self._folder / self._placeholders.fill(name, self._trial, self._x)

    def file(self, name: str) -> ResultFile:
        return ResultFile(self._path(name))

    def _unreadable(self, why: object, output: Printout) -> Ended:
        if self._job.outputs is None:
            seen = what_is_accepted(self._job.settings, output, staged=self._job.staged)
        else:
            seen = f"Its files are in {self._folder}. `asktell columns FILE` shows their tables."
        return self._failed(Failure(f"unreadable output: {str(why).rstrip('.')}", unread=seen))

    def _stages(self, commands: Sequence[Sequence[str]]) -> Result:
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
        answer = function(as_given(self._x))
        job = self._job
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
        output = self._run(job.simulator[0])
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
        standing = judge(self._job.settings, result)
        if standing.state is TrialState.FAILED:
            return Failure(result.failure or failure_words(standing), result)
        return result


def evaluate(job: Job, trial: int, x: Point, name: str, submission: int) -> Report:
    """Evaluate a point, with retries. `submission` defeats executors that cache equal calls."""
    began = time.monotonic()
    remarks = list[str]()
    for _ in range(job.retries + 1):
        attempt = Attempt(job, trial, x, name)
        with worded_by(job.wording):
            outcome = attempt.outcome()
        remarks += attempt.remarks
        if not isinstance(outcome, Failure) or outcome.was_told_to_stop:
            break
    sources = tuple(attempt.answers.sources.values())
    return Report(outcome, time.monotonic() - began, tuple(remarks), sources)
