"""A list of the only points that may be asked for, and the variables that the list implies."""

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

# Positive values that span at least this ratio get a logarithmic scale, if their median is nearer
# to the middle on that scale.
_LOG_SCALE_RATIO = 100


@frozen
class Column:
    """The values that the candidates have for one variable.

    Attributes:
        array: A number for each candidate, with NaN for a blank. A category is given by its index.
        words: The categories, or () if the variable is numeric.
        is_whole: Whether the values are integers.
        unit: The unit that came with the values, if any.
    """

    array: Array
    words: tuple[Level, ...] = ()
    is_whole: bool = False
    unit: str = field(default="", eq=False)

    def value(self, number: float) -> Level | None:
        """Return the value that an entry of `array` stands for, or None for a blank."""
        if math.isnan(number):
            return None
        if self.words:
            return self.words[int(number)]
        return int(number) if self.is_whole else number

    def domain(self) -> Domain:
        """Return the narrowest variable that can take all of the column's values."""
        if self.words:
            return altered(Choice(["placeholder"]), values=self.words)
        numbers = np.unique(self.array.numbers[~np.isnan(self.array.numbers)])
        low, median, high = numbers[[0, len(numbers) // 2, -1]].tolist()
        is_log = False
        if 0 < _LOG_SCALE_RATIO * low <= high:
            log_offset = abs(math.log(median / low, high / low) - 0.5)
            linear_offset = 0.5 - (median - low) / high
            is_log = log_offset < linear_offset
        if self.is_whole:
            return Variable(int(low), int(high), step=1, log=is_log, unit=self.unit)
        return Variable(low, high, log=is_log, unit=self.unit)


def _category_type(value: object) -> type | None:
    """Return `str` or `bool` for a category, and None for anything else."""
    if isinstance(value, str):
        return str
    return bool if isinstance(value, bool) else None


def _column(name: str, given: Any) -> Column:
    """Validate one variable's values, which must be all numbers, all strings or all bools."""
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
    kind = _category_type(first)
    for k in rows:
        if _category_type(values[k]) is not kind:
            raise InvalidArgumentError(
                f"candidate {k + 1} has {name} = {reprlib.repr(values[k])}, but candidate "
                f"{rows[0] + 1} has {reprlib.repr(first)}. A variable's values must be all "
                "numbers or all categories.",
                code=Code.WRONG_KIND,
            )
    if kind is None:
        numbers[rows] = [checks.finite(values[k], f"{name} of candidate {k + 1}") for k in rows]
        is_whole = all(isinstance(values[k], int) and abs(values[k]) < 10**12 for k in rows)
        return Column(Array.holding(numbers), is_whole=is_whole)
    # Spellings that differ only in spacing are one category, under the first spelling seen.
    categories: dict[object, Level] = {}
    keys = {}
    for each in dict.fromkeys(values[k] for k in rows):
        category = each if kind is bool else checks.label(each, f"a candidate's {name}").strip()
        key = category if kind is bool else cased(category)
        categories.setdefault(key, category)
        keys[each] = key
    indexes = {key: k for k, key in enumerate(categories)}
    numbers[rows] = [indexes[keys[values[k]]] for k in rows]
    return Column(Array.holding(numbers), tuple(categories.values()))


def _by_column(given: Any) -> Mapping[Any, Any]:
    """Return a list of dicts, or a DataFrame, as a mapping from each name to its column."""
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
    """The candidate points, as a read-only sequence of dicts.

    Attributes:
        columns: The values of each variable, by name.
        implied: The names of the variables that were derived from the columns, and not declared.
    """

    columns: Mapping[str, Column]
    implied: tuple[str, ...] = field(default=(), eq=False)

    @staticmethod
    def of(given: object) -> Candidates:
        """Return the candidates in a list of dicts or a DataFrame."""
        return given if isinstance(given, Candidates) else Candidates.of_columns(_by_column(given))

    @staticmethod
    def of_columns(given: Mapping[Any, Any]) -> Candidates:
        """Return the candidates in a mapping from each variable's name to its values."""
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
    """Return a variable that covers the old and the new list, so that old trials stay in range."""
    if is_numeric(old) != is_numeric(new):
        raise InvalidArgumentError(
            f"{name!r} cannot change between numbers and categories.",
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
    """Return the settings "variables" and "candidates" for a list of candidates.

    `given` has the variables that the user declared. A variable is derived from each other column.
    `implied` has the variables that were derived from an earlier list, which are only ever widened.
    """
    names = spellings(candidates.columns, [*given, *implied])
    columns = {names.get(name, name): each for name, each in candidates.columns.items()}
    derived = {name: each.domain() for name, each in columns.items() if name not in given}
    derived |= {
        name: _widened(name, implied[name], derived[name]) for name in derived if name in implied
    }
    variables = Named({**given, **derived})
    checks.whole(len(variables), "the number of variables", 1, checks.MAX_VARIABLES)
    for name, column in columns.items():
        if "=" in name:
            raise InvalidArgumentError(
                f"a variable's name cannot hold an =, as {name!r} does.",
                code=Code.MALFORMED,
                field="variables",
            )
        if not variables[name].when and np.isnan(column.array.numbers).any():
            first_blank = np.isnan(column.array.numbers).argmax()
            raise InvalidArgumentError(
                f"candidate {first_blank + 1} has no value for {name}.",
                code=Code.MISSING,
                field="candidates",
                remedy=f"Fill it in, or give the variable with {phrase(Phrase.A_WHEN)}.",
            )
        unit = variables[name].unit or column.unit
        if column.unit and not same_unit(column.unit, unit):
            raise InvalidArgumentError(
                f"{name} is in {unit}, but the candidates have it in {column.unit}, and nothing "
                "is converted.",
                code=Code.OTHER_UNIT,
                field="candidates",
            )
        if is_numeric(variables[name]) and column.words:
            raise InvalidArgumentError(
                f"{name} is a number, but the candidates have categories for it.",
                code=Code.WRONG_KIND,
                field="candidates",
            )
    return {"variables": variables, "candidates": Candidates(Named(columns), tuple(derived))}
