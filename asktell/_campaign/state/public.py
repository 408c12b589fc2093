"""The public forms of trials and events.

Internally a point always has named values, and a measurement may be a bound or a set of replicates.
Users get a float for a point of a `bounds` campaign, and plain values with the details in separate
attributes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import field, fields, frozen

from asktell._campaign.named import NOTHING, Named
from asktell._campaign.problem.points import as_shown
from asktell._campaign.trials.records import EventFields, EventRecord, TrialFields, TrialRecord, X
from asktell._campaign.values import Bound, Replicates, Value, public_value, sd_of

DETAILS = ("sd", "replicates", "bounds")


def _repr(record: Trial[Any] | Event[Any]) -> str:
    """Return the repr of a trial or an event, leaving out the `DETAILS` that are empty."""
    names = [each.name for each in fields(type(record)) if each.repr]
    shown = [name for name in names if name not in DETAILS or getattr(record, name)]
    arguments = ", ".join(f"{name}={getattr(record, name)!r}" for name in shown)
    return f"{type(record).__name__}({arguments})"


@frozen(kw_only=True, repr=False)
class Trial(TrialFields[X]):
    """One evaluation, consisting of a point and what was measured there.

    A trial is an immutable snapshot. Its `state`, `index`, `value` and `outside` are derived from
    the point, the measurements and the campaign's settings, so `ALTOptimizer.reconfigure` can
    change them in later snapshots.

    Attributes:
        id: The trial's number in its campaign, from 1.
        x: The point. It is a float if the campaign has `bounds`, and otherwise a read-only dict by
            variable name.
        state: A `TrialState`, which equals `"pending"`, `"complete"`, `"failed"`, `"discarded"` or
            `"unknown"`. An unknown trial has a result, but too little was told to judge it under
            the present constraints.
        index: The number, from 1, of the first violated constraint. For a feasible trial it is the
            number of constraints plus 1. It is None if no result decides the trial.
        value: The value of the constraint or objective that `index` refers to, or None.
        reason: Why the trial failed, is unknown or was discarded. A released trial has the reason
            `"released"`. It may be empty.
        measured: Everything that was measured, as a read-only dict by name. A value is a float, a
            bool for a yes/no check, or a `Curve`. Replicates appear as their mean. In a
            calibration, the misfit is included as `"misfit"`.
        sd: The standard deviations that were told, by the same names as in `measured`.
        replicates: The individual values of each measurement that has several, by name.
        bounds: `"<"`, `"<="`, `">"` or `">="` for each measurement that is only a bound, by name.
        note: The user's note, or an empty string.
        outside: Whether the point is outside the present ranges or breaks `require`. Such a trial
            is never the best.
        held: The constraints that were told to hold without a value, as `tell(index, value)`
            implies for the stages before `index`.
        asked_under: The constraints that were in force when the trial was asked, if they changed
            before it was answered. Otherwise None.
        origin: The kind of step that chose the point. It equals `"start"` for the initial design,
            `"global"`, `"local"`, `"probe"`, `"queued"` or `"added"`.
        rule: The name of the search rule that chose the point, or `"queued"` or `"added"`. It is
            meant for diagnosis, and the names may change between releases. It is empty for a trial
            that was stored in a database format before 0005.
        asked_x: The point that was proposed, which differs from `x` if another point was told. It
            is None for an added trial.
        owner: An identifier of the runner or generator that took the trial, or an empty string.
        asked_at: When the trial was asked or added, as a `datetime` in UTC.
        finished_at: When the trial ended, as a `datetime` in UTC. It is None while the trial is
            pending.
        age: The time since `asked_at`, as a `timedelta`.
        provenance: The `Provenance` of the result, if the runner ran the trial or it was handed out
            as a folder. Otherwise None.
    """

    if TYPE_CHECKING:
        measured: Mapping[str, float] = NOTHING
    sd: Mapping[str, float] = field(default=NOTHING)
    replicates: Mapping[str, tuple[float, ...]] = field(default=NOTHING)
    bounds: Mapping[str, str] = field(default=NOTHING)

    __repr__ = _repr


@frozen(kw_only=True, repr=False)
class Event(EventFields[X]):
    """One entry in `ALTOptimizer.history`, which records one change to a campaign.

    An event about a trial shows that trial as the change left it, with the names that were in use
    at the time.

    Attributes:
        number: The event's number in its campaign, from 1.
        time: When the change was made, as a `datetime` in UTC.
        action: What was done. Most actions are named after a method: `"ask"`, `"tell"`, `"fail"`,
            `"release"`, `"add"`, `"correct"`, `"note"`, `"discard"`, `"enqueue"`, `"retry"`,
            `"reconfigure"` and `"rename"`. The others are `"create"`, `"import"`, `"undo"`,
            `"measure"` (a partial result was saved), `"repeat"` (a pending trial was handed out
            again), `"again"` (a new trial repeats a point) and `"adopt"` (a runner took over the
            trial of one that died).
        trial: The id of the trial that was changed, or None.
        x: The trial's point, or the point that was queued. Otherwise None.
        index: The trial's `index` after the change, or None.
        value: The trial's `value` after the change, or None.
        note: Text about the change, such as the reason for a failure, a new note, or a list of the
            changed settings.
        measured: The trial's measurements after the change, by name. The objective is always named
            `"objective"` here, because its label may change.
        sd: The standard deviations that were told, by the same names as in `measured`.
        replicates: The individual values of each measurement that has several, by name.
        bounds: `"<"`, `"<="`, `">"` or `">="` for each measurement that is only a bound, by name.
    """

    if TYPE_CHECKING:
        measured: Mapping[str, float] = NOTHING
    sd: Mapping[str, float] = field(default=NOTHING)
    replicates: Mapping[str, tuple[float, ...]] = field(default=NOTHING)
    bounds: Mapping[str, str] = field(default=NOTHING)

    __repr__ = _repr


def details(measured: Mapping[str, Value]) -> dict[str, Any]:
    """Split measurements into the public attributes `measured`, `sd`, `replicates` and `bounds`.

    Any of the last three that would be empty is left out.
    """
    if all(isinstance(each, float) for each in measured.values()):
        return {"measured": measured}
    readings = {n: each for n, each in measured.items() if isinstance(each, Replicates | Bound)}
    numbers = {n: tuple(part.value for part in each.parts) for n, each in readings.items()}
    found: dict[str, dict[str, Any]] = {
        "measured": {name: public_value(each) for name, each in measured.items()},
        "sd": {n: sd for n, each in readings.items() if (sd := sd_of(each)) is not None},
        "replicates": {n: each for n, each in numbers.items() if len(each) > 1},
        "bounds": {n: each.relation for n, each in readings.items() if isinstance(each, Bound)},
    }
    return {key: Named(each) for key, each in found.items() if each}


def _fields(record: TrialRecord | EventRecord, kind: type[Any]) -> dict[str, Any]:
    return {each.name: getattr(record, each.name) for each in fields(kind)}


def public_trial(trial: TrialRecord) -> Trial[Any]:
    """Convert an internal trial record to a `Trial`."""
    points = {"x": as_shown(trial.x), "asked_x": as_shown(trial.asked_x)}
    return Trial(**_fields(trial, TrialFields) | details(trial.shown) | points)


def public_event(event: EventRecord) -> Event[Any]:
    """Convert an internal event record to an `Event`."""
    return Event(**_fields(event, EventFields) | details(event.measured))


class PublicTrials:
    """A cache of public trials, so that reading all trials in a loop converts only changed ones."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[TrialRecord, Trial[Any]]] = {}

    def one(self, trial: TrialRecord) -> Trial[Any]:
        known = self._known.get(trial.id)
        if known is None or known[0] is not trial:
            known = trial, public_trial(trial)
            self._known[trial.id] = known
        return known[1]

    def each(self, trials: Sequence[TrialRecord]) -> list[Trial[Any]]:
        return list(map(self.one, trials))
