"""Find the tables in a file to import: each header, and the rows of text below it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import dropwhile

from attrs import define, field, frozen

from asktell._campaign.checks import MAX_TRIALS
from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.problem.space import Space
from asktell._campaign.wording import Phrase, phrase
from asktell._sheets import text_files, workbooks
from asktell._sheets.cells import MAX_BYTES, MAX_COLUMNS, MAX_LINES, MAX_TITLE_ROWS, Sheet, clean
from asktell._sheets.columns import Columns, with_units
from asktell._sheets.mismatch import mismatch

# Matches the start of a number, such as "45", "-3", ",5" or "(38)".
_NUMERIC = re.compile(r"[-+.,(\u2212]?\d")


@frozen
class Table:
    """A header, and the rows below it with their numbers as a spreadsheet shows them.

    `above` has the numbers of the rows before the header that seem to hold data.
    """

    header: list[str]
    sheet: Sheet
    above: Sequence[int] = ()
    rows: list[tuple[int, list[str]]] = field(factory=list)

    def at(self, words: str) -> str:
        """Return a location such as "row 3", with the sheet's name before it if there is one."""
        return f"sheet {self.sheet.name!r}, {words}" if self.sheet.name else words


@define
class _TableSearch:
    """The search for the tables in one sheet.

    Attributes:
        tables: The tables found.
        likeliest: The row that is most like a header, among those before any real one.
        is_wide: Whether the sheet has data beyond `MAX_COLUMNS`.
        above: The numbers of the rows before the first header that seem to hold data.
        untitled: All the rows before the first header, with their numbers.
    """

    sheet: Sheet
    columns: Columns
    tables: list[Table] = field(factory=list)
    likeliest: list[str] = field(factory=list)
    is_wide: bool = False
    above: list[int] = field(factory=list)
    untitled: list[tuple[int, list[str]]] = field(factory=list)

    def score(self, cells: Sequence[str]) -> tuple[int, int]:
        """Return how much a row is like a header: its known roles, and then its cells of text."""
        words = {cell for cell in cells if cell and not _NUMERIC.match(cell)}
        return len(self.columns.roles(list(words))), len(words)

    def _is_header(self, cells: list[str]) -> bool:
        """Return whether a row is a header. Another may come further down, in any order."""
        if self.tables and any(_NUMERIC.match(cell) for cell in cells[:20]):
            return False
        return self.columns.is_header(cells)

    def _is_header_with_units(self, titles: list[str], cells: list[str]) -> bool:
        """Return whether some titles are a header given the units below them, as T is with °C."""
        columns = self.columns
        return columns.is_units_row(titles, cells) and columns.is_header(with_units(titles, cells))

    def _is_comment(self, cells: list[str]) -> bool:
        """Return whether a row starts with "#", and is one cell or was split only at spaces."""
        return cells[0].startswith("#") and (self.sheet.delimiter == " " or not any(cells[1:]))

    def run(self) -> _TableSearch:
        """Read the sheet's lines, collect its tables, and return this search."""
        above = self.above
        count = 0
        delimiter = self.sheet.delimiter
        previous: list[str] = []
        for number, line in enumerate(self.sheet.lines, 1):
            if count > MAX_TRIALS or number > MAX_LINES:
                break
            self.is_wide |= any(map(clean, line[MAX_COLUMNS:]))
            cells = list(map(clean, line[:MAX_COLUMNS]))
            if not self.tables and number > MAX_TITLE_ROWS + 1:
                return self
            if not any(cells) or (self.tables and cells == self.tables[-1].header):
                continue
            if self._is_header(cells):
                self.tables.append(Table(cells, self.sheet, () if self.tables else above))
            elif not self.tables and self._is_header_with_units(previous, cells):
                self.tables.append(Table(previous, self.sheet, above, [(number, cells)]))
            elif not self.tables:
                previous = cells
                self.untitled.append((number, cells))
                self.likeliest = max(self.likeliest or cells, cells, key=self.score)
                if sum(1 for cell in cells if _NUMERIC.match(cell)) > 1:
                    above.append(number)
            elif not self._is_comment(cells):
                if delimiter:
                    text_files.check_row(number, cells, self.tables[-1].header, delimiter)
                self.tables[-1].rows.append((number, cells))
                count += 1
        else:
            if count <= MAX_TRIALS:
                return self
        raise InvalidArgumentError(
            f"the file has more than {MAX_TRIALS:,} rows.", code=Code.TOO_LARGE
        )

    def best_guess(self) -> list[Table]:
        """Return the tables found, or else the likeliest header with the first rows below it."""
        rows = list(dropwhile(lambda row: row[1] is not self.likeliest, self.untitled))
        return self.tables or [Table(self.likeliest, self.sheet, rows=rows[1:])]

    def problem(self) -> InvalidArgumentError:
        """Return the error for a sheet in which no header was found."""
        why = f"no header was found in the first {MAX_TITLE_ROWS} rows"
        if self.is_wide:
            why += f" and {MAX_COLUMNS} columns, which are all that is read"
        return mismatch(self.columns, self.likeliest, why)


def _of_text(data: bytes, columns: Columns, encoding: str | None) -> list[_TableSearch]:
    """Search a text file with each delimiter in turn.

    Return the first search that finds a table, or else the plausible ones among those that failed.
    """
    settings = columns.settings
    searches = []
    names = [*settings.stage_names, *Space(settings).domains, settings.objective_label]
    for sheet in text_files.readings(text_files.decode(data, encoding, names)):
        searches.append(_TableSearch(sheet, columns).run())
        if searches[-1].tables:
            return searches[-1:]
    # The last delimiter is the space. Titles contain spaces, so it counts only if no other splits
    # them.
    return [each for each in searches[:-1] if len(each.likeliest) > 1 or each.is_wide] or searches


def _of_workbook(
    sheets: Iterable[Sheet], columns: Columns, chosen: Sequence[str]
) -> list[_TableSearch]:
    """Search the `chosen` sheets of a workbook, or all of them if none is chosen."""
    searches = []
    names = []
    for sheet in sheets:
        names.append(sheet.name)
        if not chosen or sheet.name in chosen:
            searches.append(_TableSearch(sheet, columns).run())
    missing = [name for name in chosen if name not in names]
    if missing:
        raise InvalidArgumentError(
            f"there is no sheet {missing[0]!r}. There are: {', '.join(names)}.",
            code=Code.UNKNOWN_NAME,
        )
    others = [repr(name) for name in names if chosen and name not in chosen]
    if others:
        warn(f"{phrase(Phrase.SHEETS_LEFT_OUT)} {', '.join(others)}.")
    return searches


def _searches(
    data: bytes, columns: Columns, encoding: str | None, sheets: Sequence[str]
) -> list[_TableSearch]:
    if len(data) > MAX_BYTES:
        raise InvalidArgumentError(
            f"the file is larger than the limit of {MAX_BYTES >> 20} MB.", code=Code.TOO_LARGE
        )
    if not data.strip():
        raise InvalidArgumentError("the file is empty.", code=Code.BAD_FILE)
    if workbooks.is_workbook(data):
        with workbooks.opened(data) as found:
            return _of_workbook(found, columns, sheets)
    return _of_text(data, columns, encoding)


def likely_tables(data: bytes, columns: Columns, encoding: str | None) -> list[Table]:
    """Return a file's tables, or guesses at them, so that a user can map their columns."""
    searches = _searches(data, columns, encoding, ())
    if searches and not workbooks.is_workbook(data):
        searches = [max(searches, key=lambda each: each.score(each.likeliest))]
    return [table for search in searches for table in search.best_guess() if table.header]


def read_tables(
    data: bytes, columns: Columns, encoding: str | None, sheets: Sequence[str]
) -> list[Table]:
    """Return every table in a text file, or in a workbook's `sheets` (by default, all)."""
    searches = _searches(data, columns, encoding, sheets)
    tables = [table for search in searches for table in search.tables]
    if not tables:
        searches = searches or [_TableSearch(Sheet([]), columns)]
        best = max(searches, key=lambda each: (each.is_wide, each.score(each.likeliest)))
        raise best.problem()
    if sum(len(table.rows) for table in tables) > MAX_TRIALS:
        raise InvalidArgumentError(
            f"the file has more than {MAX_TRIALS:,} rows.", code=Code.TOO_LARGE
        )
    for search in searches:
        where = f"the sheet {search.sheet.name!r}" if search.sheet.name else "the file"
        if search.likeliest and not search.tables:
            why = search.problem() if search.above else "it holds no table of numbers."
            warn(f"{where} is skipped: {why}")
        elif search.is_wide:
            warn(f"{where} has data beyond column {MAX_COLUMNS}, and that is not read.")
    return [table for table in tables if table.rows] or tables[:1]
