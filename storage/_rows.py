"""Convert records to rows, and back. Anything keyed by the user's own names is stored as JSON.

`thing_row` and `thing_rows` make rows, and `thing` reads them. Likewise `_thing_text` makes the
JSON of one column, and `_thing` parses it.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from attrs import asdict

from asktell._campaign.curves import Array, CurveValue
from asktell._campaign.named import NOTHING, Named
from asktell._campaign.problem.candidates import Candidates, Column
from asktell._campaign.problem.descriptors import Descriptors
from asktell._campaign.problem.limits import OBJECTIVE, Constraint, constraint_data
from asktell._campaign.problem.match import MISFIT, Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.points import BarePoint, Point, as_shown
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import Choice, Domain, Variable, altered
from asktell._campaign.trials.records import (
    Cause,
    EventRecord,
    Origin,
    Provenance,
    Renaming,
    SettingChange,
    Status,
    TrialRecord,
    TrialState,
)
from asktell._campaign.values import (
    Bound,
    Check,
    Numeric,
    Replicate,
    Replicates,
    Value,
    numeric_of,
    public_value,
    replicates_of,
)

Row = dict[str, Any]
# Gets an array's bytes by its digest.
Fetch = Callable[[str], bytes]
_PLAIN_SETTINGS = (
    *("method", "r", "eps", "xi", "maximize", "max_trials", "target", "tolerance", "step", "log"),
    *("x_label", "x_unit", "objective_label", "objective_unit", "seed", "scope"),
)
# JSON has no literals for these. 1e999 is a valid number that reads back as infinity.
_NOT_FINITE = {"nan": "null", "inf": "1e999", "-inf": "-1e999"}
_json = json.JSONEncoder(ensure_ascii=False).encode
_from_json = json.JSONDecoder().raw_decode


def _values_text(values: Mapping[str, Any]) -> str | None:
    """Return named values as a JSON object, with NaN as null, or None if there are none."""

    def text(value: object) -> str:
        if isinstance(value, float):
            shown = repr(float(value))
            return _NOT_FINITE.get(shown, shown)
        return _json(value)

    pairs = ", ".join(f"{_json(name)}: {text(value)}" for name, value in values.items())
    return f"{{{pairs}}}" if values else None


def _values(text: str | None) -> Named[Any]:
    if text is None:
        return NOTHING
    values = _from_json(text)[0]
    if "null" in text:
        values = {name: math.nan if each is None else each for name, each in values.items()}
    return Named(values)


def _arrays_data(arrays: Mapping[str, Array | None]) -> dict[str, Any]:
    """Return references to arrays. Their bytes are in the `arrays` table, by digest."""
    return {key: {"digest": a.digest, "size": a.size} for key, a in arrays.items() if a}


def _arrays(data: Mapping[str, Any], fetch: Fetch) -> dict[str, Array]:
    return {key: Array(each["digest"], each["size"], fetch) for key, each in data.items()}


def _match_data(match: Match) -> dict[str, Any]:
    return asdict(match, recurse=False) | {"arrays": _arrays_data(match.arrays)}


def _criterion_text(settings: Settings) -> str | None:
    """Return the `aims` column: the data to match, or several objectives, or None."""
    if settings.criterion.data:
        matches = {name: _match_data(each) for name, each in settings.criterion.data.items()}
        return _json({"match": matches})
    goals = {name: asdict(each) for name, each in settings.criterion.pareto_objectives.items()}
    return _json({"objectives": goals}) if goals else None


def _criterion(text: str | None, fetch: Fetch) -> dict[str, Any]:
    """Return the settings `objectives` and `match` from the `aims` column."""
    data = json.loads(text or "{}")
    goals = {name: Objective(**each) for name, each in data.get("objectives", {}).items()}
    matches = {
        name: Match.stored(**each | {"arrays": _arrays(each["arrays"], fetch)})
        for name, each in data.get("match", {}).items()
    }
    return {"objectives": Named(goals) or None, "match": Named(matches) or None}


def _candidates_text(listed: Candidates | None) -> str | None:
    if not listed:
        return None
    columns = {
        name: {
            "words": each.words,
            "is_whole": each.is_whole,
            "arrays": _arrays_data({"array": each.array}),
        }
        for name, each in listed.columns.items()
    }
    return _json({"columns": columns, "implied": listed.implied})


def _candidates(text: str | None, fetch: Fetch) -> Candidates | None:
    data = json.loads(text or "{}")
    if not data:
        return None
    columns = {
        name: Column(
            _arrays(each["arrays"], fetch)["array"], tuple(each["words"]), each["is_whole"]
        )
        for name, each in data["columns"].items()
    }
    return Candidates(Named(columns), tuple(data["implied"]))


def _descriptors_text(described: Descriptors | None) -> str | None:
    if described is None:
        return None
    return _json({"names": described.names, "arrays": _arrays_data({"array": described.array})})


def _descriptors(text: str | None, fetch: Fetch) -> Descriptors | None:
    data = json.loads(text or "{}")
    return Descriptors(tuple(data["names"]), **_arrays(data["arrays"], fetch)) if data else None


def _replicates_data(value: Numeric) -> list[dict[str, Any]]:
    parts = (part._asdict() for part in replicates_of(value))
    return [{key: each for key, each in part.items() if each not in (None, "")} for part in parts]


def _measured_cells(measured: Mapping[str, Value], misfit: float | None = None) -> Row:
    """Return the `measured` and `readings` columns.

    `measured` has plain numbers, for SQL queries. `readings` has what those leave out: replicates,
    bounds and curves.

    The misfit is among the numbers too. A measurement with the same name and value is therefore
    also put in `readings`, to show that it was told and not computed.
    """
    numbers: dict[str, object] = {}
    readings: dict[str, object] = {}
    for name, value in measured.items():
        if isinstance(value, CurveValue):
            arrays = {"values": value.values, "at": value.at, "data_at": value.data_at}
            readings[name] = _arrays_data(arrays)
            continue
        numbers[name] = public_value(value)
        if isinstance(value, Check):
            continue
        if isinstance(value, Replicates | Bound) or (name, value) == (MISFIT, misfit):
            readings[name] = _replicates_data(value)
    if misfit is not None and MISFIT not in measured:
        numbers[MISFIT] = misfit
    return {"measured": _values_text(numbers), "readings": _json(readings) if readings else None}


def _measured(
    text: str | None, readings: str | None, fetch: Fetch, misfit: float | None = None
) -> Named[Value]:
    """Return the measurements from the `measured` and `readings` columns, without the misfit."""
    values: dict[str, Value] = {}
    for name, number in _values(text).items():
        if isinstance(number, bool):
            values[name] = Check(number)
        elif (name, number) != (MISFIT, misfit):
            values[name] = float(number) if number == number else math.nan
    details = json.loads(readings) if readings else {}
    for name, each in details.items():
        if isinstance(each, dict):
            values[name] = CurveValue(**_arrays(each, fetch))
        else:
            values[name] = numeric_of(Replicate(**part) for part in each)
    return Named(values) if values else NOTHING


@lru_cache(maxsize=256)
def _constraints_text(constraints: tuple[Constraint, ...]) -> str:
    return _json([constraint_data(each) for each in constraints])


@lru_cache(maxsize=256)
def _constraints(text: str) -> tuple[Constraint, ...]:
    return tuple(Constraint(**each) for each in json.loads(text))


@lru_cache(maxsize=256)
def _status_text(status: Status) -> str:
    held = list(map(constraint_data, status.held))
    data = {"state": status.state, "reason": status.reason, "held": held, "note": status.note}
    return _json({key: each for key, each in data.items() if each})


@lru_cache(maxsize=256)
def _status(text: str) -> Status:
    data = json.loads(text)
    held = tuple(Constraint(**each) for each in data.pop("held", ()))
    return Status(TrialState(data.pop("state")), held=held, **data)


def _point_cells(x: Any) -> tuple[float | None, str | None]:
    """Return the `x` and `point` columns for a point.

    `point` has the named values as JSON. `x` has the value of a point that is a single number, even
    if that also has a name.
    """
    x = as_shown(x)
    if not isinstance(x, dict):
        return x, None
    first, *others = x.values()
    if others or isinstance(first, str | bool | None):
        return None, _values_text(x)
    return float(first), _values_text(x)


def point(x: float | None, text: str | None, settings: Settings) -> Point:
    """Return the point in the `x` and `point` columns."""
    return BarePoint({settings.x_label: x}) if text is None else Point(_from_json(text)[0])


@lru_cache(maxsize=256)
def _provenance(text: str) -> Provenance:
    data = json.loads(text)
    return Provenance(**data | {"changes": tuple(data["changes"])})


def trial_row(trial: TrialRecord) -> Row:
    x, named = _point_cells(trial.x)
    asked_x, asked_named = _point_cells(trial.asked_x)
    return {
        "id": trial.id,
        "x": x,
        "state": str(trial.state),
        "index": trial.index,
        "value": trial.value,
        "reason": trial.reason,
        "origin": str(trial.origin),
        "asked_x": asked_x,
        "owner": trial.owner,
        "asked_at": trial.asked_at,
        "finished_at": trial.finished_at,
        "point": named,
        "asked_point": asked_named,
        **_measured_cells(trial.measured, trial.misfit),
        "held": _constraints_text(trial.held) if trial.held else None,
        "asked_under": None if trial.asked_under is None else _constraints_text(trial.asked_under),
        "note": trial.note,
        "outside": trial.outside,
        "rule": trial.rule,
        "losses": trial.losses,
        "provenance": trial.provenance and json.dumps(asdict(trial.provenance)),
    }


def trial(row: Sequence[Any], settings: Settings, fetch: Fetch) -> TrialRecord:
    """Return the trial in a row, whose columns are in the order of the `trials` table."""
    id_, x, state, index, value, reason, origin, asked_x, owner, asked_at, finished_at = row[:11]
    named, asked_named, measured, held, asked_under, note, outside, readings = row[11:19]
    rule, losses, provenance = row[19:]
    used = point(x, named, settings)
    asked = used
    # The comparison is by repr, since -0.0 == 0.0.
    if (repr(asked_x), asked_named) != (repr(x), named):
        asked = point(asked_x, asked_named, settings)
    has_misfit = settings.criterion.is_derived and index == settings.outputs.objective.index
    misfit = value if has_misfit else None
    return TrialRecord(
        id=id_,
        x=used,
        state=TrialState(state),
        index=index,
        value=value,
        reason=reason,
        origin=Origin(origin),
        rule=rule,
        losses=losses,
        provenance=provenance and _provenance(provenance),
        asked_x=None if asked_x is None and asked_named is None else asked,
        owner=owner,
        asked_at=asked_at,
        finished_at=finished_at,
        measured=_measured(measured, readings, fetch, misfit),
        misfit=misfit,
        held=_constraints(held) if held else (),
        asked_under=None if asked_under is None else _constraints(asked_under),
        note=note,
        outside=outside,
    )


# The fields of an event that share one column, as JSON.
_DETAILS = ("changes", "renaming", "simulator", "saved_with", "undoes", "earlier_settings")


def _details_text(event: EventRecord) -> str | None:
    details = {key: getattr(event, key) for key in _DETAILS}
    details["renaming"] = event.renaming and asdict(event.renaming)
    used = {key: each for key, each in details.items() if each}
    return json.dumps(used) if used else None


def _details(text: str | None) -> dict[str, Any]:
    data = json.loads(text or "{}")
    details = {key: data[key] for key in _DETAILS if key in data}
    if "renaming" in data:
        details["renaming"] = Renaming(**data["renaming"])
    return details | {"changes": tuple(SettingChange(*each) for each in data.get("changes", ()))}


def event_row(event: EventRecord) -> Row:
    x, named = _point_cells(event.x)
    keys = ("number", "time", "action", "trial", "index", "value", "note")
    plain = {key: getattr(event, key) for key in keys}
    plain["status"] = event.status and _status_text(event.status)
    plain["cause"] = event.cause and event.cause.name.lower()
    plain["details"] = _details_text(event)
    return plain | {"x": x, "point": named} | _measured_cells(event.measured)


def event(row: Sequence[Any], fetch: Fetch) -> EventRecord:
    """Return the event in a row, whose columns are in the order of the `events` table."""
    number, time, action, trial_id, x, index, value, note, named, measured = row[:10]
    readings, status, cause, details = row[10:]
    return EventRecord(
        number=number,
        time=time,
        action=action,
        trial=trial_id,
        x=x if named is None else Named(_from_json(named)[0]),
        index=index,
        value=value,
        note=note,
        measured=_measured(measured, readings, fetch),
        status=status and _status(status),
        cause=cause and Cause[cause.upper()],
        **_details(details),
    )


def queue_rows(points: Sequence[Any]) -> Iterator[Row]:
    for number, (x, named) in enumerate(map(_point_cells, points), 1):
        yield {"number": number, "x": x, "point": named}


def campaign_row(settings: Settings) -> Row:
    low, high = settings.bounds or (None, None)
    return {key: getattr(settings, key) for key in _PLAIN_SETTINGS} | {
        "lower_bound": low,
        "upper_bound": high,
        "require": _json(settings.require) if settings.require else None,
        "noise": None if settings.noise is None else _json(settings.noise),
        "extra_units": _values_text(settings.extra_units),
        "aims": _criterion_text(settings),
        "candidates": _candidates_text(settings.candidates),
        "start": None if settings.start is None else _json(settings.start),
    }


def variable_rows(settings: Settings) -> Iterator[Row]:
    for number, (name, domain) in enumerate((settings.variables or {}).items(), 1):
        row: Row = {"number": number, "name": name, "unit": domain.unit}
        row |= {"low": None, "high": None, "step": None, "log": False, "whole": False}
        row |= {"exists_when": domain.when or None, "given": domain.given, "descriptors": None}
        row["prior"] = None
        if isinstance(domain, Choice):
            yield row | {
                "choices": _json(domain.values),
                "descriptors": _descriptors_text(domain.descriptors),
            }
        else:
            yield row | {
                "low": float(domain.low),
                "high": float(domain.high),
                "step": domain.step and float(domain.step),
                "log": domain.log,
                "whole": isinstance(domain.step, int),
                "choices": None,
                "prior": domain.prior and _json(domain.prior),
            }


def stage_rows(settings: Settings) -> Iterator[Row]:
    """Yield a row for each constraint, and a last one for the objective."""
    constants = settings.lipschitz or [None] * len(settings.stage_names)
    for output, constant in zip(settings.outputs.stages, constants, strict=True):
        row: Row = dict.fromkeys(("relation", "threshold", "unit", "low", "low_relation"))
        row |= {"stage": output.index, "name": OBJECTIVE, "lipschitz": constant}
        if output.limit:
            row |= constraint_data(output.limit)
            row["threshold"] = row.pop("limit")
        yield row


def _domain(row: Any, fetch: Fetch) -> Domain:
    shared = {"unit": row.unit, "when": row.exists_when, "given": row.given}
    if row.choices is not None:
        values = json.loads(row.choices)
        described = _descriptors(row.descriptors, fetch)
        return altered(Choice(values[:1], **shared), values=tuple(values), descriptors=described)
    low, high, step = (int(each) if row.whole else each for each in (row.low, row.high, row.step))
    prior = json.loads(row.prior or "null")
    return Variable(low, high, step=step, log=row.log, prior=prior, **shared)


def _constraint(row: Any) -> Constraint:
    return Constraint(
        row.name,
        row.relation,
        row.threshold,
        unit=row.unit or "",
        low=row.low,
        low_relation=row.low_relation or "<=",
    )


def settings(
    campaign: Any, variables: Sequence[Any], stages: Sequence[Any], fetch: Fetch
) -> Settings:
    """Return the settings in a campaign's row, and in its rows of variables and stages."""
    return Settings(
        bounds=None if variables else (campaign.lower_bound, campaign.upper_bound),
        variables=Named({row.name: _domain(row, fetch) for row in variables}) or None,
        require=tuple(json.loads(campaign.require or "[]")),
        constraints=tuple(map(_constraint, stages[:-1])),
        lipschitz=tuple(row.lipschitz for row in stages) if stages[-1].lipschitz else None,
        noise=json.loads(campaign.noise or "null", object_hook=Named),
        candidates=_candidates(campaign.candidates, fetch),
        start=json.loads(campaign.start or "null", object_hook=Named),
        extra_units=_values(campaign.extra_units),
        **_criterion(campaign.aims, fetch),
        **{key: getattr(campaign, key) for key in _PLAIN_SETTINGS},
    )
