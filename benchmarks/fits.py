"""Curve fits from NIST's Statistical Reference Datasets (public domain), as sums of squares."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from asktell import Variable
from benchmarks.fields import FieldProblem, Function
from benchmarks.lab import RIGHT

BUDGET = 50
# A trial hits at this many times the certified sum of squares.
_HIT = 1.5


def _sum_of_squares(fit: dict[str, Any]) -> Function:
    model, x, y = compile(fit["model"], fit["name"], "eval"), np.array(fit["x"]), np.array(fit["y"])

    def misfit(row: Any) -> float:
        names = {f"b{k}": value for k, value in enumerate(row, 1)} | {"x": x, "exp": np.exp}
        with np.errstate(all="ignore"):
            total = float(((eval(model, names) - y) ** 2).sum())
        return total if np.isfinite(total) else np.nan

    return misfit


@cache
def fits() -> list[FieldProblem]:
    """The 12 problems of fits.json, scaled so that a hit is a gap of RIGHT."""
    return [
        FieldProblem(
            fit["name"],
            {f"b{k}": Variable(*ends) for k, ends in enumerate(fit["ranges"], 1)},
            [_sum_of_squares(fit)],
            known=fit["rss"],
            scale=(_HIT - 1) * fit["rss"] / RIGHT,
        )
        for fit in json.loads(Path(__file__).with_name("fits.json").read_text("utf-8"))
    ]
