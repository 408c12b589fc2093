"""A database in one SQLite file."""

from __future__ import annotations

import os
import sqlite3
import time
import weakref
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote

import sqlalchemy as sa

from asktell._campaign.errors import CampaignNotFoundError, Code, StorageError
from asktell.storage._database import Database, lock_wait_seconds


def _driver(connection: sa.Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _is_in_wal(driver: sqlite3.Connection) -> bool:
    """Return whether another tool has switched the file to WAL, which lasts until switched back."""
    return driver.execute("PRAGMA journal_mode").fetchall() == [("wal",)]


def _leave_wal(driver: sqlite3.Connection) -> bool:
    """Go back to a rollback journal, and return whether the one file now holds everything."""
    # This needs the file to itself. While it cannot have that, a checkpoint does the copying.
    with suppress(sqlite3.OperationalError):
        if driver.execute("PRAGMA journal_mode = DELETE").fetchall() == [("delete",)]:
            return True
    ((_, logged, copied),) = driver.execute("PRAGMA wal_checkpoint(FULL)").fetchall()
    return bool(logged == copied)


def _remove_with_journal(path: Path) -> None:
    path.unlink(missing_ok=True)
    Path(f"{path}-journal").unlink(missing_ok=True)


class SQLiteDatabase(Database):
    """A SQLite file. The connection is reused only while nobody else changes the file.

    So no handle or cache outlives a fork, or a file that was replaced or overwritten.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.label = str(path)
        self.address = str(path)
        self._inode: int | None = None
        self._connection: sa.Connection | None = None
        self._close_connection: Callable[[], object] = lambda: None
        # The result of `_file_state` after the last commit, or () on a new connection.
        self._last_file_state: tuple[int, ...] = ()
        self._engine = sa.create_engine(
            "sqlite://", creator=self._open, poolclass=sa.NullPool, isolation_level="AUTOCOMMIT"
        )

    def _open(self, mode: str = "rw") -> sqlite3.Connection:
        # Python sees no Ctrl-C while SQLite waits, so the timeout is short and the caller retries.
        # With every slash quoted, no part of a UNC path can be taken for a host.
        uri = f"file:{quote(os.fsencode(self.path), safe='')}?mode={mode}"
        return sqlite3.connect(uri, uri=True, timeout=0.25, check_same_thread=False)

    def prepare(self, *, create: bool) -> None:
        try:
            if self.path.is_file():
                return
            # is_file is checked again, since another process may have just created the file.
            if self.path.exists() and not self.path.is_file():
                raise StorageError(
                    f"{self.label} is not a file.",
                    code=Code.UNAVAILABLE,
                    field="storage",
                    remedy="Name one, such as campaign.db.",
                )
            if not self.path.parent.is_dir():
                raise CampaignNotFoundError(
                    f"the folder {self.path.parent} does not exist.",
                    code=Code.NOT_FOUND,
                    field="storage",
                    remedy="Create it, or check the path.",
                )
            if not create:
                raise CampaignNotFoundError(
                    f"there is no database at {self.label}.", code=Code.NOT_FOUND, field="storage"
                )
            self._open("rwc").close()
        except (OSError, sqlite3.Error) as error:
            raise StorageError(
                f"cannot open {self.label}: {error}.", code=Code.UNAVAILABLE, field="storage"
            ) from None

    def _file_state(self, write: bool) -> tuple[int, ...]:
        """Return values that change if the file is modified or this process forks.

        Raises StorageError if the file is gone. If it was replaced, only the next write is refused.
        After that, the campaign's journal shows whether the new file has everything.
        """
        known = self._inode
        try:
            stat = self.path.stat()
        except FileNotFoundError:
            self._inode = None
            raise StorageError(
                f"{self.label} was deleted or moved.",
                code=Code.UNAVAILABLE,
                field="storage",
                remedy="Put it back.",
            ) from None
        if write or known is None:
            self._inode = stat.st_ino
        if write and known not in (None, stat.st_ino):
            raise StorageError(
                f"{self.label} was replaced by another file while in use.",
                code=Code.UNAVAILABLE,
                field="storage",
            )
        return os.getpid(), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns

    def _connect(self, write: bool) -> sa.Connection:
        if (
            self._file_state(write) != self._last_file_state
            or self._connection is None
            or self._connection.closed
        ):
            self.close()
            self._connection = self._engine.connect()
            self._last_file_state = ()
            self._close_connection = weakref.finalize(self, self._connection.close)
        return self._connection

    def close(self) -> None:
        self._close_connection()

    def _execute_retrying(self, connection: sa.Connection, statement: str) -> Any:
        """Execute a statement and return its rows, retrying while the database is locked."""
        deadline = time.monotonic() + lock_wait_seconds()
        while True:
            try:
                return _driver(connection).execute(statement).fetchall()
            except sqlite3.OperationalError as error:
                if "database is locked" not in str(error):
                    raise
            if time.monotonic() > deadline:
                raise StorageError(
                    f"another program has held {self.label} for {lock_wait_seconds():g} seconds.",
                    code=Code.UNAVAILABLE,
                    field="storage",
                    remedy="Close it, or end its transaction.",
                )
            time.sleep(0.001)

    def _begin(self, connection: sa.Connection, write: bool) -> None:
        is_new = not self._last_file_state
        if is_new:
            # EXTRA also syncs the folder where deleting the journal is what commits.
            self._execute_retrying(connection, "PRAGMA synchronous = EXTRA")
            self._execute_retrying(connection, "PRAGMA fullfsync = ON")
        self._execute_retrying(connection, "BEGIN IMMEDIATE" if write else "BEGIN")
        if not write:
            # This read takes the shared lock, so that no later statement has to wait.
            self._execute_retrying(connection, "PRAGMA schema_version")
        if not is_new:
            return
        # SQLite notices missing pages itself, but pads a partial last page with zeros.
        file_size = self.path.stat().st_size
        page_size = self._execute_retrying(connection, "PRAGMA page_size")[0][0]
        if file_size % page_size:
            raise StorageError(
                self._explain("it is truncated, or not a database", write),
                code=Code.DAMAGED,
                field="storage",
            )

    def _commit(self, connection: sa.Connection, write: bool) -> None:
        self._execute_retrying(connection, "COMMIT")
        self._last_file_state = self._file_state(write)
        if write:
            self.claim()

    def claim(self) -> None:
        """Leave WAL mode if another tool has set it, so that the one file has everything."""
        assert self._connection is not None
        driver = _driver(self._connection)
        with suppress(sqlite3.Error, OSError):
            if _is_in_wal(driver):
                is_complete = _leave_wal(driver)
                # An open connection of ours would keep others from leaving WAL.
                self.close()
                if not is_complete:
                    self.caveat = (
                        f"another program keeps {self.label} in WAL mode, so the newest results "
                        "are in its -wal file, and a copy of the one file would miss them. "
                        "Close that program."
                    )

    def _explain(self, cause: str, write: bool) -> str:
        self._inode = None
        if "malformed" in cause or "not a database" in cause:
            return (
                f"{self.label} is damaged or is not an asktell database ({cause}). "
                "It was left untouched: check the path, or restore a backup."
            )
        return super()._explain(cause, write)

    def lock(self, connection: sa.Connection, campaign: int) -> None:
        """Do nothing, since BEGIN IMMEDIATE has locked the whole file already."""

    def back_up(self, connection: sa.Connection, old_format: str) -> str:
        stem = f"{self.path.name}.{old_format}"
        target = self.path.with_name(f"{stem}.bak")
        number = 0
        while target.exists():
            number += 1
            target = self.path.with_name(f"{stem}-{number}.bak")
        # The copy gets its final name only once it is complete. The caller's lock keeps other
        # processes from using the temporary name.
        partial = self.path.with_name(f"{self.path.name}.partial-backup")
        try:
            _remove_with_journal(partial)
            partial.touch(self.path.stat().st_mode & 0o777 | 0o200)
            # SQLite cannot back up from a connection that is in a write transaction.
            with closing(self._open()) as source, closing(sqlite3.connect(partial)) as copy:
                source.backup(copy)
            partial.replace(target)
        except (sqlite3.Error, OSError) as error:
            raise StorageError(
                f"cannot back up {self.label} to upgrade it: {error}.",
                code=Code.UNAVAILABLE,
                field="storage",
            ) from None
        finally:
            with suppress(OSError):
                _remove_with_journal(partial)
        return str(target)
