"""Curve fits, and the twelve that we take from NIST's Statistical Reference Datasets.

A fit is a dict with these keys:

- `name`.
- `model`: a Python formula in `x` and the parameters `b1`, `b2` and so on.
- `ranges`: the range in which each parameter is sought.
- `x` and `y`: the data.
- `rss`: the least residual sum of squares.
- `deviations`: the parameters' standard errors at that optimum.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from asktell import Variable
from benchmarks.problems.multivariate import MultivariateProblem
from benchmarks.problems.univariate_noisy import RIGHT
from benchmarks.support.data_folder import data_path

Fit = dict[str, Any]

# In trials per variable.
BUDGET = 50
# A trial hits at this many times the least sum of squares.
HIT = 1.5
# For each dataset, its model and the ranges that we search. The data folder has the rest.
NIST = {
    "BoxBOD": ("b1*(1-exp(-b2*x))", [(0.5, 267.0), (0.434, 1.113)]),
    "Misra1a": ("b1*(1-exp(-b2*x))", [(173.7, 565.3), (5e-05, 0.0006627)]),
    "Misra1c": ("b1*(1-(1+2*b2*x)**-0.5)", [(465.9, 670.5), (7.297e-05, 0.0002352)]),
    "DanWood": ("b1*x**b2", [(0.625, 1.075), (3.576, 5.285)]),
    "Chwirut1": (
        "exp(-b1*x)/(b2+b3*x)",
        [(0.07743, 0.2128), (0.005164, 0.01097), (0.0075, 0.0225)],
    ),
    "Rat42": ("b1/(1+exp(b2-b3*x))", [(65.58, 106.9), (0.5955, 3.023), (0.0592, 0.1082)]),
    "Eckerle4": (
        "b1/b2*exp(-0.5*((x-b3)/b2)**2)",
        [(0.8614, 1.693), (2.611, 11.48), (427.4, 522.6)],
    ),
    "MGH10": ("b1*exp(b2/(x+b3))", [(0.002805, 2.499), (2000.0, 499000.0), (125.0, 31190.0)]),
    "MGH09": (
        "b1*(x**2+x*b2)/(x**2+x*b3+b4)",
        [(0.0964, 31.2), (0.09564, 48.7), (0.06153, 51.84), (0.06803, 48.72)],
    ),
    "Kirby2": (
        "(b1+b2*x+b3*x**2)/(1+b4*x+b5*x**2)",
        [
            (1.375, 2.125),
            (-0.1625, -0.0875),
            (0.00237, 0.00313),
            (-0.001905, -0.000819),
            (7.084e-06, 2.458e-05),
        ],
    ),
    "Thurber": (
        "(b1+b2*x+b3*x**2+b4*x**3)/(1+b5*x+b6*x**2+b7*x**3)",
        [
            (925.0, 1375.0),
            (875.0, 1625.0),
            (354.2, 629.0),
            (31.15, 84.27),
            (0.625, 1.075),
            (0.275, 0.425),
            (0.025, 0.055),
        ],
    ),
    "Gauss1": (
        "b1*exp(-b2*x)+b3*exp(-(x-b4)**2/b5**2)+b6*exp(-(x-b7)**2/b8**2)",
        [
            (89.06, 103.7),
            (0.008475, 0.01102),
            (93.98, 105.5),
            (59.63, 70.86),
            (18.75, 26.25),
            (66.4, 75.59),
            (169.1, 188.9),
            (15.58, 20.92),
        ],
    ),
}
_DATA_KEYS = ("x", "y", "rss", "deviations")


def nist_fits(folder: Path | None) -> list[Fit]:
    """Return the fits named in NIST, with their data from fits.json in the data folder."""
    path = data_path(folder, "fits.json")
    datasets = {each.get("name"): each for each in json.loads(path.read_text("utf-8"))}
    fits = []
    for name, (model, ranges) in NIST.items():
        if not all(key in datasets.get(name, {}) for key in _DATA_KEYS):
            raise SystemExit(f"{path} needs an entry named {name}, with {', '.join(_DATA_KEYS)}.")
        data = {key: datasets[name][key] for key in _DATA_KEYS}
        fits.append({"name": name, "model": model, "ranges": ranges} | data)
    return fits


def curve_of(fit: Fit) -> Callable[[Any], Any]:
    """Return the function from a row of parameters to the model's values at the fit's `x`."""
    model = compile(fit["model"], fit["name"], "eval")
    x = np.array(fit["x"])

    def curve(row: Any) -> Any:
        parameters = {f"b{k}": value for k, value in enumerate(row, 1)}
        with np.errstate(all="ignore"):
            return eval(model, parameters | {"x": x, "exp": np.exp, "sin": np.sin})

    return curve


def as_sum_of_squares(fit: Fit) -> MultivariateProblem:
    """Return the problem of minimizing the sum of squares, scaled so that a hit has gap RIGHT."""
    curve = curve_of(fit)
    y = np.array(fit["y"])

    def sum_of_squares(row: Any) -> float:
        with np.errstate(all="ignore"):
            total = float(((curve(row) - y) ** 2).sum())
        return total if np.isfinite(total) else np.nan

    return MultivariateProblem(
        fit["name"],
        {f"b{k}": Variable(*ends) for k, ends in enumerate(fit["ranges"], 1)},
        [sum_of_squares],
        known=fit["rss"],
        scale=(HIT - 1) * fit["rss"] / RIGHT,
    )
