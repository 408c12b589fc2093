"""Keep the names and units of stored measurements right when the objective changes.

A value that was told as "objective" must not be taken for a value of the new objective.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import folded
from asktell._campaign.named import Named, look_up, spelling, unused_name
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.problem.match import in_unit
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.settings import Settings
from asktell._campaign.text.units import same_unit
from asktell._campaign.trials.records import TrialRecord
from asktell._campaign.values import Value

# The name that an objective without a label gets when it becomes an extra output.
_EARLIER = "earlier objective"


def kept_unit(name: str, old: str, new: str, has_values: bool) -> str:
    """Return a quantity's unit after a change: the new one, or the old one if none is given.

    A different unit is refused once there are values, because they are not converted.
    """
    if has_values and old and new and not same_unit(old, new):
        raise InvalidArgumentError(
            f"{name} has been told in {old}, so it cannot now be in {new}: nothing is converted.",
            code=Code.OTHER_UNIT,
            field=name,
            remedy=f"Write it in {old}.",
        )
    return new or old


def with_units(old: Settings, new: Settings, has_values: bool) -> Settings:
    """Return the new settings, with units carried over to the objectives and matched outputs.

    The unit of one that is dropped is remembered in `extra_units`.
    """
    old_units = {name: each.unit for name, each in old.criterion.terms.items() if each.unit}
    units = {**new.extra_units, **{c.name: c.unit for c in new.constraints if c.unit}, **old_units}

    def unit(name: str, own: str) -> str:
        return kept_unit(name, look_up(name, units) or "", own, has_values)

    terms = new.criterion.terms
    extra = {n: u for n, u in {**new.extra_units, **old_units}.items() if not spelling(n, terms)}
    changes: dict[str, Any] = {"extra_units": Named(extra)}
    if new.match:
        matches = new.match.items()
        changes["match"] = Named({n: in_unit(m, unit(n, m.unit)) for n, m in matches})
    else:
        changes["objective_unit"] = unit(new.objective_label, new.objective_unit)
    if new.objectives:
        goals = new.objectives.items()
        changes["objectives"] = Named(
            {n: Objective(o.goal, unit=unit(n, o.unit)) for n, o in goals}
        )
    return evolve(new, **changes)


def _measured_names(trials: Sequence[TrialRecord]) -> set[str]:
    """Return the normalized names of everything that the trials have measured."""
    return {folded(name) for trial in trials for name in trial.measured}


def as_an_extra(old: Settings, trials: Sequence[TrialRecord]) -> str:
    """Return the name that the old objective gets if it becomes an extra output."""
    if old.objective_label == OBJECTIVE or old.criterion.is_derived:
        return unused_name(_EARLIER, _measured_names(trials))
    return old.objective_label


def has_other_objectives(old: Settings, new: Settings, trials: Sequence[TrialRecord]) -> bool:
    """Return whether the objective is now a different quantity, and not merely relabelled."""
    if [*map(folded, old.criterion.terms)] == [*map(folded, new.criterion.terms)]:
        return False
    if not (old.criterion.is_one_output and new.criterion.is_one_output):
        return True
    kept_as = _EARLIER if old.objective_label == OBJECTIVE else old.objective_label
    return folded(kept_as) in _measured_names(trials)


def name_for_old_objective(old: Settings, new: Settings, trials: Sequence[TrialRecord]) -> str:
    """Return the name under which the old objective's values are kept in the new settings.

    A labelled objective keeps its label. One without a label is identified with a new objective if
    exactly one of those has never been measured. Otherwise it becomes an extra output.
    """
    if old.objective_label != OBJECTIVE and not old.criterion.is_derived:
        return old.objective_label
    if new.objective_label == OBJECTIVE or (old.criterion.is_derived and new.criterion.is_derived):
        return OBJECTIVE
    measured = _measured_names(trials)
    unmeasured = [name for name in new.criterion.terms if folded(name) not in measured]
    if len(unmeasured) == 1 and not (old.criterion.is_derived or new.criterion.is_derived):
        return unmeasured[0]
    return as_an_extra(old, trials)


def carried_over(old: Settings, measured: Mapping[str, Value], name: str) -> Mapping[str, Value]:
    """Return a trial's measurements with the old objective's value moved to `name`."""
    key = OBJECTIVE if OBJECTIVE in measured else None
    if key is None and not old.criterion.is_derived:
        key = spelling(old.outputs.objective_title, measured)
    if key is None or key == name:
        return measured
    others = {each: value for each, value in measured.items() if each != key}
    if look_up(name, others) == measured[key]:
        return Named(others)
    # `name` may be taken by a constraint with a different value, which must not be overwritten.
    free = unused_name(_EARLIER, others) if spelling(name, others) else name
    return Named(others | {free: measured[key]})
