"""Decode a CSV or text file, and split it into the cells of a sheet."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.wording import Phrase, phrase
from asktell._sheets.cells import MAX_BYTES, Sheet

_BYTE_ORDER_MARKS = (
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
    """Return a file's text, and detect its encoding if none is given.

    `names` are words that the text may contain. They help to tell one code page from another.
    """
    encoding = encoding or next(
        (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None
    )
    # Without a byte order mark, UTF-16 shows by its many zero bytes.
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
    # Matches what "surrogateescape" puts in place of a byte that is not valid UTF-8.
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 2 * len(stray.findall(text)):
        # At least half of the non-ASCII characters are valid, so this is UTF-8 that was edited in a
        # code page. A file wholly in a code page seldom has valid ones.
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
    """Yield the lines, with each quote that is a whole cell replaced by the ditto sign.

    The CSV reader would take such a quote for the start of a quoted cell.
    """
    between = re.escape(delimiter)
    is_open = False
    # Matches a whole cell that is a ditto mark: " or -"- or - " -.
    alone = re.compile(rf'(?<![^{between}]) ?(- ?)?"( ?-)? ?(?![^{between}\n])')
    # Matches a whole quoted cell, such as "a, b" or "2"" pipe".
    quoted = re.compile(rf'(?<![^{between}])"[^"{between}](?:[^"]|"")*"(?![^{between}\n])')
    for line in lines:
        count = line.count('"')
        # Mask the quoted cells with text of the same length, so that positions stay valid.
        rest = quoted.sub(lambda cell: "q" * len(cell[0]), line) if count else line
        marks = list(alone.finditer(rest)) if count and not is_open else None
        if marks is not None and len(marks) == rest.count('"'):
            for mark in reversed(marks):
                line = f"{line[: mark.start()]}\u3003{line[mark.end() :]}"
            yield line
        else:
            # A single quote that does not start a cell, as in 2" pipe, opens nothing.
            is_inch = count == 1 and not (is_open or re.search(rf'(^|{between}) *"', line))
            if count % 2 == 1 and not is_inch:
                is_open = not is_open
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
    """Yield the text as a sheet for each possible delimiter. The space comes last."""
    for delimiter in ",;\t| ":
        yield Sheet(_split(text.rstrip("\x1a\0"), delimiter), delimiter=delimiter)


def check_row(number: int, cells: Sequence[str], header: Sequence[str], delimiter: str) -> None:
    """Raise an error for a row that cannot have been split as its author meant."""
    # A quote left open swallows the rows below it, and they would be lost in silence.
    for cell in cells:
        # Matches a further line that starts as a row of numbers does, such as "2,3,1".
        has_row = "\n" in cell and re.search(rf"\n[\d.,+-]+{re.escape(delimiter)}.*\d", cell)
        # An export is quoted correctly, and its notes may contain anything.
        if has_row and "asked_at" not in header:
            raise InvalidArgumentError(
                f"row {number} has a quote that is not closed.", code=Code.BAD_FILE
            )
    if delimiter == " " and len(cells) != len(header):
        raise InvalidArgumentError(
            f"row {number}: with spaces between columns, a blank cell cannot be placed.",
            code=Code.BAD_FILE,
            remedy="Separate the columns with commas or tabs.",
        )
