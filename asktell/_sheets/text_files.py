"""From a CSV or text file, as people save it, to a sheet."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.wording import Phrase, phrase
from asktell._sheets.cells import MAX_BYTES, Sheet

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


def decode(data: bytes, encoding: str | None, names: Sequence[str]) -> str:
    """`names` may occur in the text."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and data[:2000].count(0) > len(data[:2000]) / 5:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InvalidArgumentError(
                f"the file cannot be read as {encoding}: {error}.", code=Code.BAD_FILE
            ) from None
    text = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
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
        remedy = f"For another, {phrase(Phrase.CHOOSE_ENCODING)}."
        warn(f"the file is not UTF-8, so it is read as {page}. {remedy}")
    return data.decode(page, "replace")


def _with_dittos(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """A quote that is all of a cell is a ditto mark, and must not open a quotation."""
    between = re.escape(delimiter)
    is_open = False
    alone = re.compile(rf'(?<![^{between}]) ?(- ?)?"( ?-)? ?(?![^{between}\n])')
    quoted = re.compile(rf'(?<![^{between}])"[^"{between}](?:[^"]|"")*"(?![^{between}\n])')
    for line in lines:
        count = line.count('"')
        rest = quoted.sub(lambda cell: "q" * len(cell[0]), line) if count else line
        if count and not is_open and len(marks := list(alone.finditer(rest))) == rest.count('"'):
            for mark in reversed(marks):
                line = f"{line[: mark.start()]}\u3003{line[mark.end() :]}"
            yield line
        else:
            # An inch mark in the middle of a cell opens nothing.
            is_bare = count == 1 and not (is_open or re.search(rf'(^|{between}) *"', line))
            is_open ^= bool(count % 2) and not is_bare
            yield line


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        # NumPy's savetxt writes "# x index value".
        lines = (re.sub(r"\s+", " ", line.strip()).replace("# ", "#") for line in lines)
    # A cell may hold a whole curve.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))
    try:
        yield from csv.reader(
            _with_dittos(lines, delimiter), delimiter=delimiter, skipinitialspace=True
        )
    except csv.Error as error:
        raise InvalidArgumentError(
            f"the file is not a readable CSV file: {error}.", code=Code.BAD_FILE
        ) from None


def readings(text: str) -> Iterator[Sheet]:
    """The text, split in each way that it might be meant."""
    for delimiter in ",;\t| ":
        yield Sheet(_split(text.rstrip("\x1a\0"), delimiter), delimiter=delimiter)


def check_row(number: int, cells: Sequence[str], header: Sequence[str], delimiter: str) -> None:
    """Refuse a row that cannot have been split as it was meant."""
    # A quote left open swallows the rows below it, and they would be lost in silence.
    for cell in cells:
        is_row = "\n" in cell and re.search(rf"\n[\d.,+-]+{re.escape(delimiter)}.*\d", cell)
        if is_row and "asked_at" not in header:
            raise InvalidArgumentError(
                f"row {number} has a quote that is not closed.", code=Code.BAD_FILE
            )
    if delimiter == " " and len(cells) != len(header):
        raise InvalidArgumentError(
            f"row {number}: with spaces between columns, a blank cell cannot be placed.",
            code=Code.BAD_FILE,
            remedy="Separate the columns with commas or tabs.",
        )
