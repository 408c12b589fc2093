"""The package's errors and its warning."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing_extensions import Self


class Code(str, Enum):
    """What kind of thing went wrong. A code compares equal to its text, and keeps its meaning."""

    # An argument, in itself or for this campaign.
    WRONG_KIND = "wrong_kind"
    MALFORMED = "malformed"
    OUT_OF_RANGE = "out_of_range"
    TOO_LARGE = "too_large"
    MISSING = "missing"
    DUPLICATE = "duplicate"
    UNKNOWN_NAME = "unknown_name"
    AMBIGUOUS = "ambiguous"
    OTHER_UNIT = "other_unit"
    INCOMPATIBLE = "incompatible"
    CONTRADICTION = "contradiction"
    NOTHING_ALLOWED = "nothing_allowed"
    BAD_FILE = "bad_file"
    # A campaign or a trial, as it stands.
    NO_SUCH_TRIAL = "no_such_trial"
    WRONG_STATE = "wrong_state"
    FINISHED = "finished"
    OTHER_CAMPAIGN = "other_campaign"
    CHANGED_MEANWHILE = "changed_meanwhile"
    # The surroundings.
    NOT_FOUND = "not_found"
    UNAVAILABLE = "unavailable"
    DAMAGED = "damaged"
    NEWER_FORMAT = "newer_format"
    SIMULATOR_FAILED = "simulator_failed"
    EXECUTOR_FAILED = "executor_failed"
    MISSING_EXTRA = "missing_extra"
    # An error that a user's program has made.
    OTHER = "other"

    def __str__(self) -> str:
        return self.value


class AskTellError(Exception):
    """The base of every error that asktell raises. Its text is the `problem` and the `remedy`.

    Attributes:
        code: What kind of thing went wrong, such as "out_of_range". Test this, and never the text.
        field: The argument, setting, variable or output that it concerns, or None.
        problem: What was received, and why it cannot be right.
        remedy: What to do, in the words of the client in use. It is empty if the problem says so.
    """

    def __init__(
        self, *args: object, code: Code = Code.OTHER, field: str | None = None, remedy: str = ""
    ) -> None:
        self.code = code
        self.field = field
        self.problem = str(args[0]) if args else ""
        self.remedy = remedy
        message = (f"{self.problem} {remedy}",) if remedy else args
        super().__init__(*message)

    def within(self, place: str) -> Self:
        """Return the same error with words before it that say where it arose."""
        problem = f"{place}: {self.problem}"
        return type(self)(problem, code=self.code, field=self.field, remedy=self.remedy)


@contextmanager
def concerning(field: str) -> Iterator[None]:
    """An error in this block concerns this field, unless it names one itself."""
    try:
        yield
    except AskTellError as error:
        error.field = error.field or field
        raise


class InvalidArgumentError(AskTellError, ValueError):
    """An argument cannot be right, in itself or for this campaign. Nothing was changed."""


class SettingsMismatchError(InvalidArgumentError):
    """The stored campaign is about a different problem than the one described."""


class SearchFinished(AskTellError):
    """`ask` was called on a campaign that is done."""


class StorageError(AskTellError):
    """The database could not be opened, read or written."""


class CampaignNotFoundError(StorageError):
    """There is no such database, or no campaign of that name in it."""


class RunError(AskTellError):
    """The simulator or its executor does not work at all, so the run stopped."""


class MissingExtraError(AskTellError, ImportError):
    """An optional dependency is not installed."""


class AskTellWarning(UserWarning):
    """The call succeeded, but something deserves a look."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """In this block and this thread, warnings go into a list. The module's way has no threads."""
    token = _collected.set(messages := list[str]())
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the nearest caller outside this package."""
    messages = _collected.get()
    if messages is not None:
        messages.append(message)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("asktell", "contextlib")
    ):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, AskTellWarning, stacklevel=level)


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import into the command that mends it."""
    try:
        yield
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the "{extra}" extra ({error}).',
            code=Code.MISSING_EXTRA,
            remedy=f'In the asktell folder, run: pip install ".[{extra}]"',
        ) from error
