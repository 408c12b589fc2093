"""Turn a simulator's output into a trial's result, when the outputs are not declared.

The output may give values by name, as pairs or as JSON, or end with a line that is a bare value or
"INDEX VALUE". A value that could be read in two ways is refused.
"""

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
from asktell._run.pairs import Clarity, Mention
from asktell._run.printed import BARE, Printed, read_printed

_LINES_SHOWN = 10
# Limits the extra outputs that a trial's stages can pile up.
_MAX_STAGE_SOURCES = 150
# An optional index or stage name, and then a value or a word such as "pass".
_LAST_LINE = re.compile(rf"(?:(.*?[^:=\s]) )??({BARE}|[A-Za-z]+)")


class Source(NamedTuple):
    """A value that was read, the unit that it was printed with, and its line."""

    name: str
    value: Value
    unit: str
    line: str


def wanted_names(settings: Settings) -> dict[str, str]:
    """Return each name that a number or check may be printed under, with its unit."""
    outputs = [each for each in settings.outputs.told if each.kind is not Kind.CURVE]
    names = [*(each.key for each in outputs), *(each.name for each in outputs)]
    return {name: declared_quantity(settings, name).unit for name in names}


def _quoted(line: str) -> str:
    return repr(" ".join(line.split())[-200:])


def _gives_value(mention: Mention, quantity: Quantity, value: Value) -> bool:
    """Return whether a mention can be read, and gives this value."""
    with suppress(ValueError):
        return read_printed(mention.text, mention.unit, quantity).value == value
    return False


def read_unambiguous(mention: Mention, quantity: Quantity) -> Printed:
    """Return the value of a mention. Raise ValueError if it is unreadable or ambiguous."""
    advice = f"Print it plainly, last, or pick it with {argument('patterns')}"
    if mention.clarity is Clarity.UNCLEAR:
        raise ValueError(
            f"{_quoted(mention.line)} may not give the value of {mention.name}. {advice}"
        )
    printed = read_printed(mention.text, mention.unit, quantity)
    if mention.rival and not _gives_value(mention.rival, quantity, printed.value):
        both = f"{_quoted(mention.line)} or in {_quoted(mention.rival.line)}"
        raise ValueError(f"{mention.name} may be the value in {both}. {advice}")
    return printed


class Answers:
    """Reads the outputs of one attempt. Its methods raise ValueError with the reason.

    `first` holds the constraints at the start of the run. An index that the simulator prints refers
    to those, since their limits are written into the simulator.

    Attributes:
        sources: Each value that has been read, with its line, by folded name.
        warnings: What the user should be told about how the values were read.
    """

    def __init__(self, settings: Settings, first: tuple[Constraint, ...]) -> None:
        self._settings = settings
        self._first = first
        self._output_named = settings.outputs.find_told
        self.sources: dict[str, Source] = {}
        self.warnings: list[str] = []
        self._read_separately: dict[str, Source] = {}
        self._read_errors: dict[Output, str] = {}

    def take(self, name: str, place: str, read: Callable[[], Source]) -> None:
        """Read an output that has a location of its own, such as a file, by calling `read`.

        If that fails, the reason is only recorded, since the trial may end at an earlier stage and
        not need this output. `place` names the location in messages.
        """
        try:
            with collected_warnings() as warnings:
                source = read()
        except ValueError as error:
            why = f"{name} cannot be read from {place}: {str(error).rstrip('.')}"
            output = self._output_named(name)
            if output:
                self._read_errors[output] = why
            else:
                self.warnings.append(f"the extra output {why}.")
        else:
            self.warnings += warnings
            self._read_separately[folded(source.name)] = source._replace(
                line=f"{place}: {source.line}"
            )

    def _printed(self, mention: Mention) -> Printed:
        return read_printed(
            mention.text, mention.unit, declared_quantity(self._settings, mention.name)
        )

    def _record(self, mention: Mention) -> Value:
        """Return a mention's value, if it is unambiguous, and record its source."""
        value, unit, warning = read_unambiguous(
            mention, declared_quantity(self._settings, mention.name)
        )
        output = self._output_named(mention.name)
        name = output.name if output else mention.name
        if warning and output:
            self.warnings.append(warning)
        self.sources[folded(name)] = Source(name, value, unit, mention.line)
        return value

    def _named_values(self, printout: Printout) -> tuple[dict[str, Value], dict[Output, str]]:
        """Return the values by name, and the reason for each output that is unreadable."""
        values = {}
        problems = {}
        for mention in printout.mentions.values():
            if folded(mention.name) in self._read_separately or self._settings.outputs.is_curve(
                mention.name
            ):
                continue
            try:
                values[mention.name] = self._record(mention)
            except ValueError as error:
                output = self._output_named(mention.name)
                if output and mention.text:
                    problems[output] = str(error).rstrip(".")
                elif isinstance(error, InvalidArgumentError):
                    self.warnings.append(f"{str(error).rstrip('.')}. It is left out.")
        values = {
            name: value
            for name, value in values.items()
            if self._output_named(name) not in problems
        }
        self.sources |= self._read_separately
        return values | {each.name: each.value for each in self._read_separately.values()}, problems

    def _extras(self, values: dict[str, Value]) -> dict[str, Value]:
        """Return the values that are not outputs of the campaign, without any NaN."""
        others = (name for name in values if not self._output_named(name))
        return {name: values[name] for name in others if not is_nan(values[name])}

    def _bare_value(self, printout: Printout, stage: Output, text: str) -> Value | None:
        """Return the bare value on the last line as a stage's value, or else None.

        Any other mention of the stage rules this out, unless it is unclear and has the same value.
        """
        if not (stage.limit or self._settings.criterion.is_one_output):
            return None
        others = [
            mention
            for mention in printout.mentions.values()
            if self._output_named(mention.name) is stage
            if mention.rival or not mention.is_heading
        ]
        with suppress(ValueError):
            bare = Mention(stage.name, text, printout.last_line)
            value = self._printed(bare).value
            quantity = declared_quantity(self._settings, stage.name)
            if all(
                other.clarity is Clarity.UNCLEAR and _gives_value(other, quantity, value)
                for other in others
            ):
                return self._record(bare)
        return None

    def _is_satisfied_constraint(self, index: str, text: str) -> bool:
        """Return whether a row "INDEX VALUE" could report a constraint that was satisfied."""
        with suppress(ValueError, IndexError):
            value = read_printed(text, "", Quantity("")).value
            return int(index) > 0 and bool(verdict(self._first[int(index) - 1], value))
        return False

    def _is_table(self, printout: Printout) -> bool:
        """Return whether the last line is a row of a table, and so is not "INDEX VALUE".

        It is one if the rows of two numbers above it have a header or a ruled line, or if any of
        them cannot be the report of a satisfied constraint.
        """
        lines = [line.lstrip("# ").split() for line in printout.tail.split("\n") if line.strip()]
        rows: list[list[str]] = []
        for cells in reversed(lines[:-1]):
            if len(cells) != 2 or not all(re.fullmatch(BARE, cell) for cell in cells):
                is_header = len(cells) == 2 and all(
                    re.fullmatch(r"[^:=]*[\w)\]]", c) for c in cells
                )
                is_ruled_line = set("".join(cells)) <= {"-", "="}
                if rows and (is_header or is_ruled_line):
                    return True
                break
            rows.append(cells)
        return not all(self._is_satisfied_constraint(*cells) for cells in rows)

    def _result_by_index(
        self, printout: Printout, index: str, text: str, values: dict[str, Value]
    ) -> Result:
        """Return the result for a last line "INDEX VALUE". The index may be a stage's name.

        Named `values` that were printed earlier are kept where they agree with the index.
        """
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
            if self._bare_value(printout, stage, text) is None and look_up(name, values) != value:
                raise InvalidArgumentError(f"another line names {stage.name}", code=Code.MALFORMED)
            name = stage.name
        extras = self._extras(values)
        for each in sd:
            extras[unused_name(f"{name} sd", extras)] = each
        measured = Named({**extras, **with_earlier(result, values).measured})
        return Result(measured, result.held, result.failure)

    def whole(self, printout: Printout) -> Result:
        """Return the result from the output of one command that covers all the stages.

        Three readings are tried in order: named values under the present constraints, a last line
        "INDEX VALUE", and named values under the constraints at the start of the run.
        """
        settings = self._settings
        line = printout.last_line
        index, text = _last_line(printout)
        is_named = bool(self._output_named(index))
        if is_named:
            printout.add(Mention(index, text, line))
        values, problems = self._named_values(printout)
        objective = settings.outputs.objective
        if text and not index:
            bare = self._bare_value(printout, objective, text)
            if bare is not None:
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
                # The remedy for a missing output is to fail the trial, which does not apply to a
                # runner. It is kept only if it suggests a similar name.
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
        problems |= self._read_errors
        if is_named or not isinstance(parse_index(index), str):
            try:
                return self._result_by_index(printout, index, text, values)
            except ValueError as error:
                why = f"the last line is {line[-200:]!r}, but {str(error).rstrip('.')}"
        if not problems:
            with suppress(InvalidArgumentError):
                return read_under(settings, self._first, [told], prefer_old=True)
        raise ValueError("; ".join(problems.values()) or why)

    def stage(self, output: Output, printout: Printout) -> Value:
        """Return the value from one stage's command, and keep its extra outputs for `so_far`."""
        settings = self._settings
        known = self.sources
        self.sources = {}
        values, problems = self._named_values(printout)
        name = output.name
        index, text = _last_line(printout)
        own_values = (each for key, each in values.items() if self._output_named(key) is output)
        value = next(own_values, None)
        if value is None and text and not index:
            value = self._bare_value(printout, output, text)
        has_room = len(known) < _MAX_STAGE_SOURCES
        new = {
            key: source
            for key, source in self.sources.items()
            if self._output_named(source.name) in (None, output)
            if has_room or key == folded(name)
        }
        # What earlier stages gave keeps both its place in the order and its value.
        self.sources = known | new | known
        if value is None:
            problems |= self._read_errors
            raise ValueError(
                problems.get(output, f"the last line is {printout.last_line[-200:]!r}")
            )
        told = sd_as_extra(settings, {name: value})
        # This raises if the value is not valid for the stage.
        measurements(settings, told)
        return told[name]

    def so_far(self) -> Result:
        """Return all the measurements read so far, which may not make a complete result."""
        values = {each.name: each.value for each in self.sources.values()}
        with suppress(InvalidArgumentError):
            return measurements(self._settings, sd_as_extra(self._settings, values))
        return NO_RESULT


class UnitChangeMonitor:
    """Detects an output with no declared unit whose printed unit changes between trials."""

    def __init__(self, settings: Settings) -> None:
        self._first = {
            folded(name): "" for name, unit in wanted_names(settings).items() if not unit
        }

    def changes(self, sources: Iterable[Source]) -> Iterator[str]:
        """Yield a warning for each such change."""
        for name, _, unit, _ in sources:
            key = folded(name)
            if not unit or key not in self._first:
                continue
            if not self._first[key]:
                self._first[key] = unit
            first = self._first[key]
            if not same_unit(unit, first):
                yield (
                    f"{name} was printed first in {first} and then in {unit}, and nothing is "
                    "converted. Give it a unit, so that any other is refused."
                )


def _last_line(printout: Printout) -> tuple[str, str]:
    """Return the last line as the texts (index, value). Each is "" if the line lacks it."""
    line = " ".join(printout.last_line[:2000].split())
    match = _LAST_LINE.fullmatch(line)
    if not printout.reads_last_line or not match:
        return "", ""
    with suppress(ValueError):
        read_printed(match[2], "", Quantity("", is_check=True))
        return match[1] or "", match[2]
    return "", ""


def unreadable_output_help(settings: Settings, printout: Printout, *, staged: bool) -> str:
    """Return a message that shows the end of an output, and lists the readable forms."""
    lines = [printable(line)[:200] for line in printout.tail.split("\n") if line.strip()][
        -_LINES_SHOWN:
    ]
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
