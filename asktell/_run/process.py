"""Run one command with a timeout, and pass its output to a parser and to a log."""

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
# The seconds between checks on a running command.
_TICK = 0.05
# A longer gap between checks means that this process was suspended, so the excess is not counted.
_LONGEST_TICK = 0.5

# After a command ends, its result is held back for _SHORTEST_HOLD seconds plus this share of its
# running time, and at most _LONGEST_HOLD. The end of `execute` says why.
_HOLD_SHARE = 0.01
_SHORTEST_HOLD = 0.02
_LONGEST_HOLD = 1.0
_SIGHUP = 1


def is_stop_signal(status: int) -> bool:
    """Return whether an exit status means SIGTERM, SIGINT or SIGHUP.

    The status is -N if signal N ended the command, and 128 + N if it ended a shell's child.
    """
    number = -status if status < 0 else status - 128
    return number in (signal.SIGTERM, signal.SIGINT, _SIGHUP)


class Stopwatch:
    """Measures an attempt's running time, without time suspended or with the machine asleep."""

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
    """A thread that passes a pipe's data to a parser, and appends it to a log.

    The data is parsed as it arrives, so no result is lost if the log cannot be written.
    """

    def __init__(self, pipe: IO[bytes] | None, reader: Printout, log: Path) -> None:
        super().__init__(daemon=True)
        assert pipe is not None
        self._pipe = pipe
        self._reader = reader
        self._path = log
        self._lock = threading.Lock()
        self._is_over = False
        self.log_error = ""
        self.blocks = 0
        self.is_busy = True

    def _log(self, data: bytes) -> None:
        try:
            if not self.log_error:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("ab") as file:
                    file.write(data)
        except OSError as error:
            self.log_error = f"logs cannot be written in {self._path.parent}: {error.strerror}"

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
        """Read the remaining output, without waiting for the pipe to close.

        A daemon that the command started may hold the pipe open for ever.
        """
        max_blocks = self.blocks + 64
        while self.is_alive() and self.blocks < max_blocks:
            before = self.blocks
            self.join(1.0)
            if self.blocks == before and not self.is_busy:
                break
        with self._lock:
            self._is_over = True
            self._reader.feed(b"")


def _supervise(process: Process, end: End, stopwatch: Stopwatch, stop: Callable[[], bool]) -> bool:
    """Wait for a command, ending it on a timeout or a stop. Return whether it ended itself."""
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    while True:
        waiter.join(_TICK)
        if not waiter.is_alive():
            return True
        stopwatch.tick(process)
        if stopwatch.is_late or stop():
            end(False)
            waiter.join(_GRACE_SECONDS)
            return False


def execute(
    arguments: Sequence[str],
    folder: Path | None,
    environment: Mapping[str, str],
    log: Path,
    output: Printout,
    stopwatch: Stopwatch,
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
            status = process.returncode if _supervise(process, end, stopwatch, stop) else None
        finally:
            end(True)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
    for reader in readers:
        reader.finish()
    # A batch system signals every process of a job. Wait for the runner or worker to get its signal
    # too. Otherwise the end of the job would be taken for a failure of the point, or an interrupted
    # solver's last output for a result.
    if status is not None:
        is_signalled = is_stop_signal(status) or abs(status) % 128 == 9
        share = _SHORTEST_HOLD + _HOLD_SHARE * (time.monotonic() - began)
        time.sleep(_LONGEST_HOLD if is_signalled else min(share, _LONGEST_HOLD))
    return status, errors.last_line, readers[0].log_error or readers[1].log_error
