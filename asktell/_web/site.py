"""The campaigns of one database, and the little that is remembered between requests."""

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
# A person should hear of a locked database long before a browser gives up.
_LOCK_SECONDS = 15.0


def stamp(*things: object) -> str:
    """Changes when they do, so that a form can say what it was made for."""
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def version(campaign: Campaign) -> str:
    return stamp(campaign.last_event.number, campaign.last_event.time)


class Recent(Generic[V]):
    """Keeps the last few things put in it."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept = dict[str, V]()

    def get(self, key: str) -> V | None:
        return self._kept.get(key)

    def put(self, value: V, key: str = "") -> str:
        self._kept = dict(
            [*self._kept.items(), (key := key or secrets.token_hex(8), value)][-self._most :]
        )
        return key


class Site:
    """`names` lists the database's campaigns. One thread at a time works on them.

    `identity` stands for the database, and is the same at each start.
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
        """Up to date. One that was renamed, deleted or restored is opened anew."""
        optimizer = self._open.pop(name, None)
        if optimizer:
            with suppress(StorageError), session_of(optimizer).transaction(write=False):
                if session_of(optimizer).campaign.name == name:
                    return optimizer
            optimizer.close()
        return ALTOptimizer.load(self.storage, name)

    @contextmanager
    def opened(self, name: str) -> Iterator[AnyOptimizer]:
        with self._lock, impatient(_LOCK_SECONDS):
            self._open[name] = self._current(name)
            yield self._open[name]

    @contextmanager
    def glanced_at(self, name: str) -> Iterator[Campaign]:
        """A campaign that is not kept open, unless it is already."""
        with self._lock, impatient(_LOCK_SECONDS), ExitStack() as stack:
            if name in self._open:
                optimizer = stack.enter_context(self.opened(name))
            else:
                optimizer = stack.enter_context(ALTOptimizer.load(self.storage, name))
            yield session_of(optimizer).campaign

    @contextmanager
    def detached(self, name: str) -> Iterator[Campaign]:
        """A campaign with a model of its own, so that drawing it holds up no result."""
        with self.opened(name) as optimizer:
            now = session_of(optimizer).campaign
        with self._drawing:
            campaign = self._detached.get(version(now))
            if campaign is None:
                campaign = now.without_models()
                self._detached.put(campaign, version(now))
            yield campaign

    def overview(self, session: Session) -> Overview:
        found = self.overviews.get(version(session.campaign))
        if found is None:
            with session.transaction(write=False) as transaction:
                campaign = session.campaign
                journal = transaction.events()
            self.overviews.put(found := overview(campaign, journal), version(campaign))
        return found

    def warm_up(self) -> None:
        """Open the campaign before anyone waits for it. A database that is no good fails here."""
        with suppress(CampaignNotFoundError), self.opened(self.default_name) as optimizer:
            self.overview(session_of(optimizer))
