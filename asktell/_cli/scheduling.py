"""What `ask --folders` and `tell --from` do for an external scheduler."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asktell._campaign.state.campaign import Hold
from asktell._campaign.trials.records import TrialRecord
from asktell._cli.base import say
from asktell._cli.studies import last_run
from asktell._optimizer import AnyOptimizer, session_of, simulator_of

if TYPE_CHECKING:
    from asktell._run.job import Job


def keywords_for(optimizer: AnyOptimizer) -> Mapping[str, Any]:
    """Return the study file's options of `run`, or else those that were last used."""
    return simulator_of(optimizer) or last_run(optimizer)


def job_for_folders(optimizer: AnyOptimizer, keywords: Mapping[str, Any]) -> Job:
    """Return the job that fills in trial folders. Planning it checks the options."""
    from asktell._run.planning import plan_for_scheduler

    return plan_for_scheduler(session_of(optimizer), keywords, fills_folders=True)


def new_folders(
    optimizer: AnyOptimizer, keywords: Mapping[str, Any], root: Path, count: int, hold: Hold
) -> Iterator[tuple[TrialRecord, Path]]:
    """Hand out trials until `count` are pending, and yield each with its folder under `root`."""
    from asktell._run.folders import fill_folders

    job = job_for_folders(optimizer, keywords)
    return fill_folders(session_of(optimizer), job, root, count, hold, say)


def tell_from(
    optimizer: AnyOptimizer, source: str, number: int | None, note: str | None
) -> TrialRecord:
    """Read a trial's result from a folder or a file, record it, and return the trial."""
    from asktell._run.collecting import collect, trial_of
    from asktell._run.planning import plan_for_scheduler

    session = session_of(optimizer)
    trial = trial_of(session.campaign, source, number)
    job = plan_for_scheduler(session, keywords_for(optimizer), fills_folders=False)
    return collect(session, job, trial, source, note)
