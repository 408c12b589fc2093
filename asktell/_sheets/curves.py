"""Read a curve from a table of numbers: data to match, or what a simulator has written."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from attrs import evolve

from asktell._campaign.curves import MAX_POINTS, CurveValue, curve_of
from asktell._campaign.errors import AskTellError, Code, InvalidArgumentError
from asktell._campaign.problem.match import Match
from asktell._campaign.text.names import (
    Statistic,
    beside,
    is_bare_statistic,
    is_not_the_value,
    plain,
    splits,
    unit_in,
)
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.wording import Phrase, phrase
from asktell._sheets import text_files, workbooks
from asktell._sheets.cells import MAX_BYTES, MAX_COLUMNS, Sheet, clean, is_blank
from asktell._sheets.columns import with_units
from asktell._sheets.values import Values

_NUMBER = re.compile(r"(?i)['=\"(]*[-+\u2212]?(?:[.,]?\d|nan$|inf(?:inity)?$)")
_ROW_NUMBER = re.compile(r"(?i)|index|id|row|point|n[or]\.?|unnamed: 0")
# A spreadsheet's #DIV/0! is no comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
_RULE = re.compile(r"[-=_+ ]*")


class _Table(NamedTuple):
    """Any titles, and the rows of numbers with their places in the file.

    It `is_unclear` if the row above those has both numbers and words.
    """

    titles: list[str]
    rows: list[tuple[int, list[str]]]
    delimiter: str
    is_unclear: bool = False

    @property
    def width(self) -> int:
        return max(len(cells) for _, cells in self.rows)


def _is_data(cells: Sequence[str]) -> bool:
    """A row such as "Temperature, 25" is a remark above the table."""
    kinds = [bool(_NUMBER.match(cell)) for cell in cells if not is_blank(cell)]
    return (
        bool(kinds) and not _COMMENT.match(cells[0]) and (kinds[0] or 2 * sum(kinds) > len(kinds))
    )


def _table(sheet: Sheet) -> _Table | None:
    """The titles, if there are any, stand just above the first row of numbers."""
    above: list[list[str]] = []
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(sheet.lines, 1):
        cells = list(map(clean, line))
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        if len(cells) <= 1 and is_blank("".join(cells)) and sheet.delimiter != " " and rows:
            # In a single column, a blank row is a gap.
            rows += [(number, [""])] * (len(rows[0][1]) == 1)
        elif all(map(_RULE.fullmatch, cells)) or cells in above or number in sheet.summaries:
            continue
        elif rows or _is_data(cells):
            rows += [(number, cells)] * (not _COMMENT.match(cells[0]))
        else:
            above = [*above[-1:], cells]
        if len(rows) > MAX_POINTS:
            raise InvalidArgumentError(
                f"a curve may have up to {MAX_POINTS:,} points.", code=Code.TOO_LARGE
            )
    while rows and not any(map(_NUMBER.match, rows[-1][1])):
        rows.pop()
    if not rows:
        return None
    table = _Table([], rows, sheet.delimiter)
    if len(above) > 1 and len(above[0]) >= table.width and all(map(_is_unit, above[1])):
        above = [with_units(*above)]
    # Titles with spaces in them cannot be told apart where spaces divide the columns.
    most = table.width if sheet.delimiter == " " else MAX_COLUMNS
    if not (above and table.width <= len(titles := above[-1]) <= most):
        return table
    if any(map(_NUMBER.match, titles)) and not _COMMENT.match(titles[0]):
        return table._replace(is_unclear=True)
    return table._replace(titles=[each.lstrip("#% ") for each in titles[: table.width]])


def _is_unit(cell: str) -> bool:
    return is_blank(cell) or bool(unit_in(cell.strip("()[] ")))


def _of_text(text: str) -> list[_Table]:
    """Return the text as split by the mark that leaves most numbers, unless that is unclear."""

    def score(table: _Table) -> tuple[bool, int]:
        reader, cells = NumberReader(".", in_cell=True), table.rows[0][1]
        with suppress(ValueError):
            units = [reader.read(cell).unit for cell in cells if _NUMBER.match(cell)]
            return all(map(_is_unit, units)), len(units)
        return False, 0

    found = [each for each in map(_table, text_files.readings(text)) if each]
    best = max(found, key=score, default=None)
    if best and best.delimiter == "," and best.width == 2 and not best.titles:
        pairs = [",".join(cells) for _, cells in best.rows]
        if all(re.fullmatch(r"-?\d+(,\d+)?", each) for each in pairs) and ", " not in text:
            single = next(each for each in found if each.delimiter == ";")
            firsts = [int(cells[0]) for _, cells in best.rows]
            if single.titles:
                return [single]
            if any(a >= b for a, b in pairwise(firsts)):
                raise InvalidArgumentError(
                    f"{pairs[0]} may be one number or two.",
                    code=Code.AMBIGUOUS,
                    remedy="Give each column a title.",
                )
    return [best] if best else []


def _only_table(data: bytes, name: str) -> _Table:
    if len(data) > MAX_BYTES:
        raise InvalidArgumentError(
            f"it is larger than the limit of {MAX_BYTES >> 20} MB.", code=Code.TOO_LARGE
        )
    if workbooks.is_workbook(data):
        with workbooks.opened(data) as sheets:
            tables = [each for each in map(_table, sheets) if each]
    else:
        tables = _of_text(text_files.decode(data, None, [name]))
    if len(tables) != 1:
        raise InvalidArgumentError(
            f"it must hold one table of numbers, and has {len(tables)}.", code=Code.BAD_FILE
        )
    if tables[0].is_unclear:
        first = tables[0].rows[0][0]
        raise InvalidArgumentError(
            f"the row before row {first} is neither titles nor numbers.", code=Code.BAD_FILE
        )
    return tables[0]


def _is_named(title: str, name: str, statistic: Statistic) -> bool:
    ways = (way for way in splits(title) if plain(way.name) == plain(name))
    return any(
        way.statistic is statistic and (more := beside(way)) and not more.other for way in ways
    )


def _places(table: _Table, name: str, column: str) -> dict[str, int]:
    """Return the columns of the values, and of any abscissas and standard deviations."""
    titles = table.titles
    others = sorted(
        {k for _, row in table.rows[:100] for k, c in enumerate(row) if _NUMBER.match(c)}
    )
    sd = [
        k
        for k, title in enumerate(titles)
        if is_bare_statistic(title, Statistic.SD) or _is_named(title, column or name, Statistic.SD)
    ]
    sd = others[2:] if len(others) == 3 and not (titles or column) else sd
    others = [k for k in others if k not in sd]
    if len(others) > 2 and titles and _ROW_NUMBER.fullmatch(titles[others[0]]):
        del others[0]
    named = [
        k for k, title in enumerate(titles) if _is_named(title, column or name, Statistic.VALUE)
    ]
    if column.isdecimal():
        named = [k for k in others if k + 1 == int(column)]
    elif not (named or column) and 0 < len(others) <= 2:
        named = [
            k
            for k in others[-1:]
            if not (titles and is_not_the_value(re.sub(r"[(\[].*", "", titles[k])))
        ]
    if len(named) != 1 or len(sd) > 1:
        listed = ", ".join(map(repr, titles[:30])) or f"{table.width} columns with no titles"
        raise InvalidArgumentError(
            f"which column is {name}? It has {listed}.",
            code=Code.MISSING,
            remedy=phrase(Phrase.NAME_CURVE_COLUMN),
        )
    at = [k for k in others if k != named[0]][:1]
    if at and at[0] > named[0] and len(others) > 2:
        raise InvalidArgumentError(
            f"the abscissas of {name} must be the first column.", code=Code.BAD_FILE
        )
    return {key: each[0] for key, each in {"values": named, "at": at, "sd": sd}.items() if each}


def _unit_of(title: str) -> str:
    found = (beside(way) for way in splits(title))
    return next((each.unit for each in found if each and each.unit), "")


def _column(table: _Table, position: int, quantity: Quantity, reader: NumberReader) -> list[float]:
    cells = [row[position] if position < len(row) else "" for _, row in table.rows]
    unit = _unit_of(table.titles[position]) if table.titles else ""
    values, found = Values(quantity, unit, cells, reader, False, True), []
    for (number, row), cell in zip(table.rows, cells, strict=True):
        try:
            if table.delimiter == " " and len(row) != table.width:
                raise ValueError(f"the row has {len(row)} columns, and others have {table.width}")
            found.append(math.nan if is_blank(cell) else values.number(cell).value)
        except ValueError as error:
            # The remedies of an import do not serve for a curve's file.
            why = (error.problem if isinstance(error, AskTellError) else str(error)).rstrip(".")
            raise InvalidArgumentError(
                f"row {number}, column {position + 1}: {why}.", code=Code.BAD_FILE
            ) from None
    return found


def _is_marked(table: _Table, position: int) -> bool:
    """Return whether a column's title, or any of its cells, says that it holds percentages."""
    title = table.titles[position] if table.titles else ""
    return "%" in title or any("%" in row[position] for _, row in table.rows if row[position:])


def _require_all_marked(table: _Table, position: int) -> None:
    if table.titles and "%" in table.titles[position]:
        return
    for number, row in table.rows:
        if row[position:] and not is_blank(row[position]) and "%" not in row[position]:
            raise InvalidArgumentError(
                f"row {number}, column {position + 1}: this sd has no %, and others have.",
                code=Code.AMBIGUOUS,
                remedy="Write all of them as percentages, or none.",
            )


def _columns(
    data: bytes, quantity: Quantity, column: str, keys: Sequence[str], *, is_printed: bool
) -> tuple[dict[str, list[float]], str]:
    """Return those of the `keys` that a file has, and the unit of its values."""
    table = _only_table(data, quantity.name)
    places, cells = _places(table, quantity.name, column), (c for _, r in table.rows for c in r)
    if "sd" in places and "sd" not in keys and not table.titles:
        raise InvalidArgumentError(
            f"which of its columns is {quantity.name}?",
            code=Code.MISSING,
            remedy=phrase(Phrase.NUMBER_CURVE_COLUMN),
        )
    reader = NumberReader.of_file(cells, table.delimiter, None)
    reader = NumberReader(is_printed=True) if is_printed else reader
    unit = quantity.unit or (_unit_of(table.titles[places["values"]]) if table.titles else "")
    kinds = {"values": Quantity(quantity.name, unit), "sd": Quantity("sd", unit)}
    if "sd" in keys and "sd" in places:
        is_in_percent = evolve(quantity, unit=unit).is_percent or _is_marked(
            table, places["values"]
        )
        if _is_marked(table, places["sd"]) and not is_in_percent:
            _require_all_marked(table, places["sd"])
            places["percent"] = places.pop("sd")
            kinds["percent"] = Quantity("sd", "%")
        elif table.titles and not unit and _unit_of(table.titles[places["sd"]]):
            raise InvalidArgumentError(
                f"the sd has a unit, and {quantity.name} has none to check it by.",
                code=Code.OTHER_UNIT,
            )
    return {
        key: _column(table, position, kinds.get(key, Quantity(key)), reader)
        for key, position in places.items()
        if key in keys
    }, unit


def file_and_column(text: str) -> tuple[str, str]:
    """Split FILE:COLUMN. A drive's letter is no file."""
    path, _, column = text.rpartition(":")
    return (path, column) if len(path) > 1 and not re.search(r"^[/\\]", column) else (text, "")


def curve_in(data: bytes, quantity: Quantity, column: str, *, is_printed: bool) -> CurveValue:
    found, _ = _columns(data, quantity, column, ("at", "values"), is_printed=is_printed)
    return curve_of(
        (found["at"], found["values"]) if "at" in found else found["values"], quantity.name
    )


@contextmanager
def _opened(text: str) -> Iterator[tuple[bytes, str]]:
    path, column = (text, "") if os.path.isfile(text) else file_and_column(text)  # noqa: PTH113
    with Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        yield data, column
    except InvalidArgumentError as error:
        raise error.within(path) from None


def curve_from(text: str, quantity: Quantity) -> CurveValue:
    """Read a result from FILE or FILE:COLUMN."""
    with _opened(text) as (data, column):
        return curve_in(data, quantity, column, is_printed=False)


def match_in(data: bytes, quantity: Quantity, column: str) -> Match:
    found, unit = _columns(
        data, quantity, column, ("at", "values", "sd", "percent"), is_printed=False
    )
    sd: object = found.get("sd")
    if "percent" in found:
        sd = [f"{each!r}%" for each in found["percent"]]
    return Match(found["values"], sd=sd, at=found.get("at"), unit=unit)


def match_from(text: str, name: str) -> Match:
    """Read data to match from FILE or FILE:COLUMN."""
    with _opened(text) as (data, column):
        return match_in(data, Quantity(name), column)
