"""What a session needs of a store, and the one that keeps a campaign in memory."""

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

# For how many seconds this thread waits for a lock, where that is less than the store would.
PATIENCE: ContextVar[float] = ContextVar("patience", default=math.inf)


@contextmanager
def impatient(seconds: float) -> Iterator[None]:
    """In this block, a lock that is held for so long is a StorageError."""
    token = PATIENCE.set(seconds)
    try:
        yield
    finally:
        PATIENCE.reset(token)


class Transaction(Protocol):
    """One consistent view of a campaign, committed when its block ends."""

    def changes_since(self, known: EventRecord, settings: Settings) -> Changes | None:
        """What was stored after `known`, if anything. `settings` are those in force then."""

    def save(self, changes: Changes, events: Sequence[EventRecord], /) -> None:
        """Store changes with the events that made them."""

    def events(self) -> list[EventRecord]:
        """The whole journal."""

    def heartbeats(self) -> dict[str, datetime]:
        """When each runner last said that it was alive."""

    def set_heartbeat(self, owner: str, time: datetime | None) -> None:
        """Note that a runner is alive, or for None forget it."""

    def delete(self) -> None:
        """Remove the campaign."""


class Store(Protocol):
    """One campaign's place of record. `label` is safe to show; `address` opens it again."""

    label: str
    address: str | None

    def open(self, name: str, new: Archive | None, *, must_create: bool = False) -> Changes:
        """Read the whole campaign, after creating it from `new` if it is not there."""

    def transaction(self, *, write: bool) -> AbstractContextManager[Transaction]:
        """Begin a transaction. Writers take turns."""

    def caveats(self) -> list[str]:
        """What the user should know about the latest commits. Each is given once."""

    def close(self) -> None:
        """Release any connection."""


class MemoryStore:
    """Has one user, who holds the trials already, so only the journal needs keeping."""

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
        """There is no connection."""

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
        """It ends with its optimizer."""
