"""The points that a campaign may try, and the validation of the points that callers give."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.formatting import exact, nearest, parse_switch, some, with_unit
from asktell._campaign.named import spelling, spellings
from asktell._campaign.problem.points import BarePoint, Point
from asktell._campaign.problem.requirements import Requirements, requirements
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import (
    Choice,
    Domain,
    Level,
    Variable,
    fixed_value,
    is_switch,
)
from asktell._campaign.wording import Phrase, phrase, wording
from asktell._search import grid_point

# Arithmetic makes 3 * 0.1 differ from 0.3. A relative difference up to this is taken as rounding,
# and so is the difference that a narrower float type makes.
_RELATIVE_ROUNDING = 1e-12
# In either case, the difference must also be within this fraction of the range or the step.
_MAX_ROUNDING_OF_SPACING = 1e-4


def _is_rounding(given: float, meant: float, size: float, spacing: float) -> bool:
    """Return whether `given` differs from `meant` only by floating-point rounding.

    `size` is the magnitude of the numbers involved, and `spacing` is the range or the step.
    """
    error = abs(given - meant)
    near = error <= _RELATIVE_ROUNDING * size or checks.is_narrowed(given, meant)
    return near and error <= _MAX_ROUNDING_OF_SPACING * spacing


def _snapped_to_range(variable: Variable, value: float) -> float:
    """Return a value, moved to an end of the range if it misses that only by rounding.

    A whole value of an integer variable is returned as an `int`.
    """
    low = variable.low
    high = variable.high
    end = min(max(value, low), high)
    size = abs(end) if variable.log else max(abs(low), abs(high))
    if _is_rounding(value, end, size, high - low or size):
        value = end
    return int(value) if isinstance(variable.step, int) and value == int(value) else float(value)


def _category(name: str, domain: Choice, given: object) -> Level:
    """Return the category that a caller's value spells. An unknown string is returned as it is."""
    if not is_switch(domain):
        category = checks.label(checks.scalar(given), name)
        if category in domain.values:
            return category
        return spelling(category, list(map(str, domain.values))) or category
    plain = checks.scalar(given)
    if isinstance(plain, bool | int | float | str):
        with suppress(ValueError):
            return parse_switch(exact(plain))
    raise InvalidArgumentError(
        f"{name} must be True or False, not {reprlib.repr(given)}.",
        code=Code.WRONG_KIND,
        field=name,
    )


def level(name: str, domain: Domain, given: object) -> Any:
    """Return a caller's value for a variable, with rounding errors and spelling corrected.

    The value may lie outside the domain. A blank gives None if the variable has a `when`.
    """
    if domain.when and checks.is_blank(given):
        return None
    if isinstance(domain, Variable):
        return _snapped_to_range(domain, checks.finite(given, name))
    if not domain.ordered:
        return _category(name, domain, given)
    value = checks.finite(given, name)
    meant = min(domain.values, key=lambda each: abs(float(each) - value))
    return meant if _is_rounding(value, float(meant), abs(value), abs(value)) else value


def _breach(name: str, domain: Domain, value: Any) -> str:
    """Return why a value is outside a variable's domain, or "" if it is inside."""
    if value is None:
        return "" if domain.when else f"{name} has no value"
    if isinstance(domain, Choice):
        if value in domain.values:
            return ""
        return f"{name} = {value!r} is not one of {some(list(map(exact, domain.values)))}"
    if domain.low <= value <= domain.high:
        return ""
    return f"{name} = {value!r} is outside the bounds ({domain.low!r}, {domain.high!r})"


class Space:
    """A campaign's variables and the conditions on them.

    In the methods, `levels` is a mapping from the names of some variables to their values.

    Attributes:
        is_bare: Whether the campaign has `bounds`, so that its one variable is shown as a float.
        domains: Each variable, by name.
        fixed: The value of each variable that has only one.
        free: The names of the other variables.
        given: The names of the context variables among the free ones.
        candidates: The list of candidates, if there is one.
    """

    def __init__(self, settings: Settings) -> None:
        self.is_bare = settings.variables is None
        self.domains: Mapping[str, Domain] = settings.variables or {
            settings.x_label: Variable(
                *settings.bounds, step=settings.step, log=settings.log, unit=settings.x_unit
            )
        }
        values = {name: fixed_value(domain) for name, domain in self.domains.items()}
        self.fixed = {name: value for name, value in values.items() if value is not None}
        self.free = tuple(name for name in values if name not in self.fixed)
        self.given = tuple(name for name in self.free if self.domains[name].given)
        self.candidates = settings.candidates
        self._require = settings.require

    @cached_property
    def requirements(self) -> Requirements:
        """The conditions, whose columns are the free variables and then the fixed ones."""
        order = (*self.free, *self.fixed)
        return requirements(self._require, tuple((name, self.domains[name]) for name in order))

    def numbers(self, levels: Mapping[str, Any]) -> NDArray[np.float64]:
        """Return a point as the vector on which conditions are evaluated.

        A category becomes its index, or -1 if it is unknown or missing. A missing number is 0.
        """

        def number(name: str) -> float:
            domain = self.domains[name]
            value = levels.get(name)
            if isinstance(domain, Choice) and not domain.ordered:
                return domain.values.index(value) if value in domain.values else -1
            return 0.0 if value is None else float(value)

        return np.array([number(name) for name in (*self.free, *self.fixed)])

    def absent(self, levels: Mapping[str, Any]) -> list[str]:
        """Return the variables that do not exist at a point."""
        exists = self.requirements.exists
        if not exists:
            return []
        values = self.numbers(levels)
        return [name for name, condition in exists.items() if not condition.holds(values)]

    def point(self, levels: Mapping[str, Any]) -> Point:
        """Return the point that has these values."""
        if self.is_bare:
            return BarePoint({name: float(levels[name]) for name in self.domains})
        return Point({name: levels[name] for name in self.domains})

    def recalled(self, x: object, now: Point) -> Point:
        """Return a point that was recorded earlier, in terms of the present variables.

        The variables may have changed since `x` was recorded. Any value that it lacks is taken from
        `now`, which is its trial's present point.
        """
        if not isinstance(x, Mapping):
            x = {self.free[0]: x} if len(self.free) == 1 else {}
        names = spellings(now, x)
        return self.point({n: x[names[n]] if n in names else now[n] for n in now})

    def words(self, x: Mapping[str, Any], write: Callable[[Any], str] | None = None) -> str:
        """Return a point as text, with names and units. `write` formats each value."""
        write = write or wording().value
        return ", ".join(
            f"{name} = {with_unit(write(value), self.domains[name].unit)}"
            for name, value in x.items()
            if value is not None
        )

    def outside(self, x: Point) -> list[str]:
        """Return the variables that a point has outside their ranges or choices."""
        return [name for name, value in x.items() if _breach(name, self.domains[name], value)]

    def why_outside(self, x: Point, *, is_told: bool = True) -> str:
        """Return why a point is outside this space, or "" if it is inside.

        A point that `is_told` may miss the total of a mixture slightly.
        """
        absent = self.absent(x)
        for name, domain in self.domains.items():
            if domain.when and (x[name] is None) != (name in absent):
                verb = "has no value unless" if name in absent else "needs a value when"
                return f"{name} {verb} {domain.when}"
            why = _breach("x" if self.is_bare else name, domain, x[name])
            if why:
                return why
        why = (
            self.requirements.why_outside(self.numbers(x), is_told=is_told) if self._require else ""
        )
        return f"{self.words(x)} {why}" if why else ""

    def name(self, given: object) -> str:
        """Return the declared name of the variable that a caller names, or refuse the name."""
        name = checks.label(given, "a variable")
        known = spelling(name, self.domains)
        if known is None:
            close = nearest(name, self.domains)
            hint = f"Did you mean {close!r}?" if close else f"They are: {', '.join(self.domains)}."
            raise InvalidArgumentError(
                f"{name!r} is not a variable.", code=Code.UNKNOWN_NAME, field=name, remedy=hint
            )
        return known

    def levels(self, given: object, what: str) -> dict[str, Any]:
        """Return a caller's values for some variables, by declared name. See `level`."""
        found = {}
        values = checks.by_name(given, what, checks.MAX_MEASUREMENTS, has_case=True)
        for key, value in values.items():
            name = self.name(key)
            if name in found:
                raise InvalidArgumentError(
                    f"{name!r} appears twice in {what}.",
                    code=Code.DUPLICATE,
                    field=name,
                    remedy="Give it once.",
                )
            with concerning(name):
                found[name] = level(name, self.domains[name], value)
        return found

    def _point_values(self, x: object, asked: Point | None) -> dict[str, Any]:
        """Return a value for every variable, from a caller's point and else from `asked`."""
        if self.is_bare and not checks.is_mapping(x):
            return {
                n: level(n, domain, checks.finite(x, "x")) for n, domain in self.domains.items()
            }
        if not checks.is_mapping(x):
            names = ", ".join(self.domains)
            raise InvalidArgumentError(
                f"a point must be a dict of {names}, not {reprlib.repr(x)}.",
                code=Code.WRONG_KIND,
                field="x",
            )
        given = self.levels(x, "a point")
        levels = {**(asked or {}), **given}
        absent = self.absent(levels)
        # Accept 0 for an absent variable, as a sheet has for the speed of a stirrer that is off.
        levels |= {name: None for name in absent if not given.get(name)}
        missing = [name for name in self.domains if name not in levels]
        if missing:
            raise InvalidArgumentError(
                f"the point has no value for {', '.join(missing)}.", code=Code.MISSING, field="x"
            )
        return levels

    def check(
        self, x: object, *, asked: Point | None = None, outside: bool = False, remedy: str = ""
    ) -> Point:
        """Validate a caller's point, and return it.

        Variables that are left out keep their values in `asked`. A point outside the space is
        refused with `remedy` as the advice, unless `outside` is true.
        """
        with concerning("x"):
            point = self.point(self._point_values(x, asked))
        why = "" if outside else self.why_outside(point)
        if why:
            names = [] if self.is_bare else self.outside(point)
            field = names[0] if names else "x"
            raise InvalidArgumentError(
                f"{why}.", code=Code.OUT_OF_RANGE, field=field, remedy=remedy
            )
        return point

    def askable(self, x: object) -> Point:
        """Validate a point that a caller wants to be asked for, and return it.

        Unlike a point that is told, it must meet the conditions exactly and lie on the steps.
        """
        point = self.point(self.on_grid(self.check(x)))
        why = self.why_outside(point, is_told=False)
        if why:
            raise InvalidArgumentError(f"{why}.", code=Code.OUT_OF_RANGE, field="x")
        return point

    def in_domains(self, given: object, what: str) -> dict[str, Any]:
        """Return a caller's values for some variables, which must be in range and on steps."""
        levels = self.levels(given, what)
        for name, value in levels.items():
            why = _breach(name, self.domains[name], value)
            if why:
                raise InvalidArgumentError(
                    f"{why}.",
                    code=Code.OUT_OF_RANGE,
                    field=name,
                    remedy=f"To allow it, {phrase(Phrase.RECONFIGURE)} with a wider range.",
                )
        return self.on_grid(levels)

    def held(self, fixed: object) -> dict[str, Any]:
        """Return the values of free variables that a caller's `fixed` holds for one call."""
        levels = {} if fixed is None else self.in_domains(fixed, "fixed")
        return {name: value for name, value in levels.items() if name in self.free}

    def on_grid(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """Return values moved exactly onto their steps.

        A value that is off its step by more than rounding is refused.
        """
        levels = dict(x)
        for name, domain in self.domains.items():
            if isinstance(domain, Variable) and domain.step and levels.get(name) is not None:
                steps = round((levels[name] - domain.low) / domain.step)
                meant = min(grid_point(domain.low, domain.step, steps), domain.high)
                size = max(abs(domain.low), abs(domain.high))
                if not _is_rounding(levels[name], meant, size, domain.step):
                    raise InvalidArgumentError(
                        f"{name} = {levels[name]!r} is not on the steps of {exact(domain.step)} "
                        f"from {exact(domain.low)}. The nearest value is {exact(meant)}.",
                        code=Code.OUT_OF_RANGE,
                        field=name,
                    )
                levels[name] = _snapped_to_range(domain, meant)
        return levels
