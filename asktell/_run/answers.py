"""What a simulator's output says of a trial, in any of the forms that it may take."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from asktell._campaign.errors import Code, InvalidArgumentError, collected_warnings
from asktell._campaign.formatting import folded, printable
from asktell._campaign.named import Named, look_up, unused_name
from asktell._campaign.problem.limits import Constraint, verdict
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.quantities import declared_quantity
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.text.units import same_unit
from asktell._campaign.trials.results import NO_RESULT, Result, judge, with_earlier
from asktell._campaign.trials.told import (
    MissingOutputError,
    measurements,
    parse_index,
    read_result,
    read_under,
    sd_as_extra,
)
from asktell._campaign.values import Value, is_nan
from asktell._campaign.wording import Phrase, argument, phrase
from asktell._run.output import Printout
from asktell._run.pairs import Clarity, Said
from asktell._run.printed import BARE, Printed, read_printed

_SHOWN = 10
_LAST_LINE = re.compile(rf"(?:(.*?[^:=\s]) )??({BARE}|[A-Za-z]+)")


class Source(NamedTuple):
    """A value that was read, the unit that it was printed with, and its line."""

    name: str
    value: Value
    unit: str
    line: str


def wanted_names(settings: Settings) -> dict[str, str]:
    """Return all that the stages may be called, each with its unit."""
    outputs = [each for each in settings.outputs.told if each.kind is not Kind.CURVE]
    names = [*(each.key for each in outputs), *(each.name for each in outputs)]
    return {name: declared_quantity(settings, name).unit for name in names}


def _quoted(line: str) -> str:
    return repr(" ".join(line.split())[-200:])


def _says(said: Said, quantity: Quantity, value: Value) -> bool:
    with suppress(ValueError):
        return read_printed(said.text, said.unit, quantity).value == value
    return False


def beyond_doubt(said: Said, quantity: Quantity) -> Printed:
    """Return what is said of a quantity. Raises ValueError if it may mean something else."""
    advice = f"Print it plainly, last, or pick it with {argument('patterns')}"
    if said.clarity is Clarity.UNCLEAR:
        raise ValueError(f"{_quoted(said.line)} may or may not give {said.name}. {advice}")
    printed = read_printed(said.text, said.unit, quantity)
    if said.rival and not _says(said.rival, quantity, printed.value):
        both = f"{_quoted(said.line)} or in {_quoted(said.rival.line)}"
        raise ValueError(f"{said.name} may be the value in {both}. {advice}")
    return printed


class Answers:
    """Reads the outputs of one attempt. Its methods raise ValueError, saying what is amiss.

    An index comes from the limits written into the simulator, which were `first`.
    """

    def __init__(self, settings: Settings, first: tuple[Constraint, ...]) -> None:
        self._settings = settings
        self._first = first
        self._output_named = settings.outputs.find_told
        self.sources: dict[str, Source] = {}
        self.warnings: list[str] = []
        self._found: dict[str, Source] = {}
        self._unread: dict[Output, str] = {}

    def take(self, name: str, place: str, read: Callable[[], Source]) -> None:
        """Read an output from a place of its own.

        One that cannot be read matters only if the trial gets as far as needing it.
        """
        try:
            with collected_warnings() as warnings:
                source = read()
        except ValueError as error:
            why = f"{name} cannot be read from {place}: {str(error).rstrip('.')}"
            output = self._output_named(name)
            if output:
                self._unread[output] = why
            else:
                self.warnings.append(f"the extra output {why}.")
        else:
            self.warnings += warnings
            self._found[folded(source.name)] = source._replace(line=f"{place}: {source.line}")

    def _printed(self, said: Said) -> Printed:
        return read_printed(said.text, said.unit, declared_quantity(self._settings, said.name))

    def _take(self, said: Said) -> Value:
        """Return a value that is beyond doubt, and note where it came from."""
        value, unit, warning = beyond_doubt(said, declared_quantity(self._settings, said.name))
        output = self._output_named(said.name)
        name = output.name if output else said.name
        if warning and output:
            self.warnings.append(warning)
        self.sources[folded(name)] = Source(name, value, unit, said.line)
        return value

    def _named(self, printout: Printout) -> tuple[dict[str, Value], dict[Output, str]]:
        """Return the values by name, and for each stage whose value cannot be read, why."""
        values = {}
        problems = {}
        for said in printout.said.values():
            if folded(said.name) in self._found or self._settings.outputs.is_curve(said.name):
                continue
            try:
                values[said.name] = self._take(said)
            except ValueError as error:
                output = self._output_named(said.name)
                if output and said.text:
                    problems[output] = str(error).rstrip(".")
                elif isinstance(error, InvalidArgumentError):
                    self.warnings.append(f"{str(error).rstrip('.')}. It is left out.")
        values = {n: v for n, v in values.items() if self._output_named(n) not in problems}
        self.sources |= self._found
        return values | {each.name: each.value for each in self._found.values()}, problems

    def _extras(self, values: dict[str, Value]) -> dict[str, Value]:
        others = (name for name in values if not self._output_named(name))
        return {name: values[name] for name in others if not is_nan(values[name])}

    def _bare(self, printout: Printout, stage: Output, text: str) -> Value | None:
        """Return a last line's value as a stage's, unless anything else is said of that."""
        if not (stage.limit or self._settings.criterion.is_one_output):
            return None
        others = [
            said
            for said in printout.said.values()
            if self._output_named(said.name) is stage
            if said.rival or not said.is_heading
        ]
        with suppress(ValueError):
            value = self._printed(bare := Said(stage.name, text, printout.last_line)).value
            quantity = declared_quantity(self._settings, stage.name)
            if all(s.clarity is Clarity.UNCLEAR and _says(s, quantity, value) for s in others):
                return self._take(bare)
        return None

    def _could_have_held(self, index: str, text: str) -> bool:
        with suppress(ValueError, IndexError):
            value = read_printed(text, "", Quantity("")).value
            return int(index) > 0 and bool(verdict(self._first[int(index) - 1], value))
        return False

    def _is_table(self, printout: Printout) -> bool:
        """Return whether the last line is one row of several. Stages that held may precede it."""
        lines = [line.lstrip("# ").split() for line in printout.tail.split("\n") if line.strip()]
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

    def _by_index(
        self, printout: Printout, index: str, text: str, values: dict[str, Value]
    ) -> Result:
        """A value printed on the way is kept where it agrees with the index."""
        settings = self._settings
        given = parse_index(index)
        if not isinstance(given, str) and self._is_table(printout):
            raise InvalidArgumentError("that is the last row of a table", code=Code.MALFORMED)
        value = read_printed(text, "", Quantity(index, is_check=True)).value
        value, *sd = sd_as_extra(settings, {settings.objective_label: value}).values()
        result = read_under(settings, self._first, [given, value], prefer_old=True)
        (name,) = result.measured
        stage = self._output_named(name)
        if stage and not isinstance(given, str):
            if self._bare(printout, stage, text) is None and look_up(name, values) != value:
                raise InvalidArgumentError(f"another line names {stage.name}", code=Code.MALFORMED)
            name = stage.name
        extras = self._extras(values)
        for each in sd:
            extras[unused_name(f"{name} sd", extras)] = each
        return Result(
            Named({**extras, **with_earlier(result, values).measured}), result.held, result.failure
        )

    def whole(self, printout: Printout) -> Result:
        """Return the result from one command for all the stages."""
        settings = self._settings
        line = printout.last_line
        index, text = _last_line(printout)
        is_named = bool(self._output_named(index))
        if is_named:
            printout.say(Said(index, text, line))
        values, problems = self._named(printout)
        objective = settings.outputs.objective
        if text and not index and (bare := self._bare(printout, objective, text)) is not None:
            values[settings.objective_label] = bare
            problems.pop(objective, None)
        why = f"the last line is {line[-200:]!r}" if line else "there is none"
        told = sd_as_extra(settings, values)
        try:
            result = read_result(settings, told)
        except InvalidArgumentError as error:
            is_missing = isinstance(error, MissingOutputError)
            is_misnamed = isinstance(error, MissingOutputError) and error.similar
            has_outputs = len(self._extras(values)) < len(values)
            if has_outputs or is_misnamed or settings.criterion.is_derived:
                # To be told to fail the trial would not help here, but a name's spelling may.
                why = (error.problem if is_missing and not is_misnamed else str(error)).rstrip(".")
        else:
            self.warnings += [f"{each}. It is left out." for each in problems.values()]
            ended_at = judge(settings, result).output
            if index.isdecimal() and ended_at.index < int(index) <= objective.index:
                self.warnings.append(
                    f"the last line looks like index {index} and a value, but the named values end "
                    f"the trial at {ended_at.name}, and they count."
                )
            return result
        problems |= self._unread
        if is_named or not isinstance(parse_index(index), str):
            try:
                return self._by_index(printout, index, text, values)
            except ValueError as error:
                why = f"the last line is {line[-200:]!r}, but {str(error).rstrip('.')}"
        if not problems:
            with suppress(InvalidArgumentError):
                return read_under(settings, self._first, [told], prefer_old=True)
        raise ValueError("; ".join(problems.values()) or why)

    def stage(self, output: Output, printout: Printout) -> Value:
        """Return the value from one stage's command. Its other outputs are kept for `so_far`."""
        settings = self._settings
        known = self.sources
        self.sources = {}
        values, problems = self._named(printout)
        name = output.name
        (before, text) = _last_line(printout)
        value = next((v for n, v in values.items() if self._output_named(n) is output), None)
        if value is None and text and not before:
            value = self._bare(printout, output, text)
        new = {
            k: s for k, s in self.sources.items() if self._output_named(s.name) in (None, output)
        }
        room = len(known) < 150
        self.sources = known | {k: s for k, s in new.items() if k == folded(name) or room}
        self.sources |= known
        if value is None:
            raise ValueError(
                (problems | self._unread).get(
                    output, f"the last line is {printout.last_line[-200:]!r}"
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


def _last_line(printout: Printout) -> tuple[str, str]:
    """Return the index, if any, and the value that a last line may be."""
    line = " ".join(printout.last_line[:2000].split())
    if not printout.reads_last_line or not (match := _LAST_LINE.fullmatch(line)):
        return "", ""
    with suppress(ValueError):
        read_printed(match[2], "", Quantity("", is_check=True))
        return match[1] or "", match[2]
    return "", ""


def what_is_accepted(settings: Settings, printout: Printout, *, staged: bool) -> str:
    """Return the end of some output, and the forms that could have been read."""
    lines = [printable(line)[:200] for line in printout.tail.split("\n") if line.strip()][-_SHOWN:]
    names = [each.name for each in settings.outputs.told]
    is_one_output = settings.criterion.is_one_output
    members = ", ".join(f'"{name}": 1.5' for name in names[:3])
    forms = [
        f'lines such as "{names[-1]} = 1.5" or "{names[-1]}: 1.5", for {", ".join(names)}',
        f"a JSON object: {{{members}}}",
    ]
    if is_one_output and not staged:
        forms.append(f'INDEX VALUE as the last line: "{len(names)} 1.5"')
    if is_one_output and (staged or len(names) == 1):
        forms.append("a number alone as the last line")
    forms.append(f"any of these in a file, with {phrase(Phrase.RESULT_FILE)}")
    if settings.criterion.data:
        curve_file = phrase(Phrase.CURVE_FILE, name="NAME")
        forms.append(f"a curve as a table in a file, with {curve_file}")
    pattern = phrase(Phrase.PATTERN, name=names[-1], pattern=r"Result +(\S+)")
    forms.append(f"a value found by a pattern: {pattern}")
    seen = ["The output ended with:", *lines] if lines else ["There was no output."]
    return "\n".join(["\n  ".join(seen), "\n  ".join(["What can be read is:", *forms])])
