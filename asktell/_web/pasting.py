"""Place a block from a spreadsheet in the table. Titles and statuses are read as in an upload."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.outputs import Output
from asktell._campaign.state.campaign import Campaign
from asktell._optimizer import AnyOptimizer, session_of
from asktell._sheets.cells import NOT_RUN, clean, is_blank, is_failure
from asktell._sheets.columns import Columns, Fit, SdRole, VariableRole, with_units
from asktell._sheets.remarks import state_in
from asktell._web.readings import DISCARDED, FAILED, NOTE, STATUS, USED, VALUE, FormReader
from asktell._web.showing import with_campaign
from asktell._web.slots import Slot

routes = Blueprint("pasting", __name__)
# The keys of the columns that have no field of their own.
_ID = "id"
_SD = "sd:"


class Cell(NamedTuple):
    trial: int
    key: str
    text: str


def _refusal(why: str, remedy: str = "") -> InvalidArgumentError:
    return InvalidArgumentError(why, code=Code.MALFORMED, remedy=remedy)


def _has_number(cell: str) -> bool:
    return bool(re.match(r"\W{0,2}\d", cell))


def _key(columns: Columns, text: str) -> str:
    """Return the key of the field that a title stands for."""
    title = columns.title(text)
    role = title.role if title else None
    if title and title.fit is Fit.OTHER_UNIT:
        own = columns.unit(title.role)
        raise _refusal(f"“{text}” is not in {own}, and nothing is converted.")
    if isinstance(role, VariableRole):
        return USED + role.name
    if isinstance(role, Output):
        return VALUE + role.key
    if isinstance(role, SdRole) and isinstance(role.of, Output):
        return _SD + VALUE + role.of.key
    keys = {"id": _ID, "state": STATUS, "note": NOTE}
    if role not in keys:
        raise _refusal(f"No column here is called “{text}”.", "Leave it out, or upload the sheet.")
    return keys[str(role)]


def _titled_keys(columns: Columns, titles: Sequence[str]) -> list[str]:
    """Return the field key of each column, and refuse two titles that mean the same."""
    keys = [_key(columns, title) if title else "" for title in titles]
    for title, key in zip(titles, keys, strict=True):
        found = columns.title(title)
        if key and keys.count(key) > 1 and found and found.number is None and key != NOTE:
            raise _refusal(f"Another column means the same as “{title}”.", "Leave one out.")
    return keys


def _fields(line: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """Return a row's text by field. A blank leaves its field alone."""
    fields: dict[str, str] = {}
    for k, text in enumerate(line):
        key = keys[k] if k < len(keys) else ""
        if is_blank(text):
            continue
        if not key:
            raise _refusal(
                f"“{text}” would land where no result goes.",
                "Copy only the results, or their titles too.",
            )
        if key.startswith(VALUE) and is_failure(text):
            key = STATUS
            text = FAILED
        if key == STATUS:
            state = state_in(text)
            if state is None:
                # A status that is not understood is kept as a note.
                key = NOTE
            elif state in (FAILED, NOT_RUN, DISCARDED):
                text = state
            else:
                continue
        # Columns of replicates share a field.
        fields[key] = f"{fields[key]}; {text}" if key in fields and key != STATUS else text
    for key in [key for key in fields if key.startswith(_SD)]:
        sd = fields.pop(key)
        if key.removeprefix(_SD) in fields:
            fields[key.removeprefix(_SD)] += f" ± {sd}"
    return fields


def _slot_at(reader: FormReader, slots: Sequence[Slot], fields: dict[str, str]) -> Slot:
    """Return the first slot whose point has the variables' values that a row gives."""
    wanted = {k: reader.as_stored(k, text) for k, text in fields.items() if k.startswith(USED)}
    for slot in slots:
        if wanted.items() <= reader.stored(slot.x, None).items():
            return slot
    where = ", ".join(f"{key.removeprefix(USED)} = {text}" for key, text in wanted.items())
    raise _refusal(f"No trial waits at {where}.", "Copy the column Trial too, or upload the sheet.")


def placed(
    campaign: Campaign, text: str, slots: Sequence[Slot], first: int, keys: Sequence[str]
) -> Iterator[Cell]:
    """Yield the cells of a pasted block, each with the trial in `slots` and the field it goes to.

    If the block has titles, they identify its columns, and trial ids or the variables' values
    identify its rows. Otherwise its first row goes to `slots[first]`, and its columns go to the
    fields in `keys`.
    """
    rows = csv.reader(io.StringIO(text.rstrip("\r\n"), newline=""), delimiter="\t")
    lines = [list(map(clean, row)) for row in rows]
    columns = Columns(campaign.settings)
    reader = FormReader(campaign)
    is_header = len(lines) > 1 and not any(map(_has_number, lines[0]))
    has_titles = is_header and bool(columns.roles(lines[0]))
    if has_titles:
        titles = lines.pop(0)
        if columns.is_units_row(titles, lines[0]):
            titles = with_units(titles, lines.pop(0))
        keys = _titled_keys(columns, titles)
    has_points = has_titles and all(USED + name in keys for name in columns.needed)
    below = slots[first:]
    free = list(slots)
    for number, line in enumerate(lines):
        fields = _fields(line, keys)
        trial = fields.pop(_ID, "")
        if not fields or fields.get(STATUS) == DISCARDED:
            continue
        if trial:
            slot = next((each for each in slots if str(each.id) == trial), None)
            if slot is None:
                raise _refusal(f"Trial {trial} is not waiting for a result.")
        elif has_points:
            slot = _slot_at(reader, free, fields)
        elif number < len(below) and _ID not in keys:
            slot = below[number]
        elif _ID in keys:
            raise _refusal(f"Row {number + 1} of it names no trial.")
        else:
            raise _refusal(f"It has {len(lines)} rows, but only {len(below)} wait from here down.")
        if slot not in free:
            raise _refusal(
                f"It names trial {slot.id} twice.", "Write replicates in one cell, as 44; 46."
            )
        free.remove(slot)
        yield from (Cell(slot.id, key, each) for key, each in fields.items())


@routes.post("/paste")
@with_campaign
def paste(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Return where each pasted cell goes, for the script to fill in. Nothing is saved."""
    campaign = session_of(optimizer).campaign
    form = request.form
    try:
        slots = [Slot.sent(campaign, {"slot": each}) for each in form.getlist("slot")]
        first = form.get("first", 0, type=int)
        return {"cells": list(placed(campaign, form["text"], slots, first, form.getlist("key")))}
    except (InvalidArgumentError, csv.Error) as error:
        return {"problem": str(error)}
