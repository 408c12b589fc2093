"""What a campaign knows of each thing that is set or measured, to read its values by."""

from __future__ import annotations

import math

from attrs import evolve

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import look_up
from asktell._campaign.problem.aims import Match
from asktell._campaign.problem.limits import CHECK, ends
from asktell._campaign.problem.settings import (
    Settings,
    is_curve,
    output_names,
    stage_index,
    stage_name,
    stage_unit,
)
from asktell._campaign.problem.variables import Choice, Domain, Level, is_numeric
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.trials.records import TrialState
from asktell._campaign.trials.results import stage_value
from asktell._campaign.values import replicates_of


def declared_quantity(settings: Settings, name: str) -> Quantity:
    """Return what the settings alone say of a stage, or else of an extra output."""
    if not (index := stage_index(settings, name)):
        return Quantity(name, look_up(name, settings.extra_units) or "", is_curve=None)
    if index > settings.n_constraints + 1:
        curve = is_curve(settings, name)
        return Quantity(stage_name(settings, index), stage_unit(settings, index), is_curve=curve)
    if index > settings.n_constraints:
        marks = [] if settings.target is None else [settings.target]
        return Quantity(stage_name(settings, index), settings.objective_unit, marks)
    limit = settings.constraints[index - 1]
    marks = [end for end, _ in ends(limit) if math.isfinite(end)]
    return Quantity(limit.name, limit.unit, marks, is_check=limit.relation == CHECK)


def stage_quantity(campaign: Campaign, index: int) -> Quantity:
    """Return the same with a stage's values so far."""
    settings = campaign.settings
    told = (t for t in campaign.trials if t.state not in (TrialState.DISCARDED, TrialState.PENDING))
    values = (stage_value(settings, trial.measured, index) for trial in told)
    earlier = [each for each in values if each is not None and math.isfinite(each)]
    return evolve(declared_quantity(settings, output_names(settings)[index - 1]), earlier=earlier)


def measured_quantity(campaign: Campaign, name: str) -> Quantity:
    """Return a stage's quantity, or else an extra output's."""
    index = stage_index(campaign.settings, name)
    return stage_quantity(campaign, index) if index else declared_quantity(campaign.settings, name)


def set_quantity(name: str, domain: Domain) -> Quantity:
    values = domain.values if isinstance(domain, Choice) else (domain.low, domain.high)
    marks = [each for each in values if not isinstance(each, str | bool)]
    return Quantity(name, domain.unit, marks, is_set=True)


def read_level(name: str, domain: Domain | None, text: str) -> Level | None:
    """A variable's typed value. A name that is no variable's is left for the campaign to refuse."""
    if domain and domain.when and not text.strip():
        return None
    return set_quantity(name, domain).read(text) if domain and is_numeric(domain) else text


def typed_match(quantity: Quantity, text: str) -> Match:
    """Return a number with any sd and unit, or several with semicolons between, as data to match.

    Raises ValueError.
    """
    written = quantity.written(text, NumberReader())
    values, sd, relations = zip(*replicates_of(written.value), strict=True)
    if any(relations) or 0 < sd.count(None) < len(sd):
        raise InvalidArgumentError(
            "data to match cannot be a bound, and have an sd for all or none."
        )
    first = slice(None) if len(values) > 1 else 0
    unit = quantity.unit or written.unit
    return Match(values[first], sd=None if None in sd else sd[first], unit=unit)
