"""The encoding of several variables, whose conditions the search has to meet itself."""

from __future__ import annotations

from asktell._campaign.bridge.encoding import Encoding, range_of
from asktell._campaign.problem.conditions import Condition
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import Choice
from asktell._search import Inequality, Place


def _inequality(space: Space, condition: Condition) -> Inequality:
    weights, fixed = condition.weights, space.fixed
    terms = [weight * float(fixed[name]) for name, weight in weights.items() if name in fixed]
    free = tuple(weights.get(name, 0.0) for name in space.free)
    return Inequality(free, (*terms, -condition.limit), condition.strict)


class SeveralVariables(Encoding):
    """The variables that are not fixed."""

    def __init__(self, space: Space, eps: float) -> None:
        domains = [space.domains[name] for name in space.free]
        levels = [each.values if isinstance(each, Choice) else () for each in domains]
        inequalities = [_inequality(space, each) for _, each in space.conditions]
        super().__init__(space, levels, list(map(range_of, domains, levels)), inequalities, eps)

    @property
    def middle(self) -> Place:
        """The place halfway along each variable."""
        pairs = ((axis.setting(0.5), axis.ordered) for axis in self.search_space.axes)
        return tuple(float(x if ordered else round(x)) for x, ordered in pairs)
