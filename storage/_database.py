"""The base class of the SQLite and PostgreSQL databases: transactions, and safe errors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from asktell._campaign.errors import Code, StorageError
from asktell._campaign.state.store import LOCK_WAIT

# How long to wait for another process. A healthy one holds its lock for milliseconds.
LOCK_WAIT_SECONDS = 600


def lock_wait_seconds() -> float:
    """Return for how many seconds this thread waits for a lock."""
    return min(LOCK_WAIT_SECONDS, LOCK_WAIT.get())


class Database(ABC):
    """One database. `label` is safe to show; `address` reopens it and may hold a password."""

    label: str
    address: str
    # A warning for the user, to be given once the change is safely stored.
    caveat = ""
    _engine: sa.Engine

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[sa.Connection]:
        """Commit when the block ends, and roll back if it raises.

        The engines are in autocommit mode, because each database needs its own kind of BEGIN.
        """
        try:
            connection = self._connect(write)
            try:
                self._begin(connection, write)
                yield connection
                self._commit(connection, write)
            except BaseException:
                # Closing rolls back, and unlike ROLLBACK it works on a broken connection.
                connection.invalidate()
                connection.close()
                raise
        except (sa.exc.SQLAlchemyError, self._engine.dialect.loaded_dbapi.Error, OSError) as error:
            cause = " ".join(str(getattr(error, "orig", None) or error).split()).rstrip(".")
            # No chained exception: a driver's may quote the password.
            raise StorageError(
                self._explain(cause, write), code=Code.UNAVAILABLE, field="storage"
            ) from None

    def _explain(self, cause: str, write: bool) -> str:
        """Return the message for an error of the driver."""
        return f"cannot {'write to' if write else 'read'} {self.label}: {cause}."

    def close(self) -> None:
        """Release any connection."""
        self._engine.dispose()

    def tables(self, connection: sa.Connection) -> list[str]:
        """Return the names of the tables and views in the database."""
        inspector = sa.inspect(connection)
        return inspector.get_table_names() + inspector.get_view_names()

    @abstractmethod
    def claim(self) -> None:
        """Undo settings that other tools have left, once the database is known to be ours."""

    @abstractmethod
    def prepare(self, *, create: bool) -> None:
        """Check the database's location, and if `create`, make an empty database there."""

    @abstractmethod
    def lock(self, connection: sa.Connection, campaign: int) -> None:
        """Lock a campaign against other writers, until this write transaction ends.

        Campaign 0 stands for the schema and the list of campaigns.
        """

    @abstractmethod
    def back_up(self, connection: sa.Connection, old_format: str) -> str:
        """Copy everything before a migration, and return where the copy is."""

    @abstractmethod
    def _connect(self, write: bool) -> sa.Connection: ...

    @abstractmethod
    def _begin(self, connection: sa.Connection, write: bool) -> None: ...

    @abstractmethod
    def _commit(self, connection: sa.Connection, write: bool) -> None: ...
