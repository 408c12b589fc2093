"""Estimate whether one more trial would end before the run's time limit."""

from __future__ import annotations

import math
import time
from datetime import timedelta
from statistics import median

from asktell._campaign.formatting import duration
from asktell._campaign.state.campaign import Campaign

# The next trial is assumed to take _MARGIN times as long as the longest of the last _RECENT.
_MARGIN = 1.1
_RECENT = 20
# A duration is ignored if it is out by more than this factor. One far above the median has waited
# for a runner that was down, and one far below the longest is a quick failure.
_OUTLIER_FACTOR = 5


class Deadline:
    """The time limit of a run, `seconds` from now, and the durations of recent trials.

    The durations start as those of earlier runs. `longest` is the most that a trial can take, which
    follows from the timeout and the retries.
    """

    def __init__(self, seconds: float | None, longest: float | None, campaign: Campaign) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._longest = longest or math.inf
        # Trials that reach later stages take longer, so only those at the last stage reached count.
        furthest = max((trial.index or 0 for trial in campaign.counted), default=0)
        ran = [t for t in campaign.counted if t.owner and t.index == furthest][-_RECENT:]
        times = [((t.finished_at or t.asked_at) - t.asked_at).total_seconds() for t in ran]
        self._times = [each for each in times if each <= _OUTLIER_FACTOR * median(times)]

    def record(self, seconds: float) -> None:
        """Record a trial's duration, unless it is so short that it would displace real ones."""
        if seconds * _OUTLIER_FACTOR >= max(self._times, default=0.0):
            self._times = [*self._times, seconds][-_RECENT:]

    @property
    def left(self) -> float:
        """The number of seconds until the time limit."""
        return self._end - time.monotonic()

    @property
    def _needed(self) -> float:
        return min(_MARGIN * max(self._times, default=0.0), self._longest)

    @property
    def has_time(self) -> bool:
        return self._needed < self.left

    def stop_message(self) -> str:
        """Return the message for a run that stops for lack of time."""
        needed, left = (duration(timedelta(seconds=each)) for each in (self._needed, self.left))
        return f"stopping: a trial may take {needed}, and {left} is left"
