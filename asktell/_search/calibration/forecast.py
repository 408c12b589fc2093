"""Predict the matched outputs and their misfit at any point, with 90% intervals."""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve
from scipy.special import ndtri

from asktell._search.calibration.data import Block
from asktell._search.model.residual_model import ResidualModel
from asktell._search.model.residuals import Residuals
from asktell._search.problem import Floats, Ints
from asktell._search.space.distances import distance_to_nearest

# The half-width of a 90% interval, in standard deviations.
_Z90 = float(ndtri(0.95))
# The width of the misfit's interval is estimated from at most this many points of each curve.
_MOST_DRAWN = 200


def _model_at(trials: Residuals, u: Floats) -> ResidualModel:
    """Return the local model if a position is in its trust region, and otherwise the global one."""
    near = trials.near_best
    (apart,) = distance_to_nearest(trials.data.space, u[None], near.centre[None])
    return near.outputs if apart <= near.radius else trials.everywhere


def forecast_residuals(trials: Residuals, u: Floats) -> Floats:
    """Return three rows: the residuals predicted at a position, and their 5% and 95% quantiles."""
    told = trials.told_at(u)
    if told is not None:
        return np.tile(told, (3, 1))
    return _model_at(trials, u).quantiles(u, np.array([0, -_Z90, _Z90]))


def _thinned(block: Block) -> tuple[Block, Ints]:
    """Return a block of evenly spaced data points of a long block, and their indexes."""
    rows = np.arange(0, len(block), math.ceil(len(block) / _MOST_DRAWN))
    return evolve(block, measured=block.measured[rows], scale=block.scale[rows], at=None), rows


def _misfit_at(trials: Residuals, u: Floats) -> tuple[float, float, float]:
    """Return the misfit of the predicted residuals, and the ends of its 90% interval."""
    target = trials.target
    told = trials.told_at(u)
    if told is not None:
        value = float(target.misfit(told))
        return value, value, value
    model = _model_at(trials, u)
    expected = model.expected(u[None])[0]
    changes: Floats = np.zeros(1)
    for block, part in zip(target.blocks, target.slices, strict=True):
        sample, rows = _thinned(block)
        drawn = sample.misfit(model.draws(u, part.start + rows))
        change = drawn - sample.misfit(expected[part][rows])
        changes = changes + change * len(block) / len(sample)
    if trials.data.noisy:
        # The predicted residuals already contain the model's error. A draw adds it a second time,
        # which biases the misfit upwards.
        changes -= changes.mean()
    value = float(target.misfit(expected))
    low, high = np.quantile(changes, [0.05, 0.95]).tolist()
    return value, max(value + min(low, 0.0), 0.0), value + max(high, 0.0)


def forecast_misfit(trials: Residuals, u: Floats) -> Floats:
    """Return three rows: the misfit predicted at each position, and its 90% interval's ends."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array([_misfit_at(trials, each) for each in u]).reshape(-1, 3).T
