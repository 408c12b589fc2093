"""What a campaign knows of each thing that is set or measured, to read its values by."""

from __future__ import annotations

import math
import re

from attrs import evolve

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import ends
from asktell._campaign.problem.match import ESTIMATE, Match, with_sd
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import Choice, Domain, Level, is_numeric
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.text.numbers import PLUS_MINUS, NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import is_percent
from asktell._campaign.trials.records import TrialState
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import as_numeric, is_finite, nominal, replicates_of


def _declared(settings: Settings, output: Output) -> Quantity:
    marks = []
    if output.limit:
        marks = [end for end, _ in ends(output.limit) if math.isfinite(end)]
    elif output is settings.outputs.objective and settings.target is not None:
        marks = [settings.target]
    is_check = output.kind is Kind.CHECK
    is_curve = output.kind is Kind.CURVE
    return Quantity(output.name, output.unit, marks, is_check=is_check, is_curve=is_curve)


def declared_quantity(settings: Settings, name: str) -> Quantity:
    """Return what the settings alone say of an output, or else of an extra one."""
    output = settings.outputs.find_told(name)
    if output:
        return _declared(settings, output)
    return Quantity(name, look_up(name, settings.extra_units) or "", is_curve=None)


def output_quantity(campaign: Campaign, output: Output) -> Quantity:
    """Return the same with an output's values so far."""
    told = (t for t in campaign.trials if t.state not in (TrialState.DISCARDED, TrialState.PENDING))
    numbers = (as_numeric(value_of(trial, output)) for trial in told)
    earlier = [nominal(each) for each in numbers if each is not None and is_finite(each)]
    return evolve(_declared(campaign.settings, output), earlier=earlier)


def measured_quantity(campaign: Campaign, name: str) -> Quantity:
    """Return an output's quantity, or else an extra one's."""
    output = campaign.settings.outputs.find_told(name)
    if output:
        return output_quantity(campaign, output)
    return declared_quantity(campaign.settings, name)


def set_quantity(name: str, domain: Domain) -> Quantity:
    values = domain.values if isinstance(domain, Choice) else (domain.low, domain.high)
    marks = [each for each in values if not isinstance(each, str | bool)]
    return Quantity(name, domain.unit, marks, is_set=True)


def read_level(name: str, domain: Domain | None, text: str) -> Level | None:
    """A variable's typed value. A name that is no variable's is left for the campaign to refuse."""
    if domain and domain.when and not text.strip():
        return None
    return set_quantity(name, domain).number(text) if domain and is_numeric(domain) else text


def typed_match(quantity: Quantity, text: str) -> Match:
    """Return a number with any sd and unit, or several with semicolons between, as data to match.

    Raises ValueError.
    """
    number, *share = re.split(PLUS_MINUS, text)
    is_one_share = len(share) == 1 and ";" not in text and share[0].strip().endswith("%")
    # In "61.5 ± 0.8 %", both numbers have that unit.
    if is_one_share and not (quantity.is_percent or "%" in number or share[0].endswith(" %")):
        return with_typed_sd(quantity.name, typed_match(quantity, number), share[0])
    written = quantity.numeric(text, NumberReader())
    values, sd, relations = zip(*replicates_of(written.value), strict=True)
    if any(relations) or 0 < sd.count(None) < len(sd):
        raise InvalidArgumentError(
            "data to match cannot be a bound, and have an sd for all or none.",
            code=Code.WRONG_KIND,
            field="match",
        )
    first = slice(None) if len(values) > 1 else 0
    unit = quantity.unit or written.unit
    return Match(values[first], sd=None if None in sd else sd[first], unit=unit)


def with_typed_sd(name: str, match: Match, text: str) -> Match:
    """Return data to match with the sd that a person has typed: "0.1 mA", "2%" or "estimate"."""
    text = text.strip()
    try:
        if text.lower() == ESTIMATE:
            return with_sd(match, ESTIMATE)
        if not text.endswith("%"):
            return with_sd(match, Quantity("sd", match.unit).number(text))
        if is_percent(match.unit):
            raise InvalidArgumentError(
                f"{name} is in % itself, so {text} may be its unit or a share of each value.",
                code=Code.AMBIGUOUS,
                remedy="Give a bare number for the unit, or a column of sd in the file.",
            )
        return with_sd(match, f"{Quantity('sd').number(text[:-1].strip())!r}%")
    except InvalidArgumentError as error:
        raise error.within(f"in the sd of {name}") from None
