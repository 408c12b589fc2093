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
    """The kind of an error. A code equals its string, and keeps its meaning across releases."""

    # An argument is invalid, in itself or for this campaign.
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
    # The present state of the campaign or of a trial does not allow the call.
    NO_SUCH_TRIAL = "no_such_trial"
    WRONG_STATE = "wrong_state"
    FINISHED = "finished"
    OTHER_CAMPAIGN = "other_campaign"
    CHANGED_MEANWHILE = "changed_meanwhile"
    # The environment is at fault: the database, the simulator or the installation.
    NOT_FOUND = "not_found"
    UNAVAILABLE = "unavailable"
    DAMAGED = "damaged"
    NEWER_FORMAT = "newer_format"
    SIMULATOR_FAILED = "simulator_failed"
    EXECUTOR_FAILED = "executor_failed"
    MISSING_EXTRA = "missing_extra"
    # The default, for an error that a user's own program raises.
    OTHER = "other"

    def __str__(self) -> str:
        return self.value


class AskTellError(Exception):
    """The base class of every error that asktell raises.

    The text of an error is its `problem` followed by its `remedy`. That text may change between
    releases, so a program should test `code` and `field` instead. The subclasses list their codes.

    Attributes:
        code: The kind of error. It compares equal to a string such as `"out_of_range"`.
        field: The name of the argument, setting, variable or output that the error concerns, or
            None.
        problem: What was received, and why it cannot be right.
        remedy: What to do about it. It is empty where `problem` already makes that clear.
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
        """Return a copy of the error whose text starts with `place`, to say where it arose."""
        problem = f"{place}: {self.problem}"
        return type(self)(problem, code=self.code, field=self.field, remedy=self.remedy)


@contextmanager
def concerning(field: str) -> Iterator[None]:
    """Set the `field` of any `AskTellError` that is raised in the block and has none yet."""
    try:
        yield
    except AskTellError as error:
        error.field = error.field or field
        raise


class InvalidArgumentError(AskTellError, ValueError):
    """An argument is invalid, in itself or for this campaign. Nothing was changed.

    This is also a `ValueError`. If the argument itself is at fault, `code` is one of
    `"wrong_kind"`, `"malformed"`, `"out_of_range"`, `"too_large"`, `"missing"`, `"duplicate"`,
    `"unknown_name"`, `"ambiguous"`, `"other_unit"`, `"incompatible"` (with another setting),
    `"contradiction"` (such as an index that its value contradicts), `"nothing_allowed"` and
    `"bad_file"`. If the state of the campaign does not allow the call, it is a code such as
    `"no_such_trial"` or `"wrong_state"`.
    """


class SettingsMismatchError(InvalidArgumentError):
    """The stored campaign is about a different problem from the one that the arguments describe.

    This is raised on resuming a campaign with, for example, other variables, constraints or
    objectives. To change those and keep the trials, use `ALTOptimizer.reconfigure`.
    """


class SearchFinished(AskTellError):
    """`ALTOptimizer.ask` was called on a campaign that is done.

    `ALTOptimizer.stop_reason` says why the campaign is done. The `code` is `"finished"`.
    """


class StorageError(AskTellError):
    """The database could not be opened, read or written.

    After a failed write, the same call can be made again. When you repeat a `tell`, give the
    trial's id, so that the repeat is harmless if the first call did reach the database. The usual
    codes are `"unavailable"`, `"damaged"` and `"newer_format"`.
    """


class CampaignNotFoundError(StorageError):
    """The database does not exist, or has no campaign of that name.

    The `code` is `"not_found"`.
    """


class RunError(AskTellError):
    """`asktell.run` stopped because the simulator or its executor does not work at all.

    The usual codes are `"simulator_failed"` and `"executor_failed"`.
    """


class MissingExtraError(AskTellError, ImportError):
    """An optional dependency is not installed.

    This is also an `ImportError`. Its `remedy` gives the command that installs the dependency, and
    its `code` is `"missing_extra"`.
    """


class AskTellWarning(UserWarning):
    """The category of every warning that asktell issues.

    The call succeeded, but something about it should be checked.
    """


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list during the block, instead of issuing them.

    `warnings.catch_warnings` cannot be used for this, because it is not thread-safe.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Issue an `AskTellWarning`, attributed to the nearest caller outside this package."""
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
        level += 1
    warnings.warn(message, AskTellWarning, stacklevel=level)


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn an `ImportError` in the block into an error that gives the install command."""
    try:
        yield
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the "{extra}" extra ({error}).',
            code=Code.MISSING_EXTRA,
            remedy=f'In the asktell folder, run: pip install ".[{extra}]"',
        ) from error
