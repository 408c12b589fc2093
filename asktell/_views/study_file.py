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

# Settings that `_plain_settings` leaves out, because they are written in a form of their own.
_IN_TABLES = ("variables", "match", "objectives", "constraints", "candidates")
_OF_THE_OBJECTIVE = ("maximize", "objective_label", "objective_unit")


def _toml(value: object) -> Any:
    """Return a value for tomlkit, with every mapping in it as an inline table."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): _toml(each) for key, each in value.items() if each is not None})
        return table
    if isinstance(value, list | tuple):
        return tomlkit.item([]) if not value else _array(value)
    # A TOML literal string shows a regular expression's backslashes without escaping them.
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


def _nonempty(**values: object) -> dict[str, Any]:
    """Return the keyword arguments that are not empty, false or zero."""
    return {key: each for key, each in values.items() if each}


def _variable(domain: Domain) -> dict[str, Any]:
    role = _nonempty(unit=domain.unit, when=domain.when, given=domain.given)
    if not isinstance(domain, Choice):
        scale = _nonempty(step=domain.step, log=domain.log, prior=domain.prior)
        return {"range": [domain.low, domain.high]} | scale | role
    if domain.descriptors is None:
        return {"choices": domain.values} | role
    names = domain.descriptors.names
    rows = (dict(zip(names, row, strict=True)) for row in domain.descriptors.table.tolist())
    return {"choices": dict(zip(domain.values, rows, strict=True))} | role


def _constraint(constraint: Constraint) -> object:
    """Return a constraint as text, or as a table if the text would be read back differently."""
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
    if "sd" not in table:
        table |= _nonempty(sd=sd_text(match))
    return table | _nonempty(unit=match.unit, at_unit=match.at_unit, robust=match.robust)


def _objectives(settings: Settings) -> dict[str, Any]:
    """Return the study file's entries for the objectives.

    A single objective that has a name is written under `objectives`, as several are.
    """
    criterion = settings.criterion
    if criterion.data:
        return {}
    if settings.objective_label == Settings().objective_label and not criterion.pareto_objectives:
        return _nonempty(maximize=settings.maximize, objective_unit=settings.objective_unit)
    goals = {
        name: {"goal": each.goal, "unit": each.unit} if each.unit else each.goal
        for name, each in criterion.objectives.items()
    }
    return {"objectives": goals}


def _plain_settings(settings: Settings) -> dict[str, Any]:
    """Return the simple top-level settings that differ from their defaults."""
    defaults = {each.name: each.default for each in fields(Settings)}
    defaults |= {"method": DEFAULT_METHOD, "r": DEFAULT_R[settings.method]}
    names = [n for n in OPTIONS if n in defaults and n not in (*_IN_TABLES, *_OF_THE_OBJECTIVE)]
    found = {name: getattr(settings, name) for name in names}
    if isinstance(settings.start, Mapping):
        del found["start"]
    return {name: value for name, value in found.items() if value != defaults[name]}


def _path(path: str, folder: Path) -> str:
    """Return a path relative to `folder` if it lies inside, so that both can be moved together."""
    if is_url(path) or not Path(path).is_relative_to(folder):
        return path
    return Path(path).relative_to(folder).as_posix()


def _run(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the study file's [run] table, from the keyword arguments of `run`."""
    run = {"command" if key == "simulator" else key: each for key, each in options.items()}
    run.pop("outputs", None)
    run |= {key: _path(run[key], folder) for key in ("template", "logs", "folder") if key in run}
    if run.get("folder") == ".":
        del run["folder"]
    return run


def study_text(settings: Settings, storage: str, name: str, options: Mapping[str, Any]) -> str:
    """Return a study file for the current folder. `options` are the keywords of `run`."""
    folder = Path.cwd()
    top = _nonempty(
        storage=_path(storage, folder) if storage else "", name="" if name == "default" else name
    )
    top |= _nonempty(constraints=list(map(_constraint, settings.constraints)))
    top |= _objectives(settings) | _plain_settings(settings)
    top |= _nonempty(candidates=list(settings.candidates or ()))
    start = settings.start if isinstance(settings.start, Mapping) else {}
    sections = _nonempty(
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
