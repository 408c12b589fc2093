"""Find the last thing that a person did to a trial, and take it back.

Each event records the trial as it left it, so the event before says what to restore.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from attrs import evolve

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.named import NOTHING
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.renaming import in_present_names
from asktell._campaign.trials.records import (
    RELEASED,
    Cause,
    EventRecord,
    TrialRecord,
    TrialState,
    now,
)
from asktell._campaign.trials.results import (
    by_label,
    judged,
    unjudged,
    with_abscissas,
    without_misfit,
)
from asktell._campaign.trials.words import trial_words, values_words
from asktell._campaign.values import is_finite
from asktell._campaign.wording import Phrase, phrase

ANSWERS = ("tell", "fail")
_WORDS = {
    "correct": "the correction of",
    "discard": "the discarding of",
    "note": "the note on",
    "again": "the repeat,",
    **dict.fromkeys((*ANSWERS, "add"), "the result of"),
}


class Action(NamedTuple):
    """An event that can be taken back, and its trial's event `before` that, unless it made it."""

    event: EventRecord
    before: EventRecord | None


def _stands(campaign: Campaign, event: EventRecord) -> bool:
    trial = campaign.trials[(event.trial or 0) - 1]
    if event.action == "note":
        return True
    if trial.state is TrialState.PENDING:
        return event.action in ("measure", "again")
    # A runner's answer is not a person's to undo.
    return event.action not in ("measure", "again", *ANSWERS * bool(trial.owner))


def actions(campaign: Campaign, journal: Sequence[EventRecord]) -> list[Action]:
    """Return the changes that stand, latest first. An answer includes the entries before it."""
    by_trial: dict[int | None, list[Action]] = {}
    latest: dict[int | None, EventRecord] = {}
    for event in in_present_names(journal):
        if event.cause is Cause.AIMS:
            # Earlier events mean something else by "objective".
            by_trial = {}
            latest = {k: evolve(e, status=None) if e.measured else e for k, e in latest.items()}
        done = by_trial.setdefault(event.trial, [])
        if event.action in ANSWERS:
            done[:] = [each for each in done if each.event.action != "measure"]
        if event.action in ("release", "retry"):
            done.clear()
        elif event.action == "undo":
            del done[-1:]
        elif event.action in (*_WORDS, "measure"):
            done.append(Action(event, latest.get(event.trial)))
        latest[event.trial] = event
    standing = (
        each for done in by_trial.values() for each in done if _stands(campaign, each.event)
    )
    return sorted(standing, key=lambda action: -action.event.number)


def last_action(campaign: Campaign, journal: Sequence[EventRecord]) -> Action | None:
    return next(iter(actions(campaign, journal)), None)


def action_words(campaign: Campaign, event: EventRecord, *, briefly: bool = False) -> str:
    trial = campaign.find(event.trial)
    if event.action == "measure":
        values = values_words(trial.measured) or campaign.space.words(trial.x)
        return f"the last entry for trial {trial.id} ({values})"
    return f"{_WORDS[event.action]} {trial_words(campaign.settings, trial, briefly=briefly)}"


def _restored(draft: Draft, trial: TrialRecord, action: Action) -> TrialRecord:
    event, before = action
    if before is None:
        reason = RELEASED * (event.action == "again")
        return evolve(trial, state=TrialState.DISCARDED, reason=reason, finished_at=now())
    if (status := before.status) is None:
        raise InvalidArgumentError(
            f"trial {trial.id} cannot be put back as it was under an earlier release or objective.",
            code=Code.WRONG_STATE,
            field="trial",
            remedy=f"Instead, {phrase(Phrase.CORRECT)}.",
        )
    if event.action == "note":
        return evolve(trial, note=status.note)
    x = draft.space.recalled(before.x, trial.x)
    blank = unjudged(evolve(trial, x=x, note=status.note, held=()), trial.state)
    told = without_misfit(draft.settings, before.measured, before.value)
    measured = with_abscissas(draft.settings, by_label(draft.settings, told))
    if event.action in ("measure", *ANSWERS):
        so_far = measured if event.action == "measure" else NOTHING
        return evolve(
            blank, state=TrialState.PENDING, measured=so_far, finished_at=None, asked_under=None
        )
    old = evolve(blank, measured=measured, held=status.held)
    if status.state is TrialState.DISCARDED:
        return evolve(judged(draft.settings, old), state=status.state, reason=status.reason)
    if status.state is not TrialState.FAILED:
        return judged(draft.settings, old)
    # A failure that was told as a value may no longer decide the trial. Any other stands.
    if not all(map(is_finite, measured.values())):
        return judged(draft.settings, old, status.reason)
    return evolve(old, state=status.state, reason=status.reason)


def undo(draft: Draft, action: Action, following: Sequence[TrialRecord] = ()) -> TrialRecord:
    """Take back the `last_action`. The result that comes back is judged by the present limits.

    A `following` trial that was chosen because of that result, and is not begun, is withdrawn.
    """
    for trial in following if action.event.action in ANSWERS else ():
        if trial.asked_at >= action.event.time and not (trial.measured or trial.note):
            draft.release(trial)
    return draft.put_back(_restored(draft, draft.find(action.event.trial), action))
