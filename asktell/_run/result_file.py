"""Read of a result file only what one command has written."""

from __future__ import annotations

import codecs
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO

_BLOCK = 2**16
# The file is given this time beforehand, in nanoseconds, so that a stale one shows.
_LONG_AGO = 10**18


def _digest(stream: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    while size > 0 and (block := stream.read(min(size, _BLOCK))):
        digest.update(block)
        size -= len(block)
    return digest.digest()


class ResultFile:
    """Make one before the command starts. Raises OSError."""

    def __init__(self, path: Path) -> None:
        self.path, self._size, self._digest = path, 0, b""
        if path.is_file():
            os.utime(path, ns=(_LONG_AGO, _LONG_AGO))
            with path.open("rb") as stream:
                self._size = path.stat().st_size
                self._digest = _digest(stream, self._size)

    def _new_part_begins(self, stream: IO[bytes], size: int) -> int:
        if not (0 < self._size < size and _digest(stream, self._size) == self._digest):
            return 0
        stream.seek(self._size - 1)
        if re.fullmatch(rb"[\d.][\d.eE]", stream.read(2)):
            raise ValueError(
                f"{self.path} may have been written anew, or added to in the middle of a number. "
                "End it with a line break"
            )
        return self._size

    def read(self, feed: Callable[[bytes], object]) -> None:
        """Feed it in blocks, and then an empty one. Raises ValueError, saying why it cannot be."""
        try:
            if (status := self.path.stat()).st_mtime_ns == _LONG_AGO:
                raise ValueError(f"{self.path} is left from before, and was not written")
            with self.path.open("rb") as stream:
                start = self._new_part_begins(stream, status.st_size)
                stream.seek(0)
                if start and (mark := stream.read(2)) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                    feed(mark)
                stream.seek(start)
                while block := stream.read(_BLOCK):
                    feed(block)
        except OSError as error:
            raise ValueError(f"{self.path} cannot be read: {error.strerror}") from None
        feed(b"")
