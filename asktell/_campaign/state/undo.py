"""Undo a person's last change to a trial, or their last save.

A save is all the events of one transaction. Each event records its trial as the change left it, so
the trial's previous event says what to restore.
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
_WITHDRAWALS = ("release", "retry")
_ACTION_WORDS = {
    "correct": "the correction of",
    "discard": "the discarding of",
    "note": "the note on",
    "again": "the repeat,",
    "release": "the withdrawal of",
    "retry": "the retry of",
    **dict.fromkeys((*ANSWERS, "add"), "the result of"),
}


class Action(NamedTuple):
    """An event that can be undone, and the previous event of its trial.

    `before` is None if the event created the trial.
    """

    event: EventRecord
    before: EventRecord | None


def _is_undoable(campaign: Campaign, event: EventRecord) -> bool:
    """Return whether a person can undo an event, given the present state of its trial."""
    trial = campaign.trials[(event.trial or 0) - 1]
    if event.action == "note":
        return True
    if trial.state is TrialState.PENDING:
        return event.action in ("measure", "again")
    if event.action in ANSWERS:
        # A person cannot undo a result that a runner has told.
        return not trial.owner
    return event.action not in ("measure", "again")


def _actions_in_effect(journal: Sequence[EventRecord]) -> list[list[Action]]:
    """Return a list for each trial of its changes that have not been undone, oldest first."""
    by_trial: dict[int | None, list[Action]] = {}
    latest: dict[int | None, EventRecord] = {}
    undo_saves = {event.save for event in journal if event.action == "undo"}
    for event in in_present_names(journal):
        if event.cause is Cause.AIMS:
            # The objective changed, so "objective" means another quantity in earlier events. They
            # cannot be undone, and those with measurements cannot be restored.
            by_trial = {}
            latest = {k: evolve(e, status=None) if e.measured else e for k, e in latest.items()}
        done = by_trial.setdefault(event.trial, [])
        if event.undoes:
            done[:] = [each for each in done if each.event.number < event.undoes]
        elif event.action == "undo":
            done[:] = _without_last(done)
        elif event.action in (*_ACTION_WORDS, "measure") and event.save not in undo_saves:
            done.append(Action(event, latest.get(event.trial)))
        latest[event.trial] = event
    return list(by_trial.values())


def _without_superseded(done: Sequence[Action]) -> list[Action]:
    """Return one trial's actions without those that cannot be undone on their own.

    A result absorbs the partial results before it. A release or a retry removes itself and
    everything before it.
    """
    kept: list[Action] = []
    for action in done:
        if action.event.action in ANSWERS:
            kept = [each for each in kept if each.event.action != "measure"]
        if action.event.action in _WITHDRAWALS:
            kept = []
        else:
            kept.append(action)
    return kept


def _without_last(done: Sequence[Action]) -> list[Action]:
    """Return the actions of one trial that remain after a single undo."""
    return _without_superseded(done)[:-1]


def last_action(campaign: Campaign, journal: Sequence[EventRecord]) -> Action | None:
    """Return the latest change to a trial that can be undone, or None."""
    actions = []
    for done in _actions_in_effect(journal):
        actions += _without_superseded(done)
    undoable = [action for action in actions if _is_undoable(campaign, action.event)]
    return max(undoable, key=lambda action: action.event.number, default=None)


def last_save(campaign: Campaign, journal: Sequence[EventRecord]) -> list[Action]:
    """Return the changes to trials in a person's latest save still in effect, oldest first."""

    def is_by_a_person(event: EventRecord) -> bool:
        trial = campaign.find(event.trial)
        if event.action == "again":
            return trial.state is TrialState.PENDING
        return not (trial.owner and event.action in (*ANSWERS, "measure", "release"))

    every = [a for done in _actions_in_effect(journal) for a in done if is_by_a_person(a.event)]
    last = max((action.event.save for action in every), default=0)
    return sorted((a for a in every if a.event.save == last), key=lambda a: a.event.number)


def last_change_of_settings(journal: Sequence[EventRecord]) -> list[EventRecord]:
    """Return the events of the latest change of settings that is still in effect.

    The list is empty if that change did not record the earlier settings, and so cannot be undone.
    """
    undone = {event.undoes for event in journal}
    undone |= {event.save for event in journal if event.undoes}
    changes = [e for e in journal if (e.changes or e.renaming) and e.save not in undone]
    last = [event for event in changes if event.save == changes[-1].save]
    return last if last and last[-1].earlier_settings else []


def action_words(campaign: Campaign, event: EventRecord, *, briefly: bool = False) -> str:
    """Describe the change that undoing an event would take back, as a noun phrase."""
    trial = campaign.find(event.trial)
    if event.action == "measure":
        values = values_words(trial.measured) or campaign.space.words(trial.x)
        return f"the last entry for trial {trial.id} ({values})"
    return f"{_ACTION_WORDS[event.action]} {trial_words(campaign.settings, trial, briefly=briefly)}"


def _restored(draft: Draft, trial: TrialRecord, action: Action) -> TrialRecord:
    """Return a trial as it was before an action."""
    event, before = action
    if before is None:
        reason = RELEASED if event.action == "again" else ""
        return evolve(trial, state=TrialState.DISCARDED, reason=reason, finished_at=now())
    status = before.status
    if status is None:
        raise InvalidArgumentError(
            f"trial {trial.id} cannot be put back: its previous result was recorded for another "
            "objective, or by an earlier release of asktell.",
            code=Code.WRONG_STATE,
            field="trial",
            remedy=f"Instead, {phrase(Phrase.CORRECT)}.",
        )
    x = draft.space.recalled(before.x, trial.x)
    blank = unjudged(evolve(trial, x=x, note=status.note, held=()), trial.state)
    told = without_misfit(draft.settings, before.measured, before.value)
    measured = with_abscissas(draft.settings, by_label(draft.settings, told))
    if status.state is TrialState.PENDING:
        return evolve(
            blank, state=TrialState.PENDING, measured=measured, finished_at=None, asked_under=None
        )
    old = evolve(blank, measured=measured, held=status.held)
    if status.state is TrialState.DISCARDED:
        return evolve(judged(draft.settings, old), state=status.state, reason=status.reason)
    if status.state is not TrialState.FAILED:
        return judged(draft.settings, old)
    # A failure that was told as NaN or infinity is judged again, since the present constraints may
    # not need that output. Any other failure remains one.
    if not all(map(is_finite, measured.values())):
        return judged(draft.settings, old, status.reason)
    return evolve(old, state=status.state, reason=status.reason)


def _release_following(draft: Draft, following: Sequence[TrialRecord], answer: EventRecord) -> None:
    """Release those trials that were asked after `answer` and have nothing entered yet."""
    for trial in following:
        if trial.asked_at >= answer.time and not (trial.measured or trial.note):
            draft.release(trial)


def undo(draft: Draft, action: Action, following: Sequence[TrialRecord] = ()) -> TrialRecord:
    """Undo the `last_action`. A result that is restored is judged under the present settings.

    `following` are pending trials that may have been chosen because of an undone result. Those that
    were asked after it, and have nothing entered yet, are released.
    """
    event, before = action
    trial = draft.find(event.trial)
    if event.action == "note" and before and before.status:
        return draft.put_back(evolve(trial, note=before.status.note))
    restored = _restored(draft, trial, action)
    if event.action in ANSWERS:
        _release_following(draft, following, event)
        pending = unjudged(restored, TrialState.PENDING)
        restored = evolve(pending, measured=NOTHING, held=(), finished_at=None, asked_under=None)
    return draft.put_back(restored)


def undo_save(draft: Draft, actions: Sequence[Action], following: Sequence[TrialRecord]) -> None:
    """Restore each trial of the `last_save` to what it was before. See `undo` for `following`."""
    by_trial: dict[int | None, list[Action]] = {}
    for action in actions:
        by_trial.setdefault(action.event.trial, []).append(action)
    if any(action.event.action in ANSWERS for action in actions):
        others = [trial for trial in following if trial.id not in by_trial]
        _release_following(draft, others, actions[-1].event)
    for number, done in by_trial.items():
        trial = draft.find(number)
        if done[-1].event.action in _WITHDRAWALS:
            draft.unqueue(trial.x)
            trial = evolve(trial, losses=max(trial.losses - 1, 0))
        draft.put_back(_restored(draft, trial, done[0]))
        draft.annotate(draft.last_event, undoes=actions[0].event.save)
