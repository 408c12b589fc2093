"""The trials of a campaign that matches data, and the models of their residuals."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.misfit import slopes_along
from asktell._search.calibration.data import DataToMatch
from asktell._search.calibration.goodness import Goodness
from asktell._search.calibration.regression import WeightedFit
from asktell._search.model.fitting import most_fitted
from asktell._search.model.kernels import Geometry
from asktell._search.model.models import Models
from asktell._search.model.residual_model import ResidualModel
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import Floats, Ints
from asktell._search.space.distances import SAME, distance_to_nearest, nearest_rows, thin


class Neighbourhood(NamedTuple):
    """A trust region of a calibration, with its local models.

    `outputs` models the residuals, and `limits` the constraints and failures. `misfit` is the
    predicted sum of squares at the centre, in the units of `outputs`.
    """

    centre: Floats
    radius: float
    outputs: ResidualModel
    limits: Surrogate
    misfit: float

    @property
    def difference_step(self) -> float:
        """The step of central differences on the model."""
        return max(self.radius / 100, 10 * SAME)


class Residuals:
    """Surrogate models of the residual vector, and fit diagnostics. Requires a feasible trial.

    Attributes:
        rows: The rows of the dataset that have residuals.
        count: The length of the residual vector.
        freedom: That length less the number of fitted parameters.
    """

    def __init__(self, models: Models, target: DataToMatch) -> None:
        self.models = models
        data = models.data
        self.data = data
        self.target = target
        self._space = data.space
        self.rows = np.flatnonzero(data.trials.ended == len(data.problem.stages))
        self.count = len(target.values)
        # The directions in which the fit may move.
        self._basis = data.space.directions(data.u[data.feasible[0]], data.space.ordered)
        self.freedom = self.count - self._basis.shape[1]

    def of(self, rows: Ints) -> Floats:
        """Return the residuals of some trials, with a row for each."""
        ids = self.data.trials.ids[rows].tolist()
        return np.array([self.target.residuals(each) for each in ids]).reshape(-1, self.count)

    def told_at(self, u: Floats) -> Floats | None:
        """Return the residuals of a noise-free trial at a position, or None if there is none."""
        rows = self.rows[(self.data.u[self.rows] == u).all(axis=1)]
        if self.data.noisy or not len(rows):
            return None
        best = self.data.trials.value[rows].argmin()
        return np.asarray(self.of(rows[[best]])[0])

    def _model(self, rows: Ints, base: Geometry, priors: constants.Priors) -> ResidualModel:
        """Return a model of some rows, with the weights that the loss gives to the first."""
        residuals = self.of(rows)
        weights = self.target.weights(residuals[0])
        u = self.data.u[rows]
        return ResidualModel(self._space, u, residuals, self.target.values, weights, base, priors)

    @cached_property
    def everywhere(self) -> ResidualModel:
        """The global model of the residuals."""
        data = self.data
        rows = self.rows
        spacing = 0.0 if data.noisy else data.close
        most = most_fitted(self._space.size)
        rows = rows[thin(self._space, data.u[rows], data.trials.value[rows], spacing, most)]
        rows = rows[np.argsort(data.trials.value[rows], kind="stable")]
        priors = constants.NOISY_PRIORS if data.noisy else constants.EXACT_PRIORS
        base = self.models.global_geometry(constants.OUTPUT_LENGTH * math.sqrt(self._space.size))
        return self._model(rows, base, priors)

    def around(self, centre: Floats) -> Neighbourhood:
        """Return the trust region around a position, with models of the nearest trials."""
        data = self.data
        space = self._space
        size = self._space.size
        apart = distance_to_nearest(space, data.u, centre[None])
        # A trial at the centre itself must sort first, whatever the rounding of the distances.
        apart[(data.u == centre).all(axis=1)] = -1.0
        radius = constants.MATCH_REACH * np.sort(apart)[: size + 2][-1]
        if data.noisy:
            rows = nearest_rows(space, data.u, apart, self.rows, 0.0, most_fitted(size))
            radius = max(radius, constants.FIXED_RADIUS)
            length = constants.OUTPUT_LENGTH
            priors = constants.NOISY_OUTPUT_PRIORS
            limits = self.models.limits
        else:
            # That is a few more trials than would determine a quadratic, for up to seven variables.
            count = min(4 + 5 * size, most_fitted(size))
            rows = nearest_rows(space, data.u, apart, self.rows, SAME, count)
            radius = max(radius, space.eps / 100)
            length = constants.LONGEST_OUTPUT_LENGTH
            if len(rows) > size:
                length = min(max(constants.LOCAL_OUTPUT_LENGTH * apart[rows].max(), SAME), length)
            priors = constants.OUTPUT_PRIORS
            limits = self.models.local_surrogate(centre, has_objective=False)
        base = self.models.local_geometry(centre, length)
        outputs = self._model(rows, base, priors)
        misfit = float(outputs.misfit(centre[None])[0])
        return Neighbourhood(centre, min(radius, constants.WIDEST_RADIUS), outputs, limits, misfit)

    @cached_property
    def near_best(self) -> Neighbourhood:
        """The neighbourhood of the best trial.

        Under noise, the models are fitted around the best reading. The centre then moves to the
        trial that they predict to be best.
        """
        u = self.data.u[self.data.feasible[: most_fitted(self._space.size)]]
        near = self.around(u[0])
        if not self.data.noisy:
            return near
        misfits = near.outputs.misfit(u)
        return near._replace(centre=u[misfits.argmin()], misfit=float(misfits.min()))

    @cached_property
    def least(self) -> float:
        """The weighted sum of squares at the best point. With fixed weights, it is the misfit."""
        if self.data.noisy:
            return self.near_best.misfit * self.near_best.outputs.scale**2
        (best,) = self.of(self.data.feasible[:1])
        return float(((best * self.target.weights(best)) ** 2).sum())

    @cached_property
    def _jacobian(self) -> Floats:
        """The slopes of the weighted residuals at the best point."""
        near = self.near_best
        slopes = near.outputs.jacobian(near.centre, self._basis, near.difference_step)
        return slopes * near.outputs.weights[:, None]

    @property
    def _scatter_variance(self) -> float:
        """The variance of each weighted residual about its model, due to noise or rounding."""
        outputs = self.near_best.outputs
        return outputs.noise * outputs.scale**2 / self.count

    @property
    def noise_variance(self) -> float:
        """The variance that a noisy simulator gives each weighted residual."""
        return self._scatter_variance if self.data.noisy else 0.0

    @property
    def misfit_noise_sd(self) -> float:
        """The standard deviation of the misfit over repeated noisy trials at the best point.

        For n residuals r with noise e of variance v, sum((r + e)^2) has the variance
        4 v sum(r^2) + 2 n v^2.
        """
        variance = self.noise_variance
        return math.sqrt(variance) * math.sqrt(4 * self.least + 2 * self.count * variance)

    @property
    def _misfit_rounding_sd(self) -> float:
        """The standard deviation of the misfit due to rounded outputs. It hides smaller gains."""
        if self.data.noisy:
            return 0.0
        # The model's nugget also absorbs curvature, so it is capped at what rounding could cause.
        weighted = self.target.values * self.near_best.outputs.weights
        rounding = float(((constants.COARSEST_ROUNDING * weighted) ** 2).mean())
        return 2 * math.sqrt(self.least) * math.sqrt(min(self._scatter_variance, rounding))

    @cached_property
    def _resolution(self) -> float:
        """The smallest misfit that can be told from 0.

        It is the misfit that a move of eps / 100 causes in the least sensitive direction, plus the
        noise variance.
        """
        singular_values = np.linalg.svd(self._jacobian, compute_uv=False)
        weakest = 0.0
        if len(singular_values):
            weakest = max(singular_values.min(), 1e-6 * singular_values.max())
        return float(self._space.eps / 100 * weakest) ** 2 + self.noise_variance + 1e-300

    @property
    def tolerance(self) -> float:
        """The least gain that is worth a trial, as a share of the best misfit."""
        # What one unit of chi-squared is worth in the sum of squares.
        unit = max(self.least / max(self.freedom, 1), 1.0 if self.target.has_sd else 0.0)
        default = max(constants.WORTHWHILE_CHI_SQUARED * unit, min(self._misfit_rounding_sd, unit))
        resolution = self._resolution
        if self.data.noisy:
            resolution *= constants.NOISY_GAIN
        gain = self.data.problem.tolerance or max(default, resolution)
        return min(gain / max(self.least, 1e-300), 1.0)

    def goodness_of(self, residuals: Floats) -> Goodness:
        """Return the goodness-of-fit tests of the residuals at a point near the best one."""
        feasible = self.data.feasible
        # The tests use other trials to find which data points behave alike. A noisy simulator's
        # trials would group the data points by their noise, so none are used.
        count = 0 if self.data.noisy else min(len(feasible), constants.NEIGHBOUR_TRIALS)
        rows = feasible[np.linspace(0, len(feasible) - 1, count).astype(int)]
        compared = self.of(rows)
        return Goodness(self.target, residuals, compared[1:] - compared[:1], self._basis.shape[1])

    @cached_property
    def goodness(self) -> Goodness:
        """The goodness-of-fit tests at the best point."""
        if not self.data.noisy:
            return self.goodness_of(self.of(self.data.feasible[:1])[0])
        near = self.near_best
        return self.goodness_of(near.outputs.expected(near.centre[None])[0])

    @property
    def is_perfect(self) -> bool:
        """Whether the residuals are within a simulator's precision or the search's resolution."""
        if self.data.noisy:
            return False
        (best,) = self.of(self.data.feasible[:1])
        digits = 10 * constants.SOLVER_PRECISION * np.linalg.norm(self.target.values)
        return bool(best @ best < digits**2 or self.least < 100 * self._resolution)

    @property
    def explains_little(self) -> bool:
        """Whether the fit leaves most of the data's variance, and no known sd accounts for that."""
        goodness = self.goodness
        return goodness.explains_little and not goodness.is_within_sd and not self.is_perfect

    @cached_property
    def is_explained(self) -> bool:
        """Whether the residuals are negligible or only noise, so no optimum is much better."""
        goodness = self.goodness
        if goodness.is_within_sd or self.is_perfect:
            return True
        return not self.data.noisy and not goodness.explains_little and goodness.is_white

    @property
    def is_flat(self) -> bool:
        """Whether, to first order, a move across the ranges could leave the misfit as it is."""
        fit = WeightedFit(self._jacobian, np.ones(self.count))
        is_plateau = (fit.inflations * self.least * constants.SUBSTANTIAL**2 > fit.sizes**2).any()
        return bool(is_plateau or (fit.inflations > constants.SINGULAR_INFLATION).any())

    @property
    def still_slopes(self) -> bool:
        """Whether a bounded Gauss-Newton step predicts a substantial gain at an allowed point.

        This is the relative offset criterion of Bates and Watts, 1981. It detects progress along a
        valley that is too narrow and curved for any one step to gain.
        """
        near = self.near_best
        space = self._space
        basis = space.directions(near.centre, space.continuous)
        if not basis.size:
            return False
        residuals = near.outputs.predict(near.centre[None])[0][0]
        norm = math.sqrt(near.misfit) or 1.0
        # The bounds on the step. They are exact for a direction that moves only one variable.
        ends = basis * (np.array([0, 1])[:, None, None] - near.centre.clip(0, 1)[:, None])
        box = ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)
        slopes = slopes_along(near.outputs, basis, near.centre, near.difference_step)
        found = lsq_linear(slopes / norm, -residuals / norm, box, "bvls")
        stepped = near.centre + basis @ found.x
        moved = space.project(stepped[None])
        if not (len(moved) and np.allclose(moved[0], stepped)):
            return False
        is_likely_feasible = log_feasibility(self.models.limits, moved)[0] > math.log(0.5)
        relative_gain = residuals @ residuals / norm**2 - 2 * found.cost
        return bool(is_likely_feasible and relative_gain > constants.SUBSTANTIAL)

    @property
    def slope_span(self) -> float:
        """The distance from the best point within which slopes are measured. Noise needs more."""
        return constants.SLOPE_SPAN * (10 if self.data.noisy else 1)
