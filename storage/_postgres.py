"""A database on a PostgreSQL server."""

from __future__ import annotations

import os
from urllib.parse import quote

import sqlalchemy as sa

from asktell._errors import needs_extra
from asktell.storage import _database
from asktell.storage._database import Database
from asktell.storage._tables import VERSION_TABLE, metadata

_LOCK_SPACE = int.from_bytes(b"askt", "big")
# Without these, a connection that a firewall dropped in silence would hang for many minutes.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "60",
    "tcp_user_timeout": "30000",
}


class PostgresDatabase(Database):
    """Keeps one connection, tests it before each use and replaces it if it has died."""

    def __init__(self, url: sa.URL) -> None:
        secret_keys = [key for key in url.query if "password" in key.lower()]
        self._secrets = [url.password or ""]
        self._secrets += [text for key in secret_keys for text in url.normalized_query[key]]
        self.label = url.difference_update_query(secret_keys).render_as_string(hide_password=True)
        self.address = url.render_as_string(hide_password=False)
        self._pid = os.getpid()
        defaults = {key: text for key, text in _CONNECTION_DEFAULTS.items() if key not in url.query}
        with needs_extra("postgres", "PostgreSQL"):
            self._engine = sa.create_engine(
                url.set(drivername="postgresql+psycopg").update_query_dict(defaults),
                isolation_level="AUTOCOMMIT",
                pool_pre_ping=True,
                pool_size=1,
            )

    def prepare(self, *, create: bool) -> None:
        """The server's administrator creates the database."""

    def _leave_parent(self) -> None:
        if self._pid != os.getpid():
            self._pid = os.getpid()
            self._engine.dispose(close=False)

    def close(self) -> None:
        self._leave_parent()
        super().close()

    def _connect(self, write: bool) -> sa.Connection:
        self._leave_parent()
        return self._engine.connect()

    def _begin(self, connection: sa.Connection, write: bool) -> None:
        # A writer must see what was committed while it waited for its lock; a reader needs one
        # snapshot. The settings overrule any server default that would lose a commit or a digit.
        connection.exec_driver_sql(
            f"BEGIN ISOLATION LEVEL {'READ COMMITTED' if write else 'REPEATABLE READ'};"
            "SET LOCAL synchronous_commit = on; SET LOCAL extra_float_digits = 3;"
            f"SET LOCAL lock_timeout = '{_database.PATIENCE_SECONDS}s'"
        )

    def _commit(self, connection: sa.Connection, write: bool) -> None:
        connection.exec_driver_sql("COMMIT")
        connection.close()

    def _explain(self, cause: str, write: bool) -> str:
        for secret in filter(None, self._secrets):
            cause = cause.replace(secret, "***").replace(quote(secret, safe=""), "***")
        return super()._explain(cause, write)

    def lock(self, connection: sa.Connection, campaign: int) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, {campaign:d})")

    def back_up(self, connection: sa.Connection, old_format: str) -> str:
        prefix, present = f"backup_{old_format}_", sa.inspect(connection).get_table_names()
        tables = [name for name in (VERSION_TABLE, *metadata.tables) if name in present]
        connection.exec_driver_sql(f"LOCK TABLE {', '.join(tables)}")
        for table in tables:
            connection.exec_driver_sql(f"CREATE TABLE {prefix}{table} AS TABLE {table}")
        return f"the tables {prefix}*"
