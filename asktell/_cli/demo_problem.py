"""Problem 6 of Famularo, Sergeyev and Pugliese (2002), which `asktell demo` solves."""

from math import cos, pi, sin

BOUNDS = (0.0, 1.5 * pi)
MINIMIZER = 1.2 * pi


def simulate(x: float) -> tuple[int, float]:
    """Return the index of the first violated constraint at x, and that constraint's value.

    If both constraints hold, return 3 and the objective.
    """
    g1 = 0.7 - abs(sin(3 * x) ** 3 + cos(x) ** 3)
    if g1 > 0:
        return 1, g1
    g2 = abs(cos(2 * (x - pi))) - abs(x - pi) ** 3 / 100 - 0.5
    if g2 > 0:
        return 2, g2
    t = x / (0.3 * pi)
    if 1 < t <= 3:
        return 3, 5 / 3 * sin(20 / 3 * x) + 0.5
    offset = t if t <= 1 else t - 4
    return 3, (offset**2 + 0.5) / 3
