"""A database on a PostgreSQL server."""

from __future__ import annotations

import os
from typing import Any

import sqlalchemy as sa

from asktell._campaign.errors import needs_extra
from asktell.storage._conninfo import Conninfo
from asktell.storage._database import Database, lock_wait_seconds
from asktell.storage._tables import VERSION_TABLE, metadata

# The first key of asktell's advisory locks. The second is the campaign's id.
_LOCK_SPACE = int.from_bytes(b"askt", "big")
# Without these, a connection that a firewall dropped in silence would hang for many minutes.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "60",
    "tcp_user_timeout": "30000",
}
# The server ends a transaction whose client is silent for this long, and so frees its locks.
FROZEN_SECONDS = 60.0
_EXTENSION_TABLES = sa.text(
    "SELECT relname FROM pg_class JOIN pg_depend ON objid = pg_class.oid "
    "WHERE classid = 'pg_class'::regclass AND deptype = 'e'"
)


class PostgresDatabase(Database):
    """A PostgreSQL database, with one connection that is tested before each use.

    A dead connection is replaced. No state is left in the server's session, since a pooler may
    switch sessions between transactions.
    """

    def __init__(self, url: str | sa.URL) -> None:
        with needs_extra("postgres", "PostgreSQL"):
            self._info = Conninfo.of(url)
        self.label = self._info.label
        self.address = self._info.address
        self._pid = os.getpid()
        self._engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=self._open,
            isolation_level="AUTOCOMMIT",
            pool_pre_ping=True,
            pool_size=1,
        )

    def _open(self) -> Any:
        import psycopg

        from asktell.storage._encoding import install_escaping

        options: dict[str, Any] = _CONNECTION_DEFAULTS | self._info.options
        options.update(client_encoding="UTF8", prepare_threshold=None)
        connection = psycopg.connect(**options)
        install_escaping(connection)
        return connection

    def tables(self, connection: sa.Connection) -> list[str]:
        """Return the tables and views. In a new database, those of extensions do not count."""
        found = super().tables(connection)
        if VERSION_TABLE in found:
            return found
        return sorted(set(found) - set(connection.scalars(_EXTENSION_TABLES)))

    def claim(self) -> None:
        """Do nothing, since each transaction makes the settings that it needs."""

    def prepare(self, *, create: bool) -> None:
        """Do nothing, since the server's administrator creates the database."""

    def _drop_inherited_connection(self) -> None:
        """After a fork, drop the parent's connection without closing it."""
        if self._pid != os.getpid():
            self._pid = os.getpid()
            self._engine.dispose(close=False)

    def close(self) -> None:
        self._drop_inherited_connection()
        super().close()

    def _connect(self, write: bool) -> sa.Connection:
        self._drop_inherited_connection()
        return self._engine.connect()

    def _begin(self, connection: sa.Connection, write: bool) -> None:
        # A writer must see what was committed while it waited for its lock; a reader needs one
        # snapshot. The settings overrule any server default that would lose a commit or a digit.
        connection.exec_driver_sql(
            f"BEGIN ISOLATION LEVEL {'READ COMMITTED' if write else 'REPEATABLE READ'};"
            "SET LOCAL synchronous_commit = on; SET LOCAL extra_float_digits = 3;"
            "SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = 'UTC';"
            f"SET LOCAL lock_timeout = '{lock_wait_seconds():g}s';"
            f"SET LOCAL idle_in_transaction_session_timeout = '{FROZEN_SECONDS * 1000:.0f}ms';"
            # A client frozen while the server sends to it is not idle. PostgreSQL 12 added this.
            f"SELECT set_config('tcp_user_timeout', '{FROZEN_SECONDS * 1000:.0f}', true) "
            "WHERE current_setting('tcp_user_timeout', true) IS NOT NULL"
        )

    def _commit(self, connection: sa.Connection, write: bool) -> None:
        connection.exec_driver_sql("COMMIT")
        connection.close()

    def _explain(self, cause: str, write: bool) -> str:
        return super()._explain(self._info.masked(cause), write)

    def lock(self, connection: sa.Connection, campaign: int) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, {campaign:d})")

    def back_up(self, connection: sa.Connection, old_format: str) -> str:
        present = sa.inspect(connection).get_table_names()
        prefix = f"backup_{old_format}_"
        number = 0
        while prefix + VERSION_TABLE in present:
            number += 1
            prefix = f"backup_{old_format}_{number}_"
        tables = [name for name in (VERSION_TABLE, *metadata.tables) if name in present]
        connection.exec_driver_sql(f"LOCK TABLE {', '.join(tables)}")
        for table in tables:
            connection.exec_driver_sql(f"CREATE TABLE {prefix}{table} AS TABLE {table}")
        return f"the tables {prefix}*"
