"""Draw images/alt.png: the paper's problem 6, and the trials of ALT on it."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from asktell import ALTOptimizer
from asktell._cli.demo_problem import BOUNDS, simulate

NAMES = {1: "g1, where it is violated", 2: "g2, where it is violated", 3: "f, where both hold"}

opt = ALTOptimizer(BOUNDS, n_constraints=2, method="alt", r=1.3, xi=1e-6)
while not opt.done:
    opt.tell(*simulate(opt.ask()))

grid = np.linspace(*BOUNDS, 4000)
indexes, values = np.transpose([simulate(x) for x in grid])
figure, (above, below) = plt.subplots(
    2, sharex=True, figsize=(8, 4.8), height_ratios=[3, 1], layout="constrained"
)
for index, name in NAMES.items():
    (line,) = above.plot(grid, np.where(indexes == index, values, np.nan), label=name)
    tried = [trial.x for trial in opt.trials if trial.index == index]
    below.plot(tried, [index] * len(tried), "|", color=line.get_color(), markersize=12)
above.plot(opt.best.x, opt.best.value, "k*", markersize=12, label="the best trial")
above.set(ylabel="the last value of a trial")
figure.legend(loc="outside upper center", ncols=4, fontsize="small", frameon=False)
below.set(xlabel="x", ylabel="index", yticks=list(NAMES), ylim=(0.4, 3.6))
below.set_title(f"The {len(opt.trials)} trials", loc="left", fontsize="medium")
figure.savefig(Path(__file__).parent / "images" / "alt.png", dpi=110)
