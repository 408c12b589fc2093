"""How much sooner 4 and 8 simulated workers finish the standard problems of one variable.

Needs: only asktell.
"""

from __future__ import annotations

from benchmarks.support.reporting import arguments, markdown, publish, scores
from benchmarks.support.univariate_runs import solve_suite


def main() -> None:
    write = arguments(__doc__).parse_args().write
    rows = []
    for method in ("guided", "alt-plus"):
        results = {
            workers: solve_suite("standard", workers, method=method) for workers in (1, 4, 8)
        }
        _, clock_alone = results[1]
        for workers, (runs, clock) in results.items():
            share, _, trials, _ = scores(runs)
            rows.append([method, workers, f"{clock_alone / clock:.2f}", share, trials])
    header = ["Method", "Workers", "Speed-up", "Solved", "Mean trials"]
    publish("parallel", markdown(header, rows), write=write)


if __name__ == "__main__":
    main()
