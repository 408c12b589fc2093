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
from asktell._run.folders import RUNNING, STATUS, STDERR, STDOUT, TICKET, is_ticket_of, read_ticket
from asktell._run.job import Job
from asktell._run.outcomes import AttemptEnded, Broken, Failure
from asktell._run.output import Printout
from asktell._run.provenance import restamp_reading
from asktell._run.result_file import FileSnapshot, ResultFile, is_backdated
from asktell._run.saving import Finished
from asktell._tables.lines import text_lines

STDIN = "-"
_BLOCK = 2**16
# A shell exits with these statuses if it cannot start the command.
_CANNOT_START = (126, 127)
# How the reasons begin with which `collect` fails a trial. A later result replaces such a failure.
_FAILED_BY_READING = ("unreadable output: ", "exit status ")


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
        # The recorded status is that of the folder's own script, and not of another log in it.
        is_other_log = isinstance(log, Path) and log.parent == folder and log.name != STDOUT
        self._has_status = ticket is not None and not is_other_log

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

    def check_can_be_read(self) -> None:
        """Raise if the job is running, or if a result file may be only the template's."""
        if self._status() or not self._files or is_backdated(self._folder / TICKET):
            return
        for file in map(self.file, self._files):
            if file.is_written and file.has_old_content:
                raise InvalidArgumentError(
                    f"{file.path} is the same as in the template, and the folder was copied "
                    "without its files' times, so the job may not have written it.",
                    code=Code.AMBIGUOUS,
                    remedy=f"If it has, delete {TICKET} there and say which trial this is. Keep "
                    "results out of the template.",
                )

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


def _ticket_for(source: str) -> dict[str, Any] | None:
    """Return the ticket of a folder, or of the folder that holds a file, or None."""
    if source == STDIN:
        return None
    path = Path(source)
    return read_ticket(path if path.is_dir() else path.parent)


def trial_of(campaign: Campaign, source: str, number: int | None) -> TrialRecord:
    """Return the trial that the output at `source` belongs to.

    The ticket of a folder names it, also for a file in that folder. Without a ticket, it is trial
    `number`, or else the pending trial.
    """
    if source != STDIN and not Path(source).exists():
        raise InvalidArgumentError(f"there is no folder or file {source}.", code=Code.NOT_FOUND)
    is_folder = source != STDIN and Path(source).is_dir()
    ticket = _ticket_for(source)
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
        given = source if source == STDIN else path
        return _RunElsewhere(evolve(job, result=None), trial, folder, given, _ticket_for(source))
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
    """Store a trial's result from a folder, a file or a pipe. Repeating it changes nothing.

    If an earlier call failed the trial, and the job or its declarations have been put right since,
    the result replaces that failure.
    """
    attempt = _attempt(job, trial, source)
    attempt.check_can_be_read()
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
        before = draft.find(trial)
        is_failed = before.state is TrialState.FAILED
        replaces = is_failed and before.reason.startswith(_FAILED_BY_READING)
        told = finished.apply(draft, replaces=replaces)
        if told != before:
            told = restamp_reading(draft, told, job)
        return told if note is None else draft.note(told, note)
