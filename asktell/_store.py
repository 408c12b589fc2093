"""What the optimizer needs of a store, and the one that keeps a campaign in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from typing import Protocol

from asktell._records import Changes, Event, Settings, now


class Transaction(Protocol):
    """One consistent view of a campaign, committed when its block ends."""

    def changes_since(self, known: Event) -> Changes | None:
        """What was stored after `known`, if anything."""

    def save(self, changes: Changes, events: Sequence[Event]) -> None:
        """Store changes with the events that made them."""

    def events(self) -> list[Event]:
        """The whole journal."""

    def heartbeats(self) -> dict[str, datetime]:
        """When each runner last said that it was alive."""

    def set_heartbeat(self, owner: str, time: datetime | None) -> None:
        """Note that a runner is alive, or for None forget it."""


class Store(Protocol):
    """One campaign's place of record."""

    def open(self, new: Settings | None) -> Changes:
        """Read the whole campaign, after creating it with `new` if it is not there."""

    def transaction(self, *, write: bool) -> AbstractContextManager[Transaction]:
        """Begin a transaction. Writers take turns."""

    def close(self) -> None:
        """Release any connection."""


class MemoryStore:
    """Has one user, who holds the trials already, so only the journal needs keeping."""

    def __init__(self) -> None:
        self._events = [Event(number=1, time=now(), action="create")]
        self._heartbeats: dict[str, datetime] = {}

    def open(self, new: Settings | None) -> Changes:
        return Changes(self._events[-1], new, [])

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Transaction]:
        yield self

    def close(self) -> None:
        """There is no connection."""

    def changes_since(self, known: Event) -> Changes | None:
        return None

    def save(self, changes: Changes, events: Sequence[Event]) -> None:
        self._events.extend(events)

    def events(self) -> list[Event]:
        return self._events.copy()

    def heartbeats(self) -> dict[str, datetime]:
        return self._heartbeats.copy()

    def set_heartbeat(self, owner: str, time: datetime | None) -> None:
        self._heartbeats.pop(owner, None)
        if time is not None:
            self._heartbeats[owner] = time
