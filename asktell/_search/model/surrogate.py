"""The model of a whole problem: its constraints, its objective, and where trials fail."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from asktell._search.model.classifier import FeasibilityClassifier
from asktell._search.model.outcome import Outcome
from asktell._search.model.shared import SharedOutcomes
from asktell._search.model.transforms import Transform
from asktell._search.problem import Floats


class Limit(NamedTuple):
    """One finite limit of a constraint.

    `end` is the limit and `noise_sd` the standard deviation of a reading, both in the units of
    `transform`. `sign` is 1 for an upper limit and -1 for a lower one.
    """

    stage: int
    transform: Transform
    end: float
    sign: int
    noise_sd: float


@frozen(eq=False)
class Surrogate:
    """The surrogate models of all the stages of a problem.

    Attributes:
        constraints: The models of the constraints that have had a value. Each key lists the stages
            that its model predicts.
        objective: The model of the objective, if there is one.
        classifier: The model of where trials end without a value, if any have.
    """

    constraints: Mapping[tuple[int, ...], Outcome | SharedOutcomes]
    objective: Outcome | None
    classifier: FeasibilityClassifier | None

    @property
    def separate_constraints(self) -> list[Outcome]:
        """The constraints' models. Only for noise or one variable, where no model is shared."""
        separate = [each for each in self.constraints.values() if isinstance(each, Outcome)]
        assert len(separate) == len(self.constraints)
        return separate

    @property
    def limits(self) -> list[Limit]:
        """Every finite limit of a constraint, in the order of the rows of `excesses`."""
        found = []
        for stages, model in self.constraints.items():
            transforms = (model.transform,) if isinstance(model, Outcome) else model.transforms
            for sign, ends in ((-1, model.low), (1, model.high)):
                for stage, transform, end in zip(stages, transforms, np.ravel(ends), strict=True):
                    if np.isfinite(end):
                        found.append(Limit(stage, transform, end, sign, model.noise_sd))
        return found

    def excesses(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of the excess over each limit.

        Both have the shape (limits, positions). An excess is negative where the limit holds.
        """
        means = [np.zeros((0, len(u)))]
        sds = [np.zeros((0, len(u)))]
        for model in self.constraints.values():
            mean, sd = map(np.atleast_2d, model.predict(u))
            for sign, ends in ((-1, model.low), (1, model.high)):
                is_finite = np.isfinite(np.ravel(ends))
                means.append(sign * (mean - ends)[is_finite])
                sds.append(sd[is_finite])
        return np.concatenate(means), np.concatenate(sds)

    def probability_of_value(self, u: Floats) -> Floats:
        """Return the probability that a trial at each position neither fails nor fails a check."""
        return self.classifier.probability(u) if self.classifier else np.ones(len(u))

    def inflated(self, factor: float) -> Surrogate:
        """Return the model with its standard deviations multiplied by a factor."""
        if factor == 1:
            return self
        constraints = {k: evolve(each, inflation=factor) for k, each in self.constraints.items()}
        objective = self.objective and evolve(self.objective, inflation=factor)
        return Surrogate(constraints, objective, self.classifier)

    def with_pending(self, u: Floats) -> Surrogate:
        """Return the model as if pending trials at `u` had returned their predicted means."""
        if not len(u):
            return self
        constraints = {k: each.with_pending(u) for k, each in self.constraints.items()}
        objective = self.objective and self.objective.with_pending(u)
        return Surrogate(constraints, objective, self.classifier)
