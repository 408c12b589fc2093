"""Keep SQLite on a rollback journal, reuse it while connected, and leave none behind."""

from __future__ import annotations

import os
import sqlite3
import sys
from contextlib import suppress
from pathlib import Path


class JournalKeeper(sqlite3.Connection):
    """Making and deleting the journal takes a quarter of each commit, so it is zeroed instead.

    That is SQLite's PERSIST mode. Like the default, and unlike WAL, it needs no shared memory, and
    between transactions the database file holds everything.
    """

    _kept: tuple[Path, int, int] | None = None

    def keep_journal(self, path: Path) -> None:
        """Switch to PERSIST, from the default."""
        if self._kept:
            return
        stat = path.stat()
        # A journal with another owner or group than the database could lock other users out.
        if sys.platform == "win32" or (stat.st_uid, stat.st_gid) != (os.geteuid(), os.getegid()):
            return
        if self.execute("PRAGMA journal_mode").fetchall() == [("delete",)]:
            self.execute("PRAGMA journal_mode = PERSIST").fetchall()
            self._kept = path.resolve(), stat.st_ino, os.getpid()

    def in_wal(self) -> bool:
        """Whether another tool has switched the file to WAL, which lasts until switched back."""
        return not self._kept and self.execute("PRAGMA journal_mode").fetchall() == [("wal",)]

    def leave_wal(self) -> bool:
        """Says whether the one file now holds everything."""
        # This needs the file to itself. While it cannot have that, a checkpoint does the copying.
        with suppress(sqlite3.OperationalError):
            if self.execute("PRAGMA journal_mode = DELETE").fetchall() == [("delete",)]:
                return True
        ((_, logged, copied),) = self.execute("PRAGMA wal_checkpoint(FULL)").fetchall()
        return bool(logged == copied)

    def close(self) -> None:
        kept, self._kept = self._kept, None
        with suppress(sqlite3.Error, OSError):
            if kept and kept[1:] == (kept[0].stat().st_ino, os.getpid()):
                self.rollback()
                # While this lock is held, the journal is in use by nobody and holds nothing needed.
                self.execute("PRAGMA busy_timeout = 0").fetchall()
                self.execute("BEGIN IMMEDIATE")
                Path(f"{kept[0]}-journal").unlink()
        super().close()
