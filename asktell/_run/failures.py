"""Tell a point that has no value from a simulator that has stopped working.

A failure is *vouched for* once a trial that began after it has got as far as any ever has. Failing
that, a point that is known to be good is run again, as a check.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._run.outcomes import Failure
from asktell._run.saving import Finished

# So many failures call for a check, where give_up_after is 0, and so many failed checks prove it.
_IN_A_ROW = 5
_CHECKS = 2
# While an outage is waited out, the pause between checks doubles from the first to the second.
_PAUSES = 1.0, 300.0


def furthest(campaign: Campaign) -> list[TrialRecord]:
    """The trials that got as far as any has."""
    index = max((trial.index or 0 for trial in campaign.counted), default=0)
    return [trial for trial in campaign.counted if trial.index == index]


def unconfirmed_failures(campaign: Campaign, owners: set[str]) -> list[TrialRecord]:
    """The failures of some runners that no later trial has vouched for."""
    since = max((trial.asked_at for trial in furthest(campaign) if trial.owner), default=None)
    failed = (trial for trial in campaign.in_state(TrialState.FAILED) if trial.owner in owners)
    return [t for t in failed if since is None or (t.finished_at or t.asked_at) > since]


class FailureMonitor:
    """Times are by `time.monotonic`.

    Until the simulator is `proven`, its failures are `held`, and not stored. After that they are
    stored at once, so that the search learns, but are `unconfirmed` until they are vouched for.
    """

    def __init__(self, start: Campaign, give_up_after: int, workers: int, wait: float) -> None:
        self._start = start
        self._give_up_after = give_up_after
        self._wait = wait
        self._most = (give_up_after or _IN_A_ROW) + workers - 1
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
        """Whether a failure of a trial begun then fell in an outage."""
        return self.outage_began is not None or began < self._outage_ended

    def failed(self, entry: Finished) -> list[Finished]:
        """Note a failure, and give those that can be stored."""
        assert isinstance(entry.outcome, Failure)
        self.last_failure = entry.outcome.reason
        self.held.append(entry)
        self.unconfirmed[entry.trial.id] = time.monotonic()
        return self.accept() if self.proven else []

    def accept(self) -> list[Finished]:
        """Give up the failures that are held, to be stored."""
        held = self.held
        self.held = []
        return held

    def succeeded(self, began: float, *, is_furthest: bool) -> list[Finished]:
        """Note a result, and give the failures that can now be stored."""
        self.proven = True
        if is_furthest:
            self.unconfirmed = {
                trial: when for trial, when in self.unconfirmed.items() if when > began
            }
        return self.accept()

    @property
    def unexpected(self) -> int:
        """How many held failures are not next to one that the campaign had already."""
        start = self._start
        if not self.held:
            return 0
        place: Callable[[Any], Any] = start.encoding.place
        failed = [place(t.x) for t in start.in_state(TrialState.FAILED) if not t.outside]
        # Where the range has moved since, nothing is known of a point's neighbours.
        inside = [place(e.trial.x) for e in self.held if not start.space.breach(e.trial.x)]
        return len(self.held) - start.search.beside(failed, inside)

    def must_check(self, *, can_check: bool) -> bool:
        """Whether no more trials should start before the simulator is checked."""
        if self.outage_began is not None or self._failed_checks:
            return True
        if can_check and len(self.unconfirmed) >= self._most:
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
        """A recent one. Running it again may overwrite its files, so the best is spared."""
        others = [trial for trial in good if trial is not best] or good
        return others[-1 - self._failed_checks % min(_CHECKS, len(others))]

    def check_passed(self, began: float) -> list[Finished]:
        if self.outage_began is not None:
            self._outage_ended = began
        self.outage_began = None
        self._failed_checks = 0
        self._pause = _PAUSES[0]
        return self.succeeded(began, is_furthest=True)

    def check_failed(self, reason: str) -> bool:
        """Whether that proves an outage. One check may fail by chance."""
        self._failed_checks += 1
        self.last_failure = reason
        return self._failed_checks >= _CHECKS

    def declare_outage(self) -> list[int]:
        """Give the trials whose failures are withdrawn, and put off the next check."""
        now = time.monotonic()
        to_release = list(self.unconfirmed)
        self.outage_began = self.outage_began or now
        self.unconfirmed = {}
        self.held = []
        self._next_check = min(now + self._pause, self.outage_began + self._wait)
        self._pause = min(2 * self._pause, _PAUSES[1])
        return to_release

    @property
    def has_patience(self) -> bool:
        """Whether an outage is still to be waited out."""
        return self.outage_began is None or time.monotonic() < self.outage_began + self._wait
