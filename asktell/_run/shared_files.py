"""Detect trials that write the same file in a shared folder, and so may mix up results.

The file system does not say who wrote a file. But if a file changes twice, and no trial was running
at both times, then two trials wrote it.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from asktell._campaign.formatting import some
from asktell._campaign.wording import argument

# These limit the scan of the folder, which is breadth-first and runs about once a second.
_MAX_ENTRIES = 3000
_MAX_DEPTH = 3
_IGNORED_SUFFIXES = ("-journal", "-wal", "-shm", ".logs", "__pycache__")


class SharedFiles:
    """Watches a folder for files that several trials write.

    It skips hidden files, the `ignored` paths, and this process's standard output and error.
    """

    def __init__(self, folder: Path, ignored: Collection[str]) -> None:
        self._folder = folder
        self._ignored = set(ignored)
        self._own_inodes = set[int]()
        for stream in (1, 2):
            with suppress(OSError):
                self._own_inodes.add(os.fstat(stream).st_ino)
        self._files = self._scan()
        # For each file that has changed, the trials that could have made every change.
        self._writers: dict[str, set[int]] = {}
        self._seen = set[int]()
        self._overlapped = False
        self._has_warned = False

    def _entries(self) -> Iterator[os.DirEntry[str]]:
        folders = [(str(self._folder), 1)]
        for folder, depth in folders:
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in entries:
                    name = entry.name
                    if (
                        name[0] == "."
                        or name.endswith(_IGNORED_SUFFIXES)
                        or entry.path in self._ignored
                    ):
                        continue
                    if depth < _MAX_DEPTH and entry.is_dir(follow_symlinks=False):
                        folders.append((entry.path, depth + 1))
                    yield entry

    def _scan(self) -> dict[str, tuple[int, int]]:
        """Return the modification time and size of each file, by path."""
        files = {}
        for entry in islice(self._entries(), _MAX_ENTRIES):
            with suppress(OSError):
                if entry.is_file() and entry.inode() not in self._own_inodes:
                    files[entry.path] = entry.stat().st_mtime_ns, entry.stat().st_size
        return files

    def _warning(self, paths: list[str]) -> str:
        if self._has_warned or not (paths and self._overlapped):
            return ""
        self._has_warned = True
        names = some(sorted(os.path.relpath(path, self._folder) for path in paths))
        return (
            f"trials that overlap all write {names}, so one may have read another's result. Unless "
            f"that is only a log, give each trial a folder with {argument('workdir')} or "
            f"{argument('template')}, and discard this run's results."
        )

    def check(self, running: set[int]) -> str:
        """Scan the folder, and return a warning or "".

        `running` has the ids of the trials that ran at any time since the last scan.
        """
        if self._has_warned or not running:
            return ""
        self._seen |= running
        self._overlapped |= len(running) > 1
        before = self._files
        self._files = self._scan()
        for path, state in self._files.items():
            if state != before.get(path):
                self._writers[path] = self._writers.get(path, running) & running
        return self._warning([path for path, trials in self._writers.items() if not trials])

    def final_warning(self) -> str:
        """Return a warning or "" at the end of a run, for trials that all ran at once.

        `check` cannot tell such trials apart. They shared a file if they wrote fewer files than
        there were trials.
        """
        all_ran_at_once = all(trials == self._seen for trials in self._writers.values())
        has_too_few_files = len(self._writers) < len(self._seen)
        if all_ran_at_once and has_too_few_files:
            return self._warning(list(self._writers))
        return ""
