"""The operations that change a campaign, such as ask, tell and reconfigure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.curves import CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError, SearchFinished
from asktell._campaign.formatting import exact, some
from asktell._campaign.named import NOTHING, Named, look_up, spelling
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.problem.match import missing_data_code
from asktell._campaign.problem.points import Point, as_shown
from asktell._campaign.problem.settings import LOCAL
from asktell._campaign.state.campaign import NO_HOLD, Campaign, Hold
from asktell._campaign.state.reconfiguring import Reconfigured, Revision, awaits_answer
from asktell._campaign.state.renaming import Renamer, check_renaming, renaming_words
from asktell._campaign.trials.records import (
    ADDED,
    GIVEN_UP,
    MAX_LOST_JOBS,
    QUEUED,
    RELEASED,
    RETRIED,
    Cause,
    Changes,
    EventRecord,
    Provenance,
    Renaming,
    Status,
    StopReason,
    TrialRecord,
    TrialState,
    as_asked,
    now,
)
from asktell._campaign.trials.results import (
    NO_RESULT,
    Result,
    by_label,
    by_stage_name,
    judged,
    unjudged,
    with_abscissas,
    with_earlier,
    without_misfit,
)
from asktell._campaign.trials.told import amended, read_result, read_under
from asktell._campaign.trials.words import describe, values_words
from asktell._campaign.values import Value, is_nan
from asktell._campaign.wording import PYTHON, Phrase, argument, phrase, with_value
from asktell._search import Origin


class Draft(Campaign):
    """A working copy of a campaign, which collects the changes of one transaction.

    Attributes:
        new_events: The journal entries of the changes so far.
        warnings: Messages to show once the draft has been stored.
    """

    def __init__(self, base: Campaign) -> None:
        state = base.name, base.settings, base.trials.copy(), base.queue, base.last_event
        super().__init__(*state, spaces=base._spaces, search=base._search)
        self._original = base.name, base.settings, base.queue
        self._trials_before = len(base.trials)
        self._changed_ids: set[int] = set()
        self.new_events: list[EventRecord] = []
        self.warnings: list[str] = []

    def changes(self) -> Changes:
        """Return what this draft has changed, for the store to save."""
        name, settings, queue = self._original
        return Changes(
            self.last_event,
            [self.trials[number - 1] for number in sorted(self._changed_ids)],
            None if self.name == name else self.name,
            None if self.settings is settings else self.settings,
            None if self.queue is queue else self.queue,
            self._trials_before,
        )

    def _log(self, action: str, **details: Any) -> None:
        """Add an event to the journal, and drop the cached search, which is now out of date."""
        number = self.last_event.number + 1
        first = self.new_events[0].number if self.new_events else None
        self.last_event = EventRecord(
            number=number, time=now(), action=action, saved_with=first, **details
        )
        self.new_events.append(self.last_event)
        self._search = None

    def annotate(self, event: EventRecord, **details: Any) -> None:
        """Set further fields of an event that this draft has logged."""
        offset = event.number - self.new_events[0].number
        self.new_events[offset] = evolve(self.new_events[offset], **details)
        self.last_event = self.new_events[-1]

    def _put(
        self, action: str, trial: TrialRecord, note: object = None, remark: str = ""
    ) -> TrialRecord:
        """Replace or append a trial, log that as `action`, and return the trial.

        A `note` becomes the trial's note. A `remark` goes only into the event.
        """
        words = [remark] if action == "note" else [trial.reason, remark]
        if note is not None:
            trial = evolve(trial, note=checks.note(note))
            words.append(trial.note)
        self.trials[trial.id - 1 : trial.id] = [trial]
        self._changed_ids.add(trial.id)
        self._log(
            action,
            trial=trial.id,
            x=as_shown(trial.x),
            index=trial.index,
            value=trial.value,
            measured=by_stage_name(self.settings, self._journal_measurements(trial)),
            note="; ".join(each for each in words if each),
            status=Status(trial.state, trial.reason, trial.held, trial.note),
            cause=remark if isinstance(remark, Cause) else None,
        )
        return trial

    @staticmethod
    def _journal_measurements(trial: TrialRecord) -> Mapping[str, Value]:
        """Return the measurements for an event, with any misfit added as "objective".

        A measurement that has that name already is not replaced.
        """
        if trial.misfit is None or spelling(OBJECTIVE, trial.measured):
            return trial.measured
        return Named({**trial.measured, OBJECTIVE: trial.misfit})

    def _new_trial(self, x: Point, origin: Origin, rule: str, owner: str = "") -> TrialRecord:
        return TrialRecord(
            id=len(self.trials) + 1,
            x=x,
            state=TrialState.PENDING,
            origin=origin,
            rule=rule,
            asked_x=None if origin is Origin.ADDED else x,
            owner=owner,
            asked_at=now(),
        )

    def _check_capacity(self) -> None:
        if len(self.trials) >= checks.MAX_TRIALS:
            raise InvalidArgumentError(
                f"a campaign holds at most {checks.MAX_TRIALS:,} trials.",
                code=Code.TOO_LARGE,
                remedy="Start another.",
            )

    def _check_inside(self, trial: TrialRecord) -> None:
        if trial.outside:
            why = self.space.why_outside(trial.x)
            raise InvalidArgumentError(
                f"{why}, so it cannot be asked again.", code=Code.OUT_OF_RANGE, field="trial"
            )

    def _at_point_used(self, trial: TrialRecord, x: object) -> TrialRecord:
        """Return the trial with `x` as the point really used. None leaves it unchanged.

        `x` may lie outside the ranges if the trial does already, or if it is a `Point`, which a
        client has checked and is reporting as a fact.
        """
        if x is None:
            return trial
        may_be_outside = trial.outside or isinstance(x, Point)
        used = self.space.check(x, asked=trial.x, outside=may_be_outside)
        return evolve(trial, x=used, outside=bool(self.space.why_outside(used)))

    def _in_stored_form(self, measured: Mapping[str, Value]) -> Mapping[str, Value]:
        """Return measurements as they are stored: under labels, and curves with abscissas."""
        return with_abscissas(self.settings, by_label(self.settings, measured))

    def _with_result(self, trial: TrialRecord, result: Result) -> TrialRecord:
        """Return the trial with a result, judged under the present settings, and add warnings."""
        measured = self._in_stored_form(
            without_misfit(self.settings, result.measured, trial.misfit)
        )
        trial = evolve(trial, measured=measured, held=result.held, finished_at=now())
        if result.has_failed:
            told = unjudged(trial, TrialState.FAILED, result.failure)
        else:
            told = judged(self.settings, trial, result.failure)
            told = evolve(told, measured=without_misfit(self.settings, measured, told.misfit))
            self._warn_of_missing_data(told)
        if told.state is TrialState.FAILED:
            self.warnings.append(f"trial {trial.id} is recorded as failed: {told.reason}.")
        elif told.state is TrialState.UNKNOWN:
            self.warnings.append(
                f"trial {trial.id} is recorded, but cannot be judged under the present limits: "
                f"{told.reason}. If you know more, correct it with the measurements by name."
            )
        return told

    def _warn_of_missing_data(self, trial: TrialRecord) -> None:
        """Warn if a matched curve holds a value such as -9999, which may mark missing data."""
        for name in self.settings.criterion.data:
            curve = look_up(name, trial.measured)
            if not isinstance(curve, CurveValue):
                continue
            code = missing_data_code(curve.values.numbers)
            if code is not None:
                self.warnings.append(
                    f"{name} of trial {trial.id} holds {exact(code)}, which looks like a code for "
                    "a missing value, and is taken as a result."
                )

    def read(
        self, told: Sequence[Any], trial: object, *, knows_constraints: bool = False
    ) -> Result:
        """Parse the positional arguments of `tell` into a result for a trial.

        Measurements by name are merged with any that the trial has already.

        If the constraints have changed since the trial was asked, a stage's index is ambiguous. It
        is read under the old constraints, which are those that the job checked. With
        `knows_constraints` the caller made the change, so the new ones are preferred.
        """
        old = self.find(trial)
        if awaits_answer(old) and old.measured and len(told) == 1 and checks.is_mapping(told[0]):
            given = checks.by_name(told[0], "the measurements", checks.MAX_MEASUREMENTS)
            told = [amended(self.settings, old, given).measured]
        under = old.asked_under
        if under is None:
            return read_result(self.settings, *told)
        return read_under(self.settings, under, told, prefer_old=not knows_constraints)

    def _dequeue(self, fixed: Mapping[str, Any]) -> Point | None:
        """Remove and return the first queued point that has the `fixed` values, if any."""
        for k, x in enumerate(self.queue):
            if fixed.items() <= x.items():
                self.queue = self.queue[:k] + self.queue[k + 1 :]
                return x
        return None

    def ask_batch(
        self, n: object, owner: str = "", *, pad: bool = False, hold: Hold = NO_HOLD
    ) -> list[TrialRecord]:
        """Start up to `n` new trials, taking queued points before the search's proposals.

        With `pad`, points in the largest unsampled regions make up for any that the search does not
        propose.
        """
        wanted = min(checks.batch_size(n), self.budget_left)
        trials: list[TrialRecord] = []
        fixed, same = self.held(hold) if wanted else ({}, [])
        while len(trials) < wanted and (x := self._dequeue(fixed)):
            trials.append(self._put("ask", self._new_trial(x, Origin.QUEUED, QUEUED, owner)))
            fixed = fixed | {name: x[name] for name in same}
            same = []
        if len(trials) < wanted and (pad or not self.is_on_target(fixed)):
            for proposal in self.proposals(wanted - len(trials), fixed, same, pad=pad):
                x = self.encoding.point(proposal.x)
                trial = self._new_trial(x, proposal.origin, proposal.rule, owner)
                trials.append(self._put("ask", trial))
        return trials

    def ask_at(self, x: Point, origin: Origin, rule: str) -> TrialRecord:
        """Start a trial at a point that was shown as the next one, even if that has changed."""
        self._check_capacity()
        self.unqueue(x)
        trial = evolve(self._new_trial(x, origin, rule), outside=bool(self.space.why_outside(x)))
        return self._put("ask", trial)

    def ask_again(self, trial: TrialRecord) -> TrialRecord:
        """Hand out a pending trial again. It will now be run under the present constraints."""
        if trial.outside:
            self.warnings.append(
                f"trial {trial.id} is pending, but {self.space.why_outside(trial.x)}. "
                "Tell it if it has been run, or else release it."
            )
        if trial.asked_under is None:
            return trial
        return self._put("repeat", evolve(trial, asked_under=None))

    def next_trial(self, hold: Hold = NO_HOLD) -> TrialRecord | None:
        """Return the oldest pending trial with the fixed values, or else a new one, or None."""
        fixed = self.space.held(hold.fixed)
        pending = [trial for trial in self.pending if fixed.items() <= trial.x.items()]
        if pending:
            return self.ask_again(pending[0])
        new = self.ask_batch(1, hold=hold)
        return new[0] if new else None

    def ask(self, hold: Hold = NO_HOLD) -> TrialRecord:
        """Return the `next_trial`, or raise `SearchFinished` to say why there is none."""
        trial = self.next_trial(hold)
        if trial:
            return trial
        reason = self.stop_reason
        if reason is None:
            why = "every point there has been tried" if self.budget_left else "the budget is spent"
            if self.is_on_target(self.space.held(hold.fixed)):
                why = "the target is reached"
            elif self.budget_left and self.pending:
                why = "no more is worth trying there, while other trials are pending"
            raise SearchFinished(
                f"nothing is left to ask with those values fixed: {why}.", code=Code.FINISHED
            )
        if self.present.is_used_up and reason is not StopReason.TARGET:
            raise SearchFinished(
                "the candidates are used up.",
                code=Code.FINISHED,
                remedy=f"To carry on, {phrase(Phrase.RECONFIGURE)} with more.",
            )
        if reason is StopReason.STALLED:
            raise SearchFinished(
                f"the campaign is finished ({reason}).",
                code=Code.FINISHED,
                remedy="Its status says what to do.",
            )
        if reason is StopReason.CONVERGED and self.settings.scope == LOCAL:
            raise SearchFinished(
                f"the campaign is finished ({reason}) at a local optimum.",
                code=Code.FINISHED,
                remedy=(
                    f"To look for a better one elsewhere, {phrase(Phrase.RECONFIGURE)} with "
                    f"{with_value('scope', 'global')}."
                ),
            )
        change = (
            f"a larger {argument('max_trials')} or {argument('r')}, or a smaller {argument('eps')}"
        )
        if reason is StopReason.TARGET:
            change = "another target, or none"
        raise SearchFinished(
            f"the campaign is finished ({reason}).",
            code=Code.FINISHED,
            remedy=f"To carry on, {phrase(Phrase.RECONFIGURE)} with {change}.",
        )

    def tell(
        self, result: Result, trial: object = None, x: object = None, note: object = None
    ) -> TrialRecord:
        """Record a trial's result. The same result again is harmless, and another is refused."""
        old = self.find(trial)
        if awaits_answer(old):
            result = with_earlier(result, old.measured)
            return self._put("tell", self._with_result(self._at_point_used(old, x), result), note)
        new = self._with_result(self._at_point_used(old, x), result)
        both_failed = new.state is TrialState.FAILED and old.index is None
        is_repeat = all(
            look_up(name, old.measured) == value or (both_failed and is_nan(value))
            for name, value in new.measured.items()
        )
        if is_repeat and old.x == new.x:
            return old if note is None else self.note(old, note)
        raise InvalidArgumentError(
            f"trial {old.id} {describe(old)} already.",
            code=Code.WRONG_STATE,
            field="trial",
            remedy=f"To replace that with {values_words(new.measured)}, {phrase(Phrase.CORRECT)}.",
        )

    def measure(self, trial: object, so_far: Result, x: object = None) -> TrialRecord:
        """Save the partial result of a trial, which stays pending."""
        old = self.find(trial)
        if old.state is not TrialState.PENDING:
            raise InvalidArgumentError(
                f"trial {old.id} {describe(old)} already.", code=Code.WRONG_STATE, field="trial"
            )
        measured = self._in_stored_form(so_far.measured)
        return self._put("measure", evolve(self._at_point_used(old, x), measured=measured))

    def repeat(self, trial: object) -> TrialRecord:
        """Start a new trial at the point of an existing one."""
        old = self.find(trial)
        self._check_inside(old)
        self._check_capacity()
        return self._put("again", self._new_trial(old.x, Origin.QUEUED, QUEUED))

    def fail(
        self,
        trial: object = None,
        reason: object = "",
        x: object = None,
        so_far: Result = NO_RESULT,
    ) -> TrialRecord:
        """Record that a trial's point has no value, with whatever was measured before it failed."""
        old = self.find(trial)
        if awaits_answer(old):
            failed = evolve(
                self._at_point_used(old, x),
                state=TrialState.FAILED,
                reason=checks.reason(reason),
                measured=self._in_stored_form(so_far.measured or old.measured),
                held=so_far.held,
                finished_at=now(),
            )
            return self._put("fail", failed)
        if old.state in (TrialState.COMPLETE, TrialState.UNKNOWN):
            raise InvalidArgumentError(
                f"trial {old.id} {describe(old)} already.",
                code=Code.WRONG_STATE,
                field="trial",
                remedy=phrase(Phrase.DISCARD_OR_FAIL),
            )
        return old

    def _losses_at(self, trial: TrialRecord) -> int:
        """Return how many jobs have been lost at a trial's point since it last had an answer."""
        count = trial.losses
        x = as_asked(trial)
        for other in reversed(self.trials):
            if other.id == trial.id or as_asked(other) != x:
                continue
            if other.state is TrialState.FAILED or not awaits_answer(other):
                break
            count += other.losses
        return count

    def _count_loss(self, trial: TrialRecord) -> TrialRecord:
        """Return the trial with one more lost job counted.

        If its point has now lost `MAX_LOST_JOBS` jobs, the trial is stored as failed. Otherwise
        nothing is stored, and that is left to the caller.
        """
        trial = evolve(trial, losses=trial.losses + 1)
        if self._losses_at(trial) < MAX_LOST_JOBS:
            return trial
        self.warnings.append(
            f"{MAX_LOST_JOBS} jobs have been lost at {self.space.words(trial.x)}, so trial "
            f"{trial.id} is recorded as failed, and the search goes elsewhere. If the point is not "
            f"to blame, {phrase(Phrase.RETRY)}. {phrase(Phrase.NOT_LOST)}".strip()
        )
        failed = evolve(trial, state=TrialState.FAILED, reason=GIVEN_UP, finished_at=now())
        return self._put("fail", failed)

    def release(self, trial: object, *, requeue: bool = True, is_lost: bool = False) -> TrialRecord:
        """Discard a pending trial, so that its point can be proposed again.

        With `requeue`, a point that came from the queue returns to its front. With `is_lost`, the
        lost job counts against the point, which may fail the trial instead.
        """
        old = self.find(trial)
        if old.state is TrialState.PENDING and is_lost:
            old = self._count_loss(old)
        if old.state is TrialState.FAILED and old.reason == GIVEN_UP:
            return old
        if old.state is TrialState.PENDING:
            if requeue and old.origin is Origin.QUEUED and not old.outside:
                self.queue = (old.x, *self.queue)
            released = evolve(old, state=TrialState.DISCARDED, reason=RELEASED, finished_at=now())
            return self._put("release", released)
        if old.state is not TrialState.DISCARDED:
            raise InvalidArgumentError(
                f"trial {old.id} {describe(old)}, so there is nothing to release.",
                code=Code.WRONG_STATE,
                field="trial",
                remedy=f"To withdraw it, {phrase(Phrase.DISCARD)}.",
            )
        return old

    def give_back(self, trial: object, why: str, *, again: bool = False) -> None:
        """Release a pending or failed trial whose run went wrong, and clear its measurements.

        `why` goes into the journal. Only `Cause.LOST` counts against the point. The point is queued
        if `again` is set, or if it came from the queue.
        """
        old = self.find(trial)
        if old.state not in (TrialState.PENDING, TrialState.FAILED):
            return
        if why is Cause.LOST:
            old = self._count_loss(old)
            if old.state is TrialState.FAILED:
                return
        if (again or old.origin is Origin.QUEUED) and not old.outside:
            self.queue = (old.x, *self.queue)
        blank = evolve(old, reason=RELEASED, measured=NOTHING, held=(), finished_at=now())
        self._put("release", evolve(blank, state=TrialState.DISCARDED), remark=why)

    def stamp(
        self, trial: TrialRecord, provenance: Provenance, simulator: Mapping[str, Any] | None
    ) -> TrialRecord:
        """Set the provenance of a pending trial that is about to be run.

        A description of the `simulator`, if given, is attached to the trial's latest event.
        """
        new = evolve(self.find(trial), provenance=provenance)
        if new == self.find(trial) and simulator is None:
            return new
        if trial.id not in self._changed_ids:
            self._put("repeat", new)
        self.trials[trial.id - 1] = new
        if simulator:
            latest = next(each for each in reversed(self.new_events) if each.trial == trial.id)
            self.annotate(latest, simulator=simulator)
        return new

    def put_back(self, trial: TrialRecord) -> TrialRecord:
        """Store an earlier version of a trial, and log that as an undo. See `undo.py`."""
        return self._put("undo", evolve(trial, outside=bool(self.space.why_outside(trial.x))))

    def adopt(self, trial: TrialRecord, owner: str) -> TrialRecord | None:
        """Give a dead runner's trial to a new owner, which counts as a lost job.

        Return None if that loss was one too many, so that the trial has failed.
        """
        trial = self._count_loss(trial)
        if trial.state is TrialState.FAILED:
            return None
        return self._put("adopt", evolve(trial, owner=owner, asked_under=None))

    def add(
        self, x: object, result: Result, note: object = None, *, outside: bool = False
    ) -> TrialRecord:
        """Record a result that was never asked for."""
        point = self.space.check(x, outside=outside, remedy=phrase(Phrase.KEEP_OUTSIDE))
        return self.add_at(point, result, note)

    def add_at(self, point: Point, result: Result, note: object = None) -> TrialRecord:
        """Record a result as `add` does, at a point that has been checked already."""
        self._check_capacity()
        trial = self._new_trial(point, Origin.ADDED, ADDED)
        trial = evolve(trial, outside=bool(self.space.why_outside(point)))
        return self._put("add", self._with_result(trial, result), note)

    def correct(
        self, trial: object, result: Result, x: object = None, note: object = None
    ) -> TrialRecord:
        """Replace a trial's result."""
        old = self.find(trial)
        if old.state is TrialState.PENDING:
            raise InvalidArgumentError(
                f"trial {old.id} has no result to correct yet.",
                code=Code.WRONG_STATE,
                field="trial",
                remedy=f"To give it one, {phrase(Phrase.TELL)}.",
            )
        new = self._with_result(self._at_point_used(old, x), result)
        if (new.state, new.x, new.measured, new.held) != (old.state, old.x, old.measured, old.held):
            return self._put("correct", new, note)
        return old if note is None else self.note(old, note)

    def withhold(
        self, trial: object, so_far: Result, x: object, state: TrialState, reason: str
    ) -> TrialRecord:
        """Set a finished trial's state to failed or discarded, with these measurements."""
        old = self.find(trial)
        moved = evolve(self._at_point_used(old, x), measured=self._in_stored_form(so_far.measured))
        new = unjudged(evolve(moved, held=so_far.held), state, checks.reason(reason))
        return old if new == old else self._put("correct", new)

    def note(self, trial: object, text: object) -> TrialRecord:
        """Set a trial's note."""
        old = self.find(trial)
        return old if checks.note(text) == old.note else self._put("note", old, text)

    def discard(self, trial: object) -> TrialRecord:
        """Withdraw a trial from the search."""
        old = self.find(trial)
        if old.state is TrialState.PENDING:
            return self.release(old, requeue=False)
        if old.state is TrialState.DISCARDED:
            return old
        # The reason is cleared, because a discarded trial with the reason "released" would be taken
        # for a released one. The journal still has it.
        return self._put("discard", evolve(old, state=TrialState.DISCARDED, reason=""))

    def _append_to_queue(self, x: Point) -> None:
        if len(self.queue) >= checks.MAX_BATCH:
            raise InvalidArgumentError(
                f"at most {checks.MAX_BATCH:,} points can wait in the queue.", code=Code.TOO_LARGE
            )
        self.queue = (*self.queue, x)
        if len(self.queue) > self.budget_left:
            self.warnings.append(
                "the point is queued, but the budget does not reach it. "
                f"{phrase(Phrase.RAISE_BUDGET)}."
            )

    def unqueue(self, x: Point) -> None:
        """Remove a point from the queue if it is there. No event is logged for this alone."""
        self._dequeue(x)

    def enqueue(self, x: object) -> None:
        """Queue a point, to be asked for before any that the search would choose."""
        self._append_to_queue(self.space.askable(x))
        self._log("enqueue", x=as_shown(self.queue[-1]))

    def retry(self, trial: object) -> TrialRecord:
        """Queue the point of a failed or unknown trial.

        A failed trial is discarded. An unknown one is kept, since its measurements may count again
        under other settings.
        """
        old = self.find(trial)
        if old.state is TrialState.DISCARDED and old.reason == RETRIED:
            return old
        if old.state not in (TrialState.FAILED, TrialState.UNKNOWN):
            raise InvalidArgumentError(
                f"trial {old.id} {describe(old)}, and only a failed or unknown one is retried.",
                code=Code.WRONG_STATE,
                field="trial",
                remedy=f"To try its point once more, {phrase(Phrase.ENQUEUE)}.",
            )
        self._check_inside(old)
        if old.state is TrialState.FAILED:
            old = evolve(old, state=TrialState.DISCARDED, reason=RETRIED)
        elif old.x in self.queue:
            return old
        new = self._put("retry", old)
        self._append_to_queue(old.x)
        return new

    def imported(self, source: str) -> None:
        """Log that all this draft's changes came from the file `source`."""
        if self.new_events:
            self._log("import", note=f"{len(self.new_events)} from {checks.reason(source)}")

    def rename(self, name: str) -> None:
        if name != self.name:
            self._log("rename", note=f"{self.name!r} -> {name!r}")
            self.name = name

    def rename_parts(self, variables: object, outputs: object, categories: object) -> None:
        """Rename variables, outputs and categories, in the settings, the trials and the queue."""
        renaming = check_renaming(self.settings, self.trials, variables, outputs, categories)
        if renaming == Renaming():
            return
        running = [trial.id for trial in self.pending if trial.owner]
        if running:
            raise InvalidArgumentError(
                f"a runner has trial {some(running)} under way, and would answer by the old names.",
                code=Code.WRONG_STATE,
                remedy="Let it finish or stop it. If it has died, release its trials.",
            )
        renamer = Renamer(renaming)
        self.settings = renamer.settings(self.settings)
        self._spaces = None
        self.queue = tuple(map(renamer.point, self.queue))
        self.trials = list(map(renamer.trial, self.trials))
        for trial in self.in_state(TrialState.UNKNOWN):
            # Judge it again, because its reason mentions an output by name.
            self.trials[trial.id - 1] = judged(self.settings, trial)
        self._changed_ids.update(trial.id for trial in self.trials)
        self._log("rename", note=renaming_words(renaming), renaming=renaming)

    def reconfigure(
        self, given: Mapping[str, Any], fill: object = None, *, is_undo: bool = False
    ) -> Reconfigured[Any]:
        """Apply the checked settings in `given`, judge every trial again, and return a summary.

        `is_undo` says that this takes back the last change. See `Revision`.
        """
        before = self.trials
        waiting = len(self.queue)
        revision = Revision(self.settings, given, fill, before, is_undo=is_undo)
        changes = revision.changes()
        if changes:
            self.settings = revision.settings
            self._spaces = None
            self.trials = list(map(revision.trial, before))
            self.queue = revision.queue(self.queue)
            pairs = zip(before, self.trials, strict=True)
            self._changed_ids.update(new.id for old, new in pairs if not _is_stored_as(old, new))
        outcome = revision.outcome(self.trials, self.best, waiting - len(self.queue))
        if self.trials is not before:
            remarks = [each.words(PYTHON) for each in changes]
            if outcome.changed:
                remarks.append(f"status changed: {len(outcome.changed)}")
            cause = Cause.AIMS if revision.has_new_objective else None
            self._log("reconfigure", note="; ".join(remarks), cause=cause, changes=changes)
        return outcome


def _is_stored_as(old: TrialRecord, new: TrialRecord) -> bool:
    """Return whether two trials would be stored identically.

    Points that compare equal can still differ in the order of their variables, or as 2 and 2.0 do.
    """
    return old == new and repr((old.x, old.asked_x)) == repr((new.x, new.asked_x))
