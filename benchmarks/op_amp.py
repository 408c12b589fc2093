"""How far the power of an op amp is lowered from a working design, simulated by ngspice.

There are 8 variables, 5 constraints and 60 runs. A run that cannot measure an output fails. With
several workers, the oldest pending run ends first. Cells are the median of the least feasible
power, in µW. The start draws 794.

Needs: ngspice.
"""

from __future__ import annotations

import math
import re
import shutil
import subprocess
import warnings
from collections import deque
from pathlib import Path

import numpy as np

from asktell import ALTOptimizer, Variable
from benchmarks.support.from_a_start import publish_rows
from benchmarks.support.reporting import arguments, in_parallel

NETLIST = (Path(__file__).parent.parent / "examples/opamp/case/opamp.cir").read_text()
VARIABLES = {
    "w1": Variable(1, 60, log=True),
    "w3": Variable(2, 60, log=True),
    "w5": Variable(1, 30, log=True),
    "w6": Variable(10, 300, log=True),
    "w7": Variable(2, 100, log=True),
    "ibias": Variable(5, 60),
    "cc": Variable(0.5, 6),
    "rz": Variable(10, 1e4, log=True),
}
START = {"w1": 3, "w3": 15, "w5": 4.5, "w6": 94, "w7": 14, "ibias": 30, "cc": 3, "rz": 10}
LIMITS = ["gain >= 74", "ugf >= 5e6", "pm >= 60", "slew >= 6", "offset <= 1"]
OUTPUTS = ("gain", "ugf", "pm", "slew", "offset", "power")
CHECKPOINTS = (24, 36, 60)


def simulate(x: dict[str, float]) -> dict[str, float] | None:
    """Return the outputs, or None if ngspice could not measure them all."""
    done = subprocess.run(
        ["ngspice", "-b"], input=NETLIST.format(**x), capture_output=True, text=True
    )
    printed = re.findall(rf"(?m)^({'|'.join(OUTPUTS)}) *= *(\S+)", done.stdout)
    outputs = {name: float(text) for name, text in printed}
    # The netlist leaves the slew rate at 0 where it cannot be measured.
    if len(outputs) < len(OUTPUTS) or outputs["slew"] == 0:
        return None
    return outputs


def run(workers: int, seed: int) -> list[float]:
    """Return the least feasible power at each checkpoint."""
    warnings.simplefilter("ignore")
    opt = ALTOptimizer(
        variables=VARIABLES,
        constraints=LIMITS,
        objective_label="power",
        start=START,
        max_trials=CHECKPOINTS[-1],
        seed=seed,
    )
    running = deque(opt.ask_batch(workers))
    least_powers = []
    while running:
        trial = running.popleft()
        outputs = simulate(trial.x)
        if outputs is None:
            opt.fail(trial)
        else:
            opt.tell(outputs, trial=trial)
        least_powers.append(opt.best.value if opt.best else math.inf)
        running.extend(opt.ask_batch(workers - len(running)))
    return [min(least_powers[:count]) for count in CHECKPOINTS]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 4])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    if shutil.which("ngspice") is None:
        raise SystemExit("This benchmark needs ngspice on the path.")
    rows = []
    for workers in options.workers:
        powers = np.array(in_parallel(run, [(workers, seed) for seed in range(options.seeds)]))
        medians = [f"{power:.0f}" for power in np.median(powers, axis=0)]
        by_seed = ", ".join(f"{power:.0f}" for power in powers[:, -1])
        rows.append([workers, *medians, by_seed])
    header = ["Workers", *(f"After {count} runs" for count in CHECKPOINTS), "At the end, by seed"]
    publish_rows("op amp", (header, rows), options)


if __name__ == "__main__":
    main()
