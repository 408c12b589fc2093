"""Take back the last save, whether that was of trials or of the set-up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from asktell._campaign.formatting import some
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state import undo
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.trials.records import EventRecord, Origin, TrialState, arrays_of
from asktell._study.applying import changes_for
from asktell._study.reading import settings_in
from asktell._views.study_file import study_text
from asktell._web.wording import PAGE

# Settings with more numbers than this take seconds to write out, and would swell the journal.
_MOST_NUMBERS = 20_000


class LastSave(NamedTuple):
    """A description of what Undo would take back, and a `mark` that identifies that save."""

    words: str
    mark: str


def remember_settings(draft: Draft, earlier: Settings) -> None:
    """Store the earlier settings with the draft's last event, so that it can be undone."""
    size = sum(each.numbers.size for each in arrays_of(earlier, []))
    if draft.new_events and size <= _MOST_NUMBERS:
        draft.annotate(draft.last_event, earlier_settings=study_text(earlier, "", draft.name, {}))


def _last(
    campaign: Campaign, journal: Sequence[EventRecord]
) -> tuple[list[undo.Action], list[EventRecord]]:
    """Return the last save's changes to trials and its changes of settings. One is empty."""
    actions = undo.last_save(campaign, journal)
    events = undo.last_change_of_settings(journal)
    if events and (not actions or events[0].number > actions[0].event.number):
        return [], events
    return actions, []


def last_save(campaign: Campaign, journal: Sequence[EventRecord]) -> LastSave | None:
    """Return what Undo would take back, or None if there is nothing."""
    actions, events = _last(campaign, journal)
    ids = sorted({each.event.trial or 0 for each in actions})
    if events:
        changes = [change.words(PAGE) for event in events for change in event.changes]
        changes += [event.note for event in events if event.renaming]
        words = f"the change of the set-up ({some(changes, '; ')})"
    elif len(ids) > 1:
        words = f"what was saved for trials {some(ids)}"
    elif actions:
        main = next((a for a in reversed(actions) if a.event.action != "note"), actions[0])
        words = undo.action_words(campaign, main.event, briefly=True)
    else:
        return None
    first = events[0] if events else actions[0].event
    return LastSave(words, f"{first.number} {first.time.isoformat()}")


def _restore_settings(draft: Draft, events: Sequence[EventRecord]) -> None:
    """Reverse the renamings and the changes of settings that `events` made."""
    renamings = [event.renaming for event in events if event.renaming]
    for renaming in renamings:
        categories = {
            renaming.variables.get(name, name): {new: old for old, new in names.items()}
            for name, names in renaming.categories.items()
        }
        variables = {new: old for old, new in renaming.variables.items()}
        outputs = {new: old for old, new in renaming.outputs.items()}
        draft.rename_parts(variables, outputs, categories)
    earlier = settings_in(events[-1].earlier_settings)
    draft.reconfigure(changes_for(earlier, draft.settings), is_undo=True)
    if draft.new_events:
        draft.annotate(draft.new_events[0], undoes=events[0].save)


def take_back_last_save(draft: Draft, journal: Sequence[EventRecord]) -> list[int]:
    """Undo the last save, and return the ids of the trials that this withdraws.

    Those are trials that were chosen because of that save.
    """
    actions, events = _last(draft, journal)
    if events:
        _restore_settings(draft, events)
        return []
    # After a result, the page hands out one trial by itself, and that one is withdrawn too. A batch
    # or a queued run stays, since a person asked for it.
    waiting = draft.by_hand
    following = [t for t in waiting if len(waiting) == 1 and t.origin is not Origin.QUEUED]
    undo.undo_save(draft, actions, following)
    saved = {action.event.trial for action in actions}
    withdrawn = (t.id for t in following if draft.find(t).state is not TrialState.PENDING)
    return [number for number in withdrawn if number not in saved]
