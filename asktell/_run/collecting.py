"""Read the outputs of a trial that something else has run, just as the runner would."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from attrs import evolve

from asktell._campaign.errors import Code, InvalidArgumentError, RunError, warn
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.session import Session
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._run.attempt import Attempt, Ran
from asktell._run.folders import RUNNING, STATUS, STDERR, STDOUT, is_ticket_of, read_ticket
from asktell._run.job import Job
from asktell._run.outcomes import Broken, Ended, Failure
from asktell._run.output import Printout
from asktell._run.result_file import Before, ResultFile
from asktell._run.saving import Finished
from asktell._tables.lines import text_lines

STDIN = "-"
_BLOCK = 2**16
# A shell ends with these if it cannot start the command.
_CANNOT_START = (126, 127)


def _last_line(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as stream:
        return "".join(deque(filter(str.strip, text_lines(stream)), maxlen=1)).strip()


class _RunElsewhere(Attempt):
    """An attempt whose command has ended already. Its output is in a `log`, if anywhere."""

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
        """The folder is as the job left it."""

    def file(self, name: str) -> ResultFile:
        before = Before(*self._files.get(name, ()))
        return ResultFile(self._path(name), before)

    def _status(self) -> int:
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

    def _execute(self, command: Sequence[str], output: Printout) -> Ran:
        status = self._status()
        complaint = _last_line(self._folder / STDERR) if status else ""
        if status in _CANNOT_START:
            raise Ended(Broken(f"the command could not start: {complaint}"))
        if self._log is not None:
            is_piped = self._log == STDIN
            with nullcontext(sys.stdin.buffer) if is_piped else Path(self._log).open("rb") as log:
                while block := log.read(_BLOCK):
                    output.feed(block)
        output.feed(b"")
        return Ran(status, complaint, "")


def trial_of(campaign: Campaign, source: str, number: int | None) -> TrialRecord:
    """Return the trial that a folder is of, or else the one that is named or pending."""
    if source != STDIN and not Path(source).exists():
        raise InvalidArgumentError(f"there is no folder or file {source}.", code=Code.NOT_FOUND)
    ticket = read_ticket(Path(source)) if source != STDIN and Path(source).is_dir() else None
    if ticket is None:
        if number is None and source != STDIN and Path(source).is_dir():
            raise InvalidArgumentError(
                f"{source} was not written by ask, so it does not say which trial it is.",
                code=Code.AMBIGUOUS,
                field="trial",
                remedy="Say which trial this is, by its id.",
            )
        return campaign.find(number)
    if number not in (None, ticket["trial"]):
        raise InvalidArgumentError(
            f"{source} is of trial {ticket['trial']}, and not of trial {number}.",
            code=Code.CONTRADICTION,
            field="trial",
        )
    trial = campaign.find(ticket["trial"])
    if not is_ticket_of(ticket, trial):
        raise InvalidArgumentError(
            f"{source} is of another campaign's trial {trial.id}.", code=Code.OTHER_CAMPAIGN
        )
    return trial


def _attempt(job: Job, trial: TrialRecord, source: str) -> _RunElsewhere:
    if trial.asked_under is not None:
        job = evolve(job, first_settings=evolve(job.settings, constraints=trial.asked_under))
    path = Path(source)
    if source == STDIN or not path.is_dir():
        # That text stands for the command's output, or for its file of results.
        folder = Path.cwd() if source == STDIN else path.parent
        return _RunElsewhere(evolve(job, result=None), trial, folder, source, None)
    beside = path.resolve().parent / f"trial-{trial.id}.log"
    log = next(filter(Path.is_file, (path / STDOUT, beside)), None)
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
    """Store what a folder, a file or a pipe says of a trial. Repeating it changes nothing."""
    attempt = _attempt(job, trial, source)
    attempt.check_has_ended()
    outcome = attempt.outcome()
    for remark in dict.fromkeys(attempt.remarks):
        warn(remark)
    if isinstance(outcome, Broken) or (isinstance(outcome, Failure) and outcome.was_told_to_stop):
        with session.write() as draft:
            if draft.find(trial).state is TrialState.PENDING:
                # Only a point can make its job overrun a limit again and again.
                draft.release(trial, is_lost=isinstance(outcome, Failure))
        raise RunError(
            f"trial {trial.id} has no result ({outcome.reason}), and is released.",
            code=Code.SIMULATOR_FAILED,
            field="simulator",
        )
    if isinstance(outcome, Failure) and not Path(source).is_dir() and outcome.unread:
        raise InvalidArgumentError(
            f"{outcome.reason}.\n{outcome.unread}\nNothing was stored.",
            code=Code.MALFORMED,
            remedy="If the point has no value, fail the trial.",
        )
    finished = Finished(trial, attempt.used, outcome)
    with session.write(str(finished)) as draft:
        told = finished.apply(draft)
        return told if note is None else draft.note(told, note)
