"""Identify the trial that a form is for, and check that the form still applies to it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

from attrs import evolve, frozen

from asktell._campaign import checks
from asktell._campaign.problem.points import Point, as_shown
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.trials.records import QUEUED, Origin, TrialRecord, TrialState, as_asked
from asktell._web.edits import damaged_form
from asktell._web.site import stamp


@frozen
class Slot:
    """The trial that a form is for: its id, its point, and the time when it was `asked`.

    Viewing the page hands out no trial. A slot whose `asked` is empty therefore stands for the
    trial that would be handed out next.
    """

    id: int
    x: Point
    asked: str = ""
    origin: Origin = Origin.QUEUED
    rule: str = QUEUED

    @staticmethod
    def of(trial: TrialRecord) -> Slot:
        x = as_asked(trial)
        return Slot(trial.id, x, trial.asked_at.isoformat(), trial.origin, trial.rule)

    @staticmethod
    def sent(campaign: Campaign, form: Mapping[str, str]) -> Slot:
        """Return the slot that a submitted form names."""
        try:
            # A page that was loaded before an upgrade sends no rule.
            number, x, asked, origin, *rest = json.loads(form["slot"])
            rule = checks.label(rest[0], "the rule", may_be_empty=True) if rest else ""
            number = checks.whole(number, "id", 1, checks.MAX_TRIALS)
            slot = Slot(number, x, asked, Origin(origin), rule)
        except (ValueError, TypeError, KeyError, RecursionError):
            raise damaged_form() from None
        # A stored trial's point is updated when the variables change, so that point is used. A slot
        # that has no trial yet has only the form's point, which must be checked.
        trial = slot.trial(campaign) if asked else None
        if trial:
            return Slot.of(trial)
        return evolve(slot, x=campaign.space.check(x, outside=True))

    @property
    def text(self) -> str:
        """The slot as JSON, for a form's hidden field."""
        return json.dumps([self.id, as_shown(self.x), self.asked, self.origin, self.rule])

    @property
    def key(self) -> str:
        """A hash of the slot that stays the same when its trial is handed out."""
        return stamp(self.id, self.x)

    def trial(self, campaign: Campaign) -> TrialRecord | None:
        """Return the stored trial that this slot stands for, or None if there is none."""
        if self.id > len(campaign.trials):
            return None
        trial = campaign.trials[self.id - 1]
        if self.asked:
            return trial if trial.asked_at.isoformat() == self.asked else None
        return trial if trial.asked_x == self.x and not trial.owner else None

    def is_free(self, campaign: Campaign) -> bool:
        """Return whether the trial is yet to be handed out, and its id is still available."""
        return not self.asked and self.id == len(campaign.trials) + 1

    def why_stale(self, campaign: Campaign) -> str:
        """Return why the slot's trial is no longer to be done, or "" if it still is."""
        if self.is_free(campaign):
            return "The range has changed." if campaign.space.why_outside(self.x) else ""
        trial = self.trial(campaign)
        if trial is None:
            return "Other trials have been recorded or handed out since this point was shown."
        if trial.state is TrialState.PENDING:
            return ""
        how = "withdrawn" if trial.state is TrialState.DISCARDED else "answered"
        return f"Trial {trial.id} has been {how} elsewhere."

    def take(self, draft: Draft) -> TrialRecord | None:
        """Return the slot's trial, and hand it out now if that has not happened yet.

        The slot's own point is used even if the search would now choose another, since that is the
        point that the user has run.
        """
        if self.is_free(draft):
            return draft.ask_at(self.x, self.origin, self.rule)
        return self.trial(draft)


def waiting_slots(campaign: Campaign, shown: Sequence[Slot] = ()) -> list[Slot]:
    """Return a slot for each trial that is to be done by hand.

    A slot in `shown` that is yet to be handed out is kept too. If that makes none, return the trial
    that would be next. There is no next one if the campaign is finished, is being run by others, or
    needs the values of context variables.
    """
    free = [slot for slot in shown if slot.is_free(campaign)]
    waiting = campaign.by_hand
    if waiting or free:
        return [*map(Slot.of, waiting), *free]
    if campaign.pending or campaign.space.given or campaign.stop_reason:
        return []
    # This draft is never stored. The campaign caches its next point for as long as nothing changes.
    upcoming = Draft(campaign).ask_batch(1)
    return [Slot(each.id, each.x, "", each.origin, each.rule) for each in upcoming]


def point_text(x: Point) -> str:
    return json.dumps(as_shown(x))


def sent_point(campaign: Campaign, text: str) -> Point:
    try:
        x = json.loads(text)
    except (ValueError, RecursionError):
        raise damaged_form() from None
    return campaign.space.check(x)
