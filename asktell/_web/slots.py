"""Which trial a form is for, and whether it still may answer that."""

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
    """A trial's id and point, and when it was `asked`.

    Looking at the page reserves nothing. So with no `asked`, this is the trial that would be next.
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
        try:
            # A page that was loaded before an upgrade sends no rule.
            number, x, asked, origin, *rest = json.loads(form["slot"])
            rule = checks.label(rest[0], "the rule", may_be_empty=True) if rest else ""
            number = checks.whole(number, "id", 1, checks.MAX_TRIALS)
            slot = Slot(number, x, asked, Origin(origin), rule)
        except (ValueError, TypeError, KeyError, RecursionError):
            raise damaged_form() from None
        # A trial's point follows a change of the variables. One that is no trial yet cannot.
        trial = slot.trial(campaign) if asked else None
        if trial:
            return Slot.of(trial)
        return evolve(slot, x=campaign.space.check(x, outside=True))

    @property
    def text(self) -> str:
        return json.dumps([self.id, as_shown(self.x), self.asked, self.origin, self.rule])

    @property
    def key(self) -> str:
        """The same before and after the trial is reserved."""
        return stamp(self.id, self.x)

    def trial(self, campaign: Campaign) -> TrialRecord | None:
        """The trial that this is, or has become."""
        if self.id > len(campaign.trials):
            return None
        trial = campaign.trials[self.id - 1]
        if self.asked:
            return trial if trial.asked_at.isoformat() == self.asked else None
        return trial if trial.asked_x == self.x and not trial.owner else None

    def is_free(self, campaign: Campaign) -> bool:
        """Whether it is yet to be reserved, and can be."""
        return not self.asked and self.id == len(campaign.trials) + 1

    def why_stale(self, campaign: Campaign) -> str:
        if self.is_free(campaign):
            return campaign.space.breach(self.x) and "The range has changed."
        trial = self.trial(campaign)
        if trial is None:
            return "Other trials have been recorded or handed out since this point was shown."
        if trial.state is TrialState.PENDING:
            return ""
        how = "withdrawn" if trial.state is TrialState.DISCARDED else "answered"
        return f"Trial {trial.id} has been {how} elsewhere."

    def take(self, draft: Draft) -> TrialRecord | None:
        """Its trial, reserved now if need be. The search may have moved on, but the rig has not."""
        if self.is_free(draft):
            return draft.ask_at(self.x, self.origin, self.rule)
        return self.trial(draft)


def waiting_slots(campaign: Campaign, shown: Sequence[Slot] = ()) -> list[Slot]:
    """The trials to do by hand, or else the one that would be next, unless one is `shown` already.

    There is none if the campaign is finished, is being run by others, or waits for given values.
    """
    free = [slot for slot in shown if slot.is_free(campaign)]
    waiting = campaign.by_hand
    if waiting or free:
        return [*map(Slot.of, waiting), *free]
    if campaign.pending or campaign.space.given or campaign.stop_reason:
        return []
    # The campaign has just worked out its next point, and keeps it for as long as nothing changes.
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
