"""How much sooner several workers finish the standard suite, on simulated random durations."""

from __future__ import annotations

from benchmarks.support.reporting import arguments, markdown, publish, scores
from benchmarks.support.univariate_runs import solve_suite


def main() -> None:
    write, rows = arguments(__doc__).parse_args().write, []
    for method in ("guided", "alt-plus"):
        results = {
            workers: solve_suite("standard", workers, method=method) for workers in (1, 4, 8)
        }
        for workers, (runs, clock) in results.items():
            share, _, trials, _ = scores(runs)
            rows.append([method, workers, f"{results[1][1] / clock:.2f}", share, trials])
    header = ["Method", "Workers", "Times sooner", "Solved", "Mean trials"]
    publish("parallel", markdown(header, rows), write=write)


if __name__ == "__main__":
    main()
