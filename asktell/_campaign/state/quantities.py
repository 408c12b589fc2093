"""Build the `Quantity` of each variable and output, which is needed to parse its typed values.

A quantity has the unit to expect, and reference values that show whether a number is plausible.
"""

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
    """Return an output's quantity, with its limits or its target as the reference values."""
    marks = []
    if output.limit:
        marks = [end for end, _ in ends(output.limit) if math.isfinite(end)]
    elif output is settings.outputs.objective and settings.target is not None:
        marks = [settings.target]
    is_check = output.kind is Kind.CHECK
    is_curve = output.kind is Kind.CURVE
    return Quantity(output.name, output.unit, marks, is_check=is_check, is_curve=is_curve)


def declared_quantity(settings: Settings, name: str) -> Quantity:
    """Return the quantity of an output or an extra output, from the settings alone."""
    output = settings.outputs.find_told(name)
    if output:
        return _declared(settings, output)
    return Quantity(name, look_up(name, settings.extra_units) or "", is_curve=None)


def output_quantity(campaign: Campaign, output: Output) -> Quantity:
    """Return an output's quantity, including the finite values that have been told so far."""
    told = (t for t in campaign.trials if t.state not in (TrialState.DISCARDED, TrialState.PENDING))
    numbers = (as_numeric(value_of(trial, output)) for trial in told)
    earlier = [nominal(each) for each in numbers if each is not None and is_finite(each)]
    return evolve(_declared(campaign.settings, output), earlier=earlier)


def measured_quantity(campaign: Campaign, name: str) -> Quantity:
    """Return the quantity for a name: with its values so far, unless it is an extra output."""
    output = campaign.settings.outputs.find_told(name)
    if output:
        return output_quantity(campaign, output)
    return declared_quantity(campaign.settings, name)


def variable_quantity(name: str, domain: Domain) -> Quantity:
    """Return a variable's quantity, with its bounds or numeric choices as the reference values."""
    values = domain.values if isinstance(domain, Choice) else (domain.low, domain.high)
    marks = [each for each in values if not isinstance(each, str | bool)]
    return Quantity(name, domain.unit, marks, is_set=True)


def read_level(name: str, domain: Domain | None, text: str) -> Level | None:
    """Parse the typed value of a variable. A blank means that a conditional variable is absent.

    A category is returned as typed. So is the value of an unknown variable, whose `domain` is None,
    and which the campaign refuses later.
    """
    if domain and domain.when and not text.strip():
        return None
    return variable_quantity(name, domain).number(text) if domain and is_numeric(domain) else text


def typed_match(quantity: Quantity, text: str) -> Match:
    """Parse data to match: a number with an optional sd and unit, or several with semicolons.

    Raises:
        ValueError: The text cannot be read as such data.
    """
    number, *sd_parts = re.split(PLUS_MINUS, text)
    has_percent_sd = len(sd_parts) == 1 and ";" not in text and sd_parts[0].strip().endswith("%")
    # In "61.5 ± 0.8%" the sd is relative. In "61.5 ± 0.8 %", or if the value is a percentage
    # itself, % is the unit of both numbers.
    if has_percent_sd and not (quantity.is_percent or "%" in number or sd_parts[0].endswith(" %")):
        return with_typed_sd(quantity.name, typed_match(quantity, number), sd_parts[0])
    written = quantity.numeric(text, NumberReader())
    values, sd, relations = zip(*replicates_of(written.value), strict=True)
    if any(relations) or 0 < sd.count(None) < len(sd):
        raise InvalidArgumentError(
            "data to match cannot be a bound, and either every value has an sd or none has.",
            code=Code.WRONG_KIND,
            field="match",
        )
    # Several values make a curve, and a single one is given as a number.
    which = slice(None) if len(values) > 1 else 0
    unit = quantity.unit or written.unit
    return Match(values[which], sd=None if None in sd else sd[which], unit=unit)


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
        percentage = Quantity("sd").number(text[:-1].strip())
        return with_sd(match, f"{percentage!r}%")
    except InvalidArgumentError as error:
        raise error.within(f"in the sd of {name}") from None
