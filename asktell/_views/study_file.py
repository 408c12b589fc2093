"""Write a campaign's settings, and how it was last run, as a study file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from attrs import fields

from asktell._campaign.errors import collected_warnings
from asktell._campaign.formatting import is_url
from asktell._campaign.problem.limits import Constraint, check_constraints, constraint_data
from asktell._campaign.problem.match import Match, sd_text
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import Choice, Domain
from asktell._campaign.state.options import DEFAULT_METHOD, DEFAULT_R, OPTIONS

_IN_TABLES = ("variables", "match", "objectives", "constraints", "candidates")
_OF_THE_OBJECTIVE = ("maximize", "objective_label", "objective_unit")


def _toml(value: object) -> Any:
    """Return a value whose tables are written on one line."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): _toml(each) for key, each in value.items() if each is not None})
        return table
    if isinstance(value, list | tuple):
        return tomlkit.item([]) if not value else _array(value)
    # In a literal string, a pattern's backslashes stand as they are.
    is_literal = isinstance(value, str) and "\\" in value and "'" not in value
    if isinstance(value, str) and is_literal and value.isprintable():
        return tomlkit.string(value, literal=True)
    return value


def _array(values: list[Any] | tuple[Any, ...]) -> Any:
    if not any(isinstance(each, Mapping | str | list | tuple) for each in values):
        return list(values)
    array = tomlkit.array()
    array.extend(map(_toml, values))
    return array.multiline(any(isinstance(each, Mapping) for each in values))


def _used(**values: object) -> dict[str, Any]:
    return {key: each for key, each in values.items() if each}


def _variable(domain: Domain) -> dict[str, Any]:
    role = _used(unit=domain.unit, when=domain.when, given=domain.given)
    if not isinstance(domain, Choice):
        scale = _used(step=domain.step, log=domain.log, prior=domain.prior)
        return {"range": [domain.low, domain.high]} | scale | role
    if domain.descriptors is None:
        return {"choices": domain.values} | role
    names = domain.descriptors.names
    rows = (dict(zip(names, row, strict=True)) for row in domain.descriptors.table.tolist())
    return {"choices": dict(zip(domain.values, rows, strict=True))} | role


def _constraint(constraint: Constraint) -> object:
    """Return its text, unless that would be read as something else."""
    try:
        with collected_warnings() as warnings:
            reads_back = check_constraints([str(constraint)]) == (constraint,) and not warnings
    except ValueError:
        reads_back = False
    return str(constraint) if reads_back else constraint_data(constraint)


def _match(match: Match) -> dict[str, Any]:
    values = match.values.tolist()
    table: dict[str, Any] = {"values": values} if match.is_curve else {"value": values[0]}
    if match.at is not None:
        table["at"] = match.at.tolist()
    if "sd" in match.arrays:
        sd = match.arrays["sd"].numbers.tolist()
        table["sd"] = sd if len(sd) > 1 else sd[0]
    elif match.is_relative and not sd_text(match):
        table["sd"] = [f"{each!r}%" for each in match.arrays["percent"].numbers.tolist()]
    return table | _used(
        sd="sd" not in table and sd_text(match),
        unit=match.unit,
        at_unit=match.at_unit,
        robust=match.robust,
    )


def _objectives(settings: Settings) -> dict[str, Any]:
    """An objective with a name of its own is written as `objectives`, like several."""
    criterion = settings.criterion
    if criterion.data:
        return {}
    if settings.objective_label == Settings().objective_label and not criterion.traded:
        return _used(maximize=settings.maximize, objective_unit=settings.objective_unit)
    goals = {
        name: {"goal": each.goal, "unit": each.unit} if each.unit else each.goal
        for name, each in criterion.objectives.items()
    }
    return {"objectives": goals}


def _plain_settings(settings: Settings) -> dict[str, Any]:
    """Return those that differ from their defaults."""
    defaults = {each.name: each.default for each in fields(Settings)}
    defaults |= {"method": DEFAULT_METHOD, "r": DEFAULT_R[settings.method]}
    names = [n for n in OPTIONS if n in defaults and n not in (*_IN_TABLES, *_OF_THE_OBJECTIVE)]
    found = {name: getattr(settings, name) for name in names}
    if isinstance(settings.start, Mapping):
        del found["start"]
    return {name: value for name, value in found.items() if value != defaults[name]}


def _path(path: str, folder: Path) -> str:
    """A path inside the folder is relative to it, so that the two can be moved together."""
    if is_url(path) or not Path(path).is_relative_to(folder):
        return path
    return Path(path).relative_to(folder).as_posix()


def _run(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    run = {"command" if key == "simulator" else key: each for key, each in options.items()}
    run.pop("outputs", None)
    run |= {key: _path(run[key], folder) for key in ("template", "logs", "folder") if key in run}
    if run.get("folder") == ".":
        del run["folder"]
    return run


def study_text(settings: Settings, storage: str, name: str, options: Mapping[str, Any]) -> str:
    """Return a study file for the current folder. `options` are the keywords of `run`."""
    folder = Path.cwd()
    top = _used(storage=storage and _path(storage, folder), name=name != "default" and name)
    top |= _used(constraints=list(map(_constraint, settings.constraints)))
    top |= _objectives(settings) | _plain_settings(settings)
    top |= _used(candidates=list(settings.candidates or ()))
    start = settings.start if isinstance(settings.start, Mapping) else {}
    sections = _used(
        variables={
            name: _variable(domain) | {"start": start.get(name)}
            for name, domain in (settings.variables or {}).items()
        },
        run=_run(options, folder),
        outputs=options.get("outputs"),
        match={name: _match(each) for name, each in settings.criterion.data.items()},
    )
    document = tomlkit.document()
    document.update({key: _toml(value) for key, value in top.items()})
    for title, entries in sections.items():
        table = tomlkit.table()
        table.update({key: _toml(value) for key, value in entries.items()})
        document[title] = table
    return document.as_string()
