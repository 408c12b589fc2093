"""The open campaigns of one database, and what is cached between requests."""

from __future__ import annotations

import hashlib
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Generic, TypeVar

from asktell._campaign.errors import CampaignNotFoundError, StorageError
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.session import Session
from asktell._campaign.state.store import impatient
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of
from asktell._web.overview import Overview, overview

V = TypeVar("V")
# How long to wait for a locked database. The user should see an error before the browser times out.
_LOCK_SECONDS = 15.0


def stamp(*things: object) -> str:
    """Return a short hash of some values, by which a form can say what it was made for."""
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def version(campaign: Campaign) -> str:
    """Return a hash that changes whenever the campaign does."""
    return stamp(campaign.last_event.number, campaign.last_event.time)


class Recent(Generic[V]):
    """A cache that keeps only the last few values put in it."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept = dict[str, V]()

    def get(self, key: str) -> V | None:
        return self._kept.get(key)

    def put(self, value: V, key: str = "") -> str:
        """Store a value, and return its key. With no key, a random one is made."""
        key = key or secrets.token_hex(8)
        items = [*self._kept.items(), (key, value)]
        self._kept = dict(items[-self._most :])
        return key


class Site:
    """The campaigns of one database, and the caches that requests share.

    Only one thread at a time works on the open campaigns.

    Args:
        storage: The database's location.
        label: The database's label, from which `identity` is made.
        name: The campaign to show when a URL names none.
        names: A function that lists the database's campaigns.

    Attributes:
        identity: A hash that stands for the database, and is the same at each start.
    """

    def __init__(self, storage: str, label: str, name: str, names: Callable[[], list[str]]) -> None:
        self.storage = storage
        self.default_name = name
        self._names = names
        self.identity = stamp(label)
        self._open: dict[str, AnyOptimizer] = {}
        self._lock = threading.RLock()
        self._drawing = threading.Lock()
        self._detached = Recent[Campaign](2)
        self.overviews = Recent[Overview](8)
        self.messages = Recent[list[str]](100)
        self.uploads = Recent[tuple[str, bytes]](16)

    def names(self) -> list[str]:
        try:
            return self._names()
        except CampaignNotFoundError:
            return []

    def _current(self, name: str) -> AnyOptimizer:
        """Return an up-to-date optimizer.

        A campaign that was renamed, deleted or restored from a backup is opened again.
        """
        optimizer = self._open.pop(name, None)
        if optimizer:
            with suppress(StorageError), session_of(optimizer).transaction(write=False):
                if session_of(optimizer).campaign.name == name:
                    return optimizer
            optimizer.close()
        return ALTOptimizer.load(self.storage, name)

    @contextmanager
    def opened(self, name: str) -> Iterator[AnyOptimizer]:
        """Yield a campaign's optimizer under the lock, and keep it open for later requests."""
        with self._lock, impatient(_LOCK_SECONDS):
            self._open[name] = self._current(name)
            yield self._open[name]

    @contextmanager
    def glanced_at(self, name: str) -> Iterator[Campaign]:
        """Yield a campaign without keeping it open, unless it is open already."""
        with self._lock, impatient(_LOCK_SECONDS), ExitStack() as stack:
            if name in self._open:
                optimizer = stack.enter_context(self.opened(name))
            else:
                optimizer = stack.enter_context(ALTOptimizer.load(self.storage, name))
            yield session_of(optimizer).campaign

    @contextmanager
    def detached(self, name: str) -> Iterator[Campaign]:
        """Yield a copy of a campaign with its own model, so that plotting does not delay saves."""
        with self.opened(name) as optimizer:
            now = session_of(optimizer).campaign
        with self._drawing:
            campaign = self._detached.get(version(now))
            if campaign is None:
                campaign = now.without_models()
                self._detached.put(campaign, version(now))
            yield campaign

    def overview(self, session: Session) -> Overview:
        """Return the campaign's overview, from the cache if the campaign has not changed."""
        found = self.overviews.get(version(session.campaign))
        if found is None:
            with session.transaction(write=False) as transaction:
                campaign = session.campaign
                journal = transaction.events()
            found = overview(campaign, journal)
            self.overviews.put(found, version(campaign))
        return found

    def warm_up(self) -> None:
        """Open the default campaign before the first request. An unusable database fails here."""
        with suppress(CampaignNotFoundError), self.opened(self.default_name) as optimizer:
            self.overview(session_of(optimizer))
