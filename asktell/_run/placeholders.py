"""Put a trial's point into text: {x}, {id} and {name}, each with any format, as in {x:.3f}."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import islice, product
from typing import Any

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.problem.space import Space, level
from asktell._campaign.problem.variables import is_numeric
from asktell._campaign.text.formatting import exact

# A format must end in its type, so that YAML's {x: 1} is none.
_FORMAT = r"(?::([<>^]?\+?#?0?\d{0,2}(?:\.\d{1,2})?[deEfFgGs]))?"
# No placeholder is longer than this, even in UTF-8.
LONGEST = 1024
_ROUNDINGS = 64

Placeholder = tuple[str, str]


def _written(value: float | str, form: str) -> str:
    if not form or (form[-1] == "s" and not isinstance(value, str)):
        return format(exact(value), form)
    return format(round(value) if form[-1] == "d" and not isinstance(value, str) else value, form)


class Placeholders:
    """The placeholders that a campaign's commands and templates may hold. All other braces are text."""

    def __init__(self, space: Space) -> None:
        self._space = space
        # What each placeholder stands for. Where one variable is searched, it also goes by x.
        self._variables = {"x": space.free[0]} if len(space.free) == 1 else {}
        self._variables |= {} if space.is_bare else {name: name for name in space.domains}
        self._variables.pop("id", None)
        either = "|".join(map(re.escape, [*self._variables, "id"]))
        self._in_commands = re.compile(rf"\{{({either}){_FORMAT}\}}")
        # In a file, ${x} is a shell's or OpenFOAM's own.
        self.in_files = re.compile(rf"(?<!\$){self._in_commands.pattern}")

    def found(self, texts: Iterable[str]) -> set[Placeholder]:
        """The name and format of each placeholder in some arguments."""
        return {placeholder for text in texts for placeholder in self._in_commands.findall(text)}

    def named(self, placeholders: Iterable[Placeholder]) -> set[str]:
        """The variables that some placeholders stand for."""
        return {self._variables[name] for name, _ in placeholders if name != "id"}

    def check(self, placeholders: Iterable[Placeholder]) -> None:
        for name, form in placeholders:
            domain = self._space.domains.get(self._variables.get(name, ""))
            if domain and not is_numeric(domain) and form and (form[-1] != "s" or "." in form):
                raise InvalidArgumentError(f"{{{name}:{form}}} is no format for a word.")
            try:
                _written(1.0 if domain is None or is_numeric(domain) else "", form)
            except ValueError as error:
                raise InvalidArgumentError(f"{{{name}:{form}}} is no format: {error}.") from None

    def value(self, placeholder: re.Match[str], trial: int, x: Any) -> str:
        """What takes a placeholder's place."""
        name, form = placeholder[1], placeholder[2] or ""
        return _written(
            trial if name == "id" else self._space.levels(x)[self._variables[name]], form
        )

    def fill(self, text: str, trial: int, x: Any) -> str:
        """An argument, filled in."""
        return self._in_commands.sub(lambda placeholder: self.value(placeholder, trial, x), text)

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

    def as_written(self, x: Any, placeholders: Collection[Placeholder]) -> Any:
        """The point that the formats leave of one. It rounds inwards at the end of a range."""
        space, choices = self._space, {}
        for name, value in space.levels(x).items():
            forms = [
                form
                for placeholder, form in placeholders
                if form and self._variables.get(placeholder) == name
            ]
            if forms and not isinstance(value, str):
                domain = space.domains[name]
                choices[name] = [
                    level(name, domain, v) for v in self._roundings(name, value, forms)
                ]
        for values in islice(product(*choices.values()), _ROUNDINGS):
            point = space.point({**space.levels(x), **dict(zip(choices, values, strict=True))})
            if not space.breach(point):
                return point
        raise InvalidArgumentError(
            f"the formats leave no setting near {space.words(x)} that is allowed. "
            "Give them more digits"
        )

    def environment(self, trial: int, x: Any) -> Mapping[str, str]:
        """The point as variables of the environment: ASKTELL_X, or ASKTELL_ and a name."""
        levels = self._space.levels(x)
        found = {
            "ASKTELL_" + re.sub("[^A-Z0-9]+", "_", placeholder.upper()).strip("_"): exact(
                levels[name]
            )
            for placeholder, name in self._variables.items()
        }
        # That one names the database, for any asktell command that the simulator calls.
        found.pop("ASKTELL_STORAGE", None)
        return found | {"ASKTELL_ID": str(trial), "ASKTELL_POINT": json.dumps(x)}
