"""Whether a result is lost or a trial run twice, when writers are killed or many write at once.

The benchmark starts a PostgreSQL server of its own, on loopback.

Needs: Linux or macOS (it forks), PostgreSQL's programs, and psycopg.
"""

from __future__ import annotations

import itertools
import math
import os
import shutil
import signal
import sqlite3
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from random import Random
from typing import Any

from asktell import ALTOptimizer
from benchmarks.support.reporting import arguments, markdown, publish

KILLS = 10_000
WRITERS = 256
# A new database is begun after so many kills, or opening it would take most of the time.
_ROUND = 100
_SETTINGS: dict[str, Any] = {"bounds": (0, 1), "method": "alt-plus", "r": 1e4}


def _writer(storage: str, out: int, turns: Iterable[object]) -> int:
    """Fork a process that says when it begins each trial, and when the result is acknowledged."""
    pid = os.fork()
    if pid:
        return pid
    try:
        optimizer = ALTOptimizer(storage=storage, **_SETTINGS)
        for _ in turns:
            for trial in optimizer.ask_batch(1):
                os.write(out, f"began {trial.id}\n".encode())
                told = optimizer.tell(math.sin(40 * trial.x), trial=trial)
                os.write(out, f"{told.id} {told.x!r} {told.value!r}\n".encode())
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _audit(storage: str, lines: Sequence[str]) -> Counter[str]:
    """Compare what the writers printed with the database, and return the counts.

    They are of results `acknowledged`, results `lost`, trials run `twice`, and `damaged` files.
    """
    began = Counter(line for line in lines if line.startswith("began"))
    acknowledged = set(lines) - set(began)
    with ALTOptimizer.load(storage) as optimizer:
        trials = optimizer.trials
    counts = Counter(acknowledged=len(acknowledged))
    counts["lost"] = len(acknowledged - {f"{t.id} {t.x!r} {t.value!r}" for t in trials})
    counts["twice"] = began.total() - len(began) + len(trials) - len({t.x for t in trials})
    if "://" not in storage:
        with closing(sqlite3.connect(storage)) as connection:
            counts["damaged"] = connection.execute("PRAGMA integrity_check").fetchall() != [("ok",)]
    return counts


def kill_repeatedly(storage: str, kills: int, seed: int = 0) -> Counter[str]:
    """Start and kill a writer so many times, and return the counts of `_audit`."""
    rng = Random(seed)
    lines = list[str]()
    ALTOptimizer(storage=storage, **_SETTINGS).close()
    for _ in range(kills):
        source, sink = os.pipe()
        pid = _writer(storage, sink, itertools.count())
        os.close(sink)
        with os.fdopen(source) as said:
            first = said.readline()
            # This spans a few asks and tells, also on a busy machine.
            time.sleep(rng.uniform(0, 0.05))
            os.kill(pid, signal.SIGKILL)
            lines += (first + said.read()).splitlines()
        if not os.WIFSIGNALED(os.waitpid(pid, 0)[1]):
            raise RuntimeError("a writer could not carry on after a kill")
    return _audit(storage, lines)


def write_together(storage: str, writers: int, turns: int) -> Counter[str]:
    """Start many writers at once on a new database, and return the counts of `_audit`."""
    source, sink = os.pipe()
    pids = [_writer(storage, sink, range(turns)) for _ in range(writers)]
    os.close(sink)
    with os.fdopen(source) as said:
        lines = said.read().splitlines()
    if any(os.waitpid(pid, 0)[1] for pid in pids):
        raise RuntimeError("a writer failed")
    return _audit(storage, lines)


def _rows(name: str, new: Callable[[], str]) -> list[list[object]]:
    killed = sum(
        (kill_repeatedly(new(), _ROUND, k) for k in range(KILLS // _ROUND)), Counter[str]()
    )
    tests = {f"{KILLS:,} SIGKILLs": killed, f"{WRITERS} writers": write_together(new(), WRITERS, 4)}
    return [
        [name, test, f"{n['acknowledged']:,}", n["lost"], n["twice"], int(n["damaged"])]
        for test, n in tests.items()
    ]


def main() -> None:
    from tests.postgres import Server, find_binaries

    write = arguments(__doc__).parse_args().write
    numbers = itertools.count()
    with tempfile.TemporaryDirectory() as folder:
        rows = _rows("SQLite", lambda: str(Path(folder, f"{next(numbers)}.db")))
    server = Server(find_binaries())
    try:
        rows += _rows("PostgreSQL", server.new_database)
    finally:
        server.stop()
        shutil.rmtree(server.folder)
    header = ["Database", "Test", "Results acknowledged", "Lost", "Run twice", "Damaged files"]
    publish("kills", markdown(header, rows), write=write)


if __name__ == "__main__":
    main()
