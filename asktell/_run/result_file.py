"""Read only the part of a result file that the present command has written."""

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
# Before the command starts, an existing file gets this modification time, in nanoseconds. If it
# still has that time afterwards, the command did not write it.
_LONG_AGO = 10**18
# The shell command that gives that time to the files named after it, if they exist.
BACKDATE = "TZ=UTC0 touch -c -t 200109090146.40 --"


def backdate(path: Path) -> None:
    os.utime(path, ns=(_LONG_AGO, _LONG_AGO))


def is_backdated(path: Path) -> bool:
    return path.stat().st_mtime_ns == _LONG_AGO


def _digest(stream: IO[bytes], size: int) -> str:
    """Return the SHA-256 digest of the next `size` bytes of a stream."""
    digest = hashlib.sha256()
    while size > 0 and (block := stream.read(min(size, _BLOCK))):
        digest.update(block)
        size -= len(block)
    return digest.hexdigest()


class FileSnapshot(NamedTuple):
    """The size and digest of a file before the command started."""

    size: int = 0
    digest: str = ""


class ResultFile:
    """A file that a command is expected to write or append to.

    Create this object before the command starts, or else pass the snapshot from then as `before`.
    Creating it may raise OSError.
    """

    def __init__(self, path: Path, before: FileSnapshot | None = None) -> None:
        self.path = path
        self.before = before or FileSnapshot()
        if before is None and path.is_file():
            backdate(path)
            size = path.stat().st_size
            with path.open("rb") as stream:
                self.before = FileSnapshot(size, _digest(stream, size))

    @property
    def is_written(self) -> bool:
        return self.path.is_file() and not is_backdated(self.path)

    @property
    def has_old_content(self) -> bool:
        """Whether the file existed before the command, and still has exactly that content."""
        size, digest = self.before
        if not (digest and self.path.is_file() and self.path.stat().st_size == size):
            return False
        with self.path.open("rb") as stream:
            return _digest(stream, size) == digest

    def _new_content_offset(self, stream: IO[bytes], size: int) -> int:
        """Return the offset of the new content: the old size if it was appended, or else 0."""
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
        """Yield the file, open at the start of its new content. Raise ValueError on failure."""
        try:
            status = self.path.stat()
            if status.st_mtime_ns == _LONG_AGO:
                raise ValueError(f"{self.path} is left from before, and was not written")
            with self.path.open("rb") as stream:
                stream.seek(self._new_content_offset(stream, status.st_size))
                yield stream
        except OSError as error:
            raise ValueError(f"{self.path} cannot be read: {error.strerror}") from None

    def read(self, feed: Callable[[bytes], object]) -> None:
        """Pass the new content to `feed` in blocks, and then an empty block to mark the end."""
        with self.opened() as stream:
            start = stream.tell()
            stream.seek(0)
            byte_order_mark = stream.read(2)
            if start and byte_order_mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                feed(byte_order_mark)
            stream.seek(start)
            while block := stream.read(_BLOCK):
                feed(block)
        feed(b"")
