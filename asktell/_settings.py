"""Check the settings that a caller gives, and reconcile them with the stored ones."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from attrs import evolve

from asktell import _checks as checks
from asktell._errors import InvalidArgumentError, SettingsMismatchError
from asktell._records import OBJECTIVE, Constraint, Settings
from asktell._text import folded, parse_number

DEFAULT_R = {"alt-plus": 2.0, "alt": 2.0, "ibba": None}
# These say what the stored trials mean, so they hold for the campaign's life.
_FIXED = ("bounds", "n_constraints", "constraints", "maximize", "method", "step", "log")
_FINEST_STEP = 1e-12


def _bounds(value: object) -> tuple[float, float]:
    ends = checks.items(value, "bounds")
    if len(ends) != 2:
        raise InvalidArgumentError(f"bounds must be two numbers (a, b), not {len(ends)}.")
    a, b = checks.finite(ends[0], "the lower bound"), checks.finite(ends[1], "the upper bound")
    if a >= b:
        raise InvalidArgumentError(f"bounds must have a < b, not ({a!r}, {b!r}).")
    if math.isinf(b - a):
        raise InvalidArgumentError(f"bounds ({a!r}, {b!r}) are too far apart. Use a larger unit.")
    return a, b


def _constraint(value: object) -> Constraint:
    text = checks.label(str(value) if isinstance(value, Constraint) else value, "a constraint")
    parts = re.split("(<=|>=)", text.replace("≤", "<=").replace("≥", ">="))
    try:
        name, relation, limit = (part.strip() for part in parts)
        constraint = Constraint(name, relation, parse_number(limit))
    except ValueError:
        raise InvalidArgumentError(
            f'the constraint {text!r} must be a name, <= or >=, and a number: "stress <= 250".'
        ) from None
    checks.finite(constraint.limit, f"the limit of {name!r}")
    if not re.search(r"[^\d\s.+-]", name) or folded(name) == OBJECTIVE:
        raise InvalidArgumentError(
            f"the constraint {text!r} needs a name that is neither a number nor {OBJECTIVE!r}."
        )
    return constraint


def _constraints(value: object) -> tuple[Constraint, ...]:
    given = checks.items(value, "constraints")
    checks.whole(len(given), "the number of constraints", 0, checks.MAX_CONSTRAINTS)
    constraints = tuple(_constraint(item) for item in given)
    names = [folded(constraint.name) for constraint in constraints]
    for constraint in constraints:
        if names.count(folded(constraint.name)) > 1:
            raise InvalidArgumentError(
                f"two constraints are named {constraint.name!r}. Give each its own name, "
                'such as "flow_low >= 2" and "flow_high <= 5".'
            )
    return constraints


def _method(value: object) -> str:
    if not isinstance(value, str) or value not in DEFAULT_R:
        raise InvalidArgumentError(f"method must be one of {', '.join(DEFAULT_R)}, not {value!r}.")
    return value


def _eps(value: object) -> float:
    eps = checks.finite(value, "eps", above=0)
    if eps >= 1:
        raise InvalidArgumentError(f"eps is a share of b - a, so it must be below 1, not {eps!r}.")
    return eps


def _lipschitz(value: object) -> tuple[float, ...]:
    constants = checks.items(value, "lipschitz")
    return tuple(checks.finite(item, "a Lipschitz constant", above=0) for item in constants)


_CHECKS: dict[str, Callable[[object], object]] = {
    "bounds": _bounds,
    "n_constraints": partial(
        checks.whole, what="n_constraints", low=0, high=checks.MAX_CONSTRAINTS
    ),
    "constraints": _constraints,
    "method": _method,
    "r": partial(checks.finite, what="r", above=1),
    "eps": _eps,
    "xi": partial(checks.finite, what="xi", above=0),
    "lipschitz": _lipschitz,
    "maximize": partial(checks.flag, what="maximize"),
    "max_trials": partial(checks.whole, what="max_trials", low=1, high=checks.MAX_TRIALS),
    "step": partial(checks.finite, what="step", above=0),
    "log": partial(checks.flag, what="log"),
    "x_label": partial(checks.label, what="x_label"),
    "x_unit": partial(checks.label, what="x_unit", may_be_empty=True),
    "objective_label": partial(checks.label, what="objective_label"),
    "objective_unit": partial(checks.label, what="objective_unit", may_be_empty=True),
}


def check_each(**arguments: object) -> dict[str, Any]:
    """The settings that were given, each checked on its own. None means left out."""
    given: dict[str, Any] = {
        key: _CHECKS[key](value) for key, value in arguments.items() if value is not None
    }
    if "constraints" in given and given.get("n_constraints") not in (
        None,
        len(given["constraints"]),
    ):
        raise InvalidArgumentError(
            f"n_constraints is {given['n_constraints']}, but {len(given['constraints'])} "
            "constraints are named. Give one or the other."
        )
    return given


def _check_together(settings: Settings) -> Settings:
    (a, b), step, stages = settings.bounds, settings.step, settings.n_constraints + 1
    if settings.log and (a <= 0 or math.isinf(b / a)):
        raise InvalidArgumentError(
            f"log=True needs a lower bound above 0 and a finite b / a, not ({a!r}, {b!r})."
        )
    if step is not None and step > (b - a) * (1 + 1e-9):
        raise InvalidArgumentError(f"step {step!r} is wider than the bounds ({a!r}, {b!r}).")
    if step is not None and step < _FINEST_STEP * max(abs(a), abs(b)):
        raise InvalidArgumentError(
            f"step {step!r} is too fine for floats this large. Leave it out."
        )
    if settings.method == "ibba" and len(settings.lipschitz or ()) != stages:
        raise InvalidArgumentError(
            f"method 'ibba' needs lipschitz with {stages} constant(s): one for each constraint, "
            f"then the objective's. It got {len(settings.lipschitz or ())}."
        )
    if settings.method != "ibba" and settings.lipschitz is not None:
        raise InvalidArgumentError(
            f"lipschitz is for method 'ibba', not {settings.method!r}. Leave it out, or use that."
        )
    return settings


def new_settings(given: Mapping[str, Any]) -> Settings:
    """The settings of a new campaign, with defaults for what was left out."""
    values = dict(given)
    if "bounds" not in values:
        raise InvalidArgumentError("a new campaign needs bounds=(a, b).")
    count = values.pop("n_constraints", 0)
    values.setdefault("constraints", tuple(Constraint(f"g{j + 1}") for j in range(count)))
    settings = Settings(**values)
    # The default is stored, so that a later release cannot change a campaign under way.
    return _check_together(evolve(settings, r=settings.r or DEFAULT_R[settings.method]))


def _show(value: object) -> str:
    return f"[{', '.join(map(str, value))}]" if isinstance(value, tuple) else repr(value)


def updated_settings(stored: Settings, given: Mapping[str, Any]) -> Settings:
    """The stored settings with the given ones applied, if they describe the same problem."""
    differences = [
        f"{key} = {_show(getattr(stored, key))}, not {_show(given[key])}"
        for key in _FIXED
        if key in given and given[key] != getattr(stored, key)
    ]
    if differences:
        raise SettingsMismatchError(
            f"the stored campaign has {'; '.join(differences)}. Leave out what differs to "
            "resume it, or use another name or file for a new campaign."
        )
    changes = {key: value for key, value in given.items() if key not in _FIXED}
    return _check_together(evolve(stored, **changes))
