"""What a campaign knows of each thing that is set or measured, to read its values by."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from statistics import median

from attrs import frozen

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import CHECK, OBJECTIVE, ends
from asktell._campaign.problem.settings import spoken_names, stage_name
from asktell._campaign.problem.variables import Choice, Domain, Level, is_numeric
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.records import TrialState
from asktell._campaign.state.results import stage_value
from asktell._campaign.text.formatting import brief, exact, folded, parse_verdict, with_unit
from asktell._campaign.text.numbers import NumberReader, TwoReadingsError, Written
from asktell._campaign.text.units import is_percent, is_unit, same_unit

# A limit or a value above this is no fraction. One up to 1 is, beside percentages that are so many
# times larger. Otherwise it may be either: "impurity <= 0.5" beside 0.3%.
_NO_FRACTION, _PLAINLY = 2.0, 20.0
# A slipped decimal mark is a factor of ten. Half of that, beyond all earlier values, is suspicious.
_SLIP = 5.0


@frozen
class Quantity:
    """`marks` are the ends of its limit or range, or its target, and `earlier` its values."""

    name: str
    unit: str = ""
    marks: Sequence[float] = ()
    earlier: Sequence[float] = ()
    is_check: bool = False
    is_set: bool = False

    @property
    def _is_percent(self) -> bool:
        is_named = re.search(r"(?i)%|(\b|_)(pct|percent)", self.name)
        return is_percent(self.unit) if self.unit else bool(is_named)

    @property
    def size(self) -> float:
        """How large its values are meant to be, or 0 if there is no telling."""
        return max(map(abs, self.marks), default=0.0) or max(map(abs, self.earlier), default=0.0)

    def check_unit(self, unit: str) -> None:
        if unit and self.unit and not same_unit(unit, self.unit):
            raise InvalidArgumentError(
                f"{self.name} is in {unit} here, but in {self.unit} in the campaign, and nothing "
                "is converted."
            )

    def number(self, text: str, reader: NumberReader) -> Written:
        """Raises ValueError unless what follows the number is a unit, and may be this one's."""
        written = reader.read(text)
        if (unit := written.unit) and not (self.unit and same_unit(unit, self.unit)):
            # "6l" is a slip for 61 more often than it is six litres.
            is_slip = len(unit) == 1 and unit.isalpha() and not text.rstrip()[-2].isspace()
            if not is_unit(unit) or (is_slip and not self.unit):
                hint = f" in {self.unit}" * bool(self.unit)
                raise ValueError(f"{text!r} is not a number{hint}")
            self.check_unit(unit)
        return written

    def is_fraction(self, percentages: Sequence[float]) -> bool | None:
        """Whether the campaign has 0.578 where these have 57.8%, or None if that is unclear."""
        if self._is_percent or self.size > _NO_FRACTION:
            return False
        typical = median(map(abs, percentages))
        is_plain = 0 < self.size <= 1 and typical > self.size * (1 if self.is_set else _PLAINLY)
        return is_plain or None

    def read(self, text: str) -> float:
        """A value that a person has typed: "4,2", "4.2 bar", "73 %", or for a check yes or no."""
        try:
            if self.is_check:
                return parse_verdict(text)
            written = self.number(text.strip(), NumberReader())
        except TwoReadingsError as error:
            raise InvalidArgumentError(f"{error}. Write it with a point, or no mark.") from None
        except ValueError as error:
            why = f"{text!r} is neither yes nor no" if self.is_check else str(error).rstrip(".")
            raise InvalidArgumentError(f"{why}.") from None
        if not (is_percent(written.unit) and self.size and written.value):
            return written.value
        if (is_fraction := self.is_fraction([written.value])) is None:
            raise InvalidArgumentError(
                f"{self.name} has no unit, so {text!r} may mean {exact(written.value)} or "
                f"{exact(written.as_fraction().value)}. Type the one that is meant."
            )
        return written.as_fraction().value if is_fraction else written.value

    def finite(self, text: str) -> float:
        """As `read`, where a failure has its own way to be told."""
        if not math.isfinite(value := self.read(text)):
            raise InvalidArgumentError(f"{text!r} is not a number.")
        return value

    def why_wild(self, value: float) -> str:
        """Why a value looks like a slip of the hand, if it does."""
        if self.is_check or not math.isfinite(value):
            return ""
        said = f"{self.name} = {with_unit(exact(value), self.unit)}"
        known = [*self.earlier, *self.marks]
        if self._is_percent and value > 100 >= max(known, default=0.0):
            return f"{said} is over 100%"
        if not self.earlier:
            return ""
        low, high = min(map(abs, known)), max(map(abs, known))
        # Values that differ much among themselves may well differ more.
        is_steady = 0 < high < _SLIP * low and min(known) * max(known) > 0
        is_large = abs(value) > high * (_SLIP if is_steady else _SLIP**2) > 0
        if is_large or (is_steady and 0 < abs(value) < low / _SLIP):
            span = dict.fromkeys(map(brief, (min(self.earlier), max(self.earlier))))
            return f"{said} is far from the {with_unit(' to '.join(span), self.unit)} seen so far"
        return ""


def stage_quantity(campaign: Campaign, index: int) -> Quantity:
    settings = campaign.settings
    told = (t for t in campaign.trials if t.state not in (TrialState.DISCARDED, TrialState.PENDING))
    values = (stage_value(settings, trial.measured, index) for trial in told)
    earlier = [each for each in values if each is not None and math.isfinite(each)]
    if index > settings.n_constraints:
        marks = [] if settings.target is None else [settings.target]
        return Quantity(stage_name(settings, index), settings.objective_unit, marks, earlier)
    limit = settings.constraints[index - 1]
    marks = [end for end, _ in ends(limit) if math.isfinite(end)]
    return Quantity(limit.name, limit.unit, marks, earlier, is_check=limit.relation == CHECK)


def measured_quantity(campaign: Campaign, name: str) -> Quantity:
    """A stage's, or else an extra output's."""
    settings = campaign.settings
    for index, each in enumerate(spoken_names(settings), 1):
        if folded(name) in (folded(each), OBJECTIVE * (index > settings.n_constraints)):
            return stage_quantity(campaign, index)
    return Quantity(name, look_up(name, settings.extra_units) or "")


def set_quantity(name: str, domain: Domain) -> Quantity:
    values = domain.values if isinstance(domain, Choice) else (domain.low, domain.high)
    marks = [each for each in values if not isinstance(each, str)]
    return Quantity(name, domain.unit, marks, is_set=True)


def read_level(name: str, domain: Domain | None, text: str) -> Level:
    """A variable's typed value. A name that is no variable's is left for the campaign to refuse."""
    return set_quantity(name, domain).read(text) if domain and is_numeric(domain) else text
