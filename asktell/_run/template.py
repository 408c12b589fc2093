"""Give each trial a folder of its own, with a filled copy of a template."""

from __future__ import annotations

import codecs
import hashlib
import io
import itertools
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._run.children import process_start_lock
from asktell._run.placeholders import LONGEST, Placeholder, Placeholders

_BLOCK = 2**20
_MAX_FILES = 100_000
_UTF16_BY_MARK = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
ENVIRONMENT = "ASKTELL_"


def _opened(path: Path, mode: str, encoding: str) -> io.TextIOWrapper:
    """Open a text file so that any bytes and line ends are written back as they were read."""
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    raw = io.FileIO(path, mode)
    buffered = io.BufferedReader(raw) if mode == "r" else io.BufferedWriter(raw)
    return io.TextIOWrapper(buffered, encoding, errors, newline="")


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        return _UTF16_BY_MARK.get(file.read(2), "utf-8")


def _pieces(path: Path, pattern: re.Pattern[str]) -> Iterator[str | re.Match[str]]:
    """Yield a file's plain text and placeholder matches in order, in bounded memory.

    Raises UnicodeError if the file is binary.
    """
    with _opened(path, "r", _encoding(path)) as file:
        # The character before `start` is kept, since a $ there means that no placeholder follows.
        text = ""
        start = 0
        while True:
            block = file.read(_BLOCK)
            text += block
            if "\0" in block:
                raise UnicodeError
            end = max(len(text) - LONGEST, start) if block else len(text)
            for placeholder in pattern.finditer(text, start):
                if placeholder.start() < end:
                    yield from (text[start : placeholder.start()], placeholder)
                    start = placeholder.end()
            yield text[start:end]
            if not block:
                return
            start = max(start, end)
            text = text[max(start - 1, 0) :]
            start = min(start, 1)


def _lock_for_copying(path: Path) -> AbstractContextManager[object]:
    """Return the lock to hold while a file is copied, so that no command starts meanwhile.

    Only an executable file needs it, so copying a large mesh does not delay other trials.
    """
    return process_start_lock if path.stat().st_mode & 0o111 else nullcontext()


def mentions_environment(path: Path) -> bool:
    """Return whether a file mentions ASKTELL_, and so may read the point from there."""
    try:
        with path.open("rb") as file:
            return ENVIRONMENT.encode() in file.read(16 * _BLOCK)
    except (OSError, ValueError):
        return False


class Template:
    """A folder that is copied for each trial.

    Attributes:
        placeholders: The placeholders in its text files.
        filled: The files that have placeholders.
        reads_environment: Whether a text file mentions an ASKTELL_ environment variable.
    """

    def __init__(self, folder: Path, placeholders: Placeholders) -> None:
        if not folder.is_dir():
            raise InvalidArgumentError(
                f"the template {folder} is not a folder.", code=Code.BAD_FILE, field="template"
            )
        self.folder = folder.resolve()
        self.placeholders = set[Placeholder]()
        self.filled = set[Path]()
        self.reads_environment = False
        self._digests: dict[tuple[Path, int, int], str] = {}
        try:
            for path in self._paths():
                if path.is_file() and not self._is_internal_link(path):
                    self._scan(path, placeholders)
        except OSError as error:
            raise InvalidArgumentError(
                f"the template cannot be read: {error}.", code=Code.BAD_FILE, field="template"
            ) from None

    def _paths(self) -> Iterator[Path]:
        for count, path in enumerate(self.folder.rglob("*")):
            if count == _MAX_FILES:
                raise InvalidArgumentError(
                    f"a template holds at most {_MAX_FILES:,} files.",
                    code=Code.TOO_LARGE,
                    field="template",
                )
            yield path

    def _digest(self, path: Path) -> str:
        status = path.stat()
        key = path, status.st_size, status.st_mtime_ns
        if key not in self._digests:
            digest = hashlib.sha256()
            with path.open("rb") as file:
                while block := file.read(_BLOCK):
                    digest.update(block)
            self._digests[key] = digest.hexdigest()[:16]
        return self._digests[key]

    def digests(self) -> dict[str, str]:
        """Return a digest of each file as it is now, by its path in the template."""
        found = {}
        for path in self._paths():
            # An editor may remove its temporary file meanwhile.
            with suppress(OSError):
                if path.is_file():
                    found[path.relative_to(self.folder).as_posix()] = self._digest(path)
        return dict(sorted(found.items()))

    def links_outside(self, name: str) -> bool:
        """Return whether a path in the template passes through a link that leads out of it."""
        path = Path(os.path.normpath(self.folder / name))
        return path.is_relative_to(self.folder) and not path.resolve().is_relative_to(self.folder)

    def _is_internal_link(self, path: Path) -> bool:
        """Return whether a path links to another part of the template, which is filled there."""
        return path.is_symlink() and path.resolve().is_relative_to(self.folder)

    def _scan(self, path: Path, placeholders: Placeholders) -> None:
        """Record a file's placeholders, and whether it mentions ASKTELL_. Skip a binary file."""
        found = set[Placeholder]()
        reads = False
        try:
            for piece in _pieces(path, placeholders.pattern):
                if isinstance(piece, str):
                    reads = reads or ENVIRONMENT in piece
                else:
                    found.add((piece[1], piece[2] or ""))
        except UnicodeError:
            return
        self.placeholders |= found
        self.reads_environment |= reads
        if found:
            self.filled.add(path)

    def copy(
        self, target: Path, placeholders: Placeholders, value: Callable[[re.Match[str]], str]
    ) -> None:
        """Copy the template into an empty folder, replacing each placeholder by its `value`.

        A link stays a link, so a large mesh need not be copied.
        """
        for path in self._paths():
            new = target / path.relative_to(self.folder)
            if path in self.filled:
                with _lock_for_copying(path):
                    with _opened(new, "w", _encoding(path)) as file:
                        for piece in _pieces(path, placeholders.pattern):
                            file.write(piece if isinstance(piece, str) else value(piece))
                    shutil.copymode(path, new)
            elif path.is_symlink():
                inside = os.path.relpath(path.resolve(), path.parent)
                new.symlink_to(
                    inside if self._is_internal_link(path) else path.resolve(), path.is_dir()
                )
            elif path.is_dir():
                new.mkdir()
            elif path.is_file():
                with _lock_for_copying(path):
                    shutil.copy2(path, new)


def empty_folder(path: Path) -> None:
    """Create an empty folder. Any existing one is first renamed to NAME.1, NAME.2 and so on."""
    if path.exists():
        names = (path.with_name(f"{path.name}.{count}") for count in itertools.count(1))
        path.rename(next(name for name in names if not name.exists()))
    path.mkdir(parents=True)
