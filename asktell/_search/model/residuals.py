"""The trials of a campaign that matches data, and the models of their residuals."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import chdtrc

from asktell._search import constants
from asktell._search.acquisition.feasibility import log_feasibility
from asktell._search.acquisition.misfit import slopes_along
from asktell._search.model.fitting import most_fitted
from asktell._search.model.models import Models
from asktell._search.model.outputs import Outputs
from asktell._search.model.surrogate import Surrogate
from asktell._search.problem import DataToMatch, Floats, Ints
from asktell._search.space.distances import SAME, distance_to_nearest, nearest_rows, thin


class Neighbourhood(NamedTuple):
    """A trust region, its models, and the `misfit` at its centre in the units of those outputs."""

    centre: Floats
    radius: float
    outputs: Outputs
    limits: Surrogate
    misfit: float


class Residuals:
    """Surrogate models of the residual vector, and fit diagnostics. Requires a feasible trial."""

    def __init__(self, models: Models, target: DataToMatch) -> None:
        self.models = models
        self.data = data = models.data
        self.target = target
        self._space = data.space
        self._rows = np.flatnonzero(data.trials.ended == len(data.problem.stages))
        self.count = len(target.values)
        # The directions in which the fit may move.
        self.ways = data.space.directions(data.u[data.feasible[0]], data.space.ordered)
        self.freedom = self.count - self.ways.shape[1]

    def _of(self, rows: Ints) -> Floats:
        return np.array(
            [self.target.residuals(each) for each in self.data.trials.ids[rows].tolist()]
        )

    def _bend(self, rows: Ints, values: Floats) -> float:
        """Return the share of their variation that a plane leaves unexplained."""
        plane = np.column_stack([np.ones(len(rows)), self.data.u[rows]])
        left = values - plane @ np.linalg.lstsq(plane, values, rcond=None)[0]
        return float(np.linalg.norm(left) / (np.linalg.norm(values - values.mean(axis=0)) + 1e-300))

    def _in_logarithms(self, values: Floats) -> Floats:
        """Return residuals that are linear in the logarithm of each output that keeps its sign.

        The two agree, with their slopes, at the best fit that the first rows promise. Once that
        is near, they agree at the best trial, so that the last steps are exact.
        """
        count, outputs = min(self._space.size, len(values) - 1), values + self.target.values
        ways = np.linalg.svd(values[: 2 * count + 2] - values[0], full_matrices=False)[2][:count]
        left = values[0] - ways @ values[0] @ ways
        left = values[0] if 2 * left @ left > values[0] @ values[0] else left
        promised = self.target.values + left
        signs = np.sign(np.vstack([outputs, self.target.values])) * np.sign(promised)
        with np.errstate(all="ignore"):
            logs = left + promised * (np.log(np.abs(outputs)) - np.log(np.abs(promised)))
        return np.asarray(np.where((signs > 0).all(axis=0), logs, values))

    def _transformed(self, rows: Ints) -> Floats:
        """Return some rows' residuals as a model should see them. The first row is the best.

        Outputs are often products of the variables' effects, so logarithms are taken unless the
        trials show that to bend them more. Residuals that dwarf the rest are compressed.
        """
        values = self._of(rows)
        if not self.data.noisy:
            logs, is_few = self._in_logarithms(values), len(rows) <= self._space.size + 1
            values = logs if is_few or self._bend(rows, logs) < self._bend(rows, values) else values
        sizes = np.abs(values).max(axis=1)
        knee = max(constants.KNEE * float(np.median(sizes)), constants.KNEE_OF_BEST * sizes[0]) or 1
        return np.asarray(knee * np.arcsinh(values / knee))

    @cached_property
    def everywhere(self) -> Outputs:
        data, rows = self.data, self._rows
        spacing = 0.0 if data.noisy else data.close
        most = most_fitted(self._space.size)
        rows = rows[thin(self._space, data.u[rows], data.trials.value[rows], spacing, most)]
        rows = rows[np.argsort(data.trials.value[rows], kind="stable")]
        priors = constants.NOISY_PRIORS if data.noisy else constants.EXACT_PRIORS
        base = self.models.global_geometry(constants.OUTPUT_LENGTH * math.sqrt(self._space.size))
        return Outputs(self._space, data.u[rows], self._transformed(rows), base, priors)

    def around(self, centre: Floats) -> Neighbourhood:
        """Return the models of the trials nearest to a position."""
        data, space, size = self.data, self._space, self._space.size
        apart = distance_to_nearest(space, data.u, centre[None])
        apart[(data.u == centre).all(axis=1)] = -1.0
        radius = constants.MATCH_REACH * np.sort(apart)[: size + 2][-1]
        if data.noisy:
            rows = nearest_rows(space, data.u, apart, self._rows, 0.0, most_fitted(size))
            radius = max(radius, constants.FIXED_RADIUS)
            length = constants.OUTPUT_LENGTH
            priors = constants.NOISY_OUTPUT_PRIORS
            limits = self.models.limits
        else:
            # That is a few more than would fix a quadratic, for up to seven variables.
            count = min(4 + 5 * size, most_fitted(size))
            rows = nearest_rows(space, data.u, apart, self._rows, SAME, count)
            radius = max(radius, space.eps / 100)
            length = constants.LONGEST_OUTPUT_LENGTH
            if len(rows) > size:
                length = min(max(constants.LOCAL_OUTPUT_LENGTH * apart[rows].max(), SAME), length)
            priors = constants.OUTPUT_PRIORS
            limits = self.models.local_surrogate(centre, has_objective=False)
        base = self.models.local_geometry(centre, length)
        outputs = Outputs(space, data.u[rows], self._transformed(rows), base, priors)
        misfit = float(outputs.misfit(centre[None])[0])
        return Neighbourhood(centre, min(radius, constants.WIDEST_RADIUS), outputs, limits, misfit)

    @cached_property
    def near_best(self) -> Neighbourhood:
        """Under noise, the best trial is the best by the model of those round the best reading."""
        u = self.data.u[self.data.feasible[: most_fitted(self._space.size)]]
        near = self.around(u[0])
        if not self.data.noisy:
            return near
        misfits = near.outputs.misfit(u)
        return near._replace(centre=u[misfits.argmin()], misfit=float(misfits.min()))

    @property
    def least(self) -> float:
        """The best misfit, in its own units."""
        if self.data.noisy:
            return self.near_best.misfit * self.near_best.outputs.scale**2
        return float(self.data.trials.value[self.data.feasible[0]])

    def _slopes(self, ways: Floats) -> Floats:
        near = self.near_best
        return slopes_along(near.outputs, ways, near.centre, max(near.radius / 100, 10 * SAME))

    @cached_property
    def jacobian(self) -> Floats:
        """Of the residuals along the `ways`, at the best point, up to a rotation."""
        return self._slopes(self.ways) * self.near_best.outputs.scale

    @cached_property
    def _resolution(self) -> float:
        """The least misfit that a move of a hundredth of eps would bring, and that of the noise."""
        outputs = self.near_best.outputs
        noise = outputs.noise * outputs.scale**2 / self.count * self.data.noisy
        sizes = np.linalg.svd(self.jacobian, compute_uv=False)
        weakest = max(sizes.min(initial=np.inf), 1e-6 * sizes.max(initial=0)) if len(sizes) else 0.0
        return float(self._space.eps / 100 * weakest) ** 2 + noise + 1e-300

    @property
    def tolerance(self) -> float:
        """The least gain that is worth a trial, as a share of the best misfit."""
        usual = constants.WORTHWHILE_CHI_SQUARED * max(
            self.least / max(self.freedom, 1), self.target.has_sd
        )
        usual = max(usual, self._resolution * (constants.NOISY_GAIN if self.data.noisy else 1))
        return min((self.data.problem.tolerance or usual) / max(self.least, 1e-300), 1.0)

    @property
    def chance_of_misfit(self) -> float:
        """The chance of so large a misfit, were the data's own sd all there is to it."""
        return float(chdtrc(max(self.freedom, 1), self.least)) if self.target.has_sd else math.nan

    @property
    def is_perfect(self) -> bool:
        """Whether no more is left than a simulator's last digits."""
        digits = 10 * constants.SOLVER_PRECISION * np.linalg.norm(self.target.values)
        return bool(self.least < max(digits**2, 100 * self._resolution)) and not self.data.noisy

    @property
    def _is_white(self) -> bool:
        """Whether the fit beats a constant, and what is left is as rough as noise (von Neumann)."""
        left, values = self._of(self.data.feasible[:1])[0], self.target.values
        is_small = self.least / (1 - constants.SUBSTANTIAL) < ((values - values.mean()) ** 2).sum()
        is_rough = (np.diff(left) ** 2).sum() > constants.WHITE * (left**2).sum()
        return bool(is_small and is_rough and self.freedom >= constants.FEWEST_FOR_WHITE)

    @property
    def is_explained(self) -> bool:
        """Whether no other valley could be much better: nothing is left, or only noise."""
        if self.chance_of_misfit > constants.MISFIT_RISK:
            return True
        return self.is_perfect or (self._is_white and not self.data.noisy)

    @cached_property
    def sensitivity(self) -> tuple[Floats, Floats]:
        """The length of each column of the Jacobian J, and inv(J'J) were those lengths all 1."""
        sizes = np.linalg.norm(self.jacobian, axis=0)
        sizes = np.maximum(sizes, 1e-9 * sizes.max(initial=0) + 1e-150)
        strengths, ways = np.linalg.eigh((self.jacobian / sizes).T @ (self.jacobian / sizes))
        return sizes, (ways / strengths.clip(1e-14)) @ ways.T

    @property
    def is_flat(self) -> bool:
        """Whether, to first order, a move across the ranges could leave the misfit as it is."""
        sizes, inverse = self.sensitivity
        is_plateau = (inverse.diagonal() * self.least * constants.SUBSTANTIAL**2 > sizes**2).any()
        return bool(is_plateau or (inverse.diagonal() > constants.SINGULAR).any())

    @property
    def still_slopes(self) -> bool:
        """Whether the slopes at the best point promise much, at a point that could be tried.

        This is the relative offset of Bates and Watts, 1981. It sees down a valley that is too
        narrow and curved for any one step to gain.
        """
        near, space = self.near_best, self._space
        if not (ways := space.directions(near.centre, space.continuous)).size:
            return False
        left, size = near.outputs.predict(near.centre[None])[0][0], math.sqrt(near.misfit) or 1.0
        # How far each direction can go is exact where it is that of one variable.
        ends = ways * (np.array([0, 1])[:, None, None] - near.centre.clip(0, 1)[:, None])
        box = ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)
        found = lsq_linear(self._slopes(ways) / size, -left / size, box, "bvls")
        aim = near.centre + ways @ found.x
        moved = space.project(aim[None])
        is_allowed = len(moved) and np.allclose(moved[0], aim)
        is_allowed = is_allowed and log_feasibility(self.models.limits, moved)[0] > math.log(0.5)
        return bool(is_allowed and left @ left / size**2 - 2 * found.cost > constants.SUBSTANTIAL)

    @property
    def slope_span(self) -> float:
        """How near to the best point the slopes are measured. Noise needs a longer base."""
        return constants.SLOPE_SPAN * (10 if self.data.noisy else 1)
