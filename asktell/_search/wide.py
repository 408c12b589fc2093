"""The search of several variables, as a campaign sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell._search.axis import Floats
from asktell._search.box import Box
from asktell._search.task import Advice, Evidence, Place, Proposal, Task

if TYPE_CHECKING:
    from asktell._search.several import ExactSearch, Known, NoisySearch, Scout


def _places(points: Floats) -> list[Place]:
    return list(map(tuple, points[~np.isnan(points[:, 0])].tolist()))


class _Among:
    """Some points, to look a few up in. A set of thousands would take longer to make."""

    def __init__(self, *parts: Floats) -> None:
        self._points = np.concatenate(parts)

    def __contains__(self, x: Any) -> bool:
        alike = self._points[self._points[:, 0] == x[0]]
        return bool((alike == x).all(axis=1).any())


class WideSearch:
    """Decides where to go next, from the settings and trials alone. See `Search`."""

    def __init__(self, task: Task, box: Box, answered: Evidence, busy: Floats) -> None:
        self._task, self._box, self._answered, self._busy = task, box, answered, _places(busy)
        self._proposed: list[Proposal] = []
        self._is_over = False
        self.ranges = task.ranges

    @cached_property
    def _known(self) -> Known:
        from asktell._search.several import Known

        return Known(self._task, self._box, self._answered)

    @cached_property
    def _method(self) -> ExactSearch | NoisySearch:
        from asktell._search.several import ExactSearch, NoisySearch

        return (NoisySearch if self._known.noisy else ExactSearch)(self._known)

    def _extend(
        self, found: list[Proposal], count: int, choose: Callable[[Scout], Proposal | None]
    ) -> bool:
        """Add points until there are so many, and say whether there are."""
        from asktell._search.several import Scout

        while len(found) < count:
            busy = self._busy + [each.x for each in found]
            exact = [self._answered.points, np.reshape(busy, (-1, self._box.size))]
            # A setting that was asked for but not used is not asked for again.
            barred = _Among(self._answered.asked_points, *exact * (not self._known.noisy))
            if (proposal := choose(Scout(self._known, busy, barred))) is None:
                return False
            found.append(proposal)
        return True

    def propose(self, count: int) -> list[Proposal]:
        """Up to `count` new points. None at all, with none pending, means the search is over."""
        if count > len(self._proposed) and not self._is_over:
            self._is_over = not self._extend(self._proposed, count, self._method.propose)
        return self._proposed[:count]

    def padded(self, count: int) -> list[Proposal]:
        """As `propose`, then the widest holes, for a fixed batch size."""
        self._extend(found := self.propose(count), count, lambda scout: scout.fill())
        return found

    def beside(self, marked: Sequence[Place], places: Sequence[Place]) -> int:
        """How many places have one of the marked trials among their nearest, one a variable."""
        from asktell._search.several.spacing import nearest

        if not (marked and places):
            return 0
        box, tried, marks = self._box, _places(self._answered.points), set(marked)
        near = (nearest(box, self._known.u, u, box.size) for u in box.positions(np.array(places)))
        return sum(any(tried[k] in marks for k in each) for each in near)

    @cached_property
    def advice(self) -> Advice | None:
        """The setting to use, by the model."""
        from asktell._search.several import NoisySearch, advice

        method = self._method
        return advice.advise(self._known, method.pick if isinstance(method, NoisySearch) else None)

    def forecast(self, stage: int, x: Floats) -> Floats:
        """Rows of a stage's expected value and its 90% interval. A check's value is a chance."""
        from asktell._search.several.advice import forecast

        return forecast(self._known, stage, self._box.positions(x))

    def feasibility(self, x: Floats) -> Floats:
        """The chance that a trial meets every constraint and does not fail."""
        from asktell._search.guided.advice import feasibility

        return feasibility(self._known.model, self._box.positions(x))[0]

    def effects(self, stage: int) -> Floats | None:
        """Each variable's share in how a stage varies, if the model can say."""
        from asktell._search.several.advice import effects

        return effects(self._known, stage)

    def noise(self) -> Iterator[tuple[int, float, tuple[Place, float] | None]]:
        """Each noisy stage, its standard deviation, and the setting and value of a wild reading."""
        known = self._known
        for k, belief in enumerate(known.model.beliefs if known.noisy else ()):
            if belief and known.noisy_stages[k]:
                yield k, belief.warp.unspan(belief.process.noise_sd), belief.wild

    def bound(self) -> float | None:
        """Only IBBA has one."""
        return None

    def contradictions(self) -> list[str]:
        return []
