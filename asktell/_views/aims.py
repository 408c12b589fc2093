"""The pictures of a trade-off between objectives, and of a match to data."""

from __future__ import annotations

import math
import textwrap
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from asktell._campaign.advice.recommendation import front_values, recommendation
from asktell._campaign.formatting import exact, plural
from asktell._campaign.named import look_up
from asktell._campaign.problem.aims import Match, at_the_data, residuals
from asktell._campaign.problem.variables import Choice
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import Value, nominal, plotted
from asktell._views.advice import advice_words, state_words
from asktell._views.drawing import BLUE, FAILED, LARGEST, STAR, literal, progress_panel
from asktell._views.status import heading

_COLUMNS, _MOST_CURVES, _MOST_LABELLED = 3, 4, 25


def _parts(figure: Figure, campaign: Campaign, heights: list[float]) -> list[SubFigure]:
    """Write the recommendation at the top, and return a part of each height below it."""
    advice = recommendation(campaign)
    words = [*(advice_words(campaign, advice) if advice else ()), f"State: {state_words(campaign)}"]
    lines = [literal(line, 130) for each in words for line in textwrap.wrap(each, 125)][:14]
    heights = [0.45 + 0.17 * len(lines), *heights]
    figure.set_size_inches(10, sum(heights))
    figure.set_dpi(110)
    figure.set_layout_engine("constrained")
    head, *rest = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    title = f"{literal(campaign.name)}, {plural(len(campaign.trials), 'trial')}"
    head.text(0.5, 1 - 0.08 / heights[0], title, ha="center", va="top", size=12)
    head.text(0.5, 1 - 0.35 / heights[0], "\n".join(lines), ha="center", va="top", size=9, c="0.3")
    return rest


def _panels(part: SubFigure, count: int) -> list[Axes]:
    columns = min(count, _COLUMNS)
    return [part.add_subplot(math.ceil(count / columns), columns, k + 1) for k in range(count)]


def _settings_along(part: SubFigure, campaign: Campaign, first: Any, title: str) -> None:
    front, best, names = campaign.front, campaign.best, campaign.space.free
    part.suptitle("the settings that give the front", x=0.01, ha="left", fontsize=10)
    for axes, name in zip(_panels(part, len(names)), names, strict=True):
        domain = campaign.space.domains[name]
        levels: list[Any] = [trial.x[name] for trial in front]
        if isinstance(domain, Choice) and not domain.ordered:
            used = list(dict.fromkeys(levels))
            axes.set_yticks(range(len(used)), [literal(exact(each), 14) for each in used])
            levels = list(map(used.index, levels))
        elif not isinstance(domain, Choice):
            axes.set_yscale("log" if domain.log else "linear")
            axes.plot(
                [first[0]] * 2, np.clip([domain.low, domain.high], -LARGEST, LARGEST), alpha=0
            )
        levels = [math.nan if each is None else each for each in levels]
        axes.plot(first, levels, "o", ms=4, color=BLUE)
        if best:
            axes.plot(first[front.index(best)], levels[front.index(best)], **STAR)
        axes.set(xlabel=title, ylabel=literal(heading(name, domain.unit), 24))


def draw_trade_off(figure: Figure, campaign: Campaign) -> Figure:
    """Each pair of objectives, and then each setting along the front."""
    goals = campaign.settings.criterion.traded
    pairs = list(combinations(range(len(goals)), 2))
    heights = [
        3.4 * math.ceil(len(pairs) / _COLUMNS),
        0.3 + 2.2 * math.ceil(len(campaign.space.free) / _COLUMNS),
    ]
    top, bottom = _parts(figure, campaign, heights)
    if not (best := campaign.best):
        top.text(0.5, 0.5, "no feasible trial", ha="center", c="0.4")
        return figure
    outputs = campaign.settings.outputs.objectives
    signs = [each.sign for each in outputs]
    front = np.array([[*map(nominal, each.values())] for each in front_values(campaign)]).clip(
        -LARGEST, LARGEST
    )
    told = np.array([[plotted(value_of(t, each)) for each in outputs] for t in campaign.feasible])
    titles = [literal(heading(name, each.unit), 30) for name, each in goals.items()]
    for axes, pair in zip(_panels(top, len(pairs)), map(list, pairs), strict=True):
        axes.plot(
            *told.T[pair].clip(-LARGEST, LARGEST), "o", ms=3, color="0.7", label="feasible trials"
        )
        axes.plot(
            *front.T[pair],
            "o-" if len(goals) == 2 else "o",
            ms=4,
            lw=0.8,
            color=BLUE,
            label="the front",
        )
        axes.plot(*front[campaign.front.index(best), pair], label="balanced", **STAR)
        for trial, point in (
            zip(campaign.front, front[:, pair], strict=True) if len(front) <= _MOST_LABELLED else ()
        ):
            axes.annotate(str(trial.id), point, (4, 3), textcoords="offset points", size=7, c="0.4")
        wanted = [f"{titles[k]}, {'more' if signs[k] < 0 else 'less'} is better" for k in pair]
        axes.set(xlabel=wanted[0], ylabel=wanted[1])
    top.axes[0].legend(frameon=False, fontsize=9)
    _settings_along(bottom, campaign, front[:, 0], titles[0])
    return figure


def _curve(part: SubFigure, name: str, match: Match, told: Value | None) -> None:
    upper, lower = part.subplots(2, sharex=True, height_ratios=[2.2, 1])
    has_value = ~np.isnan(match.values)
    at = (np.arange(1, len(has_value) + 1) if match.at is None else match.at)[has_value]
    values, sd = match.values[has_value], None if match.sd is None else match.sd[has_value]
    size, order = 4 if len(at) < 300 else 1, np.argsort(at, kind="stable")
    upper.errorbar(
        at,
        values,
        sd if len(at) < 300 else None,
        fmt="o",
        ms=size,
        color="0.3",
        lw=0.8,
        label="data",
    )
    if told is not None:
        curve = at_the_data(name, match, told)
        upper.plot(at[order], curve[order], color=BLUE, zorder=3, label="best trial")
        lower.plot(at, (curve - values) / (1 if sd is None else sd), "o", ms=size, color=FAILED)
    if match.spans_decades:
        upper.set_yscale("log")
    upper.set_ylabel(literal(heading(name, match.unit), 30))
    upper.legend(frameon=False, fontsize=9)
    lower.axhline(0, color="0.5", lw=0.8)
    lower.set(
        xlabel="point" if match.at is None else "abscissa",
        ylabel="residual" + " / sd" * (sd is not None),
    )


def _numbers(axes: Axes, campaign: Campaign, names: list[str]) -> None:
    matches, best = campaign.settings.criterion.data, campaign.best
    for k, name in enumerate(names if best else ()):
        assert best
        told = look_up(name, best.measured) or 0.0
        axes.barh(k, residuals(matches, name, told)[0], 0.5, color=FAILED)
    labels = [literal(f"{name} = {matches[name]}", 36) for name in names]
    axes.set_yticks(range(len(names)), labels)
    axes.axvline(0, color="0.5", lw=0.8)
    axes.set(xlabel="the best trial less the data, scaled as in the misfit", ylim=(len(names), -1))


def draw_match(figure: Figure, campaign: Campaign) -> Figure:
    """The data, the best trial's outputs, their residuals, and the progress."""
    matches, best = campaign.settings.criterion.data, campaign.best
    curves = [name for name, each in matches.items() if each.is_curve][:_MOST_CURVES]
    numbers = [name for name, each in matches.items() if not each.is_curve]
    heights = [4.2] * len(curves) + [0.9 + 0.2 * len(numbers)] * bool(numbers)
    *parts, last = _parts(figure, campaign, [*heights, 1.8])
    for part, name in zip(parts, curves, strict=False):
        _curve(part, name, matches[name], look_up(name, best.measured) if best else None)
    if numbers:
        _numbers(parts[-1].subplots(), campaign, numbers)
    progress_panel(progress := last.subplots(), campaign)
    progress.set(ylabel="misfit", yscale="log" if best and best.value else "linear")
    return figure
