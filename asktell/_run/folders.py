"""Write trials as folders, for an external scheduler to run.

Each step can be repeated after a crash, and by several processes at once. A trial is stored before
its folder is written, and the folder appears complete, by one rename.

A folder's *ticket* is a JSON file. It identifies the trial, and records the point as written and
the state of the result files before the job ran.
"""

from __future__ import annotations

import json
import os
import secrets
import shlex
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.points import as_shown
from asktell._campaign.problem.space import Space
from asktell._campaign.state.campaign import Campaign, Hold
from asktell._campaign.state.session import Session
from asktell._campaign.trials.records import TrialRecord
from asktell._run.attempt import Attempt
from asktell._run.job import Job
from asktell._run.placeholders import Placeholders
from asktell._run.provenance import ProvenanceRecorder
from asktell._run.result_file import BACKDATE, ResultFile, backdate

TICKET = ".asktell-trial.json"
SCRIPT = "asktell-run.sh"
STDOUT = "stdout.log"
STDERR = "stderr.log"
STATUS = ".asktell-status"
RUNNING = "running"


def read_ticket(folder: Path) -> dict[str, Any] | None:
    """Return a folder's ticket, or None if it has none."""
    try:
        ticket = json.loads((folder / TICKET).read_text("utf-8"))
    except FileNotFoundError:
        return None
    except ValueError:
        ticket = None
    if not (isinstance(ticket, dict) and {"trial", "asked_at", "x", "files"} <= ticket.keys()):
        raise InvalidArgumentError(
            f"{folder / TICKET} is damaged.",
            code=Code.DAMAGED,
            remedy="Delete that file, and say which trial this is.",
        )
    return ticket


def is_ticket_of(ticket: Mapping[str, Any], trial: TrialRecord) -> bool:
    """Return whether a ticket is this trial's. The time tells campaigns apart."""
    return (ticket["trial"], ticket["asked_at"]) == (trial.id, trial.asked_at.isoformat())


def _before_running(files: Sequence[ResultFile], folder: Path) -> list[str]:
    """Return the shell commands that keep old result files from being read as new.

    A file from the template is backdated, since copying the folder may have lost its time. So is
    the ticket, whose time shows whether that has happened again. Any other file is left by an
    earlier attempt, and is moved aside: a simulator may append to it, or choose another name.
    """
    from_template = [TICKET]
    commands = []
    for file in files:
        is_relative = file.path.is_relative_to(folder)
        name = str(file.path.relative_to(folder) if is_relative else file.path)
        if file.before.digest:
            from_template.append(name)
        elif name not in (STDOUT, STDERR):
            move = shlex.join(["mv", "-f", "--", name, f"{name}.earlier"])
            commands.append(f"if [ -e {STATUS} ] && [ -f {shlex.quote(name)} ]; then {move}; fi")
    return [*commands, f"{BACKDATE} {shlex.join(from_template)}"]


def _script(arguments: list[str], environment: Mapping[str, str], before: Sequence[str]) -> str:
    """Return a shell script that runs a trial's command and records its exit status."""
    exports = [f"export {name}={shlex.quote(text)}" for name, text in environment.items()]
    setup = "\n".join([*exports, *before])
    return f"""#!/bin/sh
# Runs this trial, and notes how it ended for asktell.
cd "$(dirname "$0")" || exit
{setup}
echo {RUNNING} >{STATUS}
{shlex.join(arguments)} >{STDOUT} 2>{STDERR}
status=$?
echo $status >{STATUS}
exit $status
"""


def _fill(job: Job, trial: TrialRecord, folder: Path) -> None:
    """Write a trial's copy of the template, its script and its ticket into a folder."""
    used = job.as_written(trial.x)
    attempt = Attempt(job, trial.id, used, folder.name, folder)
    attempt.copy_template()
    # A template that has been run itself has these, and they would pass for this trial's own.
    for name in (TICKET, STATUS, STDOUT, STDERR):
        (folder / name).unlink(missing_ok=True)
    files = {name: attempt.file(name) for name in job.files_read}
    assert not callable(job.simulator)
    if job.simulator[0]:
        # Paths inside the folder are made relative, since it is about to be renamed and may be
        # moved to another machine.
        words = attempt.arguments(job.simulator[0])
        inside = f"{folder}{os.sep}"
        arguments = ["./" + w.removeprefix(inside) if w.startswith(inside) else w for w in words]
        environment = Placeholders(Space(job.settings)).environment(trial.id, used)
        script = _script(arguments, environment, _before_running(list(files.values()), folder))
        (folder / SCRIPT).write_text(script, "utf-8")
        (folder / SCRIPT).chmod(0o755)
    ticket = {
        "trial": trial.id,
        "asked_at": trial.asked_at.isoformat(),
        "x": as_shown(used),
        "files": {name: file.before for name, file in files.items()},
    }
    (folder / TICKET).write_text(json.dumps(ticket), "utf-8")
    backdate(folder / TICKET)


def _has_folder(root: Path, trial: TrialRecord) -> bool:
    """Return whether a trial's folder exists. Raise if another folder has its name."""
    folder = root / f"trial-{trial.id}"
    if not folder.exists():
        return False
    ticket = read_ticket(folder)
    if ticket is None or not is_ticket_of(ticket, trial):
        raise InvalidArgumentError(
            f"{folder} exists, but does not belong to this campaign's trial {trial.id}.",
            code=Code.OTHER_CAMPAIGN,
            remedy="Move it away, or choose another folder.",
        )
    return True


def _write_folder(job: Job, trial: TrialRecord, root: Path) -> Path | None:
    """Write a trial's folder and return it, or None if another process wrote it first."""
    folder = root / f"trial-{trial.id}"
    part = (root / f".{folder.name}.{secrets.token_hex(4)}.part").absolute()
    part.mkdir(parents=True)
    try:
        _fill(job, trial, part)
        part.rename(folder)
    except OSError:
        if _has_folder(root, trial):
            return None
        raise
    finally:
        shutil.rmtree(part, ignore_errors=True)
    return folder


def _shortfall(campaign: Campaign, count: int) -> int:
    """Return how many more trials are needed for `count` to be pending."""
    return max(count - len(campaign.pending), 0)


def fill_folders(
    session: Session, job: Job, root: Path, count: int, hold: Hold, notify: Callable[[str], object]
) -> Iterator[tuple[TrialRecord, Path]]:
    """Ask for trials until `count` are pending, and yield each with its folder once written.

    A trial that an earlier call left without its folder gets one too.
    """
    if job.template and root.resolve().is_relative_to(job.template.folder):
        raise InvalidArgumentError(
            f"the template contains {root}, so it would be copied into itself.",
            code=Code.INCOMPATIBLE,
            remedy="Give it a folder of its own.",
        )
    root.mkdir(parents=True, exist_ok=True)
    writing = session.write_with_transaction(asks=lambda now: _shortfall(now, count), hold=hold)
    with writing as (draft, transaction):
        trials = [each for each in draft.by_hand if each.provenance and not each.outside]
        earlier = {each.id for each in trials}
        if _shortfall(draft, count):
            trials += draft.ask_batch(_shortfall(draft, count), hold=hold)
        trials = [each for each in trials if not _has_folder(root, each)]
        for trial in trials:
            # A point that the formats cannot write is refused before it is stored.
            job.as_written(trial.x)
        trials = ProvenanceRecorder(job, notify).stamp(draft, transaction, trials) if trials else []
    for trial in trials:
        folder = _write_folder(job, trial, root)
        if folder and trial.id in earlier:
            notify(
                f"Trial {trial.id} was handed out before, and had no folder in {root}. If its job "
                "is running elsewhere, do not start it again."
            )
        if folder:
            yield trial, folder
