"""Change what a campaign aims at, and keep each measurement under the name that it was made by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import folded
from asktell._campaign.named import Named, look_up, spelling
from asktell._campaign.problem.aims import Match, Objective
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.problem.settings import Settings, aims_of, has_aims, objective_key
from asktell._campaign.text.units import same_unit
from asktell._campaign.trials.records import TrialRecord

# What an objective with no label is called, once it is an extra output.
_EARLIER = "earlier objective"


def kept_unit(name: str, old: str, new: str, has_values: bool) -> str:
    """Return a quantity's unit from now on. One that is left out stays."""
    if has_values and old and new and not same_unit(old, new):
        raise InvalidArgumentError(
            f"{name} has been told in {old}, so it cannot now be in {new}: nothing is converted. "
            f"Write it in {old}."
        )
    return new or old


def with_units(old: Settings, new: Settings, has_values: bool) -> Settings:
    """Return new settings in which each aim keeps its unit, also one that has been dropped."""
    had = {name: each.unit for name, each in aims_of(old).items() if each.unit}
    units = {**new.extra_units, **{c.name: c.unit for c in new.constraints if c.unit}, **had}

    def unit(name: str, own: str) -> str:
        return kept_unit(name, look_up(name, units) or "", own, has_values)

    aims = aims_of(new)
    extra = {n: u for n, u in {**new.extra_units, **had}.items() if not spelling(n, aims)}
    changes: dict[str, Any] = {"extra_units": Named(extra)}
    if new.match:
        matches = new.match.items()
        changes["match"] = Named(
            {n: Match.stored(unit(n, m.unit), m.is_curve, m.arrays) for n, m in matches}
        )
    else:
        changes["objective_unit"] = unit(new.objective_label, new.objective_unit)
    if new.objectives:
        goals = new.objectives.items()
        changes["objectives"] = Named(
            {n: Objective(o.goal, unit=unit(n, o.unit)) for n, o in goals}
        )
    return evolve(new, **changes)


def as_an_extra(old: Settings) -> str:
    """Return what an objective is called among the other measurements."""
    return _EARLIER if old.objective_label == OBJECTIVE else old.objective_label


def has_other_aims(old: Settings, new: Settings, trials: Sequence[TrialRecord]) -> bool:
    """Return whether the last stage measures other things now, and has not just another label."""
    if [*map(folded, aims_of(old))] == [*map(folded, aims_of(new))]:
        return False
    is_kept = any(spelling(as_an_extra(old), trial.measured) for trial in trials)
    return is_kept or has_aims(old) or has_aims(new)


def name_for_old_objective(old: Settings, new: Settings, trials: Sequence[TrialRecord]) -> str:
    """Return what the values of the objective so far are called under new aims.

    One that had no label is the only objective that has never been measured, if there is just one.
    """
    if old.objective_label != OBJECTIVE or new.objective_label == OBJECTIVE:
        return old.objective_label
    measured = {folded(name) for trial in trials for name in trial.measured}
    unmeasured = [name for name in aims_of(new) if folded(name) not in measured]
    return unmeasured[0] if len(unmeasured) == 1 and not new.match else _EARLIER


def carried_over(old: Settings, measured: Mapping[str, float], name: str) -> Mapping[str, float]:
    """Return values told under old settings, with that objective under `name`, or no misfit."""
    key = OBJECTIVE if OBJECTIVE in measured else spelling(objective_key(old), measured)
    if key is None or (key == name and not old.match):
        return measured
    others = {each: value for each, value in measured.items() if each != key}
    return Named(others if old.match or spelling(name, others) else others | {name: measured[key]})
