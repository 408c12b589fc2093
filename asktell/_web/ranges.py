"""Variables, as the rows of a form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.problem.variables import Choice, Domain, Variable
from asktell._campaign.text.formatting import exact
from asktell._campaign.text.quantities import Quantity


class Row(NamedTuple):
    """`fill` is the value that a new variable has had so far."""

    name: str = ""
    low: str = ""
    high: str = ""
    step: str = ""
    unit: str = ""
    log: str = ""
    choices: str = ""
    fill: str = ""

    @staticmethod
    def of(name: str, domain: Domain) -> Row:
        if isinstance(domain, Choice):
            return Row(name, unit=domain.unit, choices="; ".join(map(exact, domain.values)))
        numbers = exact(domain.low), exact(domain.high), exact(domain.step)
        return Row(name, *numbers, domain.unit, "on" * domain.log)

    def _number(self, text: str) -> float:
        value = Quantity(self.name, self.unit).finite(text)
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,15}", text) else value

    def _choice(self) -> Choice:
        if self.low or self.high or self.step:
            raise InvalidArgumentError("give either a range or choices, not both.")
        if re.search(r"\d,\d", self.choices) and not re.search(";|, ", self.choices):
            raise InvalidArgumentError("put a semicolon between the choices.")
        between = ";" if ";" in self.choices else ", " if ", " in self.choices else ","
        words = [each.strip() for each in self.choices.split(between) if each.strip()]
        with suppress(InvalidArgumentError):
            if self.unit or all(re.fullmatch(r"[-+\d.,eE]+", each) for each in words):
                return Choice(list(map(self._number, words)), unit=self.unit)
        return Choice(words, unit=self.unit)

    def domain(self) -> Domain:
        if not self.name:
            raise InvalidArgumentError("each setting needs a name.")
        try:
            if self.choices:
                return self._choice()
            if not (self.low and self.high):
                raise InvalidArgumentError("give both ends of its range, or its choices.")
            step = self._number(self.step) if self.step else None
            low, high = self._number(self.low), self._number(self.high)
            return Variable(low, high, step=step, log=bool(self.log), unit=self.unit)
        except InvalidArgumentError as error:
            raise InvalidArgumentError(f"in the setting {self.name}: {error}") from None


def sent_rows(form: Mapping[str, str]) -> list[Row]:
    """Those that have anything in them."""
    count = checks.MAX_VARIABLES + 1
    rows = (
        Row(*(form.get(f"{key}-{k}", "").strip() for key in Row.__annotations__))
        for k in range(count)
    )
    return [row for row in rows if any(row)]


def domains(rows: list[Row], known: Mapping[str, Domain]) -> dict[str, Domain]:
    """A row that is as it was shown keeps its variable, whatever text would make of that."""
    shown = {Row.of(*each): each[1] for each in known.items()}
    found = {row.name: shown.get(row) or row.domain() for row in rows}
    if len(found) < len(rows):
        raise InvalidArgumentError("two settings have the same name.")
    if not found:
        raise InvalidArgumentError("give at least one setting, with its range.")
    return found
