"""What the plots share: colours, headings, and the panel that shows progress."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from asktell._campaign.advice.recommendation import recommendation
from asktell._campaign.formatting import brief, plural, sentence, with_unit
from asktell._campaign.problem.outputs import Output
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord
from asktell._views.advice import advice_words, caveats, noise_words, state_words
from asktell._views.criteria import rounded_to_interval

# From Okabe and Ito's palette, which people with any colour vision can tell apart.
_CONSTRAINT_COLOURS = ("#E69F00", "#CC79A7", "#56B4E9", "#8C6D31")
BLUE = "#0072B2"
FEASIBLE = "#CDEBDD"
FAILED = "#D55E00"
PENDING = "#555555"
STAR: dict[str, Any] = {"marker": "*", "ms": 15, "mfc": "#F0E442", "mec": "black", "ls": ""}
MOST_TICKS = 12
_MOST_LINES_OF_A_NOTE = 2
# Matplotlib's tick arithmetic overflows near the largest float.
LARGEST = 1e300


def literal(text: str, width: int = 44) -> str:
    """Return a user's text cut to `width`, and escaped so that Matplotlib reads no maths in it."""
    if len(text) > width:
        text = text[: width - 1] + "…"
    return text.replace("$", r"\$")


def wrapped(text: str, width: int) -> list[str]:
    """Return text as lines of at most `width` characters, escaped as by `literal`."""
    return [literal(line, width) for line in textwrap.wrap(text, width)]


def values_of(trials: Sequence[TrialRecord]) -> Any:
    """Return the trials' values as an array, clipped to what Matplotlib can draw."""
    return np.array([trial.value for trial in trials], dtype=float).clip(-LARGEST, LARGEST)


def colour_of(stage: Output) -> str:
    return (
        _CONSTRAINT_COLOURS[(stage.index - 1) % len(_CONSTRAINT_COLOURS)] if stage.limit else BLUE
    )


def most_violated_constraints(campaign: Campaign, most: int) -> list[Output]:
    """Return the constraints that have ended the most trials, in their own order."""
    counts = Counter(trial.index for trial in campaign.counted)
    ranked = sorted(campaign.settings.outputs.constraints, key=lambda each: -counts[each.index])
    return sorted(ranked[:most], key=lambda each: each.index)


def progress_panel(axes: Axes, campaign: Campaign) -> None:
    """Plot the best feasible value so far against the trial id."""
    feasible = campaign.feasible
    last = max(len(campaign.trials), 1)
    axes.set_title("Best value so far", loc="left", fontsize=10, pad=3)
    axes.set(xlabel="trial", xlim=(0, last * 1.02 + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    best = campaign.best
    if best:
        best_so_far = list(
            accumulate(values_of(feasible), max if campaign.settings.maximize else min)
        )
        numbers = [trial.id for trial in feasible]
        axes.step([*numbers, last], [*best_so_far, best_so_far[-1]], where="post", color=BLUE)
        axes.plot([best.id], best_so_far[-1:], "o", color=BLUE, clip_on=False)
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no feasible trial", ha="center", c="0.4", transform=axes.transAxes)


def headline(campaign: Campaign) -> tuple[str, list[str]]:
    """Return a title that gives the recommendation, and the lines of text to go below it."""
    title = f"{literal(campaign.name)}, {plural(len(campaign.trials), 'trial')}"
    advice = recommendation(campaign)
    if advice:
        if advice.low < advice.high:
            value, low, high = rounded_to_interval(advice)
        else:
            value = low = high = brief(advice.value)
        value = with_unit(value, literal(campaign.settings.objective_unit, 20))
        if campaign.has_several:
            title += f": {literal(campaign.settings.objective_label, 30)} = {value}"
        else:
            title += f": use {literal(campaign.space.words(advice.x, brief), 50)}, for {value}"
        if low != high:
            title += f" ({low} to {high})"
    notes = caveats(campaign, advice) if advice else []
    notes.append(state_words(campaign))
    if campaign.counted:
        notes.append(f"Noise: {noise_words(campaign)[0]}")
    lines = []
    for note in notes:
        lines += wrapped(sentence(note).rstrip(".") + ".", 125)[:_MOST_LINES_OF_A_NOTE]
    return title, lines


def subfigures_under_heading(
    figure: Figure, campaign: Campaign, heights: list[float]
) -> list[SubFigure]:
    """Size the figure, write the recommendation at its top, and return the subfigures below.

    There is one subfigure for each of `heights`, which are in inches.
    """
    advice = recommendation(campaign)
    paragraphs = advice_words(campaign, advice) if advice else []
    paragraphs.append(f"State: {state_words(campaign)}")
    lines = [line for each in paragraphs for line in wrapped(each, 125)][:14]
    heights = [0.45 + 0.17 * len(lines), *heights]
    figure.set_size_inches(10, sum(heights))
    figure.set_dpi(110)
    figure.set_layout_engine("constrained")
    head, *rest = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    title = f"{literal(campaign.name)}, {plural(len(campaign.trials), 'trial')}"
    head.text(0.5, 1 - 0.08 / heights[0], title, ha="center", va="top", size=12)
    head.text(0.5, 1 - 0.35 / heights[0], "\n".join(lines), ha="center", va="top", size=9, c="0.3")
    return rest
