"""Notice trials that share a folder and write the same file, and so may read each other's results.

Nothing says who wrote a file. But one that changes twice, with no trial under way at both times,
was written by two of them.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from asktell._campaign.formatting import some
from asktell._campaign.wording import argument

# This much of the folder is looked at, nearest first, about once a second.
_MOST_ENTRIES = 3000
_DEEPEST = 3
_OURS = ("-journal", "-wal", "-shm", ".logs", "__pycache__")


class SharedFiles:
    """Leaves out hidden files, the `ignored` paths, and where this process's own output goes."""

    def __init__(self, folder: Path, ignored: Collection[str]) -> None:
        self._folder = folder
        self._ignored = set(ignored)
        self._own = set[int]()
        for stream in (1, 2):
            with suppress(OSError):
                self._own.add(os.fstat(stream).st_ino)
        self._files = self._look()
        # For each file that has changed, the trials that could have made every change.
        self._writers: dict[str, set[int]] = {}
        self._seen = set[int]()
        self._overlapped = False
        self._is_said = False

    def _entries(self) -> Iterator[os.DirEntry[str]]:
        folders = [(str(self._folder), 1)]
        for folder, depth in folders:
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in entries:
                    name = entry.name
                    if name[0] == "." or name.endswith(_OURS) or entry.path in self._ignored:
                        continue
                    if depth < _DEEPEST and entry.is_dir(follow_symlinks=False):
                        folders.append((entry.path, depth + 1))
                    yield entry

    def _look(self) -> dict[str, tuple[int, int]]:
        files = {}
        for entry in islice(self._entries(), _MOST_ENTRIES):
            with suppress(OSError):
                if entry.is_file() and entry.inode() not in self._own:
                    files[entry.path] = entry.stat().st_mtime_ns, entry.stat().st_size
        return files

    def _warning(self, paths: list[str]) -> str:
        if self._is_said or not (paths and self._overlapped):
            return ""
        self._is_said = True
        names = some(sorted(os.path.relpath(path, self._folder) for path in paths))
        return (
            f"trials that overlap all write {names}, so one may have read another's result. Unless "
            f"that is only a log, give each trial a folder with {argument('workdir')} or "
            f"{argument('template')}, and discard this run's results."
        )

    def look(self, running: set[int]) -> str:
        """Given the trials under way at any time since the last look, a warning if one is due."""
        if self._is_said or not running:
            return ""
        self._seen |= running
        self._overlapped |= len(running) > 1
        before = self._files
        self._files = self._look()
        for path, state in self._files.items():
            if state != before.get(path):
                self._writers[path] = self._writers.get(path, running) & running
        return self._warning([path for path, trials in self._writers.items() if not trials])

    def final_warning(self) -> str:
        """Where all the trials ran at once, they clashed if they left fewer files than trials."""
        is_one_wave = all(trials == self._seen for trials in self._writers.values())
        is_few = len(self._writers) < len(self._seen)
        return self._warning(list(self._writers) * (is_one_wave and is_few))
