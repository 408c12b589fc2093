"""From a file as people save it to tables of text. This is the one place that reads input."""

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
        """A place in this table."""
        return f"sheet {self.sheet.name!r}, {words}" if self.sheet.name else words


@define
class _Search:
    """Looks through one sheet. Where there is no table, `likeliest` may have been its header."""

    sheet: Sheet
    columns: Columns
    tables: list[Table] = field(factory=list)
    likeliest: list[str] = field(factory=list)
    is_wide: bool = False
    above: list[int] = field(factory=list)
    untitled: list[tuple[int, list[str]]] = field(factory=list)

    def score(self, cells: Sequence[str]) -> tuple[int, int]:
        words = {cell for cell in cells if cell and not _NUMERIC.match(cell)}
        return len(self.columns.roles(list(words))), len(words)

    def _is_header(self, cells: list[str]) -> bool:
        """A header may come again further down, and then in another order."""
        if self.tables and any(_NUMERIC.match(cell) for cell in cells[:20]):
            return False
        return self.columns.is_header(cells)

    def _completes(self, titles: list[str], cells: list[str]) -> bool:
        """Whether some titles make a header only with these units, as T does with °C."""
        columns = self.columns
        return columns.is_units_row(titles, cells) and columns.is_header(with_units(titles, cells))

    def run(self) -> _Search:
        above = self.above
        count = 0
        delimiter = self.sheet.delimiter
        before: list[str] = []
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
            elif not self.tables and self._completes(before, cells):
                self.tables.append(Table(before, self.sheet, above, [(number, cells)]))
            elif not self.tables:
                self.untitled.append((number, before := cells))
                self.likeliest = max(self.likeliest or cells, cells, key=self.score)
                above += [number] * (sum(bool(_NUMERIC.match(cell)) for cell in cells) > 1)
            elif not (cells[0].startswith("#") and (delimiter == " " or not any(cells[1:]))):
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
        """Its tables, or else the likeliest header with the first rows below it."""
        rows = list(dropwhile(lambda row: row[1] is not self.likeliest, self.untitled))
        return self.tables or [Table(self.likeliest, self.sheet, rows=rows[1:])]

    def problem(self) -> InvalidArgumentError:
        why = f"no header was found in the first {MAX_TITLE_ROWS} rows"
        why += f" and {MAX_COLUMNS} columns, which are all that is read" * self.is_wide
        return mismatch(self.columns, self.likeliest, why)


def _of_text(data: bytes, columns: Columns, encoding: str | None) -> list[_Search]:
    settings = columns.settings
    searches = []
    names = [*settings.stage_names, *Space(settings).domains, settings.objective_label]
    for sheet in text_files.readings(text_files.decode(data, encoding, names)):
        searches.append(_Search(sheet, columns).run())
        if searches[-1].tables:
            return searches[-1:]
    # Titles have spaces in them, so those split them only where nothing else does.
    return [each for each in searches[:-1] if len(each.likeliest) > 1 or each.is_wide] or searches


def _of_workbook(sheets: Iterable[Sheet], columns: Columns, chosen: Sequence[str]) -> list[_Search]:
    searches = []
    names = []
    for sheet in sheets:
        names.append(sheet.name)
        if sheet.name in (chosen or names):
            searches.append(_Search(sheet, columns).run())
    missing = [name for name in chosen if name not in names]
    if missing:
        raise InvalidArgumentError(
            f"there is no sheet {missing[0]!r}. There are: {', '.join(names)}.",
            code=Code.UNKNOWN_NAME,
        )
    others = [repr(name) for name in names if name not in (chosen or names)]
    if others:
        warn(f"{phrase(Phrase.SHEETS_LEFT_OUT)} {', '.join(others)}.")
    return searches


def _searches(
    data: bytes, columns: Columns, encoding: str | None, sheets: Sequence[str]
) -> list[_Search]:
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
    """What may be the tables of a file, for a person to say what their columns hold."""
    searches = _searches(data, columns, encoding, ())
    if searches and not workbooks.is_workbook(data):
        searches = [max(searches, key=lambda each: each.score(each.likeliest))]
    return [table for search in searches for table in search.best_guess() if table.header]


def read_tables(
    data: bytes, columns: Columns, encoding: str | None, sheets: Sequence[str]
) -> list[Table]:
    """Every table in a text file, or in a workbook's `sheets`: by default all of them."""
    searches = _searches(data, columns, encoding, sheets)
    tables = [table for search in searches for table in search.tables]
    if not tables:
        searches = searches or [_Search(Sheet([]), columns)]
        raise max(searches, key=lambda each: (each.is_wide, each.score(each.likeliest))).problem()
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
