"""Write and read the cell in which an export describes its campaign.

With that description, the export's rows mean the same in any other campaign.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import folded
from asktell._campaign.named import look_up, spelling
from asktell._campaign.problem.limits import (
    OBJECTIVE,
    Constraint,
    check_constraints,
    constraint_data,
)
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.text.names import plain
from asktell._campaign.text.units import is_percent, same_unit
from asktell._campaign.trials.records import TrialRecord
from asktell._campaign.wording import set_column
from asktell._sheets.columns import ORIGIN, Columns
from asktell._sheets.reading import Table


def _other_units(settings: Settings) -> dict[str, str]:
    """Return the units of the extra outputs, and of the criterion's terms but the objective."""
    terms = settings.criterion.terms.items()
    further = {name: each.unit for name, each in terms if name != settings.objective_label}
    return {**settings.extra_units, **further}


def _units(settings: Settings) -> dict[str, str]:
    """Return the units of all outputs but the objective."""
    return _other_units(settings) | {each.name: each.unit for each in settings.constraints}


def _start_time(trials: Sequence[TrialRecord]) -> str:
    """Return when the first trial was asked, or "" if there is none.

    This identifies a campaign. Two may well begin at the same points, but not at the same moment.
    """
    return trials[0].asked_at.isoformat() if trials else ""


def _abscissas(settings: Settings) -> dict[str, str]:
    """Return a digest of each matched curve's abscissas, which its cells do not repeat."""
    data = settings.criterion.data.items()
    return {name: each.arrays["at"].digest for name, each in data if "at" in each.arrays}


def describe_campaign(settings: Settings, trials: Sequence[TrialRecord]) -> str:
    """Return a campaign's variables, constraints, objective and units as JSON for one cell."""
    about: dict[str, object] = {
        "asktell": 1,
        "variables": {name: each.unit for name, each in Space(settings).domains.items()},
        "constraints": list(map(constraint_data, settings.constraints)),
        "objective": [settings.objective_label, settings.objective_unit],
        "units": _other_units(settings),
        "began": _start_time(trials),
    }
    abscissas = _abscissas(settings)
    if abscissas:
        about["abscissas"] = abscissas
    return json.dumps(about, ensure_ascii=False, separators=(",", ":"))


def _differs(what: str, there: str, here: str) -> InvalidArgumentError:
    return InvalidArgumentError(
        f"the file is from a campaign with {what} {there}, and this one has {here}.",
        code=Code.OTHER_CAMPAIGN,
        remedy=(
            f"If the two really are the same, ignore what the file says: {set_column(ORIGIN, '')}."
        ),
    )


def _check_units(theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    for name, unit in theirs.items():
        own = look_up(name, ours)
        if unit and own and not same_unit(unit, own):
            raise _differs(f"{name} in", unit, f"it in {own}")


def _check_variables(theirs: Mapping[str, str], columns: Columns) -> None:
    """Raise an error if an export has a variable that is unknown here, or in another unit."""
    ours = {name: each.unit for name, each in Space(columns.settings).domains.items()}
    if len(theirs) == len(columns.free) == 1 and "x" in (*theirs, *columns.free):
        theirs = dict(zip(columns.free, theirs.values(), strict=True))
    mapped = set(map(plain, columns.mapped))
    if any(not spelling(name, ours) and plain(name) not in mapped for name in theirs):
        raise _differs("the variables", ", ".join(theirs), ", ".join(ours))
    _check_units(theirs, ours)


def _check_outputs(source: Settings, settings: Settings) -> None:
    """Raise an error if an export has another objective, or outputs in other units."""
    there = source.objective_label
    here = settings.objective_label
    is_stage = spelling(there, _units(settings)) or spelling(here, _units(source))
    if folded(there) != folded(here) and (is_stage or OBJECTIVE not in (there, here)):
        raise _differs("the objective", there, here)
    ours = _units(settings) | {there: settings.objective_unit}
    _check_units(_units(source) | dict(source.extra_units) | {there: source.objective_unit}, ours)
    for old in source.constraints:
        for new in (each for each in settings.constraints if folded(each.name) == folded(old.name)):
            small, large = sorted((old, new), key=lambda each: abs(each.limit))
            # With the limits 0.95 and 95%, one campaign has fractions and the other percentages.
            if is_percent(large.unit) and not small.unit and 0 < 20 * small.limit < large.limit:
                raise _differs("the limit", str(old), f"{new}, on another scale")


def _parsed(about: Any, settings: Settings) -> tuple[Settings, dict[str, str]]:
    """Return the settings with an export's constraints and objective, and its variables' units."""
    label, unit = about["objective"]

    def units_under(key: str) -> dict[str, str]:
        return {checks.label(name, "a name"): str(each) for name, each in about[key].items()}

    variables = units_under("variables")
    units = units_under("units")
    source = evolve(
        settings,
        constraints=check_constraints([Constraint(**each) for each in about["constraints"]]),
        objective_label=checks.label(label, "a label"),
        objective_unit=str(unit),
        extra_units=units,
    )
    return source, variables


def source_of(
    table: Table, columns: Columns, trials: Sequence[TrialRecord]
) -> tuple[Settings, bool] | None:
    """Return what an export says about its campaign, or None if the table says nothing.

    The first item is this campaign's settings with the export's constraints and objective. The
    second is whether the export is from another campaign than the one with these trials. An export
    that does not fit this campaign raises an error.
    """
    indexes = [k for k, title in enumerate(table.header) if columns.role(title) == ORIGIN]
    cells = {row[k] for _, row in table.rows for k in indexes if k < len(row)}
    found = [cell for cell in cells if cell.startswith('{"asktell"')]
    if not found:
        return None
    if len(found) > 1:
        raise InvalidArgumentError(
            "the rows are from different exports.",
            code=Code.OTHER_CAMPAIGN,
            remedy="Import each on its own.",
        )
    try:
        about = json.loads(found[0])
        source, variables = _parsed(about, columns.settings)
        abscissas = dict(about.get("abscissas", {}))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InvalidArgumentError(
            f"the column {ORIGIN} is damaged.", code=Code.BAD_FILE, remedy="Export the file anew."
        ) from None
    _check_variables(variables, columns)
    _check_outputs(source, columns.settings)
    for name, digest in _abscissas(columns.settings).items():
        if look_up(name, abscissas) not in (None, digest):
            raise _differs(f"the curve {name} on", "some abscissas", "it on others")
    return source, about.get("began") != _start_time(trials)
