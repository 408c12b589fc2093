"""Read .xlsx, .xls and .ods workbooks as sheets of text, with each cell as its user sees it.

openpyxl, xlrd and odfdo do the reading. Unlike calamine, they tell a percentage from a fraction.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError, needs_extra, warn
from asktell._campaign.formatting import exact, some
from asktell._campaign.text.numbers import Exact
from asktell._campaign.text.units import is_unit
from asktell._sheets.cells import MAX_COLUMNS, MAX_LINES, MAX_UNPACKED_BYTES, Sheet, Uncalculated

# The first bytes of an .xlsx or .ods file, and those of an .xls file.
_ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
# Matches the call of a function that summarizes cells, such as "AVERAGE(" or "STDEV.S(".
_SUMMARY_FUNCTION = re.compile(r"(?i)(AVERAGE|SUM|STDEV|MEDIAN|MIN|MAX|COUNT|SUBTOTAL)[\w.]*\(")
# Matches a range within one column of the same sheet, such as "D3:D9" or "$D$3:$D$9". The groups
# are the column and the last row.
_COLUMN_RANGE = re.compile(r"(?<![!A-Z$])\$?([A-Z]{1,3})\$?\d+:\$?\1\$?(\d+)")


class _Merged(NamedTuple):
    """A range of merged cells. Rows and columns count from 0, and both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


@lru_cache(maxsize=256)
def _percent_and_unit(number_format: str) -> tuple[bool, str]:
    """Return whether a number format shows a percentage, and any unit that it appends."""
    # Drop colours such as [Red] and padding such as _), and keep the part for positive numbers.
    first = re.sub(r"\[[^]]*\]|[_*].", "", number_format).partition(";")[0]
    # Matches literal text, such as "°F" in quotes or the escaped \g.
    literal = re.compile(r'"([^"]*)"|\\(.)')
    unit = "".join(quoted + escaped for quoted, escaped in literal.findall(first)).strip()
    return "%" in literal.sub("", first), unit if is_unit(unit) else ""


def _text(value: object, number_format: str | None = None) -> str:
    """Return a cell as text. A number keeps its digits, and gets its format's % or unit."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    is_percent, unit = _percent_and_unit(number_format or "")
    if is_percent:
        # A spreadsheet's 57.8 / 100 is not quite 0.578, so round to 15 digits before scaling.
        return Exact(f"{Decimal(f'{value:.15g}').scaleb(2):f}%")
    return Exact(f"{exact(value)} {unit}".strip())


def _unmerged(lines: Iterable[list[str]], merged: Iterable[_Merged]) -> Iterator[list[str]]:
    """Yield the lines, with each merged cell's value repeated in all of its rows.

    Text is also repeated in all of its columns, but a number is not.
    """
    starting = defaultdict[int, list[_Merged]](list)
    active = list[tuple[_Merged, str]]()
    for each in merged:
        starting[each.top].append(each)
    for row, line in enumerate(lines):
        active = [(each, text) for each, text in active if each.bottom >= row]
        active += [(each, line[each.left]) for each in starting[row] if each.left < len(line)]
        # A row with no cell of its own is only the lower part of another, and stays empty.
        if not any(line):
            yield line
            continue
        for each, text in active:
            # Matches the start of a number, such as "45", "-3" or ".5".
            is_number = re.match(r"[-+.]?\d", text)
            right = each.left if is_number else min(each.right, MAX_COLUMNS)
            line += [""] * (right + 1 - len(line))
            line[each.left : right + 1] = [text] * (right + 1 - each.left)
        yield line


def _xlsx_lines(
    stored: Any, written: Any, summaries: set[int], *, is_stale: bool
) -> Iterator[list[str]]:
    """Yield the lines of an .xlsx sheet, and add the numbers of its summary rows to `summaries`.

    Args:
        stored: The sheet with the values last calculated for its formulas.
        written: The same sheet with the formulas themselves.
        is_stale: Whether the workbook asks to be recalculated when it is opened.
    """
    for view in (stored, written):
        # Some programs record a sheet's size wrongly, which would hide rows.
        view.reset_dimensions()
    results = []
    rows = zip(stored.iter_rows(), written.iter_rows(), strict=True)
    for number, (cells, sources) in enumerate(rows, 1):
        line = [_text(cell.value, cell.number_format) for cell in cells]
        for position, source in enumerate(sources):
            if source.data_type != "f":
                continue
            formula = str(getattr(source.value, "text", "") or source.value)
            value = cells[position]
            results.append(value.value)
            if is_stale:
                # XlsxWriter stores 0 for each formula, and asks for all to be calculated.
                is_uncalculated = value.value in (None, 0)
            else:
                # A formula that contains "" may rightly give an empty cell.
                is_uncalculated = value.value is None and '""' not in formula
            if is_uncalculated:
                line[position] = Uncalculated(formula)
            span = _SUMMARY_FUNCTION.search(formula) and _COLUMN_RANGE.search(formula)
            if span and span[1] == source.column_letter and int(span[2]) < number:
                summaries.add(number)
        yield line
    if not is_stale and len(results) > 1 and set(results) == {0}:
        warn(f"every formula in {stored.title!r} gives 0. If they should not, recalculate them.")


def _xlsx(data: bytes) -> Iterator[Sheet]:
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    reader: Any = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    written = load_workbook(io.BytesIO(data), read_only=True)
    # In read-only mode, openpyxl shows neither the flag fullCalcOnLoad="1" nor merged ranges such
    # as mergeCell ref="A1:B2", so both are read from the XML. Its normal mode would create every
    # cell of a merged range, however large.
    workbook_xml = reader.archive.read(reader.parser.workbook_part_name)
    is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', workbook_xml))
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    for stored in reader.wb.worksheets:
        spans = re.findall(rb'mergeCell ref="(\w+:\w+)"', reader.archive.read(parts[stored.title]))
        corners = ([(n or 1) - 1 for n in range_boundaries(span.decode())] for span in spans)
        merged = [_Merged(top, left, bottom, right) for left, top, right, bottom in corners]
        summaries = set[int]()
        lines = _xlsx_lines(stored, written[stored.title], summaries, is_stale=is_stale)
        yield Sheet(_unmerged(lines, merged), stored.title, summaries=summaries)


def _xls(data: bytes) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return f"day {exact(cell.value)}"
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#ERROR"))
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _text(value, number_format and number_format.format_str)

    for sheet in book.sheets():
        # xlrd cannot tell a formula from a number.
        rows = enumerate(sheet.get_rows(), 1)
        zeros = [
            n for n, row in rows if any(c.ctype == xlrd.XL_CELL_NUMBER and not c.value for c in row)
        ]
        if zeros:
            warn(
                f"sheet {sheet.name!r} has a 0 in row {some(zeros)}. In .xls that may be a formula "
                "with no value. If so, save the workbook as .xlsx."
            )
        merged = [
            _Merged(top, left, row_stop - 1, column_stop - 1)
            for top, row_stop, left, column_stop in sheet.merged_cells
        ]
        yield Sheet(
            _unmerged((list(map(text, row)) for row in sheet.get_rows()), merged), sheet.name
        )


def _ods_text(cell: Any) -> str:
    attributes = cell.attributes
    kind = attributes.get("office:value-type")
    formula = attributes.get("table:formula")
    shown = "\n".join(each.inner_text for each in cell.children if each.tag == "text:p")
    if formula and not shown and '""' not in formula:
        return Uncalculated(formula.removeprefix("of:"))
    if kind not in ("float", "percentage", "currency"):
        return str(attributes.get("office:boolean-value", shown))
    # Drop the number as it is shown, such as "-1,5E3" in "-1,5E3 bar", to leave the unit.
    unit = re.sub(r"^[^\d]*[\d.,\s]+([eE][-+]?\d+)?", "", shown)
    return _text(float(attributes["office:value"]), "0%" if kind == "percentage" else f'0"{unit}"')


def _ods_sheet(table: Any) -> Sheet:
    """Return an .ods table as a sheet.

    The format stores a run of equal rows or cells once, with a count. Empty runs may be huge, so
    they are expanded only when something follows them.
    """
    lines: list[list[str]] = []
    merged = []
    empty_rows = 0
    for row in table.get_elements(".//table:table-row"):
        line = list[str]()
        column = 0
        top = len(lines) + empty_rows
        for cell in row.children:
            count = int(cell.attributes.get("table:number-columns-repeated", 1))
            down = int(cell.attributes.get("table:number-rows-spanned", 1)) - 1
            across = int(cell.attributes.get("table:number-columns-spanned", 1)) - 1
            if down or across:
                merged.append(_Merged(top, column, top + down, column + across))
            # One cell past the limit is enough to show that there is more.
            text = _ods_text(cell) if len(line) <= MAX_COLUMNS else ""
            if text:
                line += [""] * (min(column, MAX_COLUMNS) - len(line))
                line += [text] * min(count, MAX_COLUMNS + 1 - len(line))
            column += count
        count = int(row.attributes.get("table:number-rows-repeated", 1))
        if line and top + count > MAX_LINES:
            raise InvalidArgumentError(
                f"a sheet has more than {MAX_LINES:,} rows.", code=Code.TOO_LARGE
            )
        if line:
            lines += [[]] * empty_rows + [line] * count
            empty_rows = 0
        else:
            empty_rows += count
    return Sheet(_unmerged(map(list, lines), merged), table.name or "")


def _ods(data: bytes) -> Iterator[Sheet]:
    from odfdo import Document

    return map(_ods_sheet, Document(io.BytesIO(data)).body.tables)


def _sheets(data: bytes) -> Iterator[Sheet]:
    if data.startswith(_XLS_SIGNATURE):
        return _xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES >> 20
            raise InvalidArgumentError(
                f"the workbook unpacks to over {limit} MB.", code=Code.TOO_LARGE
            )
        return _ods(data) if "content.xml" in archive.namelist() else _xlsx(data)


@contextmanager
def opened(data: bytes) -> Iterator[Iterator[Sheet]]:
    """Open a workbook and give its sheets, which must be read within the block."""
    with needs_extra("xlsx", "Reading a workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            yield _sheets(data)
        except (InvalidArgumentError, ImportError, Warning):
            raise
        except Exception as error:
            # These libraries have no error class for a damaged file: they let any parser's through.
            raise InvalidArgumentError(
                f"the file is not a readable .xlsx, .xls or .ods workbook ({error}).",
                code=Code.BAD_FILE,
                remedy="If it has a password, save it without. Otherwise save it anew, or as CSV.",
            ) from None
