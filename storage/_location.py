"""Turn the `storage` argument, a path or a URL, into a database."""

from __future__ import annotations

import os
import re
from pathlib import Path

import sqlalchemy as sa

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import is_url
from asktell.storage._conninfo import invalid_url
from asktell.storage._database import Database
from asktell.storage._postgres import PostgresDatabase
from asktell.storage._sqlite import SQLiteDatabase


def _sqlite_path(url: str | sa.URL) -> str:
    """Return the path in a SQLite URL. A timeout is the only option allowed, and is ignored."""
    query = url.partition("?")[2] if isinstance(url, str) and "?" in url else "timeout=0"
    try:
        url = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        raise InvalidArgumentError(
            "a SQLite URL is sqlite:///PATH.", code=Code.MALFORMED, field="storage"
        ) from None
    # SQLAlchemy drops what follows a ? unless it reads as options, and with it part of the name.
    has_options = set(url.query) - {"timeout"} or not re.fullmatch(r"timeout=[\d.]+", query)
    if url.host or url.username or has_options:
        raise InvalidArgumentError(
            "a SQLite URL is sqlite:///PATH, with no host or options.",
            code=Code.MALFORMED,
            field="storage",
            remedy="For a file with a ? in its name, give the plain path.",
        )
    return url.database or ":memory:"


def database_at(storage: object) -> Database | None:
    """Return the database at a path or URL, or None if that means SQLite in memory."""
    if isinstance(storage, sa.URL) or (isinstance(storage, str | Path) and is_url(str(storage))):
        url = storage if isinstance(storage, sa.URL) else str(storage).strip()
        scheme = re.match(r"([a-z]\w*)[\w+]*://", str(url))
        if not scheme:
            raise invalid_url()
        if scheme[1] in ("postgresql", "postgres"):
            return PostgresDatabase(url)
        if scheme[1] != "sqlite":
            raise InvalidArgumentError(
                f"storage must be SQLite or PostgreSQL, not {scheme[1]!r}.",
                code=Code.MALFORMED,
                field="storage",
            )
        storage = _sqlite_path(url)
    if storage == ":memory:":
        return None
    text = os.fsdecode(storage) if isinstance(storage, str | os.PathLike) else ""
    if not text.strip() or "\0" in text:
        raise InvalidArgumentError(
            f"storage must be a path or a URL, not {storage!r}.",
            code=Code.WRONG_KIND,
            field="storage",
        )
    # Path.expanduser raises on a name such as ~draft.db. An absolute path survives a chdir.
    return SQLiteDatabase(Path(os.path.expanduser(text)).absolute())  # noqa: PTH111
