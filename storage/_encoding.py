"""Store any text in a PostgreSQL database whose encoding lacks some characters."""

from __future__ import annotations

import codecs
import re
from typing import Any

from psycopg import Connection
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader

# A character that the encoding lacks is stored as \N{U+2019}, and so is a backslash before N{U+.
_ESCAPED = re.compile(r"\\N\{U\+(0?[0-9A-F]{4,5}|10[0-9A-F]{4})\}")
_TO_ESCAPE = re.compile(r"[^\x00-\x7f]|\\(?=N\{U\+)")


def _codec(server_encoding: str) -> str:
    """Return Python's name for a PostgreSQL encoding, or "ascii" if it has none."""
    name = server_encoding.replace("WIN", "cp").replace("KOI8", "koi8_")
    try:
        return codecs.lookup(name).name
    except LookupError:
        return "ascii"


def install_escaping(connection: Connection[Any]) -> None:
    """Make a connection escape characters that the database lacks, and unescape on reading."""
    encoding = connection.info.parameter_status("server_encoding") or "UTF8"
    # SQL_ASCII keeps whatever bytes it is given.
    if encoding in ("UTF8", "SQL_ASCII"):
        return
    codec = _codec(encoding)

    def escape(found: re.Match[str]) -> str:
        fits = found[0] != "\\" and found[0].encode(codec, "ignore").decode(codec) == found[0]
        return found[0] if fits else f"\\N{{U+{ord(found[0]):04X}}}"

    class Escaping(Dumper):
        def dump(self, obj: str) -> bytes:
            return _TO_ESCAPE.sub(escape, obj).encode()

    class Unescaping(Loader):
        def load(self, data: Buffer) -> str:
            return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), bytes(data).decode())

    connection.adapters.register_dumper(str, Escaping)
    connection.adapters.register_loader("text", Unescaping)
