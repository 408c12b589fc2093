"""The data to match of a study file: numbers that stand in it, or a table in another file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.problem.match import ESTIMATE, MAX_MATCHED, Match, with_loss, with_sd
from asktell._campaign.text.quantities import Quantity
from asktell._run.declared import check_column, check_factor, check_where
from asktell._study.space import at_key
from asktell._tables.columns import NONE, Naming
from asktell._tables.curves import CurveSource, compiled, match_in, opened

_SHARED = ("at", "sd", "unit", "robust")
_IN_PLACE = ("value", "values", "at_unit")
_IN_A_FILE = {
    "after": compiled,
    "where": check_where,
    "scale": check_factor,
    "at_scale": check_factor,
}


def _names_a_column(sd: object) -> bool:
    """A whole number is a column's, and 1.0 is an sd of 1."""
    if isinstance(sd, str):
        return not (sd.strip().endswith("%") and sd.strip()[0] in "0123456789.") and sd != ESTIMATE
    return isinstance(sd, int)


def _from_file(name: str, table: Mapping[str, Any], folder: Path, notes: list[str]) -> Match:
    sd = table.get("sd")
    has_own_sd = sd is not None and not _names_a_column(sd)
    columns = {key: check_column(table[key], key) for key in ("column", "at") if key in table}
    if sd is not None:
        columns["sd"] = NONE if has_own_sd else check_column(sd, "sd")
    options: dict[str, Any] = {k: _IN_A_FILE[k](table[k], k) for k in _IN_A_FILE if k in table}
    naming = Naming(columns.get("column"), columns.get("at"), columns.get("sd"))
    unit = checks.label(table.get("unit", ""), "unit", may_be_empty=True)
    file = checks.path(table["file"], "file")
    with opened(folder / file) as data:
        match, words = match_in(data, Quantity(name, unit), CurveSource(naming=naming, **options))
    if has_own_sd:
        words = words.replace("; there is no sd", "")
    notes.append(f"In {file}, {words}. To name others, give match.{name} a column, at or sd.")
    return with_loss(with_sd(match, sd) if has_own_sd else match, robust=table.get("robust", False))


def _match(name: str, table: Mapping[str, Any], folder: Path, notes: list[str]) -> Match:
    sources = [key for key in ("file", "value", "values") if key in table]
    if len(sources) != 1:
        raise InvalidArgumentError("give one of file, value and values.", code=Code.MISSING)
    (source,) = sources
    for key in _IN_PLACE if source == "file" else ("column", *_IN_A_FILE):
        if key in table:
            raise InvalidArgumentError(f"{key} does not go with {source}.", code=Code.INCOMPATIBLE)
    if source == "file":
        return _from_file(name, table, folder, notes)
    return Match(table[source], **{key: each for key, each in table.items() if key != source})


def data_to_match(given: object, folder: Path, notes: list[str]) -> dict[str, Match]:
    """Return each output's data, and add to the notes how files were read."""
    found = {}
    for name, entry in checks.by_name(given, "match", MAX_MATCHED).items():
        key = f"match.{name}"
        entry = entry if isinstance(entry, Mapping) else {"values": entry}
        table = checks.table(entry, key, ("file", "column", *_IN_PLACE, *_SHARED, *_IN_A_FILE))
        with at_key(key):
            found[name] = _match(name, table, folder, notes)
    return found
