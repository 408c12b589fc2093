"""The frozen records that every layer shares."""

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
# A scheduler loses a job now and then, but hardly so many at one point and by chance.
MOST_LOSSES = 5
GIVEN_UP = "its job was lost again and again"
# The rules of the trials that the search did not choose.
QUEUED = "queued"
ADDED = "added"


def now() -> datetime:
    """The time, in UTC."""
    return datetime.now(timezone.utc)


class TrialState(Word):
    """Where a trial stands. A released trial is discarded, with the reason "released".

    An unknown one has a result, but too little was told to judge it under the present limits.
    """

    PENDING = "pending"
    COMPLETE = "complete"
    FAILED = "failed"
    DISCARDED = "discarded"
    UNKNOWN = "unknown"


class StopReason(Word):
    """Why a campaign is done.

    A stalled search gave up without establishing that the best point is an optimum. The campaign's
    status says what to do.
    """

    CONVERGED = "converged"
    BUDGET = "budget"
    NO_FEASIBLE_POINT = "no_feasible_point"
    TARGET = "target"
    STALLED = "stalled"


@frozen(kw_only=True)
class Provenance:
    """What produced a trial that the runner ran, or that was handed out as a folder.

    Attributes:
        command: The command, with its placeholders. It is empty for a Python function.
        template: A digest of the template's files, if there was a template.
        outputs: A digest of how the outputs were read, if that was said.
        version: The version of asktell.
        changes: How this simulator differs from the one before it in the campaign, in words.
    """

    command: str = ""
    template: str = ""
    outputs: str = ""
    version: str = ""
    changes: tuple[str, ...] = ()

    @property
    def _simulator(self) -> tuple[str, ...]:
        return self.command, self.template, self.outputs


def is_of_a_command(provenance: Provenance | None) -> TypeGuard[Provenance]:
    return provenance is not None and any(provenance._simulator)


def simulator_changes(trials: Sequence[TrialRecord]) -> list[tuple[int, tuple[str, ...]]]:
    """Return the id of each trial from which on the simulator was another, and what differed."""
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
    """What a trial has, inside the package and for its users. See `asktell.Trial`."""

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

    `measured` has only what was told, and never the `misfit`. `losses` counts how often its job was
    lost in a way that its point may have caused.
    """

    if TYPE_CHECKING:
        measured: Mapping[str, Value] = NOTHING
    misfit: float | None = field(default=None, repr=False)
    losses: int = field(default=0, repr=False)

    @property
    def shown(self) -> Mapping[str, Value]:
        """The measurements as users see them: with the misfit, unless one of them has its name."""
        if self.misfit is None or spelling(MISFIT, self.measured):
            return self.measured
        return Named({**self.measured, MISFIT: self.misfit})


@frozen
class Status:
    """What an event records of a trial, beside its point and its measurements."""

    state: TrialState
    reason: str = ""
    held: tuple[Constraint, ...] = ()
    note: str = ""


class Cause(Word):
    """What an event is counted as: why a runner released a trial, or a change of aims."""

    LOST = "it lost its worker"
    STOPPED = "it was told to stop"
    AIMS = "the objective is another"


class SettingChange(NamedTuple):
    """A setting's name, its old and its new value as text, and any remark on the change."""

    name: str
    old: str
    new: str
    remark: str = ""

    def words(self, wording: Wording) -> str:
        line = wording.change(self.name, self.old, self.new)
        return f"{line} ({self.remark})" if self.remark else line


@frozen
class Renaming:
    """New names by the old ones. The `categories` are by their variables' old names."""

    variables: Mapping[str, str] = NOTHING
    outputs: Mapping[str, str] = NOTHING
    categories: Mapping[str, Mapping[str, str]] = NOTHING


@frozen(kw_only=True)
class EventFields(Generic[X]):
    """What an event has, inside the package and for its users. See `asktell.Event`."""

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
    """An event inside the package. Its `x` is as the user knew it that day: see `Space.recalled`.

    An event about a trial has a `status`, unless an earlier release made it and left that unclear.
    The first that hands a trial to a new `simulator` describes that: the `options` of its run, the
    digests of its template's `files`, and the text of any `study` file.

    The events of one transaction are a save. All but the first have its number as `saved_with`. An
    event that takes a whole save back has that number as `undoes`. The last event of a change of
    settings that can be undone has the `earlier_settings`, as a study file.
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
    """The point that was handed out, or for an added trial its own."""
    return trial.x if trial.asked_x is None else trial.asked_x


def arrays_of(
    settings: Settings | None, records: Sequence[TrialRecord | EventRecord]
) -> list[Array]:
    """Return the arrays of some settings, and of the curves in some records."""
    matches = settings.criterion.data.values() if settings else ()
    curves = arrays_in(each for record in records for each in record.measured.values())
    columns = settings.candidates.columns.values() if settings and settings.candidates else ()
    domains = settings.variables.values() if settings and settings.variables else ()
    described = (each.descriptors for each in domains if isinstance(each, Choice))
    tables = [each.array for each in (*columns, *described) if each]
    return [*curves, *tables, *(each for match in matches for each in match.arrays.values())]


@frozen
class Changes:
    """What some events did to a campaign: the trials that changed, and what else did, or None.

    To a store, the trials beyond the first `trials_before` are new.
    """

    last_event: EventRecord
    trials: list[TrialRecord]
    name: str | None = None
    settings: Settings | None = None
    queue: tuple[Point, ...] | None = None
    trials_before: int = 0


@frozen
class Archive:
    """All that there is of a campaign."""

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
        """The changes that make this campaign out of nothing."""
        return Changes(self.events[-1], self.trials, self.name, self.settings, self.queue)
