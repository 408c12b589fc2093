"""Generated curve fits in the form of `curve_fits`, with the answer anywhere in wide ranges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from benchmarks.problems.curve_fits import Fit, curve_of

_POINTS = 40
# The formula of each model, its true parameters, and the span of x.
_MODELS = {
    "saturation": ("b1*x/(b2+x)", (200, 3), (0.2, 20)),
    "two decays": ("b1*exp(-b2*x)+b3*exp(-b4*x)", (2, 3, 1, 0.5), (0, 6)),
    "growth": ("b1/(1+exp(b2-b3*x))**(1/b4)", (700, 5, 0.75, 1.3), (1, 15)),
    "peak": ("b1/(1+((x-b2)/b3)**2)+b4", (5, 10, 2, 1), (0, 20)),
    "ringing": ("b1*exp(-b2*x)*sin(b3*x+b4)", (2, 0.3, 2, 1), (0, 8)),
    "diode": ("b1*(exp(x/b2)-1)+x/b3", (1e-3, 0.12, 30), (0.05, 0.7)),
    "power": ("b1*(b2+x)**(-1/b3)", (2500, 45, 0.95), (7, 120)),
}


def generated_curve(
    name: str, model: str, true: Sequence[float], span: Sequence[float], rng: np.random.Generator
) -> Fit:
    """Return a fit to the model's values at the `true` parameters, with 0.5% of noise added."""
    fit = {"name": name, "model": model, "x": np.linspace(*span, _POINTS)}
    curve = curve_of(fit)
    y = curve(true) + rng.normal(0, 0.005 * curve(true).std(), _POINTS)
    best = least_squares(lambda b: curve(b) - y, true, x_scale="jac")
    rss = 2 * best.cost
    variances = np.linalg.inv(best.jac.T @ best.jac).diagonal() * rss / (_POINTS - len(true))
    ends = best.x[:, None] * np.exp(rng.uniform(0.1, 0.7, (len(true), 2)) * [-1, 1])
    ranges = np.sort(ends, axis=1).tolist()
    return fit | {"y": y, "rss": rss, "deviations": np.sqrt(variances), "ranges": ranges}


def generated(seed: int) -> list[Fit]:
    """Return one fit for each model. Tuning used the seeds under 100."""
    rng = np.random.default_rng(seed)
    return [generated_curve(name, *about, rng) for name, about in _MODELS.items()]
