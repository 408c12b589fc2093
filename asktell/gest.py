"""A generator for the gest-api standard, which libEnsemble uses. It needs the extra `gest`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from asktell._campaign import checks
from asktell._campaign.errors import Code, InvalidArgumentError, SearchFinished, needs_extra
from asktell._campaign.problem.limits import OBJECTIVE, Constraint
from asktell._campaign.problem.objectives import MAX_OBJECTIVES
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.points import BarePoint, Point, as_shown
from asktell._campaign.problem.variables import Choice, Variable
from asktell._campaign.state.draft import Draft
from asktell._campaign.trials.results import Result
from asktell._campaign.trials.told import measure_in_order, measurements
from asktell._optimizer import ALTOptimizer, session_of
from asktell._owners import HeartbeatMonitor, is_elsewhere, new_owner

with needs_extra("gest", "The gest-api generator"):
    from gest_api import vocs as fields
    from gest_api.generator import Generator

__all__ = ["ALTGenerator"]


class _Finished(SearchFinished, ValueError):
    """A `SearchFinished` that is also the ValueError which the standard requires."""


def _domain(name: str, variable: Any) -> Variable | Choice:
    """Convert a VOCS variable. Evenly spaced discrete numbers become a range with a step."""
    if isinstance(variable, fields.DiscreteVariable):
        if not all(isinstance(value, Real) for value in variable.values):
            return Choice(sorted(variable.values, key=str))
        values = sorted(Decimal(repr(float(value))) for value in variable.values)
        step = values[-1] - values[-2] if len(values) > 1 else 0
        if not step or any(value != values[0] + k * step for k, value in enumerate(values)):
            return Choice(list(variable.values))
        kind = int if _is_integer(variable) else float
        return Variable(kind(values[0]), kind(values[-1]), step=kind(step))
    if type(variable) is not fields.ContinuousVariable:
        raise InvalidArgumentError(
            f"{name!r} must be continuous or discrete, and not contextual.",
            code=Code.WRONG_KIND,
            field="vocs",
        )
    low, high = variable.domain
    if _is_integer(variable):
        return Variable(math.ceil(low), math.floor(high), step=1)
    return Variable(low, high)


def _space(vocs: fields.VOCS, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the optimizer's keywords for a VOCS's variables. A single range becomes `bounds`."""
    domains = {name: _domain(name, each) for name, each in vocs.variables.items()}
    (name, first), *others = domains.items()
    if others or isinstance(first, Choice):
        return {"variables": domains}
    variable = vocs.variables[name]
    high = variable.domain[1] if hasattr(variable, "domain") else first.high
    keywords: dict[str, Any] = {"bounds": (first.low, high)}
    if "x_label" not in settings:
        keywords["x_label"] = name
    if first.step:
        keywords["step"] = first.step
    return keywords


def _is_integer(variable: Any) -> bool:
    if isinstance(variable, fields.DiscreteVariable):
        return all(isinstance(value, int) for value in variable.values)
    return bool(np.dtype(variable.dtype or float).kind in "iu")


def _is_same(given: object, asked: float | str) -> bool:
    """Return whether a returned value is the one asked for, allowing for single precision."""
    if isinstance(asked, str):
        return checks.scalar(given) == asked
    return math.isclose(checks.number(given, "x"), asked, rel_tol=2e-7)


def _constraints(name: str, constraint: Any) -> list[Constraint]:
    """Convert a VOCS constraint. One with two bounds becomes two constraints."""
    if isinstance(constraint, fields.BoundsConstraint):
        low, high = constraint.range
        return [Constraint(f"{name} low", ">=", low), Constraint(f"{name} high", "<=", high)]
    if isinstance(constraint, fields.LessThanConstraint):
        return [Constraint(name, "<=", constraint.value)]
    if isinstance(constraint, fields.GreaterThanConstraint):
        return [Constraint(name, ">=", constraint.value)]
    raise InvalidArgumentError(
        f"the constraint {name!r} is of a kind that asktell does not support.",
        remedy="Use LESS_THAN, GREATER_THAN or BOUNDS.",
        code=Code.WRONG_KIND,
        field="vocs",
    )


class ALTGenerator(Generator):  # type: ignore[misc]
    """A gest-api generator that is backed by an `ALTOptimizer`.

    The VOCS may have continuous, integer and discrete variables, and needs one to four objectives
    to minimize or maximize. Its constraints are checked in their order. A `BOUNDS` constraint
    becomes two, and a value exactly at a limit satisfies it.

    A new generator releases the pending trials of any generator that has died or that ran on
    another host. So do not run two generators for one campaign on different hosts at once.

    Args:
        vocs: The variables, objectives and constraints of the problem.
        batch_size: The most points that `suggest` returns when it is given no number. Default 1.
        keep_going: Whether to go on suggesting points, in the largest unsampled regions, after the
            search has converged. Pass True for a driver that stops only at its own count of
            evaluations, as libEnsemble does. Default False.
        **settings: Further keywords for `ALTOptimizer`, such as `storage`, `name`, `r` and
            `max_trials`.

    Attributes:
        optimizer: The underlying `ALTOptimizer`, for `best`, `done` and the other results.
        vocs: The problem, as it was given.
        returns_id: Always True, which tells the driver that each suggested point has an `_id`.

    Raises:
        InvalidArgumentError: The VOCS is not supported, or `settings` has a keyword that the VOCS
            determines.
    """

    returns_id = True

    def __init__(
        self, vocs: fields.VOCS, *, batch_size: int = 1, keep_going: bool = False, **settings: Any
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._batch_size = checks.whole(batch_size, "batch_size", 1, checks.MAX_BATCH)
        self._keep_going = keep_going
        goals = {
            n: "max" if isinstance(g, fields.MaximizeObjective) else "min"
            for n, g in vocs.objectives.items()
        }
        objective, *others = goals
        stages = [
            (n, limit) for n, each in vocs.constraints.items() for limit in _constraints(n, each)
        ]
        self._outputs = {limit.name: name for name, limit in stages} | {OBJECTIVE: objective}
        objective_settings = (
            {"objectives": goals} if others else {"maximize": goals[objective] == "max"}
        )
        self._integer_names = {name for name, each in vocs.variables.items() if _is_integer(each)}
        problem = _space(vocs, settings) | {
            "constraints": [limit for _, limit in stages],
            **objective_settings,
        }
        conflicts = sorted(problem.keys() & settings.keys())
        if conflicts:
            raise InvalidArgumentError(
                f"the VOCS sets {', '.join(conflicts)} already.",
                code=Code.INCOMPATIBLE,
                field="vocs",
            )
        arguments: dict[str, Any] = {"objective_label": objective} | settings | problem
        self.optimizer: ALTOptimizer[Any] = ALTOptimizer(**arguments)
        self._names = set(self.optimizer.settings.variables or ())
        self._owner = new_owner()
        with session_of(self.optimizer).write_with_transaction() as (draft, transaction):
            beats = transaction.heartbeats()
            owners = {trial.owner for trial in draft.pending} - {""}
            gone = HeartbeatMonitor().dead(owners, beats)
            # Generators write no heartbeats. One on another host is assumed to have ended, and to
            # be the one that this generator resumes.
            gone |= {owner for owner in owners - beats.keys() if is_elsewhere(owner)}
            for trial in draft.pending:
                if trial.owner in gone:
                    draft.release(trial, is_lost=True)

    def _validate_vocs(self, vocs: fields.VOCS) -> None:
        if not isinstance(vocs, fields.VOCS):
            raise InvalidArgumentError(
                f"vocs must be a gest_api VOCS, not {type(vocs).__name__}.",
                code=Code.WRONG_KIND,
                field="vocs",
            )
        if not vocs.variables or not 0 < len(vocs.objectives) <= MAX_OBJECTIVES:
            raise InvalidArgumentError(
                "asktell needs a variable and one to four objectives, "
                f"not {len(vocs.variables)} and {len(vocs.objectives)}.",
                code=Code.MALFORMED,
                field="vocs",
            )
        known = fields.MinimizeObjective | fields.MaximizeObjective
        if not all(isinstance(goal, known) for goal in vocs.objectives.values()):
            raise InvalidArgumentError(
                "an objective must be MINIMIZE or MAXIMIZE.", code=Code.WRONG_KIND, field="vocs"
            )
        for name, field in (vocs.variables | vocs.objectives | vocs.constraints).items():
            # These are NumPy's kinds: integers and floats, and for categories strings and objects.
            kinds = "iufUO" if isinstance(field, fields.DiscreteVariable) else "iuf"
            if field.dtype is not None and np.dtype(field.dtype).kind not in kinds:
                raise InvalidArgumentError(
                    f"{name!r} must be one real number, not {field.dtype}.",
                    code=Code.WRONG_KIND,
                    field="vocs",
                )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Start new trials, and return their points.

        Args:
            num_points: The exact number of points wanted. If the search proposes fewer, the rest go
                into the largest unsampled regions. By default there are up to `batch_size` points.
                Unless `keep_going` is set, these are only the ones that the search proposes, and
                none once it has finished.

        Returns:
            A dict for each point, with the variables, the VOCS's constants, and the trial's id as
            `_id`.

        Raises:
            ValueError: `num_points` points cannot be given, because the budget or the grid has too
                few left, or because the campaign has finished and `keep_going` is False. No trial
                is started then.
        """
        count = self._batch_size if num_points is None else checks.batch_size(num_points)
        with session_of(self.optimizer).write(asks=lambda _: count) as draft:
            if set(draft.settings.variables or ()) != self._names:
                raise InvalidArgumentError(
                    "the campaign now has variables that the VOCS lacks.",
                    code=Code.INCOMPATIBLE,
                    field="vocs",
                )
            if num_points is None:
                trials = draft.ask_batch(self._batch_size, self._owner, pad=self._keep_going)
            elif num_points and not self._keep_going and draft.stop_reason:
                raise _Finished(
                    f"the campaign is finished ({draft.stop_reason}).",
                    code=Code.FINISHED,
                    remedy=(
                        "For a driver that cannot stop early, make the generator with "
                        "keep_going=True."
                    ),
                )
            else:
                trials = draft.ask_batch(num_points, self._owner, pad=True)
                if len(trials) < num_points:
                    raise InvalidArgumentError(
                        f"{num_points} points were asked for, but the budget or the grid of points "
                        f"leaves only {len(trials)}.",
                        code=Code.TOO_LARGE,
                    )
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**self._named(trial.x), **constants, "_id": trial.id} for trial in trials]

    def _named(self, x: Point) -> dict[str, Any]:
        """Return a point under the VOCS's names, which may differ from the campaign's `x_label`."""
        levels = dict.fromkeys(self.vocs.variables, as_shown(x)) if isinstance(x, BarePoint) else x
        return {
            name: int(each) if name in self._integer_names else each
            for name, each in levels.items()
        }

    def _point(self, draft: Draft, levels: Mapping[str, Any]) -> Any:
        """Return values by name as the campaign takes a point: a number if it has `bounds`."""
        if not draft.space.is_bare:
            return levels
        values = list(levels.values())
        return values[0] if values else None

    def _result(self, draft: Draft, point: Mapping[str, Any]) -> Result:
        """Return the result in an evaluated point. A needed output that is missing becomes NaN."""

        def measure(output: Output) -> Any:
            value = point.get(outputs[output.key])
            return math.nan if value is None else checks.scalar(value)

        # A constraint that was added by `reconfigure` is looked up under its own name.
        outputs = {
            each.key: self._outputs.get(each.key, each.key) for each in draft.settings.outputs
        }
        needed = measure_in_order(draft.settings, measure).measured
        others = {name: name for name in self.vocs.observables} | self._outputs | outputs
        values = {name: checks.scalar(point.get(output)) for name, output in others.items()}
        kept = {name: value for name, value in values.items() if isinstance(value, Real)}
        return measurements(draft.settings, kept | dict(needed))

    def _ingest_one(self, draft: Draft, point: Mapping[str, Any]) -> None:
        """Tell the trial that a point's `_id` names, or add the point if it has no id."""
        result = self._result(draft, point)
        number = checks.scalar(point.get("_id"))
        given = {name: point[name] for name in self.vocs.variables if point.get(name) is not None}
        # A data frame has NaN where a row has no id.
        if number is None or type(number).__name__ == "NAType" or number != number:
            draft.add(self._point(draft, given), result)
            return
        trial = draft.find(number)
        asked = self._named(trial.x)
        moved = {name: each for name, each in given.items() if not _is_same(each, asked[name])}
        draft.tell(result, trial.id, self._point(draft, moved) if moved else None)

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record evaluated points. If any of them is invalid, none is recorded.

        Outputs after the first violated constraint may be missing or NaN. If an output that is
        needed is missing or NaN, the trial is recorded as failed, with a warning.

        Args:
            results: A dict for each point, with its variables, its outputs and the `_id` from
                `suggest`. A point whose `_id` is missing or NaN is added as earlier data.

        Raises:
            InvalidArgumentError: A point or a result is invalid, or an `_id` is unknown.
        """
        with session_of(self.optimizer).write(lambda: repr(results)) as draft:
            for point in results:
                self._ingest_one(draft, point)

    def finalize(self) -> None:
        """Release this generator's trials that never got a result. Results are saved already."""
        with session_of(self.optimizer).write() as draft:
            for trial in draft.pending:
                if trial.owner == self._owner:
                    draft.release(trial)
