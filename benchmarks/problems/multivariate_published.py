"""Published problems of several variables, each with its known optimum and where that lies.

Gramacy et al., Technometrics 2016; Gardner et al., ICML 2014; Liang et al., the CEC 2006 report;
Hartmann's functions as in Dixon and Szegő, 1978; and three designs as in Coello, 2000.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import cos, pi, sin

from asktell import Variable
from benchmarks.problems.multivariate import MultivariateProblem

MINIMIZERS: dict[str, Sequence[float]] = {}
CLASSICS: list[MultivariateProblem] = []


def _add(
    name: str, ranges: Sequence[Any], least: float, at: Sequence[float], *stages: Callable[..., Any]
) -> None:
    """Register a problem whose optimum is `least`, at the point `at`."""

    def of_rows(stage: Callable[..., Any]) -> Callable[[Any], Any]:
        return np.errstate(all="ignore")(lambda x: stage(*np.moveaxis(x, -1, 0)))

    domains = [each if isinstance(each, Variable) else Variable(*each) for each in ranges]
    variables = {f"x{k}": domain for k, domain in enumerate(domains, 1)}
    CLASSICS.append(MultivariateProblem(name, variables, list(map(of_rows, stages)), known=least))
    MINIMIZERS[name] = at


def _hartmann(scales: Sequence[Sequence[float]], centres: Sequence[Sequence[int]]) -> Any:
    def function(*x: Any) -> Any:
        offsets = np.stack(x, axis=-1)[..., None, :] - 1e-4 * np.array(centres)
        return -np.exp(-(np.array(scales) * offsets**2).sum(axis=-1)) @ [1, 1.2, 3, 3.2]

    return function


def _shear(weld: Any, length: Any, height: Any, _width: Any) -> Any:
    direct = 6000 / (2**0.5 * weld * length)
    half = (weld + height) / 2
    arm = np.hypot(length / 2, half)
    inertia = 2**1.5 * weld * length * (length**2 / 12 + half**2)
    twist = 6000 * (14 + length / 2) * arm / inertia
    return np.sqrt(direct**2 + direct * twist * length / arm + twist**2) - 13_600


def _buckling(_weld: Any, _length: Any, height: Any, width: Any) -> Any:
    load = 4.013 * 30e6 * height * width**3 / 6 / 14**2
    return 6000 - load * (1 - height / 28 * (30e6 / 48e6) ** 0.5)


_add(
    "Gramacy",
    [(0, 1)] * 2,
    0.599788,
    (0.195123, 0.404665),
    lambda a, b: 1.5 - a - 2 * b - sin(2 * pi * (a * a - 2 * b)) / 2,
    lambda a, b: a * a + b * b - 1.5,
    lambda a, b: a + b,
)
_add(
    "Gardner 1",
    [(0, 6)] * 2,
    -2.0,
    (1.5 * pi, 0),
    lambda a, b: cos(a + b) - 0.5,
    lambda a, b: cos(2 * a) * cos(b) + sin(a),
)
_add(
    "Gardner 2",
    [(0, 6)] * 2,
    0.253236,
    (1.5 * pi, 1.253236),
    lambda a, b: sin(a) * sin(b) + 0.95,
    lambda a, b: sin(a) + b,
)
_add(
    "g06",
    [(13, 100), (0, 100)],
    -6961.81388,
    (14.095, 0.8429608),
    lambda a, b: 100 - (a - 5) ** 2 - (b - 5) ** 2,
    lambda a, b: (a - 6) ** 2 + (b - 5) ** 2 - 82.81,
    lambda a, b: (a - 10) ** 3 + (b - 20) ** 3,
)
_add(
    "g08",
    [(0, 10)] * 2,
    -0.095825,
    (1.2279713, 4.2453733),
    lambda a, b: a * a - b + 1,
    lambda a, b: 1 - a + (b - 4) ** 2,
    lambda a, b: -(sin(2 * pi * a) ** 3) * sin(2 * pi * b) / (a**3 * (a + b)),
)
_add(
    "g24",
    [(0, 3), (0, 4)],
    -5.508013,
    (2.3295202, 3.1784931),
    lambda a, b: -2 * a**4 + 8 * a**3 - 8 * a * a + b - 2,
    lambda a, b: -4 * a**4 + 32 * a**3 - 88 * a * a + 96 * a + b - 36,
    lambda a, b: -a - b,
)
_add(
    "Hartmann 3",
    [(0, 1)] * 3,
    -3.86278,
    (0.114614, 0.555649, 0.852547),
    _hartmann(
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
)
_add(
    "Hartmann 6",
    [(0, 1)] * 6,
    -3.32237,
    (0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573),
    _hartmann(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
)
_add(
    "Tension spring",
    [(0.05, 2), (0.25, 1.3), (2, 15)],
    0.0126652,
    (0.05168906, 0.35671774, 11.288966),
    lambda d, c, n: 1 - c**3 * n / (71_785 * d**4),
    lambda d, c, n: (4 * c * c - d * c) / (12_566 * (c * d**3 - d**4)) + 1 / (5108 * d * d) - 1,
    lambda d, c, n: 1 - 140.45 * d / (c * c * n),
    lambda d, c, n: (c + d) / 1.5 - 1,
    lambda d, c, n: (n + 2) * c * d * d,
)
_add(
    "Welded beam",
    [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
    1.724852,
    (0.20572964, 3.47048867, 9.03662391, 0.20572964),
    _shear,
    lambda h, n, t, b: 6 * 6000 * 14 / (b * t * t) - 30_000,
    lambda h, n, t, b: h - b,
    lambda h, n, t, b: 0.10471 * h * h + 0.04811 * t * b * (14 + n) - 5,
    lambda h, n, t, b: 0.125 - h,
    lambda h, n, t, b: 4 * 6000 * 14**3 / (30e6 * t**3 * b) - 0.25,
    _buckling,
    lambda h, n, t, b: 1.10471 * h * h * n + 0.04811 * t * b * (14 + n),
)
_add(
    "Pressure vessel",
    [Variable(0.0625, 6.1875, step=0.0625)] * 2 + [(10, 200)] * 2,
    6059.7143,
    (0.8125, 0.4375, 42.0984456, 176.6365958),
    lambda s, h, r, n: 0.0193 * r - s,
    lambda s, h, r, n: 0.00954 * r - h,
    lambda s, h, r, n: 1_296_000 - pi * r * r * (n + 4 * r / 3),
    lambda s, h, r, n: 0.6224 * s * r * n + 1.7781 * h * r * r + (3.1661 * n + 19.84 * r) * s * s,
)
