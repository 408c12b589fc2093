"""The frozen records that every layer shares."""

from __future__ import annotations

from datetime import datetime, timedelta, timezone
from enum import Enum

from attrs import field, frozen

OBJECTIVE = "objective"


def now() -> datetime:
    """The time, in UTC."""
    return datetime.now(timezone.utc)


class _Word(str, Enum):
    """An enum whose members equal, and print as, plain strings."""

    __str__ = str.__str__
    __repr__ = str.__repr__


class TrialState(_Word):
    """Where a trial stands. A released trial is discarded, with the reason "released"."""

    PENDING = "pending"
    COMPLETE = "complete"
    FAILED = "failed"
    DISCARDED = "discarded"


class StopReason(_Word):
    """Why a campaign is done."""

    CONVERGED = "converged"
    BUDGET = "budget"
    NO_FEASIBLE_POINT = "no_feasible_point"


class Origin(_Word):
    """Which rule chose a trial's point."""

    START = "start"
    GLOBAL = "global"
    LOCAL = "local"
    PROBE = "probe"
    ADDED = "added"


@frozen(kw_only=True)
class Trial:
    """One evaluation. `index` and `value` are as told, and None where there is no result."""

    id: int
    x: float
    state: TrialState
    index: int | None = None
    value: float | None = None
    reason: str = ""
    origin: Origin = field(repr=False)
    asked_x: float | None = field(default=None, repr=False)
    owner: str = field(default="", repr=False)
    asked_at: datetime = field(repr=False)
    finished_at: datetime | None = field(default=None, repr=False)

    @property
    def age(self) -> timedelta:
        """The time since the trial was handed out or added."""
        return now() - self.asked_at


@frozen(kw_only=True)
class Event:
    """One line of a campaign's journal: a change, and the trial as that change left it."""

    number: int
    time: datetime
    action: str
    trial: int | None = None
    x: float | None = None
    index: int | None = None
    value: float | None = None
    note: str = ""


@frozen
class Constraint:
    """A limit on a measured quantity: `name <= limit` or `name >= limit`."""

    name: str
    relation: str = "<="
    limit: float = 0.0

    def excess(self, value: float) -> float:
        """The paper's g: positive when `value` violates the constraint."""
        return value - self.limit if self.relation == "<=" else self.limit - value

    def __str__(self) -> str:
        return f"{self.name} {self.relation} {repr(self.limit).removesuffix('.0')}"


@frozen(kw_only=True)
class Settings:
    """What a campaign is about and how it searches. See `ALTOptimizer` for the meanings."""

    bounds: tuple[float, float]
    constraints: tuple[Constraint, ...] = ()
    method: str = "alt-plus"
    r: float | None = None
    eps: float = 1e-4
    xi: float | None = None
    lipschitz: tuple[float, ...] | None = None
    maximize: bool = False
    max_trials: int | None = None
    step: float | None = None
    log: bool = False
    x_label: str = "x"
    x_unit: str = ""
    objective_label: str = OBJECTIVE
    objective_unit: str = ""

    @property
    def n_constraints(self) -> int:
        """The paper's m."""
        return len(self.constraints)

    @property
    def stage_names(self) -> tuple[str, ...]:
        """The name of each index, from 1: the constraints in order, then "objective"."""
        return (*(constraint.name for constraint in self.constraints), OBJECTIVE)


@frozen
class Changes:
    """What some events did to a campaign: the settings if they changed, and the trials that did."""

    last_event: Event
    settings: Settings | None
    trials: list[Trial]
