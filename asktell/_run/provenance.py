"""Record which simulator produced each trial, and notice when that changes."""

from __future__ import annotations

import hashlib
import json
import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from attrs import evolve

from asktell._campaign.formatting import some
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.store import Transaction
from asktell._campaign.trials.records import (
    Provenance,
    TrialRecord,
    TrialState,
    is_of_a_command,
    simulators,
)
from asktell._run.job import Job

# The options of a run that decide what is read from the simulator.
_READING = ("outputs", "patterns", "curves", "result")
READ_OTHERWISE = "the outputs are read in another way"


@cache
def _version() -> str:
    try:
        return version("asktell")
    except PackageNotFoundError:
        return ""


def _digest(data: object) -> str:
    text = json.dumps(data, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16] if data else ""


def _file_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Describe the changed, added and removed files, from two sets of digests by name."""
    groups = {
        "changed": [name for name in new if old.get(name, new[name]) != new[name]],
        "added": [name for name in new if name not in old],
        "removed": [name for name in old if name not in new],
    }
    return [f"{what} in the template: {some(names)}" for what, names in groups.items() if names]


def _reading_digest(job: Job) -> str:
    return _digest({key: job.options[key] for key in _READING if key in job.options})


def _latest_provenance(trials: Sequence[TrialRecord]) -> Provenance | None:
    """Return the provenance of the last of some trials that a command has run, or None."""
    kept = (t.provenance for t in reversed(trials) if t.state is not TrialState.DISCARDED)
    return next((each for each in kept if is_of_a_command(each)), None)


def restamp_reading(draft: Draft, trial: TrialRecord, job: Job) -> TrialRecord:
    """Record that a trial's outputs have just been read as `job` says, and return the trial.

    That may have changed since its folder was written.
    """
    old = trial.provenance
    digest = _reading_digest(job)
    if not is_of_a_command(old) or old.outputs == digest:
        return trial
    before = _latest_provenance(draft.trials[: trial.id - 1])
    changes = []
    if before and (before.command, before.template) != (old.command, old.template):
        changes = [each for each in old.changes if each != READ_OTHERWISE]
    if before and before.outputs != digest:
        changes.append(READ_OTHERWISE)
    return draft.stamp(trial, evolve(old, outputs=digest, changes=tuple(changes)), None)


class ProvenanceRecorder:
    """Records the provenance of a job's trials. `notify` is told if the simulator changes."""

    def __init__(self, job: Job, notify: Callable[[str], object]) -> None:
        self._job = job
        self._notify = notify
        # What the journal is known to hold already, so that it need not be read again.
        self._stored: object = None
        self._noticed: set[tuple[str, ...]] = set()

    def _present(self) -> tuple[Provenance, dict[str, Any] | None]:
        """Return a new trial's provenance, and the simulator as the journal describes it."""
        job = self._job
        if callable(job.simulator):
            return Provenance(version=_version()), None
        files = job.template.digests() if job.template else {}
        provenance = Provenance(
            command="; ".join(map(shlex.join, job.simulator)),
            template=_digest(files),
            outputs=_reading_digest(job),
            version=_version(),
        )
        return provenance, {"options": job.options, "files": files, "study": job.study}

    def _changes(
        self, transaction: Transaction, old: Provenance, new: Provenance, files: Mapping[str, str]
    ) -> tuple[str, ...]:
        """Describe how the simulator differs between two provenances.

        `files` has the present digests of the template's files.
        """
        changes = []
        if old.command != new.command:
            changes.append(f"the command was `{old.command}`, and is `{new.command}`")
        if old.template != new.template:
            known = (each["files"] for each in simulators(transaction.events()))
            before: Mapping[str, str] = next(
                (each for each in known if _digest(each) == old.template), {}
            )
            changes += _file_changes(before, files)
        if old.outputs != new.outputs:
            changes.append(READ_OTHERWISE)
        return tuple(changes)

    def stamp(
        self, draft: Draft, transaction: Transaction, trials: Sequence[TrialRecord]
    ) -> list[TrialRecord]:
        """Record the present provenance on some trials, and return the updated trials.

        If the simulator's description differs from the last in the journal, it is stored with the
        first of them.
        """
        provenance, simulator = self._present()
        ids = {trial.id for trial in trials}
        old = _latest_provenance([each for each in draft.trials if each.id not in ids])
        if old and simulator:
            changes = self._changes(transaction, old, provenance, simulator["files"])
            provenance = evolve(provenance, changes=changes or old.changes)
            if changes and changes not in self._noticed:
                self._noticed.add(changes)
                first = min(ids, default=len(draft.trials) + 1)
                self._notify(
                    f"The simulator differs from trial {first} on: {'; '.join(changes)}. Earlier "
                    "trials still count. If this changes the results, discard them, or start "
                    "another campaign."
                )
        if simulator and trials and simulator != self._stored:
            recorded = simulators(transaction.events())
            self._stored = recorded[-1] if recorded else None
        is_new = simulator != self._stored
        return [
            draft.stamp(trial, provenance, simulator if is_new and k == 0 else None)
            for k, trial in enumerate(trials)
        ]
