"""Trials and events as users get them: a bare point is a float, and so is every measurement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import field, fields, frozen

from asktell._campaign.named import NOTHING, Named
from asktell._campaign.problem.points import as_shown
from asktell._campaign.trials.records import EventFields, EventRecord, TrialFields, TrialRecord, X
from asktell._campaign.values import Bound, Replicates, Value, public_value, sd_of

DETAILS = ("sd", "replicates", "bounds")


def _printed(record: Trial[Any] | Event[Any]) -> str:
    """The details are shown only where there are some."""
    names = [each.name for each in fields(type(record)) if each.repr]
    shown = (name for name in names if name not in DETAILS or getattr(record, name))
    return f"{type(record).__name__}({', '.join(f'{n}={getattr(record, n)!r}' for n in shown)})"


@frozen(kw_only=True, repr=False)
class Trial(TrialFields[X]):
    """One evaluation: a point, and what was `measured` there.

    `state`, `index`, `value` and `outside` follow from that and the settings in force. `held` has
    the constraints that were told to hold, with no value. `asked_under` has the constraints that
    the trial was handed out with, if they changed before it was answered. A curve in
    `measured` is a `Curve`.

    Attributes:
        rule: The name of the rule that chose the point, or "queued" or "added". It is empty for a
            trial stored in a format before 0005.
        provenance: What produced it, if the runner ran it or it was handed out as a folder.
        sd: The standard deviations told, by the same names as `measured`.
        replicates: The readings that a measurement is the mean of, where there are several.
        bounds: "<", "<=", ">" or ">=" for each measurement that is only a bound.
    """

    if TYPE_CHECKING:
        measured: Mapping[str, float] = NOTHING
    sd: Mapping[str, float] = field(default=NOTHING)
    replicates: Mapping[str, tuple[float, ...]] = field(default=NOTHING)
    bounds: Mapping[str, str] = field(default=NOTHING)

    __repr__ = _printed


@frozen(kw_only=True, repr=False)
class Event(EventFields[X]):
    """One line of a campaign's journal: a change, and the trial as that change left it.

    In `measured` the objective is named "objective", as its label may change. The last three
    attributes are as a `Trial`'s.
    """

    if TYPE_CHECKING:
        measured: Mapping[str, float] = NOTHING
    sd: Mapping[str, float] = field(default=NOTHING)
    replicates: Mapping[str, tuple[float, ...]] = field(default=NOTHING)
    bounds: Mapping[str, str] = field(default=NOTHING)

    __repr__ = _printed


def details(measured: Mapping[str, Value]) -> dict[str, Any]:
    """Return some measurements as users get them, and those of the `DETAILS` that they have."""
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
    points = {"x": as_shown(trial.x), "asked_x": as_shown(trial.asked_x)}
    return Trial(**_fields(trial, TrialFields) | details(trial.shown) | points)


def public_event(event: EventRecord) -> Event[Any]:
    return Event(**_fields(event, EventFields) | details(event.measured))


class PublicTrials:
    """Converts only the trials that have changed, so that reading them all in a loop is cheap."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[TrialRecord, Trial[Any]]] = {}

    def one(self, trial: TrialRecord) -> Trial[Any]:
        known = self._known.get(trial.id)
        if known is None or known[0] is not trial:
            known = self._known[trial.id] = trial, public_trial(trial)
        return known[1]

    def each(self, trials: Sequence[TrialRecord]) -> list[Trial[Any]]:
        return list(map(self.one, trials))
