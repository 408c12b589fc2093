"""The points that a campaign may try, and the checks on those that callers give."""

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
    is_switch,
    only_value,
)
from asktell._campaign.wording import Phrase, phrase, wording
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
    low = variable.low
    high = variable.high
    end = min(max(value, low), high)
    size = abs(end) if variable.log else max(abs(low), abs(high))
    value = end if _is_rounding(value, end, size, high - low or size) else value
    return int(value) if isinstance(variable.step, int) and value == int(value) else float(value)


def _word(name: str, domain: Choice, given: object) -> Level:
    if not is_switch(domain):
        word = checks.label(checks.scalar(given), name)
        return (
            word if word in domain.values else spelling(word, list(map(str, domain.values))) or word
        )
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
    """One variable's value, freed of rounding. It may lie outside the domain."""
    if domain.when and checks.is_blank(given):
        return None
    if isinstance(domain, Variable):
        return _in_range(domain, checks.finite(given, name))
    if not domain.ordered:
        return _word(name, domain, given)
    value = checks.finite(given, name)
    meant = min(domain.values, key=lambda each: abs(float(each) - value))
    return meant if _is_rounding(value, float(meant), abs(value), abs(value)) else value


def _breach(name: str, domain: Domain, value: Any) -> str:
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
        self.given = tuple(name for name in self.free if self.domains[name].given)
        self.candidates = settings.candidates
        self._require = settings.require

    @cached_property
    def requirements(self) -> Requirements:
        """The conditions, whose columns are the free variables and then the fixed ones."""
        order = (*self.free, *self.fixed)
        return requirements(self._require, tuple((name, self.domains[name]) for name in order))

    def numbers(self, levels: Mapping[str, Any]) -> NDArray[np.float64]:
        """Return a point as its conditions see it."""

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
        """Return a point as it was once shown, which may be older than the present variables.

        What it lacks is taken from its trial's point `now`.
        """
        if not isinstance(x, Mapping):
            x = {self.free[0]: x} if len(self.free) == 1 else {}
        names = spellings(now, x)
        return self.point({n: x[names[n]] if n in names else now[n] for n in now})

    def words(self, x: Mapping[str, Any], write: Callable[[Any], str] | None = None) -> str:
        """Return a point with its names and units."""
        write = write or wording().value
        return ", ".join(
            f"{name} = {with_unit(write(value), self.domains[name].unit)}"
            for name, value in x.items()
            if value is not None
        )

    def outside(self, x: Point) -> list[str]:
        """Return the variables that a point has outside their ranges or choices."""
        return [name for name, value in x.items() if _breach(name, self.domains[name], value)]

    def breach(self, x: Point, *, is_told: bool = True) -> str:
        """Return why a point is outside this space, or nothing. One that `is_told` has slack."""
        absent = self.absent(x)
        for name, domain in self.domains.items():
            if domain.when and (x[name] is None) != (name in absent):
                verb = "has no value unless" if name in absent else "needs a value when"
                return f"{name} {verb} {domain.when}"
            why = _breach("x" if self.is_bare else name, domain, x[name])
            if why:
                return why
        why = self.requirements.breach(self.numbers(x), is_told=is_told) if self._require else ""
        return f"{self.words(x)} {why}" if why else ""

    def name(self, given: object) -> str:
        """Return the variable that a caller names."""
        known = spelling(name := checks.label(given, "a variable"), self.domains)
        if known is None:
            close = nearest(name, self.domains)
            hint = f"Did you mean {close!r}?" if close else f"They are: {', '.join(self.domains)}."
            raise InvalidArgumentError(
                f"{name!r} is not a variable.", code=Code.UNKNOWN_NAME, field=name, remedy=hint
            )
        return known

    def levels(self, given: object, what: str) -> dict[str, Any]:
        """Return the values that a caller gives for some variables."""
        found = {}
        for key, value in checks.by_name(
            given, what, checks.MAX_MEASUREMENTS, has_case=True
        ).items():
            name = self.name(key)
            if name in found:
                raise InvalidArgumentError(
                    f"{name!r} stands twice in {what}.",
                    code=Code.DUPLICATE,
                    field=name,
                    remedy="Give it once.",
                )
            with concerning(name):
                found[name] = level(name, self.domains[name], value)
        return found

    def _given(self, x: object, asked: Point | None) -> dict[str, Any]:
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
        absent = self.absent(levels := {**(asked or {}), **given})
        # A sheet has a 0 for the speed of a stirrer that is off.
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
        """Return the point that a caller gives. Variables left out keep their value in `asked`."""
        with concerning("x"):
            point = self.point(self._given(x, asked))
        if not outside and (why := self.breach(point)):
            raise InvalidArgumentError(
                f"{why}.",
                code=Code.OUT_OF_RANGE,
                field="x" if self.is_bare else next(iter(self.outside(point)), "x"),
                remedy=remedy,
            )
        return point

    def askable(self, x: object) -> Point:
        """Return a point that a caller wants asked for. It has no slack, and is on the steps."""
        point = self.point(self.on_grid(self.check(x)))
        why = self.breach(point, is_told=False)
        if why:
            raise InvalidArgumentError(f"{why}.", code=Code.OUT_OF_RANGE, field="x")
        return point

    def in_domains(self, given: object, what: str) -> dict[str, Any]:
        """Return a caller's values for some variables, each in its range and on its steps."""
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
        """Return the settings that a caller holds for one call."""
        levels = {} if fixed is None else self.in_domains(fixed, "fixed")
        return {name: value for name, value in levels.items() if name in self.free}

    def on_grid(self, x: Mapping[str, Any]) -> dict[str, Any]:
        """Return checked values, which must also lie on each variable's steps."""
        levels = dict(x)
        for name, domain in self.domains.items():
            if isinstance(domain, Variable) and domain.step and levels.get(name) is not None:
                steps = round((levels[name] - domain.low) / domain.step)
                meant = min(grid_point(domain.low, domain.step, steps), domain.high)
                size = max(abs(domain.low), abs(domain.high))
                if not _is_rounding(levels[name], meant, size, domain.step):
                    raise InvalidArgumentError(
                        f"{name} = {levels[name]!r} is not on the steps of {exact(domain.step)} "
                        f"from {exact(domain.low)}. The nearest setting is {exact(meant)}.",
                        code=Code.OUT_OF_RANGE,
                        field=name,
                    )
                levels[name] = _in_range(domain, meant)
        return levels
