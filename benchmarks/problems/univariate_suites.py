"""The suites of noise-free problems of one variable."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.problems.univariate import Function, Problem
from benchmarks.problems.univariate_families import FAMILIES, generate, sum_of_terms
from benchmarks.problems.univariate_published import HANSEN

REPORTED = ("standard", "held-out", "hansen")


def _function(spec: dict[str, Any], a: float, b: float) -> Function:
    total = sum_of_terms(spec["kind"], spec["terms"])
    return lambda x: total((x - a) / (b - a)) - spec["shift"]


def _standard() -> list[Problem]:
    return [
        Problem(
            f"standard {row['id']}",
            (row["a"], row["b"]),
            _function(row["objective"], row["a"], row["b"]),
            tuple(_function(spec, row["a"], row["b"]) for spec in row["constraints"]),
            (row["x_min"], row["f_min"], row["f_max"]),
        )
        for row in json.loads(Path(__file__).with_name("problems.json").read_text("utf-8"))
    ]


@cache
def suite(name: str) -> list[Problem]:
    """Return the problems of a suite.

    Tune the search only on "tuning" and "standard", and never on "held-out" or "hansen".
    """
    if name == "standard":
        return _standard()
    if name == "hansen":
        return HANSEN
    count = {"tuning": 48, "held-out": 24}[name]
    return [problem for family in FAMILIES for problem in generate(family, name, count)]
