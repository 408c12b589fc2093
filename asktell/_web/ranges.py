"""The variables in the set-up form."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any, NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import exact, plural, some, with_unit
from asktell._campaign.problem.variables import (
    Choice,
    Domain,
    Variable,
    altered,
    is_switch,
    parse_prior,
    prior_text,
)
from asktell._campaign.text.numbers import NumberReader
from asktell._campaign.text.quantities import Quantity
from asktell._sheets.lists import described
from asktell._web.marks import Marks

# An uploaded file's name and contents.
File = tuple[str, bytes]
_QUOTES = '"“”'


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?", word))


def _is_mostly_numbers(words: list[str]) -> bool:
    return 2 * sum(map(_is_number, words)) >= len(words)


def _choices_text(domain: Choice) -> str:
    """Return the choices as the form shows them. Categories that look like numbers get quotes."""
    if is_switch(domain) and len(domain.values) > 1:
        return "yes/no"
    words = list(map(exact, domain.values))
    if isinstance(domain.values[0], str) and _is_mostly_numbers(words):
        words = [f'"{each}"' for each in words]
    return "; ".join(words)


def choice_words(choice: Choice) -> str:
    """Return a sentence that tells the user how a list of choices was understood."""
    if is_switch(choice):
        return "Read as yes or no."
    count = len(choice.values)
    if choice.ordered:
        numbers = with_unit(some(list(map(exact, choice.values)), "; "), choice.unit)
        return f"Read as {plural(count, 'number')}: {numbers}."
    names = some([f"“{each}”" for each in choice.values])
    return f"Read as {count} {'category' if count == 1 else 'categories'}: {names}."


class VariableRow(NamedTuple):
    """The texts of one variable's row in the set-up form.

    `fill` is the value that a new variable had in the trials so far. `log` and `given` are "on" if
    their boxes are ticked.
    """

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
    start: str = ""

    @staticmethod
    def of(name: str, domain: Domain) -> VariableRow:
        """Return the row that shows a stored variable."""
        row = VariableRow(
            name, unit=domain.unit, given="on" if domain.given else "", when=domain.when
        )
        if isinstance(domain, Choice):
            return row._replace(choices=_choices_text(domain))
        return row._replace(
            low=exact(domain.low),
            high=exact(domain.high),
            step=exact(domain.step),
            log="on" if domain.log else "",
            prior=prior_text(domain),
        )

    def _number(self, text: str) -> float:
        value = Quantity(self.name, self.unit).number(text)
        unit = NumberReader().read(text).unit
        if unit and not self.unit:
            # Otherwise "1 s" to "5 min" would be the range from 1 to 5.
            raise InvalidArgumentError(
                f"“{text}” has a unit, but the variable has none.",
                code=Code.OTHER_UNIT,
                remedy='Give it under "Unit", or type only the number.',
            )
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,15}", text) else value

    def choice(self) -> Choice:
        """Read the list of choices. One in quotes is a category, even if it looks like a number."""
        if re.fullmatch(r"(?i)yes */ *no", self.choices):
            return Choice([True, False])
        if re.search(r"\d,\d", self.choices) and not re.search(";|, ", self.choices):
            raise InvalidArgumentError("put a semicolon between the choices.", code=Code.MALFORMED)
        between = next((each for each in (";", ", ") if each in self.choices), ",")
        words = [each.strip() for each in self.choices.split(between) if each.strip()]
        names = [each[1:-1] if {each[0], each[-1]} <= {*_QUOTES} else each for each in words]
        if names != words:
            return Choice(names, unit=self.unit)
        if len(words) == 1 and re.search(r"\w\s*[/|]\s*\w", words[0]):
            raise InvalidArgumentError(
                f"is “{words[0]}” one choice, or several?",
                code=Code.AMBIGUOUS,
                remedy="Put a semicolon between several, or quotes around one.",
            )
        with suppress(InvalidArgumentError):
            if self.unit or all(map(_is_number, words)):
                return Choice(list(map(self._number, words)), unit=self.unit)
        odd = [each for each in words if not _is_number(each)]
        if odd and _is_mostly_numbers(words):
            raise InvalidArgumentError(
                f"“{odd[0]}” is not a number, but the other choices are.",
                code=Code.AMBIGUOUS,
                remedy="Correct it. If these are all names, put quotes around it.",
            )
        return Choice(words, unit=self.unit)

    def _range(self, place: int, marks: Marks) -> Variable | None:
        """Return the row's numeric range, or mark its mistakes and return None."""
        fields = {key: f"{key}-{place}" for key in self._fields}
        numbers = {}
        for key in ("low", "high", "step"):
            text = getattr(self, key)
            with marks.at(fields[key]):
                if text:
                    numbers[key] = self._number(text)
                elif key != "step":
                    raise ValueError("give both ends of its range, or its choices.")
        prior = None
        with marks.at(fields["prior"]):
            prior = parse_prior(self.prior, bool(self.log)) if self.prior else None
        if not {"low", "high"} <= numbers.keys():
            return None
        # The keywords are added one at a time, so that a mistake is marked at its own field.
        parts: dict[str, dict[str, Any]] = {
            "high": {},
            "log": {"log": bool(self.log)},
            "step": {"step": numbers.get("step")},
            "prior": {"prior": prior},
        }
        keywords: dict[str, Any] = {"unit": self.unit}
        for key, part in parts.items():
            keywords |= part
            variable = None
            with marks.at(fields[key], fields):
                variable = Variable(numbers["low"], numbers["high"], **keywords)
            if variable is None:
                break
        return variable

    def _values(
        self, place: int, marks: Marks, known: Domain | None, listed: Domain | None
    ) -> Domain | None:
        """Return the row's range or choices, or None if they have a mistake.

        If the row is as it was shown, the stored variable is returned, since reading its text back
        could change it.
        """
        plain = self._replace(given="", when="", start="", fill="")
        if known and plain == VariableRow.of(self.name, altered(known, given=False, when="")):
            return known
        has_range = bool(self.low or self.high)
        if self.prior and not has_range:
            marks.wrong(f"prior-{place}", "a prior needs a range.")
        if not self.choices:
            return listed if listed and not has_range else self._range(place, marks)
        with marks.at(f"choices-{place}"):
            if has_range or self.step:
                raise ValueError("give either a range or choices, not both.")
            choice = self.choice()
            marks.understood[f"choices-{place}"] = choice_words(choice)
            return choice
        return None

    def domain(
        self,
        place: int,
        marks: Marks,
        known: Domain | None,
        listed: Domain | None,
        descriptors: File | None,
    ) -> Domain | None:
        """Return the variable of row number `place`, or None if the row has a mistake.

        `known` is the stored variable of that name. `listed` is the variable that the candidates'
        column of that name implies.
        """
        domain = self._values(place, marks, known, listed)
        role = None
        with marks.at(f"when-{place}"):
            role = Variable(0, 1, when=self.when, given=bool(self.given))
        if domain is None or role is None:
            return None
        domain = altered(domain, when=role.when, given=role.given)
        with marks.at(f"descriptors-{place}"):
            if descriptors:
                return described(self.name, domain, descriptors[1], descriptors[0])
            if isinstance(known, Choice) and known.descriptors and isinstance(domain, Choice):
                if known.values != domain.values:
                    raise ValueError("it has other choices, so choose their sheet again.")
                return altered(domain, descriptors=known.descriptors)
            return domain
        return None
