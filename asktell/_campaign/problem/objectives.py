"""The objectives of a multi-objective campaign."""

from __future__ import annotations

import reprlib

from attrs import field, frozen

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import folded, with_unit
from asktell._campaign.named import Named
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.wording import argument

MAX_OBJECTIVES = 4
_GOALS = {goal + ending: goal for goal in ("min", "max") for ending in ("", "imize", "imise")}


def _goal(value: object) -> str:
    if not isinstance(value, str) or value.lower() not in _GOALS:
        raise InvalidArgumentError(
            f'an objective is "min" or "max", not {reprlib.repr(value)}.', code=Code.WRONG_KIND
        )
    return _GOALS[value.lower()]


def _unit(value: object) -> str:
    return checks.label(value, "unit", may_be_empty=True).strip()


@frozen
class Objective:
    """One objective of a multi-objective campaign: its direction and its unit.

    The `objectives` argument of `ALTOptimizer` takes these by name. For an objective with no unit,
    the string `"min"` or `"max"` is enough::

        objectives={"yield": Objective("max", unit="%"), "cost": "min"}

    An objective is immutable, and has each argument as an attribute of the same name.

    Args:
        goal: `"min"` or `"max"`. `"minimize"`, `"maximize"` and their British spellings are
            accepted too, in any case, and are stored in the short form.
        unit: The unit of the values told. Values are never converted.

    Raises:
        InvalidArgumentError: The goal is none of those, or the unit is not one line of text.
    """

    goal: str = field(converter=_goal)
    unit: str = field(default="", converter=_unit, kw_only=True)

    def __str__(self) -> str:
        return with_unit(self.goal, self.unit)


def check_objectives(value: object) -> Named[Objective]:
    """Return validated objectives by name, with each "min" or "max" made an `Objective`."""
    given = checks.by_name(value, "objectives", MAX_OBJECTIVES)
    if not given or OBJECTIVE in map(folded, list(given)[1:]):
        raise InvalidArgumentError(
            f"{argument('objectives')} needs up to four, of which only the first may be named "
            '"objective".',
            code=Code.MALFORMED,
        )
    return Named({n: g if isinstance(g, Objective) else Objective(g) for n, g in given.items()})
