"""The plot of a search over several variables: progress, importance, a map and slices."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from asktell._campaign.advice.recommendation import importance, recommendation
from asktell._campaign.formatting import brief
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialState
from asktell._views.drawing import (
    BLUE,
    FAILED,
    PENDING,
    STAR,
    headline,
    literal,
    most_violated_constraints,
    progress_panel,
    values_of,
    wrapped,
)
from asktell._views.sections import RULED_OUT, Sections

# The most slices in one row.
_COLUMNS = 5
# Slices are drawn for this many constraints: those that have ended the most trials.
_MOST_CONSTRAINTS = 3
_MOST_BARS = 10
# More slices than this make a picture too tall to read, and slow to lay out.
_MOST_SLICED = 20


def _progress(axes: Axes, campaign: Campaign) -> None:
    """Plot the best value so far and each feasible value, and mark infeasible and failed trials."""
    progress_panel(axes, campaign)
    feasible = campaign.feasible
    values = sorted(values_of(feasible).tolist(), key=lambda value: campaign.sign * value)
    if values:
        axes.plot([t.id for t in feasible], values_of(feasible), ".", ms=4, color=BLUE, alpha=0.45)
        # Cut the axis short if a few very bad values would flatten the rest.
        best = values[0]
        upper_quartile = values[3 * len(values) // 4]
        worst = values[-1]
        cutoff = best + 6 * (upper_quartile - best)
        if upper_quartile != best and abs(cutoff - best) < abs(worst - best):
            axes.set_ylim(*sorted([best - 0.3 * (upper_quartile - best), cutoff]))
        low, high = axes.get_ylim()
        axes.set_ylim(low - 0.07 * (high - low), high)
    for trials, marker, colour in (
        (campaign.infeasible, "|", PENDING),
        (campaign.in_state(TrialState.FAILED), "x", FAILED),
    ):
        ids = [t.id for t in trials]
        transform = axes.get_xaxis_transform()
        axes.plot(ids, [0.035] * len(ids), marker, ms=5, color=colour, transform=transform)


def _importance_bars(axes: Axes, shares: dict[str, float]) -> None:
    axes.set_title("Importance of each variable, by the model", loc="left", fontsize=10, pad=3)
    if not shares:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "too few trials to say", ha="center", c="0.4", transform=axes.transAxes)
        return
    names = list(shares)[:_MOST_BARS]
    axes.barh(range(len(names)), [shares[name] for name in names], color=BLUE, alpha=0.7)
    axes.set_yticks(range(len(names)), [literal(name, 16) for name in names], fontsize=9)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _legend(figure: Figure, campaign: Campaign) -> None:
    shaded = "predicted infeasible"
    if not campaign.encoding.search_space.is_box:
        shaded += " or not allowed"
    handles = [
        Line2D([], [], label="recommended", **STAR),
        Patch(color=BLUE, alpha=0.18, label="90% band"),
        Patch(color=RULED_OUT, label=shaded),
    ]
    if campaign.settings.constraints:
        handles.append(Line2D([], [], color="0.4", lw=1, ls="--", label="limit"))
        handles.append(Line2D([], [], color=PENDING, marker="|", ls="", label="infeasible trial"))
    handles.append(Line2D([], [], color=FAILED, marker="x", ls="", label="failed trial"))
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False, fontsize=9)


def draw(figure: Figure, campaign: Campaign, pair: Sequence[str] | None) -> Figure:
    """Draw a campaign of several variables. `pair` names the two variables of the map."""
    settings = campaign.settings
    names = campaign.space.free
    shares = importance(campaign)
    stages = [settings.outputs.objective, *most_violated_constraints(campaign, _MOST_CONSTRAINTS)]
    ranked = list(shares or names)
    sliced = sorted(ranked[:_MOST_SLICED], key=names.index)
    blocks = math.ceil(len(sliced) / _COLUMNS)
    columns = math.ceil(len(sliced) / blocks)
    heights = [1.6] + [0.85] * (len(stages) - 1)

    title, notes = headline(campaign)
    advice = recommendation(campaign)
    if advice:
        point_lines = wrapped(f"Use {campaign.space.words(advice.x, brief)}.", 115)
        notes = [*point_lines[:6], *notes]
    parts = [0.35 + 0.17 * len(notes), 4.2, *[sum(heights) + 0.75] * blocks]
    figure.set_size_inches(10, sum(parts) + 0.4)
    figure.set_dpi(110)
    figure.set_layout_engine("constrained")
    head, top, *rows = figure.subfigures(len(parts), squeeze=False, height_ratios=parts)[:, 0]
    head.text(0.5, 1 - 0.08 / parts[0], title, ha="center", va="top", size=12)
    head.text(0.5, 1 - 0.35 / parts[0], "\n".join(notes), ha="center", va="top", size=9, c="0.3")

    left, right = top.subfigures(1, 2, width_ratios=[1, 1.2])
    progress, bars = left.subplots(2, height_ratios=[1.3, 1])
    _progress(progress, campaign)
    _importance_bars(bars, shares)
    sections = Sections(campaign, advice)
    if len(names) > 1:
        sections.map(right.subplots(), pair or sorted(ranked[:2], key=names.index))
    held_at = sections.centre_name
    if len(sliced) < len(names):
        which = f"{len(sliced)} most important" if shares else f"first {len(sliced)}"
        held_at += f" (the {which} of {len(names)} variables)"
    rows[0].suptitle(
        f"Predictions along each variable, with the others at {held_at}",
        x=0.01,
        ha="left",
        fontsize=10,
    )
    for block, row in enumerate(rows):
        grid = row.subplots(
            len(stages), columns, sharex="col", sharey="row", squeeze=False, height_ratios=heights
        )
        block_names = sliced[block * columns : (block + 1) * columns]
        for stage, panels in zip(stages, grid, strict=True):
            sections.slices(
                panels[: len(block_names)], block_names, stage, is_last=stage is stages[-1]
            )
            for unused in panels[len(block_names) :]:
                unused.set_axis_off()
    _legend(figure, campaign)
    return figure
