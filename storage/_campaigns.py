"""Read and write one campaign's rows."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from asktell._campaign.curves import Array
from asktell._campaign.errors import CampaignNotFoundError, Code, InvalidArgumentError, StorageError
from asktell._campaign.problem.settings import Settings
from asktell._campaign.trials.records import Archive, Changes, EventRecord, arrays_of
from asktell.storage import _rows as rows
from asktell.storage._database import Database
from asktell.storage._schema import make_current, newer_format
from asktell.storage._tables import (
    FORMATS,
    arrays,
    campaigns,
    events,
    heartbeats,
    metadata,
    queue,
    stages,
    trials,
    variables,
    version,
)

_CAMPAIGN: sa.BindParameter[int] = sa.bindparam("campaign")


def _select(table: sa.Table) -> sa.Select[Any]:
    """Return a query for a campaign's rows in order, without the campaign_id column."""
    columns = list(table.c)[1:]
    return sa.select(*columns).where(table.c.campaign_id == _CAMPAIGN).order_by(columns[0])


# Built once: building a statement costs more than running it.
_EVENTS_AFTER = _select(events).where(events.c.number > sa.bindparam("first"))
_CHANGED_TRIALS = _select(trials).where(
    trials.c.id.in_(
        sa.select(events.c.trial).where(
            events.c.campaign_id == _CAMPAIGN, events.c.number > sa.bindparam("first")
        )
    )
)
# One row for each event from the last known one on: the database's format, and whether the event
# has the time of that known one.
_JOURNAL_TAIL = (
    sa.select(
        sa.select(version).scalar_subquery(),
        events.c.time == sa.bindparam("time"),
    )
    .where(events.c.campaign_id == _CAMPAIGN, events.c.number >= sa.bindparam("first"))
    .order_by(events.c.number)
)
_UPDATE_TRIAL = trials.update().where(
    trials.c.campaign_id == _CAMPAIGN, trials.c.id == sa.bindparam("trial")
)
_ARRAY_KEY = arrays.c.campaign_id == _CAMPAIGN, arrays.c.digest == sa.bindparam("digest")
_HAS_ARRAY = sa.select(arrays.c.digest).where(*_ARRAY_KEY)
_ARRAY = sa.select(arrays.c.data).where(*_ARRAY_KEY)
_INSERT = {table: table.insert() for table in metadata.tables.values()}
# These actions may change any trial, or the campaign's own row, without an event for each.
_ACTIONS_NEEDING_RELOAD = ("reconfigure", "rename")


def campaign_names(connection: sa.Connection) -> list[str]:
    """Return the names of the campaigns in a database, oldest first."""
    return list(connection.scalars(sa.select(campaigns.c.name).order_by(campaigns.c.id)))


def _campaign_id(connection: sa.Connection, name: str) -> int:
    """Return the id of the campaign of a name, or 0 if there is none."""
    return connection.scalar(sa.select(campaigns.c.id).filter_by(name=name)) or 0


def _name_taken(database: Database, name: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"{database.label} has a campaign named {name!r} already.",
        code=Code.DUPLICATE,
        field="name",
        remedy="Choose another name.",
    )


class SQLTransaction:
    """One campaign, seen from inside a transaction. It implements `Transaction`."""

    def __init__(
        self, database: Database, connection: sa.Connection, campaign: int, fetch: rows.Fetch
    ) -> None:
        self._database = database
        self._connection = connection
        self._id = campaign
        self._fetch = fetch

    def _run(self, statement: sa.Executable, **parameters: Any) -> sa.Result[Any]:
        return self._connection.execute(statement, {"campaign": self._id, **parameters})

    def _insert(self, table: sa.Table, new: Iterable[dict[str, Any]]) -> None:
        owned = [row | {"campaign_id": self._id} for row in new]
        if owned:
            self._connection.execute(_INSERT[table], owned)

    def _replace(self, table: sa.Table, new: Iterable[dict[str, Any]]) -> None:
        """Replace all of this campaign's rows in a table."""
        self._run(table.delete().where(table.c.campaign_id == _CAMPAIGN))
        self._insert(table, new)

    def _update_campaign(self, **values: Any) -> None:
        self._run(campaigns.update().where(campaigns.c.id == _CAMPAIGN), **values)

    def _queue(self, settings: Settings) -> tuple[Any, ...]:
        return tuple(rows.point(row.x, row.point, settings) for row in self._run(_select(queue)))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Report any error from parsing rows in this block as a damaged database."""
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise StorageError(
                f"{self._database.label} was edited or damaged ({error}).",
                code=Code.DAMAGED,
                field="storage",
                remedy="Restore a backup.",
            ) from None

    def everything(self) -> Changes:
        """Read the whole campaign."""
        newest = _select(events).order_by(None).order_by(events.c.number.desc()).limit(1)
        with self._reading():
            campaign_row = self._run(sa.select(campaigns).where(campaigns.c.id == _CAMPAIGN)).one()
            variable_rows = self._run(_select(variables)).all()
            stage_rows = self._run(_select(stages)).all()
            settings = rows.settings(campaign_row, variable_rows, stage_rows, self._fetch)
            last = rows.event(self._run(newest).one(), self._fetch)
            stored = [rows.trial(row, settings, self._fetch) for row in self._run(_select(trials))]
            if stored and stored[-1].id != len(stored):
                raise ValueError("rows are missing from trials")
            return Changes(last, stored, campaign_row.name, settings, self._queue(settings))

    def changes_since(self, known: EventRecord, settings: Settings) -> Changes | None:
        """Return what was stored after the event `known`, or None if nothing was.

        Raises StorageError if the database has a newer format, or no longer has that event.
        """
        tail: Sequence[Any] = self._run(_JOURNAL_TAIL, first=known.number, time=known.time).all()
        if tail and tail[0][0] != FORMATS[-1]:
            raise newer_format(self._database, tail[0][0])
        # An event's time, to the microsecond, distinguishes this history from any other.
        if not tail or not tail[0][1]:
            raise StorageError(
                f"the campaign was deleted, or {self._database.label} was replaced: it lacks "
                "changes that were stored in it.",
                code=Code.DAMAGED,
                field="storage",
                remedy=(
                    "Put the right database back, or copy out this optimizer's trials and reopen."
                ),
            )
        if len(tail) == 1:
            return None
        with self._reading():
            new = [
                rows.event(row, self._fetch) for row in self._run(_EVENTS_AFTER, first=known.number)
            ]
            if any(event.action in _ACTIONS_NEEDING_RELOAD for event in new):
                return self.everything()
            found = self._run(_CHANGED_TRIALS, first=known.number)
            changed = [rows.trial(row, settings, self._fetch) for row in found]
            return Changes(new[-1], changed, queue=self._queue(settings))

    def _save_settings(self, settings: Settings) -> None:
        self._update_campaign(**rows.campaign_row(settings))
        self._replace(variables, rows.variable_rows(settings))
        self._replace(stages, rows.stage_rows(settings))

    def _save_arrays(self, wanted: Sequence[Array]) -> None:
        """Store the arrays that are not stored yet. An array is identified by its digest."""
        for each in dict.fromkeys(wanted):
            if not self._run(_HAS_ARRAY, digest=each.digest).first():
                row = {"campaign_id": self._id, "digest": each.digest, "data": each.load()}
                self._connection.execute(arrays.insert(), row)

    def _save_name(self, name: str) -> None:
        self._database.lock(self._connection, 0)
        if _campaign_id(self._connection, name) not in (0, self._id):
            raise _name_taken(self._database, name)
        self._update_campaign(name=name)

    def save(self, changes: Changes, new_events: Sequence[EventRecord], /) -> None:
        if changes.name is not None:
            self._save_name(changes.name)
        if changes.settings is not None:
            self._save_settings(changes.settings)
        if changes.queue is not None:
            self._replace(queue, rows.queue_rows(changes.queue))
        self._save_arrays(arrays_of(changes.settings, [*changes.trials, *new_events]))
        for trial in changes.trials:
            row = rows.trial_row(trial)
            if trial.id > changes.trials_before:
                self._insert(trials, [row])
            else:
                self._run(_UPDATE_TRIAL, trial=row.pop("id"), **row)
        self._insert(events, map(rows.event_row, new_events))

    def events(self) -> list[EventRecord]:
        with self._reading():
            return [rows.event(row, self._fetch) for row in self._run(_select(events))]

    def heartbeats(self) -> dict[str, datetime]:
        return {row.owner: row.seen_at for row in self._run(_select(heartbeats))}

    def set_heartbeat(self, owner: str, time: datetime | None) -> None:
        mine = (heartbeats.c.campaign_id == _CAMPAIGN, heartbeats.c.owner == owner)
        self._run(heartbeats.delete().where(*mine))
        if time is not None:
            self._insert(heartbeats, [{"owner": owner, "seen_at": time}])

    def delete(self) -> None:
        for table in metadata.tables.values():
            if table is not campaigns:
                self._replace(table, [])
        self._run(campaigns.delete().where(campaigns.c.id == _CAMPAIGN))


class SQLStore:
    """One named campaign in a database. It implements `Store`."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._id = 0
        self.label = database.label
        self.address: str | None = database.address
        self._lock = threading.RLock()
        self._is_closed = False
        self._connection: sa.Connection | None = None

    def _transaction_on(self, connection: sa.Connection, campaign: int) -> SQLTransaction:
        return SQLTransaction(self._database, connection, campaign, self._fetch)

    def _fetch(self, digest: str) -> bytes:
        """Read an array's bytes, in the current transaction or else in a new one.

        Arrays are read only when they are first needed, which may be after `close`.
        """
        with self._lock, nullcontext() if self._connection else self.transaction(write=False):
            assert self._connection
            found = self._connection.scalar(_ARRAY, {"campaign": self._id, "digest": digest})
        if self._is_closed:
            self.close()
        if found is None:
            raise StorageError(
                f"{self.label} lacks a table of numbers that was stored in it.",
                code=Code.DAMAGED,
                field="storage",
            )
        return bytes(found)

    def _create(self, connection: sa.Connection, new: Archive) -> None:
        connection.execute(
            campaigns.insert(), {"name": new.name, **rows.campaign_row(new.settings)}
        )
        transaction = self._transaction_on(connection, _campaign_id(connection, new.name))
        transaction.save(new.whole(), new.events)
        for owner, time in new.heartbeats.items():
            transaction.set_heartbeat(owner, time)

    def open(self, name: str, new: Archive | None, *, must_create: bool = False) -> Changes:
        make_current(self._database, create=new is not None)
        with self._database.transaction(write=False) as connection:
            campaign = 0 if must_create else _campaign_id(connection, name)
            if campaign:
                self._id = campaign
                return self._transaction_on(connection, campaign).everything()
            if new is None:
                names = ", ".join(map(repr, campaign_names(connection))) or "none"
                raise CampaignNotFoundError(
                    f"{self._database.label} has no campaign named {name!r}. It has: {names}.",
                    code=Code.NOT_FOUND,
                    field="name",
                )
        with self._database.transaction(write=True) as connection:
            self._database.lock(connection, 0)
            if not _campaign_id(connection, name):
                self._create(connection, new)
            elif must_create:
                raise _name_taken(self._database, name)
        return self.open(name, None)

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[SQLTransaction]:
        with self._lock, self._database.transaction(write=write) as connection:
            if write:
                self._database.lock(connection, self._id)
            self._connection = connection
            try:
                yield self._transaction_on(connection, self._id)
            finally:
                self._connection = None

    def caveats(self) -> list[str]:
        caveat = self._database.caveat
        self._database.caveat = ""
        return [caveat] if caveat else []

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._database.close()
