"""What a search is given, and what it gives back. It knows nothing else of a campaign."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

from attrs import frozen


class Word(str, Enum):
    """An enum whose members equal, and print as, plain strings."""

    __str__ = str.__str__
    __repr__ = str.__repr__


class Origin(Word):
    """Which rule chose a trial's point."""

    START = "start"
    GLOBAL = "global"
    LOCAL = "local"
    PROBE = "probe"
    ADDED = "added"
    QUEUED = "queued"


@frozen
class Range:
    """The settings to search. If they are not `ordered`, none says anything of its neighbours."""

    low: float
    high: float
    step: float | None = None
    log: bool = False
    ordered: bool = True


@frozen
class Task:
    """Minimize the last of `stages` over a range, where each of the others is at most 0."""

    range: Range
    stages: tuple[str, ...]
    method: str
    r: float | None
    eps: float
    xi: float | None
    lipschitz: tuple[float, ...] | None

    @property
    def n_constraints(self) -> int:
        return len(self.stages) - 1


class Sample(NamedTuple):
    """An answered trial. `stage` is 0 for a failure, and a violation's `value` may be infinite.

    `asked` is the setting that was asked for, if another was used.
    """

    id: int
    x: float
    stage: int
    value: float
    origin: Origin
    asked: float | None


@frozen
class Proposal:
    """A point to evaluate, and the rule that chose it."""

    x: float
    origin: Origin
