"""The one path by which a campaign changes: catch up, validate, commit, then update memory."""

from __future__ import annotations

import logging
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from attrs import evolve

from asktell._campaign.errors import (
    CampaignNotFoundError,
    Code,
    InvalidArgumentError,
    StorageError,
    warn,
)
from asktell._campaign.state.campaign import NO_HOLD, Campaign, Hold
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.store import Store, Transaction
from asktell._campaign.state.validation import new_settings, resumed
from asktell._campaign.trials.records import Archive, arrays_of

# A result in words, or a function that gives them: they may be long, and are seldom needed.
Unsaved = str | Callable[[], str]
Asks = Callable[[Campaign], int]
# After this many, a busy campaign's points are chosen under the lock, so that every writer gets on.
_FRESH_STARTS = 2
_HANDING_OUT = ("ask", "again", "repeat", "adopt")

_logger = logging.getLogger("asktell")
_sessions: weakref.WeakSet[Session] = weakref.WeakSet()
_sessions_lock = threading.RLock()
_held_over_fork: list[Session] = []


def one_unless_pending(campaign: Campaign) -> int:
    """What a plain ask wants."""
    return 0 if campaign.pending else 1


def _log_trials_handed_out(draft: Draft) -> None:
    for event in draft.new_events:
        if event.action in _HANDING_OUT:
            trial = draft.find(event.trial)
            _logger.debug("trial %d of %r: chosen by the rule %r", trial.id, draft.name, trial.rule)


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


class Session:
    """A campaign in memory, kept equal to its store. This is the interface that clients use.

    `campaign` is as last seen, `read` brings it up to date, and `write` changes it.
    """

    campaign: Campaign

    def __init__(self, store: Store) -> None:
        self.lock = threading.RLock()
        self.address = store.address
        self.where = store.label
        self._store = store
        self._closed = False
        with _sessions_lock:
            _sessions.add(self)

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            with self.lock:
                yield
        except BaseException:
            self.close()
            raise

    def open(self, name: str, given: Mapping[str, Any] | None) -> Session:
        """Resume the campaign. With `given` settings, create it if need be."""
        with self._opening():
            # What is given may be too little for a new campaign and yet enough to resume one.
            new = None
            objection = None
            try:
                new = None if given is None else Archive.new(name, new_settings(given))
            except InvalidArgumentError as error:
                if self.address is None:
                    raise
                objection = error
            try:
                self.campaign = Campaign.of(self._store.open(name, new))
            except CampaignNotFoundError as error:
                raise objection or error from None
            if given and resumed(self.campaign.settings, given):
                with self.write() as draft:
                    draft.reconfigure(resumed(draft.settings, given))
        return self

    def restore(self, archive: Archive, name: str) -> Session:
        """Make a new campaign out of all that there was of another."""
        with self._opening():
            whole = self._store.open(name, evolve(archive, name=name), must_create=True)
            self.campaign = Campaign.of(whole)
        return self

    def archive(self) -> Archive:
        """The whole campaign, as of one moment."""
        with self.transaction(write=False) as transaction:
            now = self.campaign
            journal = transaction.events()
            beats = transaction.heartbeats()
            for array in arrays_of(now.settings, [*now.trials, *journal]):
                array.load()
        return Archive(now.name, now.settings, now.trials, now.queue, journal, beats)

    def delete(self) -> None:
        """Remove the campaign from its store, and close."""
        with self.transaction(write=True) as transaction:
            transaction.delete()
        self.close()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Transaction]:
        """A transaction, with memory brought up to date inside it."""
        with self.lock:
            if self._closed and (write or self.address):
                raise StorageError(
                    "this optimizer is closed.",
                    code=Code.WRONG_STATE,
                    remedy="Open the campaign again.",
                )
            with self._store.transaction(write=write) as transaction:
                changes = transaction.changes_since(
                    self.campaign.last_event, self.campaign.settings
                )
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
    def write(
        self, unsaved: Unsaved = "", *, asks: Asks | None = None, hold: Hold = NO_HOLD
    ) -> Iterator[Draft]:
        """A draft that is stored whole, or not at all. An error repeats the `unsaved` result.

        `asks` says how many new points the block will want, and `hold` under what settings, so that
        they are chosen beforehand.
        """
        with self.write_with_transaction(unsaved, asks=asks, hold=hold) as (draft, _):
            yield draft

    @contextmanager
    def _ready_to_write(self, asks: Asks | None, hold: Hold) -> Iterator[Transaction]:
        """A model is fitted before the lock is taken, and again if others wrote in the meantime."""
        is_slow = asks and self.campaign.settings.method == "guided"
        for _ in range(_FRESH_STARTS if is_slow else 0):
            with self.transaction(write=False):
                pass
            seen = self.campaign
            if asks and (count := min(asks(seen), seen.budget_left)) and not seen.queue:
                seen.proposals(count, *seen.held(hold))
            with self.transaction(write=True) as transaction:
                if self.campaign is seen:
                    yield transaction
                    return
        with self.transaction(write=True) as transaction:
            yield transaction

    @contextmanager
    def write_with_transaction(
        self, unsaved: Unsaved = "", *, asks: Asks | None = None, hold: Hold = NO_HOLD
    ) -> Iterator[tuple[Draft, Transaction]]:
        """As `write`, for decisions that also rest on the journal or the heartbeats."""
        with self.lock:
            try:
                with self._ready_to_write(asks, hold) as transaction:
                    draft = Draft(self.campaign)
                    yield draft, transaction
                    if draft.new_events:
                        transaction.save(draft.changes(), draft.new_events)
            except StorageError as error:
                if not unsaved:
                    raise
                raise type(error)(
                    f"{error} NOT SAVED: {unsaved() if callable(unsaved) else unsaved}.",
                    code=error.code,
                    field=error.field,
                    remedy="Try again once that is fixed.",
                ) from None
            self.campaign = draft
            draft.warnings += self._store.caveats()
        _log_trials_handed_out(draft)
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
