"""The plot of the Pareto front of several objectives."""

from __future__ import annotations

import math
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from asktell._campaign.advice.recommendation import front_values
from asktell._campaign.formatting import exact
from asktell._campaign.problem.variables import Choice
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import nominal, plotted
from asktell._views.drawing import (
    BLUE,
    LARGEST,
    STAR,
    literal,
    subfigures_under_heading,
)
from asktell._views.status import heading

_COLUMNS = 3
_MOST_LABELLED = 25


def _panels(part: SubFigure, count: int) -> list[Axes]:
    columns = min(count, _COLUMNS)
    return [part.add_subplot(math.ceil(count / columns), columns, k + 1) for k in range(count)]


def _plot_variables(part: SubFigure, campaign: Campaign, first: Any, title: str) -> None:
    """Plot each variable against `first`, the first objective's values on the Pareto front."""
    front = campaign.front
    best = campaign.best
    names = campaign.space.free
    part.suptitle(
        "The value of each variable along the Pareto front", x=0.01, ha="left", fontsize=10
    )
    for axes, name in zip(_panels(part, len(names)), names, strict=True):
        domain = campaign.space.domains[name]
        levels: list[Any] = [trial.x[name] for trial in front]
        if isinstance(domain, Choice) and not domain.ordered:
            used = list(dict.fromkeys(levels))
            axes.set_yticks(range(len(used)), [literal(exact(each), 14) for each in used])
            levels = list(map(used.index, levels))
        elif not isinstance(domain, Choice):
            axes.set_yscale("log" if domain.log else "linear")
            # An invisible line makes the axis cover the variable's whole range.
            ends = np.clip([domain.low, domain.high], -LARGEST, LARGEST)
            axes.plot([first[0]] * 2, ends, alpha=0)
        levels = [math.nan if each is None else each for each in levels]
        axes.plot(first, levels, "o", ms=4, color=BLUE)
        if best:
            axes.plot(first[front.index(best)], levels[front.index(best)], **STAR)
        axes.set(xlabel=title, ylabel=literal(heading(name, domain.unit), 24))


def draw_front(figure: Figure, campaign: Campaign) -> Figure:
    """Plot the Pareto front for each pair of objectives, and then each variable along it."""
    objectives = campaign.settings.criterion.pareto_objectives
    pairs = list(combinations(range(len(objectives)), 2))
    heights = [
        3.4 * math.ceil(len(pairs) / _COLUMNS),
        0.3 + 2.2 * math.ceil(len(campaign.space.free) / _COLUMNS),
    ]
    top, bottom = subfigures_under_heading(figure, campaign, heights)
    best = campaign.best
    if not best:
        top.text(0.5, 0.5, "no feasible trial", ha="center", c="0.4")
        return figure
    outputs = campaign.settings.outputs.objectives
    signs = [each.sign for each in outputs]
    front = np.array([list(map(nominal, each.values())) for each in front_values(campaign)])
    front = front.clip(-LARGEST, LARGEST)
    measured = np.array(
        [[plotted(value_of(t, each)) for each in outputs] for t in campaign.feasible]
    )
    titles = [literal(heading(name, each.unit), 30) for name, each in objectives.items()]
    for axes, pair in zip(_panels(top, len(pairs)), map(list, pairs), strict=True):
        axes.plot(
            *measured.T[pair].clip(-LARGEST, LARGEST),
            "o",
            ms=3,
            color="0.7",
            label="feasible trials",
        )
        axes.plot(
            *front.T[pair],
            "o-" if len(objectives) == 2 else "o",
            ms=4,
            lw=0.8,
            color=BLUE,
            label="Pareto front",
        )
        axes.plot(*front[campaign.front.index(best), pair], label="balanced compromise", **STAR)
        if len(front) <= _MOST_LABELLED:
            for trial, xy in zip(campaign.front, front[:, pair], strict=True):
                axes.annotate(
                    str(trial.id), xy, (4, 3), textcoords="offset points", size=7, c="0.4"
                )
        labels = [f"{titles[k]}, {'higher' if signs[k] < 0 else 'lower'} is better" for k in pair]
        axes.set(xlabel=labels[0], ylabel=labels[1])
    top.axes[0].legend(frameon=False, fontsize=9)
    _plot_variables(bottom, campaign, front[:, 0], titles[0])
    return figure
