"""Problems of one variable from the literature."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin

from benchmarks.problems.univariate import Function, Problem


def _problem_6_objective(x: Any) -> Any:
    square = 100 / (9 * pi**2) * x**2
    return np.where(
        x <= 0.3 * pi,
        (square + 0.5) / 3,
        np.where(
            x <= 0.9 * pi,
            5 / 3 * sin(20 / 3 * x) + 0.5,
            (square - 80 / (3 * pi) * x + 16.5) / 3,
        ),
    )


# Famularo, Sergeyev and Pugliese (2002), as printed by Sergeyev, Kvasov and Khalaf.
PROBLEM_6 = Problem(
    "problem 6",
    (0.0, 1.5 * pi),
    _problem_6_objective,
    (
        lambda x: 0.7 - abs(sin(3 * x) ** 3 + cos(x) ** 3),
        lambda x: -abs((x - pi) ** 3 / 100) + abs(cos(2 * (x - pi))) - 0.5,
    ),
)
PROBLEM_6_LIPSCHITZ = (4.577345, 2.166549, 11.111111)


def _shubert(wave: Function) -> Function:
    return lambda x: -sum(k * wave((k + 1) * x + k) for k in range(1, 6))


# Hansen, Jaumard and Lu, "Global optimization of univariate Lipschitz functions: II",
# Mathematical Programming 55 (1992), negated to be minimized: bounds, function, least value.
_HANSEN: list[tuple[float, float, Function, float]] = [
    (-1.5, 11, lambda x: np.polyval([1 / 6, -2.08, 0.4875, 7.1, -3.95, -1, 0.1], x), -29763.233),
    (2.7, 7.5, lambda x: sin(x) + sin(10 * x / 3), -1.899599),
    (-10, 10, _shubert(sin), -12.03125),
    (1.9, 3.9, lambda x: -(16 * x**2 - 24 * x + 5) * exp(-x), -3.85045),
    (0, 1.2, lambda x: (3 * x - 1.4) * sin(18 * x), -1.48907),
    (-10, 10, lambda x: -(x + sin(x)) * exp(-(x**2)), -0.824239),
    (2.7, 7.5, lambda x: sin(x) + sin(10 * x / 3) + log(x) - 0.84 * x + 3, -1.60131),
    (-10, 10, _shubert(cos), -14.508),
    (3.1, 20.4, lambda x: sin(x) + sin(2 * x / 3), -1.90596),
    (0, 10, lambda x: -x * sin(x), -7.916727),
    (-1.57, 6.28, lambda x: 2 * cos(x) + cos(2 * x), -1.5),
    (0, 6.28, lambda x: sin(x) ** 3 + cos(x) ** 3, -1.0),
    (0.001, 0.99, lambda x: -(x ** (2 / 3)) - (1 - x**2) ** (1 / 3), -1.5874),
    (0, 4, lambda x: -exp(-x) * sin(2 * pi * x), -0.788685),
    (-5, 5, lambda x: (x**2 - 5 * x + 6) / (x**2 + 1), -0.0355339),
    (-3, 3, lambda x: 2 * (x - 3) ** 2 + exp(x**2 / 2), 7.515924),
    (-4, 4, lambda x: x**6 - 15 * x**4 + 27 * x**2 + 250, 7.0),
    (0, 6, lambda x: np.where(x <= 3, (x - 2) ** 2, 2 * log(np.maximum(x, 3) - 2) + 1), 0.0),
    (0, 6.5, lambda x: -x + sin(3 * x) - 1, -7.81567),
    (-10, 10, lambda x: -(x - sin(x)) * exp(-(x**2)), -0.0634905),
]
HANSEN = [
    Problem(f"hansen {number}", (float(a), float(b)), function)
    for number, (a, b, function, _) in enumerate(_HANSEN, 1)
]
HANSEN_MINIMA = [least for *_, least in _HANSEN]
