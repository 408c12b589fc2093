"""Convert a study file's variables, candidates, constraints and objectives to Python's."""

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

_COMMON_KEYS = ("unit", "when", "given", "start")
_RANGE_KEYS = ("range", "step", "log", "prior")
_CHOICE_KEYS = ("choices", "descriptors")
_CONSTRAINT_KEYS = ("name", "relation", "limit", "unit", "low", "low_relation")


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Prefix any error in this block with a key of the file, unless it names the key already."""
    try:
        yield
    except InvalidArgumentError as error:
        raise error if key in error.problem else error.within(key) from None
    except OSError as error:
        raise InvalidArgumentError(
            f"{key}: {error.filename} cannot be read: {error.strerror}.", code=Code.BAD_FILE
        ) from None


def _domain(name: str, table: Mapping[str, Any], folder: Path) -> Domain:
    """Return the `Variable` or `Choice` that a variable's table describes."""
    is_range = "range" in table
    if is_range == ("choices" in table):
        raise InvalidArgumentError("give either a range or choices.", code=Code.MISSING)
    for key in _CHOICE_KEYS if is_range else _RANGE_KEYS:
        if key in table:
            kind = "choices" if is_range else "a range"
            raise InvalidArgumentError(f"{key} goes with {kind}.", code=Code.INCOMPATIBLE)
    keywords = {k: v for k, v in table.items() if k not in ("range", "start", *_CHOICE_KEYS)}
    if is_range:
        ends: list[Any] = checks.items(table["range"], "range")
        if len(ends) != 2 or any(isinstance(each, str) for each in ends):
            raise InvalidArgumentError(
                "range must be two numbers, [low, high].",
                code=Code.MALFORMED,
                remedy="For a list of values, write { choices = [...] }.",
            )
        return Variable(*ends, **keywords)
    choice = Choice(table["choices"], **keywords)
    if "descriptors" not in table:
        return choice
    from asktell._sheets.lists import described, read_file

    path = checks.path(table["descriptors"], "descriptors")
    return described(name, choice, read_file(str(folder / path)), str(path))


def variables_and_start(given: object, folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the variables, and the start values of those that have one.

    Each variable is given as a table, or as just its range.
    """
    variables: dict[str, Any] = {}
    start = {}
    entries = checks.by_name(given, "variables", checks.MAX_VARIABLES, has_case=True)
    for name, entry in entries.items():
        key = f"variables.{name}"
        entry = {"range": entry} if isinstance(entry, list) else entry
        table = checks.table(entry, key, (*_RANGE_KEYS, *_CHOICE_KEYS, *_COMMON_KEYS))
        with at_key(key):
            variables[name] = _domain(name, table, folder)
        if "start" in table:
            start[name] = table["start"]
    return variables, start


def candidates(given: object, folder: Path) -> object:
    """Return the candidates, which are given as a list of tables or the name of a sheet."""
    if not isinstance(given, str):
        return given
    from asktell._sheets.lists import candidates_from, read_file

    return candidates_from(read_file(str(folder / checks.path(given, "candidates"))), given)


def constraints(given: object) -> list[object]:
    """Return the constraints. Each is given as text, or a table of `Constraint`'s fields."""
    found = []
    for entry in checks.items(given, "constraints"):
        if isinstance(entry, Mapping):
            table = checks.table(entry, "constraints", _CONSTRAINT_KEYS)
            entry = Constraint(table.pop("name", ""), **table)
        found.append(entry)
    return found


def objectives(given: object) -> dict[str, object]:
    """Return the objectives. Each is "min" or "max", or a table with `goal` and `unit`."""
    found = {}
    for name, entry in checks.by_name(given, "objectives", checks.MAX_MEASUREMENTS).items():
        key = f"objectives.{name}"
        entry = entry if isinstance(entry, Mapping) else {"goal": entry}
        table = checks.table(entry, key, ("goal", "unit"))
        with at_key(key):
            found[name] = Objective(table.get("goal"), unit=table.get("unit", ""))
    return dict(found)
