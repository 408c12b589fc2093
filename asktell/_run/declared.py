"""Check and read declared outputs: those for which the user has said where to find them."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterator, Mapping
from typing import IO, Any

from attrs import evolve, field, fields, frozen

from asktell._campaign import checks
from asktell._campaign.curves import MAX_POINTS, curve_of
from asktell._campaign.errors import Code, InvalidArgumentError, warn
from asktell._campaign.formatting import folded, nearest, plural
from asktell._campaign.named import Named, look_up
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.quantities import declared_quantity
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import same_unit
from asktell._campaign.values import Value
from asktell._run.answers import Source, read_unambiguous
from asktell._run.output import Printout
from asktell._run.printed import read_printed
from asktell._tables.choosing import Selection
from asktell._tables.columns import Column, Naming
from asktell._tables.curves import CurveSource, as_result, compiled, read_curve
from asktell._tables.lines import ends_inside_a_line, text_lines
from asktell._tables.numbers import TAKES, Last, Series, scaled, take_from_column, value_at
from asktell._tables.tables import rows_of_text

_BLOCK = 2**16
# Each of these keys has a meaning only together with one of the keys listed for it.
_NEEDS = {
    "at": ("column",),
    "where": ("column",),
    "at_scale": ("at",),
    "take": ("column", "pattern"),
    "last": ("take",),
    "after": ("column", "pattern"),
}


@frozen(kw_only=True)
class Declared:
    """Where to read one output. The fields are the keys of an entry in `[outputs]`.

    With no column and no pattern, the output is printed as NAME = VALUE. With no file, it is read
    from standard output.
    """

    file: str | None = None
    column: Column | None = None
    pattern: re.Pattern[str] | None = None
    at: Column | None = None
    take: str | float | None = None
    last: Last | None = None
    after: re.Pattern[str] | None = None
    where: Mapping[Column, str | float] = field(factory=dict)
    scale: float | None = None
    at_scale: float | None = None


def check_column(value: object, what: str) -> Column:
    """Return a valid column: a title, or a number from 1. `what` names it in errors."""
    if isinstance(value, str):
        return checks.label(value, what)
    return checks.whole(value, f"{what} (a title, or a number from 1)", 1, 1_000_000)


def _file(value: object, what: str) -> str:
    return str(checks.path(value, what))


def check_pattern(value: object, what: str) -> re.Pattern[str]:
    """Return a compiled regular expression that has at most one group."""
    pattern = compiled(value.pattern if isinstance(value, re.Pattern) else value, what)
    if pattern.groups > 1:
        raise InvalidArgumentError(
            f"{what} must be a regular expression with one group, around the value.",
            code=Code.MALFORMED,
            remedy="Write any other group as (?:...).",
        )
    return value if isinstance(value, re.Pattern) else pattern


def _take(value: object, what: str) -> str | float:
    """Return a valid `take`: one of `TAKES`, or the abscissa at which to read the value."""
    if not isinstance(value, str):
        return checks.finite(value, what)
    if value not in TAKES:
        close = nearest(value, TAKES)
        raise InvalidArgumentError(
            f"{what} must be one of {', '.join(TAKES)}, or an abscissa, not {value!r}.",
            code=Code.WRONG_KIND,
            remedy=f"Did you mean {close!r}?" if close else "",
        )
    return value


def _last(value: object, what: str) -> Last:
    """Return a valid `last`: a number of final rows, or a percentage of all the rows."""
    if not isinstance(value, str):
        return Last(checks.whole(value, f'{what} (a count, or a share as "20%")', 1, 2**53), False)
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", value.strip())
    if not (found and 0 < float(found[1]) <= 100):
        raise InvalidArgumentError(
            f'{what} must be a count of rows, or a share such as "20%", not {value!r}.',
            code=Code.MALFORMED,
        )
    return Last(float(found[1]), True)


def check_where(value: object, what: str) -> Mapping[Column, str | float]:
    """Return a valid `where`: the value that a row must have in each of some columns."""
    if not isinstance(value, Mapping) or not value:
        raise InvalidArgumentError(
            f'{what} must give values by column, as in {{ patch = "wing" }}, '
            f"not {reprlib.repr(value)}.",
            code=Code.WRONG_KIND,
        )
    conditions: dict[Column, str | float] = {}
    for key, each in value.items():
        # A key of TOML is always text.
        column = check_column(int(key) if str(key).isdecimal() else key, what)
        conditions[column] = each if isinstance(each, str) else checks.finite(each, f"{what}.{key}")
    return conditions


def check_factor(value: object, what: str) -> float:
    factor = checks.finite(value, what)
    if not factor:
        raise InvalidArgumentError(f"{what} cannot be 0.", code=Code.OUT_OF_RANGE)
    return factor


_CHECKS = {
    "file": _file,
    "column": check_column,
    "pattern": check_pattern,
    "at": check_column,
    "take": _take,
    "last": _last,
    "after": compiled,
    "where": check_where,
    "scale": check_factor,
    "at_scale": check_factor,
}


def _incompatible(problem: str, remedy: str = "") -> InvalidArgumentError:
    return InvalidArgumentError(problem, code=Code.INCOMPATIBLE, field="outputs", remedy=remedy)


def _declared(name: str, given: object) -> Declared:
    """Return one output's declaration, after checking each key and their combination."""
    place = f"outputs.{name}"
    table = checks.table(given, place, [each.name for each in fields(Declared)])
    values: dict[str, Any] = {k: _CHECKS[k](each, f"{place}.{k}") for k, each in table.items()}
    found = Declared(**values)
    if found.column is not None and found.pattern:
        raise _incompatible(f"{place} has both a column and a pattern.", "Give one.")
    for key, needed in _NEEDS.items():
        if key in table and table.keys().isdisjoint(needed):
            raise _incompatible(f"{place}.{key} needs {' or '.join(needed)} too.")
    if isinstance(found.take, float) and (found.at is None or found.last):
        raise _incompatible(f"{place}.take is an abscissa, so it needs at, and no last.")
    if isinstance(found.take, str) and found.at is not None:
        raise _incompatible(
            f"{place}.at has no effect on take = {found.take!r}, which looks only at the rows.",
            "Remove one of them.",
        )
    return found


def check_declarations(given: object) -> Named[Declared]:
    """Return the declarations of an `outputs` table, checked without any campaign."""
    tables = checks.by_name(given, "outputs", checks.MAX_MEASUREMENTS)
    return Named({name: _declared(name, each) for name, each in tables.items()})


def check_against(settings: Settings, declared: Mapping[str, Declared]) -> None:
    """Refuse declarations that cannot give the outputs which a campaign needs."""
    outputs = settings.outputs
    for name, each in declared.items():
        output = outputs.find_told(name)
        kind = output.kind if output else None
        if kind is Kind.CURVE and (each.take is not None or not (each.column or each.pattern)):
            raise _incompatible(f"outputs.{name} is a curve, so it needs a column, and no take.")
        if output and kind is not Kind.CURVE and each.at is not None and each.take is None:
            raise _incompatible(
                f"outputs.{name} is one number, but at with no take reads a curve.",
                "Give take the abscissa that is meant, or remove at.",
            )
        is_computed = each.take not in (None, "first", "last") or each.scale or each.column
        if kind is Kind.CHECK and is_computed:
            raise _incompatible(f"outputs.{name} is yes or no, so it can only be read as printed.")
    keys = [folded(outputs.key_of(name)) for name in declared]
    if len(set(keys)) < len(keys):
        raise _incompatible(f"outputs declares {settings.objective_label} twice.")
    extras = [name for name in declared if not outputs.find_told(name)]
    for output in outputs.distinct:
        if output in outputs.told and folded(output.key) not in keys:
            close = nearest(output.name, extras)
            raise InvalidArgumentError(
                f"outputs does not say where {output.name} is, and nothing else is collected.",
                code=Code.MISSING,
                field="outputs",
                remedy=(
                    f"Is outputs.{close} meant for it?"
                    if close
                    else f"If it is printed as {output.name} = 1.5, give it an empty table: {{}}."
                ),
            )


class DeclaredReader:
    """Reads one declared output from a stream. Raises ValueError with the reason."""

    def __init__(self, settings: Settings, name: str, declared: Declared) -> None:
        self._settings = settings
        self._declared = declared
        self._name = name
        self._quantity = declared_quantity(settings, name)
        self._is_curve = bool(self._quantity.is_curve)
        if self._quantity.is_curve is None:
            self._is_curve = declared.at is not None and declared.take is None
        # With a scale factor, the file may use another unit, so the unit is not checked.
        self._as_written = evolve(self._quantity, is_curve=False)
        if declared.scale:
            self._as_written = Quantity(self._quantity.name)

    def _source(self, value: Value, unit: str, origin: str) -> Source:
        """Return a value with its origin, after applying any scale factor."""
        scale = self._declared.scale
        if scale is None:
            return Source(self._quantity.name, value, unit, origin)
        if not isinstance(value, float):
            raise ValueError(f"{value} is not a plain number, so it cannot be scaled")
        return Source(self._quantity.name, scaled(value, scale), "", f"{origin}, times {scale:g}")

    def _from_table(self, stream: IO[bytes]) -> Source:
        declared = self._declared
        quantity = self._quantity
        rows = rows_of_text(
            text_lines(stream),
            declared.after,
            is_printed=True,
            is_unfinished=ends_inside_a_line(stream),
        )
        if self._is_curve:
            source = CurveSource(
                naming=Naming(declared.column, declared.at),
                after=declared.after,
                where=declared.where,
                scale=declared.scale,
                at_scale=declared.at_scale,
                is_declared=True,
            )
            reading = read_curve(rows, quantity, source, is_printed=True, has_sd=False)
            data = look_up(quantity.name, self._settings.criterion.data)
            return Source(quantity.name, as_result(reading, quantity.name, data), "", reading.words)
        selection = Selection(
            column=declared.column,
            name=quantity.name,
            unit=self._as_written.unit,
            after=declared.after,
            where=declared.where,
            is_declared=True,
        )
        if isinstance(declared.take, float):
            assert declared.at is not None
            wanted = declared.take / (declared.at_scale or 1.0)
            taken = value_at(rows, selection, declared.at, wanted)
        else:
            taken = take_from_column(rows, selection, declared.take or "last", declared.last)
        self._as_written.check_unit(taken.unit)
        return self._source(taken.value, taken.unit, taken.words)

    def _matches(self, stream: IO[bytes]) -> Iterator[tuple[str, str] | None]:
        """Yield the text of each match with its line, and None for a line that `after` matches."""
        pattern = self._declared.pattern
        after = self._declared.after
        assert pattern
        is_after = after is None
        for line in text_lines(stream):
            if after and after.search(line):
                is_after = True
                yield None
            elif is_after:
                for found in pattern.finditer(line):
                    yield (found[1 if pattern.groups else 0] or "").strip(), line

    def _no_match(self) -> ValueError:
        pattern = self._declared.pattern
        after = self._declared.after
        assert pattern
        where = f" after the last that matches '{after.pattern}'" if after else ""
        return ValueError(f"no line{where} matches '{pattern.pattern}'")

    def _one_match(self, stream: IO[bytes]) -> Source:
        """Read the first or last match of the pattern, after the last line matching `after`."""
        chosen = None
        for found in self._matches(stream):
            if found is None or chosen is None or self._declared.take != "first":
                chosen = found
        if chosen is None:
            raise self._no_match()
        text, line = chosen
        value, unit, warning = read_printed(text, "", self._as_written)
        if warning:
            warn(warning)
        return self._source(value, unit, line.strip())

    def _number(self, text: str, units: list[str]) -> float:
        """Return the number in a match. `units` holds the first unit seen, which all must share."""
        if re.fullmatch(r"-?[\d.]+(?:[eE][-+]?\d+)?", text):
            return float(text)
        value, unit, _ = read_printed(text, "", self._as_written)
        if not isinstance(value, float):
            raise ValueError(f"{text!r} is not a plain number")
        if unit and not units:
            units.append(unit)
        if unit and not same_unit(unit, units[0]):
            raise ValueError(f"{text!r} follows a value in {units[0]}, and nothing is converted")
        return value

    def _all_matches(self, stream: IO[bytes]) -> Source:
        """Read all the pattern's matches, as a curve or reduced to one value by `take`."""
        series = Series()
        points: list[float] = []
        units: list[str] = []
        for found in self._matches(stream):
            if found is None:
                series = Series()
                points = []
                units = []
            elif not self._is_curve:
                try:
                    series.append(self._number(found[0], units))
                except ValueError as error:
                    series.append_unreadable(str(error).rstrip("."))
            elif len(points) <= MAX_POINTS:
                points.append(scaled(self._number(found[0], units), self._declared.scale))
        if points:
            name = self._quantity.name
            return Source(name, curve_of(points, name), "", plural(len(points), "line"))
        if not series.count:
            raise self._no_match()
        value, words = series.take(str(self._declared.take), self._declared.last)
        return self._source(value, units[0] if units else "", words)

    def _by_name(self, stream: IO[bytes]) -> Source:
        """Read an output that is printed as NAME = VALUE."""
        printout = Printout({self._name: self._as_written.unit})
        while block := stream.read(_BLOCK):
            printout.feed(block)
        printout.feed(b"")
        mention = printout.mentions.get(folded(self._name))
        if mention is None:
            raise ValueError(f"no line says {self._name} = ...")
        value, unit, warning = read_unambiguous(mention, self._as_written)
        if warning:
            warn(warning)
        return self._source(value, unit, mention.line)

    def read(self, stream: IO[bytes]) -> Source:
        declared = self._declared
        if declared.column is not None:
            return self._from_table(stream)
        if declared.pattern is None:
            return self._by_name(stream)
        is_one = declared.take in (None, "first", "last") and not declared.last
        if is_one and not self._is_curve:
            return self._one_match(stream)
        return self._all_matches(stream)
