"""The wording of messages for each client: Python, the command and the page.

The layers below the clients know what a user should do, but not whether that takes a keyword, a
flag or a form field. So they name a `Phrase` or an argument, and the current `Wording` supplies the
text. That is Python's wording, unless the command or the page has set its own with `worded_by`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, unique
from typing import ClassVar

from asktell._campaign.formatting import exact


@unique
class Phrase(Enum):
    """A text that differs between clients. Its value is Python's text, as a format string."""

    # What to do with a campaign or a trial.
    RECONFIGURE = "reconfigure it"
    RAISE_BUDGET = "Reconfigure it with a larger max_trials"
    APPLY_STUDY = "To change the campaign and keep its trials, run: asktell reconfigure {name}"
    RENAME = "use rename"
    TELL = "use tell"
    CORRECT = "use correct"
    DISCARD = "use discard"
    ENQUEUE = "use enqueue"
    RETRY = "use retry"
    FAIL = "use fail"
    FAIL_TRIAL = "fail({trial})"
    DISCARD_OR_FAIL = "Use discard to withdraw that, or correct it to nan to make it a failure."
    KEEP_OUTSIDE = "To keep it as earlier data all the same, pass outside=True."
    NOT_LOST = "Release a trial with lost=False when its point is not to blame."

    # How to give a setting or a result.
    A_RANGE = "bounds=(a, b)"
    ENDS_IN_ORDER = "bounds must have a < b"
    LOG_NEEDS = "log=True needs a lower bound above 0 and a finite b / a"
    FIXED_VARIABLE = "as in Variable(5, 5) or Choice(['Pd'])"
    OWN_RANGES = "Write Variable(low, high, step=, log=, unit=)."
    GIVE_CONTEXT = "Say its value: fixed={{{name!r}: ...}}."
    GIVE_FILL = "Say what value it has had so far: fill={{{name!r}: ...}}."
    NAME_THE_START = "Write a dict by name, such as {{{name!r}: ...}}."
    SAY_WHOSE_NOISE = "Write noise={{{name!r}: {size!r}}}, or noise=True."
    GIVE_SD = "Give one: Match(values, sd=...)."
    ESTIMATE_SD = 'Give one, or have it estimated: Match(values, sd="estimate").'
    RELATIVE_SD = 'If its scatter is relative, say how large it is: Match(values, sd="2%").'
    SET_TOLERANCE = "set the tolerance to the smallest gain that matters"
    LOCAL_SEARCH_WOULD_STOP = "with scope local the search would stop here"
    TRUTH_VALUES = "True (it held) or False"
    BROKEN_CHECK = "False"

    # How to run a simulator.
    RESULT_FILE = "result=FILE"
    CURVE_FILE = "curves={{{name!r}: FILE}}"
    PATTERN = "patterns={{{name!r}: {pattern!r}}}"
    NAME_CURVE_COLUMN = "Name one as FILE:TITLE or FILE:NUMBER."
    NAME_ABSCISSAS = "Name it as FILE:COLUMN,at=TITLE or at=NUMBER, or say at=none."
    NAME_SD = "Name it as FILE:COLUMN,sd=TITLE or sd=NUMBER, or say sd=none."
    NAME_OTHER_COLUMNS = "To name others, write FILE:COLUMN,at=COLUMN,sd=COLUMN."
    NAME_TABLE = "Name the column by its title, or the line before the table with after=PATTERN."
    NUMBER_CURVE_COLUMN = "Say FILE:NUMBER."

    # How to import a sheet, which only the command and the page do.
    COLUMN_NAMED = "a choice was made for the column"
    COLUMN_IGNORED = "it is set to be ignored"
    CHOOSE_SHEETS = "Choose the sheets to read. If these are true repeats, choose each."
    SHEETS_LEFT_OUT = "these sheets are not read:"
    REPLACE = "say that a changed row corrects its trial"
    REPLACE_OR_REPEAT = "say whether a changed row corrects its trial, or is a repeat"
    CHOOSE_DECIMAL = "Name the decimal mark."
    CHOOSE_BRACKETS = "Say how a number in brackets is read."
    CHOOSE_PERCENT = "Say how a percentage is read."
    CHOOSE_ENCODING = "choose its encoding"

    # The names of things.
    ACCURACY = "eps = {eps:g}"
    CONSTRAINT = "constraint"
    VIOLATES = "violates"
    FEASIBLE = "feasible"
    FEASIBLE_POINT = "feasible point"
    REQUIREMENT = "requirement"
    REQUIREMENTS = "require"
    WHEN = "`when`"
    A_WHEN = "a `when`"
    PENDING_OUTSIDE = "Pending outside the range, to tell or release"
    PENDING_UNDER_OLD_LIMITS = "Pending under the old limits, best told by name"


class Wording:
    """The wording for callers from Python. The command and the page each have a subclass.

    Attributes:
        phrases: The client's own text for each `Phrase` that it words differently from Python.
    """

    phrases: ClassVar[Mapping[Phrase, str]] = {}

    def argument(self, name: str) -> str:
        """Return what a keyword argument or a setting is called."""
        return name

    def with_value(self, name: str, value: str) -> str:
        """Return how to give an argument one of its string values, as in method='guided'."""
        return f"{name}={value!r}"

    def by_name(self, names: Sequence[str]) -> str:
        """Return how a result with these outputs is written."""
        return "{" + ", ".join(f"{name!r}: ..." for name in names) + "}"

    def set_column(self, title: str, meaning: str) -> str:
        """Return how to declare a column's meaning, or to ignore it if `meaning` is empty."""
        return f"set the column {title} to {meaning or 'be ignored'}"

    def value(self, value: object) -> str:
        """Return the value of a variable or a measurement as text."""
        return exact(value)

    def change(self, name: str, old: str, new: str) -> str:
        """Return a line that reports the change of a setting."""
        return f"{name}: {old} -> {new}"


PYTHON = Wording()
_in_force: ContextVar[Wording] = ContextVar("wording", default=PYTHON)


def wording() -> Wording:
    """Return the current wording of this thread."""
    return _in_force.get()


@contextmanager
def worded_by(client: Wording) -> Iterator[None]:
    """Use a client's wording for this thread's messages during the block."""
    token = _in_force.set(client)
    try:
        yield
    finally:
        _in_force.reset(token)


def phrase(which: Phrase, **values: object) -> str:
    """Return a phrase in the current wording, with `values` filled in."""
    return wording().phrases.get(which, which.value).format(**values)


def argument(name: str) -> str:
    return wording().argument(name)


def with_value(name: str, value: str) -> str:
    return wording().with_value(name, value)


def set_column(title: str, meaning: str) -> str:
    return wording().set_column(title, meaning)
