"""What a simulator's output says of a trial, in any of the forms that it may take."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.formatting import folded, printable
from asktell._campaign.named import Named, look_up
from asktell._campaign.problem.limits import Constraint, verdict
from asktell._campaign.problem.settings import (
    Settings,
    has_aims,
    is_curve,
    output_names,
    stage_index,
    stage_name,
    stage_unit,
    told_indexes,
)
from asktell._campaign.state.quantities import declared_quantity
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import same_unit
from asktell._campaign.trials.results import NO_RESULT, Result, judge, with_earlier
from asktell._campaign.trials.told import (
    measurements,
    parse_index,
    read_result,
    read_under,
    sd_as_extra,
)
from asktell._run.output import Output
from asktell._run.pairs import Clarity, Said
from asktell._run.printed import BARE, Printed, read_printed
from asktell._run.result_file import ResultFile
from asktell._sheets.cells import MAX_BYTES
from asktell._sheets.curves import curve_in

_SHOWN = 10
_LAST_LINE = re.compile(rf"(?:(.*?[^:=\s]) )??({BARE}|[A-Za-z]+)")


class Source(NamedTuple):
    """A value that was read, the unit that it was printed with, and its line."""

    name: str
    value: float
    unit: str
    line: str


def wanted_names(settings: Settings) -> dict[str, str]:
    """Return all that the stages may be called, each with its unit."""
    told = [output_names(settings)[k - 1] for k in told_indexes(settings)]
    names = [n for n in told if not is_curve(settings, n)] + [settings.objective_label] * (
        not settings.match
    )
    return {name: stage_unit(settings, stage_index(settings, name)) for name in names}


def _quoted(line: str) -> str:
    return repr(" ".join(line.split())[-200:])


class Answers:
    """Reads the outputs of one attempt. Its methods raise ValueError, saying what is amiss.

    An index comes from the limits written into the simulator, which were `first`.
    """

    def __init__(self, settings: Settings, first: tuple[Constraint, ...]) -> None:
        self._settings, self._first = settings, first
        self.sources: dict[str, Source] = {}
        self.warnings: list[str] = []
        self._curves: dict[str, Source] = {}
        self._unread: dict[int, str] = {}

    def take_curve(self, name: str, file: ResultFile, column: str) -> None:
        """One that cannot be read matters only if the trial gets as far as needing it."""
        quantity, data = declared_quantity(self._settings, name), bytearray()
        try:
            file.read(lambda block: data.extend(block * (len(data) <= MAX_BYTES)))
            curve = curve_in(bytes(data), quantity, column, is_printed=True)
        except ValueError as error:
            why = f"the curve {name} cannot be read from {file.path.name}: {str(error).rstrip('.')}"
            self._unread[index := stage_index(self._settings, name)] = why
            self.warnings += [f"the extra curve {name} cannot be read from every trial."] * (
                not index
            )
        else:
            self._curves[folded(name)] = Source(quantity.name, curve, "", file.path.name)

    def _printed(self, said: Said) -> Printed:
        return read_printed(said.text, said.unit, declared_quantity(self._settings, said.name))

    def _is_value(self, said: Said, value: float) -> bool:
        with suppress(ValueError):
            return self._printed(said).value == value
        return False

    def _take(self, said: Said) -> float:
        """Return a value that is beyond doubt, and note where it came from."""
        advice = "Print it plainly, last, or pick it with --pattern"
        if said.clarity is Clarity.UNCLEAR:
            raise ValueError(f"{_quoted(said.line)} may or may not give {said.name}. {advice}")
        value, unit, warning = self._printed(said)
        if said.rival and not self._is_value(said.rival, value):
            both = f"{_quoted(said.line)} or in {_quoted(said.rival.line)}"
            raise ValueError(f"{said.name} may be the value in {both}. {advice}")
        index = stage_index(self._settings, said.name)
        name = stage_name(self._settings, index) if index else said.name
        self.warnings += [warning] * bool(warning and index)
        self.sources[folded(name)] = Source(name, value, unit, said.line)
        return value

    def _named(self, output: Output) -> tuple[dict[str, float], dict[int, str]]:
        """Return the values by name, and for each stage whose value cannot be read, why."""
        values, problems = {}, {}
        for said in output.said.values():
            if folded(said.name) in self._curves or is_curve(self._settings, said.name):
                continue
            try:
                values[said.name] = self._take(said)
            except ValueError as error:
                if (index := stage_index(self._settings, said.name)) and said.text:
                    problems[index] = str(error).rstrip(".")
                elif isinstance(error, InvalidArgumentError):
                    self.warnings.append(f"{str(error).rstrip('.')}. It is left out.")
        values = {n: v for n, v in values.items() if stage_index(self._settings, n) not in problems}
        self.sources |= self._curves
        return values | {each.name: each.value for each in self._curves.values()}, problems

    def _extras(self, values: dict[str, float]) -> dict[str, float]:
        others = (name for name in values if not stage_index(self._settings, name))
        return {name: values[name] for name in others if not math.isnan(values[name])}

    def _bare(self, output: Output, index: int, text: str) -> float | None:
        """Return a last line's value as a stage's, unless anything else is said of that."""
        if has_aims(self._settings) and index > self._settings.n_constraints:
            return None
        name = stage_name(self._settings, index)
        others = [
            said
            for said in output.said.values()
            if stage_index(self._settings, said.name) == index
            if said.rival or not said.is_heading
        ]
        with suppress(ValueError):
            value = self._printed(bare := Said(name, text, output.last_line)).value
            if all(s.clarity is Clarity.UNCLEAR and self._is_value(s, value) for s in others):
                return self._take(bare)
        return None

    def _could_have_held(self, index: str, text: str) -> bool:
        with suppress(ValueError, IndexError):
            value = read_printed(text, "", Quantity("")).value
            return int(index) > 0 and bool(verdict(self._first[int(index) - 1], value))
        return False

    def _is_table(self, output: Output) -> bool:
        """Return whether the last line is one row of several. Stages that held may precede it."""
        lines = [line.lstrip("# ").split() for line in output.tail.split("\n") if line.strip()]
        rows: list[list[str]] = []
        for cells in reversed(lines[:-1]):
            if len(cells) != 2 or not all(re.fullmatch(BARE, cell) for cell in cells):
                is_header = len(cells) == 2 and all(
                    re.fullmatch(r"[^:=]*[\w)\]]", c) for c in cells
                )
                if rows and (is_header or set("".join(cells)) <= {"-", "="}):
                    return True
                break
            rows.append(cells)
        return not all(self._could_have_held(*cells) for cells in rows)

    def _by_index(self, output: Output, index: str, text: str, values: dict[str, float]) -> Result:
        """A value printed on the way is kept where it agrees with the index."""
        settings, given = self._settings, parse_index(index)
        if not isinstance(given, str) and self._is_table(output):
            raise InvalidArgumentError("that is the last row of a table")
        value = read_printed(text, "", Quantity(index, is_check=True)).value
        value, *sd = sd_as_extra(settings, {settings.objective_label: value}).values()
        result = read_under(settings, self._first, [given, value], prefer_old=True)
        (name,) = result.measured
        if (stage := stage_index(settings, name)) and not isinstance(given, str):
            if self._bare(output, stage, text) is None and look_up(name, values) != value:
                raise InvalidArgumentError(f"another line names {stage_name(settings, stage)}")
            name = stage_name(settings, stage)
        extras = self._extras(values) | {f"{name} sd": each for each in sd}
        return Result(
            Named({**extras, **with_earlier(result, values).measured}), result.held, result.failure
        )

    def whole(self, output: Output) -> Result:
        """Return the result from one command for all the stages."""
        settings, line = self._settings, output.last_line
        index, text = _last_line(output)
        if is_named := bool(stage_index(settings, index)):
            output.say(Said(index, text, line))
        values, problems = self._named(output)
        objective = settings.n_constraints + 1
        if text and not index and (bare := self._bare(output, objective, text)) is not None:
            values[settings.objective_label] = bare
            problems.pop(objective, None)
        why = f"the last line is {line[-200:]!r}" if line else "there is none"
        told = sd_as_extra(settings, values)
        try:
            result = read_result(settings, told)
        except InvalidArgumentError as error:
            if (
                len(self._extras(values)) < len(values)
                or "meant for it" in str(error)
                or settings.match
            ):
                why = str(error).removesuffix(" If it has no value, use fail.").rstrip(".")
        else:
            self.warnings += [f"{each}. It is left out." for each in problems.values()]
            ended_at = judge(settings, result).stage
            if index.isdecimal() and ended_at < int(index) <= objective:
                self.warnings.append(
                    f"the last line looks like index {index} and a value, but the named values end "
                    f"the trial at {stage_name(settings, ended_at)}, and they count."
                )
            return result
        problems |= {k: each for k, each in self._unread.items() if k}
        if is_named or not isinstance(parse_index(index), str):
            try:
                return self._by_index(output, index, text, values)
            except ValueError as error:
                why = f"the last line is {line[-200:]!r}, but {str(error).rstrip('.')}"
        if not problems:
            with suppress(InvalidArgumentError):
                return read_under(settings, self._first, [told], prefer_old=True)
        raise ValueError("; ".join(problems.values()) or why)

    def stage(self, index: int, output: Output) -> float:
        """Return the value from one stage's command. Its other outputs are kept for `so_far`."""
        settings, known = self._settings, self.sources
        self.sources = {}
        values, problems = self._named(output)
        name, (before, text) = stage_name(settings, index), _last_line(output)
        value = next((v for n, v in values.items() if stage_index(settings, n) == index), None)
        if value is None and text and not before:
            value = self._bare(output, index, text)
        new = {k: s for k, s in self.sources.items() if stage_index(settings, s.name) in (0, index)}
        room = len(known) < 150
        self.sources = known | {k: s for k, s in new.items() if k == folded(name) or room}
        self.sources |= known
        if value is None:
            raise ValueError(
                (problems | self._unread).get(
                    index, f"the last line is {output.last_line[-200:]!r}"
                )
            )
        told = sd_as_extra(settings, {name: value})
        measurements(settings, told)
        return told[name]

    def so_far(self) -> Result:
        """Return all that has been read, whether or not that makes a result."""
        values = {each.name: each.value for each in self.sources.values()}
        with suppress(InvalidArgumentError):
            return measurements(self._settings, sd_as_extra(self._settings, values))
        return NO_RESULT


class PrintedUnits:
    """Notices a stage with no unit of its own whose printed unit changes from trial to trial."""

    def __init__(self, settings: Settings) -> None:
        self._first = {
            folded(name): "" for name, unit in wanted_names(settings).items() if not unit
        }

    def changes(self, sources: Iterable[Source]) -> Iterator[str]:
        """Yield a warning for each such change."""
        for name, _, unit, _ in sources:
            if unit and (key := folded(name)) in self._first:
                first = self._first[key] = self._first[key] or unit
                if not same_unit(unit, first):
                    yield (
                        f"{name} is printed now in {first} and now in {unit}, and nothing is "
                        "converted. Give it a unit, so that any other is refused."
                    )


def _last_line(output: Output) -> tuple[str, str]:
    """Return the index, if any, and the value that a last line may be."""
    line = " ".join(output.last_line[:2000].split())
    if output.has_patterns or not (match := _LAST_LINE.fullmatch(line)):
        return "", ""
    with suppress(ValueError):
        read_printed(match[2], "", Quantity("", is_check=True))
        return match[1] or "", match[2]
    return "", ""


def what_is_accepted(settings: Settings, output: Output, *, staged: bool) -> str:
    """Return the end of some output, and the forms that could have been read."""
    lines = [printable(line)[:200] for line in output.tail.split("\n") if line.strip()][-_SHOWN:]
    names = [stage_name(settings, k) for k in told_indexes(settings)]
    members = ", ".join(f'"{name}": 1.5' for name in names[:3])
    forms = [
        f'lines such as "{names[-1]} = 1.5" or "{names[-1]}: 1.5", for {", ".join(names)}',
        f"a JSON object: {{{members}}}",
        *[f'INDEX VALUE as the last line: "{len(names)} 1.5"']
        * (not (staged or has_aims(settings))),
        *["a number alone as the last line"]
        * ((staged or len(names) == 1) and not has_aims(settings)),
        "any of these in a file, with --result FILE",
        *["a curve as a table in a file, with --curve NAME=FILE"] * bool(settings.match),
        f'a value found by a pattern: --pattern "{names[-1]}=Result +(\\S+)"',
    ]
    seen = ["The output ended with:", *lines] if lines else ["There was no output."]
    return "\n".join(["\n  ".join(seen), "\n  ".join(["What can be read is:", *forms])])
