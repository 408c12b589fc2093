"""The plot of a search over one variable: each stage's values and model, and the progress."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from asktell._campaign.advice.recommendation import curve, noise_found, recommendation
from asktell._campaign.formatting import brief, exact
from asktell._campaign.problem.limits import ends
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import plotted
from asktell._views.drawing import (
    BLUE,
    FAILED,
    FEASIBLE,
    LARGEST,
    MOST_TICKS,
    PENDING,
    STAR,
    colour_of,
    headline,
    literal,
    most_violated_constraints,
    progress_panel,
)
from asktell._views.status import feasible_intervals, heading, output_label

_MOST_PANELS = 5


def _x_coordinates(campaign: Campaign, points: Sequence[Any]) -> list[float]:
    """Return the x coordinate of each point.

    It is NaN for a choice that has been removed, and for a value that a log axis cannot show.
    """
    variable = campaign.only_variable
    values = [x[variable.name] for x in points]
    if variable.levels:
        return [
            variable.levels.index(each) if each in variable.levels else np.nan for each in values
        ]
    return [each if each > 0 or not variable.range.log else np.nan for each in values]


def _plot_model(axes: Axes, campaign: Campaign, stage: Output) -> None:
    """Plot a stage's predicted value and 90% band.

    The band is very wide far from the data, so the y limits stay near those of the measurements.
    """
    span = campaign.only_variable.range
    colour = colour_of(stage)
    if campaign.only_variable.levels:
        xs: Any = np.arange(len(campaign.only_variable.levels))
    else:
        spaced = np.geomspace if span.log else np.linspace
        xs = spaced(span.low, span.high, 400)
    value, low, high = curve(campaign, stage, xs).clip(-LARGEST, LARGEST)
    bottom, top = axes.get_ylim()
    # Between two trials that both ended before this stage there is no data, so no curve is drawn.
    sites = campaign.search.sites
    is_near_data = np.interp(xs, sites.x, sites.index >= stage.index)
    value, low, high = np.where(is_near_data, [value, low, high], np.nan)
    if span.ordered:
        axes.fill_between(xs, low, high, color=colour, alpha=0.18, lw=0)
        axes.plot(xs, value, color=colour, lw=1.2, zorder=1.5)
    else:
        axes.vlines(xs, low, high, color=colour, alpha=0.3, lw=8)
    axes.set_ylim(bottom - 0.1 * (top - bottom), top + 0.1 * (top - bottom))


def _stage_panel(axes: Axes, campaign: Campaign, stage: Output) -> None:
    """Plot a stage's measurements and model, with its limit or the recommendation."""
    colour = colour_of(stage)
    measured = ((trial, plotted(value_of(trial, stage))) for trial in campaign.counted)
    shown = [(trial, value) for trial, value in measured if math.isfinite(value)]
    outliers = {
        t.id for each in noise_found(campaign) if each.output is stage for t in each.outliers
    }
    # An outlier would squash the other values, so it only gets a label at the top.
    for trial, value in shown:
        if trial.id not in outliers:
            continue
        axes.annotate(
            f"outlier: {brief(value)}",
            (_x_coordinates(campaign, [trial.x])[0], 0.97),
            xycoords=("data", "axes fraction"),
            ha="center",
            va="top",
            size=8,
            c=FAILED,
        )
    shown = [(trial, value) for trial, value in shown if trial.id not in outliers]
    values = np.array([value for _, value in shown], dtype=float).clip(-LARGEST, LARGEST)
    size = 4.5 if len(campaign.trials) < 500 else 1.5
    axes.plot(_x_coordinates(campaign, [t.x for t, _ in shown]), values, "o", ms=size, color=colour)
    axes.set_title(literal(output_label(stage), 80), loc="left", fontsize=10, pad=3)
    constraint = stage.limit
    if stage.kind is Kind.CHECK:
        axes.set(ylim=(-0.4, 1.4), yticks=[0, 1], yticklabels=["no", "yes"])
        return
    advice = None if constraint else recommendation(campaign)
    if constraint:
        for limit in filter(math.isfinite, (end for end, _ in ends(constraint))):
            axes.axhline(limit, color=colour, lw=1, ls="--")
    elif advice:
        x = _x_coordinates(campaign, [advice.x])
        value, *interval = np.clip([advice.value, advice.low, advice.high], -LARGEST, LARGEST)
        axes.plot(x, [value], clip_on=False, zorder=4, **STAR)
        axes.plot(x * 2, interval, "_-", color="black", lw=1, zorder=3)
    if shown:
        _plot_model(axes, campaign, stage)
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.7, "no value was told", ha="center", c="0.4", transform=axes.transAxes)


def _outside(campaign: Campaign) -> list[TrialRecord]:
    return [t for t in campaign.trials if t.outside and t.state is not TrialState.DISCARDED]


def _marks_panel(axes: Axes, campaign: Campaign, ended: dict[Output, list[TrialRecord]]) -> None:
    """Mark where the trials lie, in a row for each stage that ends trials and each other state."""
    rows = [(stage.name, trials, "|", colour_of(stage)) for stage, trials in ended.items()]
    for state, marker, colour in (
        (TrialState.FAILED, "x", FAILED),
        (TrialState.UNKNOWN, "o", PENDING),
        (TrialState.PENDING, "d", PENDING),
    ):
        trials = [trial for trial in campaign.in_state(state) if not trial.outside]
        if trials:
            rows.append((str(state), trials, marker, colour))
    outside = _outside(campaign)
    if outside:
        rows.append(("outside", outside, "s", PENDING))
    for row, (_, trials, marker, colour) in enumerate(rows):
        xs = _x_coordinates(campaign, [trial.x for trial in trials])
        axes.plot(xs, [row] * len(xs), marker, ms=7, color=colour, mfc="none")
    labels = [f"{literal(name, 16)} ({len(trials)})" for name, trials, *_ in rows]
    axes.set_yticks(range(len(rows)), labels, fontsize=9)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    variable = campaign.only_variable
    axes.set_xlabel(literal(heading(variable.name, variable.domain.unit), 80))
    if variable.levels:
        ticks = range(0, len(variable.levels), math.ceil(len(variable.levels) / MOST_TICKS))
        axes.set_xticks(ticks, [literal(exact(variable.levels[k]), 12) for k in ticks])


def draw(figure: Figure, campaign: Campaign) -> Figure:
    """Draw a panel for each stage, a panel that marks every trial, and the progress."""
    settings = campaign.settings
    complete = campaign.counted
    panels = [*most_violated_constraints(campaign, _MOST_PANELS), settings.outputs.objective]
    ended = {s: [t for t in complete if t.index == s.index] for s in settings.outputs.stages}
    marked = {stage: trials for stage, trials in ended.items() if trials or stage in panels}

    heights = [1.0] * (len(panels) - 1) + [1.9, 0.45 + 0.17 * len(marked), 1.2]
    figure.set_size_inches(9, sum(heights) + 0.35 * len(heights) + 1.9)
    figure.set_dpi(110)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    *along_x, progress = (figure.add_subplot(grid[row]) for row in range(len(heights)))
    span = campaign.only_variable.range
    stretches = feasible_intervals(campaign)
    shown = np.clip(
        [span.low, span.high, *_x_coordinates(campaign, [t.x for t in _outside(campaign)])],
        -LARGEST,
        LARGEST,
    )
    left = np.nanmin(shown)
    right = np.nanmax(shown)
    for axes in along_x:
        margin = (right / left) ** 0.015 if span.log else 0.015 * (right - left)
        axes.set_xscale("log" if span.log else "linear")
        axes.set_xlim(
            (left / margin, right * margin) if span.log else (left - margin, right + margin)
        )
        axes.tick_params(which="both", labelbottom=axes is along_x[-1])
        spans = [(low, high - low) for low, high in stretches]
        transform = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), color=FEASIBLE, lw=2, zorder=0, transform=transform)
        beyond = [
            (low, high - low) for low, high in ((left, span.low), (span.high, right)) if low < high
        ]
        if beyond:
            axes.broken_barh(beyond, (0, 1), color="0.93", zorder=0, transform=transform)
    for axes, stage in zip(along_x, panels, strict=False):
        _stage_panel(axes, campaign, stage)
    _marks_panel(along_x[-1], campaign, marked)
    progress_panel(progress, campaign)

    title, notes = headline(campaign)
    figure.suptitle(title)
    words = "\n".join(notes)
    along_x[0].annotate(
        words, (0.5, 1), (0, 20), "axes fraction", "offset points", ha="center", size=9, c="0.3"
    )
    legend = [
        Patch(color=FEASIBLE, label="looks feasible"),
        Patch(color=BLUE, alpha=0.18, label="model, 90% band"),
        Line2D([], [], label="recommended", **STAR),
    ]
    if settings.constraints:
        legend.append(Line2D([], [], color="0.4", lw=1, ls="--", label="limit"))
    figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False)
    return figure
