"""What takes the model or the journal to say: the recommendation, the marks, and what to undo."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import takewhile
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
from asktell._campaign.formatting import brief, plural, some, with_error
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import CHECK, Constraint
from asktell._campaign.problem.points import Point
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state import undo
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import EventRecord
from asktell._campaign.trials.words import trial_words
from asktell._campaign.values import Value
from asktell._views import advice as words
from asktell._views.criteria import to_the_doubt
from asktell._views.status import heading
from asktell._web.wording import PAGE


class Line(NamedTuple):
    """A row of the recommendation."""

    title: str
    value: str
    interval: str = ""


class Save(NamedTuple):
    """The times of the first and the last of some changes that were made together."""

    campaign: str
    first: datetime
    last: datetime


class Overview(NamedTuple):
    """`outliers` has the indexes of suspected values, by trial. `undo` is in words."""

    x: Point | None
    settings: list[Line]
    outcomes: list[Line]
    caveats: list[str]
    facts: list[str]
    best: int | None
    front: frozenset[int]
    outliers: Mapping[int, set[int]]
    undo: str
    undo_event: str
    fit: list[Section]


def level_words(value: Value | str | None) -> str:
    return PAGE.value(value)


def outputs(settings: Settings) -> list[tuple[str, str, Constraint | None]]:
    """Return the name, the title and any limit of each output that has a model, the aims first."""
    limits = {each.name: each for each in settings.constraints}
    aims = {name: each.unit for name, each in settings.criterion.objectives.items()}
    found = [(name, heading(name, unit), look_up(name, limits)) for name, unit in aims.items()]
    rest = (each for each in limits.values() if each not in [limit for *_, limit in found])
    return found + [(each.name, heading(each.name, each.unit), each) for each in rest]


def expected(title: str, limit: Constraint | None, prediction: Prediction) -> Line:
    if math.isnan(prediction.value):
        return Line(title, "not known")
    if limit and limit.relation == CHECK:
        return Line(title, f"{prediction.value:.0%} likely")
    value, low, high = to_the_doubt(prediction)
    if math.isinf(prediction.high - prediction.low):
        return Line(title, f"{'over' if prediction.high > prediction.value else 'under'} {value}")
    return Line(
        title, brief(float(value)) if low == high else value, f"{low} to {high}" * (low != high)
    )


def _settings(campaign: Campaign, advice: Recommendation[Point]) -> Iterator[Line]:
    for name, level in advice.x.items():
        title = heading(name, campaign.space.domains[name].unit)
        if level is not None and campaign.settings.criterion.data:
            value, _, error = with_error(level, advice.errors.get(name, 0.0)).partition(" ± ")
            yield Line(title, value, error and f"± {error}")
        elif level is not None:
            yield Line(title, level_words(level))


def _outcomes(campaign: Campaign, advice: Recommendation[Point]) -> Iterator[Line]:
    settings = campaign.settings
    own = {settings.objective_label: Prediction(advice.value, advice.low, advice.high)}
    predictions = {**predict(campaign, advice.x), **own, **advice.objectives}
    for name, title, limit in outputs(settings):
        yield expected(title, limit, predictions[name])


def _facts(campaign: Campaign) -> Iterator[str]:
    settings = campaign.settings
    if campaign.trials:
        yield words.state_words(campaign)
    if miss := campaign.nearest_miss:
        yield f"nearest to the limits so far is {trial_words(settings, miss)}"
    if noise_found(campaign):
        size, *rest = words.noise_words(campaign, noticed="")
        yield f"the noise has {size}"
        yield from rest
    if shares := words.importance_words(campaign):
        yield f"what matters for {settings.objective_label}: {shares}"
    if (left := campaign.search.candidates_left) is not None:
        yield f"{plural(left, 'candidate')} left to try"
    yield from campaign.search.contradictions()


def to_undo(
    campaign: Campaign, journal: Sequence[EventRecord], saves: Iterable[Save]
) -> list[undo.Action]:
    """Return the last change that stands, and those that were saved together with it."""
    if not (standing := undo.actions(campaign, journal)):
        return []
    time = standing[0].event.time
    own = (s.first for s in saves if s.campaign == campaign.name and s.first <= time <= s.last)
    if (first := next(own, None)) is None:
        return standing[:1]
    return list(takewhile(lambda each: each.event.time >= first, standing))


def undo_words(campaign: Campaign, actions: Sequence[undo.Action]) -> str:
    if len(ids := sorted({each.event.trial or 0 for each in actions})) > 1:
        return f"what was saved for trials {some(ids)}"
    return "".join(undo.action_words(campaign, each.event, briefly=True) for each in actions[-1:])


def event_mark(actions: Sequence[undo.Action]) -> str:
    return "".join(f"{each.event.number} {each.event.time.isoformat()}" for each in actions[:1])


def overview(campaign: Campaign, journal: Sequence[EventRecord], saves: Iterable[Save]) -> Overview:
    advice, best = recommendation(campaign), campaign.best
    outliers: dict[int, set[int]] = {}
    for noise in noise_found(campaign):
        for trial in noise.outliers:
            outliers.setdefault(trial.id, set()).add(noise.output.index)
    actions = to_undo(campaign, journal, saves)
    fit = fit_of(campaign)
    return Overview(
        advice.x if advice else None,
        list(_settings(campaign, advice)) if advice else [],
        list(_outcomes(campaign, advice)) if advice else [],
        words.caveats(campaign, advice) if advice else [],
        [f"{each.rstrip('.')}." for each in _facts(campaign)],
        best.id if best else None,
        frozenset(trial.id for trial in campaign.front if campaign.settings.criterion.traded),
        outliers,
        undo_words(campaign, actions),
        event_mark(actions),
        report_sections(campaign, fit) if fit else [],
    )
