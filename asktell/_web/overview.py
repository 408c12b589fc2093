"""The parts of the main page that need the surrogate model or the history, and so are cached."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from asktell._campaign.advice.fit import fit_of
from asktell._campaign.advice.fit_report import Section, report_sections
from asktell._campaign.advice.prediction import Prediction
from asktell._campaign.advice.recommendation import (
    Recommendation,
    noise_found,
    predict,
    recommendation,
)
from asktell._campaign.formatting import plural, significant, with_error, without_empty_columns
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import CHECK, Constraint
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import EventRecord, StopReason
from asktell._campaign.trials.words import trial_words
from asktell._campaign.values import Value
from asktell._views import advice as words
from asktell._views.constraints import constraint_table
from asktell._views.criteria import has_enough_trials, rounded_to_interval
from asktell._views.handover import gain_words
from asktell._views.status import heading
from asktell._web.undoing import LastSave, last_save
from asktell._web.wording import PAGE

_TOO_EARLY = "too few trials to say"
_HEADLINES = {
    None: ("go", "Go on"),
    StopReason.CONVERGED: ("stop", "You can stop"),
    StopReason.TARGET: ("stop", "You can stop"),
    StopReason.BUDGET: ("stuck", "No trials are left"),
    StopReason.STALLED: ("stuck", "The search is stuck"),
    StopReason.NO_FEASIBLE_POINT: ("stuck", "The search is stuck"),
}


class Line(NamedTuple):
    """A row of the recommendation."""

    title: str
    value: str
    interval: str = ""


class Verdict(NamedTuple):
    """Whether to go on, and why. `kind` is "go", "stop" or "stuck"."""

    kind: str
    headline: str
    reasons: list[str]


class Overview(NamedTuple):
    """What the main page shows above the table of trials.

    Attributes:
        variables: A row for each variable of the recommendation.
        outcomes: A row for each output that is predicted there.
        given: The values of the context variables that the recommendation is for, in words.
        gain: How the recommendation compares with the start.
        margins: A table of the limits at the recommendation, if there are any.
        outliers: The indexes of the outputs that look like outliers, by trial id.
    """

    verdict: Verdict
    x: Point | None
    variables: list[Line]
    outcomes: list[Line]
    given: str
    gain: list[str]
    margins: list[list[str]]
    caveats: list[str]
    facts: list[str]
    best: int | None
    front: frozenset[int]
    outliers: Mapping[int, set[int]]
    undo: LastSave | None
    fit: list[Section]


def level_words(value: Value | str | None) -> str:
    """Return a value as the page writes it."""
    return PAGE.value(value)


def outputs(settings: Settings) -> list[tuple[str, str, Constraint | None]]:
    """Return the name, title and any constraint of each modelled output, objectives first."""
    limits = {each.name: each for each in settings.constraints}
    objectives = {name: each.unit for name, each in settings.criterion.objectives.items()}
    found = [
        (name, heading(name, unit), look_up(name, limits)) for name, unit in objectives.items()
    ]
    on_objectives = [limit for _, _, limit in found]
    rest = (each for each in limits.values() if each not in on_objectives)
    return found + [(each.name, heading(each.name, each.unit), each) for each in rest]


def expected(title: str, limit: Constraint | None, prediction: Prediction) -> Line:
    """Return the row that shows a prediction, with its 90% interval."""
    if math.isnan(prediction.value):
        return Line(title, "not known")
    if limit and limit.relation == CHECK:
        return Line(title, f"{prediction.value:.0%} likely")
    value, low, high = rounded_to_interval(prediction)
    if math.isinf(prediction.high - prediction.low):
        return Line(title, f"{'over' if prediction.high > prediction.value else 'under'} {value}")
    if low == high:
        return Line(title, significant(float(value), 6))
    return Line(title, value, f"{low} to {high}")


def _variable_lines(campaign: Campaign, advice: Recommendation[Point]) -> Iterator[Line]:
    for name, level in advice.x.items():
        title = heading(name, campaign.space.domains[name].unit)
        if name in campaign.space.given:
            continue
        if level is not None and campaign.settings.criterion.data:
            value, _, error = with_error(level, advice.errors.get(name, 0.0)).partition(" ± ")
            yield Line(title, value, f"± {error}" if error else "")
        elif level is not None:
            yield Line(title, level_words(level))


def _output_lines(campaign: Campaign, advice: Recommendation[Point]) -> Iterator[Line]:
    settings = campaign.settings
    own = {settings.objective_label: Prediction(advice.value, advice.low, advice.high)}
    predictions = {**predict(campaign, advice.x), **own, **advice.objectives}
    for name, title, limit in outputs(settings):
        prediction = predictions[name]
        line = expected(title, limit, prediction)
        if line.interval and not has_enough_trials(campaign):
            line = Line(title, significant(prediction.value, 3), _TOO_EARLY)
        yield line


def _verdict(campaign: Campaign) -> Verdict:
    if not campaign.trials:
        return Verdict("go", "Go on", ["Run the first trials."])
    kind, headline = _HEADLINES[campaign.stop_reason]
    reasons = [words.state_words(campaign).replace("running: ", "the search is ", 1)]
    since = words.local_optimum_words(campaign)
    if since:
        reasons.append(f"the recommendation is locally optimal {since}")
    return Verdict(kind, headline, [f"{each.rstrip('.')}." for each in reasons])


def _facts(campaign: Campaign) -> Iterator[str]:
    """Yield the remarks that go below the recommendation."""
    settings = campaign.settings
    miss = campaign.nearest_miss
    if miss:
        yield f"nearest to the limits so far is {trial_words(settings, miss)}"
    if not noise_found(campaign):
        if campaign.feasible and not settings.noise:
            yield "the measurements are taken as exact. If they scatter, say so in the set-up"
    elif has_enough_trials(campaign):
        yield f"the noise has {words.noise_size_words(campaign)}"
    shares = words.importance_words(campaign)
    if shares:
        yield f"the importance of each variable for {settings.objective_label}: {shares}"
    left = campaign.search.candidates_left
    if left is not None:
        yield f"{plural(left, 'candidate')} left to try"
    yield from campaign.search.contradictions()


def overview(campaign: Campaign, journal: Sequence[EventRecord]) -> Overview:
    advice = recommendation(campaign)
    best = campaign.best
    outliers: dict[int, set[int]] = {}
    for noise in noise_found(campaign):
        for trial in noise.outliers:
            outliers.setdefault(trial.id, set()).add(noise.output.index)
    outcomes = list(_output_lines(campaign, advice)) if advice else []
    # Whether a limit is active depends on the intervals.
    is_too_early = any(line.interval == _TOO_EARLY for line in outcomes)
    margins = []
    if advice and campaign.settings.constraints and not is_too_early:
        # The column of values is dropped, since the recommendation's own table has them.
        table = constraint_table(campaign.settings, advice)
        margins = without_empty_columns([[limit, *rest] for limit, _, *rest in table])
    caveats = words.caveats(campaign, advice) if advice else []
    front = campaign.front if campaign.settings.criterion.pareto_objectives else []
    fit = fit_of(campaign)
    return Overview(
        verdict=_verdict(campaign),
        x=advice.x if advice else None,
        variables=list(_variable_lines(campaign, advice)) if advice else [],
        outcomes=outcomes,
        given=campaign.space.words(campaign.context),
        gain=gain_words(campaign, advice).splitlines() if advice else [],
        margins=margins,
        caveats=[*words.noise_warnings(campaign), *caveats],
        facts=[f"{each.rstrip('.')}." for each in _facts(campaign)],
        best=best.id if best else None,
        front=frozenset(trial.id for trial in front),
        outliers=outliers,
        undo=last_save(campaign, journal),
        fit=report_sections(campaign, fit) if fit else [],
    )
