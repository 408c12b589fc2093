"""What a search is given, and what it gives back. It knows nothing else of a campaign."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
# A number for each variable that is searched.
Place: TypeAlias = tuple[float, ...]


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
# The columns of `Observations.table`. The points, the points asked for and the readings come last.
_ID, _ENDED, _VALUE, _ORIGIN, _IS_OUTSIDE, _POINTS = range(6)


@frozen
class Range:
    """One variable's settings. If they are not `ordered`, none says anything of its neighbours.

    Choices stand at 0, 1, ... Where they are numbers, `values` has those, and where they are words
    with `descriptors`, those have a row for each. A label only names a candidate.
    With `log`, the scale is the logarithm of the value plus `shift`.
    """

    low: float
    high: float
    step: float | None = None
    log: bool = False
    ordered: bool = True
    values: tuple[float, ...] = ()
    descriptors: Floats | None = field(default=None, eq=False)
    is_label: bool = False
    shift: float = 0.0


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
    def limits(self) -> list[float]:
        """The ends that are finite."""
        return [end for end in (self.low, self.high) if math.isfinite(end)]

    @property
    def known_noise(self) -> float:
        """The standard deviation that was given, or 0."""
        return self.noise if self.noise and math.isfinite(self.noise) else 0.0


@frozen
class Problem:
    """Minimize the last of `stages` over some ranges, where each of the others holds.

    `budget` is how many trials it allows beyond those answered. `start` is the user's starting
    point. `queued` is the first trial, if the user queued it and it is still under way. A problem
    that `is_local` is solved by the first local optimum.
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
    seed: int
    start: Place | None = None
    is_local: bool = False
    queued: Place | None = None

    @property
    def reliability(self) -> float:
        """The paper's r, capped where every gap is too wide already, lest its square overflow."""
        return min(self.r or 2.0, 1e50)

    @property
    def n_constraints(self) -> int:
        return len(self.stages) - 1


class Detail(NamedTuple):
    """One replicate of a reading, and its standard deviation or NaN.

    For a bound, `side` is -1 if the truth lies below the value, and 1 if above. Otherwise it is 0.
    """

    value: float
    sd: float
    side: int


# By a trial's id and then a stage, the readings that are more than a number.
Details: TypeAlias = Mapping[int, Mapping[int, Sequence[Detail]]]


class Replicates(NamedTuple):
    """One stage's readings, with an entry for each `Detail` and the row of its trial."""

    rows: Ints
    values: Floats
    sd: Floats
    sides: Floats

    def where(self, chosen: Flags) -> Replicates:
        return Replicates(self.rows[chosen], *(each[chosen] for each in self[1:]))


@frozen(eq=False)
class Observations:
    """Trials as a table of numbers, with a row for each and `width` variables.

    The objective is turned, in `value`, `readings` and `details`, so that less is better.
    """

    table: Floats
    width: int
    details: Details = field(factory=dict)

    @staticmethod
    def row(
        id_: int,
        x: Sequence[float],
        ended: int,
        value: float,
        origin: Origin,
        asked: Sequence[float],
        readings: Sequence[float],
        *,
        is_outside: bool = False,
    ) -> list[float]:
        return [id_, ended, value, _ORIGINS.index(origin), is_outside, *x, *asked, *readings]

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: NDArray[Any]) -> Observations:
        return evolve(self, table=self.table[rows])

    @property
    def ids(self) -> Ints:
        return self.table[:, _ID].astype(np.int64)

    @property
    def ended(self) -> Ints:
        """The index of the stage at which each trial ended, or 0 for a failure."""
        return self.table[:, _ENDED].astype(np.int64)

    @property
    def value(self) -> Floats:
        """How far that constraint is violated, which may be infinite, or else the objective."""
        return self.table[:, _VALUE]

    def has_origin(self, origin: Origin) -> Flags:
        return np.asarray(self.table[:, _ORIGIN] == _ORIGINS.index(origin))

    @property
    def is_own(self) -> Flags:
        """Whether the search chose the point. Earlier data must not use up its patience."""
        return np.asarray(self.table[:, _ORIGIN] < _ORIGINS.index(Origin.ADDED))

    @property
    def is_outside(self) -> Flags:
        """Whether the point may no longer be tried. It informs the model, but cannot be best."""
        return np.asarray(self.table[:, _IS_OUTSIDE] > 0)

    @property
    def points(self) -> Floats:
        return self.table[:, _POINTS : _POINTS + self.width]

    @property
    def asked_points(self) -> Floats:
        """The settings that were asked for where others were used, and elsewhere NaN."""
        return self.table[:, _POINTS + self.width : _POINTS + 2 * self.width]

    @property
    def readings(self) -> Floats:
        """Each stage's value as it was told, or NaN. Of replicates, that is their mean."""
        return self.table[:, _POINTS + 2 * self.width :]

    def replicates(self, stage: int, rows: Ints) -> Replicates:
        """Return all that some rows, which have a value there, have told of a stage."""
        values = self.readings[rows, stage]
        stage = stage % self.readings.shape[1]
        if not self.details:
            return Replicates(rows, values, np.full(len(rows), np.nan), np.zeros(len(rows)))
        found = [
            (row, *each)
            for row, id_, value in zip(rows, self.ids[rows].tolist(), values, strict=True)
            for each in self.details.get(id_, {}).get(stage) or [Detail(value, math.nan, 0)]
        ]
        table = np.array(found).reshape(-1, 4).T
        return Replicates(table[0].astype(np.int64), *table[1:])

    def as_earlier_data(self, rows: Flags) -> Observations:
        """Return these with some rows outside the space, as if the search had not asked them."""
        table = self.table.copy()
        table[rows, _ORIGIN] = _ORIGINS.index(Origin.ADDED)
        table[rows, _IS_OUTSIDE] = True
        return evolve(self, table=table)

    def with_bounds_behind(self) -> Observations:
        """Return these with no objective best that is only a bound, and so may be any worse."""
        if not self.details:
            return self
        stage = self.readings.shape[1] - 1
        reached = np.flatnonzero((self.ended == stage + 1) & ~self.is_outside)
        told = self.replicates(stage, reached)
        bounds = np.unique(told.rows[told.sides > 0])
        if not 0 < len(bounds) < len(reached):
            return self
        behind = evolve(self, table=self.table.copy())
        least = np.nextafter(self.value[np.setdiff1d(reached, bounds)].min(), np.inf)
        behind.value[bounds] = np.maximum(self.value[bounds], least)
        return behind


@frozen
class Proposal:
    """A point to evaluate, the kind of step that it is, and the name of the rule that chose it."""

    x: Place
    origin: Origin
    rule: str = ""


class Verdict(Enum):
    """Why the search proposes nothing."""

    CONVERGED = "no gain that is worth a trial is expected anywhere"
    LOCAL_OPTIMUM = "no gain that is worth a trial is expected nearby"
    DESCENT_STALLED = "the local model promises a gain that its steps do not bring"
    EXPLORATION_STALLED = "the global model promises a gain that its steps do not bring"
    IN_DOUBT = "the trials round the best point contradict its being an optimum"

    @property
    def has_stalled(self) -> bool:
        """Whether the search gave up without ruling out a gain."""
        return self not in (Verdict.CONVERGED, Verdict.LOCAL_OPTIMUM)


@frozen
class Advice:
    """The setting to use, the objective expected there with its 90% interval, and its support."""

    x: Place
    value: float
    low: float
    high: float
    feasibility: float
    repeats: int


@frozen
class Activity:
    """Whether a constraint holds the recommended point back, and by how much.

    `sensitivity` is the Lagrange multiplier: how far the objective would fall for each unit by
    which the limit were relaxed. It is 0 for an inactive constraint, and None if it is unknown.
    """

    is_active: bool
    sensitivity: float | None
