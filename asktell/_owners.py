"""Name the process that holds a trial, and tell whether it still lives."""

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
# A runner on another machine is taken for dead after this much silence. Clocks differ, and a
# database may have been down, so the last part of that silence must have been seen from here.
LEASE_SECONDS = 300.0
WATCHED_SECONDS = 60.0


def _machine() -> str:
    """Process numbers mean something only on one host, since one boot, in one container."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(str(Path("/proc/self/ns/pid").stat().st_ino))
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
    return ":".join(parts)


def _start_time(pid: int) -> float | None:
    """When a process began, whatever is done to the clock; None if it has ended."""
    try:
        if sys.platform == "linux":
            state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
            return None if state in b"ZX" else float(fields[18])
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except (FileNotFoundError, ProcessLookupError, psutil.NoSuchProcess):
        return None


def new_owner() -> str:
    """A name for one run of this process."""
    pid = os.getpid()
    return f"{_machine()} {pid} {_start_time(pid) or 0:.2f} {uuid.uuid4().hex[:12]}"


def is_elsewhere(owner: str) -> bool:
    return owner.rsplit(" ", 3)[0] != _machine()


def is_running(owner: str, heartbeat: datetime | None) -> bool:
    """Return whether a runner of any release may still be at work, judging at one look."""
    machine, pid, started, _ = owner.rsplit(" ", 3)
    if machine == _machine():
        return not _has_ended(owner)
    # Format 0002 left the boot out of a machine's name, and gave a start in seconds since then.
    if machine == _machine().rpartition(":")[0]:
        try:
            process = psutil.Process(int(pid))
            is_same = abs(process.create_time() - psutil.boot_time() - float(started)) < 2
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False
    return heartbeat is not None and (now() - heartbeat).total_seconds() < LEASE_SECONDS


def _has_ended(owner: str) -> bool:
    _, pid, started, _ = owner.rsplit(" ", 3)
    try:
        found = _start_time(int(pid))
        if found is None and sys.platform != "win32":
            # Another user's processes may be hidden, and then this is refused.
            with suppress(ProcessLookupError):
                os.kill(int(pid), 0)
    except (PermissionError, psutil.AccessDenied):
        return False
    return found is None or abs(found - float(started)) > 0.02


class HeartbeatMonitor:
    """Watches other runners' heartbeats, by its own clock."""

    def __init__(self) -> None:
        # For each owner, its last heartbeat, and for how long that has been seen to stand.
        self._silences: dict[str, tuple[datetime, float]] = {}
        self._last_look = time.monotonic()

    def forget(self) -> None:
        """The database was out of reach, so nobody could be heard."""
        self._silences = {}

    def dead(self, owners: set[str], heartbeats: Mapping[str, datetime]) -> set[str]:
        """Which of some owners have died."""
        last = self._last_look
        self._last_look = time.monotonic()
        passed = self._last_look - last
        if passed > 2 * HEARTBEAT_SECONDS + 1:
            self.forget()
        before = self._silences
        self._silences = {}
        for owner, beat in heartbeats.items():
            seen, silence = before.get(owner, (None, 0.0))
            self._silences[owner] = beat, silence + passed if seen == beat else 0.0
        return {owner for owner in owners if self._is_dead(owner)}

    def _is_dead(self, owner: str) -> bool:
        if not is_elsewhere(owner):
            return _has_ended(owner)
        if owner not in self._silences:
            return False
        beat, silence = self._silences[owner]
        is_old = (now() - beat).total_seconds() > LEASE_SECONDS
        return silence > (WATCHED_SECONDS if is_old else LEASE_SECONDS)
