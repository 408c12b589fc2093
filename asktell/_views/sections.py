"""Cross-sections of the surrogate model: slices along one variable, and a map over two."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from asktell._campaign.advice.recommendation import Recommendation, curve
from asktell._campaign.bridge.several_variables import SeveralVariables
from asktell._campaign.checks import MAX_CHOICES
from asktell._campaign.formatting import exact
from asktell._campaign.problem.limits import ends
from asktell._campaign.problem.outputs import Kind, Output
from asktell._campaign.problem.variables import Choice
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._views.drawing import FAILED, LARGEST, PENDING, STAR, colour_of, literal, wrapped
from asktell._views.status import heading

RULED_OUT = "#DDDDDD"
_SMALL_STAR: dict[str, Any] = STAR | {"ms": 11}
# The number of grid points along a slice, and along each side of the map.
_SLICE_POINTS = 120
_MAP_POINTS = 120
_MOST_TICKS = 6
# In characters.
_TITLE_WIDTH = 56
_MOST_TITLE_LINES = 3
# A variable with at most this many values is drawn as separate values, and not as a curve.
_MOST_SEPARATE_VALUES = 30


class Sections:
    """Draws cross-sections of the model through one point, the centre.

    The centre is the recommendation, or else the trial nearest to being feasible, or else the
    middle of the ranges. `centre_name` says which, for titles. In the methods, `k` is the index of
    a variable.
    """

    def __init__(self, campaign: Campaign, advice: Recommendation[Any] | None) -> None:
        encoding = campaign.encoding
        assert isinstance(encoding, SeveralVariables)
        self._campaign = campaign
        self._encoding = encoding
        self._advice = advice
        if advice:
            self.centre_name = "the recommendation"
            centre = encoding.place(advice.x)
        elif campaign.nearest_miss:
            self.centre_name = "the trial nearest to feasible"
            centre = encoding.place(campaign.nearest_miss.x)
        else:
            self.centre_name = "the middle of their ranges"
            centre = encoding.middle
        self._centre = np.array(centre)

    def _is_discrete(self, k: int) -> bool:
        """Return whether variable k is drawn as separate values, being categorical or coarse."""
        space = self._encoding.search_space
        return bool(space.counts[k] <= _MOST_SEPARATE_VALUES or not space.ordered[k])

    def _half_step(self, k: int) -> float:
        """Return half a step of variable k if it is drawn as separate values, or else 0."""
        step = self._encoding.ranges[k].step or 0.0
        return step / 2 if self._is_discrete(k) else 0.0

    def _grid(self, k: int, count: int) -> Any:
        """Return the coordinates at which to evaluate variable k: all its values, or `count`."""
        span = self._encoding.ranges[k]
        box = self._encoding.search_space
        if self._is_discrete(k):
            return span.low + np.arange(min(box.counts[k], MAX_CHOICES)) * (span.step or 0.0)
        spaced = np.geomspace if span.log else np.linspace
        return spaced(span.low, span.high, count)

    def _cut(self, coordinates: dict[int, Any]) -> Any:
        """Return the points of a cross-section, and whether each is allowed.

        `coordinates` has an array for each variable that varies, by index. The other variables are
        at the centre.
        """
        return self._encoding.search_space.cut(
            self._centre, {k: p.ravel() for k, p in coordinates.items()}
        )

    def _is_infeasible(self, points: Any) -> Any:
        chance = self._campaign.search.model.feasibility(points)
        # On the boundary of a noisy constraint, the recommendation itself is only about 50% likely
        # to be feasible. The threshold is lowered so that it is not shaded as infeasible.
        threshold = min(0.5, self._advice.feasibility / 2) if self._advice else 0.5
        return chance < threshold

    def _set_up_axis(self, axes: Axes, side: str, k: int, *, named: bool = True) -> None:
        """Set up the x or the y axis for a variable."""
        span = self._encoding.ranges[k]
        domain = self._encoding.domains[k]
        axis = getattr(axes, f"{side}axis")
        half = self._half_step(k)
        is_log = span.log and not half
        limits = np.clip([span.low - half, span.high + half], -LARGEST, LARGEST)
        axes.set(**{f"{side}scale": "log" if is_log else "linear", f"{side}lim": limits})
        if isinstance(domain, Choice):
            coordinates = range(0, len(domain.values), math.ceil(len(domain.values) / _MOST_TICKS))
            labels = [literal(exact(domain.values[each]), 12) for each in coordinates]
            is_long = side == "x" and len(labels) * max(map(len, labels)) > 20
            style = {"rotation": 30, "ha": "right"} if is_long else {}
            axis.set_ticks(coordinates, labels, **style)
        elif not is_log:
            axis.set_major_locator(MaxNLocator(4, integer=isinstance(domain.step, int)))
        elif 5 < span.high / span.low < 1000:
            axis.set_major_locator(
                LogLocator(subs=(1, 2, 5) if span.high < 50 * span.low else (1,))
            )
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        if named:
            axis.set_label_text(literal(heading(self._encoding.names[k], domain.unit), 26), size=9)
        axes.tick_params(labelsize=8)

    def _cell_edges(self, k: int, coordinates: Any) -> Any:
        """Return the edges of the cells around some coordinates of variable k."""
        half = self._half_step(k)
        middles = coordinates[:-1] / 2 + coordinates[1:] / 2
        return np.concatenate([[coordinates[0] - half], middles, [coordinates[-1] + half]])

    def _shade(self, axes: Axes, x: Any, y: Any, ruled_out: Any, **style: Any) -> None:
        """Shade in grey the cells where `ruled_out` is true."""
        grey = np.ma.masked_array(np.zeros(ruled_out.shape), ~ruled_out)
        axes.pcolormesh(x, y, grey, cmap=ListedColormap([RULED_OUT]), rasterized=True, **style)

    def _marks(self, axes: Axes, pair: list[int], trials: list[TrialRecord], **style: Any) -> None:
        """Mark trials on the map, at their values of the two variables in `pair`."""
        coordinates = [
            self._encoding.place(trial.x)
            for trial in trials
            if not trial.outside and None not in [trial.x[self._encoding.names[k]] for k in pair]
        ]
        size = 5 if len(self._campaign.trials) < 500 else 1.5
        xs, ys = np.reshape(coordinates, (-1, len(self._centre))).T[pair]
        axes.plot(xs, ys, ls="", ms=size, **style)

    def map(self, axes: Axes, names: Sequence[str]) -> None:
        """Draw the predicted objective and feasible region over two variables, and all trials."""
        campaign = self._campaign
        settings = self._campaign.settings
        pair = [self._encoding.names.index(name) for name in names]
        coordinates = [self._grid(k, _MAP_POINTS) for k in pair]
        grids = np.meshgrid(*coordinates)
        edges = list(map(self._cell_edges, pair, coordinates))
        points, is_allowed = self._cut(dict(zip(pair, grids, strict=True)))
        ruled_out = (self._is_infeasible(points) | ~is_allowed).reshape(grids[0].shape)
        values = curve(campaign, settings.outputs.objective, points)[0].clip(-LARGEST, LARGEST)
        shown = np.ma.masked_invalid(np.where(ruled_out, np.nan, values.reshape(ruled_out.shape)))
        if shown.count():
            # The worst tenth shares one colour, so that the rest can be told apart.
            low, high = np.quantile(shown.compressed(), (0.1, 1) if settings.maximize else (0, 0.9))
            colours = "YlGnBu" if settings.maximize else "YlGnBu_r"
            mesh = axes.pcolormesh(
                *edges, shown, cmap=colours, vmin=low, vmax=high, rasterized=True
            )
            bar = axes.figure.colorbar(mesh, extend="min" if settings.maximize else "max")
            bar.set_label(literal(heading(settings.objective_label, settings.objective_unit)))
        self._shade(axes, edges[0], edges[1], ruled_out)
        self._marks(axes, pair, campaign.feasible, marker="o", mfc="white", mec="black", mew=0.6)
        self._marks(axes, pair, campaign.infeasible, marker="|", color=PENDING)
        self._marks(axes, pair, campaign.in_state(TrialState.FAILED), marker="x", color=FAILED)
        if self._advice:
            axes.plot(*self._centre[pair], clip_on=False, zorder=4, **STAR)
        for side, k in zip("xy", pair, strict=True):
            self._set_up_axis(axes, side, k)
        title = f"Predicted {settings.objective_label} over {names[0]} and {names[1]}"
        if len(self._centre) > 2:
            title += f", with the other variables at {self.centre_name}"
        lines = wrapped(title, _TITLE_WIDTH)[:_MOST_TITLE_LINES]
        if len(self._centre) > 2:
            lines.append("(all trials are projected onto this plane)")
        axes.set_title("\n".join(lines), loc="left", fontsize=10, pad=3)

    def _slice(self, axes: Axes, k: int, stage: Output) -> Any:
        """Draw a stage's prediction along variable k, and return the predicted values."""
        coordinates = self._grid(k, _SLICE_POINTS)
        colour = colour_of(stage)
        points, is_allowed = self._cut({k: coordinates})
        rows = curve(self._campaign, stage, points).clip(-LARGEST, LARGEST)
        value, low, high = np.where(is_allowed, rows, np.nan)
        if stage.kind is Kind.CHECK:
            low = high = value
        ruled_out = (self._is_infeasible(points) | ~is_allowed)[None]
        transform = axes.get_xaxis_transform()
        self._shade(
            axes, self._cell_edges(k, coordinates), [0, 1], ruled_out, transform=transform, zorder=0
        )
        if self._is_discrete(k):
            axes.vlines(
                coordinates, low, high, color=colour, alpha=0.25, lw=min(8, 60 / len(coordinates))
            )
            axes.plot(coordinates, value, "o", ms=3, color=colour)
        else:
            axes.fill_between(coordinates, low, high, color=colour, alpha=0.18, lw=0)
            axes.plot(coordinates, value, color=colour, lw=1.2)
        return value

    def slices(
        self, panels: Sequence[Axes], names: Sequence[str], stage: Output, *, is_last: bool
    ) -> None:
        """Draw a stage's prediction along each of some variables, on a shared y scale."""
        seen = []
        constraint = stage.limit
        is_check = stage.kind is Kind.CHECK
        limits = [end for end, _ in ends(constraint)] if constraint and not is_check else []
        limits = np.clip(list(filter(math.isfinite, limits)), -LARGEST, LARGEST).tolist()
        for axes, k in zip(panels, map(self._encoding.names.index, names), strict=True):
            seen += self._slice(axes, k, stage).tolist()
            for limit in limits:
                axes.axhline(limit, color=colour_of(stage), lw=1, ls="--")
            if self._advice and constraint:
                axes.axvline(self._centre[k], color="0.5", lw=0.6)
            elif self._advice:
                value = min(max(self._advice.value, -LARGEST), LARGEST)
                axes.plot(self._centre[k], value, clip_on=False, zorder=4, **_SMALL_STAR)
                seen.append(value)
            self._set_up_axis(axes, "x", k, named=is_last)
        title = literal(stage.name, 14)
        if stage.unit:
            title += f"\n({literal(stage.unit, 12)})"
        if is_check:
            title += "\n(chance)"
        panels[0].set_ylabel(title, size=9)
        # The band is very wide far from the data, so the y limits follow the predicted values.
        known = [0.0, 1.0] if is_check else [*filter(math.isfinite, seen), *limits]
        if known:
            margin = 0.15 * (max(known) - min(known)) or abs(known[0]) or 1.0
            panels[0].set_ylim(min(known) - margin, max(known) + margin)
        if not any(map(math.isfinite, seen)):
            transform = panels[0].transAxes
            panels[0].text(0.5, 0.7, "no value was told", ha="center", c="0.4", transform=transform)
            panels[0].set_yticks(limits)
