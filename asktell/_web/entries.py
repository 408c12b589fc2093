"""The trials that wait for a result, as rows to type into, and the saving of those rows."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import define
from werkzeug.datastructures import MultiDict

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.draft import Draft
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.words import trial_words
from asktell._web.readings import FormReader, Readings
from asktell._web.slots import Slot


@define
class Entry:
    """`was` is the stamp of the text first shown. `action` is "save", "fail" or "release"."""

    slot: Slot
    readings: Readings
    was: str
    action: str = "save"

    @property
    def is_changed(self) -> bool:
        return self.action != "save" or self.readings.stamp != self.was


class StaleError(Exception):
    """The trials of these entries have other results, or are not there. Nothing was saved."""

    def __init__(self, entries: Sequence[Entry], why: str) -> None:
        super().__init__(why)
        self.entries = entries


def _open_trial(campaign: Campaign, slot: Slot) -> TrialRecord | None:
    trial = slot.trial(campaign)
    return trial if trial and trial.state is TrialState.PENDING else None


def blank_entries(campaign: Campaign, slots: Sequence[Slot]) -> list[Entry]:
    reader, found = FormReader(campaign), []
    for slot in slots:
        trial = _open_trial(campaign, slot)
        readings = reader.read(trial.x if trial else slot.x, trial)
        found.append(Entry(slot, readings, readings.stamp))
    return found


def sent_entries(campaign: Campaign, form: MultiDict[str, str]) -> list[Entry]:
    """The fields of a row of the table begin with its key. A single trial's do not."""
    rows: dict[str, dict[str, str]] = {key: {} for key in form.getlist("row")}
    for name, text in form.items() if rows else ():
        key, _, rest = name.partition("/")
        rows.get(key, {})[rest] = text
    reader, found = FormReader(campaign), []
    for fields in rows.values() or [form.to_dict()]:
        trial = _open_trial(campaign, slot := Slot.sent(campaign, fields))
        readings = reader.read(trial.x if trial else slot.x, trial, fields)
        found.append(Entry(slot, readings, fields.get("was", ""), fields.get("action", "save")))
    return found


def _record(draft: Draft, trial: TrialRecord, entry: Entry) -> TrialRecord:
    readings = entry.readings
    if entry.action == "release":
        is_open = trial.state is TrialState.PENDING
        return draft.release(trial, requeue=False, is_lost=True) if is_open else trial
    result, note = readings.result(draft, trial), readings.note
    if entry.action == "fail":
        return draft.note(draft.fail(trial, note, readings.x, result), note or trial.note)
    if not readings.missing:
        return draft.tell(result, trial, readings.x, note or None)
    if readings.stamp != FormReader(draft).read(trial.x, trial).stamp:
        draft.note(trial, note)
        if readings.values or trial.measured or readings.x != trial.x:
            draft.measure(trial, result, readings.x)
    return draft.find(trial)


def record(draft: Draft, entries: Sequence[Entry]) -> list[TrialRecord]:
    """Save each entry. One that lacks a value keeps what it has, and its trial stays to be done."""
    saved, stale, why = [], list[Entry](), ""
    for entry in entries:
        if (trial := entry.slot.take(draft)) is None:
            stale, why = [*stale, entry], why or entry.slot.why_stale(draft)
            continue
        try:
            saved.append(_record(draft, trial, entry))
        except InvalidArgumentError:
            if trial.state is TrialState.PENDING:
                raise
            stale.append(entry)
            why = why or f"On record already is {trial_words(draft.settings, trial)}."
    if stale:
        raise StaleError(stale, why)
    return saved
