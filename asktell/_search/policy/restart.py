"""A restart: a descent from the latest global step, which may lie high in a better valley."""

from __future__ import annotations

import numpy as np

from asktell._search import constants
from asktell._search.goals.goal import Goal
from asktell._search.policy.trust_region import TrustRegion
from asktell._search.problem import Origin, Place
from asktell._search.request import Request
from asktell._search.space.distances import distance_to_nearest


def restart_step(goal: Goal, request: Request) -> Place | None:
    """Return the next step of the restart, or None if there is no restart to continue.

    A restart ends once it has taken too many steps, has stopped improving, has come near the best
    point, or is expected to gain too little.
    """
    data = goal.data
    space = goal.space
    if len(request.pending) or not goal.wants_restart(request):
        return None
    first = int(np.flatnonzero(data.trials.has_origin(Origin.GLOBAL)).max(initial=-1))
    if first <= goal.merits.argmin() or not np.isfinite(goal.merits[first:]).any():
        return None
    # Merits far from the best may tie by rounding, and the values then decide.
    best = first + int(np.lexsort((data.trials.value[first:], goal.merits[first:]))[0])
    is_long = len(data.u) - first > constants.LONGEST_RESTART * space.size
    is_idle = len(data.u) - best > space.size + 1
    (apart,) = distance_to_nearest(space, data.u[[best]], goal.centre[None])
    if is_long or is_idle or apart < constants.OTHER_REGION_DISTANCE:
        return None
    model = goal.local_model(data.u[best])
    assert model
    step = TrustRegion(goal, model, constants.WIDEST_RADIUS).step(request)
    return step.x if step.gain > goal.margin else None
