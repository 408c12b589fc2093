"""The time and memory that it takes to read a declared output from a large log.

`asktell run` runs one trial, whose command prints a table. The output is the mean of a column over
its last fifth. Memory is the peak of the whole process.

Needs: Linux.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support.reporting import Table, make_tables

SIZES_IN_MB = (1, 10, 100)
STUDY = """
bounds = [0, 1]
max_trials = 1
run = {{ command = {command} }}
outputs = {{ objective = {{ column = "Cd", take = "mean", last = "20%" }} }}
"""


def write_log(path: Path, size: int) -> None:
    with path.open("w") as log:
        written = log.write("# Time Cd Cs Cl\n")
        step = 0
        while written < size:
            step += 1
            written += log.write(f"{step} {1 + 1 / step:.8e} 0.00000000e+00 5.06851300e-02\n")


def measure(megabytes: int) -> tuple[float, float]:
    """Return the seconds and the megabytes that a run takes."""
    with TemporaryDirectory() as folder:
        write_log(Path(folder, "log"), megabytes * 10**6)
        command = json.dumps(["sh", "-c", "cat log", "{x}"])
        Path(folder, "study.toml").write_text(STUDY.format(command=command))
        began = time.perf_counter()
        words = [sys.executable, "-m", "asktell", "run", "study.toml"]
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(words, cwd=folder, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("The run failed.")
        return time.perf_counter() - began, usage.ru_maxrss / 1024


def memory() -> Table:
    measured = {size: measure(size) for size in SIZES_IN_MB}
    _, least = measured[SIZES_IN_MB[0]]
    rows = [
        [f"{size} MB", f"{seconds:.1f} s", f"{peak:.0f} MB", f"{peak / least:.2f}"]
        for size, (seconds, peak) in measured.items()
    ]
    return ["Log", "Time", "Peak memory", "Ratio to the smallest"], rows


if __name__ == "__main__":
    make_tables(__doc__, "large logs", memory)
