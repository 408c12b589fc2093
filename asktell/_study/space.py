"""The variables, candidates, constraints and objectives of a study file, as the constructor's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.limits import Constraint
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.variables import Choice, Domain, Variable

_SHARED = ("unit", "when", "given", "start")
_OF_A_RANGE = ("range", "step", "log", "prior")
_OF_A_CHOICE = ("choices", "descriptors")
_OF_A_CONSTRAINT = ("name", "relation", "limit", "unit", "low", "low_relation")


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """An error in this block names the key, unless it does so itself."""
    try:
        yield
    except InvalidArgumentError as error:
        raise error if key in error.problem else error.within(key) from None
    except OSError as error:
        raise InvalidArgumentError(
            f"{key}: {error.filename} cannot be read: {error.strerror}.", code=Code.BAD_FILE
        ) from None


def _domain(name: str, table: Mapping[str, Any], folder: Path) -> Domain:
    is_range = "range" in table
    if is_range == ("choices" in table):
        raise InvalidArgumentError("give either a range or choices.", code=Code.MISSING)
    for key in _OF_A_CHOICE if is_range else _OF_A_RANGE:
        if key in table:
            kind = "choices" if is_range else "a range"
            raise InvalidArgumentError(f"{key} goes with {kind}.", code=Code.INCOMPATIBLE)
    keywords = {k: v for k, v in table.items() if k not in ("range", "start", *_OF_A_CHOICE)}
    if is_range:
        ends: list[Any] = checks.items(table["range"], "range")
        if len(ends) != 2:
            raise InvalidArgumentError("range must be [low, high].", code=Code.MALFORMED)
        return Variable(*ends, **keywords)
    choice = Choice(table["choices"], **keywords)
    if "descriptors" not in table:
        return choice
    from asktell._sheets.lists import described, read_file

    path = checks.path(table["descriptors"], "descriptors")
    return described(name, choice, read_file(str(folder / path)), str(path))


def variables_and_start(given: object, folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A variable is a table, or just its range."""
    variables: dict[str, Any] = {}
    start = {}
    entries = checks.by_name(given, "variables", checks.MAX_VARIABLES, has_case=True)
    for name, entry in entries.items():
        key = f"variables.{name}"
        entry = {"range": entry} if isinstance(entry, list) else entry
        table = checks.table(entry, key, (*_OF_A_RANGE, *_OF_A_CHOICE, *_SHARED))
        with at_key(key):
            variables[name] = _domain(name, table, folder)
        if "start" in table:
            start[name] = table["start"]
    return variables, start


def candidates(given: object, folder: Path) -> object:
    """They are a list of tables, or the name of a sheet."""
    if not isinstance(given, str):
        return given
    from asktell._sheets.lists import candidates_from, read_file

    return candidates_from(read_file(str(folder / checks.path(given, "candidates"))), given)


def constraints(given: object) -> list[object]:
    """Each is a line of text, or a table of the fields of a `Constraint`."""
    found = []
    for entry in checks.items(given, "constraints"):
        if isinstance(entry, Mapping):
            table = checks.table(entry, "constraints", _OF_A_CONSTRAINT)
            entry = Constraint(table.pop("name", ""), **table)
        found.append(entry)
    return found


def objectives(given: object) -> dict[str, object]:
    """Each is "min" or "max", or a table with that `goal` and a `unit`."""
    found = {}
    for name, entry in checks.by_name(given, "objectives", checks.MAX_MEASUREMENTS).items():
        key = f"objectives.{name}"
        entry = entry if isinstance(entry, Mapping) else {"goal": entry}
        table = checks.table(entry, key, ("goal", "unit"))
        with at_key(key):
            found[name] = Objective(table.get("goal"), unit=table.get("unit", ""))
    return dict(found)
