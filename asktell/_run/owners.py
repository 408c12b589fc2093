"""Name the process that holds a trial, and tell whether it still lives."""

from __future__ import annotations

import os
import socket
import sys
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import psutil

from asktell._campaign.records import AnyTrial, now

HEARTBEAT_SECONDS = 20.0
# A runner on another machine is taken for dead after this much silence.
LEASE = timedelta(minutes=5)


def _machine() -> str:
    """Containers may share a host name, but not their process numbers."""
    namespace = 0
    with suppress(OSError):
        namespace = Path("/proc/self/ns/pid").stat().st_ino
    return f"{socket.gethostname()}:{namespace}"


def _birth(process: psutil.Process) -> float:
    # Linux counts from the boot, whose time shifts whenever the clock is set.
    return process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0.0)


def new_owner() -> str:
    """A name for one run of this process."""
    return f"{_machine()} {os.getpid()} {_birth(psutil.Process()):.2f} {uuid.uuid4().hex[:12]}"


def _is_dead(owner: str, last_seen: datetime | None) -> bool:
    machine, pid, birth, _ = owner.rsplit(" ", 3)
    if machine != _machine():
        return last_seen is not None and now() - last_seen > LEASE
    try:
        process = psutil.Process(int(pid))
        return process.status() == psutil.STATUS_ZOMBIE or abs(_birth(process) - float(birth)) > 2
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def orphans(pending: Sequence[AnyTrial], heartbeats: Mapping[str, datetime]) -> list[AnyTrial]:
    """The trials whose owner has died. Those that a person or a script asked for have no owner."""
    owners = {trial.owner for trial in pending if trial.owner}
    dead = {owner for owner in owners if _is_dead(owner, heartbeats.get(owner))}
    return [trial for trial in pending if trial.owner in dead]
