"""Read and write one campaign's rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from asktell._errors import CampaignNotFoundError, StorageError
from asktell._records import (
    OBJECTIVE,
    Changes,
    Constraint,
    Event,
    Origin,
    Settings,
    Trial,
    TrialState,
    now,
)
from asktell.storage._database import Database
from asktell.storage._prepared import Prepared
from asktell.storage._schema import make_current, newer_format
from asktell.storage._tables import FORMATS, campaigns, events, heartbeats, stages, trials, version

_CAMPAIGN: sa.BindParameter[int] = sa.bindparam("campaign")
_SETTINGS_COLUMNS = campaigns.c.keys()[4:]
_TRIAL_FIELDS, _EVENT_FIELDS = trials.c.keys()[1:], events.c.keys()[1:]


def _rows(table: sa.Table) -> sa.Select[Any]:
    """A campaign's rows in order, without the campaign_id column."""
    columns = list(table.c)[1:]
    return sa.select(*columns).where(table.c.campaign_id == _CAMPAIGN).order_by(columns[0])


# Built once: building a statement costs more than running it.
_EVENTS_AFTER = _rows(events).where(events.c.number > sa.bindparam("first"))
_CHANGED_TRIALS = _rows(trials).where(
    trials.c.id.in_(
        sa.select(events.c.trial).where(
            events.c.campaign_id == _CAMPAIGN, events.c.number > sa.bindparam("first")
        )
    )
)
# The format, and for each event from the last one known, whether it has that one's time.
_JOURNAL_TAIL = Prepared(
    sa.select(
        sa.select(version).scalar_subquery(),
        events.c.time == sa.bindparam("time"),
    )
    .where(events.c.campaign_id == _CAMPAIGN, events.c.number >= sa.bindparam("first"))
    .order_by(events.c.number)
)
_UPDATE_TRIAL = Prepared(
    trials.update()
    .where(trials.c.campaign_id == _CAMPAIGN, trials.c.id == sa.bindparam("trial"))
    .values({key: sa.bindparam(key) for key in _TRIAL_FIELDS[1:]})
)
_INSERT_TRIAL, _INSERT_EVENT = Prepared(trials.insert()), Prepared(events.insert())


def campaign_names(connection: sa.Connection) -> list[str]:
    """The campaigns in a database, oldest first."""
    return list(connection.scalars(sa.select(campaigns.c.name).order_by(campaigns.c.id)))


def _event(row: Sequence[Any]) -> Event:
    return Event(**dict(zip(_EVENT_FIELDS, row, strict=True)))


def _trial(row: Sequence[Any]) -> Trial:
    fields = dict(zip(_TRIAL_FIELDS, row, strict=True))
    fields.update(state=TrialState(fields["state"]), origin=Origin(fields["origin"]))
    return Trial(**fields)


def _settings_row(settings: Settings) -> dict[str, Any]:
    row = {column: getattr(settings, column) for column in _SETTINGS_COLUMNS}
    return row | {"lower_bound": settings.bounds[0], "upper_bound": settings.bounds[1]}


class SQLTransaction:
    """One campaign, seen from inside a transaction."""

    def __init__(self, database: Database, connection: sa.Connection, campaign: int) -> None:
        self._database, self._connection, self._id = database, connection, campaign

    def _run(self, statement: sa.Executable, **parameters: Any) -> sa.Result[Any]:
        return self._connection.execute(statement, {"campaign": self._id, **parameters})

    def _insert(self, statement: sa.Insert, rows: Sequence[dict[str, Any]]) -> None:
        if rows:
            self._connection.execute(statement, [row | {"campaign_id": self._id} for row in rows])

    def _settings(self) -> Settings:
        row = self._run(sa.select(campaigns).where(campaigns.c.id == _CAMPAIGN)).mappings().one()
        rows = self._run(_rows(stages)).all()
        return Settings(
            bounds=(row["lower_bound"], row["upper_bound"]),
            constraints=tuple(Constraint(s.name, s.relation, s.threshold) for s in rows[:-1]),
            lipschitz=tuple(s.lipschitz for s in rows) if rows[-1].lipschitz else None,
            **{column: row[column] for column in _SETTINGS_COLUMNS},
        )

    def everything(self) -> Changes:
        """The whole campaign."""
        newest = _rows(events).order_by(None).order_by(events.c.number.desc()).limit(1)
        try:
            stored = [_trial(row) for row in self._run(_rows(trials))]
            if stored and stored[-1].id != len(stored):
                raise ValueError("rows are missing from trials")
            return Changes(_event(self._run(newest).one()), self._settings(), stored)
        except (ValueError, TypeError, IndexError) as error:
            raise StorageError(
                f"{self._database.label} was edited or damaged ({error}). Restore a backup."
            ) from None

    def changes_since(self, known: Event) -> Changes | None:
        values = {"campaign": self._id, "first": known.number, "time": known.time}
        rows = _JOURNAL_TAIL.run(self._connection, values)
        if rows and rows[0][0] != FORMATS[-1]:
            raise newer_format(self._database, rows[0][0])
        # An event's time, to the microsecond, tells this history from any other.
        if not rows or not rows[0][1]:
            raise StorageError(
                f"{self._database.label} was replaced: it lacks changes that were stored in it. "
                "Put the right database back, or copy out this optimizer's trials and reopen."
            )
        if len(rows) == 1:
            return None
        new = [_event(row) for row in self._run(_EVENTS_AFTER, first=known.number)]
        return Changes(
            new[-1],
            self._settings() if any(event.trial is None for event in new) else None,
            [_trial(row) for row in self._run(_CHANGED_TRIALS, first=known.number)],
        )

    def _save_settings(self, settings: Settings) -> None:
        self._run(campaigns.update().where(campaigns.c.id == _CAMPAIGN), **_settings_row(settings))
        self._run(stages.delete().where(stages.c.campaign_id == _CAMPAIGN))
        rows: list[dict[str, Any]] = [
            {"name": each.name, "relation": each.relation, "threshold": each.limit}
            for each in settings.constraints
        ]
        rows.append({"name": OBJECTIVE, "relation": None, "threshold": None})
        for position, row in enumerate(rows):
            constant = settings.lipschitz[position] if settings.lipschitz else None
            row.update(stage=position + 1, lipschitz=constant)
        self._insert(stages.insert(), rows)

    def save(self, changes: Changes, events: Sequence[Event]) -> None:
        if changes.settings is not None:
            self._save_settings(changes.settings)
        created = {event.trial for event in events if event.action in ("ask", "add")}
        keys = {"campaign": self._id, "campaign_id": self._id}
        for trial in changes.trials:
            row = {key: getattr(trial, key) for key in _TRIAL_FIELDS} | keys
            row.update(trial=trial.id, state=str(trial.state), origin=str(trial.origin))
            (_INSERT_TRIAL if trial.id in created else _UPDATE_TRIAL).run(self._connection, row)
        for event in events:
            row = {key: getattr(event, key) for key in _EVENT_FIELDS} | keys
            _INSERT_EVENT.run(self._connection, row)

    def events(self) -> list[Event]:
        return [_event(row) for row in self._run(_rows(events))]

    def heartbeats(self) -> dict[str, datetime]:
        return {row.owner: row.seen_at for row in self._run(_rows(heartbeats))}

    def set_heartbeat(self, owner: str, time: datetime | None) -> None:
        mine = (heartbeats.c.campaign_id == _CAMPAIGN, heartbeats.c.owner == owner)
        self._run(heartbeats.delete().where(*mine))
        if time is not None:
            self._insert(heartbeats.insert(), [{"owner": owner, "seen_at": time}])


class SQLStore:
    """One named campaign in a database."""

    def __init__(self, database: Database, name: str) -> None:
        self._database, self._name, self._id = database, name, 0

    def _find(self, connection: sa.Connection) -> int:
        return connection.scalar(sa.select(campaigns.c.id).filter_by(name=self._name)) or 0

    def _create(self, connection: sa.Connection, settings: Settings) -> int:
        connection.execute(campaigns.insert(), {"name": self._name, **_settings_row(settings)})
        campaign, first = self._find(connection), Event(number=1, time=now(), action="create")
        transaction = SQLTransaction(self._database, connection, campaign)
        transaction.save(Changes(first, settings, []), [first])
        return campaign

    def open(self, new: Settings | None) -> Changes:
        make_current(self._database, create=new is not None)
        with self._database.transaction(write=False) as connection:
            if campaign := self._find(connection):
                self._id = campaign
                return SQLTransaction(self._database, connection, campaign).everything()
            if new is None:
                names = ", ".join(map(repr, campaign_names(connection))) or "none"
                raise CampaignNotFoundError(
                    f"{self._database.label} has no campaign named {self._name!r}. It has: {names}."
                )
        with self._database.transaction(write=True) as connection:
            self._database.lock(connection, 0)
            if not self._find(connection):
                self._create(connection, new)
        return self.open(None)

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[SQLTransaction]:
        with self._database.transaction(write=write) as connection:
            if write:
                self._database.lock(connection, self._id)
            yield SQLTransaction(self._database, connection, self._id)

    def close(self) -> None:
        self._database.close()
