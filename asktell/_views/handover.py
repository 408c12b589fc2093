"""Compare the recommended design with the starting design."""

from __future__ import annotations

from asktell._campaign.advice.recommendation import Recommendation
from asktell._campaign.formatting import (
    brief,
    exact,
    significant,
    with_error,
    with_unit,
    without_empty_columns,
)
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.variables import Choice, Domain
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import Origin, TrialRecord, TrialState, as_asked
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import as_numeric, nominal
from asktell._campaign.wording import Phrase, phrase, wording

# With more variables than this, a point is shown as a table and not on one line.
MOST_ON_A_LINE = 4


def _start(campaign: Campaign) -> dict[str, object]:
    """Return the starting point. If none is set and trial 1 was queued, its point is the start."""
    settings = campaign.settings
    if isinstance(settings.start, float):
        return {settings.x_label: settings.start}
    if settings.start is not None:
        return dict(settings.start)
    is_queued_first = campaign.trials and campaign.trials[0].origin is Origin.QUEUED
    return dict(as_asked(campaign.trials[0])) if is_queued_first else {}


def _trial_at(campaign: Campaign, start: dict[str, object]) -> TrialRecord | None:
    """Return the first completed trial at the start, or else a failed one there, or else None."""
    wanted = (start | campaign.context).items()
    answered = (t for t in campaign.trials if t.state in (TrialState.COMPLETE, TrialState.FAILED))
    there = [t for t in answered if wanted <= as_asked(t).items() or wanted <= t.x.items()]
    return min(there, key=lambda trial: trial.state is TrialState.FAILED, default=None)


def _range(domain: Domain) -> str:
    if isinstance(domain, Choice):
        return ""
    return "fixed" if domain.low == domain.high else f"{brief(domain.low)} to {brief(domain.high)}"


def has_design_table(campaign: Campaign) -> bool:
    """Return whether the design is shown as a table: with many variables, or with a start."""
    return len(campaign.space.domains) > MOST_ON_A_LINE or bool(_start(campaign))


def design_table(campaign: Campaign, advice: Recommendation[Point]) -> list[list[str]]:
    """Return a header, and a row for each variable."""
    start = _start(campaign)
    rows = [["variable", "start", "recommended", "unit", "range"]]
    for name, domain in campaign.space.domains.items():
        level = advice.x[name]
        value = wording().value(level)
        if level is not None and name in advice.errors:
            value = with_error(level, advice.errors[name])
        rows.append([name, wording().value(start.get(name)), value, domain.unit, _range(domain)])
    return without_empty_columns(rows)


def _change(name: str, unit: str, sign: int, before: float, now: float) -> str:
    """Return how an objective changed. `sign` is 1 if it is minimized, and -1 if maximized."""
    values = f"{name} goes from {brief(before)} to {with_unit(brief(now), unit)}"
    if before == now:
        return f"{name} stays at {with_unit(brief(now), unit)}"
    amount = with_unit(significant(abs(now - before), 4), unit)
    # A percentage is meaningful only if the value keeps its sign.
    if before * now > 0:
        amount += f" ({significant(100 * abs(now / before - 1), 3)}%)"
    direction = "better" if sign * (before - now) > 0 else "worse"
    return f"{values}: {direction} by {amount}"


def gain_words(campaign: Campaign, advice: Recommendation[Point]) -> str:
    """Return how the recommendation compares with the start, once that has been tried."""
    start = _start(campaign)
    trial = _trial_at(campaign, start) if start else None
    if trial is None:
        return ""
    outputs = campaign.settings.outputs
    lines = []
    for output, name in zip(
        outputs.objectives, campaign.settings.criterion.objectives, strict=True
    ):
        before = as_numeric(value_of(trial, output))
        now = advice.objectives[name].value if advice.objectives else advice.value
        if before is not None and trial.state is TrialState.COMPLETE:
            lines.append(_change(name, output.unit, output.sign, nominal(before), now))
    ended = outputs.at(trial.index) if trial.index else None
    if ended is None:
        lines.append(f"The start, trial {trial.id}, failed")
    elif ended.limit:
        violates = f"{phrase(Phrase.VIOLATES)} {ended.limit}"
        lines.append(f"The start, trial {trial.id}, {violates}: it has {exact(trial.value)}")
    return "\n".join(lines)
