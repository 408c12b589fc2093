"""Distinguish a point that has no value from a simulator that has stopped working.

A failure is *confirmed* as the point's own once a trial that began after it reaches as late a stage
as any trial has. If none does, a point that has succeeded is run again, as a *check*. If the checks
fail too, there is an *outage*, and the unconfirmed failures are released.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._run.outcomes import Failure
from asktell._run.saving import Finished

# The number of unconfirmed failures that calls for a check, when give_up_after is 0.
_FAILURES_BEFORE_CHECK = 5
# The number of failed checks that proves an outage.
_CHECKS_FOR_OUTAGE = 2
# The first and the longest pause between checks in an outage, in seconds. Each pause doubles.
_PAUSES = 1.0, 300.0


def furthest(campaign: Campaign) -> list[TrialRecord]:
    """Return the complete trials that reached as late a stage as any has."""
    index = max((trial.index or 0 for trial in campaign.counted), default=0)
    return [trial for trial in campaign.counted if trial.index == index]


def unconfirmed_failures(campaign: Campaign, owners: set[str]) -> list[TrialRecord]:
    """Return the failed trials of some runners that no later trial has confirmed."""
    since = max((trial.asked_at for trial in furthest(campaign) if trial.owner), default=None)
    failed = (trial for trial in campaign.in_state(TrialState.FAILED) if trial.owner in owners)
    return [t for t in failed if since is None or (t.finished_at or t.asked_at) > since]


class FailureMonitor:
    """Decides when failures are stored, and when the simulator must be checked.

    All times are from `time.monotonic`.

    Attributes:
        proven: Whether a trial of this run has succeeded, or `give_up_after` is 0.
        held: The failures that are not stored yet, because the simulator is not proven. Later ones
            are stored at once, so that the search learns from them.
        unconfirmed: The time of each unconfirmed failure, by trial id.
        outage_began: When the present outage was declared, or None.
    """

    def __init__(self, start: Campaign, give_up_after: int, workers: int, wait: float) -> None:
        self._start = start
        self._give_up_after = give_up_after
        self._wait = wait
        self._max_unconfirmed = (give_up_after or _FAILURES_BEFORE_CHECK) + workers - 1
        self.proven = give_up_after == 0
        self.held: list[Finished] = []
        self.unconfirmed: dict[int, float] = {}
        self.last_failure = ""
        self._failed_checks = 0
        self._pause = _PAUSES[0]
        self._next_check = 0.0
        self.outage_began: float | None = None
        self._outage_ended = 0.0

    def fell_in_outage(self, began: float) -> bool:
        """Return whether a failed trial that started at `began` overlapped an outage."""
        return self.outage_began is not None or began < self._outage_ended

    def failed(self, entry: Finished) -> list[Finished]:
        """Record a failure, and return the failures that can now be stored."""
        assert isinstance(entry.outcome, Failure)
        self.last_failure = entry.outcome.reason
        self.held.append(entry)
        self.unconfirmed[entry.trial.id] = time.monotonic()
        return self.accept() if self.proven else []

    def accept(self) -> list[Finished]:
        """Return the held failures, to be stored, and stop holding them."""
        held = self.held
        self.held = []
        return held

    def succeeded(self, began: float, *, is_furthest: bool) -> list[Finished]:
        """Record a success, and return the failures that can now be stored."""
        self.proven = True
        if is_furthest:
            self.unconfirmed = {
                trial: when for trial, when in self.unconfirmed.items() if when > began
            }
        return self.accept()

    @property
    def unexpected(self) -> int:
        """The number of held failures that are not next to a failure from before this run."""
        start = self._start
        if not self.held:
            return 0
        place: Callable[[Any], Any] = start.encoding.place
        failed = [place(t.x) for t in start.in_state(TrialState.FAILED) if not t.outside]
        # A point that is now outside the ranges has no known neighbours.
        inside = [place(e.trial.x) for e in self.held if not start.space.why_outside(e.trial.x)]
        return len(self.held) - start.search.beside(failed, inside)

    def must_check(self, *, can_check: bool) -> bool:
        """Return whether the simulator must be checked before more trials start."""
        if self.outage_began is not None or self._failed_checks:
            return True
        if can_check and len(self.unconfirmed) >= self._max_unconfirmed:
            return True
        return not self.proven and self.unexpected >= self._give_up_after

    @property
    def has_unconfirmed(self) -> bool:
        """Whether the run may not end without a check."""
        return bool(self.unconfirmed) or self.outage_began is not None

    @property
    def may_check(self) -> bool:
        return time.monotonic() >= self._next_check

    def check_point(self, good: list[TrialRecord], best: TrialRecord | None) -> TrialRecord:
        """Return a recent trial of `good` to run again, and another after a failed check.

        The best trial is avoided, since running it again may overwrite its files.
        """
        others = [trial for trial in good if trial is not best] or good
        return others[-1 - self._failed_checks % min(_CHECKS_FOR_OUTAGE, len(others))]

    def check_passed(self, began: float) -> list[Finished]:
        """End any outage, and return the failures that can now be stored."""
        if self.outage_began is not None:
            self._outage_ended = began
        self.outage_began = None
        self._failed_checks = 0
        self._pause = _PAUSES[0]
        return self.succeeded(began, is_furthest=True)

    def check_failed(self, reason: str) -> bool:
        """Record a failed check. Return whether enough have failed to rule out chance."""
        self._failed_checks += 1
        self.last_failure = reason
        return self._failed_checks >= _CHECKS_FOR_OUTAGE

    def declare_outage(self) -> list[int]:
        """Schedule the next check, and return the ids of the failed trials to release."""
        now = time.monotonic()
        to_release = list(self.unconfirmed)
        self.outage_began = self.outage_began or now
        self.unconfirmed = {}
        self.held = []
        self._next_check = min(now + self._pause, self.outage_began + self._wait)
        self._pause = min(2 * self._pause, _PAUSES[1])
        return to_release

    @property
    def is_still_waiting(self) -> bool:
        """Whether any outage has so far lasted for less than the run's `wait`."""
        return self.outage_began is None or time.monotonic() < self.outage_began + self._wait
