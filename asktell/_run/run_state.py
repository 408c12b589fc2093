"""The phase of a run, and the reason why it is ending."""

from __future__ import annotations

from enum import Enum, auto

from asktell._campaign.errors import RunError


class Phase(Enum):
    """The phases of a run, in order. A run may skip some."""

    # The journal has not been read yet, so no trial has started.
    STARTING = auto()
    RUNNING = auto()
    # Something is broken. Nothing new starts, and the run fails once those under way have ended.
    DRAINING = auto()
    # The run is over. Results still count, but failures do not: the shutdown may have caused them.
    WINDING_UP = auto()


class RunState:
    """A run's `phase`, the `signals` received, and the `error` to raise after draining."""

    def __init__(self) -> None:
        self.phase = Phase.STARTING
        self.error: RunError | None = None
        self.signals: list[int] = []

    def start(self) -> None:
        if self.phase is Phase.STARTING:
            self.phase = Phase.RUNNING

    def drain(self, error: RunError, *, is_consequence: bool = False) -> None:
        """Start no more trials, and record the error to raise.

        An error that `is_consequence` may follow from an earlier one, so it does not replace that.
        """
        if not (is_consequence and self.error):
            self.error = error
        if self.phase is not Phase.WINDING_UP:
            self.phase = Phase.DRAINING

    def wind_up(self) -> None:
        self.phase = Phase.WINDING_UP

    @property
    def is_ending(self) -> bool:
        """Whether a signal has come, or the run is over anyway."""
        return bool(self.signals) or self.phase is Phase.WINDING_UP
