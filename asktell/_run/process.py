"""Run one command within its time, and pass its output to a reader and to a log."""

from __future__ import annotations

import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from asktell._run.children import End, Process, child_process, is_suspended
from asktell._run.output import Printout

_GRACE_SECONDS = 3.0
_BLOCK = 2**16
# A tick that takes longer than the second means that this process was not running.
_TICK = 0.05
_LONGEST_TICK = 0.5

# An ended command's output is held back for this share of its time, within these seconds.
_HOLD_SHARE = 0.01
_SHORTEST_HOLD = 0.02
_LONGEST_HOLD = 1.0
_SIGHUP = 1


def is_request_to_stop(status: int) -> bool:
    """Return whether a command, or one that it waited for, was ended by such a signal."""
    return (-status if status < 0 else status - 128) in (signal.SIGTERM, signal.SIGINT, _SIGHUP)


class Stopwatch:
    """Counts the time for which an attempt has been running: not suspended, and not asleep."""

    def __init__(self, limit: float | None) -> None:
        self._limit = limit
        self._spent = 0.0
        self._last = time.monotonic()

    def tick(self, process: Process) -> None:
        last = self._last
        self._last = time.monotonic()
        if self._limit and (sys.platform == "win32" or not is_suspended(process)):
            self._spent += min(self._last - last, _LONGEST_TICK)

    @property
    def is_late(self) -> bool:
        return self._limit is not None and self._spent > self._limit


class _PipeReader(threading.Thread):
    """The output is read as it comes, so a log that cannot be written costs no result."""

    def __init__(self, pipe: IO[bytes] | None, reader: Printout, log: Path) -> None:
        super().__init__(daemon=True)
        assert pipe is not None
        self._pipe = pipe
        self._reader = reader
        self._path = log
        self._lock = threading.Lock()
        self._is_over = False
        self.trouble = ""
        self.blocks = 0
        self.is_busy = True

    def _log(self, data: bytes) -> None:
        try:
            if not self.trouble:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("ab") as file:
                    file.write(data)
        except OSError as error:
            self.trouble = f"logs cannot be written in {self._path.parent}: {error.strerror}"

    def run(self) -> None:
        self._log(b"")
        with self._pipe:
            while True:
                self.is_busy = False
                data = self._pipe.read(_BLOCK)
                self.is_busy = True
                with self._lock:
                    if self._is_over or not data:
                        return
                    self._reader.feed(data)
                    self._log(data)
                    self.blocks += 1

    def finish(self) -> None:
        """Read what is left. A daemon that the command started may hold the pipe open for ever."""
        most = self.blocks + 64
        while self.is_alive() and self.blocks < most:
            before = self.blocks
            self.join(1.0)
            if self.blocks == before and not self.is_busy:
                break
        with self._lock:
            self._is_over = True
            self._reader.feed(b"")


def _supervise(process: Process, end: End, watch: Stopwatch, stop: Callable[[], bool]) -> bool:
    """Wait for a command, and say whether it ended by itself."""
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    while True:
        waiter.join(_TICK)
        if not waiter.is_alive():
            return True
        watch.tick(process)
        if watch.is_late or stop():
            end(False)
            waiter.join(_GRACE_SECONDS)
            return False


def execute(
    arguments: Sequence[str],
    folder: Path | None,
    environment: Mapping[str, str],
    log: Path,
    output: Printout,
    watch: Stopwatch,
    stop: Callable[[], bool],
) -> tuple[int | None, str, str]:
    """Run a command, appending its output to `log` and its errors to the .err beside it.

    Returns the exit status (None if it had to be ended), the last line of its errors, and any
    trouble with the logs. Raises OSError if it cannot start.
    """
    errors = Printout()
    began = time.monotonic()
    with child_process(arguments, folder, environment) as (process, end):
        try:
            readers = [
                _PipeReader(process.stdout, output, log),
                _PipeReader(process.stderr, errors, log.with_suffix(".err")),
            ]
            for reader in readers:
                reader.start()
            status = process.returncode if _supervise(process, end, watch, stop) else None
        finally:
            end(True)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
    for reader in readers:
        reader.finish()
    # A batch system signals every process of a job. Let the runner or worker get its signal too,
    # or the end of the job would pass for a failure, or a solver's last words for a result.
    if status is not None:
        is_signalled = is_request_to_stop(status) or abs(status) % 128 == 9
        share = _SHORTEST_HOLD + _HOLD_SHARE * (time.monotonic() - began)
        time.sleep(_LONGEST_HOLD if is_signalled else min(share, _LONGEST_HOLD))
    return status, errors.last_line, readers[0].trouble or readers[1].trouble
