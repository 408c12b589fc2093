"""The one path by which a campaign changes: catch up, validate, commit, then update memory."""

from __future__ import annotations

import os
import sys
import threading
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from asktell._campaign import Campaign
from asktell._errors import (
    AskTellWarning,
    CampaignNotFoundError,
    InvalidArgumentError,
    StorageError,
)
from asktell._settings import new_settings, updated_settings
from asktell._store import MemoryStore, Store, Transaction

_sessions: weakref.WeakSet[Session] = weakref.WeakSet()
_sessions_lock = threading.RLock()
_held_over_fork: list[Session] = []


def _before_fork() -> None:
    # A child forked during a transaction would inherit locks that nobody in it can release.
    _sessions_lock.acquire()
    for session in list(_sessions):
        session.lock.acquire()
        _held_over_fork.append(session)


def _after_fork() -> None:
    while _held_over_fork:
        _held_over_fork.pop().lock.release()
    _sessions_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )


def warn(message: str) -> None:
    """Warn, pointing at the nearest caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("asktell", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AskTellWarning, stacklevel=level)


class Session:
    """A campaign in memory, kept equal to its store."""

    def __init__(
        self, storage: object, name: str, given: Mapping[str, Any], *, create: bool
    ) -> None:
        self.lock = threading.RLock()
        self.name = name
        self.address: str | None = None
        self.where = "memory"
        self._closed = False
        self._store: Store = MemoryStore()
        with _sessions_lock:
            _sessions.add(self)
        if storage is not None:
            # SQLAlchemy takes a while to import, and a campaign in memory never needs it.
            from asktell.storage._campaigns import SQLStore
            from asktell.storage._location import database_at

            if (database := database_at(storage)) is not None:
                self._store = SQLStore(database, name)
                self.address, self.where = database.address, database.label
        if self.address is None and not create:
            raise InvalidArgumentError("load needs the path or URL of a stored campaign.")
        try:
            with self.lock:
                self._open(given, create)
        except BaseException:
            self.close()
            raise

    def _open(self, given: Mapping[str, Any], create: bool) -> None:
        # What is given may be too little for a new campaign and yet enough to resume one.
        new, objection = None, None
        try:
            new = new_settings(given) if create else None
        except InvalidArgumentError as error:
            if self.address is None:
                raise
            objection = error
        try:
            stored = self._store.open(new)
        except CampaignNotFoundError as error:
            raise objection or error from None
        assert stored.settings is not None
        self.campaign = Campaign(stored.settings, stored.trials, stored.last_event)
        if updated_settings(stored.settings, given) != stored.settings:
            with self.write() as draft:
                draft.reconfigure(given)

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Transaction]:
        """A transaction, with memory brought up to date inside it."""
        with self.lock:
            if self._closed and (write or self.address):
                raise StorageError("this optimizer is closed. Open the campaign again.")
            with self._store.transaction(write=write) as transaction:
                changes = transaction.changes_since(self.campaign.last_event)
                self.campaign = self.campaign.after(changes)
                yield transaction

    def read(self) -> Campaign:
        """The campaign as it is stored now, or as last seen if the store is out of reach."""
        if not self._closed:
            try:
                with self.transaction(write=False):
                    pass
            except StorageError as error:
                # Memory may hold the only copy of the results, so it must stay readable.
                warn(f"showing the campaign as last seen: {error}")
        return self.campaign

    @contextmanager
    def write(self, unsaved: str = "") -> Iterator[Campaign]:
        """A draft that is stored whole, or not at all. An error repeats the `unsaved` result."""
        with self.write_with_transaction(unsaved) as (draft, _):
            yield draft

    @contextmanager
    def write_with_transaction(self, unsaved: str = "") -> Iterator[tuple[Campaign, Transaction]]:
        """As `write`, for decisions that also rest on the journal or the heartbeats."""
        with self.lock:
            try:
                with self.transaction(write=True) as transaction:
                    draft = self.campaign.draft()
                    yield draft, transaction
                    if draft.new_events:
                        transaction.save(draft.changes(), draft.new_events)
            except StorageError as error:
                if not unsaved:
                    raise
                raise StorageError(
                    f"{error} NOT SAVED: {unsaved}. Repeat the call once that is mended."
                ) from None
            self.campaign = draft
        actions = {event.action for event in draft.new_events}
        if draft.settings.lipschitz and actions & {"tell", "add", "correct", "reconfigure"}:
            draft.warnings += draft.search.contradictions()
        for message in draft.warnings:
            warn(message)

    def close(self) -> None:
        """Release the connection. The campaign stays readable as last seen."""
        with self.lock:
            self._closed = True
            self._store.close()
