"""The paper's problem 6. Kill this script at any moment and run it again: it carries on.

python examples/problem6.py [DATABASE] [SECONDS_PER_TRIAL]
"""

import sys
import time
from math import cos, pi, sin

from asktell import ALTOptimizer


def simulate(x):
    """Check the constraints in order, and stop at the first that is violated."""
    g1 = 0.7 - abs(sin(3 * x) ** 3 + cos(x) ** 3)
    if g1 > 0:
        return 1, g1
    g2 = abs(cos(2 * (x - pi))) - abs(x - pi) ** 3 / 100 - 0.5
    if g2 > 0:
        return 2, g2
    if 0.3 * pi < x <= 0.9 * pi:
        return 3, 5 / 3 * sin(20 / 3 * x) + 0.5
    vertex = 0 if x <= 0.3 * pi else 1.2 * pi
    return 3, (((x - vertex) / (0.3 * pi)) ** 2 + 0.5) / 3


database = sys.argv[1] if len(sys.argv) > 1 else "problem6.db"
pause = float(sys.argv[2]) if len(sys.argv) > 2 else 0.05

opt = ALTOptimizer(bounds=(0, 1.5 * pi), n_constraints=2, storage=database)
while not opt.done:
    x = opt.ask()
    time.sleep(pause)
    trial = opt.tell(*simulate(x))
    print(f"trial {trial.id}: x = {x:.6f}, index {trial.index}, {trial.value:.6f}", flush=True)
print(f"best after {len(opt.trials)} trials: x = {opt.best.x:.6f}, value = {opt.best.value:.6f}")
