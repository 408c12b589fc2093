"""The inputs and results of a search. The search knows nothing else about a campaign."""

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
# A point: a number for each variable that is searched. A category is given by its index.
Place: TypeAlias = tuple[float, ...]


class Word(str, Enum):
    """An enum whose members equal, and print as, plain strings."""

    __str__ = str.__str__
    __repr__ = str.__repr__


class Origin(Word):
    """The kind of step that chose a trial's point, or the way in which the user supplied it."""

    START = "start"
    GLOBAL = "global"
    LOCAL = "local"
    PROBE = "probe"
    ADDED = "added"
    QUEUED = "queued"


_ORIGINS = list(Origin)
# The columns of `Observations.table`. From `_POINTS` on come the point that was used, the point
# that was asked for, and a reading for each stage.
_ID, _ENDED, _VALUE, _ORIGIN, _IS_OUTSIDE, _POINTS = range(6)


@frozen
class Range:
    """The values that one variable can take.

    Attributes:
        low: The lower end. The options of a choice variable are numbered 0, 1, ...
        high: The upper end.
        step: The spacing of the allowed values, or None if the variable is continuous.
        log: Whether the variable is searched on the scale log(value + shift).
        ordered: Whether a value says anything about its neighbours. A category does not.
        values: The numbers that the options stand for, if they are numbers.
        descriptors: A row of numeric properties for each category, if there are any.
        is_label: Whether the variable only names a candidate.
        shift: What is added to the value before its logarithm is taken.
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
    """One output of a trial: a constraint, a pass/fail check, or the objective.

    A constraint must lie between `low` and `high`. The objective has no limits. `noise` is the
    standard deviation of the readings. It is infinite if they are noisy by an unknown amount, and
    None if the user has not said.
    """

    name: str
    low: float = -math.inf
    high: float = math.inf
    is_check: bool = False
    noise: float | None = None

    @property
    def limits(self) -> list[float]:
        """Those of `low` and `high` that are finite."""
        return [end for end in (self.low, self.high) if math.isfinite(end)]

    @property
    def known_noise(self) -> float:
        """The standard deviation of the noise if the user gave one, and otherwise 0."""
        return self.noise if self.noise and math.isfinite(self.noise) else 0.0


@frozen
class Problem:
    """The problem to solve: minimize the last of `stages`, subject to all the earlier ones.

    `method`, `r`, `eps`, `xi`, `lipschitz`, `tolerance` and `seed` are the campaign's settings of
    the same names.

    Attributes:
        budget: How many trials are allowed beyond those that have been answered.
        start: The user's starting point.
        is_local: Whether the first local optimum solves the problem.
        queued: The point of the first trial, if the user queued it and it is still pending.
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
        """The reliability parameter r, which is 2 by default.

        It is capped so that its square cannot overflow. At the cap, every gap between trials
        already counts as too wide.
        """
        return min(self.r or 2.0, 1e50)

    @property
    def n_constraints(self) -> int:
        return len(self.stages) - 1


class Detail(NamedTuple):
    """One replicate of a reading, with its standard deviation (NaN if none was told).

    `side` is 0 for an ordinary value. For a censored one, it is -1 if the true value lies below
    `value`, and 1 if it lies above.
    """

    value: float
    sd: float
    side: int


# The readings that have replicates, a standard deviation or a bound, by trial id and then by stage.
Details: TypeAlias = Mapping[int, Mapping[int, Sequence[Detail]]]


class Replicates(NamedTuple):
    """One stage's readings as arrays with an entry for each `Detail`.

    `rows` has the row in `Observations` of the trial that each entry belongs to.
    """

    rows: Ints
    values: Floats
    sd: Floats
    sides: Floats

    def where(self, chosen: Flags) -> Replicates:
        """Return the entries that a mask selects."""
        return Replicates(self.rows[chosen], *(each[chosen] for each in self[1:]))


@frozen(eq=False)
class Observations:
    """The answered trials as a table of numbers, with a row for each.

    `width` is the number of variables. A maximized objective is negated in `value`, `readings` and
    `details`, so that less is always better.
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
        """Return one trial as a row of the table."""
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
        """The number of the stage at which each trial ended, counted from 1, or 0 if it failed."""
        return self.table[:, _ENDED].astype(np.int64)

    @property
    def value(self) -> Floats:
        """Each trial's objective, or else the violation of the constraint at which it ended.

        A violation may be infinite.
        """
        return self.table[:, _VALUE]

    def has_origin(self, origin: Origin) -> Flags:
        return np.asarray(self.table[:, _ORIGIN] == _ORIGINS.index(origin))

    @property
    def is_own(self) -> Flags:
        """Whether the search chose each point, as opposed to the user.

        Only such trials count towards the limits after which the search gives up.
        """
        return np.asarray(self.table[:, _ORIGIN] < _ORIGINS.index(Origin.ADDED))

    @property
    def is_outside(self) -> Flags:
        """Whether each point is no longer allowed. It informs the models, but cannot be best."""
        return np.asarray(self.table[:, _IS_OUTSIDE] > 0)

    @property
    def points(self) -> Floats:
        return self.table[:, _POINTS : _POINTS + self.width]

    @property
    def asked_points(self) -> Floats:
        """The point that was asked for, in trials that used another one, and otherwise NaN."""
        return self.table[:, _POINTS + self.width : _POINTS + 2 * self.width]

    @property
    def readings(self) -> Floats:
        """The value told for each trial and stage, or NaN. Replicates are averaged."""
        return self.table[:, _POINTS + 2 * self.width :]

    def replicates(self, stage: int, rows: Ints) -> Replicates:
        """Return every replicate of one stage in some rows, which must all have a value for it."""
        values = self.readings[rows, stage]
        stage = stage % self.readings.shape[1]
        if not self.details:
            return Replicates(rows, values, np.full(len(rows), np.nan), np.zeros(len(rows)))
        found = []
        for row, id_, value in zip(rows, self.ids[rows].tolist(), values, strict=True):
            details = self.details.get(id_, {}).get(stage) or [Detail(value, math.nan, 0)]
            found += [(row, *each) for each in details]
        table = np.array(found).reshape(-1, 4).T
        return Replicates(table[0].astype(np.int64), *table[1:])

    def as_earlier_data(self, rows: Flags) -> Observations:
        """Return a copy with some rows marked as added by the user and outside the space."""
        table = self.table.copy()
        table[rows, _ORIGIN] = _ORIGINS.index(Origin.ADDED)
        table[rows, _IS_OUTSIDE] = True
        return evolve(self, table=table)

    def with_censored_ranked_lower(self) -> Observations:
        """Return a copy that ranks right-censored objective values after the best uncensored one.

        The true value behind such a bound may be worse by any amount, so it must not be the best.
        """
        if not self.details:
            return self
        stage = self.readings.shape[1] - 1
        reached = np.flatnonzero((self.ended == stage + 1) & ~self.is_outside)
        told = self.replicates(stage, reached)
        censored = np.unique(told.rows[told.sides > 0])
        if not 0 < len(censored) < len(reached):
            return self
        best_uncensored = self.value[np.setdiff1d(reached, censored)].min()
        just_worse = np.nextafter(best_uncensored, np.inf)
        ranked = evolve(self, table=self.table.copy())
        ranked.value[censored] = np.maximum(self.value[censored], just_worse)
        return ranked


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
    """A recommended point, and what to expect there.

    Attributes:
        x: The point.
        value: The expected objective.
        low: The lower end of its 90% interval.
        high: The upper end.
        feasibility: The probability that a trial there is feasible.
        repeats: The number of trials that have been made at the point.
    """

    x: Place
    value: float
    low: float
    high: float
    feasibility: float
    repeats: int


@frozen
class Activity:
    """Whether a constraint is active at the recommended point, and what it costs.

    `sensitivity` is the Lagrange multiplier: how far the objective would fall for each unit by
    which the limit were relaxed. It is 0 for an inactive constraint, and None if it is unknown.
    """

    is_active: bool
    sensitivity: float | None
