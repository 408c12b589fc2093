"""From a file as people save it to a table of text. This is the one place that reads input."""

from __future__ import annotations

import codecs
import csv
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from attrs import frozen

from asktell._campaign.checks import MAX_TRIALS
from asktell._campaign.errors import InvalidArgumentError, needs_extra, warn
from asktell._campaign.text import exact
from asktell._sheets.columns import Columns

MAX_BYTES = 20 * 2**20
MAX_UNPACKED_BYTES = 100 * 2**20
MAX_COLUMNS = 500
MAX_TITLE_ROWS = 100
_MOST_LINES = 2**20

_INVISIBLE = "\ufeff\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 932, 936, 949, 950, 850)),
    "mac-roman",
)


@frozen
class Table:
    """The header, and the rows below it with their numbers as a spreadsheet shows them."""

    header: list[str]
    rows: list[tuple[int, list[str]]]
    delimiter: str = ""


def _clean(cell: str) -> str:
    return cell.strip().strip(_INVISIBLE).strip()


def _table(lines: Iterable[Sequence[str]], columns: Columns, delimiter: str = "") -> Table | None:
    """The table under the first row that is a header, if there is one."""
    numbered = enumerate(([_clean(cell) for cell in line[:MAX_COLUMNS]] for line in lines), 1)
    top = islice(numbered, MAX_TITLE_ROWS + 1)
    if (header := next((cells for _, cells in top if columns.is_header(cells)), None)) is None:
        return None
    rows = []
    for number, cells in numbered:
        is_comment = cells and cells[0].startswith("#") and (delimiter == " " or not any(cells[1:]))
        if any(cells) and cells != header and not is_comment:
            rows.append((number, cells))
        if len(rows) > MAX_TRIALS or number > _MOST_LINES:
            raise InvalidArgumentError(f"the file has more than {MAX_TRIALS:,} rows.")
    return Table(header, rows, delimiter)


def _decode(data: bytes, encoding: str | None, names: Sequence[str]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and data[:2000].count(0) > len(data[:2000]) / 5:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InvalidArgumentError(f"the file cannot be read as {encoding}: {error}.") from None
    text, stray = data.decode("utf-8", "surrogateescape"), re.compile("[\udc80-\udcff]")
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 2 * len(stray.findall(text)):
        # Mostly good UTF-8, edited in a code page. A whole file in one is seldom any good as UTF-8.
        return stray.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text)
    # Numbers read the same in every code page. The campaign's own names tell the pages apart.
    wanted = [name.casefold() for name in names]

    def matches(page: str) -> int:
        text = data[:100_000].decode(page, "replace").casefold()
        return sum(name in text for name in wanted)

    page = max(_CODE_PAGES, key=matches)
    if matches(page) == min(map(matches, _CODE_PAGES)):
        warn(f"the file is not UTF-8, so it is read as {page}. For another, name its --encoding.")
    return data.decode(page, "replace")


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        # NumPy's savetxt writes "# x index value".
        lines = (re.sub(r"\s+", " ", line.strip()).replace("# ", "#") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _text_table(text: str, columns: Columns) -> Table | None:
    for delimiter in ",;\t| ":
        try:
            table = _table(_split(text.rstrip("\x1a\0"), delimiter), columns, delimiter)
        except csv.Error as error:
            raise InvalidArgumentError(f"the file is not a readable CSV file: {error}.") from None
        if table is None:
            continue
        for number, cells in table.rows:
            # A quote left open swallows the rows below it, and they would be lost in silence.
            if any(re.search(rf"\n[\d.,+-]+{re.escape(delimiter)}.*\d", cell) for cell in cells):
                raise InvalidArgumentError(f"row {number} has a quote that is not closed.")
            if delimiter == " " and len(cells) != len(table.header):
                raise InvalidArgumentError(
                    f"row {number}: with spaces between columns, a blank cell cannot be placed. "
                    "Separate the columns with commas or tabs."
                )
        return table
    return None


def _cell_text(stored: object, written: object) -> str:
    if stored is None:
        # A formula that no spreadsheet has calculated must not pass for a blank.
        return written if isinstance(written, str) and '""' not in written else ""
    if isinstance(stored, float):
        # The exponent tells the number reader that this point is certainly a decimal point.
        return text if "e" in (text := exact(stored)) or "." not in text else f"{text}e0"
    return str(stored)


def _sheet_tables(data: bytes, columns: Columns, sheet: str | None) -> dict[str, Table]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InvalidArgumentError(
                f"the workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MB."
            )
    import openpyxl

    stored, written = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=calculated)
        for calculated in (True, False)
    )
    names = [each.title for each in stored.worksheets]
    if sheet is not None and sheet not in names:
        raise InvalidArgumentError(f"there is no sheet {sheet!r}. There are: {', '.join(names)}.")
    tables = {}
    for name in names if sheet is None else [sheet]:
        views = []
        for book in (stored, written):
            # Some programs record a sheet's size wrongly, which would hide rows.
            book[name].reset_dimensions()
            views.append(book[name].iter_rows(values_only=True))
        lines = (list(map(_cell_text, *pair)) for pair in zip(*views, strict=True))
        if table := _table(lines, columns):
            tables[name] = table
    return tables


def _workbook_table(data: bytes, columns: Columns, sheet: str | None) -> Table | None:
    with needs_extra("xlsx", "Reading .xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            tables = _sheet_tables(data, columns, sheet)
        except (InvalidArgumentError, ImportError):
            raise
        except Exception as error:
            # openpyxl has no error class for a damaged file: it lets any parser's through.
            raise InvalidArgumentError(
                f"the file is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV."
            ) from None
    filled = {name: table for name, table in tables.items() if table.rows} or tables
    if len(filled) > 1:
        raise InvalidArgumentError(
            f"several sheets hold results: {', '.join(filled)}. Choose one with --sheet."
        )
    return next(iter(filled.values()), None)


def read_table(
    path: str, columns: Columns, names: Sequence[str], encoding: str | None, sheet: str | None
) -> Table:
    """Read a CSV, text or .xlsx file, or standard input for "-". `names` may occur in it."""
    if path == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InvalidArgumentError(f"the file is larger than the limit of {MAX_BYTES >> 20} MB.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidArgumentError("this is an old .xls or a locked workbook. Save it as .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        table = _workbook_table(data, columns, sheet)
    else:
        table = _text_table(_decode(data, encoding, names), columns)
    if table is None:
        raise InvalidArgumentError(
            f"no header was found in the first {MAX_TITLE_ROWS} rows. A row must name the columns: "
            f"id or {' and '.join(columns.point_titles())}, and then either index and value, "
            f"or {', '.join(columns.stage_titles())}."
        )
    return table
