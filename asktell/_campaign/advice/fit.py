"""How well the data to match fix each variable, in the campaign's own terms."""

from __future__ import annotations

from collections.abc import Mapping

from asktell._campaign.named import Named
from asktell._campaign.state.campaign import Campaign
from asktell._search import Place, Search
from asktell._search.space.expressions import is_equality


def ends_of_ranges(campaign: Campaign, place: Place) -> dict[str, str]:
    """The searched variables that a place has at their "lower" or "upper" end."""
    space, found, x = campaign.space, {}, campaign.encoding.point(place)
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


def standard_errors(campaign: Campaign, search: Search, place: Place) -> Mapping[str, float]:
    x, held = campaign.encoding.point(place), search.held
    errors, encoding = search.calibration.uncertainty.errors.tolist(), campaign.encoding
    named = enumerate(zip(encoding.names, errors, encoding.ranges, strict=True))
    return Named(
        {n: e for k, (n, e, span) in named if span.ordered and x[n] is not None and k not in held}
    )


def fit_caveats(campaign: Campaign, search: Search, place: Place) -> tuple[str, ...]:
    """Return a sentence for each thing that speaks against the best fit."""
    found, names = search.calibration.uncertainty, campaign.encoding.names
    lines = []
    if found.excess:
        is_final = campaign.stop_reason in ("converged", "stalled")
        lines.append(
            f"{'Even the best fit' if is_final else 'The best fit so far'} misses the data by "
            f"{found.excess:.3g} times their sd, and the errors are widened by that."
            + " The model lacks something, a range is too narrow, or the sd is too small."
            * is_final
        )
    for group in ([names[k] for k in each] for each in found.confounded):
        listed = " and ".join([", ".join(group[:-1]), group[-1]])
        lines.append(
            f"The data cannot tell {listed} apart: other combinations fit as well. Fix one, or "
            "match other data too."
            if len(group) > 1
            else f"The data say little about {group[0]}: much of its range fits as well."
        )
    lines += [
        f"{name} sits at the {end} end of its range, so its error does not hold. A wider range may "
        "fit better."
        for name, end in ends_of_ranges(campaign, place).items()
    ]
    if not found.is_settled:
        lines.append("The errors are rough: too few trials lie near the best fit yet.")
    return tuple(lines)
