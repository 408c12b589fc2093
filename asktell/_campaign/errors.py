"""The package's errors and its warning."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class AskTellError(Exception):
    """The base of every error that asktell raises."""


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
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("asktell", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AskTellWarning, stacklevel=level)


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import into the command that mends it."""
    try:
        yield
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the "{extra}" extra ({error}). '
            f'In the asktell folder, run: pip install ".[{extra}]"'
        ) from error
