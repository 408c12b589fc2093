"""The search methods. They see numbers only, and no I/O happens in this package.

problem             the inputs and results of a search
search              `Search`, the one class that a campaign talks to
space/              the search space: which points may be asked for
model/              the surrogate models of the objective and the constraints
acquisition/        the acquisition functions, and the solvers that maximize them
goals/              for each kind of objective, its acquisition function and its recommendation
request             the state of one request for a point, including the pending trials
policy/             the rules that choose the next point, and decide when to stop
recommend           the recommended point, and predictions with their intervals
sensitivity         the active constraints at that point, and their Lagrange multipliers
guided              the guided method, which puts those parts together
constants           the numbers that tune it
trade_off           the Pareto front of several objectives
calibration/        the misfit to measured data, and the statistics of the best fit
lipschitz/          the methods alt, ibba and alt-plus
line                what those methods share with the guided one along a single variable

There are two coordinate systems. `x` is a *point*, in the variables' own numbers, where a category
is its index. `u` is a *position* in the unit cube. An array of either has shape (n, d).
"""

from asktell._search.calibration.data import Block, DataToMatch, Scatter
from asktell._search.problem import (
    Activity,
    Detail,
    Observations,
    Origin,
    Place,
    Problem,
    Proposal,
    Range,
    Stage,
    Word,
)
from asktell._search.search import Search
from asktell._search.space.axis import grid_point
from asktell._search.space.box import interpolate
from asktell._search.space.rounding import as_rounded
from asktell._search.space.search_space import Rules, SearchSpace

__all__ = [
    "Activity",
    "Block",
    "DataToMatch",
    "Detail",
    "Observations",
    "Origin",
    "Place",
    "Problem",
    "Proposal",
    "Range",
    "Rules",
    "Scatter",
    "Search",
    "SearchSpace",
    "Stage",
    "Word",
    "as_rounded",
    "grid_point",
    "interpolate",
]
