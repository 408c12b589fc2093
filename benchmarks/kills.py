"""Kill a writing process at random moments, and check that nothing acknowledged is lost."""

from __future__ import annotations

import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from random import Random

from asktell import ALTOptimizer
from benchmarks.tables import arguments, markdown, publish

WRITER = """
import math, os, sys
from asktell import ALTOptimizer
opt = ALTOptimizer((0, 1), method="alt-plus", r=1e4, storage=sys.argv[1])
while True:
    trial = opt.tell(1, math.sin(40 * opt.ask()))
    os.write(1, f"{trial.id} {trial.x!r} {trial.value!r}\\n".encode())
"""


def kill_repeatedly(storage: str, kills: int) -> tuple[int, int, int]:
    """The results acknowledged, those of them lost, and the failed integrity checks."""
    rng, acknowledged, lost, damaged = Random(0), set(), set(), 0
    for _ in range(kills):
        with subprocess.Popen([sys.executable, "-c", WRITER, storage], stdout=subprocess.PIPE) as p:
            output = p.stdout.readline()
            time.sleep(rng.uniform(0, 0.05))
            p.kill()
            acknowledged.update((output + p.stdout.read()).decode().splitlines())
        with ALTOptimizer.load(storage) as optimizer:
            lost |= acknowledged - {f"{t.id} {t.x!r} {t.value!r}" for t in optimizer.trials}
        if "://" not in storage:
            with closing(sqlite3.connect(storage)) as connection:
                damaged += connection.execute("PRAGMA integrity_check").fetchall() != [("ok",)]
    return len(acknowledged), len(lost), damaged


def main() -> None:
    write = arguments(__doc__).parse_args().write
    with tempfile.TemporaryDirectory() as folder:
        row = [200, *kill_repeatedly(str(Path(folder, "kills.db")), 200)]
    header = ["SIGKILLs", "Results acknowledged", "Lost", "Failed integrity checks"]
    publish("kills", markdown(header, [row]), write=write)


if __name__ == "__main__":
    main()
