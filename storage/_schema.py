"""Recognize a database's format, and create or migrate it."""

from __future__ import annotations

import threading
from datetime import datetime
from pathlib import Path

import sqlalchemy as sa

from asktell._campaign.errors import CampaignNotFoundError, Code, StorageError
from asktell.storage._database import Database
from asktell.storage._tables import FORMATS, VERSION_TABLE, heartbeats, trials, version

# Alembic keeps the migration under way in module globals.
_alembic_lock = threading.Lock()


def newer_format(database: Database, found: object) -> StorageError:
    """Return the error for a format that this release does not know."""
    return StorageError(
        f"{database.label} has format {found}, newer than this asktell's {FORMATS[-1]}. "
        "It was left untouched: upgrade asktell.",
        code=Code.NEWER_FORMAT,
        field="storage",
    )


def _stored_format(database: Database, connection: sa.Connection) -> str | None:
    """Return the format, or None for an empty database. Raise if it is foreign or newer."""
    tables = database.tables(connection)
    if not tables:
        return None
    found = connection.scalar(sa.select(version)) if VERSION_TABLE in tables else None
    if found is None:
        raise StorageError(
            f"{database.label} is not an asktell database: it has other tables "
            f"({', '.join(sorted(tables)[:5])}). It was left untouched: use a new or empty one.",
            code=Code.DAMAGED,
            field="storage",
        )
    if found not in FORMATS:
        raise newer_format(database, found)
    return str(found)


def migrate(connection: sa.Connection, revision: str) -> None:
    """Run the migrations up to `revision`, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    from asktell import migrations

    config = Config(attributes={"connection": connection})
    folder = str(Path(migrations.__file__).parent)
    config.set_main_option("script_location", folder.replace("%", "%%"))
    with _alembic_lock:
        command.upgrade(config, revision)


def _refuse_if_runner_alive(database: Database, connection: sa.Connection, found: str) -> None:
    """Raise if a runner is using the database that is about to be migrated.

    It is of an older release, so it could not store its results in the new format.
    """
    from asktell._owners import LEASE_SECONDS, is_running

    beats = sa.select(heartbeats.c.owner, heartbeats.c.seen_at)
    pending = sa.select(trials.c.owner).where(trials.c.state == "pending", trials.c.owner != "")
    owners: dict[str, datetime | None] = dict.fromkeys(connection.scalars(pending))
    if heartbeats.name in database.tables(connection):
        owners |= {row.owner: row.seen_at for row in connection.execute(beats)}
    for owner, beat in owners.items():
        if owner.count(" ") >= 3 and is_running(owner, beat):
            machine, pid, _, _ = owner.rsplit(" ", 3)
            raise StorageError(
                f"{database.label} has format {found} and must be migrated, but a runner of an "
                f"older asktell is using it: process {pid} on {machine.partition(':')[0]}. It was "
                "left untouched.",
                code=Code.UNAVAILABLE,
                field="storage",
                remedy=(
                    "Let that run finish, or stop it with Ctrl-C or SIGTERM, and try again; until "
                    "then, use the older asktell. A runner that was killed on another host counts "
                    f"as alive for {LEASE_SECONDS / 60:g} minutes."
                ),
            )


def make_current(database: Database, *, create: bool) -> str | None:
    """Bring a database to the current format. Return where the backup is, if one was made."""
    database.prepare(create=create)
    with database.transaction(write=False) as connection:
        found = _stored_format(database, connection)
    if found == FORMATS[-1]:
        database.claim()
        return None
    if found is None and not create:
        raise CampaignNotFoundError(
            f"{database.label} is empty: it holds no campaign.",
            code=Code.NOT_FOUND,
            field="storage",
        )
    with database.transaction(write=True) as connection:
        database.lock(connection, 0)
        # Another process may have done the work while this one waited.
        found = _stored_format(database, connection)
        if found == FORMATS[-1]:
            return None
        if found is not None:
            _refuse_if_runner_alive(database, connection, found)
        backup = None if found is None else database.back_up(connection, found)
        migrate(connection, FORMATS[-1])
    return backup
