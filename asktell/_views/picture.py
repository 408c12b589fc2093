"""The paper's picture of a search, drawn from the trials alone."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from asktell._campaign.limits import CHECK
from asktell._campaign.records import AnyTrial, TrialState
from asktell._campaign.state import Campaign
from asktell._campaign.text import brief, exact, plural
from asktell._views.status import feasible_stretches, heading, stage_labels

# From Okabe and Ito's palette, which people with any colour vision can tell apart.
_CONSTRAINTS = ("#E69F00", "#CC79A7", "#56B4E9", "#8C6D31")
_OBJECTIVE, _FEASIBLE, _FAILED, _PENDING = "#0072B2", "#CDEBDD", "#D55E00", "#555555"
_STAR: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": "#F0E442", "mec": "black", "ls": ""}
_MOST_PANELS, _MOST_TICKS = 5, 12
# Matplotlib's tick arithmetic overflows near the largest float.
_LARGEST = 1e300


def _literal(text: str, width: int = 44) -> str:
    """Users' text, cut to fit, and never read as mathematics."""
    return (text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def _places(campaign: Campaign, trials: Sequence[AnyTrial]) -> list[float]:
    """Where trials lie along the axis. A choice that has been dropped lies nowhere."""
    line = campaign.line
    values = [campaign.space.levels(trial.x)[line.name] for trial in trials]
    if line.levels:
        return [line.levels.index(each) if each in line.levels else np.nan for each in values]
    return [each if each > 0 or not line.range.log else np.nan for each in values]


def _values(trials: Sequence[AnyTrial]) -> Any:
    return np.array([trial.value for trial in trials], dtype=float).clip(-_LARGEST, _LARGEST)


def _colour(campaign: Campaign, index: int) -> str:
    is_objective = index > campaign.settings.n_constraints
    return _OBJECTIVE if is_objective else _CONSTRAINTS[(index - 1) % len(_CONSTRAINTS)]


def _stage_panel(axes: Axes, campaign: Campaign, index: int, trials: Sequence[AnyTrial]) -> None:
    settings, colour = campaign.settings, _colour(campaign, index)
    size = 4.5 if len(campaign.trials) < 500 else 1.5
    values = np.where([math.isinf(t.value or 0.0) for t in trials], np.nan, _values(trials))
    axes.plot(_places(campaign, trials), values, "o", ms=size, color=colour)
    axes.set_title(_literal(stage_labels(settings)[index - 1], 80), loc="left", fontsize=10, pad=3)
    if index <= settings.n_constraints:
        constraint = settings.constraints[index - 1]
        if constraint.relation == CHECK:
            axes.set_yticks([0], ["no"])
        for limit in (constraint.low, constraint.limit):
            if limit is not None and constraint.relation != CHECK:
                axes.axhline(limit, color=colour, lw=1, ls="--")
    elif best := campaign.best:
        axes.plot(_places(campaign, [best]), _values([best]), clip_on=False, **_STAR)
    if not trials:
        axes.set_yticks([])
        axes.text(0.5, 0.7, "no trial ended here", ha="center", c="0.4", transform=axes.transAxes)


def _outside(campaign: Campaign) -> list[AnyTrial]:
    return [t for t in campaign.trials if t.outside and t.state is not TrialState.DISCARDED]


def _marks_panel(axes: Axes, campaign: Campaign, by_index: dict[int, list[AnyTrial]]) -> None:
    names = [*campaign.settings.stage_names[:-1], campaign.settings.objective_label]
    rows = [(names[j - 1], trials, "|", _colour(campaign, j)) for j, trials in by_index.items()]
    for state, marker, colour in (
        (TrialState.FAILED, "x", _FAILED),
        (TrialState.UNKNOWN, "o", _PENDING),
        (TrialState.PENDING, "d", _PENDING),
    ):
        if trials := [trial for trial in campaign.in_state(state) if not trial.outside]:
            rows.append((str(state), trials, marker, colour))
    if outside := _outside(campaign):
        rows.append(("outside", outside, "s", _PENDING))
    for row, (_, trials, marker, colour) in enumerate(rows):
        xs = _places(campaign, trials)
        axes.plot(xs, [row] * len(xs), marker, ms=7, color=colour, mfc="none")
    labels = [f"{_literal(name, 16)} ({len(trials)})" for name, trials, *_ in rows]
    axes.set_yticks(range(len(rows)), labels, fontsize=9)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    line = campaign.line
    axes.set_xlabel(_literal(heading(line.name, line.domain.unit), 80))
    if line.levels:
        places = range(0, len(line.levels), math.ceil(len(line.levels) / _MOST_TICKS))
        axes.set_xticks(places, [_literal(exact(line.levels[k]), 12) for k in places])


def _progress_panel(axes: Axes, campaign: Campaign) -> None:
    feasible = campaign.feasible
    last = max(len(campaign.trials), 1)
    axes.set_title("best value so far", loc="left", fontsize=10, pad=3)
    axes.set(xlabel="trial", xlim=(0, last * 1.02 + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if best := campaign.best:
        record = list(accumulate(_values(feasible), max if campaign.settings.maximize else min))
        numbers = [trial.id for trial in feasible]
        axes.step([*numbers, last], [*record, record[-1]], where="post", color=_OBJECTIVE)
        axes.plot([best.id], record[-1:], clip_on=False, **_STAR)
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no feasible trial", ha="center", c="0.4", transform=axes.transAxes)


@rc_context({"text.usetex": False, "text.parse_math": True})
def draw(figure: Figure, campaign: Campaign) -> Figure:
    """A panel for each stage's values, a row of marks for each index, and the progress."""
    settings, complete = campaign.settings, campaign.counted
    objective = settings.n_constraints + 1
    counts = Counter(trial.index for trial in complete)
    busiest = sorted(range(1, objective), key=lambda index: -counts[index])[:_MOST_PANELS]
    panels = [*sorted(busiest), objective]
    marked = [index for index in range(1, objective + 1) if counts[index] or index in panels]
    by_index = {index: [trial for trial in complete if trial.index == index] for index in marked}

    heights = [1.0] * (len(panels) - 1) + [1.9, 0.45 + 0.17 * len(marked), 1.2]
    figure.set_size_inches(9, sum(heights) + 0.35 * len(heights) + 1.3)
    figure.set_dpi(110)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    *along_x, progress = (figure.add_subplot(grid[row]) for row in range(len(heights)))
    span, stretches = campaign.line.range, feasible_stretches(campaign)
    shown = np.clip(
        [span.low, span.high, *_places(campaign, _outside(campaign))], -_LARGEST, _LARGEST
    )
    a, b = np.nanmin(shown), np.nanmax(shown)
    for axes in along_x:
        margin = (b / a) ** 0.015 if span.log else 0.015 * (b - a)
        axes.set_xscale("log" if span.log else "linear")
        axes.set_xlim((a / margin, b * margin) if span.log else (a - margin, b + margin))
        axes.tick_params(which="both", labelbottom=axes is along_x[-1])
        spans = [(low, high - low) for low, high in stretches]
        place = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), color=_FEASIBLE, lw=2, zorder=0, transform=place)
        beyond = [(low, high - low) for low, high in ((a, span.low), (span.high, b)) if low < high]
        if beyond:
            axes.broken_barh(beyond, (0, 1), color="0.93", zorder=0, transform=place)
    for axes, index in zip(along_x, panels, strict=False):
        _stage_panel(axes, campaign, index, by_index[index])
    _marks_panel(along_x[-1], campaign, by_index)
    _progress_panel(progress, campaign)

    title = f"{_literal(campaign.name)}: {plural(len(campaign.trials), 'trial')}"
    if best := campaign.best:
        where = _literal(brief(campaign.space.levels(best.x)[campaign.line.name]), 24)
        title += f", best {best.value:.6g} at {_literal(campaign.line.name, 24)} = {where}"
    figure.suptitle(title)
    legend = [Patch(color=_FEASIBLE, label="looks feasible"), Line2D([], [], label="best", **_STAR)]
    if settings.constraints:
        legend.append(Line2D([], [], color="0.4", lw=1, ls="--", label="limit"))
    figure.legend(handles=legend, loc="outside lower center", ncols=3, frameon=False)
    return figure
