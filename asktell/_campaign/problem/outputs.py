"""The description of a campaign's outputs: their names, units, roles, kinds and noise."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto

from attrs import frozen

from asktell._campaign import checks
from asktell._campaign.curves import CurveValue
from asktell._campaign.errors import Code, InvalidArgumentError, concerning
from asktell._campaign.formatting import folded
from asktell._campaign.named import look_up
from asktell._campaign.problem.criterion import Criterion
from asktell._campaign.problem.limits import CHECK, OBJECTIVE, Constraint
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.values import Check, Replicates, Value, is_nan

Noise = float | Mapping[str, float] | None
# No output has a longer name, so a look-up can truncate its text to this length.
_LONGEST_NAME = 1000


class Role(Enum):
    """What the campaign does with an output."""

    CONSTRAINT = auto()
    OBJECTIVE = auto()
    # It is compared with measured data.
    MATCHED = auto()
    # It is computed from the matched outputs, and is never told.
    MISFIT = auto()


class Kind(Enum):
    """The kind of value that an output has. `NUMBER` includes replicates and bounds."""

    NUMBER = "a number"
    CHECK = "yes or no"
    CURVE = "a curve"

    @staticmethod
    def of(value: Value) -> Kind:
        if isinstance(value, Check):
            return Kind.CHECK
        return Kind.CURVE if isinstance(value, CurveValue) else Kind.NUMBER


@frozen(kw_only=True, eq=False)
class Output:
    """One output of a trial that the campaign uses.

    Attributes:
        index: Its number, from 1: the constraints in order, the objective, and then any other
            terms. Up to the objective's, these are the numbers that users know as a trial's
            `index`.
        name: Its name as users see it.
        key: Its name in a `Result`. The objective's key is "objective", whatever its label.
        noise: Its standard deviation. That is 0 if it is exact, infinity if it has noise of unknown
            size, and None if noise is to be detected from the data.
        limit: The constraint, if that is its role.
        wanted: Its goal or its data, if it is a term of the criterion. A constraint may be one too.
    """

    index: int
    name: str
    key: str
    unit: str
    role: Role
    kind: Kind
    noise: float | None
    limit: Constraint | None = None
    wanted: Objective | Match | None = None

    @property
    def sign(self) -> int:
        """-1 if the output is maximized and otherwise 1, so that sign * value is minimized."""
        return -1 if isinstance(self.wanted, Objective) and self.wanted.goal == "max" else 1

    def can_take(self, value: Value) -> bool:
        """Return whether a value that was told before the output had its role can be kept.

        NaN is a failure, and so suits every kind. A check may become a numeric constraint, or the
        reverse, though its trials then cannot be judged. Replicates suit a curve, because a short
        list is stored as replicates until its output is matched.
        """
        kind = Kind.of(value)
        if kind is self.kind or is_nan(value):
            return True
        if self.kind is Kind.CURVE:
            return isinstance(value, Replicates)
        return self.role is Role.CONSTRAINT and kind is not Kind.CURVE

    def value_in(self, measured: Mapping[str, Value]) -> Value | None:
        """Return its value among some measurements, or None. A misfit is never among them."""
        if self.role is Role.MISFIT:
            return None
        if self.key == OBJECTIVE and OBJECTIVE in measured:
            return measured[OBJECTIVE]
        return look_up(self.name, measured)


def _noise(declared: Noise, key: str, role: Role) -> float | None:
    """Return an output's `noise`, given the campaign's setting of that name."""
    size = None
    if role is Role.MISFIT:
        # An output's noise says that the misfit is noisy, but not by how much.
        sizes = declared.values() if isinstance(declared, Mapping) else [declared]
        if any(sizes):
            return math.inf
        return 0.0 if declared == 0 else None
    if isinstance(declared, Mapping):
        size = look_up(key, declared)
    elif role is not Role.CONSTRAINT or declared is True or not declared:
        # A single standard deviation does not apply to the constraints, but True, 0 and None do.
        size = declared
    return math.inf if size is True else size


class Outputs:
    """A campaign's outputs, in the order of their indexes.

    Any other measurement is an *extra* output, which is stored but not used.

    Attributes:
        constraints: The constrained outputs, in the order in which they are checked.
        objective: The last stage: the only objective, the first of several, or the misfit.
        stages: The constraints and then the objective. A complete trial ends at one of these.
        terms: The outputs that a feasible trial must have, by their names in the criterion.
        objectives: The outputs that the search models as objectives.
        told: Every output except a misfit.
        shares_label: Whether a constraint has the objective's label as its name.
    """

    def __init__(
        self, constraints: Sequence[Constraint], criterion: Criterion, noise: Noise
    ) -> None:
        self._declared_noise = noise
        self._all: list[Output] = []
        self._by_name: dict[str, Output] = {}
        for limit in constraints:
            kind = Kind.CHECK if limit.relation == CHECK else Kind.NUMBER
            wanted = look_up(limit.name, criterion.terms)
            self._add(limit.name, limit.name, limit.unit, Role.CONSTRAINT, kind, wanted, limit)
        self.constraints = tuple(self._all)

        label, goal = next(iter(criterion.objectives.items()))
        role = Role.MISFIT if criterion.is_derived else Role.OBJECTIVE
        self.objective = self._add(label, OBJECTIVE, goal.unit, role, Kind.NUMBER, goal)
        self.stages = tuple(self._all)
        # A constraint may have the objective's label. Both are then the same measurement.
        self.shares_label = folded(label) != OBJECTIVE and folded(label) in self._by_name
        self._by_name.setdefault(folded(label), self.objective)

        self.terms = {name: self._term(name, each) for name, each in criterion.terms.items()}
        self.objectives = tuple(
            self.terms.get(name, self.objective) for name in criterion.objectives
        )
        self.told = tuple(each for each in self._all if each.role is not Role.MISFIT)

    def _add(
        self,
        name: str,
        key: str,
        unit: str,
        role: Role,
        kind: Kind,
        wanted: Objective | Match | None,
        limit: Constraint | None = None,
    ) -> Output:
        output = Output(
            index=len(self._all) + 1,
            name=name,
            key=key,
            unit=unit,
            role=role,
            kind=kind,
            noise=_noise(self._declared_noise, key, role),
            limit=limit,
            wanted=wanted,
        )
        self._all.append(output)
        self._by_name[folded(key)] = output
        return output

    def _term(self, name: str, wanted: Objective | Match) -> Output:
        """Return the output for a term of the criterion, and add it if it is new."""
        if name == self.objective.name:
            return self.objective
        if folded(name) in self._by_name:
            return self._by_name[folded(name)]
        if isinstance(wanted, Objective):
            return self._add(name, name, wanted.unit, Role.OBJECTIVE, Kind.NUMBER, wanted)
        kind = Kind.CURVE if wanted.is_curve else Kind.NUMBER
        return self._add(name, name, wanted.unit, Role.MATCHED, kind, wanted)

    def __iter__(self) -> Iterator[Output]:
        return iter(self._all)

    def at(self, index: int) -> Output:
        """Return the output that has an index, counted from 1."""
        return self._all[index - 1]

    def find(self, name: str) -> Output | None:
        """Return the output that has a name or a key, whatever its case and spacing."""
        return self._by_name.get(folded(name[:_LONGEST_NAME]))

    def find_told(self, name: str) -> Output | None:
        """Return the output that a measurement of this name gives, or None for an extra one."""
        found = self.find(name)
        return None if found is None or found.role is Role.MISFIT else found

    def key_of(self, name: str) -> str:
        """Return the key that a measurement of this name has in a `Result`."""
        found = self.find_told(name)
        return found.key if found else name

    def is_curve(self, name: str) -> bool:
        """Return whether an output is matched to a curve."""
        found = self.find(name)
        return found is not None and found.kind is Kind.CURVE

    @property
    def objective_title(self) -> str:
        """The objective's name in a trial: its label, or "objective" if that is taken."""
        label = self.objective.name
        return OBJECTIVE if self.shares_label or folded(label) == OBJECTIVE else label

    @property
    def distinct(self) -> list[Output]:
        """Every output, except the objective if it is the same measurement as a constraint."""
        return [each for each in self if not (self.shares_label and each is self.objective)]

    def stage(self, index: object) -> Output:
        """Return the stage that a caller gives by its index or by its name."""
        count = len(self.stages)
        index = checks.scalar(index)
        if not isinstance(index, str):
            what = f"index (the first violated constraint, or {count} for the objective)"
            with concerning("index"):
                return self.at(checks.whole(index, what, 1, count))
        found = self.find(index)
        if found is not None and found in self.stages:
            return found
        names = ", ".join(each.key for each in self.stages)
        raise InvalidArgumentError(
            f"index {index[:80]!r} names no stage. The stages are: {names}.",
            code=Code.UNKNOWN_NAME,
            field="index",
        )
