"""Say whether one more trial would end in time."""

from __future__ import annotations

import math
import time
from datetime import timedelta
from statistics import median

from asktell._campaign.formatting import duration
from asktell._campaign.state.campaign import Campaign

# The next trial may take this many times the longest of so many recent ones.
_MARGIN = 1.1
_RECENT = 20
# An earlier trial that took this many times the median has waited for a runner that was down.
_DELAYED = 5


class Deadline:
    """Until this run has timed a trial, it goes by earlier runs. No trial outlasts `longest`."""

    def __init__(self, seconds: float | None, longest: float | None, campaign: Campaign) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._longest = longest or math.inf
        # Trials that get further take longer, so only those that got furthest count.
        furthest = max((trial.index or 0 for trial in campaign.counted), default=0)
        ran = [t for t in campaign.counted if t.owner and t.index == furthest][-_RECENT:]
        times = [((t.finished_at or t.asked_at) - t.asked_at).total_seconds() for t in ran]
        self._times = [each for each in times if each <= _DELAYED * median(times)]

    def took(self, seconds: float) -> None:
        """Quick failures must not push out the time that a whole trial takes."""
        if seconds * _DELAYED >= max(self._times, default=0.0):
            self._times = [*self._times, seconds][-_RECENT:]

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    @property
    def _needed(self) -> float:
        return min(_MARGIN * max(self._times, default=0.0), self._longest)

    @property
    def has_time(self) -> bool:
        return self._needed < self.left

    def words(self) -> str:
        needed, left = (duration(timedelta(seconds=each)) for each in (self._needed, self.left))
        return f"stopping: a trial may take {needed}, and {left} is left"
