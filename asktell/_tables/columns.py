"""Find a table's column by its title or number, or guess it where none is named."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import nearest
from asktell._campaign.text.names import (
    Statistic,
    beside,
    describes_other_quantity,
    is_bare_statistic,
    plain,
    splits,
    unit_in,
)
from asktell._campaign.text.units import is_unit, same_unit
from asktell._campaign.wording import Phrase, phrase
from asktell._sheets.cells import is_blank
from asktell._tables.lines import is_number
from asktell._tables.tables import Table
from asktell._tables.times import is_time

# A column's title, or its number from 1.
Column: TypeAlias = str | int
# In place of a column, this says that there is none.
NONE = "none"

# Matches the title of a column that numbers the rows: "", "index", "No." or "Unnamed: 0".
_ROW_NUMBER = re.compile(r"(?i)|index|id|row|point|n[or]\.?|unnamed: 0")
# Matches a usual title for abscissas: "t", "x [mm]", "Days" or "flow-time".
_ABSCISSA = re.compile(r"(?i)(?:[tx]|date|days?|hours?|years?|(?:.*[ _-])?time)(?: ?[(\[/].*)?")
_MOST_LISTED = 30
# A guess inspects this many rows to see which columns hold numbers.
_ROWS_SEEN = 100


class Naming(NamedTuple):
    """The columns that a user has named. None leaves one to a guess, where guessing is allowed."""

    values: Column | None = None
    at: Column | None = None
    sd: Column | None = None


class Columns(NamedTuple):
    """The indexes, from 0, of the columns of a curve's values, abscissas and sd."""

    values: int
    at: int | None = None
    sd: int | None = None


def name_and_unit(
    title: str, siblings: Sequence[str] = (), expected_unit: str = ""
) -> tuple[str, str]:
    """Split a title such as "T (K)" or "T/K" into its name and its unit, which may be "".

    In "CL/CD" and "Cd(f)", nothing is a unit.

    Args:
        siblings: The table's other titles. Text after a slash is no unit if it is one of these.
        expected_unit: The output's own unit, which is recognized even if it is not a known one.
    """
    # Matches text in brackets, such as " (K)" or "[m/s]".
    for found in re.finditer(r" ?[(\[]([^()\[\]]*)[)\]]", title):
        unit = unit_in(found[1], expected_unit)
        if unit and found.start():
            rest = title[found.end() :].strip()
            return (title if rest else title[: found.start()]), unit
    name, slash, unit = (each.strip() for each in title.partition("/"))
    # In "x/c", c is a length such as a wing's chord, and not a unit.
    is_symbol = is_unit(unit) and unit != "c" and plain(unit) not in map(plain, siblings)
    if name and slash and (is_symbol or (expected_unit and same_unit(unit, expected_unit))):
        return name, unit
    return title, ""


def unit_of(table: Table, column: int, expected_unit: str = "") -> str:
    return name_and_unit(table.title(column), table.titles, expected_unit)[1]


def _single_spaced(title: str) -> str:
    return " ".join(title.split())


def _columns_titled(
    table: Table, title: str, expected_unit: str, key: Callable[[str], str] = _single_spaced
) -> list[int]:
    """Return the indexes of the columns with a title, either whole or without their unit.

    Titles are compared by `key`. By default their case counts, since t is not T.
    """
    names = [name_and_unit(each, table.titles, expected_unit)[0] for each in table.titles]
    for written in (table.titles, names):
        found = [k for k, each in enumerate(written) if key(each) == key(title)]
        if found:
            return found
    return []


def has_column(table: Table, column: Column, expected_unit: str = "") -> bool:
    if isinstance(column, int):
        return column <= table.width
    return bool(_columns_titled(table, column, expected_unit))


def listed(table: Table) -> str:
    """Return a table's titles for a message, or its number of columns if it has no titles."""
    titles = ", ".join(map(repr, table.titles[:_MOST_LISTED]))
    return titles or f"{table.width} columns with no titles"


def missing_column(column: Column, table: Table) -> InvalidArgumentError:
    close = nearest(column, table.titles) if isinstance(column, str) else None
    return InvalidArgumentError(
        f"there is no column {column!r}. The table at line {table.line} has {listed(table)}.",
        code=Code.MISSING,
        remedy=f"Did you mean {close!r}?" if close else "",
    )


def position(table: Table, column: Column, expected_unit: str = "") -> int:
    """Return the index, from 0, of the column with a title or number. It must be unique."""
    if not has_column(table, column, expected_unit):
        raise missing_column(column, table)
    if isinstance(column, int):
        return column - 1
    first, *others = _columns_titled(table, column, expected_unit)
    if others:
        raise InvalidArgumentError(
            f"columns {first + 1} and {others[0] + 1} are both titled {column!r}.",
            code=Code.AMBIGUOUS,
            remedy="Give the column's number.",
        )
    return first


def guessed_unit(table: Table, column: int, expected_unit: str = "") -> str:
    """Return a title's unit, also where it is written as in "time_s" or "T in K"."""
    unit = unit_of(table, column, expected_unit)
    title = table.title(column)
    if unit or "/" in title:
        return unit
    found = (beside(split) for split in splits(title))
    return next((each.unit for each in found if each and each.unit), "")


def _is_named(title: str, name: str, statistic: Statistic) -> bool:
    """Return whether a title is this statistic of a name, with nothing else but a unit."""
    title_splits = (split for split in splits(title) if plain(split.name) == plain(name))
    additions = (beside(split) for split in title_splits if split.statistic is statistic)
    return any(each and not each.other for each in additions)


def titled_as(table: Table, name: str, expected_unit: str = "") -> list[int]:
    """Return the columns whose titles are a name with at most a unit, as in "T (K)" or "T_K".

    Case is ignored only if no title has the name's own.
    """
    loosely = [
        k
        for k, title in enumerate(table.titles)
        if "/" not in title and "(" not in title and _is_named(title, name, Statistic.VALUE)
    ]
    exactly = _columns_titled(table, name, expected_unit)
    in_own_case = [k for k in loosely if table.titles[k].startswith(name)]
    return exactly or in_own_case or _columns_titled(table, name, expected_unit, plain) or loosely


def _numbers(rows: Sequence[Sequence[str]], column: int) -> list[float]:
    """Return a column as numbers, or an empty list if any cell is not a number."""
    try:
        return [float(row[column].replace(",", ".")) for row in rows]
    except (ValueError, IndexError):
        return []


def _is_monotonic(numbers: Sequence[float]) -> bool:
    steps = [b - a for a, b in pairwise(numbers)]
    return bool(steps) and (min(steps) > 0 or max(steps) < 0)


def _rivals(table: Table, rows: Sequence[Sequence[str]], others: Sequence[int]) -> list[int]:
    """Return those of `others` that could be the abscissas just as well as the first of them.

    There are none if the first has a usual title for abscissas, or holds times. Otherwise a rival
    is a column with such a title or with times. If the first only counts the rows or is not
    monotonic, any monotonic column is a rival too.
    """
    first, *rest = others
    if _ABSCISSA.fullmatch(table.title(first)) or is_time(table.first[first]):
        return []
    numbers = _numbers(rows, first)
    is_whole = all(row[first].isdecimal() for row in rows if first < len(row))
    counts_rows = is_whole and all(b - a == 1 for a, b in pairwise(numbers))
    is_doubtful = counts_rows or not _is_monotonic(numbers)
    rivals = []
    for column in rest:
        column_numbers = _numbers(rows, column)
        is_titled_so = _ABSCISSA.fullmatch(table.title(column)) or is_time(rows[0][column:][0])
        if column_numbers != numbers and (
            is_titled_so or (is_doubtful and _is_monotonic(column_numbers))
        ):
            rivals.append(column)
    return rivals


def _guessed_abscissa(
    table: Table, rows: Sequence[Sequence[str]], values: int, others: list[int], name: str
) -> int | None:
    """Return the column of abscissas among `others`, or None. Raises an error if it is unclear."""
    if len(others) > 1 and table.titles and _ROW_NUMBER.fullmatch(table.title(others[0])):
        del others[0]
    if len(others) < 2:
        return others[0] if others else None
    others = [k for k in others if k < len(table.first)] or others[:1]
    doubtful = others[1:] if others[0] > values else _rivals(table, rows, others)
    if doubtful:
        either = " or ".join(map(table.column_words, [others[0], *doubtful[:4]]))
        raise InvalidArgumentError(
            f"which column has the abscissas of {name}: {either}?",
            code=Code.AMBIGUOUS,
            remedy=phrase(Phrase.NAME_ABSCISSAS),
        )
    return others[0]


def _guessed_values(table: Table, numeric: Sequence[int], name: str, expected_unit: str) -> int:
    """Return the column of a curve's values, or raise an error if it is unclear.

    That is the column with the curve's name, or else the last of one or two columns of numbers.
    """
    found = titled_as(table, name, expected_unit)
    others = list(numeric)
    if len(others) > 2 and table.titles and _ROW_NUMBER.fullmatch(table.title(others[0])):
        del others[0]
    # A single column of numbers holds the abscissas if an empty, titled column follows it.
    is_plain = len(others) == 2 or (len(others) == 1 and others[0] + 1 >= len(table.titles))
    if not found and is_plain:
        # Drop everything from the first bracket, so that "t (min)" is not taken for a minimum.
        title = re.sub(r"[(\[].*", "", table.title(others[-1]))
        if not describes_other_quantity(title):
            found = [others[-1]]
    if len(found) != 1:
        raise InvalidArgumentError(
            f"which column is {name}? It has {listed(table)}.",
            code=Code.MISSING,
            remedy=phrase(Phrase.NAME_CURVE_COLUMN),
        )
    return found[0]


def _optional_position(table: Table, column: Column | None) -> int | None:
    """Return the index of a named column, or None if none is named or the name is `NONE`."""
    if column is None or (column == NONE and not has_column(table, column)):
        return None
    return position(table, column)


def _is_empty(rows: Sequence[Sequence[str]], column: int) -> bool:
    return all(is_blank(row[column]) for row in rows if column < len(row))


def declared_columns(table: Table, naming: Naming, expected_unit: str) -> Columns:
    """Return only the columns that are named, with no guess at the others."""
    assert naming.values is not None
    values = position(table, naming.values, expected_unit)
    return Columns(
        values, _optional_position(table, naming.at), _optional_position(table, naming.sd)
    )


def guessed_columns(
    table: Table, rows: Sequence[Sequence[str]], naming: Naming, name: str, expected_unit: str
) -> Columns:
    """Return the columns that are named, and a guess at the others.

    Where a guess would be doubtful, raise an error that asks the user to name the column.
    """
    at = _optional_position(table, naming.at)
    sd = _optional_position(table, naming.sd)
    numeric = sorted({k for row in rows[:_ROWS_SEEN] for k, c in enumerate(row) if is_number(c)})
    title = naming.values if isinstance(naming.values, str) else name
    if naming.sd is None:
        found = [
            k
            for k, each in enumerate(table.titles)
            if is_bare_statistic(each, Statistic.SD) or _is_named(each, title, Statistic.SD)
        ]
        if len(numeric) == 3 and not table.titles and naming == Naming():
            found = numeric[2:]
        if len(found) > 1:
            raise InvalidArgumentError(
                f"which column is the sd of {name}? It has {listed(table)}.",
                code=Code.AMBIGUOUS,
                remedy=phrase(Phrase.NAME_SD),
            )
        sd = found[0] if found else None
    others = [k for k in numeric if k not in (sd, at)]
    if naming.values is None:
        values = _guessed_values(table, others, name, expected_unit)
    elif isinstance(naming.values, str) and len(titled_as(table, title, expected_unit)) == 1:
        (values,) = titled_as(table, title, expected_unit)
    else:
        values = position(table, naming.values, expected_unit)
    if _is_empty(rows, values):
        raise InvalidArgumentError(f"{table.column_words(values)} is empty.", code=Code.MISSING)
    is_sd_blank = sd is not None and _is_empty(rows, sd)
    if naming.sd is None and (sd == values or is_sd_blank):
        sd = None
    if naming.at is None:
        at = _guessed_abscissa(table, rows, values, [k for k in others if k != values], name)
    return Columns(values, at, sd)


def columns_words(table: Table, columns: Columns, *, has_sd: bool) -> str:
    """Return a message on which columns were taken for what, and which were ignored."""
    parts = [f"the values are {table.column_words(columns.values)}"]
    if columns.at is None:
        parts.append("there are no abscissas")
    else:
        parts.append(f"the abscissas are {table.column_words(columns.at)}")
    if has_sd and columns.sd is None:
        parts.append("there is no sd")
    elif has_sd and columns.sd is not None:
        parts.append(f"the sd is {table.column_words(columns.sd)}")
    used = columns if has_sd else columns[:2]
    ignored = [k for k in range(table.width) if k not in used]
    if ignored:
        named = [repr(table.title(k)) if table.title(k) else f"column {k + 1}" for k in ignored]
        parts.append(f"ignored: {', '.join(named[:_MOST_LISTED])}")
    return "; ".join(parts)
