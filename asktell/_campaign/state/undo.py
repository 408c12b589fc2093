"""Find the last thing that a person did to a trial, or the last whole save, and take it back.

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
_WITHDRAWALS = ("release", "retry")
_WORDS = {
    "correct": "the correction of",
    "discard": "the discarding of",
    "note": "the note on",
    "again": "the repeat,",
    "release": "the withdrawal of",
    "retry": "the retry of",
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


def _standing_actions(journal: Sequence[EventRecord]) -> list[list[Action]]:
    """Return each trial's changes that have not been taken back, oldest first."""
    by_trial: dict[int | None, list[Action]] = {}
    latest: dict[int | None, EventRecord] = {}
    undoing = {event.save for event in journal if event.action == "undo"}
    for event in in_present_names(journal):
        if event.cause is Cause.AIMS:
            # Earlier events mean something else by "objective".
            by_trial = {}
            latest = {k: evolve(e, status=None) if e.measured else e for k, e in latest.items()}
        done = by_trial.setdefault(event.trial, [])
        if event.undoes:
            done[:] = [each for each in done if each.event.number < event.undoes]
        elif event.action == "undo":
            done[:] = _before_the_last(done)
        elif event.action in (*_WORDS, "measure") and event.save not in undoing:
            done.append(Action(event, latest.get(event.trial)))
        latest[event.trial] = event
    return list(by_trial.values())


def _without_early_entries(done: Sequence[Action]) -> list[Action]:
    """An answer includes the entries before it, and a withdrawal ends all that came earlier."""
    kept: list[Action] = []
    for action in done:
        if action.event.action in ANSWERS:
            kept = [each for each in kept if each.event.action != "measure"]
        kept = [] if action.event.action in _WITHDRAWALS else [*kept, action]
    return kept


def _before_the_last(done: Sequence[Action]) -> list[Action]:
    return _without_early_entries(done)[:-1]


def last_action(campaign: Campaign, journal: Sequence[EventRecord]) -> Action | None:
    """Return the last change to one trial that stands."""
    every = (each for done in _standing_actions(journal) for each in _without_early_entries(done))
    standing = (each for each in every if _stands(campaign, each.event))
    return max(standing, key=lambda action: action.event.number, default=None)


def last_save(campaign: Campaign, journal: Sequence[EventRecord]) -> list[Action]:
    """Return the changes to trials of the last save that stands, oldest first."""

    def is_a_persons(event: EventRecord) -> bool:
        trial = campaign.find(event.trial)
        if event.action == "again":
            return trial.state is TrialState.PENDING
        return not (trial.owner and event.action in (*ANSWERS, "measure", "release"))

    every = [a for done in _standing_actions(journal) for a in done if is_a_persons(a.event)]
    last = max((action.event.save for action in every), default=0)
    return sorted((a for a in every if a.event.save == last), key=lambda a: a.event.number)


def last_change_of_settings(journal: Sequence[EventRecord]) -> list[EventRecord]:
    """Return the events of the last change of settings that stands, if it can be undone."""
    undone = {event.undoes for event in journal}
    undone |= {event.save for event in journal if event.undoes}
    changes = [e for e in journal if (e.changes or e.renaming) and e.save not in undone]
    last = [event for event in changes if event.save == changes[-1].save]
    return last if last and last[-1].earlier_settings else []


def action_words(campaign: Campaign, event: EventRecord, *, briefly: bool = False) -> str:
    trial = campaign.find(event.trial)
    if event.action == "measure":
        values = values_words(trial.measured) or campaign.space.words(trial.x)
        return f"the last entry for trial {trial.id} ({values})"
    return f"{_WORDS[event.action]} {trial_words(campaign.settings, trial, briefly=briefly)}"


def _restored(draft: Draft, trial: TrialRecord, action: Action) -> TrialRecord:
    """Return a trial as it was before an action."""
    event, before = action
    if before is None:
        reason = RELEASED * (event.action == "again")
        return evolve(trial, state=TrialState.DISCARDED, reason=reason, finished_at=now())
    status = before.status
    if status is None:
        raise InvalidArgumentError(
            f"trial {trial.id} cannot be put back as it was under an earlier release or objective.",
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
    # A failure that was told as a value may no longer decide the trial. Any other stands.
    if not all(map(is_finite, measured.values())):
        return judged(draft.settings, old, status.reason)
    return evolve(old, state=status.state, reason=status.reason)


def _withdraw(draft: Draft, following: Sequence[TrialRecord], answer: EventRecord) -> None:
    for trial in following:
        if trial.asked_at >= answer.time and not (trial.measured or trial.note):
            draft.release(trial)


def undo(draft: Draft, action: Action, following: Sequence[TrialRecord] = ()) -> TrialRecord:
    """Take back the `last_action`. The result that comes back is judged by the present limits.

    A `following` trial that was chosen because of that result, and is not begun, is withdrawn.
    """
    event, before = action
    trial = draft.find(event.trial)
    if event.action == "note" and before and before.status:
        return draft.put_back(evolve(trial, note=before.status.note))
    restored = _restored(draft, trial, action)
    if event.action in ANSWERS:
        _withdraw(draft, following, event)
        pending = unjudged(restored, TrialState.PENDING)
        restored = evolve(pending, measured=NOTHING, held=(), finished_at=None, asked_under=None)
    return draft.put_back(restored)


def undo_save(draft: Draft, actions: Sequence[Action], following: Sequence[TrialRecord]) -> None:
    """Put each trial of the `last_save` back exactly as it was. `following` is as for `undo`."""
    by_trial: dict[int | None, list[Action]] = {}
    for action in actions:
        by_trial.setdefault(action.event.trial, []).append(action)
    if any(action.event.action in ANSWERS for action in actions):
        others = [trial for trial in following if trial.id not in by_trial]
        _withdraw(draft, others, actions[-1].event)
    for number, done in by_trial.items():
        trial = draft.find(number)
        if done[-1].event.action in _WITHDRAWALS:
            draft.unqueue(trial.x)
            trial = evolve(trial, losses=max(trial.losses - 1, 0))
        draft.put_back(_restored(draft, trial, done[0]))
        draft.annotate(draft.last_event, undoes=actions[0].event.save)
