"""What a search is given, and what it gives back. It knows nothing else of a campaign."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray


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
class Stage:
    """A quantity that must lie between two ends, or a check. The objective has no ends.

    `noise` is the standard deviation of its readings: infinite if they are noisy by an unknown
    amount, and None if nobody has said.
    """

    name: str
    low: float = -math.inf
    high: float = math.inf
    is_check: bool = False
    noise: float | None = None


@frozen
class Task:
    """Minimize the last of `stages` over a range, where each of the others holds.

    `budget` is how many trials it allows beyond those answered.
    """

    range: Range
    stages: tuple[Stage, ...]
    method: str
    r: float | None
    eps: float
    xi: float | None
    lipschitz: tuple[float, ...] | None
    tolerance: float | None
    budget: int

    @property
    def caution(self) -> float:
        """r. Past this every gap is too wide already, and its square could overflow."""
        return min(self.r or 2.0, 1e50)

    @property
    def n_constraints(self) -> int:
        return len(self.stages) - 1


@frozen(eq=False)
class Evidence:
    """The answered trials, a row each.

    `ended` is the index, or 0 for a failure. `value` is how far that constraint is violated, which
    may be infinite, or else the objective. `asked` is the setting that was asked for if another was
    used, or NaN. `readings` has each stage's value as told, or NaN. The objective is turned, here
    too, so that less is better.
    """

    table: NDArray[np.float64]

    @staticmethod
    def row(
        id_: int,
        x: float,
        ended: int,
        value: float,
        origin: Origin,
        asked: float,
        readings: Sequence[float],
    ) -> list[float]:
        return [id_, x, ended, value, origin is Origin.GLOBAL, asked, *readings]

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: NDArray[Any]) -> Evidence:
        return Evidence(self.table[rows])

    @property
    def ids(self) -> NDArray[np.int64]:
        return self.table[:, 0].astype(np.int64)

    @property
    def x(self) -> NDArray[np.float64]:
        return self.table[:, 1]

    @property
    def ended(self) -> NDArray[np.int64]:
        return self.table[:, 2].astype(np.int64)

    @property
    def value(self) -> NDArray[np.float64]:
        return self.table[:, 3]

    @property
    def is_global(self) -> NDArray[np.bool_]:
        return self.table[:, 4].astype(bool)

    @property
    def asked(self) -> NDArray[np.float64]:
        return self.table[:, 5]

    @property
    def readings(self) -> NDArray[np.float64]:
        return self.table[:, 6:]


@frozen
class Advice:
    """The setting to use, the objective expected there with its 90% interval, and the evidence."""

    x: float
    value: float
    low: float
    high: float
    feasibility: float
    repeats: int


@frozen
class Proposal:
    """A point to evaluate, and the rule that chose it."""

    x: float
    origin: Origin
