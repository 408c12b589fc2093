"""The paper's picture of a search, drawn from the trials alone."""

from __future__ import annotations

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

from asktell._campaign import Campaign
from asktell._records import Trial, TrialState
from asktell._text import plural
from asktell._views.status import feasible_stretches, heading, stage_labels

# From Okabe and Ito's palette, which people with any colour vision can tell apart.
_CONSTRAINTS = ("#E69F00", "#CC79A7", "#56B4E9", "#8C6D31")
_OBJECTIVE, _FEASIBLE, _FAILED, _PENDING = "#0072B2", "#CDEBDD", "#D55E00", "#555555"
_STAR: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": "#F0E442", "mec": "black", "ls": ""}
_MOST_PANELS = 5
# Matplotlib's tick arithmetic overflows near the largest float.
_LARGEST = 1e300


def _literal(text: str, width: int = 44) -> str:
    """Users' text, cut to fit, and never read as mathematics."""
    return (text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def _values(trials: Sequence[Trial]) -> Any:
    return np.array([trial.value for trial in trials], dtype=float).clip(-_LARGEST, _LARGEST)


def _colour(campaign: Campaign, index: int) -> str:
    is_objective = index > campaign.settings.n_constraints
    return _OBJECTIVE if is_objective else _CONSTRAINTS[(index - 1) % len(_CONSTRAINTS)]


def _stage_panel(axes: Axes, campaign: Campaign, index: int, trials: Sequence[Trial]) -> None:
    settings, colour = campaign.settings, _colour(campaign, index)
    size = 4.5 if len(campaign.trials) < 500 else 1.5
    axes.plot([trial.x for trial in trials], _values(trials), "o", ms=size, color=colour)
    axes.set_title(_literal(stage_labels(settings)[index - 1], 80), loc="left", fontsize=10, pad=3)
    if index <= settings.n_constraints:
        axes.axhline(settings.constraints[index - 1].limit, color=colour, lw=1, ls="--")
    elif best := campaign.best:
        axes.plot([best.x], _values([best]), clip_on=False, **_STAR)
    if not trials:
        axes.set_yticks([])
        axes.text(0.5, 0.7, "no trial ended here", ha="center", c="0.4", transform=axes.transAxes)


def _marks_panel(axes: Axes, campaign: Campaign, by_index: dict[int, list[Trial]]) -> None:
    names = [*campaign.settings.stage_names[:-1], campaign.settings.objective_label]
    rows = [(names[j - 1], trials, "|", _colour(campaign, j)) for j, trials in by_index.items()]
    for state, marker, colour in (
        (TrialState.FAILED, "x", _FAILED),
        (TrialState.PENDING, "d", _PENDING),
    ):
        if trials := campaign.in_state(state):
            rows.append((str(state), trials, marker, colour))
    for row, (_, trials, marker, colour) in enumerate(rows):
        xs = [trial.x for trial in trials]
        axes.plot(xs, [row] * len(xs), marker, ms=7, color=colour, mfc="none")
    labels = [f"{_literal(name, 16)} ({len(trials)})" for name, trials, *_ in rows]
    axes.set_yticks(range(len(rows)), labels, fontsize=9)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(_literal(heading(campaign.settings.x_label, campaign.settings.x_unit), 80))


def _progress_panel(axes: Axes, campaign: Campaign) -> None:
    feasible = [trial for trial in campaign.trials if campaign.is_feasible(trial)]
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
def draw(figure: Figure, campaign: Campaign, name: str) -> Figure:
    """A panel for each stage's values, a row of marks for each index, and the progress."""
    settings, complete = campaign.settings, campaign.in_state(TrialState.COMPLETE)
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
    (a, b), stretches = settings.bounds, feasible_stretches(campaign)
    for axes in along_x:
        margin = (b / a) ** 0.015 if settings.log else 0.015 * (b - a)
        axes.set_xscale("log" if settings.log else "linear")
        axes.set_xlim((a / margin, b * margin) if settings.log else (a - margin, b + margin))
        axes.tick_params(which="both", labelbottom=axes is along_x[-1])
        spans = [(low, high - low) for low, high in stretches]
        place = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), color=_FEASIBLE, lw=2, zorder=0, transform=place)
    for axes, index in zip(along_x, panels, strict=False):
        _stage_panel(axes, campaign, index, by_index[index])
    _marks_panel(along_x[-1], campaign, by_index)
    _progress_panel(progress, campaign)

    title = f"{_literal(name)}: {plural(len(campaign.trials), 'trial')}"
    if best := campaign.best:
        title += f", best {best.value:.6g} at {_literal(settings.x_label, 24)} = {best.x:.6g}"
    figure.suptitle(title)
    legend = [Patch(color=_FEASIBLE, label="looks feasible"), Line2D([], [], label="best", **_STAR)]
    if settings.constraints:
        legend.append(Line2D([], [], color="0.4", lw=1, ls="--", label="limit"))
    figure.legend(handles=legend, loc="outside lower center", ncols=3, frameon=False)
    return figure
