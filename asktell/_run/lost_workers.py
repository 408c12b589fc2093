"""Find a point that kills the worker that runs it.

A lost worker is usually not the fault of a point, and a pool loses all its trials at once. So their
points are only suspected, and are queued. The next run tries each alone, and fails one whose worker
is lost again.
"""

from __future__ import annotations

from collections.abc import Sequence

from asktell._campaign.errors import Code, RunError
from asktell._campaign.problem.points import Point
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import Cause, EventRecord, TrialRecord


def suspects(campaign: Campaign, journal: Sequence[EventRecord]) -> list[Point]:
    """Return the points that lost their workers, and have had no result or failure since."""
    points: list[Point] = []
    for event in journal:
        trial = campaign.trials[event.trial - 1] if event.trial else None
        if trial and event.cause is Cause.LOST:
            points.append(trial.x)
        elif trial and points and event.action in ("tell", "fail"):
            points = [x for x in points if x not in (trial.x, trial.asked_x)]
    return points


def restart_warning(trial: TrialRecord) -> str:
    """Return the warning for a trial that Dask has started again."""
    return (
        f"trial {trial.id} lost its Dask worker, and has started again. If it takes longer than a "
        "worker's lifetime or wall time, it can never end: give the workers more time."
    )


def error(campaign: Campaign, trials: Sequence[TrialRecord], cause: object) -> RunError:
    """Return the error for a run that has lost these trials."""
    which = "; ".join(f"trial {t.id} ({campaign.space.words(t.x)})" for t in trials[:8])
    return RunError(
        f"the executor lost its worker while running {which}: {str(cause).rstrip('.')}.",
        code=Code.EXECUTOR_FAILED,
        field="executor",
        remedy=(
            "Run again: each of these is then tried alone, and marked as failed if it ends its "
            "worker once more."
        ),
    )
