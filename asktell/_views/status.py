"""A campaign's status, as data for JSON and as text for the terminal and the report."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from attrs import Attribute, asdict, fields

from asktell._campaign.advice.prediction import Prediction
from asktell._campaign.advice.recommendation import (
    Recommendation,
    front_values,
    importance,
    noise_found,
    recommendation,
)
from asktell._campaign.curves import Curve
from asktell._campaign.formatting import (
    aligned,
    duration,
    exact,
    plural,
    printable,
    some,
    with_unit,
)
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import constraint_data, implies, verdict
from asktell._campaign.problem.match import Match
from asktell._campaign.problem.objectives import Objective
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.points import as_shown
from asktell._campaign.problem.settings import LOCAL, Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.problem.variables import RARE_FIELDS
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.public import details
from asktell._campaign.state.table import extra_names
from asktell._campaign.trials.records import (
    EventFields,
    EventRecord,
    Provenance,
    TrialRecord,
    TrialState,
    simulator_changes,
)
from asktell._campaign.trials.results import told_value, value_of
from asktell._campaign.trials.words import outcome_words, trial_words, values_words
from asktell._campaign.values import Bound, Replicates, brief_value, is_nan
from asktell._campaign.wording import Phrase, phrase
from asktell._views.advice import (
    advice_data,
    advice_words,
    importance_words,
    local_optimum_trial,
    local_optimum_words,
    mostly_failed,
    noise_words,
    state_words,
)
from asktell._views.constraints import constraint_words
from asktell._views.criteria import words_for
from asktell._views.handover import MOST_ON_A_LINE, design_table, gain_words, has_design_table

_TRIAL_JSON_KEYS = (
    "id",
    "x",
    "state",
    "index",
    "value",
    "reason",
    "origin",
    "asked_x",
    "asked_at",
    "finished_at",
    "measured",
    "note",
    "outside",
    "rule",
    "provenance",
)


def heading(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def output_label(output: Output) -> str:
    """Return an output's label for users: its constraint, or else its name and unit."""
    return str(output.limit) if output.limit else heading(output.name, output.unit)


def for_json(data: Any) -> Any:
    """Return data with each value converted to a type that JSON has.

    JSON has no times and no infinity or NaN, so those become text.
    """
    data = as_shown(data)
    if isinstance(data, Curve):
        data = list(data) if data.at is None else [data.at.tolist(), list(data)]
    if isinstance(data, Prediction | Objective | Provenance):
        data = asdict(data)
    if isinstance(data, Match):
        used = {"estimates_sd": data.estimates_sd, "robust": data.robust}
        data = {"unit": data.unit, "points": len(data.values), "has_sd": data.has_sd}
        data |= {key: True for key, is_used in used.items() if is_used}
    if isinstance(data, dict):
        return {key: for_json(each) for key, each in data.items()}
    if isinstance(data, list | tuple):
        return list(map(for_json, data))
    if isinstance(data, float) and not math.isfinite(data):
        return str(data)
    return data.isoformat() if hasattr(data, "isoformat") else data


def trial_data(trial: TrialRecord) -> dict[str, Any]:
    """Return a trial as a dict for JSON."""
    return {key: getattr(trial, key) for key in _TRIAL_JSON_KEYS} | details(trial.shown)


def event_data(event: EventRecord) -> dict[str, Any]:
    """Return an event of the history as a dict for JSON."""
    data = {each.name: getattr(event, each.name) for each in fields(EventFields)}
    return data | details(event.measured)


def has_more_than_a_value(trials: Sequence[TrialRecord | EventRecord]) -> bool:
    """Return whether any trial has measurements that its index and value alone do not show."""
    for trial in trials:
        measured = trial.shown if isinstance(trial, TrialRecord) else trial.measured
        count = sum(not is_nan(each) for each in measured.values())
        shown_as_value = 0 if trial.value is None else 1
        if count > shown_as_value:
            return True
        if any(isinstance(each, Replicates | Bound) for each in measured.values()):
            return True
    return False


def _remarks(trial: TrialRecord) -> str:
    why = f"for {duration(trial.age)}" if trial.state is TrialState.PENDING else trial.reason
    remarks = ["outside the range" if trial.outside else "", why, trial.note]
    return printable("; ".join(each for each in remarks if each))


def trial_table(settings: Settings, trials: Sequence[TrialRecord]) -> list[list[str]]:
    """Return a header, and a row for each trial."""
    names = ["", *(each.name for each in settings.outputs)]
    space = Space(settings)
    has_measured_column = has_more_than_a_value(trials)
    variables = [heading(name, domain.unit) for name, domain in space.domains.items()]
    measured_title = ["measured"] if has_measured_column else []
    rows = [["id", *variables, "state", "stage", "value", *measured_title, "note"]]
    for trial in trials:
        point = map(exact, trial.x.values())
        outcome = [str(trial.state), names[trial.index or 0], exact(told_value(settings, trial))]
        measured = [values_words(trial.shown)] if has_measured_column else []
        rows.append([str(trial.id), *point, *outcome, *measured, _remarks(trial)])
    return rows


def outputs_table(
    settings: Settings, trials: Sequence[TrialRecord]
) -> tuple[list[list[str]], set[tuple[int, int]]]:
    """Return a header and a row for each trial, with a column for each output.

    With them come the row and the column of each value that violates its limit.
    """
    outputs = settings.outputs.distinct
    extras = extra_names(settings, trials)
    variables = [heading(name, each.unit) for name, each in Space(settings).domains.items()]
    titles = [heading(each.name, each.unit) for each in outputs]
    titles += [heading(name, look_up(name, settings.extra_units) or "") for name in extras]
    rows = [["id", *variables, *titles, "state", "note"]]
    broken = set()
    for trial in trials:
        row = [str(trial.id), *map(exact, trial.x.values())]
        for output in outputs:
            value = value_of(trial, output)
            limit = output.limit
            if limit and value is not None and not is_nan(value) and verdict(limit, value) is False:
                broken.add((len(rows), len(row)))
            has_held = value is None and limit and any(implies(h, limit) for h in trial.held)
            row.append("held" if has_held else exact(value))
        row += [exact(look_up(name, trial.measured)) for name in extras]
        state = str(trial.state)
        if trial.state is TrialState.COMPLETE:
            ended = settings.outputs.at(trial.index or 0)
            violates = f"{phrase(Phrase.VIOLATES)} {ended.name}"
            state = violates if ended.limit else phrase(Phrase.FEASIBLE)
        rows.append([*row, state, _remarks(trial)])
    return rows, broken


def feasible_intervals(campaign: Campaign) -> list[tuple[float, float]]:
    """Return the first and last x of each run of adjacent feasible trials, for one variable.

    Categories have no order, so each feasible one is an interval of its own.
    """
    sites = campaign.search.sites
    found = []
    is_feasible = sites.index >= campaign.settings.outputs.objective.index
    points = zip(sites.x.tolist(), is_feasible, strict=True)
    for feasible, run in groupby(points, key=lambda point: point[1]):
        xs = [x for x, _ in run]
        if feasible and campaign.only_variable.range.ordered:
            found.append((xs[0], xs[-1]))
        elif feasible:
            found += [(x, x) for x in xs]
    return found


def _as_values(campaign: Campaign, intervals: Sequence[tuple[float, float]]) -> list[Any]:
    """Convert the ends of intervals from the search's coordinates to the variable's values."""
    return [tuple(campaign.only_variable.value(0, end) for end in ends) for ends in intervals]


def _promising(campaign: Campaign) -> list[Any]:
    """Return the intervals of the only variable that may hold a better point.

    For a categorical variable, those are the categories that have not been tried.
    """
    if campaign.only_variable.range.ordered:
        return _as_values(campaign, campaign.search.promising())
    name = campaign.only_variable.name
    ended = [*campaign.counted, *campaign.in_state(TrialState.FAILED)]
    tried = {trial.x[name] for trial in ended}
    return [(each, each) for each in campaign.only_variable.levels if each not in tried]


def stage_counts(campaign: Campaign) -> list[dict[str, Any]]:
    """Return, for each stage, how many trials ended there and how often it was evaluated."""
    ended = Counter(trial.index or 0 for trial in campaign.in_state(TrialState.COMPLETE))
    return [
        {
            "index": index,
            "name": name,
            "trials": ended[index],
            "evaluations": sum(count for last, count in ended.items() if last >= index),
        }
        for index, name in enumerate(campaign.settings.stage_names, 1)
    ]


def stage_table(campaign: Campaign) -> list[list[str]]:
    """Return `stage_counts` as a table of text, with a header."""
    rows = zip(campaign.settings.outputs.stages, stage_counts(campaign), strict=True)
    return [["index", "stage", "trials ended here", "evaluations"]] + [
        [str(row["index"]), output_label(stage), str(row["trials"]), str(row["evaluations"])]
        for stage, row in rows
    ]


def _is_shown(field: Attribute[Any], value: object) -> bool:
    """Return whether a field of the settings goes into the JSON status as it is."""
    is_unused = field.name in RARE_FIELDS and not value
    return not is_unused and field.name not in ("objectives", "match", "candidates", "array")


def status_data(campaign: Campaign) -> dict[str, Any]:
    """Return the status as a dict for JSON."""
    best = campaign.best
    closest = campaign.nearest_miss
    settings = campaign.settings
    stages = stage_counts(campaign)
    several = not campaign.is_single_variable_problem
    criteria = {"objectives": settings.objectives, "match": settings.match}
    states = {str(state): len(campaign.in_state(state)) for state in TrialState}
    settings_data = asdict(settings, filter=_is_shown)
    settings_data["constraints"] = list(map(constraint_data, settings.constraints))
    settings_data |= {key: each for key, each in criteria.items() if each}
    data: dict[str, Any] = {
        "name": campaign.name,
        "done": campaign.stop_reason is not None,
        "stop_reason": campaign.stop_reason,
        "recommendation": advice_data(campaign),
        "locally_optimal_since": local_optimum_trial(campaign),
        "noise": {each.output.key: each.sd for each in noise_found(campaign)},
        "best": best and trial_data(best),
        "lower_bound": campaign.bound,
        "trials": len(campaign.trials),
        "states": {state: n for state, n in states.items() if n or state != TrialState.UNKNOWN},
        "evaluations": sum(stage["evaluations"] for stage in stages),
        "stages": stages,
        "pending": [
            trial_data(trial) | {"age_seconds": trial.age.total_seconds()}
            for trial in campaign.pending
        ],
        "queued": campaign.queue,
        "outside": sum(trial.outside for trial in campaign.trials),
        "feasible": None if several else _as_values(campaign, feasible_intervals(campaign)),
        "promising": None if several else _promising(campaign),
        "importance": importance(campaign),
        "blocked_by": closest and settings.outputs.at(closest.index or 0).key,
        "nearest_miss": closest and trial_data(closest),
        "simulator_changes": [
            {"from_trial": first, "changes": changes}
            for first, changes in simulator_changes(campaign.trials)
        ],
        "warnings": campaign.search.contradictions(),
        "settings": settings_data,
    }
    if settings.candidates:
        data["candidates"] = len(settings.candidates)
        data["candidates_left"] = campaign.search.candidates_left
    if settings.criterion.pareto_objectives:
        data["front"] = [trial.id for trial in campaign.front]
    return data


def _intervals_text(intervals: Sequence[tuple[Any, Any]], unit: str) -> str:
    """Return a list of intervals as text."""

    def span(low: Any, high: Any) -> str:
        if isinstance(low, str):
            return str(low)
        # Use enough digits to tell the two ends apart.
        digits = next((n for n in range(5, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 5)
        return f"{low:.{digits}g} to {high:.{digits}g}" if high > low else f"{low:.{digits}g}"

    return some([with_unit(span(*each), unit) for each in intervals])


def _one_variable_lines(campaign: Campaign) -> list[tuple[str, str]]:
    """Return the last rows of the status for a search over one variable."""
    unit = campaign.only_variable.domain.unit
    promising = _intervals_text(_promising(campaign), unit)
    failures = mostly_failed(campaign)
    if failures:
        among_failures = f"anywhere among the failures: {failures}"
        promising = f"{promising}; {among_failures}" if promising else among_failures
    if campaign.settings.scope == LOCAL:
        promising = "anywhere away from the recommendation, as the scope is local"
    feasible = _intervals_text(_as_values(campaign, feasible_intervals(campaign)), unit)
    return [
        ("Looks feasible", feasible or "nowhere yet"),
        ("Promising regions", promising or "none, by the method's estimates"),
    ]


def _several_variables_lines(campaign: Campaign) -> list[tuple[str, str]]:
    """Return the last rows of the status for a search over several variables."""
    failures = mostly_failed(campaign)
    lines = [
        ("Importance", importance_words(campaign)),
        ("Promising regions", f"anywhere among the failures: {failures}" if failures else ""),
    ]
    return [(title, text) for title, text in lines if text]


def front_table(campaign: Campaign) -> list[list[str]]:
    """Return a header, and a row for each trial on the Pareto front.

    With noise, the objective values are the model's estimates and not the measurements.
    """
    objectives = campaign.settings.criterion.pareto_objectives
    space = campaign.space
    best = campaign.best
    titles = [
        heading(name, each.unit) for name, each in (*space.domains.items(), *objectives.items())
    ]
    rows = [["id", *titles, ""]]
    write = brief_value if noise_found(campaign) else exact
    for trial, values in zip(campaign.front, front_values(campaign), strict=True):
        cells = [*map(exact, trial.x.values()), *map(write, values.values())]
        rows.append([str(trial.id), *cells, "balanced" if trial == best else ""])
    return rows


def recommendation_lines(
    campaign: Campaign, advice: Recommendation[Any] | None
) -> list[tuple[str, str]]:
    """Return the rows that `status` and `recommend` share, as (title, text).

    They give the recommended design, its gain, its constraints, and whether to continue.
    """
    lines = []
    if advice:
        is_short = len(campaign.space.domains) <= MOST_ON_A_LINE
        lines.append(
            ("Recommended", "\n".join(advice_words(campaign, advice, with_point=is_short)))
        )
        if has_design_table(campaign):
            lines.append(("Design", "\n".join(aligned(design_table(campaign, advice)))))
        lines.append(("Gain", gain_words(campaign, advice)))
        lines.append(("Constraints", constraint_words(campaign.settings, advice)))
    lines.append(("State", state_words(campaign)))
    lines.append(("Locally optimal", local_optimum_words(campaign)))
    changes = [
        f"from trial {first} on: {printable('; '.join(what)) or 'another simulator'}"
        for first, what in simulator_changes(campaign.trials)
    ]
    lines.append(("Simulator changed", some(changes, "\n")))
    return [(title, text) for title, text in lines if text]


def _trial_line(campaign: Campaign, trial: TrialRecord) -> str:
    """Return a trial on one line. A point of many variables is left out."""
    if len(trial.x) <= MOST_ON_A_LINE:
        return trial_words(campaign.settings, trial)
    return f"trial {trial.id}: {outcome_words(campaign.settings, trial)}"


def _trials_aside(campaign: Campaign) -> list[tuple[str, str]]:
    """Return rows for queued points, trials that cannot be judged, and trials out of range."""
    space = campaign.space
    queued = list(map(space.words, campaign.queue))
    outside = [f"trial {t.id}: {space.words(t.x)}" for t in campaign.trials if t.outside]
    if len(space.domains) > MOST_ON_A_LINE:
        queued = [plural(len(queued), "point")] if queued else []
        outside = [f"trial {t.id}: {space.why_outside(t.x)}" for t in campaign.trials if t.outside]
    unknown = [_trial_line(campaign, t) for t in campaign.in_state(TrialState.UNKNOWN)]
    groups = {"Queued": queued, "Cannot be judged": unknown, "Outside the range": outside}
    return [(title, some(each, "\n")) for title, each in groups.items() if each]


def status_lines(campaign: Campaign) -> list[tuple[str, str]]:
    """Return the status as rows of (title, text)."""
    settings = campaign.settings
    best = campaign.best
    search = campaign.search
    lines = recommendation_lines(campaign, recommendation(campaign))
    lines.append(("Best", _trial_line(campaign, best) if best else "no feasible point yet"))
    if campaign.counted:
        lines.append(("Noise", "\n".join(noise_words(campaign))))
    lines += words_for(campaign).status_lines()
    closest = campaign.nearest_miss
    if closest is not None:
        lines.append(("Blocked by", output_label(settings.outputs.at(closest.index or 0))))
        lines.append(("Nearest miss", _trial_line(campaign, closest)))
    bound = campaign.bound
    if bound is not None:
        lines.append(("Objective bound", with_unit(f"{bound:.9g}", settings.objective_unit)))

    by_state = {state: len(campaign.in_state(state)) for state in TrialState}
    counts = [f"{count} {state}" for state, count in by_state.items() if count]
    evaluations = plural(sum(row["evaluations"] for row in stage_counts(campaign)), "evaluation")
    spent = f"{', '.join(counts) or 'none'} ({evaluations})"
    if settings.max_trials is not None:
        spent += f"; the budget is {settings.max_trials}"
    lines.append(("Trials", spent))
    if search.candidates_left is not None:
        lines.append(("Candidates", f"{search.candidates_left:,} left to try"))
    waiting = [f"{_trial_line(campaign, t)} for {duration(t.age)}" for t in campaign.pending]
    lines.append(("Pending", some(waiting, "\n") or "none"))
    lines += _trials_aside(campaign)
    lines += (
        _one_variable_lines(campaign)
        if campaign.is_single_variable_problem
        else _several_variables_lines(campaign)
    )
    return lines + [("Warning", text) for text in search.contradictions()]
