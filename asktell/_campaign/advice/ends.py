"""Find the variables that are at an end of their range, or have no effect, at a point."""

from __future__ import annotations

from asktell._campaign.state.campaign import Campaign
from asktell._search import Place
from asktell._search.space.expressions import is_equality


def ends_of_ranges(campaign: Campaign, place: Place) -> dict[str, str]:
    """Return "lower" or "upper" for each searched variable that is at that end of its range.

    Variables that a wider range could not help are left out: context variables, columns of the
    candidates, absent conditional variables, and ingredients of a mixture that are at 0.
    """
    space = campaign.space
    found = {}
    x = campaign.encoding.point(place)
    candidate_columns = space.candidates.columns if space.candidates else ()
    in_mixture = {k for _, c in space.requirements.conditions if is_equality(c) for k in c.columns}
    for k, (name, value_range, value) in enumerate(
        zip(space.free, campaign.encoding.ranges, place, strict=True)
    ):
        if name in space.given or name in candidate_columns or x[name] is None:
            continue
        if k in in_mixture and not x[name]:
            continue
        # The last value of a grid may lie below the upper end of the range.
        is_last = value + (value_range.step or 0.0) * (1 - 1e-6) >= value_range.high
        if value_range.ordered and (value == value_range.low or is_last):
            found[name] = "lower" if value == value_range.low else "upper"
    return found


def without_effect(campaign: Campaign, place: Place) -> set[str]:
    """Return the variables that affect no objective and no constraint near a point."""
    names = campaign.space.free
    if len(names) < 2 or len(campaign.feasible) <= len(names):
        return set()
    has_no_effect = campaign.search.model.idle_variables(place)
    return {name for name, is_inert in zip(names, has_no_effect, strict=True) if is_inert}
