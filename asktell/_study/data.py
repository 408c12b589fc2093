"""Convert a study file's data to match, which is written inline or is in another file."""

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

_COMMON_KEYS = ("at", "sd", "unit", "robust")
_INLINE_KEYS = ("value", "values", "at_unit")
_FILE_CHECKS = {
    "after": compiled,
    "where": check_where,
    "scale": check_factor,
    "at_scale": check_factor,
}


def _names_a_column(sd: object) -> bool:
    """Return whether an `sd` names a column, and is not itself a standard deviation.

    An integer is a column number, whereas 1.0 is an sd of 1. Text is a column title, unless it is a
    percentage or `ESTIMATE`.
    """
    if isinstance(sd, str):
        text = sd.strip()
        is_percentage = text.endswith("%") and text[0] in "0123456789."
        return not is_percentage and sd != ESTIMATE
    return isinstance(sd, int)


def _from_file(name: str, table: Mapping[str, Any], folder: Path, notes: list[str]) -> Match:
    """Read one output's data from a file, and add a note of which columns were used."""
    sd = table.get("sd")
    has_own_sd = sd is not None and not _names_a_column(sd)
    columns = {key: check_column(table[key], key) for key in ("column", "at") if key in table}
    if sd is not None:
        columns["sd"] = NONE if has_own_sd else check_column(sd, "sd")
    options: dict[str, Any] = {
        key: check(table[key], key) for key, check in _FILE_CHECKS.items() if key in table
    }
    naming = Naming(columns.get("column"), columns.get("at"), columns.get("sd"))
    unit = checks.label(table.get("unit", ""), "unit", may_be_empty=True)
    file = checks.path(table["file"], "file")
    with opened(folder / file) as data:
        match, words = match_in(data, Quantity(name, unit), CurveSource(naming=naming, **options))
    if has_own_sd:
        words = words.replace("; there is no sd", "")
    notes.append(f"In {file}, {words}. To name others, give match.{name} a column, at or sd.")
    if has_own_sd:
        match = with_sd(match, sd)
    return with_loss(match, robust=table.get("robust", False))


def _match(name: str, table: Mapping[str, Any], folder: Path, notes: list[str]) -> Match:
    """Return one output's data from its table in `[match]`."""
    sources = [key for key in ("file", "value", "values") if key in table]
    if len(sources) != 1:
        raise InvalidArgumentError("give one of file, value and values.", code=Code.MISSING)
    (source,) = sources
    forbidden = _INLINE_KEYS if source == "file" else ("column", *_FILE_CHECKS)
    for key in forbidden:
        if key in table:
            raise InvalidArgumentError(f"{key} does not go with {source}.", code=Code.INCOMPATIBLE)
    if source == "file":
        return _from_file(name, table, folder, notes)
    return Match(table[source], **{key: each for key, each in table.items() if key != source})


def data_to_match(given: object, folder: Path, notes: list[str]) -> dict[str, Match]:
    """Return each output's data, and append to `notes` how any files were read."""
    found = {}
    for name, entry in checks.by_name(given, "match", MAX_MATCHED).items():
        key = f"match.{name}"
        entry = entry if isinstance(entry, Mapping) else {"values": entry}
        table = checks.table(
            entry, key, ("file", "column", *_INLINE_KEYS, *_COMMON_KEYS, *_FILE_CHECKS)
        )
        with at_key(key):
            found[name] = _match(name, table, folder, notes)
    return found
