"""How an attempt at a point can end."""

from __future__ import annotations

from attrs import frozen

from asktell._campaign.trials.results import NO_RESULT, Result
from asktell._run.answers import Source


@frozen
class Failure:
    """The point has no value. `so_far` is what was measured before that showed.

    Where the output could not be read, `unread` shows it.
    """

    reason: str
    so_far: Result = NO_RESULT
    unread: str = ""
    was_told_to_stop: bool = False


@frozen
class Broken:
    """The simulator could not be run, which says nothing about the point."""

    reason: str


Outcome = Result | Failure | Broken


@frozen
class Report:
    """What comes back from a worker: the outcome, how long it took, warnings, and what was read."""

    outcome: Outcome
    seconds: float
    remarks: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()


class Ended(Exception):
    """Leaves an attempt early."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome
