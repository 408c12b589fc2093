"""Read the outputs of a trial that was run by an external scheduler, as the runner would."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from attrs import evolve

from asktell._campaign.errors import Code, InvalidArgumentError, RunError, warn
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.session import Session
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._run.attempt import Attempt, CommandExit
from asktell._run.folders import RUNNING, STATUS, STDERR, STDOUT, is_ticket_of, read_ticket
from asktell._run.job import Job
from asktell._run.outcomes import AttemptEnded, Broken, Failure
from asktell._run.output import Printout
from asktell._run.result_file import FileSnapshot, ResultFile
from asktell._run.saving import Finished
from asktell._tables.lines import text_lines

STDIN = "-"
_BLOCK = 2**16
# A shell exits with these statuses if it cannot start the command.
_CANNOT_START = (126, 127)


def _last_line(path: Path) -> str:
    """Return the last line of a file that is not blank, or "" if there is none."""
    if not path.is_file():
        return ""
    with path.open("rb") as stream:
        last = ""
        for line in text_lines(stream):
            if line.strip():
                last = line
        return last.strip()


class _RunElsewhere(Attempt):
    """An attempt whose command has already been run, so that only its output is read.

    `log` is the file with its standard output, `STDIN` for a pipe, or None.
    """

    def __init__(
        self,
        job: Job,
        trial: TrialRecord,
        folder: Path,
        log: str | Path | None,
        ticket: Mapping[str, Any] | None,
    ) -> None:
        space = job.space
        used = space.recalled(ticket["x"], trial.x) if ticket else trial.x
        super().__init__(job, trial.id, used, folder.name, folder)
        self.used = used
        self._log = log
        self._files = ticket["files"] if ticket else {}
        self._has_status = ticket is not None

    def _prepare(self) -> None:
        """Do nothing, since the folder must stay as the job left it."""

    def file(self, name: str) -> ResultFile:
        before = FileSnapshot(*self._files.get(name, ()))
        return ResultFile(self._path(name), before)

    def _status(self) -> int:
        """Return the job's exit status, or 0 if none is recorded. Raise if it is running."""
        path = self._folder / STATUS
        text = path.read_text("utf-8").strip() if self._has_status and path.is_file() else "0"
        if not text.isdecimal():
            raise InvalidArgumentError(
                f"the job in {self._folder} is still {RUNNING}, or was killed.",
                code=Code.WRONG_STATE,
                remedy=f"Wait for it. If it is lost, release trial {self._trial}.",
            )
        return int(text)

    def check_has_ended(self) -> None:
        self._status()

    def _execute(self, command: Sequence[str], output: Printout) -> CommandExit:
        status = self._status()
        last_error = _last_line(self._folder / STDERR) if status else ""
        if status in _CANNOT_START:
            raise AttemptEnded(Broken(f"the command could not start: {last_error}"))
        if self._log is not None:
            is_piped = self._log == STDIN
            with nullcontext(sys.stdin.buffer) if is_piped else Path(self._log).open("rb") as log:
                while block := log.read(_BLOCK):
                    output.feed(block)
        output.feed(b"")
        return CommandExit(status, last_error, "")


def trial_of(campaign: Campaign, source: str, number: int | None) -> TrialRecord:
    """Return the trial that the output at `source` belongs to.

    A folder's ticket names it. Without a ticket, it is trial `number`, or else the pending trial.
    """
    if source != STDIN and not Path(source).exists():
        raise InvalidArgumentError(f"there is no folder or file {source}.", code=Code.NOT_FOUND)
    is_folder = source != STDIN and Path(source).is_dir()
    ticket = read_ticket(Path(source)) if is_folder else None
    if ticket is None:
        if number is None and is_folder:
            raise InvalidArgumentError(
                f"{source} was not written by ask, so it does not say which trial it is.",
                code=Code.AMBIGUOUS,
                field="trial",
                remedy="Say which trial this is, by its id.",
            )
        return campaign.find(number)
    if number not in (None, ticket["trial"]):
        raise InvalidArgumentError(
            f"{source} belongs to trial {ticket['trial']}, not to trial {number}.",
            code=Code.CONTRADICTION,
            field="trial",
        )
    trial = campaign.find(ticket["trial"])
    if not is_ticket_of(ticket, trial):
        raise InvalidArgumentError(
            f"{source} belongs to another campaign's trial {trial.id}.", code=Code.OTHER_CAMPAIGN
        )
    return trial


def _attempt(job: Job, trial: TrialRecord, source: str) -> _RunElsewhere:
    """Return an attempt that reads a folder, a file or standard input."""
    if trial.asked_under is not None:
        job = evolve(job, first_settings=evolve(job.settings, constraints=trial.asked_under))
    path = Path(source)
    if source == STDIN or not path.is_dir():
        # The text takes the place of the command's standard output, or of its result file.
        folder = Path.cwd() if source == STDIN else path.parent
        return _RunElsewhere(evolve(job, result=None), trial, folder, source, None)
    runner_log = path.resolve().parent / f"trial-{trial.id}.log"
    log = None
    if (path / STDOUT).is_file():
        log = path / STDOUT
    elif runner_log.is_file():
        log = runner_log
    attempt = _RunElsewhere(job, trial, path, log, read_ticket(path))
    if log or (path / STATUS).exists():
        return attempt
    if job.needs_stdout:
        raise InvalidArgumentError(
            f"the outputs are read from standard output, and there is no {path / STDOUT}.",
            code=Code.MISSING,
            remedy="Have the job write its output there, or else fail the trial.",
        )
    if not any(attempt.file(name).is_written for name in job.files_read):
        raise InvalidArgumentError(
            f"{path} has no output yet, so its job may not have run.",
            code=Code.WRONG_STATE,
            remedy="Wait for it. If it has crashed, fail the trial.",
        )
    return attempt


def collect(
    session: Session, job: Job, trial: TrialRecord, source: str, note: str | None
) -> TrialRecord:
    """Store a trial's result from a folder, a file or a pipe. Repeating it changes nothing."""
    attempt = _attempt(job, trial, source)
    attempt.check_has_ended()
    outcome = attempt.outcome()
    for warning in dict.fromkeys(attempt.warnings):
        warn(warning)
    if isinstance(outcome, Broken) or (isinstance(outcome, Failure) and outcome.was_told_to_stop):
        with session.write() as draft:
            if draft.find(trial).state is TrialState.PENDING:
                # A stopped job counts as lost. If that keeps happening at one point, the point
                # makes the job overrun a limit of the scheduler.
                draft.release(trial, is_lost=isinstance(outcome, Failure))
        raise RunError(
            f"trial {trial.id} has no result ({outcome.reason}), and is released.",
            code=Code.SIMULATOR_FAILED,
            field="simulator",
        )
    if isinstance(outcome, Failure) and not Path(source).is_dir() and outcome.output_help:
        raise InvalidArgumentError(
            f"{outcome.reason}.\n{outcome.output_help}\nNothing was stored.",
            code=Code.MALFORMED,
            remedy="If the point has no value, fail the trial.",
        )
    finished = Finished(trial, attempt.used, outcome)
    with session.write(str(finished)) as draft:
        told = finished.apply(draft)
        return told if note is None else draft.note(told, note)
