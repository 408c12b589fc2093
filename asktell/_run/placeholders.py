"""Put a trial's point into text: {x}, {id} and {name}, each with any format, as in {x:.3f}."""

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

# A format must end in its type, so that YAML's {x: 1} is none.
_FORMAT = r"(?::([<>^]?\+?#?0?\d{0,2}(?:\.\d{1,2})?[deEfFgGs]))?"
# No placeholder is longer than this, even in UTF-8.
LONGEST = 1024
_ROUNDINGS = 64

Placeholder = tuple[str, str]


def _with_point(value: float) -> str:
    """Without a point, Fortran's F10.3 reads 50 as 0.05, and YAML takes 1e-05 for a word."""
    return re.sub(r"^(-?\d+)(e|$)", r"\1.0\2", repr(float(value)))


def _is_real(domain: Domain, *, in_file: bool, is_bare: bool) -> bool:
    """Return whether a variable is not one of whole numbers.

    One that has only whole values, but as floats, may be either. In an argument "8" serves as both.
    """
    if not is_numeric(domain):
        return False
    if isinstance(domain, Choice):
        numbers = [each for each in domain.values if not isinstance(each, str)]
    elif domain.step or domain.low == domain.high:
        numbers = [domain.step or domain.low, domain.low]
    else:
        return True
    is_typed_real = in_file and not is_bare and any(isinstance(n, float) for n in numbers[:1])
    return is_typed_real or any(each != int(each) for each in numbers)


def _written(value: float | str, form: str) -> str:
    if not form or (form[-1] == "s" and not isinstance(value, str)):
        return format(exact(value), form)
    return format(round(value) if form[-1] == "d" and not isinstance(value, str) else value, form)


class Placeholders:
    """Those that a campaign's commands and templates may hold. All other braces are text."""

    def __init__(self, space: Space) -> None:
        self._space = space
        # What each placeholder stands for. Where one variable is searched, it also goes by x.
        self._variables = {"x": space.free[0]} if len(space.free) == 1 else {}
        self._variables |= {} if space.is_bare else {name: name for name in space.domains}
        self._variables.pop("id", None)
        either = "|".join(map(re.escape, [*self._variables, "id"]))
        # ${x} is a shell's or OpenFOAM's own.
        self.pattern = re.compile(rf"(?<!\$)\{{({either}){_FORMAT}\}}")

    def found(self, texts: Iterable[str]) -> set[Placeholder]:
        """The name and format of each placeholder in some arguments."""
        return {placeholder for text in texts for placeholder in self.pattern.findall(text)}

    def named(self, placeholders: Iterable[Placeholder]) -> set[str]:
        """The variables that some placeholders stand for."""
        return {self._variables[name] for name, _ in placeholders if name != "id"}

    def check(self, placeholders: Iterable[Placeholder]) -> None:
        for name, form in placeholders:
            domain = self._space.domains.get(self._variables.get(name, ""))
            if domain and is_switch(domain) and form == "d":
                continue
            if domain and not is_numeric(domain) and form and (form[-1] != "s" or "." in form):
                raise InvalidArgumentError(
                    f"{{{name}:{form}}} is no format for a word.", code=Code.MALFORMED
                )
            try:
                _written(1.0 if domain is None or is_numeric(domain) else "", form)
            except ValueError as error:
                raise InvalidArgumentError(
                    f"{{{name}:{form}}} is no format: {error}.", code=Code.MALFORMED
                ) from None

    def _text(self, name: str, x: Point, form: str = "", *, in_file: bool = False) -> str:
        value = x[name]
        if value is None:
            return ""
        space = self._space
        is_real = _is_real(space.domains[name], in_file=in_file, is_bare=space.is_bare)
        return _written(_with_point(value) if is_real and form[-1:] in "s" else value, form)

    def value(self, found: re.Match[str], trial: int, x: Point, *, in_file: bool = False) -> str:
        """Return what takes a placeholder's place."""
        name = found[1]
        form = found[2] or ""
        if name == "id":
            return _written(trial, form)
        return self._text(self._variables[name], x, form, in_file=in_file)

    def fill(self, text: str, trial: int, x: Point) -> str:
        """An argument, filled in."""
        return self.pattern.sub(lambda found: self.value(found, trial, x), text)

    def _roundings(self, name: str, value: float, forms: list[str]) -> Iterator[float]:
        """The two nearest values that every format writes exactly."""
        digits = (Decimal(_written(value, form).strip()).as_tuple().exponent for form in forms)
        coarsest = max(
            zip(map(int, digits), forms, strict=True),
            key=lambda pair: (float(_written(value, pair[1])) != value, pair[0]),
        )
        near = Decimal(_written(value, coarsest[1]).strip())
        yield float(near)
        if float(near) != value:
            other = near + Decimal(1).scaleb(coarsest[0]) * (1 if near < Decimal(value) else -1)
            yield float(other)

    def as_written(self, x: Point, placeholders: Collection[Placeholder]) -> Point:
        """The point that the formats leave of one. It rounds inwards at the end of a range."""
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
        roundings = islice(product(*choices.values()), _ROUNDINGS)
        points = [space.point({**x, **dict(zip(choices, each, strict=True))}) for each in roundings]
        for is_told, point in product((False, True), points):
            if not space.breach(point, is_told=is_told):
                return point
        raise InvalidArgumentError(
            f"the formats leave no setting near {space.words(x)} that is allowed.",
            code=Code.NOTHING_ALLOWED,
            remedy="Give them more digits",
        )

    def environment(self, trial: int, x: Point) -> Mapping[str, str]:
        """The point as variables of the environment: ASKTELL_X, or ASKTELL_ and a name."""
        # Of T and t, each keeps its case.
        upper = Counter(word.upper() for word in self._space.domains)
        words = {w if upper[w.upper()] > 1 else w.upper(): n for w, n in self._variables.items()}
        found = {
            "ASKTELL_" + re.sub("[^A-Za-z0-9]+", "_", word).strip("_"): self._text(name, x)
            for word, name in words.items()
        }
        # That one names the database, for any asktell command that the simulator calls.
        found.pop("ASKTELL_STORAGE", None)
        return found | {"ASKTELL_ID": str(trial), "ASKTELL_POINT": json.dumps(as_shown(x))}
