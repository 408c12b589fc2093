"""The numbers behind the plots. The browser draws them, with Plotly."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from flask import Blueprint, Response, request
from flask.typing import ResponseReturnValue
from plotly.offline import get_plotlyjs

from asktell._campaign.advice.fit import fit_of
from asktell._campaign.advice.prediction import Prediction
from asktell._campaign.advice.profile import Slice, profile
from asktell._campaign.advice.recommendation import front_values
from asktell._campaign.problem.limits import CHECK, Constraint, ends
from asktell._campaign.problem.variables import Variable
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import nominal, plotted
from asktell._views.criteria import has_enough_trials
from asktell._views.fit import curve_rows
from asktell._views.status import heading
from asktell._web.overview import expected, level_words, outputs
from asktell._web.readings import wanted
from asktell._web.showing import campaign_name, site
from asktell._web.slots import point_text
from asktell._web.table import cell_text, status

routes = Blueprint("plots", __name__)
# A browser draws this many points of one plot in about a fifth of a second.
_MOST_POINTS = 2000
_DAY = 86_400
_library = cache(get_plotlyjs)


@routes.get("/plotly.js")
def library() -> ResponseReturnValue:
    response = Response(_library(), mimetype="text/javascript")
    response.cache_control.max_age = _DAY
    return response


def _numbers(values: Iterable[float | None]) -> list[float | None]:
    """Return numbers for JSON, with None for NaN and for any that is too large to plot."""
    return [float(v) if v is not None and abs(v) < 1e300 else None for v in values]


def _limits(limit: Constraint | None) -> list[float]:
    """Return the finite limits of a numeric constraint, to draw as lines."""
    if not limit or limit.relation == CHECK:
        return []
    return [end for end, _ in ends(limit) if math.isfinite(end)]


def _is_log(campaign: Campaign, name: str) -> bool:
    domain = campaign.space.domains[name]
    return isinstance(domain, Variable) and domain.log


def _point_lines(campaign: Campaign, trial: TrialRecord) -> list[str]:
    return [campaign.space.words({n: v}, cell_text) for n, v in trial.x.items() if v is not None]


def _variable_series(
    campaign: Campaign, name: str, trials: Sequence[TrialRecord]
) -> dict[str, Any]:
    """Return a variable's title, its scale, and its value in each trial."""
    levels = [trial.x[name] for trial in trials]
    is_categorical = any(isinstance(each, str | bool) for each in levels)
    if is_categorical:
        levels = [None if each is None else level_words(each) for each in levels]
    title = heading(name, campaign.space.domains[name].unit)
    return {
        "title": title,
        "values": levels,
        "log": _is_log(campaign, name),
        "words": is_categorical,
    }


def _output_series(campaign: Campaign, trials: Sequence[TrialRecord]) -> Iterator[dict[str, Any]]:
    """Yield each output's title, its limits, and its value in each trial.

    For a single objective, `sign` is 1 if it is minimized and -1 if it is maximized. For every
    other output it is 0.
    """
    settings = campaign.settings
    for name, title, limit in outputs(settings):
        output = settings.outputs.find(name)
        is_objective = name == settings.objective_label
        assert output
        values = _numbers(plotted(value_of(trial, output)) for trial in trials)
        told = [each for each in values if each is not None]
        if told:
            yield {
                "title": title,
                "values": values,
                "limits": _limits(limit),
                "log": bool(settings.criterion.is_derived and is_objective and min(told) > 0),
                "sign": campaign.sign
                if is_objective and not settings.criterion.pareto_objectives
                else 0,
            }


def _trials(campaign: Campaign) -> dict[str, Any] | None:
    """Return the data to plot the latest trials, and the Pareto front or the best trial."""
    if len(campaign.counted) < 2:
        return None
    states = (TrialState.COMPLETE, TrialState.FAILED)
    best = campaign.best
    ended = [trial for trial in campaign.trials if trial.state in states and not trial.outside]
    chosen = {trial.id: trial for trial in (*campaign.front, *ended[-_MOST_POINTS:])}
    trials = [chosen[number] for number in sorted(chosen)]
    statuses = [(trial, *status(campaign.settings, None, trial)) for trial in trials]
    found = {
        "ids": [trial.id for trial in trials],
        "marks": ["best" if trial is best else mark for trial, _, mark in statuses],
        "about": [[_point_lines(campaign, trial), words] for trial, words, _ in statuses],
        "settings": [_variable_series(campaign, name, trials) for name in campaign.space.free],
        "outputs": list(_output_series(campaign, trials)),
        "left_out": len(ended) - len(trials),
    }
    return found if found["outputs"] else None


def _front(campaign: Campaign) -> dict[str, Any] | None:
    """Return the data to plot the Pareto front, or None if there is none to show."""
    objectives = campaign.settings.criterion.pareto_objectives
    domains = campaign.space.domains
    if not objectives or len(campaign.feasible) < 2:
        return None
    titles = [heading(name, each.unit) for name, each in objectives.items()]
    points = []
    for trial, values in zip(campaign.front, front_values(campaign), strict=True):
        lines = [
            (heading(n, domains[n].unit), level_words(v))
            for n, v in trial.x.items()
            if v is not None
        ]
        lines += zip(titles, map(cell_text, values.values()), strict=True)
        numbers = _numbers(map(nominal, values.values()))
        points.append({"id": trial.id, "values": numbers, "lines": lines, "x": point_text(trial.x)})
    best = campaign.best
    return {"titles": titles, "points": points, "balanced": best and best.id}


def _matches(campaign: Campaign) -> list[dict[str, Any]]:
    """Return each matched output's data and best fit, thinned to what a browser can draw."""
    fit = fit_of(campaign)
    if fit is None:
        return []
    found = []
    for name, match in campaign.settings.criterion.data.items():
        rows = curve_rows(name, match, fit)
        stride = math.ceil(len(rows["at"]) / _MOST_POINTS)
        about = {
            "title": heading(name, match.unit),
            "is_curve": match.is_curve,
            "log": match.spans_decades,
        }
        found.append(about | {key: _numbers(each[::stride].tolist()) for key, each in rows.items()})
    return found


@routes.get("/plots")
def plots() -> ResponseReturnValue:
    with site().detached(campaign_name()) as campaign:
        return {
            "trials": _trials(campaign),
            "front": _front(campaign),
            "matches": _matches(campaign),
            "has_profile": has_enough_trials(campaign),
        }


def _slice(campaign: Campaign, along: Slice, names: list[str], own: float) -> dict[str, Any]:
    """Return the predictions of the outputs `names` along one variable, now at the value `own`."""
    k = along.variable
    encoding = campaign.encoding
    name = encoding.names[k]
    levels = [encoding.value(k, place) for place in along.places]
    is_listed = not isinstance(encoding.domains[k], Variable)
    return {
        "variable": k,
        "name": name,
        "title": heading(name, encoding.domains[k].unit),
        "places": along.places,
        "labels": list(map(cell_text, levels)),
        "own": own,
        "is_listed": is_listed,
        "log": _is_log(campaign, name),
        "curves": [[_numbers(row) for row in along.outputs[each].tolist()] for each in names],
    }


@routes.get("/profile")
def profiler() -> ResponseReturnValue:
    """Return the model's predictions along each variable, through the point `at`.

    The query's `moved` is the index of the variable that the user has just moved, if any.
    """
    with site().detached(campaign_name()) as campaign:
        if not has_enough_trials(campaign):
            return {}
        found = profile(
            campaign, request.args.getlist("at", float), request.args.get("moved", type=int)
        )
        shown = []
        names = []
        for name, title, limit in outputs(campaign.settings):
            key = name if name in found.outputs else campaign.settings.stage_names[-1]
            here = Prediction(*found.outputs[key].tolist())
            if math.isnan(here.value):
                continue
            is_check = bool(limit and limit.relation == CHECK)
            holds = not limit or limit.holds(here.value > 0.5 if is_check else here.value)
            about = {"limits": _limits(limit), "wanted": limit and wanted(limit), "holds": holds}
            shown.append(expected(title, limit, here)._asdict() | about | {"is_check": is_check})
            names.append(key)
        slices = [_slice(campaign, s, names, found.place[s.variable]) for s in found.slices]
        for each in slices:
            each["value"] = cell_text(found.x[each["name"]])
        absent = [k for k, name in enumerate(campaign.encoding.names) if found.x[name] is None]
        return {"at": found.place, "absent": absent, "outputs": shown, "slices": slices}
