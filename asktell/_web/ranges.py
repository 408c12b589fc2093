"""Variables, as the rows of a form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import exact
from asktell._campaign.problem.variables import (
    Choice,
    Domain,
    Variable,
    altered,
    is_switch,
    parse_prior,
    prior_text,
)
from asktell._campaign.text.quantities import Quantity
from asktell._sheets.lists import described

File = tuple[str, bytes]


class Row(NamedTuple):
    """`fill` is the value that a new variable has had so far."""

    name: str = ""
    low: str = ""
    high: str = ""
    step: str = ""
    unit: str = ""
    choices: str = ""
    log: str = ""
    given: str = ""
    when: str = ""
    fill: str = ""
    prior: str = ""

    @staticmethod
    def of(name: str, domain: Domain) -> Row:
        row = Row(name, unit=domain.unit, given="on" * domain.given, when=domain.when)
        if isinstance(domain, Choice):
            is_both = is_switch(domain) and len(domain.values) > 1
            return row._replace(
                choices="yes/no" if is_both else "; ".join(map(exact, domain.values))
            )
        low, high, step = exact(domain.low), exact(domain.high), exact(domain.step)
        return row._replace(
            low=low, high=high, step=step, log="on" * domain.log, prior=prior_text(domain)
        )

    def _number(self, text: str) -> float:
        value = Quantity(self.name, self.unit).number(text)
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,15}", text) else value

    def _choice(self) -> Choice:
        if self.low or self.high or self.step:
            raise InvalidArgumentError(
                "give either a range or choices, not both.", code=Code.INCOMPATIBLE
            )
        if re.fullmatch(r"(?i)yes */ *no", self.choices):
            return Choice([True, False])
        if re.search(r"\d,\d", self.choices) and not re.search(";|, ", self.choices):
            raise InvalidArgumentError("put a semicolon between the choices.", code=Code.MALFORMED)
        between = ";" if ";" in self.choices else ", " if ", " in self.choices else ","
        words = [each.strip() for each in self.choices.split(between) if each.strip()]
        with suppress(InvalidArgumentError):
            if self.unit or all(re.fullmatch(r"[-+\d.,eE]+", each) for each in words):
                return Choice(list(map(self._number, words)), unit=self.unit)
        return Choice(words, unit=self.unit)

    def _values(self, known: Domain | None, listed: Domain | None) -> Domain:
        """Values that are as they were shown stay, whatever text would make of them."""
        plain = self._replace(given="", when="")
        if known and plain == Row.of(self.name, altered(known, given=False, when="")):
            return known
        if self.prior and not (self.low or self.high):
            raise InvalidArgumentError("a prior needs a range.", code=Code.INCOMPATIBLE)
        if self.choices:
            return self._choice()
        if listed and not (self.low or self.high):
            return listed
        if not (self.low and self.high):
            raise InvalidArgumentError(
                "give both ends of its range, or its choices.", code=Code.MISSING
            )
        step = self._number(self.step) if self.step else None
        low, high = self._number(self.low), self._number(self.high)
        prior = parse_prior(self.prior, bool(self.log)) if self.prior else None
        return Variable(low, high, step=step, log=bool(self.log), unit=self.unit, prior=prior)

    def domain(
        self, known: Domain | None, listed: Domain | None, descriptors: File | None
    ) -> Domain:
        """`known` is the variable so far, and `listed` what the candidates' column makes of it."""
        if not self.name:
            raise InvalidArgumentError("each setting needs a name.", code=Code.MISSING)
        try:
            role = Variable(0, 1, when=self.when, given=bool(self.given))
            domain = altered(self._values(known, listed), when=role.when, given=role.given)
            if descriptors:
                return described(self.name, domain, descriptors[1], descriptors[0])
            if isinstance(known, Choice) and known.descriptors and isinstance(domain, Choice):
                if known.values != domain.values:
                    raise InvalidArgumentError(
                        "it has other choices, so choose their sheet anew.", code=Code.MALFORMED
                    )
                return altered(domain, descriptors=known.descriptors)
        except InvalidArgumentError as error:
            raise error.within(f"in the setting {self.name}") from None
        return domain


def domains(
    rows: Mapping[int, Row],
    known: Mapping[str, Domain],
    listed: Mapping[str, Domain],
    files: Mapping[str, File],
) -> dict[str, Domain]:
    found = {
        row.name: row.domain(
            known.get(row.name), listed.get(row.name), files.get(f"descriptors-{k}")
        )
        for k, row in rows.items()
    }
    if len(found) < len(rows):
        raise InvalidArgumentError("two settings have the same name.", code=Code.DUPLICATE)
    if not (found or listed):
        raise InvalidArgumentError("give at least one setting, with its range.", code=Code.MISSING)
    return found
