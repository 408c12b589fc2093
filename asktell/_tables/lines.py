"""Split one line of text into cells, and tell numbers from titles and units."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import IO

from asktell._campaign.text.names import unit_in
from asktell._campaign.text.numbers import NumberReader
from asktell._sheets.cells import clean, is_blank
from asktell._tables.times import is_time

# A space stands for any run of white space. The earlier of two that serve equally well is taken.
DELIMITERS = ",;\t| "
# A longer line is read in pieces, none of which is a row.
LONGEST_LINE = 2**20

_STARTS_A_NUMBER = re.compile(r"(?i)['=\"(]*[-+\u2212]?(?:[.,]?\d|nan$|inf(?:inity)?$)")
# A spreadsheet's #DIV/0! is no comment.
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?](?:$|[\s,;|]))|[!%@&]|//")
_RULE = re.compile(r"[-=_+*|:\s]*")
_DATE_THEN_TIME = re.compile(r"(\d[-./]\d{1,4}) +(\d\d?:\d\d)")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[A-Za-z]")
_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")
_TITLE = r'"[^"]*"|[^\s"]+'


def text_lines(stream: IO[bytes]) -> Iterator[str]:
    """Yield the lines that a program has written, whatever their ends. The stream stays open."""
    start = stream.tell()
    stream.seek(0)
    mark = stream.read(2)
    stream.seek(start)
    wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    text = io.TextIOWrapper(stream, wide.get(mark, "utf-8"), "replace")
    try:
        while line := text.readline(LONGEST_LINE):
            if not line.isascii():
                line = line.lstrip("\ufeff")
            yield (_COLOUR.sub("", line) if "\x1b" in line else line).rstrip("\n")
    finally:
        if not stream.closed:
            text.detach()


def is_number(cell: str) -> bool:
    """Return whether a cell begins as a number does. Dates and times count."""
    return bool(_STARTS_A_NUMBER.match(cell))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line.lstrip()))


def is_rule(line: str) -> bool:
    """Return whether a line is blank, or only draws a line."""
    return bool(_RULE.fullmatch(line))


def is_unit(cell: str) -> bool:
    return is_blank(cell) or bool(unit_in(cell.strip("()[] ")))


def is_row_of_units(cells: Sequence[str]) -> bool:
    return any(cells) and all(is_unit(each) or _IN_BRACKETS.fullmatch(each) for each in cells)


def split(line: str, delimiter: str) -> list[str]:
    """Return a row's cells. Between spaces, each component of a vector in parentheses is a cell."""
    if delimiter == " ":
        if "(" in line:
            line = re.sub(r"[()]|,(?=\s)|,(?=[^()]*\))", " ", line)
        if ":" in line:
            line = _DATE_THEN_TIME.sub(r"\1T\2", line)
        return (
            [each.strip('"') for each in re.findall(_TITLE, line)] if '"' in line else line.split()
        )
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
    try:
        return is_time(cell) or is_unit(NumberReader(".", in_cell=True).read(cell).unit)
    except ValueError:
        # Fortran drops the letter of an exponent of three digits.
        return bool(re.fullmatch(r"[-+]?\d*\.\d+[-+]\d{3}", cell))


def best_split(line: str) -> tuple[str, list[str]]:
    """Return the delimiter that leaves the most clean numbers in a line, and the cells."""

    def score(found: tuple[str, list[str]]) -> tuple[bool, int, int]:
        delimiter, cells = found
        numbers = [each for each in cells if is_number(each)]
        is_clean = bool(numbers) and all(map(_reads_cleanly, numbers))
        return is_clean, len(numbers), 0 if delimiter == " " else len(cells)

    used = [each for each in DELIMITERS if each in line or each in ", "]
    return max(((each, split(line, each)) for each in used), key=score)


def without_marker(line: str) -> str:
    """Return a line without the mark that makes it a comment."""
    return re.sub(r"^\s*(?:[#!%]+|//) *", "", line) if is_comment(line) else line


def _between_spaces(text: str) -> Iterator[list[str]]:
    """Yield the ways to split titles that may themselves hold spaces, the plainest first."""
    if text.startswith('("') and text.endswith('")'):
        text = text[1:-1]
    words = [each.strip('"') for each in re.findall(_TITLE, text)]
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
    yield re.split(r"\s*\t\s*|\s{2,}", text)
    if re.search(r"\([^()]*\s[^()]*\)", text):
        yield re.sub(r"[()]", " ", text).split()
    if words and words[0].endswith(":"):
        yield with_units[1:]


def title_cells(line: str, delimiter: str, width: int) -> list[str] | None:
    """Return a line as the titles or units of so many columns, if it has enough cells for that.

    With a delimiter it may have more, since a row may end before its last blank cells.
    """
    text = without_marker(line)
    if delimiter != " ":
        cells = split(text, delimiter)
        if len(cells) >= width:
            return cells
        if delimiter != "\t":
            return None
    return next((cells for cells in _between_spaces(text.strip()) if len(cells) == width), None)
