"""Fill in the placeholders {x}, {id} and {name}, each with an optional format: {x:.3f}."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import islice, product

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import exact
from asktell._campaign.problem.points import Point, as_shown
from asktell._campaign.problem.space import Space, level
from asktell._campaign.problem.variables import Choice, Domain, is_numeric, is_switch

# A format must end in its type, so that YAML's {x: 1} is not taken for a placeholder.
_FORMAT = r"(?::([<>^]?\+?#?0?\d{0,2}(?:\.\d{1,2})?[deEfFgGs]))?"
# No placeholder is longer than this, even in UTF-8.
LONGEST = 1024
# The most combinations of rounding up and down that are tried for one point.
_MAX_ROUNDINGS = 64

# A name and a format, which may be "".
Placeholder = tuple[str, str]


def _with_decimal_point(value: float) -> str:
    """Return a number as text that has a decimal point.

    Without one, Fortran's F10.3 reads 50 as 0.05, and YAML takes 1e-05 for a string.
    """
    return re.sub(r"^(-?\d+)(e|$)", r"\1.0\2", repr(float(value)))


def _is_real(domain: Domain, *, in_file: bool, is_bare: bool) -> bool:
    """Return whether a variable's values are written with a decimal point.

    One whose values are all whole, but were given as floats, could be either real or integer. It
    gets a point in a file, and none in an argument, where "8" serves as both.
    """
    if not is_numeric(domain):
        return False
    if isinstance(domain, Choice):
        numbers = [each for each in domain.values if not isinstance(each, str)]
    elif domain.step or domain.low == domain.high:
        numbers = [domain.step or domain.low, domain.low]
    else:
        return True
    is_typed_real = in_file and not is_bare and bool(numbers) and isinstance(numbers[0], float)
    return is_typed_real or any(each != int(each) for each in numbers)


def _formatted(value: float | str, form: str) -> str:
    """Return a value in a format. Without a numeric format, all its digits are written."""
    if not form or (form[-1] == "s" and not isinstance(value, str)):
        return format(exact(value), form)
    if form[-1] == "d" and not isinstance(value, str):
        value = round(value)
    return format(value, form)


class Placeholders:
    """The placeholders that a campaign's commands and templates may contain.

    All other braces are left as they are.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        # What each placeholder stands for. Where one variable is searched, it also goes by x.
        self._variables = {"x": space.free[0]} if len(space.free) == 1 else {}
        if not space.is_bare:
            self._variables |= {name: name for name in space.domains}
        self._variables.pop("id", None)
        either = "|".join(map(re.escape, [*self._variables, "id"]))
        # ${x} is left alone, since it is a variable of a shell or of OpenFOAM.
        self.pattern = re.compile(rf"(?<!\$)\{{({either}){_FORMAT}\}}")

    def found(self, texts: Iterable[str]) -> set[Placeholder]:
        """Return the name and format of each placeholder in some texts."""
        return {placeholder for text in texts for placeholder in self.pattern.findall(text)}

    def named(self, placeholders: Iterable[Placeholder]) -> set[str]:
        """Return the variables that some placeholders stand for."""
        return {self._variables[name] for name, _ in placeholders if name != "id"}

    def check(self, placeholders: Iterable[Placeholder]) -> None:
        """Raise if a placeholder's format is invalid, or does not suit its variable."""
        for name, form in placeholders:
            domain = self._space.domains.get(self._variables.get(name, ""))
            if domain and is_switch(domain) and form == "d":
                continue
            if domain and not is_numeric(domain) and form and (form[-1] != "s" or "." in form):
                raise InvalidArgumentError(
                    f"{{{name}:{form}}} is not a valid format for a category.", code=Code.MALFORMED
                )
            try:
                _formatted(1.0 if domain is None or is_numeric(domain) else "", form)
            except ValueError as error:
                raise InvalidArgumentError(
                    f"{{{name}:{form}}} is not a valid format: {error}.", code=Code.MALFORMED
                ) from None

    def _text(self, name: str, x: Point, form: str = "", *, in_file: bool = False) -> str:
        value = x[name]
        if value is None:
            return ""
        space = self._space
        is_real = _is_real(space.domains[name], in_file=in_file, is_bare=space.is_bare)
        if is_real and (not form or form.endswith("s")):
            return _formatted(_with_decimal_point(value), form)
        return _formatted(value, form)

    def value(self, found: re.Match[str], trial: int, x: Point, *, in_file: bool = False) -> str:
        """Return the text that replaces a matched placeholder."""
        name = found[1]
        form = found[2] or ""
        if name == "id":
            return _formatted(trial, form)
        return self._text(self._variables[name], x, form, in_file=in_file)

    def fill(self, text: str, trial: int, x: Point) -> str:
        """Return an argument or a file name with its placeholders filled in."""
        return self.pattern.sub(lambda found: self.value(found, trial, x), text)

    def _roundings(self, name: str, value: float, forms: list[str]) -> Iterator[float]:
        """Yield the value as the coarsest format rounds it, and then rounded the other way.

        A value that the format writes exactly is yielded once.
        """
        exponents = (Decimal(_formatted(value, form).strip()).as_tuple().exponent for form in forms)
        exponent, coarsest = max(
            zip(map(int, exponents), forms, strict=True),
            key=lambda pair: (float(_formatted(value, pair[1])) != value, pair[0]),
        )
        near = Decimal(_formatted(value, coarsest).strip())
        yield float(near)
        if float(near) != value:
            direction = 1 if near < Decimal(value) else -1
            yield float(near + Decimal(1).scaleb(exponent) * direction)

    def as_written(self, x: Point, placeholders: Collection[Placeholder]) -> Point:
        """Return a point as the placeholders' formats round it.

        If the nearest rounding is not allowed, as at the end of a range, it rounds the other way.
        """
        space = self._space
        choices = {}
        for name, value in x.items():
            forms = [
                form
                for placeholder, form in placeholders
                if form and self._variables.get(placeholder) == name
            ]
            if forms and not isinstance(value, str | bool | None):
                domain = space.domains[name]
                choices[name] = [
                    level(name, domain, v) for v in self._roundings(name, value, forms)
                ]
        roundings = islice(product(*choices.values()), _MAX_ROUNDINGS)
        points = [space.point({**x, **dict(zip(choices, each, strict=True))}) for each in roundings]
        for is_told, point in product((False, True), points):
            if not space.why_outside(point, is_told=is_told):
                return point
        raise InvalidArgumentError(
            f"the placeholders' formats cannot write any allowed point near {space.words(x)}.",
            code=Code.NOTHING_ALLOWED,
            remedy="Give them more digits",
        )

    def environment(self, trial: int, x: Point) -> Mapping[str, str]:
        """Return the environment variables that pass a trial to a command.

        They are ASKTELL_X or ASKTELL_<NAME> for each variable, ASKTELL_ID, and ASKTELL_POINT with
        the whole point as JSON.
        """
        # Names are upper-cased, except those that would then collide, such as T and t.
        upper = Counter(word.upper() for word in self._space.domains)
        words = {
            (word if upper[word.upper()] > 1 else word.upper()): name
            for word, name in self._variables.items()
        }
        found = {
            "ASKTELL_" + re.sub("[^A-Za-z0-9]+", "_", word).strip("_"): self._text(name, x)
            for word, name in words.items()
        }
        # ASKTELL_STORAGE names the database, for any asktell command that the simulator calls.
        found.pop("ASKTELL_STORAGE", None)
        return found | {"ASKTELL_ID": str(trial), "ASKTELL_POINT": json.dumps(as_shown(x))}
