"""What a search is given, and what it gives back. It knows nothing else of a campaign."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

# A float where one variable is searched, and otherwise a tuple of them.
Place: TypeAlias = Any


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


_ORIGINS = list(Origin)


@frozen
class Range:
    """One variable's settings. If they are not `ordered`, none says anything of its neighbours.

    Choices stand at 0, 1, ..., and `values` has the numbers that conditions see there.
    """

    low: float
    high: float
    step: float | None = None
    log: bool = False
    ordered: bool = True
    values: tuple[float, ...] = ()


@frozen
class Inequality:
    """The variables times their weights, plus the `fixed` terms, sum to at most 0, or to less."""

    weights: tuple[float, ...]
    fixed: tuple[float, ...]
    strict: bool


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

    @property
    def known_noise(self) -> float:
        """The standard deviation that was given, or 0."""
        return self.noise if self.noise and math.isfinite(self.noise) else 0.0


@frozen
class Task:
    """Minimize the last of `stages` over some ranges, where each of the others holds.

    `budget` is how many trials it allows beyond those answered.
    """

    ranges: tuple[Range, ...]
    stages: tuple[Stage, ...]
    method: str
    r: float | None
    eps: float
    xi: float | None
    lipschitz: tuple[float, ...] | None
    tolerance: float | None
    budget: int

    @property
    def range(self) -> Range:
        """For the searches of one variable."""
        (only,) = self.ranges
        return only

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
    too, so that less is better. `points` and `asked_points` are `x` and `asked` with a column for
    each of the `width` variables.
    """

    table: NDArray[np.float64]
    width: int

    @staticmethod
    def row(
        id_: int,
        x: Sequence[float],
        ended: int,
        value: float,
        origin: Origin,
        asked: Sequence[float],
        readings: Sequence[float],
    ) -> list[float]:
        return [id_, ended, value, _ORIGINS.index(origin), *x, *asked, *readings]

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: NDArray[Any]) -> Evidence:
        return Evidence(self.table[rows], self.width)

    @property
    def ids(self) -> NDArray[np.int64]:
        return self.table[:, 0].astype(np.int64)

    @property
    def x(self) -> NDArray[np.float64]:
        return self.table[:, 4]

    @property
    def points(self) -> NDArray[np.float64]:
        return self.table[:, 4 : 4 + self.width]

    @property
    def ended(self) -> NDArray[np.int64]:
        return self.table[:, 1].astype(np.int64)

    @property
    def value(self) -> NDArray[np.float64]:
        return self.table[:, 2]

    @property
    def is_global(self) -> NDArray[np.bool_]:
        return np.asarray(self.table[:, 3] == _ORIGINS.index(Origin.GLOBAL))

    @property
    def is_own(self) -> NDArray[np.bool_]:
        """Whether the search chose the point. Earlier data must not use up its patience."""
        return np.asarray(self.table[:, 3] < _ORIGINS.index(Origin.ADDED))

    @property
    def asked(self) -> NDArray[np.float64]:
        return self.table[:, 4 + self.width]

    @property
    def asked_points(self) -> NDArray[np.float64]:
        return self.table[:, 4 + self.width : 4 + 2 * self.width]

    @property
    def readings(self) -> NDArray[np.float64]:
        return self.table[:, 4 + 2 * self.width :]


@frozen
class Advice:
    """The setting to use, the objective expected there with its 90% interval, and the evidence."""

    x: Place
    value: float
    low: float
    high: float
    feasibility: float
    repeats: int


@frozen
class Proposal:
    """A point to evaluate, and the rule that chose it."""

    x: Place
    origin: Origin
