"""Generated calibrations with two or three outputs, and their exact solutions by SciPy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from asktell import ALTOptimizer, Match, Variable

Model = Callable[[Any, Any], list[Any]]


def _reactions(p: Any, t: Any) -> list[Any]:
    first = p[0] * np.exp(-p[1] * t)
    second = p[0] * p[1] / (p[1] - p[2]) * (np.exp(-p[2] * t) - np.exp(-p[1] * t))
    return [first, second, p[0] - first - second]


def _enzyme(p: Any, t: Any) -> list[Any]:
    return [p[0] * t / (p[1] * (1 + inhibitor / p[2]) + t) for inhibitor in (0.5, 4.0)]


def _resonance(p: Any, t: Any) -> list[Any]:
    real = 1 - (t / p[1]) ** 2
    imaginary = t / p[1] / p[2]
    size = real**2 + imaginary**2
    return [p[0] / np.sqrt(size) + p[3], p[0] * imaginary / size]


def _transistor(p: Any, t: Any) -> list[Any]:
    return [p[0] * (gate - p[1]) ** p[4] * np.tanh(t / p[2]) * (1 + p[3] * t) for gate in (2, 3, 5)]


def _cooling(p: Any, t: Any) -> list[Any]:
    return [p[0] * np.exp(-p[1] * t) + 1, p[0] * p[1] * t * np.exp(-p[1] * t) + 1]


def _growth(p: Any, t: Any) -> list[Any]:
    cells = p[0] / (1 + np.exp(-p[1] * (t - p[2])))
    return [cells, p[3] * cells + p[4] * t, p[5] * np.exp(-cells / p[0])]


# A model, its typical parameters, and the span of its abscissas.
MODELS: list[tuple[Model, tuple[float, ...], tuple[float, float]]] = [
    (_reactions, (2, 1.5, 0.25), (0.2, 4)),
    (_enzyme, (100, 2, 1.5), (0.3, 20)),
    (_resonance, (1, 5, 1.5, 0.5), (1, 10)),
    (_transistor, (1e-3, 0.7, 1, 0.08, 1.5), (0.2, 5)),
    (_cooling, (5, 0.6), (0.1, 8)),
    (_growth, (10, 1, 5, 0.5, 0.3, 4), (1, 12)),
]


class GeneratedFit(NamedTuple):
    """A model with its `true` parameters, and simulated measurements at `times`.

    `noise` has standard normal draws, and `sd` each output's true standard deviation. Relative to
    the variation of its curve, the largest is a hundred times the smallest.
    """

    model: Model
    true: Any
    variables: dict[str, Variable]
    times: Any
    sd: Any
    noise: Any

    def outputs(self, p: Any) -> Any:
        """Return the simulated curves, with a row for each."""
        return np.array(self.model(p, self.times))

    @property
    def names(self) -> list[str]:
        return [f"y{k}" for k in range(len(self.sd))]

    @property
    def data(self) -> Any:
        return self.outputs(self.true) + self.sd[:, None] * self.noise

    def jacobian(self, p: Any) -> Any:
        """Return exact derivatives by the complex step, with the parameters along the last axis."""
        return np.stack([self.outputs(p + 1e-30j * e).imag / 1e-30 for e in np.eye(len(p))], -1)

    def solve(
        self, data: Any, weights: Any, start: Any = None, prior: Any = None
    ) -> tuple[Any, Any]:
        """Return the weighted least-squares optimum, and inv(J'J) there.

        `prior` has the means and the standard deviations of Gaussian priors.
        """
        weights = np.broadcast_to(weights, data.shape)
        size = len(self.true)
        mean, sd = (self.true, np.full(size, np.inf)) if prior is None else prior

        def residuals(p: Any) -> Any:
            return np.append((self.outputs(p) - data) * weights, (p - mean) / sd)

        def jacobian(p: Any) -> Any:
            rows = (self.jacobian(p) * weights[..., None]).reshape(-1, size)
            return np.vstack([rows, np.diag(1 / sd)])

        ends = np.array([[each.low, each.high] for each in self.variables.values()]).T
        first = self.true if start is None else start
        found = least_squares(
            residuals, first, jacobian, ends, x_scale=self.true, xtol=1e-13, ftol=1e-13, gtol=None
        )
        scaled = jacobian(found.x) * self.true
        return found.x, np.linalg.inv(scaled.T @ scaled) * np.outer(self.true, self.true)

    def solve_reweighted(self, data: Any, *, is_robust: bool) -> tuple[Any, Any]:
        """Return the maximum-likelihood fit with each output's scale unknown, and its inv(J'J)."""
        p = self.true
        variance = self.sd[:, None] ** 2
        for _ in range(60):
            squares = (self.outputs(p) - data) ** 2
            shares = 4 / (3 + squares / variance) if is_robust else np.ones(data.shape)
            variance = (shares * squares).mean(axis=1, keepdims=True)
            p, covariance = self.solve(data, np.sqrt(shares / variance), p)
        return p, covariance

    def calibrate(self, matches: list[Match], **settings: Any) -> ALTOptimizer[Any]:
        """Run a campaign to its end."""
        settings = {"variables": self.variables, "max_trials": 150} | settings
        opt = ALTOptimizer(match=dict(zip(self.names, matches, strict=True)), **settings)
        while not opt.done:
            curves = self.outputs(np.array([*opt.ask().values()]))
            opt.tell(dict(zip(self.names, curves, strict=True)))
        return opt


def generated_fit(number: int, points: int | None = None) -> GeneratedFit:
    """Return a fit with 10 to 40 points a curve, and the answer anywhere in its ranges."""
    rng = np.random.default_rng([31, number])
    model, typical, span = MODELS[number % len(MODELS)]
    true = np.array(typical) * np.exp(rng.uniform(-0.15, 0.15, len(typical)))
    ends = true[:, None] * np.exp(rng.uniform(0.3, 0.8, (len(true), 2)) * [-1, 1])
    variables = {f"p{k}": Variable(*each, log=rng.random() < 0.3) for k, each in enumerate(ends)}
    times = np.linspace(*span, points or int(rng.choice([10, 20, 30, 40])))
    curves = np.array(model(true, times))
    shares = rng.permutation(np.geomspace(3e-4, 3e-2, len(curves)))
    return GeneratedFit(
        model, true, variables, times, shares * curves.std(axis=1), rng.normal(size=curves.shape)
    )
