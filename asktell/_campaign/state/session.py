"""Keep a campaign in memory in step with its store.

Every change takes the same path: read what others have stored, apply the change to a draft, commit
it, and only then update the campaign in memory.
"""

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

# A description of a result, or a function that builds one, since it may be long and is seldom
# needed.
Unsaved = str | Callable[[], str]
# Given the current campaign, this returns how many new points a write will ask for.
Asks = Callable[[Campaign], int]
# How often points are chosen outside the database lock, only to find that another process has
# written meanwhile. After that they are chosen under the lock, so that every writer makes progress.
_ATTEMPTS_WITHOUT_LOCK = 2
_HANDING_OUT = ("ask", "again", "repeat", "adopt")

_logger = logging.getLogger("asktell")
_sessions: weakref.WeakSet[Session] = weakref.WeakSet()
_sessions_lock = threading.RLock()
_held_over_fork: list[Session] = []


def one_unless_pending(campaign: Campaign) -> int:
    """Return how many new points `ask` needs: none if it can return a pending one."""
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
    """A campaign in memory together with its store. Every client works through a session.

    `read` brings the campaign up to date, and `write` changes it.

    Attributes:
        campaign: The campaign as it was last read or written.
        address: What opens the store again, or None for a campaign in memory.
        where: A description of the store that is safe to show.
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
        """Hold the lock while a campaign is opened, and close the store if that fails."""
        try:
            with self.lock:
                yield
        except BaseException:
            self.close()
            raise

    def open(self, name: str, given: Mapping[str, Any] | None) -> Session:
        """Open the campaign `name`, and return this session.

        With `given` settings, the campaign is created if it does not exist, and otherwise updated
        with them. With None, it must exist.
        """
        with self._opening():
            # The settings may be too few to create a campaign and yet enough to resume one. So
            # their error is raised only if no campaign is found.
            new = None
            settings_error = None
            try:
                new = None if given is None else Archive.new(name, new_settings(given))
            except InvalidArgumentError as error:
                if self.address is None:
                    raise
                settings_error = error
            try:
                self.campaign = Campaign.of(self._store.open(name, new))
            except CampaignNotFoundError as error:
                raise settings_error or error from None
            if given and resumed(self.campaign.settings, given):
                with self.write() as draft:
                    draft.reconfigure(resumed(draft.settings, given))
        return self

    def restore(self, archive: Archive, name: str) -> Session:
        """Create the campaign `name` as a copy of an archived one, and return this session."""
        with self._opening():
            whole = self._store.open(name, evolve(archive, name=name), must_create=True)
            self.campaign = Campaign.of(whole)
        return self

    def archive(self) -> Archive:
        """Return a consistent snapshot of the whole campaign, with all its arrays loaded."""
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
        """Open a transaction, and bring `campaign` up to date inside it."""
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
        """Return the up-to-date campaign, or the last one seen if the store cannot be reached."""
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
        """Yield a draft to change. It is stored as a whole when the block ends without an error.

        Args:
            unsaved: A description of the result that is being recorded. A `StorageError` repeats
                it, so that the user does not lose it.
            asks: How many new points the block will ask for. They are then chosen, and cached,
                before the database is locked.
            hold: The fixed and shared variables of those points.
        """
        with self.write_with_transaction(unsaved, asks=asks, hold=hold) as (draft, _):
            yield draft

    @contextmanager
    def _ready_to_write(self, asks: Asks | None, hold: Hold) -> Iterator[Transaction]:
        """Open a write transaction, after fitting the models for `asks` outside the lock.

        Fitting is slow, and would block other writers. If one of them writes in the meantime, the
        fit is out of date and is repeated.
        """
        fits_models = asks and self.campaign.settings.method == "guided"
        for _ in range(_ATTEMPTS_WITHOUT_LOCK if fits_models else 0):
            with self.transaction(write=False):
                pass
            seen = self.campaign
            count = min(asks(seen), seen.budget_left) if asks else 0
            if count and not seen.queue:
                # The search caches its result, and the draft inherits the search.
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
        """Do as `write` does, and also yield the transaction, for its journal and heartbeats."""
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
