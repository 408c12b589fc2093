"""How busy `asktell run` keeps 8 workers, with a simulator that sleeps for 1 s.

Needs: Dask, sh and awk.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from asktell import ALTOptimizer
from benchmarks.support.reporting import arguments, markdown, publish

WORKERS = 8
BUDGET = 100
SIMULATOR = ["sh", "-c", """sleep 1; awk -v x="$0" 'BEGIN { print 1, sin(90 * x) + x }'""", "{x}"]


def _measure(where: str, *options: str) -> list[object]:
    """Return a row with the share of the time for which the workers were running trials."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "busy.db")
        # With this r the search outlasts the budget, so the runner is measured and not the method.
        optimizer = ALTOptimizer((0, 1), method="alt-plus", r=4, max_trials=BUDGET, storage=path)
        command = [sys.executable, "-m", "asktell", "run", path, "--workers", str(WORKERS)]
        start = time.perf_counter()
        subprocess.run([*command, *options, "--", *SIMULATOR], check=True, capture_output=True)
        whole = time.perf_counter() - start
        trials = optimizer.trials
    span = (max(trial.finished_at for trial in trials) - trials[0].asked_at).total_seconds()
    return [where, len(trials), *(f"{len(trials) / WORKERS / each:.1%}" for each in (span, whole))]


def main() -> None:
    write = arguments(__doc__).parse_args().write
    from distributed import LocalCluster

    rows = [_measure("Local")]
    with LocalCluster(
        n_workers=WORKERS, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        rows.append(_measure("Dask", "--dask", cluster.scheduler_address))
    header = ["Where", "Trials", "Busy, first ask to last tell", "Busy, with start-up"]
    publish("busy", markdown(header, rows), write=write)


if __name__ == "__main__":
    main()
