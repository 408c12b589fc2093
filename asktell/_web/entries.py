"""Build, check and save the forms in which the results of trials are typed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from attrs import frozen
from werkzeug.datastructures import MultiDict

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import some
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.trials.records import RELEASED, RETRIED, TrialRecord, TrialState
from asktell._sheets.cells import NOT_RUN
from asktell._web.edits import KEEP, Merged, changes_in, damaged_form, merge, seen_in, unchanged
from asktell._web.readings import (
    DISCARDED,
    DONE,
    FAILED,
    NOTE,
    RETRY,
    STATUS,
    TO_DO,
    USED,
    VALUE,
    FormReader,
    Readings,
    confirmation_stamp,
)
from asktell._web.site import stamp
from asktell._web.slots import Slot

# The statuses of a trial that has ended, and does not count as a result.
_WITHHELD = (FAILED, NOT_RUN, DISCARDED)
# The prefix of the answer to a conflict that saves the user's values as a new trial. The new
# trial's id follows it.
_FURTHER_TRIAL = "further "


@frozen
class Entry:
    """One trial's form.

    Attributes:
        slot: The trial that the form is for.
        merged: The user's texts, merged with what is on record.
        readings: The values that those texts mean, and the message at each field.
        typed: Only the fields that the user changed.
        ruled_out: Why the settings no longer allow this pending trial's point, or "".
    """

    slot: Slot
    merged: Merged
    readings: Readings
    typed: Mapping[str, str]
    ruled_out: str

    @property
    def has_new_status(self) -> bool:
        """Whether the user has chosen a status that is not saved yet."""
        return STATUS in self.merged.changed

    @property
    def statuses(self) -> list[str]:
        """The statuses to choose among: the saved one, the chosen one, and any usual ones."""
        saved = self.merged.seen[STATUS]
        usual = [TO_DO, FAILED, NOT_RUN] if saved == TO_DO else []
        return list(dict.fromkeys([*usual, self.readings.status.text, saved]))

    @property
    def shape(self) -> str:
        """A hash of what the form shows besides its texts, which changes with the set-up."""
        fields = [(each.key, each.label, each.hint) for each in self.readings.fields]
        return stamp(fields, self.ruled_out)


class Refusal(Exception):
    """Raised when nothing was saved, and the entries must be shown again.

    Attributes:
        entries: The forms to show, with what was typed.
        status: The HTTP status of the response.
        sure: The stamp that the form must send back to confirm its questionable values.
    """

    def __init__(self, entries: Sequence[Entry], why: str, status: int, sure: str = "") -> None:
        super().__init__(why)
        self.entries = entries
        self.status = status
        self.sure = sure


def _entry(reader: FormReader, slot: Slot, merged: Merged, typed: Mapping[str, str]) -> Entry:
    campaign = reader.campaign
    trial = slot.trial(campaign)
    is_waiting = trial is None or trial.state is TrialState.PENDING
    ruled_out = campaign.why_ruled_out(slot.x) if is_waiting else ""
    return Entry(slot, merged, reader.read(slot.x, trial, merged), typed, ruled_out)


def blank_entries(campaign: Campaign, slots: Sequence[Slot]) -> list[Entry]:
    """Return a form for each slot, showing what is on record and no edits."""
    reader = FormReader(campaign)
    return [
        _entry(reader, slot, unchanged(reader.stored(slot.x, slot.trial(campaign))), {})
        for slot in slots
    ]


def _as_further_trial(reader: FormReader, slot: Slot, typed: Mapping[str, str]) -> Entry:
    """Return a form that applies what the user typed to a new trial at the slot's point."""
    stored = reader.stored(slot.x, slot.trial(reader.campaign))
    merged = merge(typed, reader.stored(slot.x, None), stored, {}, reader.as_stored)
    return _entry(reader, slot, merged, typed)


def _further_id(form: Mapping[str, str]) -> int | None:
    """Return the new trial's id if a conflict was answered with "keep both", or else None."""
    for key, answer in form.items():
        if key.startswith(KEEP) and answer.startswith(_FURTHER_TRIAL):
            text = answer.removeprefix(_FURTHER_TRIAL)
            number = int(text[:9]) if text.isdecimal() else 0
            return checks.whole(number, "id", 1, checks.MAX_TRIALS)
    return None


def sent_entry(reader: FormReader, form: Mapping[str, str]) -> Entry:
    """Return one trial's submitted form, merged with what is on record."""
    slot = Slot.sent(reader.campaign, form)
    seen = seen_in(form)
    fields = {k: text for k, text in form.items() if k.startswith((VALUE, USED, NOTE, STATUS))}
    # A variable that is left blank keeps its value.
    fields = {k: text for k, text in fields.items() if text.strip() or not k.startswith(USED)}
    typed = changes_in(fields, seen)
    if typed.get(STATUS, DONE) not in (TO_DO, DONE, RETRY, *_WITHHELD):
        raise damaged_form()
    number = _further_id(form)
    if number:
        return _as_further_trial(reader, Slot(number, slot.x), typed)
    trial = slot.trial(reader.campaign)
    if trial is None:
        return _as_further_trial(reader, slot, typed)
    stored = reader.stored(slot.x, trial)
    # Whoever typed a value meant it to count, and did not know that the trial has been withheld.
    has_values = any(key.startswith(VALUE) for key in typed)
    is_withheld_since = stored[STATUS] in _WITHHELD and seen.get(STATUS) not in _WITHHELD
    if typed.get(STATUS) == RETRY and trial.reason == RETRIED:
        typed[STATUS] = stored[STATUS]
    meant = typed
    if has_values and is_withheld_since and STATUS not in typed:
        meant = {**typed, STATUS: DONE}
        seen = {**seen, STATUS: TO_DO}
    return _entry(reader, slot, merge(meant, seen, stored, form, reader.as_stored), typed)


def sent_entries(campaign: Campaign, form: MultiDict[str, str]) -> list[Entry]:
    """Return the trials of a form, without the rows of the table that were not touched.

    The fields of a row begin with its key. Those of a single trial do not.
    """
    reader = FormReader(campaign)
    rows: dict[str, dict[str, str]] = {key: {} for key in form.getlist("row")}
    if not rows:
        return [sent_entry(reader, form.to_dict())]
    for name, text in form.items():
        key, _, rest = name.partition("/")
        if key in rows:
            rows[key][rest] = text
    entries = (sent_entry(reader, fields) for fields in rows.values())
    return [entry for entry in entries if entry.typed]


def _has_new_values(entry: Entry) -> bool:
    return any(key.startswith((VALUE, USED)) for key in entry.merged.changed)


def _save_pending(draft: Draft, trial: TrialRecord, entry: Entry) -> TrialRecord:
    """Save a pending trial. If a needed value is missing, keep the others and leave it pending."""
    readings = entry.readings
    status = readings.status.text
    result = readings.result(draft, trial)
    note = readings.note.text
    if status == FAILED:
        if _has_new_values(entry):
            draft.measure(trial, result, readings.x)
        return draft.note(draft.fail(trial, note, readings.x, result), note)
    is_withdrawn = status in (NOT_RUN, DISCARDED)
    if not (readings.missing or is_withdrawn):
        return draft.tell(result, trial, readings.x, note if NOTE in entry.merged.changed else None)
    draft.note(trial, note)
    if _has_new_values(entry):
        draft.measure(trial, result, readings.x)
    if is_withdrawn:
        draft.release(trial, requeue=False, is_lost=True)
    return draft.find(trial)


def _gets_new_result(entry: Entry) -> bool:
    """Return whether the form gives a finished trial a new result."""
    is_changed = _has_new_values(entry) or STATUS in entry.merged.changed
    return is_changed and entry.readings.status.text in (DONE, TO_DO)


def _save_finished(draft: Draft, trial: TrialRecord, entry: Entry) -> TrialRecord:
    """Save a trial that has ended."""
    readings = entry.readings
    status = readings.status.text
    result = readings.result(draft, trial)
    note = readings.note.text
    if _gets_new_result(entry):
        corrected = draft.correct(trial, result, readings.x, note)
        if corrected.state is TrialState.FAILED:
            raise InvalidArgumentError("a result needs finite values.", code=Code.OUT_OF_RANGE)
        return corrected
    is_new_status = STATUS in entry.merged.changed
    if status == FAILED and is_new_status:
        draft.withhold(trial, result, readings.x, TrialState.FAILED, note)
    elif status == NOT_RUN and is_new_status:
        draft.withhold(trial, result, readings.x, TrialState.DISCARDED, RELEASED)
    elif _has_new_values(entry) and status == DISCARDED:
        draft.withhold(trial, result, readings.x, TrialState.DISCARDED, "")
    elif _has_new_values(entry) and trial.state is TrialState.UNKNOWN:
        draft.correct(trial, result, readings.x)
    elif _has_new_values(entry):
        draft.withhold(trial, result, readings.x, trial.state, trial.reason)
    draft.note(trial, note)
    if status == DISCARDED:
        draft.discard(trial)
    if status == RETRY:
        draft.retry(trial)
    return draft.find(trial)


def _refuse_stale(campaign: Campaign, entries: Sequence[Entry], sure: str) -> None:
    """Raise a `Refusal` if an entry's trial no longer exists, or its id has gone to another.

    The refusal shows those entries again with new ids, so that they can be saved as new trials.
    """
    free = [entry for entry in entries if entry.slot.trial(campaign) is None]
    ids = range(len(campaign.trials) + 1, len(campaign.trials) + 1 + len(free))
    stale = [e for e, k in zip(free, ids, strict=True) if e.slot.asked or e.slot.id != k]
    if not stale:
        return
    reader = FormReader(campaign)
    renumbered = [
        _as_further_trial(reader, Slot(number, entry.slot.x), entry.typed)
        for entry, number in zip(free, ids, strict=True)
    ]
    others = [entry for entry in entries if entry not in free]
    advice = f"If yours is a result of its own, save it again, as trial {some(ids)}."
    why = f"{stale[0].slot.why_stale(campaign)} Nothing is saved. {advice}"
    raise Refusal([*others, *renumbered], why, 409, sure)


def _check(campaign: Campaign, entries: Sequence[Entry], confirmed: str) -> None:
    """Raise a `Refusal` unless the entries can be saved as they are."""
    for entry in entries:
        trial = entry.slot.trial(campaign)
        has_ended = trial is not None and trial.state is not TrialState.PENDING
        if has_ended and _gets_new_result(entry) and not entry.merged.conflicts:
            entry.readings.require_all()
    sure = confirmation_stamp(entry.readings for entry in entries)
    gone = [
        f"{key.partition(':')[2]} = {text} for trial {entry.slot.id}"
        for entry in entries
        for key, text in entry.merged.gone.items()
    ]
    if gone:
        why = f"Nothing is saved yet. The set-up has changed, and has no field for {some(gone)}."
        raise Refusal(entries, f"{why} Type that where it belongs, and save again.", 409)
    if any(entry.merged.conflicts for entry in entries):
        why = (
            "Nothing is saved yet. Someone else has changed the same field. Choose, and save again."
        )
        raise Refusal(entries, why, 409, sure)
    if any(entry.readings.is_wrong for entry in entries):
        raise Refusal(entries, "Nothing is saved yet. Correct what is marked.", 422)
    if sure not in ("", confirmed):
        why = "Nothing is saved yet. If what is marked is right, save again."
        raise Refusal(entries, why, 422, sure)
    _refuse_stale(campaign, [entry for entry in entries if entry.merged.changed], sure)


def save_entries(draft: Draft, entries: Sequence[Entry], confirmed: str) -> list[TrialRecord]:
    """Save all entries and return their trials, or raise a `Refusal`.

    `confirmed` is the stamp of the questionable values that the user has confirmed.
    """
    _check(draft, entries, confirmed)
    saved: list[TrialRecord] = []
    for entry in entries:
        if not entry.merged.changed:
            # What was typed is on record already, as after a second click.
            recorded = entry.slot.trial(draft)
            if recorded and entry.typed:
                saved.append(recorded)
            continue
        trial = entry.slot.take(draft)
        assert trial
        save = _save_pending if trial.state is TrialState.PENDING else _save_finished
        try:
            saved.append(save(draft, trial, entry))
        except InvalidArgumentError as error:
            why = f"Nothing is saved yet. Trial {trial.id}: {error}"
            raise Refusal(entries, why, 422, confirmed) from None
    return saved
