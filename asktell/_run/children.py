"""Start a command so that it and its children end with this process, even if that is killed."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

Process = subprocess.Popen[bytes]
# Ends the command and its children. True kills them; False asks them to stop, where that exists.
End = Callable[[bool], object]
_STREAMS: dict[str, Any] = {
    "stdin": subprocess.DEVNULL,
    "stdout": subprocess.PIPE,
    "stderr": subprocess.PIPE,
    "bufsize": 0,
}
# A new process has a copy of every open file until its own program is loaded, and a file that is
# open for writing anywhere cannot be run ("Text file busy"). So this is held to start a process,
# and to write a file that may be run.
process_start_lock = threading.RLock()

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _SUSPENDED = 0x4
    _OWN_GROUP = 0x200
    # JOBOBJECT_EXTENDED_LIMIT_INFORMATION: its class, its size, and where its flags are.
    _LIMITS = 9
    _LIMITS_SIZE = 144 if sys.maxsize > 2**32 else 112
    _FLAGS = 4
    _KILL_ON_CLOSE = 0x2000
    _MAY_ASSIGN_AND_RESUME = 0x100 | 0x1 | 0x800

    @contextmanager
    def child_process(
        arguments: Sequence[str], folder: Path | None, environment: Mapping[str, str]
    ) -> Iterator[tuple[Process, End]]:
        """Start a command, and yield its process and a function that ends it.

        It runs in a job object, which Windows ends when the last handle to it closes.
        """
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = wintypes.HANDLE
        job = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
        limits = (wintypes.DWORD * (_LIMITS_SIZE // 4))()
        limits[_FLAGS] = _KILL_ON_CLOSE
        try:
            if not kernel.SetInformationJobObject(job, _LIMITS, limits, _LIMITS_SIZE):
                raise ctypes.WinError(ctypes.get_last_error())
            # It stays suspended until it is in the job, so that none of its children escapes.
            flags = _SUSPENDED | _OWN_GROUP
            process = subprocess.Popen(
                arguments, cwd=folder, env=environment, creationflags=flags, **_STREAMS
            )
            handle = wintypes.HANDLE(kernel.OpenProcess(_MAY_ASSIGN_AND_RESUME, False, process.pid))
            try:
                if not kernel.AssignProcessToJobObject(job, handle):
                    error = ctypes.WinError(ctypes.get_last_error())
                    process.kill()
                    raise error
                ctypes.WinDLL("ntdll").NtResumeProcess(handle)
            finally:
                kernel.CloseHandle(handle)
            yield process, lambda force: kernel.TerminateJobObject(job, 1)
        finally:
            kernel.CloseHandle(job)

else:
    # A fork takes the lock too. Otherwise the child could keep a script open for writing for ever,
    # and inherit the lock from a thread that it does not have.
    os.register_at_fork(
        before=process_start_lock.acquire,
        after_in_parent=process_start_lock.release,
        after_in_child=process_start_lock.release,
    )

    def _start(arguments: Sequence[str], **options: Any) -> Process:
        with process_start_lock:
            return subprocess.Popen(arguments, start_new_session=True, **options)

    # The watchdog reads the command's process group, and then waits for a second line. If the pipe
    # closes first, the runner is dead, and it kills the group. If the runner died before sending
    # the group, the watchdog finds the command by a token in its environment.
    _WATCHDOG = """
    if read group; then read done || kill -s KILL -- "-$group"; exit; fi
    sleep 1
    for file in $(grep -lsF "ASKTELL_PROCESS_TOKEN=$0" /proc/[0-9]*/environ); do
        pid=${file#/proc/}; kill -s KILL -- "-${pid%/*}" "${pid%/*}"
    done
    """

    @contextmanager
    def child_process(
        arguments: Sequence[str], folder: Path | None, environment: Mapping[str, str]
    ) -> Iterator[tuple[Process, End]]:
        """Start a command, and yield its process and a function that ends it.

        If this process gets SIGKILL, no handler runs, so a watchdog process kills the command.
        """

        def end(force: bool) -> None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL if force else signal.SIGTERM)

        token = uuid.uuid4().hex
        watchdog = _start(
            ["/bin/sh", "-c", _WATCHDOG, token],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        with watchdog:
            try:
                marked = {**environment, "ASKTELL_PROCESS_TOKEN": token}
                process = _start(arguments, cwd=folder, env=marked, **_STREAMS)
            except (OSError, ValueError):
                watchdog.kill()
                raise
            assert watchdog.stdin is not None
            with suppress(BrokenPipeError):
                watchdog.stdin.write(b"%d\n" % process.pid)
            yield process, end
            with suppress(BrokenPipeError):
                watchdog.stdin.write(b"\n")


def is_suspended(process: Process) -> bool:
    try:
        return bool(psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
    except psutil.Error:
        return False
