"""Where a run stands, and why it is ending if it is."""

from __future__ import annotations

from enum import Enum, auto

from asktell._campaign.errors import RunError


class Phase(Enum):
    """A run goes through these in order, and may skip some."""

    # The journal has not been read yet, so no trial has started.
    STARTING = auto()
    RUNNING = auto()
    # Something is broken. Nothing new starts, and the run fails once those under way have ended.
    DRAINING = auto()
    # The run is over. Values still count, but a failure may now be the ending's own doing.
    WINDING_UP = auto()


class RunState:
    """`signals` are those received, and `error` is what a draining run will raise."""

    def __init__(self) -> None:
        self.phase = Phase.STARTING
        self.error: RunError | None = None
        self.signals: list[int] = []

    def start(self) -> None:
        if self.phase is Phase.STARTING:
            self.phase = Phase.RUNNING

    def drain(self, error: RunError, *, is_consequence: bool = False) -> None:
        """Start no more trials. An error that may follow from an earlier one gives way to that."""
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
