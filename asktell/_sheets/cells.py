"""A sheet as rows of text, whatever file it came from, and the limits on its size."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from attrs import field, frozen

MAX_BYTES = 20 * 2**20
MAX_UNPACKED_BYTES = 100 * 2**20
MAX_COLUMNS = 500
MAX_TITLE_ROWS = 100
MAX_LINES = 2**20

# The states of a trial that was planned, as the page and its sheets write them.
NOT_RUN = "not run"
RULED_OUT = "ruled out"
# Matches a word for a failure in lower case, such as "fail", "run aborted" or "broken".
FAILED = re.compile(r"(run |test )?(fail(ed|ure)?|error|abort(ed)?|crash(ed)?|broken?)\b")
# The byte order mark, zero-width characters and marks of writing direction.
_INVISIBLE = "\ufeff\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060"
_BLANKS = {
    *("", "-", "--", "---", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a", "null", "none"),
    *("?", "tbd", "todo", "pending", "not measured"),
}
_DITTOS = {
    *('"', "''", "\u3003", "\u201d", "\u201c", "\u2033"),
    *('-"-', '- " -', "-//-", "ditto", "do.", "idem", "same as above"),
}


class Uncalculated(str):
    """A formula that has no value yet."""

    __slots__ = ()


@frozen
class Sheet:
    """The lines of one worksheet or text file, each as a list of cells.

    Attributes:
        lines: The lines. They can be iterated only once.
        name: The worksheet's name. A text file has none.
        delimiter: What separates the cells of a text file. A worksheet has none.
        summaries: The numbers of the rows whose formulas summarize a column. This set is filled in
            as `lines` is iterated.
    """

    lines: Iterable[Sequence[str]]
    name: str = ""
    delimiter: str = ""
    summaries: set[int] = field(factory=set)


def clean(cell: str) -> str:
    """Return a cell without white space and invisible characters at its ends.

    Subclasses of str, such as `Uncalculated`, are left alone, since stripping would lose their
    type.
    """
    return cell.strip().strip(_INVISIBLE).strip() if type(cell) is str else cell


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or says that there is no value, as "n/a" does."""
    return cell.casefold() in _BLANKS


def is_failure(cell: str) -> bool:
    """Return whether a whole cell is a word for a failure, such as "failed"."""
    return bool(FAILED.fullmatch(cell.casefold()))


def is_ditto(cell: str) -> bool:
    """Return whether a cell is a ditto mark, which stands for the cell above it."""
    return cell.casefold() in _DITTOS
