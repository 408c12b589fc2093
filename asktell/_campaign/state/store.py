"""The interface that a session needs from a store, and the store for a campaign in memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Protocol

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.settings import Settings
from asktell._campaign.trials.records import Archive, Changes, EventRecord

# A limit in seconds on how long this thread waits for a database lock. It can only shorten the
# store's own timeout.
LOCK_WAIT: ContextVar[float] = ContextVar("patience", default=math.inf)


@contextmanager
def impatient(seconds: float) -> Iterator[None]:
    """Within this block, raise `StorageError` after waiting `seconds` for a database lock."""
    token = LOCK_WAIT.set(seconds)
    try:
        yield
    finally:
        LOCK_WAIT.reset(token)


class Transaction(Protocol):
    """One consistent view of a campaign, committed when its block ends."""

    def changes_since(self, known: EventRecord, settings: Settings) -> Changes | None:
        """Return what was stored after the event `known`, or None if nothing was.

        `settings` are those that were in force at that event.
        """

    def save(self, changes: Changes, events: Sequence[EventRecord], /) -> None:
        """Store changes with the events that made them."""

    def events(self) -> list[EventRecord]:
        """Return the whole journal, oldest event first."""

    def heartbeats(self) -> dict[str, datetime]:
        """Return the time of each runner's latest heartbeat, by owner."""

    def set_heartbeat(self, owner: str, time: datetime | None) -> None:
        """Record a runner's heartbeat. A `time` of None removes it."""

    def delete(self) -> None:
        """Remove the campaign."""


class Store(Protocol):
    """Where one campaign is stored.

    Attributes:
        label: A description that is safe to show, without any password.
        address: What opens this store again, or None if it is in memory.
    """

    label: str
    address: str | None

    def open(self, name: str, new: Archive | None, *, must_create: bool = False) -> Changes:
        """Return the whole campaign, after creating it from `new` if it does not exist.

        With `must_create`, an existing campaign of that name is an error.
        """

    def transaction(self, *, write: bool) -> AbstractContextManager[Transaction]:
        """Begin a transaction. Only one that writes can be open at a time."""

    def caveats(self) -> list[str]:
        """Return warnings about the latest commits. Each one is returned only once."""

    def close(self) -> None:
        """Release any connection."""


class MemoryStore:
    """The store of a campaign in memory, which also serves as its own transaction.

    It has only one session, which holds the settings and trials. So it keeps only the journal and
    the heartbeats.
    """

    label = "memory"
    address: str | None = None

    def __init__(self) -> None:
        self._events: list[EventRecord] = []
        self._heartbeats: dict[str, datetime] = {}

    def open(self, name: str, new: Archive | None, *, must_create: bool = False) -> Changes:
        if new is None:
            raise InvalidArgumentError(
                "load needs the path or URL of a stored campaign.",
                code=Code.MISSING,
                field="storage",
            )
        self._events = new.events.copy()
        self._heartbeats = new.heartbeats.copy()
        return new.whole()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Transaction]:
        yield self

    def caveats(self) -> list[str]:
        return []

    def close(self) -> None:
        """Do nothing, since there is no connection."""

    def changes_since(self, known: EventRecord, settings: Settings) -> Changes | None:
        return None

    def save(self, changes: Changes, events: Sequence[EventRecord]) -> None:
        self._events.extend(events)

    def events(self) -> list[EventRecord]:
        return self._events.copy()

    def heartbeats(self) -> dict[str, datetime]:
        return self._heartbeats.copy()

    def set_heartbeat(self, owner: str, time: datetime | None) -> None:
        self._heartbeats.pop(owner, None)
        if time is not None:
            self._heartbeats[owner] = time

    def delete(self) -> None:
        """Do nothing, since the campaign disappears with its optimizer."""
