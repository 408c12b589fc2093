"""The points that a campaign may try, and the checks on those that callers give."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import look_up, spelling
from asktell._campaign.problem.conditions import parse_conditions
from asktell._campaign.problem.points import BarePoint, Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import (
    Choice,
    Domain,
    Level,
    Variable,
    is_numeric,
    only_value,
)
from asktell._campaign.text.formatting import exact, folded, nearest, some, with_unit
from asktell._search import grid_point

# Arithmetic leaves 3 * 0.1 beside 0.3. This share of a number's size is taken for such rounding,
_ROUNDING = 1e-12
# and single precision's is too, as long as it is under this share of the range or the step.
_NEGLIGIBLE = 1e-4


def _is_rounding(given: float, meant: float, size: float, spacing: float) -> bool:
    error = abs(given - meant)
    near = error <= _ROUNDING * size or checks.is_narrowed(given, meant)
    return near and error <= _NEGLIGIBLE * spacing


def _in_range(variable: Variable, value: float) -> float:
    low, high = variable.low, variable.high
    end = min(max(value, low), high)
    size = abs(end) if variable.log else max(abs(low), abs(high))
    value = end if _is_rounding(value, end, size, high - low or size) else value
    return int(value) if isinstance(variable.step, int) and value == int(value) else float(value)


def level(name: str, domain: Domain, given: object) -> Level:
    """One variable's value, freed of rounding. It may lie outside the domain."""
    if isinstance(domain, Variable):
        return _in_range(domain, checks.finite(given, name))
    if not domain.ordered:
        word = checks.label(checks.scalar(given), name)
        return next((each for each in domain.values if folded(str(each)) == folded(word)), word)
    value = checks.finite(given, name)
    meant = min(domain.values, key=lambda each: abs(float(each) - value))
    return meant if _is_rounding(value, float(meant), abs(value), abs(value)) else value


def _breach(name: str, domain: Domain, value: Any) -> str:
    if isinstance(domain, Choice):
        choices = some(list(map(exact, domain.values)))
        return "" if value in domain.values else f"{name} = {value!r} is not one of {choices}"
    if domain.low <= value <= domain.high:
        return ""
    return f"{name} = {value!r} is outside the bounds ({domain.low!r}, {domain.high!r})"


class Space:
    """A campaign's variables and conditions. With `bounds` it `is_bare`, and has one variable."""

    def __init__(self, settings: Settings) -> None:
        self.is_bare = settings.variables is None
        self.domains: Mapping[str, Domain] = settings.variables or {
            settings.x_label: Variable(
                *settings.bounds, step=settings.step, log=settings.log, unit=settings.x_unit
            )
        }
        values = {name: only_value(domain) for name, domain in self.domains.items()}
        self.fixed = {name: value for name, value in values.items() if value is not None}
        self.free = tuple(name for name in values if name not in self.fixed)
        numeric = tuple(name for name, domain in self.domains.items() if is_numeric(domain))
        self.conditions = [
            (text, each) for text in settings.require for each in parse_conditions(text, numeric)
        ]

    def point(self, levels: Mapping[str, Any]) -> Point:
        """Return the point that has these values."""
        if self.is_bare:
            return BarePoint({name: float(levels[name]) for name in self.domains})
        return Point({name: levels[name] for name in self.domains})

    def recalled(self, x: object, now: Point) -> Point:
        """Return a point as it was once shown, which may be older than the present variables.

        What it lacks is taken from its trial's point `now`.
        """
        if not isinstance(x, Mapping):
            x = {self.free[0]: x} if len(self.free) == 1 else {}
        return self.point({n: now[n] if (old := look_up(n, x)) is None else old for n in now})

    def words(self, x: Point, write: Callable[[Any], str] = exact) -> str:
        """Return a point with its names and units."""
        return ", ".join(
            f"{name} = {with_unit(write(value), self.domains[name].unit)}"
            for name, value in x.items()
        )

    def outside(self, x: Point) -> list[str]:
        """Return the variables that a point has outside their ranges or choices."""
        return [name for name, value in x.items() if _breach(name, self.domains[name], value)]

    def breach(self, x: Point) -> str:
        """Return why a point is outside this space, or nothing."""
        for name, domain in self.domains.items():
            if why := _breach("x" if self.is_bare else name, domain, x[name]):
                return why
        broken = (text for text, condition in self.conditions if not condition.holds(x))
        return next((f"{self.words(x)} breaks the requirement {text}" for text in broken), "")

    def _given(self, x: object, asked: Point | None) -> dict[str, Any]:
        if self.is_bare and not checks.is_mapping(x):
            return {name: checks.finite(x, "x") for name in self.domains}
        names = ", ".join(self.domains)
        if not checks.is_mapping(x):
            raise InvalidArgumentError(f"a point must be a dict of {names}, not {reprlib.repr(x)}.")
        levels = dict(asked or {})
        for name, value in checks.by_name(x, "a point", checks.MAX_MEASUREMENTS).items():
            if (known := spelling(name, self.domains)) is None:
                close = nearest(name, self.domains)
                hint = f"Did you mean {close!r}?" if close else f"They are: {names}."
                raise InvalidArgumentError(f"{name!r} is not a variable. {hint}")
            levels[known] = value
        if missing := [name for name in self.domains if name not in levels]:
            raise InvalidArgumentError(f"the point has no value for {', '.join(missing)}.")
        return levels

    def check(
        self, x: object, *, asked: Point | None = None, outside: bool = False, hint: str = ""
    ) -> Point:
        """Return the point that a caller gives. Variables left out keep their value in `asked`."""
        given = self._given(x, asked)
        point = self.point({n: level(n, domain, given[n]) for n, domain in self.domains.items()})
        if not outside and (why := self.breach(point)):
            raise InvalidArgumentError(f"{why}. {hint}".strip())
        return point

    def on_grid(self, x: Point) -> Point:
        """Return a checked point, which must also lie on each variable's steps."""
        levels = dict(x)
        for name, domain in self.domains.items():
            if isinstance(domain, Variable) and domain.step:
                steps = round((levels[name] - domain.low) / domain.step)
                meant = min(grid_point(domain.low, domain.step, steps), domain.high)
                size = max(abs(domain.low), abs(domain.high))
                if not _is_rounding(levels[name], meant, size, domain.step):
                    raise InvalidArgumentError(
                        f"{name} = {levels[name]!r} is not on the steps of {exact(domain.step)} "
                        f"from {exact(domain.low)}. The nearest setting is {exact(meant)}."
                    )
                levels[name] = _in_range(domain, meant)
        return self.point(levels)
