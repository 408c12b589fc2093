"""Whether a recommended point is a local optimum, and where it stands at each constraint."""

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
    """Where a recommendation stands at one constraint.

    Attributes:
        value: The constrained quantity there, or None with no value to go by. For a check it is
            the chance that it holds.
        margin: The distance from the value to the nearest limit, positive inside. None for a
            check, and with no value.
        active: Whether the constraint holds the objective back.
        sensitivity: What the objective would gain, in its own units, for each unit by which the
            limit were relaxed. It is 0 if the constraint is not active, and None if unknown.
        estimated: Whether the value is the model's expectation, and not a measurement.
        bound: "<", "<=", ">" or ">=" if the measurement is only a bound. The true margin is then
            at least `margin`.
    """

    value: float | None
    margin: float | None
    active: bool
    sensitivity: float | None
    estimated: bool = False
    bound: str = ""


class Assessment(NamedTuple):
    """The findings of a `LazyAssessment`, without the campaign behind them."""

    locally_optimal: bool = False
    constraints: Mapping[str, ConstraintStatus] = NOTHING


def _measurement(trials: Sequence[TrialRecord], output: Output) -> Numeric | None:
    """Return the latest finite value that some feasible trials have for a constraint."""
    if trials and output.kind is Kind.CHECK:
        return 1.0
    for trial in reversed(trials):
        told = as_numeric(value_of(trial, output))
        if told is not None and is_finite(told):
            return told
    return None


def _statuses(campaign: Campaign, search: Search, place: Place) -> Named[ConstraintStatus]:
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
                # The constraint was told to hold there, whatever the model expects.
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
    """Assesses a point when first asked, since that takes model fits.

    A caller may keep the recommendation of every step, so this keeps no model alive. Once the
    optimizer has moved on, the models are fitted again from the trials of that step.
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
        search = self._campaign().present_at(self._held)
        return search.locally_optimal_since is not None

    @cached_property
    def constraints(self) -> Mapping[str, ConstraintStatus]:
        campaign = self._campaign()
        return _statuses(campaign, campaign.present_at(self._held), self._place)
