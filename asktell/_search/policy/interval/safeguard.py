"""How wide a gap between exact trials may stay, given how firmly the model rules out a gain in it.

Every allowance shrinks to nothing as r grows. docs/reference/methods.md builds the guarantee on
that.
"""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.lipschitz.alt_plus.survey import Survey
from asktell._search.model.outcome import Outcome
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats


def _surprise(outcome: Outcome, u: Floats) -> Floats:
    """Return a factor on the model's standard deviation at each position.

    It comes from the leave-one-out residuals. It is large beside a trial whose residual is far
    larger than usual. It is small everywhere if a steep wall has inflated the fitted variance, so
    that most residuals are far smaller than the model expects.
    """
    gp = outcome.posterior
    order = np.argsort(gp.inputs[:, 0])
    residuals = np.abs(gp.leave_one_out()[gp.weights.argmax()])
    usual = np.median(residuals) * constants.SURPRISING_RESIDUAL + 1e-9
    near = np.interp(outcome.space.encode(u)[:, 0], gp.inputs[order, 0], residuals[order])
    return np.asarray(min(usual, 1.0) * np.maximum(near / usual, 1.0) ** 2)


def margins(surrogate: Surrogate, u: Floats, incumbent: float | None) -> Floats:
    """Return by how many standard deviations the model rules out a gain at each position.

    That is the greatest of the margins by which a constraint is predicted to be violated, the
    objective to be worse than `incumbent`, and the trial to fail.
    """
    # Odds of ten to one on a failure count as one standard deviation.
    margin = (1 / (surrogate.probability_of_value(u) + 1e-300) - 1) / 10
    for outcome in surrogate.separate_constraints:
        mean, sd = outcome.predict(u)
        violation = np.maximum(mean - outcome.high, outcome.low - mean)
        margin = np.maximum(margin, violation / sd)
    if surrogate.objective and incumbent is not None:
        mean, sd = surrogate.objective.predict(u)
        margin = np.maximum(margin, (mean - incumbent) / sd / _surprise(surrogate.objective, u))
    return margin


def gap_for_margin(margin: Floats) -> Floats:
    """Return the widest gap that each margin allows, times r."""
    return np.interp(
        np.log(np.maximum(margin, 1e-9)), np.log(constants.GAP_MARGINS), constants.ALLOWED_GAPS
    )


def allowed_gaps(shape: Survey, margin: Floats, r: float) -> Floats:
    """Return how wide each interval may stay, given the least margin inside it."""
    gap = gap_for_margin(np.where(shape.same, margin, margin / constants.ONE_SIDED))
    gap[shape.slope == 0] = np.maximum(gap[shape.slope == 0], constants.PLATEAU_GAP)
    if shape.best is None:
        gap = np.minimum(gap, constants.INFEASIBLE_GAP)
    return np.asarray(gap / r)
