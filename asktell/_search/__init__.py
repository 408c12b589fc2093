"""The search methods. They see numbers only, and no I/O happens in this package.

problem, search     what a search is given, and the one class that a campaign talks to
space/              what may be asked
model/              what the trials say of each outcome
acquisition/        what a trial at each point is worth
goals/              for each kind of objective, its acquisition function and its recommendation
request             one request for a point, given the trials under way
policy/             what to ask for next, and when to stop
recommend           the point to use, and what to expect there
sensitivity         which constraints are active there, and their multipliers
guided, constants   those parts put together, and the numbers that tune them
trade_off           the Pareto front of several objectives
calibration/        the misfit to measured data, and the statistics of the best fit
lipschitz/, line    alt, ibba and alt-plus, and what they share with guided along one variable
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
