"""What a simulator's output says of a trial, in any of the forms that it may take."""

from __future__ import annotations

import math
import re
from contextlib import suppress

from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.named import Named, look_up
from asktell._campaign.problem.limits import CHECK, OBJECTIVE, Constraint
from asktell._campaign.problem.settings import Settings, stage_name
from asktell._campaign.state.results import (
    Result,
    measurements,
    parse_index,
    read_result,
    read_under,
    with_earlier,
)
from asktell._campaign.text.formatting import (
    folded,
    parse_measurement,
    parse_number,
    printable,
)
from asktell._campaign.text.numbers import parse_quantity
from asktell._campaign.text.units import is_unit, same_unit
from asktell._run.output import Output, Said

_SHOWN = 10


def wanted_names(settings: Settings) -> list[str]:
    """All that the stages may be called."""
    return [*settings.stage_names, settings.objective_label]


def _value(said: Said, unit: str) -> float:
    """Words after a number are a remark, unless they are a unit. Raises ValueError."""
    first, _, rest = " ".join(said.text.split()).partition(" ")
    after = rest.partition(" ")[0].strip("()[],;.")
    try:
        value, written = parse_measurement(first.rstrip(",;")), after * is_unit(after)
    except ValueError:
        value, written = parse_quantity(first.rstrip(",;"))
        # SPICE's 1.2k or 3m could be a factor as well as a unit, and a program's 1,5 a list.
        if not (written and (unit or written == "%")) or "," in first.rstrip(","):
            raise
    if re.match(r"[x*\u00d7] ?10|\d{3}\b", rest):
        raise ValueError(said.text)
    for each in filter(None, (written, said.unit * is_unit(said.unit))):
        if unit and not (same_unit(each, unit) or same_unit(rest, unit)):
            raise InvalidArgumentError(f"{said.name} is in {each}, but the campaign has {unit}")
    return value


def _unit(settings: Settings, name: str) -> str | None:
    """A stage's unit, or None for any other name."""
    units = dict.fromkeys((OBJECTIVE, settings.objective_label), settings.objective_unit)
    return look_up(name, units | {each.name: each.unit for each in settings.constraints})


def named_values(settings: Settings, output: Output) -> tuple[dict[str, float], dict[str, str]]:
    """The values by name, and for each stage's that cannot be read, why."""
    values, problems = {}, {}
    for said in output.said.values():
        unit = _unit(settings, said.name)
        try:
            values[said.name] = _value(said, unit or "")
        except ValueError as error:
            if unit is not None and said.text:
                why = f"{said.name} is {said.text[:60]!r}, which is no number"
                problems[said.name] = str(error) if isinstance(error, InvalidArgumentError) else why
    return values, problems


def extras(settings: Settings, values: dict[str, float]) -> dict[str, float]:
    return {n: v for n, v in values.items() if _unit(settings, n) is None and not math.isnan(v)}


def _with_named(settings: Settings, result: Result, values: dict[str, float]) -> Result:
    """An index decides. A value printed on the way is kept where it agrees with that."""
    measured = {**extras(settings, values), **with_earlier(result, values).measured}
    return Result(Named(measured), result.held, result.failure)


def whole_result(settings: Settings, first: tuple[Constraint, ...], output: Output) -> Result:
    """From one command for all the stages. Raises ValueError, saying what is amiss.

    An index comes from the limits written into the simulator, which were `first`.
    """
    (values, problems), line = named_values(settings, output), output.last_line
    why = f"the last line is {line[-200:]!r}" if line else "there is none"
    index, _, last = " ".join(line.split()).rpartition(" ")
    if index and not index.endswith((":", "=")) and not output.has_patterns:
        with suppress(ValueError):
            told = [parse_index(index), parse_measurement(last)]
            try:
                result = read_under(settings, first, told, prefer_old=True)
                return _with_named(settings, result, values)
            except InvalidArgumentError as error:
                is_meant = not isinstance(told[0], str) or _unit(settings, index) is not None
                why += f", but {str(error).rstrip('.')}" * is_meant
    label = next((n for n in values if folded(n) == folded(settings.objective_label)), OBJECTIVE)
    if not index and not output.has_patterns:
        with suppress(ValueError):
            bare = parse_number(last)
            if (named := look_up(label, values)) is None:
                values[label] = bare
            elif named != bare and bare == bare:
                problems[label] = f"{label} is {named!r}, but the last line is {last}"
                values = {n: v for n, v in values.items() if folded(n) != folded(label)}
    try:
        return read_result(settings, values)
    except InvalidArgumentError as error:
        if problems:
            why = "; ".join(problems.values())
        elif len(extras(settings, values)) < len(values):
            why = str(error).removesuffix(" If it has no value, use fail.").rstrip(".")
    raise ValueError(why)


def stage_values(settings: Settings, index: int, output: Output) -> dict[str, float]:
    """From one stage's command: its value, last, and any other outputs. Raises ValueError."""
    (values, problems), name = named_values(settings, output), settings.stage_names[index - 1]
    names = dict.fromkeys([name, stage_name(settings, index)])
    value = next((v for n in names if (v := look_up(n, values)) is not None), None)
    is_check = index <= settings.n_constraints and settings.constraints[index - 1].relation == CHECK
    if not output.has_patterns:
        with suppress(ValueError):
            value = (parse_measurement if is_check else parse_number)(output.last_line)
    if value is None:
        why = next(filter(None, (look_up(n, problems) for n in names)), None)
        raise ValueError(why or f"the last line is {output.last_line[-200:]!r}")
    measurements(settings, {name: value})
    return extras(settings, values) | {name: value}


def what_is_accepted(settings: Settings, output: Output, *, staged: bool) -> str:
    """The end of some output, and the forms that could have been read."""
    lines = [printable(line)[:200] for line in output.tail.split("\n") if line.strip()][-_SHOWN:]
    names = [stage_name(settings, k) for k in range(1, settings.n_constraints + 2)]
    members = ", ".join(f'"{name}": 1.5' for name in names[:3])
    forms = [
        f'lines such as "{names[-1]} = 1.5" or "{names[-1]}: 1.5", for {", ".join(names)}',
        f"a JSON object: {{{members}}}",
        *[f'INDEX VALUE as the last line: "{len(names)} 1.5"'] * (not staged),
        *["a number alone as the last line"] * (staged or len(names) == 1),
        "any of these in a file, with --result FILE",
        f'a value found by a pattern: --pattern "{names[-1]}=Result +(\\S+)"',
    ]
    seen = ["The output ended with:", *lines] if lines else ["There was no output."]
    return "\n".join(["\n  ".join(seen), "\n  ".join(["What can be read is:", *forms])])
