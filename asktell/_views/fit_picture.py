"""The plot of a calibration: the data, the best fit with its band, and the fit's statistics."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from asktell._campaign.advice.fit import Fit, fit_of
from asktell._campaign.advice.fit_report import report_sections, section_lines
from asktell._campaign.problem.match import Match
from asktell._campaign.state.campaign import Campaign
from asktell._views.drawing import BLUE, FAILED, literal, progress_panel, subfigures_under_heading
from asktell._views.fit import curve_rows
from asktell._views.status import heading

_MOST_CURVES = 6
# With more points than this, markers are dots and have no error bars.
_MANY_POINTS = 300
_MOST_TABLE_LINES = 60
# In inches.
_LINE_HEIGHT = 0.15


def _plot_curve(part: SubFigure, name: str, match: Match, fit: Fit[Any] | None) -> None:
    """Plot a matched curve with the best fit, and its residuals below."""
    upper, lower = part.subplots(2, sharex=True, height_ratios=[2.2, 1])
    rows = curve_rows(name, match, fit)
    at = rows["at"]
    is_dense = len(at) >= _MANY_POINTS
    size = 1 if is_dense else 4
    bars = None if is_dense else rows.get("sd")
    upper.errorbar(at, rows["data"], bars, fmt="o", ms=size, color="0.3", lw=0.8, label="data")
    if fit:
        upper.plot(at, rows["best"], color=BLUE, zorder=3, label="best fit")
        if match.spans_decades:
            upper.set_yscale("log")
        # The y limits are restored afterwards, so that a very wide band does not squash the data.
        limits = upper.get_ylim()
        for axes, ends, label in (
            (upper, (rows["low"], rows["high"]), "90% band"),
            (lower, (-rows["residual_band"], rows["residual_band"]), None),
        ):
            axes.fill_between(at, *ends, color=BLUE, alpha=0.2, lw=0, label=label)
        upper.set_ylim(limits)
        is_outlier = rows["is_outlier"]
        lower.plot(at[~is_outlier], rows["residual"][~is_outlier], "o", ms=size, color=FAILED)
        if is_outlier.any():
            marks = at[is_outlier], rows["data"][is_outlier]
            upper.plot(*marks, "x", ms=9, color=FAILED, label="outlier")
        reach = 1.15 * np.abs(rows["residual"][~is_outlier]).max(initial=0)
        if 0 < reach < np.inf:
            lower.set_ylim(-reach, reach)
    upper.set_ylabel(literal(heading(name, match.unit), 30))
    upper.legend(frameon=False, fontsize=9)
    lower.axhline(0, color="0.5", lw=0.8)
    lower.set_xlabel("point" if match.at is None else "abscissa")
    lower.set_ylabel("residual / sd" if match.has_sd else "residual")


def _plot_scalars(axes: Axes, numbers: dict[str, Match], fit: Fit[Any] | None) -> None:
    """Plot a bar with the scaled residual of each output that is matched to a single number."""
    for k, (name, match) in enumerate(numbers.items()):
        if fit:
            magnitude = abs(match.values[0]) or 1.0
            scale = magnitude if match.sd is None else match.sd[0]
            axes.barh(k, fit.outputs[name].residuals / scale, 0.5, color=FAILED)
    labels = [literal(f"{name} = {match}", 36) for name, match in numbers.items()]
    axes.set_yticks(range(len(numbers)), labels)
    axes.axvline(0, color="0.5", lw=0.8)
    axes.set_xlabel(
        "residual (best fit - data), divided by the data's sd, or else by their magnitude"
    )
    axes.set_ylim(len(numbers), -1)


def _table_lines(campaign: Campaign, fit: Fit[Any] | None) -> list[str]:
    lines = section_lines(report_sections(campaign, fit)) if fit else []
    if len(lines) > _MOST_TABLE_LINES:
        lines = [*lines[:_MOST_TABLE_LINES], "…"]
    return [literal(line, 135) for line in lines]


def draw_fit(figure: Figure, campaign: Campaign, *, with_tables: bool) -> Figure:
    """Draw a calibration. Of many curves, those with the largest share of the misfit are shown."""
    fit = fit_of(campaign)
    matches = campaign.settings.criterion.data
    curves = [name for name, each in matches.items() if each.is_curve]
    if fit and len(curves) > _MOST_CURVES:
        curves.sort(key=lambda name: -fit.outputs[name].share)
    numbers = {name: each for name, each in matches.items() if not each.is_curve}
    tables = _table_lines(campaign, fit) if with_tables else []

    heights = [3.6 for _ in curves[:_MOST_CURVES]]
    if numbers:
        heights.append(0.9 + 0.2 * len(numbers))
    heights.append(1.8)
    if tables:
        heights.append(0.2 + _LINE_HEIGHT * len(tables))
    parts = iter(subfigures_under_heading(figure, campaign, heights))

    for name in curves[:_MOST_CURVES]:
        _plot_curve(next(parts), name, matches[name], fit)
    if numbers:
        _plot_scalars(next(parts).subplots(), numbers, fit)
    progress = next(parts).subplots()
    progress_panel(progress, campaign)
    best = campaign.best
    progress.set(ylabel="misfit", yscale="log" if best and best.value else "linear")
    if tables:
        next(parts).text(0.07, 1, "\n".join(tables), va="top", family="monospace", size=8)
    return figure
