"""A list of the only points that may be asked for, and the variables that follow from it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from asktell._campaign import checks
from asktell._campaign.curves import Array
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import cased, plural
from asktell._campaign.named import Named, spellings
from asktell._campaign.problem.variables import Choice, Domain, Level, Variable, altered, is_numeric
from asktell._campaign.text.units import same_unit
from asktell._campaign.wording import Phrase, phrase

# Positive numbers that span this ratio are taken on a logarithmic scale, if that centres them.
_DECADES = 100


@frozen
class Column:
    """One variable of the candidates. With `words`, its `array` has places. NaN is a blank."""

    array: Array
    words: tuple[Level, ...] = ()
    is_whole: bool = False
    unit: str = field(default="", eq=False)

    def value(self, number: float) -> Level | None:
        if math.isnan(number):
            return None
        return self.words[int(number)] if self.words else int(number) if self.is_whole else number

    def domain(self) -> Domain:
        """Return the least variable that holds it."""
        if self.words:
            return altered(Choice(["word"]), values=self.words)
        numbers = np.unique(self.array.numbers[~np.isnan(self.array.numbers)])
        low, middle, high = numbers[[0, len(numbers) // 2, -1]].tolist()
        is_log = 0 < _DECADES * low <= high
        is_log = (
            is_log and abs(math.log(middle / low, high / low) - 0.5) < 0.5 - (middle - low) / high
        )
        if self.is_whole:
            return Variable(int(low), int(high), step=1, log=is_log, unit=self.unit)
        return Variable(low, high, log=is_log, unit=self.unit)


def _column(name: str, given: Any) -> Column:
    if getattr(given, "dtype", None) in (np.float32, np.float16):
        given = np.asarray(given).astype(str).astype(float)
    values = given.tolist() if hasattr(given, "tolist") else given
    if not set(map(type, values)) <= {float, int, str, bool}:
        values = [
            checks.as_typed(v, name) if isinstance(v, np.float32) else checks.scalar(v)
            for v in values
        ]
    rows = [k for k, value in enumerate(values) if not checks.is_blank(value)]
    if not rows:
        raise InvalidArgumentError(f"no candidate has a value for {name}.", code=Code.MISSING)
    first = values[rows[0]]
    numbers = np.full(len(values), np.nan)
    kind = str if isinstance(first, str) else bool if isinstance(first, bool) else None
    for k in rows:
        if not (isinstance(values[k], kind) if kind else not isinstance(values[k], str | bool)):
            raise InvalidArgumentError(
                f"candidate {k + 1} has {name} = {reprlib.repr(values[k])}, but candidate "
                f"{rows[0] + 1} has {reprlib.repr(first)}. A variable is all numbers or all words.",
                code=Code.WRONG_KIND,
            )
    if kind is None:
        numbers[rows] = [checks.finite(values[k], f"{name} of candidate {k + 1}") for k in rows]
        is_whole = all(isinstance(values[k], int) and abs(values[k]) < 10**12 for k in rows)
        return Column(Array.holding(numbers), is_whole=is_whole)
    words: dict[object, Level] = {}
    keys = {}
    for each in dict.fromkeys(values[k] for k in rows):
        word = each if kind is bool else checks.label(each, f"a candidate's {name}").strip()
        words.setdefault(key := word if kind is bool else cased(word), word)
        keys[each] = key
    places = {key: k for k, key in enumerate(words)}
    numbers[rows] = [places[keys[values[k]]] for k in rows]
    return Column(Array.holding(numbers), tuple(words.values()))


def _by_column(given: Any) -> Mapping[Any, Any]:
    if hasattr(given, "columns") and checks.is_mapping(given):
        if len(set(given.columns)) < len(given.columns):
            raise InvalidArgumentError(
                "two columns of the candidates have the same name.", code=Code.DUPLICATE
            )
        return dict(given.items())
    if isinstance(given, str | bytes) or checks.is_mapping(given) or not hasattr(given, "__len__"):
        raise InvalidArgumentError(
            f"candidates must be a list of dicts, or a DataFrame, not {reprlib.repr(given)}.",
            code=Code.WRONG_KIND,
        )
    checks.whole(len(given), "the number of candidates", 1, checks.MAX_CANDIDATES)
    for k, row in enumerate(given, 1):
        if not checks.is_mapping(row):
            raise InvalidArgumentError(
                f"candidate {k} must be a dict, not {reprlib.repr(row)}.", code=Code.WRONG_KIND
            )
    names = dict.fromkeys(name for row in given for name in row.keys())  # noqa: SIM118
    checks.whole(len(names), "the number of the candidates' variables", 1, checks.MAX_VARIABLES)
    return {name: [row.get(name) for row in given] for name in names}


@frozen(repr=False)
class Candidates(Sequence[dict[str, Any]]):
    """The points as a sequence of dicts. `implied` names the variables that follow from them."""

    columns: Mapping[str, Column]
    implied: tuple[str, ...] = field(default=(), eq=False)

    @staticmethod
    def of(given: object) -> Candidates:
        return given if isinstance(given, Candidates) else Candidates.of_columns(_by_column(given))

    @staticmethod
    def of_columns(given: Mapping[Any, Any]) -> Candidates:
        named = checks.by_name(given, "candidates", checks.MAX_VARIABLES, has_case=True)
        checks.whole(len(named), "the number of the candidates' variables", 1, checks.MAX_VARIABLES)
        checks.whole(
            max(map(len, given.values())), "the number of candidates", 1, checks.MAX_CANDIDATES
        )
        return Candidates(Named({name: _column(name, each) for name, each in named.items()}))

    def __len__(self) -> int:
        return next(iter(self.columns.values())).array.size

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...

    @overload
    def __getitem__(self, index: slice) -> list[dict[str, Any]]: ...

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        return {n: each.value(float(each.array.numbers[index])) for n, each in self.columns.items()}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        return f"{plural(len(self), 'candidate')} of {', '.join(self.columns)}"

    def numbers(self, name: str) -> NDArray[np.float64]:
        return self.columns[name].array.numbers


def _widened(name: str, old: Domain, new: Domain) -> Domain:
    """Return a variable that holds the trials of the old list, and the new list."""
    if is_numeric(old) != is_numeric(new):
        raise InvalidArgumentError(
            f"{name!r} cannot change between numbers and words.",
            code=Code.WRONG_KIND,
            field="variables",
        )
    if isinstance(old, Choice) and isinstance(new, Choice):
        return altered(old, values=tuple(dict.fromkeys([*old.values, *new.values])))
    assert isinstance(old, Variable) and isinstance(new, Variable)
    low = min(old.low, new.low)
    high = max(old.high, new.high)
    is_log = low > 0 and (old.log or new.log)
    return evolve(
        old, low=low, high=high, step=old.step and new.step, log=is_log, unit=old.unit or new.unit
    )


def with_variables(
    candidates: Candidates, given: Mapping[str, Domain], implied: Mapping[str, Domain]
) -> dict[str, Any]:
    """Return the settings for a list and the variables that are given with it.

    Each other column implies a variable. `implied` has those that an earlier list did.
    """
    names = spellings(candidates.columns, [*given, *implied])
    columns = {names.get(name, name): each for name, each in candidates.columns.items()}
    own = {name: each.domain() for name, each in columns.items() if name not in given}
    own |= {name: _widened(name, implied[name], own[name]) for name in own if name in implied}
    variables = Named({**given, **own})
    checks.whole(len(variables), "the number of variables", 1, checks.MAX_VARIABLES)
    for name, column in columns.items():
        if "=" in name:
            raise InvalidArgumentError(
                f"a variable's name cannot hold an =, as {name!r} does.",
                code=Code.MALFORMED,
                field="variables",
            )
        if not variables[name].when and (is_blank := np.isnan(column.array.numbers)).any():
            raise InvalidArgumentError(
                f"candidate {is_blank.argmax() + 1} has no value for {name}.",
                code=Code.MISSING,
                field="candidates",
                remedy=f"Fill it in, or give the variable with {phrase(Phrase.A_WHEN)}.",
            )
        if column.unit and not same_unit(column.unit, unit := variables[name].unit or column.unit):
            raise InvalidArgumentError(
                f"{name} is in {unit}, but the candidates have it in {column.unit}, and nothing "
                "is converted.",
                code=Code.OTHER_UNIT,
                field="candidates",
            )
        if is_numeric(variables[name]) and column.words:
            raise InvalidArgumentError(
                f"{name} is a number, but the candidates have words for it.",
                code=Code.WRONG_KIND,
                field="candidates",
            )
    return {"variables": variables, "candidates": Candidates(Named(columns), tuple(own))}
