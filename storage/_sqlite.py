"""A database in one SQLite file."""

from __future__ import annotations

import itertools
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from asktell._errors import CampaignNotFoundError, StorageError
from asktell.storage import _database
from asktell.storage._database import Database


class SQLiteDatabase(Database):
    """Opens the file anew for each transaction.

    That costs little beside the syncs, and no stale handle or cache outlives a fork, a replaced
    file or a network file system's view of it. The journal mode stays SQLite's default, DELETE,
    because WAL does not work on network file systems.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.label = self.address = str(path)
        self._inode: int | None = None
        self._engine = sa.create_engine(
            "sqlite://", creator=self._open, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT"
        )

    def _open(self, mode: str = "rw") -> sqlite3.Connection:
        # Python sees no Ctrl-C while SQLite waits, so it waits briefly and _patiently repeats.
        return sqlite3.connect(f"{self.path.as_uri()}?mode={mode}", uri=True, timeout=0.25)

    def prepare(self, *, create: bool) -> None:
        try:
            if self.path.is_file():
                return
            if self.path.exists() and not self.path.is_file():
                raise StorageError(f"{self.label} is not a file. Name one, such as campaign.db.")
            if not self.path.parent.is_dir():
                raise CampaignNotFoundError(
                    f"the folder {self.path.parent} does not exist. Create it, or check the path."
                )
            if not create:
                raise CampaignNotFoundError(f"there is no database at {self.label}.")
            self._open("rwc").close()
        except (OSError, sqlite3.Error) as error:
            raise StorageError(f"cannot open {self.label}: {error}.") from None

    def _check_same_file(self) -> None:
        """Raise once for each replacement. After that, the journal shows if all is still there."""
        known, self._inode = self._inode, None
        self._inode = self.path.stat().st_ino
        if known not in (None, self._inode):
            raise StorageError(f"{self.label} was replaced by another file while in use.")

    def _connect(self, write: bool) -> sa.Connection:
        if not self.path.exists():
            self._inode = None
            raise StorageError(f"{self.label} was deleted or moved. Put it back.")
        if write or self._inode is None:
            self._check_same_file()
        return self._engine.connect()

    def _patiently(self, connection: sa.Connection, statement: str) -> Any:
        deadline = time.monotonic() + _database.PATIENCE_SECONDS
        while True:
            try:
                return connection.exec_driver_sql(statement)
            except sa.exc.OperationalError as error:
                if "database is locked" not in str(error.orig):
                    raise
            if time.monotonic() > deadline:
                raise StorageError(
                    f"another program has held {self.label} for {_database.PATIENCE_SECONDS} "
                    "seconds. Close it, or end its transaction."
                )
            time.sleep(0.001)

    def _begin(self, connection: sa.Connection, write: bool) -> None:
        if write:
            # EXTRA also syncs the folder after the journal is deleted, which is the commit itself.
            self._patiently(connection, "PRAGMA synchronous = EXTRA")
            self._patiently(connection, "PRAGMA fullfsync = ON")
        self._patiently(connection, "BEGIN IMMEDIATE" if write else "BEGIN")
        # This read takes the shared lock, so that no later statement has to wait.
        self._patiently(connection, "PRAGMA schema_version").close()
        # SQLite notices missing pages itself, but pads a partial last page with zeros.
        if self.path.stat().st_size % connection.exec_driver_sql("PRAGMA page_size").scalar_one():
            raise StorageError(self._explain("it is truncated or not a database", write))

    def _commit(self, connection: sa.Connection, write: bool) -> None:
        self._patiently(connection, "COMMIT")
        if write:
            self._check_same_file()

    def _explain(self, cause: str, write: bool) -> str:
        self._inode = None
        if "malformed" in cause or "not a database" in cause:
            return (
                f"{self.label} is damaged or is not an asktell database ({cause}). "
                "It was left untouched: check the path, or restore a backup."
            )
        return super()._explain(cause, write)

    def lock(self, connection: sa.Connection, campaign: int) -> None:
        """BEGIN IMMEDIATE has locked the whole file already."""

    def back_up(self, connection: sa.Connection, old_format: str) -> str:
        names = (f"{self.path.name}.{old_format}{f'-{n}' * (n > 0)}.bak" for n in itertools.count())
        target = next(path for path in map(self.path.with_name, names) if not path.exists())
        target.touch(self.path.stat().st_mode & 0o777 | 0o200)
        try:
            # SQLite cannot back up from a connection that is in a write transaction.
            with closing(self._open()) as source, closing(sqlite3.connect(target)) as copy:
                source.backup(copy)
        except sqlite3.Error as error:
            target.unlink(missing_ok=True)
            raise StorageError(f"cannot back up {self.label} to upgrade it: {error}.") from None
        return str(target)
