"""What makes a result: an index, a value that fits it, and a setting."""

from __future__ import annotations

import math
from collections.abc import Callable

from asktell import _checks as checks
from asktell._errors import InvalidArgumentError
from asktell._records import Settings
from asktell._text import folded, parse_number


def check_index(settings: Settings, index: object) -> int:
    """An index from 1, given as a number or as a stage's name."""
    names = settings.stage_names
    if not isinstance(index := checks.scalar(index), str):
        what = f"index (the first violated constraint, or {len(names)} for the objective)"
        return checks.whole(index, what, 1, len(names))
    known = [folded(name) for name in (*names, settings.objective_label)]
    if (wanted := folded(index)) in known:
        return min(known.index(wanted) + 1, len(names))
    raise InvalidArgumentError(
        f"index {index[:80]!r} names no stage. The stages are: {', '.join(names)}."
    )


def check_result(settings: Settings, index: object, value: object) -> tuple[int, float]:
    """A result that can be true. Its value may still be NaN or infinite."""
    stage, measured = check_index(settings, index), checks.number(value, "value")
    if stage <= settings.n_constraints and math.isfinite(measured):
        constraint = settings.constraints[stage - 1]
        if constraint.excess(measured) <= 0:
            following = settings.stage_names[stage]
            raise InvalidArgumentError(
                f"index {stage} means that constraint {stage} ({constraint}) was violated, but "
                f"its value {measured!r} satisfies it. Evaluate {following} next."
            )
    return stage, measured


def check_x(settings: Settings, x: object) -> float:
    """A setting within the bounds."""
    (a, b), setting = settings.bounds, checks.finite(x, "x")
    if not a <= setting <= b:
        raise InvalidArgumentError(f"x = {setting!r} is outside the bounds ({a!r}, {b!r}).")
    return setting


def parse_index(text: str) -> float | str:
    """An index as typed: its number, or else the text as a stage's name."""
    try:
        number = parse_number(text)
    except ValueError:
        return text
    return text if not math.isfinite(number) else int(number) if number.is_integer() else number


def first_violation(settings: Settings, measure: Callable[[int], float]) -> tuple[int, float]:
    """Measure index 1, 2, ... until one is violated, has no finite value or is the objective."""
    for index, constraint in enumerate(settings.constraints, 1):
        value = measure(index)
        if not math.isfinite(value) or constraint.excess(value) > 0:
            return index, value
    return settings.n_constraints + 1, measure(settings.n_constraints + 1)
