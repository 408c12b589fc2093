"""The constraints at the recommendation: values, margins, and what relaxing them would gain."""

from __future__ import annotations

from asktell._campaign.advice.assessment import ConstraintStatus
from asktell._campaign.advice.recommendation import Recommendation
from asktell._campaign.formatting import significant, some, with_unit
from asktell._campaign.problem.limits import CHECK, Constraint
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings


def _value(constraint: Constraint, status: ConstraintStatus) -> str:
    if status.value is None:
        return "no value was told"
    if constraint.relation == CHECK:
        return f"{status.value:.0%} likely to hold" if status.estimated else "holds"
    digits = 4 if status.estimated else 6
    text = with_unit(status.bound + significant(status.value, digits), constraint.unit)
    return f"about {text}" if status.estimated else text


def _margin(constraint: Constraint, status: ConstraintStatus) -> str:
    if status.margin is None:
        return ""
    text = with_unit(significant(status.margin, 3), constraint.unit)
    return f"at least {text}" if status.bound else text


def _gain(settings: Settings, constraint: Constraint, status: ConstraintStatus) -> str:
    """Return the objective's gain per unit that an active constraint is relaxed, or else ""."""
    if not status.active or status.sensitivity is None:
        return ""
    gain = with_unit(significant(status.sensitivity, 3), settings.objective_unit)
    return f"{gain} in {settings.objective_label} per {constraint.unit or 'unit'}"


def _is_only_near(status: ConstraintStatus) -> bool:
    """Return whether a constraint counts as active only because its estimate is near the limit."""
    return status.active and status.estimated and status.sensitivity is None


def _activity(status: ConstraintStatus) -> str:
    if _is_only_near(status):
        return "possibly"
    return "yes" if status.active else "no"


def constraint_words(settings: Settings, advice: Recommendation[Point]) -> str:
    """Return a line for each active constraint, and then for the first few of the others."""
    active = []
    inactive = []
    for constraint in settings.constraints:
        status = advice.constraints[constraint.name]
        line = f"{constraint}: {_value(constraint, status)}"
        if status.margin is not None:
            line += f", margin {_margin(constraint, status)}"
        if not status.active:
            inactive.append(line)
        elif _is_only_near(status):
            active.append(f"{line}. Possibly active")
        elif status.sensitivity is None:
            active.append(f"{line}. Active")
        else:
            gain = _gain(settings, constraint, status)
            active.append(f"{line}. Active: relaxing it gains {gain}")
    return "\n".join([*active, some(inactive, "\n")]).strip()


def constraint_table(settings: Settings, advice: Recommendation[Point]) -> list[list[str]]:
    """Return a header, and a row for each constraint."""
    rows = [["constraint", "value", "margin", "active", "relaxing it gains"]]
    for constraint in settings.constraints:
        status = advice.constraints[constraint.name]
        rows.append(
            [
                str(constraint),
                _value(constraint, status),
                _margin(constraint, status),
                _activity(status),
                _gain(settings, constraint, status),
            ]
        )
    return rows
