"""Trials to find the global optimum of one variable, beside the peers, and the effect of r.

Needs: only asktell. It runs whichever of iOpt, NLopt and Optuna (with PyTorch) are installed.
"""

from __future__ import annotations

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.problems.univariate import Run
from benchmarks.problems.univariate_families import FAMILIES
from benchmarks.problems.univariate_suites import REPORTED, suite
from benchmarks.support.reporting import DOCS, SCORES, arguments, markdown, publish, scores, solved
from benchmarks.support.univariate_peers import NOT_INSTALLED, PEERS
from benchmarks.support.univariate_runs import solve_suite

OURS = {"guided": {}, "alt-plus": {"method": "alt-plus"}, "alt, r = 2": {"method": "alt"}}
BUDGETS = (10, 15, 20, 25, 30, 35)


def _peer(peer: str, name: str, python: str, cache: Path | None) -> tuple[str, list[Run]] | None:
    """Return a peer's version and its runs on a suite, or None if it cannot be run."""
    saved = cache / f"{peer}.{name}.json" if cache else None
    if saved and saved.exists():
        text = saved.read_text()
    else:
        command = [python, "-m", "benchmarks.support.univariate_peers", peer, name]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, cwd=DOCS.parent)
        if done.returncode:
            why = "is not installed" if done.returncode == NOT_INSTALLED else "failed"
            print(f"{peer} {why}, and is left out", file=sys.stderr)
            return None
        text = done.stdout
        if saved:
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_text(text)
    result = json.loads(text)
    pairs = zip(suite(name), result["runs"], strict=True)
    return result["version"], [Run(p, trials, spent, hit) for p, (hit, trials, spent) in pairs]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--iopt-python", default=sys.executable, help="a Python with iOpt")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the peers' results")
    parser.add_argument("--no-peers", action="store_true", help="keep the peers' rows as they are")
    options = parser.parse_args()
    show = partial(publish, write=options.write, keep_others=True)
    peers = () if options.no_peers else PEERS
    results: dict[str, dict[str, list[Run]]] = {}
    for name in REPORTED:
        results[name] = {label: solve_suite(name, **how)[0] for label, how in OURS.items()}
        rows = [[label, "", *scores(runs)] for label, runs in results[name].items()]
        for peer in peers:
            python = options.iopt_python if peer.startswith("iOpt") else sys.executable
            found = _peer(peer, name, python, options.cache)
            if found:
                version, runs = found
                results[name][peer] = runs
                rows.append([peer, version, *scores(runs)])
        show(name, markdown(["Method", "Version", *SCORES], rows))

    by_family = []
    for label, runs in results["held-out"].items():
        groups = [[run for run in runs if run.problem.name.startswith(each)] for each in FAMILIES]
        by_family.append([label, *map(solved, groups)])
    show("families", markdown(["Method", *FAMILIES], by_family))
    within = [
        [f"{name}: {label}", *(solved(results[name][label], budget) for budget in BUDGETS)]
        for name in ("standard", "held-out")
        for label in ("guided", "alt-plus", "Optuna GP")
        if label in results[name]
    ]
    show("budgets", markdown(["Solved within", *map(str, BUDGETS)], within))
    by_r = []
    for r in (1.5, 2, 3):
        row = [r]
        for name in ("held-out", "standard"):
            runs = results[name]["guided"] if r == 2 else solve_suite(name, r=r)[0]
            share_solved, to_hit, to_stop, _ = scores(runs)
            row += [share_solved, to_hit, to_stop]
        by_r.append(row)
    header = ["r", "Held-out: solved", "to hit", "to stop", "Standard: solved", "to hit", "to stop"]
    show("reliability", markdown(header, by_r))


if __name__ == "__main__":
    main()
