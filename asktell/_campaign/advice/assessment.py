"""Assess a recommended point: whether it is a local optimum, and each constraint's status."""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from asktell._campaign.named import NOTHING, Named
from asktell._campaign.problem.limits import CHECK, ends
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import Bound, Numeric, as_numeric, is_finite, nominal
from asktell._search import Place, Search


@frozen(kw_only=True)
class ConstraintStatus:
    """The status of one constraint at a recommended point. See `Recommendation.constraints`.

    Attributes:
        value: The constrained output at that point. It is the measurement if the point was tried
            and the output is free of noise, and otherwise the surrogate model's estimate. For a
            yes/no check it is the probability that the check holds. It is None if there are no data
            to estimate it from.
        margin: The distance from `value` to the nearest limit, which is positive if the constraint
            holds. It is None for a yes/no check, and if `value` is None.
        active: Whether the constraint keeps the objective from improving. If `sensitivity` is None,
            it means only that the point is at the limit, as far as the noise lets one tell.
        sensitivity: How much the objective would improve, in its own units, for each unit by which
            the limit is relaxed. This is the Lagrange multiplier, and is positive whether you
            minimize or maximize. It is 0 if the constraint is not active, and None if it is
            unknown.
        estimated: Whether `value` is the surrogate model's estimate instead of a measurement.
        bound: `"<"`, `"<="`, `">"` or `">="` if the measurement is only a bound, and otherwise an
            empty string. With a bound, the true margin is at least `margin`.
    """

    value: float | None
    margin: float | None
    active: bool
    sensitivity: float | None
    estimated: bool = False
    bound: str = ""


class Assessment(NamedTuple):
    """The results of a `LazyAssessment` as plain values, which can be pickled."""

    locally_optimal: bool = False
    constraints: Mapping[str, ConstraintStatus] = NOTHING


def _measurement(trials: Sequence[TrialRecord], output: Output) -> Numeric | None:
    """Return a constraint's latest finite value among some feasible trials, or None.

    A yes/no check held in every feasible trial, so its value is the probability 1.
    """
    if trials and output.kind is Kind.CHECK:
        return 1.0
    for trial in reversed(trials):
        told = as_numeric(value_of(trial, output))
        if told is not None and is_finite(told):
            return told
    return None


def _statuses(campaign: Campaign, search: Search, place: Place) -> Named[ConstraintStatus]:
    """Return the status of each constraint at a point, by name."""
    constraints = campaign.settings.constraints
    if not constraints:
        return NOTHING
    x = campaign.encoding.point(place)
    trials_there = [trial for trial in campaign.feasible if trial.x == x]
    noisy_stages = {stage for stage, _, _ in search.model.noise()}
    activities = search.activities(place)
    statuses = {}
    for stage, constraint in enumerate(constraints):
        exact_trials = [] if stage in noisy_stages else trials_there
        told = _measurement(exact_trials, campaign.settings.outputs.constraints[stage])
        if told is None:
            value = float(search.model.forecast(stage, np.array([place]))[0, 0])
        else:
            value = nominal(told)
        is_known = math.isfinite(value)
        margin = None
        if is_known and constraint.relation != CHECK:
            if exact_trials:
                # A trial at this point was feasible, so clip an estimate that violates the limit.
                (low, _), (high, _) = ends(constraint)
                value = min(max(value, low), high)
            margin = 0.0 - constraint.excess(value)
        statuses[constraint.name] = ConstraintStatus(
            value=value if is_known else None,
            margin=margin,
            active=bool(activities[stage].is_active),
            sensitivity=activities[stage].sensitivity,
            estimated=is_known and told is None,
            bound=told.relation if isinstance(told, Bound) else "",
        )
    return Named(statuses)


class LazyAssessment:
    """An assessment that is computed when it is first read, because it needs model fits.

    A caller may keep the recommendation of every step, so this object must not keep the models in
    memory. It has a weak reference to the campaign, and a copy without models. Once the campaign is
    gone, the models are fitted again from the copy.
    """

    def __init__(self, campaign: Campaign, held: Mapping[str, Any], place: Place) -> None:
        self._original = weakref.ref(campaign)
        self._snapshot = campaign.without_models()
        self._held = held
        self._place = place

    def _campaign(self) -> Campaign:
        return self._original() or self._snapshot.without_models()

    @cached_property
    def locally_optimal(self) -> bool:
        search = self._campaign().search_in_context_at(self._held)
        return search.locally_optimal_since is not None

    @cached_property
    def constraints(self) -> Mapping[str, ConstraintStatus]:
        campaign = self._campaign()
        return _statuses(campaign, campaign.search_in_context_at(self._held), self._place)
