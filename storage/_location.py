"""Read the `storage` argument."""

from __future__ import annotations

import os
import re
from pathlib import Path

import sqlalchemy as sa

from asktell._errors import InvalidArgumentError
from asktell.storage._database import Database
from asktell.storage._postgres import PostgresDatabase
from asktell.storage._sqlite import SQLiteDatabase

# A mistyped URL must not be taken for a path: its password would end up in a message.
_URL_LIKE = re.compile(r"\s*([a-z][\w+]+://|postgres[\w+]*:)|.*\bpassword=", re.IGNORECASE)


def _parse_url(text: str) -> sa.URL:
    try:
        url = sa.make_url(text.strip())
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or (
        url.get_backend_name() != "sqlite" and "@" in f"{url.host}{url.database}{[*url.query]}"
    ):
        raise InvalidArgumentError(
            "storage is not a valid URL (not shown, as it may hold a password). Write "
            "postgresql://user:password@host/database, with %40 for an @ in the password."
        )
    return url


def database_at(storage: object) -> Database | None:
    """The database at a path or URL, or None for SQLite's ways of saying "in memory"."""
    if isinstance(storage, str | Path) and _URL_LIKE.match(str(storage)):
        storage = _parse_url(str(storage))
    if isinstance(storage, sa.URL):
        backend = storage.get_backend_name()
        if backend in ("postgresql", "postgres"):
            return PostgresDatabase(storage)
        if backend != "sqlite":
            raise InvalidArgumentError(f"storage must be SQLite or PostgreSQL, not {backend!r}.")
        if storage.host or storage.username or set(storage.query) - {"timeout"}:
            raise InvalidArgumentError(
                "a SQLite URL is sqlite:///PATH, with no host or options. A plain path works too."
            )
        storage = storage.database or ":memory:"
    if storage == ":memory:":
        return None
    text = os.fsdecode(storage) if isinstance(storage, str | os.PathLike) else ""
    if not text.strip() or "\0" in text:
        raise InvalidArgumentError(f"storage must be a path or a URL, not {storage!r}.")
    # Path.expanduser raises on a name such as ~draft.db. Made absolute, it survives a chdir.
    return SQLiteDatabase(Path(os.path.expanduser(text)).absolute())  # noqa: PTH111
