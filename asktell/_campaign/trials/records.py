"""The immutable records of trials and events, which every layer shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeGuard

from attrs import field, frozen

from asktell._campaign.curves import Array, arrays_in
from asktell._campaign.named import NOTHING, Named, spelling
from asktell._campaign.problem.limits import Constraint
from asktell._campaign.problem.match import MISFIT
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.variables import Choice
from asktell._campaign.values import Value
from asktell._campaign.wording import Wording
from asktell._search import Origin as Origin
from asktell._search import Word

# A point is a float unless the campaign has named variables. Only type checkers need that default.
if TYPE_CHECKING:
    from typing_extensions import TypeVar

    X = TypeVar("X", default=float)
else:
    from typing import TypeVar

    X = TypeVar("X")

RELEASED = "released"
RETRIED = "retried"
# A trial fails once this many jobs are lost at its point. A scheduler loses a job now and then, but
# this many at one point are unlikely to be chance.
MAX_LOST_JOBS = 5
GIVEN_UP = "its job was lost again and again"
# The `rule` of a trial whose point the search did not choose.
QUEUED = "queued"
ADDED = "added"


def now() -> datetime:
    """Return the current time, in UTC."""
    return datetime.now(timezone.utc)


class TrialState(Word):
    """The status of a trial, as in `Trial.state`.

    Each member is equal to its name in lower case, so `trial.state == "pending"` works.

    Attributes:
        PENDING: The trial was handed out, and its result has not been told yet.
        COMPLETE: The trial has a result, which is either feasible or violates a constraint.
        FAILED: The trial's point gave no value. `Trial.reason` says why.
        DISCARDED: The trial was withdrawn, and does not count towards the budget. A released trial
            has this state, with the reason `"released"`.
        UNKNOWN: The trial has a result, but too little was told to judge it under the present
            settings, as can happen after a constraint is tightened. `Trial.reason` says what is
            missing.
    """

    PENDING = "pending"
    COMPLETE = "complete"
    FAILED = "failed"
    DISCARDED = "discarded"
    UNKNOWN = "unknown"


class StopReason(Word):
    """Why a campaign is done, as in `ALTOptimizer.stop_reason`.

    Each member is equal to its name in lower case, so `opt.stop_reason == "budget"` works.

    Attributes:
        CONVERGED: The search expects no gain that is worth another trial, or has no points left to
            try.
        BUDGET: The campaign has reached `max_trials`, or the limit of 100,000 trials.
        NO_FEASIBLE_POINT: The search ended without finding a point that satisfies all constraints.
        TARGET: The objective has reached `target`.
        STALLED: The search gave up without establishing that the best point is an optimum.
            `asktell status` says what to do.
    """

    CONVERGED = "converged"
    BUDGET = "budget"
    NO_FEASIBLE_POINT = "no_feasible_point"
    TARGET = "target"
    STALLED = "stalled"


@frozen(kw_only=True)
class Provenance:
    """A record of the simulator that produced a trial, as in `Trial.provenance`.

    A trial has one if the runner ran it, or if it was handed out as a folder. When `command`,
    `template` or `outputs` changes, the next run reports that, and earlier trials still count.
    Changes to the simulator's own program, or to files outside the template, are not detected.

    Attributes:
        command: The command, with its placeholders not filled in. It is empty for a Python
            function.
        template: A digest of the template's files. It is empty if there was no template.
        outputs: A digest of the options for reading the outputs. It is empty if none were given.
        version: The version of asktell.
        changes: Descriptions of how this simulator differs from the previous one in the campaign.
    """

    command: str = ""
    template: str = ""
    outputs: str = ""
    version: str = ""
    changes: tuple[str, ...] = ()

    @property
    def _simulator(self) -> tuple[str, ...]:
        """The fields that identify the simulator."""
        return self.command, self.template, self.outputs


def is_of_a_command(provenance: Provenance | None) -> TypeGuard[Provenance]:
    """Return whether a provenance identifies a simulator. That of a Python function does not."""
    return provenance is not None and any(provenance._simulator)


def simulator_changes(trials: Sequence[TrialRecord]) -> list[tuple[int, tuple[str, ...]]]:
    """Return the id of the first trial after each change of simulator, and what changed."""
    found = []
    before = None
    for trial in trials:
        if trial.state is TrialState.DISCARDED or not is_of_a_command(trial.provenance):
            continue
        if before and before != trial.provenance._simulator:
            found.append((trial.id, trial.provenance.changes))
        before = trial.provenance._simulator
    return found


@frozen(kw_only=True)
class TrialFields(Generic[X]):
    """The fields that `TrialRecord` shares with `asktell.Trial`, which documents them."""

    id: int
    x: X
    state: TrialState
    index: int | None = None
    value: float | None = None
    reason: str = ""
    measured: Mapping[str, Any] = NOTHING
    note: str = ""
    outside: bool = field(default=False, repr=False)
    held: tuple[Constraint, ...] = field(default=(), repr=False)
    asked_under: tuple[Constraint, ...] | None = field(default=None, repr=False)
    origin: Origin = field(repr=False)
    rule: str = field(default="", repr=False)
    asked_x: X | None = field(default=None, repr=False)
    owner: str = field(default="", repr=False)
    asked_at: datetime = field(repr=False)
    finished_at: datetime | None = field(default=None, repr=False)
    provenance: Provenance | None = field(default=None, repr=False)

    @property
    def age(self) -> timedelta:
        """The time since the trial was handed out or added."""
        return now() - self.asked_at


@frozen(kw_only=True)
class TrialRecord(TrialFields[Point]):
    """A trial inside the package.

    Attributes:
        measured: The values that were told. Unlike the public trial's, they never include the
            misfit.
        misfit: The computed misfit of a feasible trial in a calibration.
        losses: How often the trial's job was lost in a way that its point may have caused.
    """

    if TYPE_CHECKING:
        measured: Mapping[str, Value] = NOTHING
    misfit: float | None = field(default=None, repr=False)
    losses: int = field(default=0, repr=False)

    @property
    def shown(self) -> Mapping[str, Value]:
        """The measurements as users see them, with the misfit added unless its name is taken."""
        if self.misfit is None or spelling(MISFIT, self.measured):
            return self.measured
        return Named({**self.measured, MISFIT: self.misfit})


@frozen
class Status:
    """The status in which an event left a trial, apart from its point and its measurements."""

    state: TrialState
    reason: str = ""
    held: tuple[Constraint, ...] = ()
    note: str = ""


class Cause(Word):
    """The cause of an event: why a runner released a trial, or that the objective was replaced."""

    LOST = "it lost its worker"
    STOPPED = "it was told to stop"
    AIMS = "the objective is another"


class SettingChange(NamedTuple):
    """A setting's name, its old and new values as text, and any remark on the change."""

    name: str
    old: str
    new: str
    remark: str = ""

    def words(self, wording: Wording) -> str:
        line = wording.change(self.name, self.old, self.new)
        return f"{line} ({self.remark})" if self.remark else line


@frozen
class Renaming:
    """Mappings from old names to new. `categories` has one for each variable, by its old name."""

    variables: Mapping[str, str] = NOTHING
    outputs: Mapping[str, str] = NOTHING
    categories: Mapping[str, Mapping[str, str]] = NOTHING


@frozen(kw_only=True)
class EventFields(Generic[X]):
    """The fields that `EventRecord` shares with `asktell.Event`, which documents them."""

    number: int
    time: datetime
    action: str
    trial: int | None = None
    x: X | None = None
    index: int | None = None
    value: float | None = None
    note: str = ""
    measured: Mapping[str, Any] = NOTHING


@frozen(kw_only=True)
class EventRecord(EventFields[Any]):
    """An event inside the package.

    The events of one transaction form a *save*, whose number is that of its first event.

    Attributes:
        x: The point as the user saw it at the time. `Space.recalled` brings it up to date.
        status: The status in which it left its trial. It is None if the event is not about a trial,
            or if an earlier release recorded it and left the status unclear.
        changes: The settings that it changed.
        renaming: The names that it changed.
        simulator: On the first event that hands a trial to a new simulator, a description of that:
            the "options" of its run, the digests of its template's "files", and the text of any
            "study" file.
        saved_with: The number of its save, or None for the first event of a save.
        undoes: The number of the save that it undoes, if it undoes a whole one.
        earlier_settings: On the last event of a change of settings that can be undone, the settings
            before the change, as a study file.
    """

    if TYPE_CHECKING:
        measured: Mapping[str, Value] = NOTHING
    status: Status | None = None
    cause: Cause | None = None
    changes: tuple[SettingChange, ...] = ()
    renaming: Renaming | None = None
    simulator: Mapping[str, Any] | None = None
    saved_with: int | None = None
    undoes: int | None = None
    earlier_settings: str = ""

    @property
    def save(self) -> int:
        """The number of the first event of its transaction."""
        return self.saved_with or self.number


def simulators(journal: Sequence[EventRecord]) -> list[Mapping[str, Any]]:
    """Return each simulator that a journal describes, the latest last."""
    return [event.simulator for event in journal if event.simulator]


def as_asked(trial: TrialRecord) -> Point:
    """Return the point that was handed out for a trial. An added trial gives its own point."""
    return trial.x if trial.asked_x is None else trial.asked_x


def arrays_of(
    settings: Settings | None, records: Sequence[TrialRecord | EventRecord]
) -> list[Array]:
    """Return every array that some settings and some records refer to."""
    arrays = list(arrays_in(each for record in records for each in record.measured.values()))
    if settings is None:
        return arrays
    if settings.candidates:
        arrays += [column.array for column in settings.candidates.columns.values()]
    for domain in (settings.variables or {}).values():
        if isinstance(domain, Choice) and domain.descriptors:
            arrays.append(domain.descriptors.array)
    for match in settings.criterion.data.values():
        arrays += match.arrays.values()
    return arrays


@frozen
class Changes:
    """The effect of some events on a campaign.

    Attributes:
        last_event: The last of the events.
        trials: The trials that changed or are new.
        name: The new name, or None if it is unchanged. Likewise `settings` and `queue`.
        trials_before: How many trials there were before. A store inserts those with higher ids.
    """

    last_event: EventRecord
    trials: list[TrialRecord]
    name: str | None = None
    settings: Settings | None = None
    queue: tuple[Point, ...] | None = None
    trials_before: int = 0


@frozen
class Archive:
    """The whole content of a campaign."""

    name: str
    settings: Settings
    trials: list[TrialRecord]
    queue: tuple[Point, ...]
    events: list[EventRecord]
    heartbeats: dict[str, datetime]

    @classmethod
    def new(cls, name: str, settings: Settings) -> Archive:
        return cls(name, settings, [], (), [EventRecord(number=1, time=now(), action="create")], {})

    def whole(self) -> Changes:
        """Return the changes that would create this campaign from nothing."""
        return Changes(self.events[-1], self.trials, self.name, self.settings, self.queue)
