"""Find the last thing that a person did to a trial, and take it back, by the journal."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from attrs import evolve

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import NOTHING, look_up
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.records import RELEASED, AnyEvent, AnyTrial, TrialState, as_asked, now
from asktell._campaign.state.results import by_label, judged
from asktell._campaign.state.words import trial_words, values_words

ANSWERS = ("tell", "fail")
_WORDS = {
    "correct": "the correction of",
    "discard": "the discarding of",
    "note": "the note on",
    "again": "the repeat,",
    **dict.fromkeys((*ANSWERS, "add"), "the result of"),
}


def actions(campaign: Campaign, journal: Sequence[AnyEvent]) -> list[AnyEvent]:
    """The changes that stand and can be taken back, oldest first. An answer counts as one."""
    by_trial: dict[int, list[AnyEvent]] = {}
    for event in journal:
        done = by_trial.setdefault(event.trial or 0, [])
        if event.action in ANSWERS:
            done[:] = [each for each in done if each.action != "measure"]
        if event.action in ("release", "retry"):
            done.clear()
        elif event.action == "undo":
            del done[-1:]
        elif event.action in (*_WORDS, "measure"):
            done.append(event)

    def stands(event: AnyEvent) -> bool:
        trial = campaign.trials[(event.trial or 0) - 1]
        is_pending = trial.state is TrialState.PENDING
        if event.action in ("measure", "again", "note"):
            return is_pending or event.action != "measure"
        return not is_pending and not (trial.owner and event.action in ANSWERS)

    standing = (event for done in by_trial.values() for event in done if stands(event))
    return sorted(standing, key=lambda event: event.number)


def action_words(campaign: Campaign, event: AnyEvent) -> str:
    trial = campaign.find(event.trial)
    if event.action == "measure":
        values = values_words(trial.measured) or campaign.space.words(trial.x)
        return f"the last entry for trial {trial.id} ({values})"
    return f"{_WORDS[event.action]} {trial_words(campaign.settings, trial)}"


def _as_after(draft: Draft, trial: AnyTrial, event: AnyEvent | None) -> AnyTrial:
    """With the setting and the values that an event left, or else as it was asked."""
    x = as_asked(trial)
    if event is not None:
        # The event may be older than the present variables.
        with suppress(InvalidArgumentError):
            x = draft.space.check(event.x, asked=trial.x, outside=True)
    measured = by_label(draft.settings, event.measured) if event else NOTHING
    return evolve(trial, x=x, measured=measured, held=(), index=None, value=None, reason="")


def _earlier_result(
    draft: Draft, trial: AnyTrial, event: AnyEvent, journal: Sequence[AnyEvent]
) -> AnyTrial:
    old, later = _as_after(draft, trial, event), journal[event.number :]
    # What an index said of the stages before it holds only under the limits of that day.
    if not any(each.action == "reconfigure" and "constraints: " in each.note for each in later):
        passed = draft.settings.constraints[: (event.index or 1) - 1]
        old = evolve(old, held=tuple(c for c in passed if look_up(c.name, old.measured) is None))
    if event.action == "fail":
        return evolve(old, state=TrialState.FAILED, reason=event.note)
    old = judged(draft.settings, old)
    return evolve(old, state=TrialState.DISCARDED, reason="") if event.action == "discard" else old


def undo(draft: Draft, journal: Sequence[AnyEvent]) -> AnyTrial:
    """Take back the last of the `actions`."""
    *before, last = actions(draft, journal)
    trial, own = draft.find(last.trial), [each for each in before if each.trial == last.trial]
    states = [each for each in own if each.action not in ("note", "again")]
    previous = states[-1] if states else None
    if last.action == "note":
        notes = [each.note for each in own if each.action == "note" or (each.index and each.note)]
        return draft.put_back(evolve(trial, note=notes[-1] if notes else ""))
    if last.action == "add":
        return draft.put_back(evolve(trial, state=TrialState.DISCARDED, reason=""))
    if last.action in ("measure", *ANSWERS):
        blank = _as_after(draft, trial, previous if last.action == "measure" else None)
        earlier = (each for each in reversed(journal[: last.number - 1]) if each.trial == trial.id)
        if last.action in ANSWERS:
            # A setting that was entered before the answer is no part of it.
            blank = evolve(blank, x=_as_after(draft, trial, next(earlier, None)).x)
        return draft.put_back(
            evolve(blank, state=TrialState.PENDING, finished_at=None, asked_under=None)
        )
    if last.action != "again":
        # A runner's answer is not to be undone, but it is what a correction replaced.
        told = (e for e in reversed(journal[: last.number]) if e.trial == trial.id)
        previous = previous or next((each for each in told if each.action in ANSWERS), None)
    if previous is None or last.action == "again":
        blank = evolve(_as_after(draft, trial, None), state=TrialState.DISCARDED, reason=RELEASED)
        return draft.put_back(evolve(blank, finished_at=now()))
    return draft.put_back(_earlier_result(draft, trial, previous, journal))
