"""Read of a result file only what one command has written."""

from __future__ import annotations

import codecs
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

_BLOCK = 2**16
# The file is given this time beforehand, in nanoseconds, so that a stale one shows.
_LONG_AGO = 10**18


def _digest(stream: IO[bytes], size: int) -> str:
    digest = hashlib.sha256()
    while size > 0 and (block := stream.read(min(size, _BLOCK))):
        digest.update(block)
        size -= len(block)
    return digest.hexdigest()


class Before(NamedTuple):
    """What a file held before the command started."""

    size: int = 0
    digest: str = ""


class ResultFile:
    """Make one before the command starts, or else say what the file held then. Raises OSError."""

    def __init__(self, path: Path, before: Before | None = None) -> None:
        self.path = path
        self.before = before or Before()
        if before is None and path.is_file():
            os.utime(path, ns=(_LONG_AGO, _LONG_AGO))
            size = path.stat().st_size
            with path.open("rb") as stream:
                self.before = Before(size, _digest(stream, size))

    @property
    def is_written(self) -> bool:
        return self.path.is_file() and self.path.stat().st_mtime_ns != _LONG_AGO

    def _new_part_begins(self, stream: IO[bytes], size: int) -> int:
        old_size, old_digest = self.before
        if not (0 < old_size < size and _digest(stream, old_size) == old_digest):
            return 0
        stream.seek(old_size - 1)
        if re.fullmatch(rb"[\d.][\d.eE]", stream.read(2)):
            raise ValueError(
                f"{self.path} may have been written anew, or added to in the middle of a number. "
                "End it with a line break"
            )
        return old_size

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Give the file from where its new part begins. Raises ValueError, saying why it cannot."""
        try:
            status = self.path.stat()
            if status.st_mtime_ns == _LONG_AGO:
                raise ValueError(f"{self.path} is left from before, and was not written")
            with self.path.open("rb") as stream:
                stream.seek(self._new_part_begins(stream, status.st_size))
                yield stream
        except OSError as error:
            raise ValueError(f"{self.path} cannot be read: {error.strerror}") from None

    def read(self, feed: Callable[[bytes], object]) -> None:
        """Feed the new part in blocks, and then an empty one."""
        with self.opened() as stream:
            start = stream.tell()
            stream.seek(0)
            mark = stream.read(2)
            if start and mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                feed(mark)
            stream.seek(start)
            while block := stream.read(_BLOCK):
                feed(block)
        feed(b"")
