"""Split one line of text into cells, and tell numbers from titles and units."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import IO

from asktell._campaign.text.names import unit_in
from asktell._campaign.text.numbers import NumberReader
from asktell._sheets.cells import clean, is_blank
from asktell._tables.times import is_time

# The space stands for any run of white space. Of two that split equally well, the earlier wins.
DELIMITERS = ",;\t| "
# A longer line is read in pieces, none of which is a row.
LONGEST_LINE = 2**20

# Matches the start of a number, such as "-3", ".5", "(1" or "'2", and a whole "nan" or "inf".
_STARTS_A_NUMBER = re.compile(r"(?i)['=\"(]*[-+\u2212]?(?:[.,]?\d|nan$|inf(?:inity)?$)")
# Matches the mark that starts a comment: #, !, %, @, & or //. A spreadsheet's error, such as #N/A
# or #DIV/0!, is not a comment.
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?](?:$|[\s,;|]))|[!%@&]|//")
# Matches a horizontal rule, such as "-----" or "|:--|--:|".
_RULE = re.compile(r"[-=_+*|:\s]*")
# Matches the space between a date and its time, as in "2021-03-01 18:00", with the text beside it.
_DATE_THEN_TIME = re.compile(r"(\d[-./]\d{1,4}) +(\d\d?:\d\d)")
# Matches a terminal's escape sequence, such as "\x1b[1;31m" for bold red.
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[A-Za-z]")
# Matches "(K)" or "[m/s]".
_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")
# Matches one cell between spaces: a quoted one such as "Time Step", or a single word.
_SPACED_CELL = r'"[^"]*"|[^\s"]+'
# Matches the start of a program's warning, such as "WARNING: ..." or "*** Warning ***". It
# does not match a first title, as in "warning,count".
_WARNING = re.compile(r"(?i)\W*warning\b(?![,;\t|])")
# Matches a number as Fortran writes it: "1.5D+03", or "1.5-103" with an exponent of three digits.
_FORTRAN = re.compile(r"([-+]?\d*\.\d*)(?:[dD]([-+]?\d+)|([-+]\d{3}))")
# The "surrogateescape" handler turns a byte that is not UTF-8 into the code point 0xDC00 + byte.
_AS_WINDOWS_1252 = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}


def text_lines(stream: IO[bytes]) -> Iterator[str]:
    """Yield the lines of a program's output, without their ends and without colour codes.

    The text is UTF-8, or UTF-16 if it has that byte order mark. A byte that is not UTF-8 is read as
    Windows-1252, so that the ° or µ of a unit is kept. The stream stays open.
    """
    start = stream.tell()
    stream.seek(0)
    mark = stream.read(2)
    stream.seek(start)
    wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    errors = "replace" if mark in wide else "surrogateescape"
    text = io.TextIOWrapper(stream, wide.get(mark, "utf-8"), errors)
    try:
        while line := text.readline(LONGEST_LINE):
            if not line.isascii():
                line = line.lstrip("\ufeff").translate(_AS_WINDOWS_1252)
            yield (_COLOUR.sub("", line) if "\x1b" in line else line).rstrip("\n")
    finally:
        if not stream.closed:
            text.detach()


def ends_inside_a_line(stream: IO[bytes]) -> bool:
    """Return whether a stream's last line has no line break. Its position is not changed."""
    position = stream.tell()
    size = stream.seek(0, io.SEEK_END)
    # UTF-16 has two bytes for a character, of which one may be zero.
    stream.seek(max(size - 2, 0))
    end = stream.read().rstrip(b"\0")
    stream.seek(position)
    return not end.endswith((b"\n", b"\r"))


def plain_number(cell: str) -> float:
    """Return the number in a cell that holds nothing else, or else NaN."""
    try:
        return float(cell)
    except ValueError:
        found = _FORTRAN.fullmatch(cell)
        if found and found[1].strip("-+."):
            return float(f"{found[1]}e{found[2] or found[3]}")
        return math.nan


def is_number(cell: str) -> bool:
    """Return whether a cell begins as a number does. Dates and times count."""
    return bool(_STARTS_A_NUMBER.match(cell))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line.lstrip()))


def is_warning(line: str) -> bool:
    return bool(_WARNING.match(line))


def is_rule(line: str) -> bool:
    """Return whether a line is blank, or is only a horizontal rule such as "-----"."""
    return bool(_RULE.fullmatch(line))


def is_unit(cell: str) -> bool:
    """Return whether a cell could stand in a row of units: it is a unit, or blank."""
    return is_blank(cell) or bool(unit_in(cell.strip("()[] ")))


def is_row_of_units(cells: Sequence[str]) -> bool:
    return any(cells) and all(is_unit(each) or _IN_BRACKETS.fullmatch(each) for each in cells)


def split(line: str, delimiter: str) -> list[str]:
    """Return a row's cells. Between spaces, each component of a vector in parentheses is a cell."""
    if delimiter == " ":
        if "(" in line:
            # Blank out the parentheses and commas of vectors such as "(1, 2, 3)" or "(1,2,3)".
            line = re.sub(r"[()]|,(?=\s)|,(?=[^()]*\))", " ", line)
        if ":" in line:
            line = _DATE_THEN_TIME.sub(r"\1T\2", line)
        if '"' in line:
            return [each.strip('"') for each in re.findall(_SPACED_CELL, line)]
        return line.split()
    if delimiter == "|":
        line = line.strip().strip("|")
    cells = line.split(delimiter)
    if '"' in line and "\0" not in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return list(map(clean, cells))


def _reads_cleanly(cell: str) -> bool:
    """Return whether a cell is one number with at most a unit, or is a date or a time."""
    try:
        return is_time(cell) or is_unit(NumberReader(".", in_cell=True).read(cell).unit)
    except ValueError:
        return bool(_FORTRAN.fullmatch(cell))


def best_split(line: str) -> tuple[str, list[str]]:
    """Return the best delimiter for a line, and the cells that it gives.

    A split in which all numbers read cleanly is preferred, and then the one with the most numbers.
    A word for a missing number, such as N/A, counts as one.
    """

    def score(found: tuple[str, list[str]]) -> tuple[bool, int, int]:
        delimiter, cells = found
        numbers = [each for each in cells if is_number(each)]
        is_clean = bool(numbers) and all(map(_reads_cleanly, numbers))
        missing = [each for each in cells if each and is_blank(each)]
        return is_clean, len(numbers) + len(missing), 0 if delimiter == " " else len(cells)

    used = [each for each in DELIMITERS if each in line or each in ", "]
    return max(((each, split(line, each)) for each in used), key=score)


def without_marker(line: str) -> str:
    """Return a line without the mark that makes it a comment."""
    return re.sub(r"^\s*(?:[#!%]+|//) *", "", line) if is_comment(line) else line


def _between_spaces(text: str) -> Iterator[list[str]]:
    """Yield the ways to split titles that may themselves hold spaces, the plainest first."""
    if text.startswith('("') and text.endswith('")'):
        text = text[1:-1]
    words = [each.strip('"') for each in re.findall(_SPACED_CELL, text)]
    with_units: list[str] = []
    for word in words:
        if with_units and _IN_BRACKETS.fullmatch(word):
            with_units[-1] += f" {word}"
        else:
            # The components of a vector are titled as "(x y z)".
            is_component = word.count("(") != word.count(")")
            with_units.append(word.strip("()") if is_component else word)
    yield with_units
    if all(_IN_BRACKETS.fullmatch(each) or is_unit(each) for each in words):
        yield words
    # Split only at tabs and at two or more spaces, so that "Time Step" stays whole.
    yield re.split(r"\s*\t\s*|\s{2,}", text)
    # Matches a vector's title, such as "(x y z)".
    if re.search(r"\([^()]*\s[^()]*\)", text):
        yield re.sub(r"[()]", " ", text).split()
    if words and words[0].endswith(":"):
        yield with_units[1:]


def title_cells(line: str, delimiter: str, width: int) -> list[str] | None:
    """Return a line as the titles or units of `width` columns, or None if it has too few cells.

    With a delimiter other than the space it may have more, since a row may omit its last blank
    cells.
    """
    text = without_marker(line)
    if delimiter != " ":
        cells = split(text, delimiter)
        if len(cells) >= width:
            return cells
        if delimiter != "\t":
            return None
    return next((cells for cells in _between_spaces(text.strip()) if len(cells) == width), None)
