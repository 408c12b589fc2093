"""Identify the process that owns a pending trial, and decide whether it is still alive.

An owner is the string "MACHINE PID START_TIME TOKEN". A process on this machine is checked
directly. One on another machine is judged by the heartbeats that it writes to the database.
"""

from __future__ import annotations

import os
import socket
import sys
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import psutil

from asktell._campaign.trials.records import now

HEARTBEAT_SECONDS = 10.0
# A runner on another machine is presumed dead after LEASE_SECONDS without a heartbeat. Clocks
# differ, and the database may have been down, so an old timestamp is not enough: this process must
# itself have watched at least WATCHED_SECONDS of the silence.
LEASE_SECONDS = 300.0
WATCHED_SECONDS = 60.0


def _machine() -> str:
    """Return a name for the scope in which process ids are valid: one host, boot and container."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(str(Path("/proc/self/ns/pid").stat().st_ino))
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
    return ":".join(parts)


def _start_time(pid: int) -> float | None:
    """Return when a process started, or None if it has ended.

    Together with the process id, this detects an id that has been reused. On Linux it is in clock
    ticks since the boot, so that changes to the system clock do not affect it.
    """
    try:
        if sys.platform == "linux":
            stat = Path(f"/proc/{pid}/stat").read_bytes()
            # The command's name, in parentheses, may contain anything. The state follows it, and is
            # Z or X for a process that has ended.
            state, *fields = stat.rpartition(b")")[2].split()
            return None if state in b"ZX" else float(fields[18])
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except (FileNotFoundError, ProcessLookupError, psutil.NoSuchProcess):
        return None


def new_owner() -> str:
    """Return a new, unique owner string for one run in this process."""
    pid = os.getpid()
    return f"{_machine()} {pid} {_start_time(pid) or 0:.2f} {uuid.uuid4().hex[:12]}"


def is_elsewhere(owner: str) -> bool:
    """Return whether an owner is on another machine, so that its process cannot be checked."""
    return owner.rsplit(" ", 3)[0] != _machine()


def is_running(owner: str, heartbeat: datetime | None) -> bool:
    """Return whether a runner may still be working, from a single check without waiting.

    This also understands the owner strings of earlier releases.
    """
    machine, pid, started, _ = owner.rsplit(" ", 3)
    if machine == _machine():
        return not _has_ended(owner)
    # In format 0002, a machine's name had no boot id, and the start time was in seconds since the
    # boot.
    if machine == _machine().rpartition(":")[0]:
        try:
            process = psutil.Process(int(pid))
            is_same = abs(process.create_time() - psutil.boot_time() - float(started)) < 2
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False
    return heartbeat is not None and (now() - heartbeat).total_seconds() < LEASE_SECONDS


def _has_ended(owner: str) -> bool:
    """Return whether an owner's process on this machine has certainly ended."""
    _, pid, started, _ = owner.rsplit(" ", 3)
    try:
        found = _start_time(int(pid))
        if found is None and sys.platform != "win32":
            # /proc may hide other users' processes. Signal 0 raises PermissionError for those.
            with suppress(ProcessLookupError):
                os.kill(int(pid), 0)
    except (PermissionError, psutil.AccessDenied):
        return False
    return found is None or abs(found - float(started)) > 0.02


class HeartbeatMonitor:
    """Detects dead runners by timing the silence of their heartbeats on this process's clock."""

    def __init__(self) -> None:
        # For each owner, its latest heartbeat and the seconds for which it was seen unchanged.
        self._silences: dict[str, tuple[datetime, float]] = {}
        self._last_check = time.monotonic()

    def forget(self) -> None:
        """Restart all timers. Call this after an outage, when no runner could write a heartbeat."""
        self._silences = {}

    def dead(self, owners: set[str], heartbeats: Mapping[str, datetime]) -> set[str]:
        """Update the timers from the latest `heartbeats`, and return the `owners` that are dead."""
        last = self._last_check
        self._last_check = time.monotonic()
        elapsed = self._last_check - last
        if elapsed > 2 * HEARTBEAT_SECONDS + 1:
            # Nothing was watched during so long a pause, so it does not count as silence.
            self.forget()
        before = self._silences
        self._silences = {}
        for owner, beat in heartbeats.items():
            seen, silence = before.get(owner, (None, 0.0))
            silence = silence + elapsed if seen == beat else 0.0
            self._silences[owner] = beat, silence
        return {owner for owner in owners if self._is_dead(owner)}

    def _is_dead(self, owner: str) -> bool:
        if not is_elsewhere(owner):
            return _has_ended(owner)
        if owner not in self._silences:
            return False
        beat, silence = self._silences[owner]
        is_old = (now() - beat).total_seconds() > LEASE_SECONDS
        return silence > (WATCHED_SECONDS if is_old else LEASE_SECONDS)
