"""An exponential decay to fit, and helpers that build calibration campaigns for it."""

import numpy as np
from scipy.optimize import least_squares

from asktell import ALTOptimizer

T = np.linspace(0, 5, 30)
RANGES = {"a": (0.5, 5), "k": (0.05, 3)}


def decay(a, k, t=T):
    return a * np.exp(-k * t)


def slopes(a, k, t=T):
    """Return the exact Jacobian of `decay` with respect to a and k."""
    return np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t)])


def noise(count=30, seed=0):
    return np.random.default_rng(seed).normal(size=count)


DATA = decay(2, 0.7) + 0.02 * noise()


def simulate(x):
    return {"y": decay(x["a"], x["k"])}


def optimum(residuals, guess=(2, 0.7)):
    """Return SciPy's least-squares solution for a function that gives residuals."""
    return least_squares(lambda p: residuals(*p), guess, xtol=1e-14, ftol=1e-14).x


def around(best, match, simulate=simulate, variables=RANGES, **settings):
    """Return a campaign with a trial at the best point, and one to either side in each variable.

    That is enough for the statistics of a fit, and needs no search.
    """
    opt = ALTOptimizer(variables=variables, match=match, **settings)
    steps = 0.005 * np.eye(len(best))
    for point in np.vstack([best, best + steps, best - steps]):
        x = dict(zip(variables, point.tolist(), strict=True))
        opt.add(x, simulate(x))
    return opt


def searched(match, simulate=simulate, variables=RANGES, **settings):
    """Return a campaign that has been run until it is done."""
    opt = ALTOptimizer(variables=variables, match=match, **{"max_trials": 100} | settings)
    while not opt.done:
        opt.tell(simulate(opt.ask()))
    return opt


def numbers(by_name):
    """Return the values of a dict, or of a dict of dicts, as an array."""
    return np.array([numbers(e) if isinstance(e, dict) else e for e in by_name.values()])
