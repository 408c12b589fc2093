"""Place a block from a spreadsheet in the table. Titles and statuses are read as in an upload."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.points import Point
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.text.numbers import AmbiguousNumberError, NumberReader
from asktell._optimizer import AnyOptimizer, session_of
from asktell._sheets.cells import NOT_RUN, clean, is_blank, is_failure
from asktell._sheets.columns import Columns, Fit, SdRole, VariableRole, with_units
from asktell._sheets.matching import ROUNDED_DIGITS
from asktell._sheets.remarks import state_in
from asktell._sheets.rows import has_fixed_decimals
from asktell._sheets.text_files import check_row
from asktell._web.overview import level_words
from asktell._web.readings import DISCARDED, FAILED, NOTE, STATUS, USED, VALUE, FormReader
from asktell._web.showing import with_campaign
from asktell._web.slots import Slot
from asktell._web.wording import as_a_sentence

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


def _fields(reader: FormReader, line: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """Return a row's text by field. A blank leaves its field alone."""
    fields: dict[str, str] = {}
    for k, text in enumerate(line):
        key = keys[k] if k < len(keys) else ""
        # A category may be called "none".
        is_level = bool(text) and key.startswith(USED) and reader.can_read(key, text)
        if is_blank(text) and not is_level:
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
        if key.removeprefix(_SD) not in fields:
            raise _refusal(f"The standard deviation {sd} has no value in its row.")
        fields[key.removeprefix(_SD)] += f" ± {sd}"
    return fields


def _lines(text: str) -> list[list[str]]:
    """Return the cells of each line of a block."""
    rows = csv.reader(io.StringIO(text.rstrip("\r\n"), newline=None), delimiter="\t")
    lines = [list(map(clean, row)) for row in rows]
    for number, line in enumerate(lines, 1):
        check_row(number, line, (), "\t")
    return lines


def _header_index(columns: Columns, lines: Sequence[Sequence[str]]) -> int | None:
    """Return the index of the line of titles, or None if there is none.

    Captions of a single cell may stand above it.
    """
    for k, line in enumerate(lines[:-1]):
        # Below a caption, one word could as well be a value, such as a category.
        has_titles = len(columns.roles(line)) >= (2 if k else 1)
        if has_titles and not any(map(_has_number, line)):
            return k
        if sum(map(bool, line)) > 1:
            break
    return None


def _refuse_unknown_titles(reader: FormReader, line: Sequence[str], keys: Sequence[str]) -> None:
    """Refuse a first line of words. If those are titles, each row would land one trial too low."""
    if any(map(_has_number, line)):
        return
    cells = [(key, text) for key, text in zip(keys, line, strict=False) if not is_blank(text)]
    values = [(key, text) for key, text in cells if key.startswith((VALUE, USED))]
    if values and not any(is_failure(text) or reader.can_read(key, text) for key, text in values):
        raise _refusal(
            f"“{values[0][1]}” is neither a value nor the title of a column here.",
            "Copy the rows without it, or upload the sheet.",
        )


class _Block:
    """The rows of a pasted block, and how they compare with the points of the waiting trials.

    Attributes:
        keys: The field of each column.
        rows: Each row's text by field.
        has_points: Whether titles name a column for every variable.
    """

    def __init__(self, campaign: Campaign, text: str, keys: Sequence[str]) -> None:
        self._reader = FormReader(campaign)
        columns = Columns(campaign.settings)
        lines = _lines(text)
        header = _header_index(columns, lines)
        if header is not None:
            titles, *lines = lines[header:]
            if columns.is_units_row(titles, lines[0]):
                titles = with_units(titles, lines.pop(0))
            keys = _titled_keys(columns, titles)
        elif lines:
            _refuse_unknown_titles(self._reader, lines[0], keys)
        self.keys = keys
        self.has_points = header is not None and all(USED + n in keys for n in columns.needed)
        self.rows = [_fields(self._reader, line, keys) for line in lines]
        cells = [t for row in self.rows for k, t in row.items() if k.startswith((VALUE, USED))]
        self._numbers = NumberReader.of_file(cells, "\t", None)
        self._refuse_thousands(cells)
        self._formatted = {
            key for key in keys if has_fixed_decimals(row[key] for row in self.rows if key in row)
        }

    def _refuse_thousands(self, cells: Sequence[str]) -> None:
        """Refuse 1.234 among decimal commas, since the table would take its point as decimal."""
        for cell in (each for each in cells if "." in each):
            try:
                self._numbers.read(cell)
            except AmbiguousNumberError as error:
                raise _refusal(f"{error}.", "Write it with no mark between thousands.") from None
            except ValueError:
                continue

    def holds(self, key: str, text: str, x: Point) -> bool:
        """Return whether a variable's cell has its value at x, perhaps as a sheet displays it."""
        value = x[key.removeprefix(USED)]
        if self._reader.as_stored(key, text) == level_words(value):
            return True
        if not isinstance(value, float):
            return False
        try:
            written = self._numbers.read(text)
        except ValueError:
            return False
        fewest_digits = 2 if key in self._formatted else ROUNDED_DIGITS
        return written.digits >= fewest_digits and written.rounds(value)

    def differences(self, row: Mapping[str, str], slot: Slot) -> int:
        """Return how many of a row's variables are neither as asked nor as saved for a trial."""
        trial = slot.trial(self._reader.campaign)
        points = [slot.x, trial.x] if trial else [slot.x]
        cells = [(key, text) for key, text in row.items() if key.startswith(USED)]
        return min(sum(not self.holds(key, text, x) for key, text in cells) for x in points)


def _slot_at(block: _Block, slots: Sequence[Slot], row: Mapping[str, str]) -> Slot:
    """Return the first slot whose point has the variables' values that a row gives."""
    for slot in slots:
        if not block.differences(row, slot):
            return slot
    cells = (f"{k.removeprefix(USED)} = {text}" for k, text in row.items() if k.startswith(USED))
    raise _refusal(
        f"No trial waits at {', '.join(cells)}.", "Copy the column Trial too, or upload the sheet."
    )


def _slot_named(slots: Sequence[Slot], text: str) -> Slot:
    for slot in slots:
        if str(slot.id) == text.removesuffix(".0"):
            return slot
    raise _refusal(f"Trial {text} is not waiting for a result.")


def _refuse_misplaced(
    block: _Block, slots: Sequence[Slot], row: Mapping[str, str], slot: Slot
) -> None:
    """Refuse a row whose variables fit another trial better than the one that it would go to."""
    differences = block.differences(row, slot)
    if not differences:
        return
    for other in slots:
        if block.differences(row, other) < differences:
            raise _refusal(
                f"The row for trial {slot.id} has the variables of trial {other.id}.",
                "Check the order of the rows. If it was really run there, type that in the table.",
            )


def placed(
    campaign: Campaign, text: str, slots: Sequence[Slot], first: int, keys: Sequence[str]
) -> tuple[list[Cell], list[str]]:
    """Return the cells of a pasted block, each with its trial and field, and remarks on the rest.

    If the block has titles, they identify its columns, and trial ids or the variables' values
    identify its rows. Otherwise its first row goes to `slots[first]`, and its columns go to the
    fields in `keys`. A variable that is as it was asked is left alone, since the value really used
    may have been typed since the sheet was made.
    """
    block = _Block(campaign, text, keys)
    below = slots[first:]
    free = list(slots)
    cells = []
    remarks = []
    for number, row in enumerate(block.rows):
        fields = {key: each for key, each in row.items() if key != _ID}
        if not fields:
            continue
        if fields.get(STATUS) == DISCARDED:
            remarks.append(f"Row {number + 1} is left out, as its status says.")
            continue
        if _ID in row:
            slot = _slot_named(slots, row[_ID])
        elif block.has_points:
            slot = _slot_at(block, free, fields)
        elif _ID in block.keys:
            raise _refusal(f"Row {number + 1} of it names no trial.")
        elif number < len(below):
            slot = below[number]
        else:
            count = len(block.rows)
            verb = "waits" if len(below) == 1 else "wait"
            raise _refusal(f"It has {count} rows, but only {len(below)} {verb} from here down.")
        if slot not in free:
            raise _refusal(
                f"It names trial {slot.id} twice.", "Write replicates in one cell, as 44; 46."
            )
        _refuse_misplaced(block, slots, fields, slot)
        free.remove(slot)
        for key, each in fields.items():
            if not (key.startswith(USED) and block.holds(key, each, slot.x)):
                cells.append(Cell(slot.id, key, each))
    return cells, remarks


@routes.post("/paste")
@with_campaign
def paste(optimizer: AnyOptimizer) -> ResponseReturnValue:
    """Return where each pasted cell goes, for the script to fill in. Nothing is saved."""
    campaign = session_of(optimizer).campaign
    form = request.form
    keys = form.getlist("key")
    try:
        if not {*keys} <= {"", *FormReader(campaign).keys}:
            raise _refusal("The set-up has changed.", "Load the page again.")
        slots = [Slot.sent(campaign, {"slot": each}) for each in form.getlist("slot")]
        cells, remarks = placed(campaign, form["text"], slots, form.get("first", 0, type=int), keys)
    except (InvalidArgumentError, csv.Error) as error:
        return {"problem": as_a_sentence(error)}
    return {"cells": cells, "remarks": remarks}
