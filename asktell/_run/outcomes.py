"""The ways in which an attempt to evaluate a point can end."""

from __future__ import annotations

from attrs import frozen

from asktell._campaign.trials.results import NO_RESULT, Result
from asktell._run.answers import Source


@frozen
class Failure:
    """The simulator ran, but gave no value for the point.

    Attributes:
        reason: Why, as it is stored with the trial.
        so_far: What was measured before the failure.
        output_help: If the output was unreadable, a message that shows it and says what to do.
        was_told_to_stop: Whether SIGTERM, SIGINT or SIGHUP ended the command.
    """

    reason: str
    so_far: Result = NO_RESULT
    output_help: str = ""
    was_told_to_stop: bool = False


@frozen
class Broken:
    """The simulator could not be run, which says nothing about the point."""

    reason: str


Outcome = Result | Failure | Broken


@frozen
class Report:
    """What a worker returns: the outcome, its duration, warnings, and the values read."""

    outcome: Outcome
    seconds: float
    warnings: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()


class AttemptEnded(Exception):
    """Raised to end an attempt early with an outcome."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome
