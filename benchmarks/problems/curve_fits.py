"""Curve fits from NIST's Statistical Reference Datasets (public domain), as sums of squares."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from asktell import Variable
from benchmarks.problems.multivariate import FieldProblem, Function
from benchmarks.problems.univariate_noisy import RIGHT

BUDGET = 50
# A trial hits at this many times the certified sum of squares.
HIT = 1.5


def curve_of(fit: dict[str, Any]) -> Callable[[Any], Any]:
    """The model's curve, as a function of a row of parameters."""
    model, x = compile(fit["model"], fit["name"], "eval"), np.array(fit["x"])

    def curve(row: Any) -> Any:
        names = {f"b{k}": value for k, value in enumerate(row, 1)}
        with np.errstate(all="ignore"):
            return eval(model, names | {"x": x, "exp": np.exp, "sin": np.sin})

    return curve


def _sum_of_squares(fit: dict[str, Any]) -> Function:
    curve, y = curve_of(fit), np.array(fit["y"])

    def misfit(row: Any) -> float:
        with np.errstate(all="ignore"):
            total = float(((curve(row) - y) ** 2).sum())
        return total if np.isfinite(total) else np.nan

    return misfit


def datasets() -> list[dict[str, Any]]:
    return json.loads(Path(__file__).with_name("fits.json").read_text("utf-8"))


@cache
def fits() -> list[FieldProblem]:
    """The 12 problems of fits.json, scaled so that a hit is a gap of RIGHT."""
    return [
        FieldProblem(
            fit["name"],
            {f"b{k}": Variable(*ends) for k, ends in enumerate(fit["ranges"], 1)},
            [_sum_of_squares(fit)],
            known=fit["rss"],
            scale=(HIT - 1) * fit["rss"] / RIGHT,
        )
        for fit in datasets()
    ]
