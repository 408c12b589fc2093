"""A campaign's state, and the rules by which it changes. No I/O happens here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from attrs import Factory, asdict, define, evolve

from asktell import _checks as checks
from asktell._errors import InvalidArgumentError, SearchFinished
from asktell._records import Changes, Event, Origin, Settings, StopReason, Trial, TrialState, now
from asktell._results import check_result, check_x
from asktell._search import Proposal, Search
from asktell._settings import updated_settings

RELEASED = "released"


def describe(trial: Trial) -> str:
    """What is on record for a trial, to follow the words "trial 7"."""
    if trial.state is TrialState.COMPLETE:
        return f"has index {trial.index} and value {trial.value!r} at x = {trial.x!r}"
    return "has failed" if trial.state is TrialState.FAILED else f"is {trial.state}"


@define
class Campaign:
    """The settings and trials. Changes are made to a `draft`, which is kept only once stored."""

    settings: Settings
    trials: list[Trial]
    last_event: Event
    new_events: list[Event] = Factory(list)
    warnings: list[str] = Factory(list)
    _search: Search | None = None

    def draft(self) -> Campaign:
        """A copy to change."""
        return Campaign(self.settings, self.trials.copy(), self.last_event, search=self._search)

    def after(self, changes: Changes | None) -> Campaign:
        """This campaign with what others have stored since."""
        if changes is None:
            return self
        trials = self.trials.copy()
        for trial in changes.trials:
            trials[trial.id - 1 : trial.id] = [trial]
        return Campaign(changes.settings or self.settings, trials, changes.last_event)

    def changes(self) -> Changes:
        """What this draft has changed."""
        touched = {event.trial for event in self.new_events}
        trials = [self.trials[number - 1] for number in sorted(filter(None, touched))]
        return Changes(self.last_event, self.settings if None in touched else None, trials)

    @property
    def search(self) -> Search:
        """The search method's view of the trials."""
        if self._search is None:
            self._search = Search(self.settings, self.trials)
        return self._search

    def in_state(self, state: TrialState) -> list[Trial]:
        """The trials in one state, in the order asked."""
        return [trial for trial in self.trials if trial.state is state]

    @property
    def pending(self) -> list[Trial]:
        return self.in_state(TrialState.PENDING)

    def stale(self, seconds: float) -> list[Trial]:
        """The trials pending for at least so long."""
        return [trial for trial in self.pending if trial.age.total_seconds() >= seconds]

    def is_feasible(self, trial: Trial) -> bool:
        """Whether a trial counts and reached the objective."""
        return trial.state is TrialState.COMPLETE and trial.index == len(self.settings.stage_names)

    @property
    def best(self) -> Trial | None:
        sign = -1 if self.settings.maximize else 1
        feasible = filter(self.is_feasible, self.trials)
        return min(feasible, key=lambda trial: sign * (trial.value or 0.0), default=None)

    @property
    def stop_reason(self) -> StopReason | None:
        if self.pending:
            return None
        if not self.search.propose(1):
            return StopReason.NO_FEASIBLE_POINT if self.best is None else StopReason.CONVERGED
        return None if self._budget_left() else StopReason.BUDGET

    def _budget_left(self) -> int:
        left = checks.MAX_TRIALS - len(self.trials)
        if self.settings.max_trials is not None:
            spent = len(self.trials) - len(self.in_state(TrialState.DISCARDED))
            left = min(left, self.settings.max_trials - spent)
        return max(left, 0)

    def find(self, trial: object) -> Trial:
        """The trial with an id; for None, the one outstanding trial."""
        if trial is None:
            pending = self.pending
            if len(pending) == 1:
                return pending[0]
            if not pending:
                raise InvalidArgumentError(
                    "no trial is outstanding. Ask for one first, or use add for a result that "
                    "was never asked for."
                )
            ids = ", ".join(str(each.id) for each in pending[:10])
            raise InvalidArgumentError(
                f"{len(pending)} trials are outstanding ({ids}{', ...' * (len(pending) > 10)}). "
                "Say which trial this is, by its id."
            )
        given = trial.id if isinstance(trial, Trial) else trial
        number = checks.whole(given, "a trial's id", 1, checks.MAX_TRIALS)
        if number > len(self.trials):
            raise InvalidArgumentError(
                f"there is no trial {number}: the campaign has {len(self.trials)}."
            )
        found = self.trials[number - 1]
        if isinstance(trial, Trial) and trial.asked_at != found.asked_at:
            raise InvalidArgumentError(f"this trial {number} belongs to another campaign.")
        return found

    def _log(self, action: str, **details: Any) -> None:
        number = self.last_event.number + 1
        self.last_event = Event(number=number, time=now(), action=action, **details)
        self.new_events.append(self.last_event)
        self._search = None

    def _put(self, action: str, trial: Trial) -> Trial:
        self.trials[trial.id - 1 : trial.id] = [trial]
        result = {"x": trial.x, "index": trial.index, "value": trial.value}
        self._log(action, trial=trial.id, note=trial.reason, **result)
        return trial

    def _new_trial(self, proposal: Proposal, owner: str = "") -> Trial:
        return Trial(
            id=len(self.trials) + 1,
            x=proposal.x,
            state=TrialState.PENDING,
            origin=proposal.origin,
            asked_x=None if proposal.origin is Origin.ADDED else proposal.x,
            owner=owner,
            asked_at=now(),
        )

    def _answered(self, trial: Trial, index: object, value: object, x: object) -> Trial:
        stage, measured = check_result(self.settings, index, value)
        used = trial.x if x is None else check_x(self.settings, x)
        if math.isfinite(measured):
            told = evolve(trial, state=TrialState.COMPLETE, index=stage, value=measured, reason="")
        else:
            reason = f"{self.settings.stage_names[stage - 1]} was {measured}"
            self.warnings.append(f"trial {trial.id} is recorded as failed: {reason}.")
            told = evolve(trial, state=TrialState.FAILED, index=None, value=None, reason=reason)
        return evolve(told, x=used, finished_at=now())

    def ask_batch(self, n: object, owner: str = "", *, pad: bool = False) -> list[Trial]:
        """Reserve up to n new trials. With `pad`, also where the search has no need of them."""
        wanted = checks.whole(n, "the batch size", 0, checks.MAX_BATCH)
        choose = self.search.padded if pad else self.search.propose
        proposals = choose(min(wanted, self._budget_left()))
        return [self._put("ask", self._new_trial(proposal, owner)) for proposal in proposals]

    def ask(self) -> Trial:
        """The oldest outstanding trial, or else a new one."""
        if trials := self.pending or self.ask_batch(1):
            return trials[0]
        raise SearchFinished(
            f"the campaign is finished ({self.stop_reason}). To carry on, reconfigure it with "
            "a larger max_trials or r, or a smaller eps."
        )

    def tell(self, index: object, value: object, trial: object = None, x: object = None) -> Trial:
        """Answer a trial. Repeating an answer changes nothing."""
        old = self.find(trial)
        new = self._answered(old, index, value, x)
        if _awaits_answer(old):
            return self._put("tell", new)
        if (old.index, old.value, old.x) == (new.index, new.value, new.x):
            return old
        raise InvalidArgumentError(
            f"trial {old.id} {describe(old)} already. To replace that with index {index} and "
            f"value {value}, use correct."
        )

    def fail(self, trial: object = None, reason: object = "", x: float | None = None) -> Trial:
        """Record that a trial's point has no value."""
        old = self.find(trial)
        if _awaits_answer(old):
            failed = evolve(old, state=TrialState.FAILED, reason=checks.reason(reason))
            return self._put("fail", evolve(failed, x=old.x if x is None else x, finished_at=now()))
        if old.state is TrialState.COMPLETE:
            raise InvalidArgumentError(
                f"trial {old.id} {describe(old)} already. Use discard to withdraw that, "
                "or correct it to nan to make it a failure."
            )
        return old

    def release(self, trial: object) -> Trial:
        """Give up on an outstanding trial, and free its point."""
        old = self.find(trial)
        if old.state is TrialState.PENDING:
            released = evolve(old, state=TrialState.DISCARDED, reason=RELEASED, finished_at=now())
            return self._put("release", released)
        if old.state is not TrialState.DISCARDED:
            raise InvalidArgumentError(
                f"trial {old.id} {describe(old)}, so there is nothing to release. "
                "Use discard to withdraw it."
            )
        return old

    def reopen(self, trial: Trial) -> Trial:
        """Take back a trial's answer, so that it is outstanding again."""
        x = trial.x if trial.asked_x is None else trial.asked_x
        blank = evolve(trial, x=x, index=None, value=None, reason="", finished_at=None)
        return self._put("undo", evolve(blank, state=TrialState.PENDING))

    def adopt(self, trial: Trial, owner: str) -> Trial:
        """Give an outstanding trial to another runner."""
        return self._put("adopt", evolve(trial, owner=owner))

    def add(self, x: object, index: object, value: object, reason: str = "") -> Trial:
        """Record a result that was never asked for. `reason` is kept if it is a failure."""
        if len(self.trials) >= checks.MAX_TRIALS:
            raise InvalidArgumentError(
                f"a campaign holds at most {checks.MAX_TRIALS:,} trials. Start another."
            )
        trial = self._new_trial(Proposal(check_x(self.settings, x), Origin.ADDED))
        trial = self._answered(trial, index, value, None)
        if reason and trial.state is TrialState.FAILED:
            trial = evolve(trial, reason=checks.reason(reason))
        return self._put("add", trial)

    def correct(self, trial: object, index: object, value: object, x: object = None) -> Trial:
        """Replace a trial's result."""
        old = self.find(trial)
        if old.state is TrialState.PENDING:
            raise InvalidArgumentError(f"trial {old.id} has no result to correct yet. Use tell.")
        new = self._answered(old, index, value, x)
        return (
            old if describe(new) == describe(old) and new.x == old.x else self._put("correct", new)
        )

    def discard(self, trial: object) -> Trial:
        """Withdraw a trial from the search."""
        old = self.find(trial)
        if old.state is TrialState.PENDING:
            return self.release(old)
        if old.state is TrialState.DISCARDED:
            return old
        # A failure's reason is in the journal, and here it could pass for a release.
        return self._put("discard", evolve(old, state=TrialState.DISCARDED, reason=""))

    def reconfigure(self, given: Mapping[str, Any]) -> None:
        """Apply checked settings."""
        old, self.settings = asdict(self.settings), updated_settings(self.settings, given)
        new = asdict(self.settings)
        if changed := [f"{k}: {old[k]!r} -> {new[k]!r}" for k in new if new[k] != old[k]]:
            self._log("reconfigure", note="; ".join(changed))


def _awaits_answer(trial: Trial) -> bool:
    """A released trial still does: its job may turn out not to be lost."""
    return trial.state is TrialState.PENDING or (
        trial.state is TrialState.DISCARDED and trial.reason == RELEASED
    )
