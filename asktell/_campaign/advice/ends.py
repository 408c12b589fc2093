"""Which variables a point has at an end of their range."""

from __future__ import annotations

from asktell._campaign.state.campaign import Campaign
from asktell._search import Place
from asktell._search.space.expressions import is_equality


def ends_of_ranges(campaign: Campaign, place: Place) -> dict[str, str]:
    """The searched variables that a place has at their "lower" or "upper" end."""
    space = campaign.space
    found = {}
    x = campaign.encoding.point(place)
    listed = space.candidates.columns if space.candidates else ()
    # No wider range could help where the value is given or listed, or is all or none of a mixture.
    mixed = {k for _, c in space.requirements.conditions if is_equality(c) for k in c.columns}
    for k, (name, span, each) in enumerate(
        zip(space.free, campaign.encoding.ranges, place, strict=True)
    ):
        if name in space.given or name in listed or x[name] is None or (k in mixed and not x[name]):
            continue
        is_last = each + (span.step or 0.0) * (1 - 1e-6) >= span.high
        if span.ordered and (each == span.low or is_last):
            found[name] = "lower" if each == span.low else "upper"
    return found


def without_effect(campaign: Campaign, place: Place) -> set[str]:
    """Return the variables that move no objective and no constraint near a place."""
    names = campaign.space.free
    if len(names) < 2 or len(campaign.feasible) <= len(names):
        return set()
    is_idle = campaign.search.model.idle_variables(place)
    return {name for name, each in zip(names, is_idle, strict=True) if each}
