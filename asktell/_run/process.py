"""Run one command so that it cannot outlive its time, a stop request or this process."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_GRACE_SECONDS = 3.0
_BLOCK = 2**16
# Told a process group, it waits for a second line. If the pipe closes first, its writer is dead.
_WATCHDOG = 'read group || exit; read done || kill -s KILL -- "-$group"'


def _signal_group(process: subprocess.Popen[bytes], *, force: bool) -> None:
    with suppress(ProcessLookupError, PermissionError, psutil.Error):
        if sys.platform == "win32":
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL if force else signal.SIGTERM)


@contextmanager
def _watchdog() -> Iterator[Callable[[int], object]]:
    """No handler runs on SIGKILL, so a separate process clears up after one."""
    if sys.platform == "win32":
        yield lambda group: None
        return
    with subprocess.Popen(
        ["/bin/sh", "-c", _WATCHDOG],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    ) as dog:
        pipe = dog.stdin
        assert pipe is not None
        yield lambda group: pipe.write(b"%d\n" % group)
        with suppress(BrokenPipeError):
            pipe.write(b"\n")


def last_line(log: Path, start: int) -> str:
    """The last non-empty line after byte `start`, without reading a large log whole."""
    with log.open("rb") as file:
        end, tail = file.seek(0, os.SEEK_END), b""
        while end > start and len(tail) < _BLOCK:
            size = min(_BLOCK, end - start)
            end = file.seek(end - size)
            tail = (file.read(size) + tail).rstrip()
    return tail.splitlines()[-1].decode("utf-8-sig", "replace").strip() if tail else ""


def execute(
    arguments: Sequence[str], folder: Path | None, log: Path, give_up: Callable[[], bool]
) -> tuple[int | None, str, str]:
    """Run a command, appending its output to `log` and its errors to the .err beside it.

    Returns the exit status (None if `give_up` ended it) and the last line of each stream.
    Raises OSError if it cannot start.
    """
    ended, abandoned, errors = threading.Event(), threading.Event(), log.with_suffix(".err")

    def supervise() -> None:
        while not ended.wait(0.05):
            if give_up():
                abandoned.set()
                _signal_group(process, force=False)
                if not ended.wait(_GRACE_SECONDS):
                    _signal_group(process, force=True)
                return

    with log.open("ab") as out, errors.open("ab") as err, _watchdog() as watch:
        starts = out.tell(), err.tell()
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=True,
        )
        try:
            watch(process.pid)
            threading.Thread(target=supervise, daemon=True).start()
            status = process.wait()
        finally:
            ended.set()
            _signal_group(process, force=True)
    if abs(status) % 128 in (signal.SIGTERM, signal.SIGINT, 9) and not abandoned.is_set():
        # A batch system signals every process of a job. Let the runner or worker get its signal
        # too, or the end of the job would pass for a failure of the point.
        time.sleep(1.0)
    return (
        None if abandoned.is_set() else status,
        last_line(log, starts[0]),
        last_line(errors, starts[1]),
    )
