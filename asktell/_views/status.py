"""Where a campaign stands, as data and in words. The terminal and the report share it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from attrs import asdict

from asktell._campaign import Campaign
from asktell._records import Settings, StopReason, Trial, TrialState
from asktell._text import duration, exact, plural, printable

_MOST_LISTED = 8


def with_unit(value: str, unit: str) -> str:
    return f"{value} {unit}".strip()


def heading(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def stage_labels(settings: Settings) -> list[str]:
    """What to call each index, from 1, in front of a person."""
    objective = heading(settings.objective_label, settings.objective_unit)
    return [*map(str, settings.constraints), objective]


def trial_data(trial: Trial) -> dict[str, Any]:
    """A trial as JSON has it."""
    data = asdict(trial)
    del data["owner"]
    times = {key: data[key] and data[key].isoformat() for key in ("asked_at", "finished_at")}
    return data | times


def trial_words(settings: Settings, trial: Trial) -> str:
    """A trial in one line."""
    where = f"trial {trial.id}: {settings.x_label} = {with_unit(exact(trial.x), settings.x_unit)}"
    if trial.state is not TrialState.COMPLETE or trial.index is None:
        return printable(f"{where}, {trial.state}" + f" ({trial.reason})" * bool(trial.reason))
    if trial.index > settings.n_constraints:
        value = with_unit(exact(trial.value), settings.objective_unit)
        return f"{where}, {settings.objective_label} = {value}"
    constraint = settings.constraints[trial.index - 1]
    return f"{where}, {constraint.name} = {exact(trial.value)} violates {constraint}"


def trial_table(settings: Settings, trials: Sequence[Trial]) -> list[list[str]]:
    """A header and a row for each trial."""
    names = ["", *settings.stage_names[:-1], settings.objective_label]
    rows = [["id", heading(settings.x_label, settings.x_unit), "state", "stage", "value", "note"]]
    for trial in trials:
        note = f"for {duration(trial.age)}" if trial.state is TrialState.PENDING else trial.reason
        cells = [exact(trial.x), str(trial.state), names[trial.index or 0], exact(trial.value)]
        rows.append([str(trial.id), *cells, printable(note)])
    return rows


def feasible_stretches(campaign: Campaign) -> list[tuple[float, float]]:
    """Each run of feasible trials with nothing else between them."""
    sites, found = campaign.search.sites, []
    points = zip(sites.x.tolist(), sites.index > campaign.settings.n_constraints, strict=True)
    for feasible, run in groupby(points, key=lambda point: point[1]):
        if feasible:
            xs = [x for x, _ in run]
            found.append((xs[0], xs[-1]))
    return found


def _nearest_miss(campaign: Campaign) -> Trial | None:
    """With no feasible trial: of those that got furthest, the one that missed by least."""
    complete, constraints = campaign.in_state(TrialState.COMPLETE), campaign.settings.constraints
    if campaign.best or not complete:
        return None
    furthest = max(trial.index or 0 for trial in complete)
    return min(
        (trial for trial in complete if trial.index == furthest),
        key=lambda trial: constraints[furthest - 1].excess(trial.value or 0.0),
    )


def stage_counts(campaign: Campaign) -> list[dict[str, Any]]:
    """For each stage, the trials that ended there, and the evaluations of it."""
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
    """`stage_counts` with a header."""
    rows = zip(stage_labels(campaign.settings), stage_counts(campaign), strict=True)
    return [["index", "stage", "trials ended here", "evaluations"]] + [
        [str(row["index"]), label, str(row["trials"]), str(row["evaluations"])]
        for label, row in rows
    ]


def status_data(campaign: Campaign, name: str) -> dict[str, Any]:
    """The status as JSON has it."""
    best, miss, settings = campaign.best, _nearest_miss(campaign), campaign.settings
    stages = stage_counts(campaign)
    return {
        "name": name,
        "done": campaign.stop_reason is not None,
        "stop_reason": campaign.stop_reason,
        "best": best and trial_data(best),
        "lower_bound": campaign.search.bound(),
        "trials": len(campaign.trials),
        "states": {str(state): len(campaign.in_state(state)) for state in TrialState},
        "evaluations": sum(stage["evaluations"] for stage in stages),
        "stages": stages,
        "pending": [
            trial_data(trial) | {"age_seconds": trial.age.total_seconds()}
            for trial in campaign.pending
        ],
        "feasible": feasible_stretches(campaign),
        "promising": campaign.search.promising(),
        "blocked_by": miss and settings.stage_names[(miss.index or 0) - 1],
        "nearest_miss": miss and trial_data(miss),
        "warnings": campaign.search.contradictions(),
        "settings": asdict(settings),
    }


def _some(lines: Sequence[str], separator: str) -> str:
    rest = [f"and {len(lines) - _MOST_LISTED} more"] * (len(lines) > _MOST_LISTED)
    return separator.join([*lines[:_MOST_LISTED], *rest])


def _stretches(stretches: Sequence[tuple[float, float]], settings: Settings) -> str:
    def span(low: float, high: float) -> str:
        digits = next((n for n in range(5, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 5)
        return f"{low:.{digits}g}" + f" to {high:.{digits}g}" * (high > low)

    return _some([with_unit(span(*each), settings.x_unit) for each in stretches], ", ")


def state_words(campaign: Campaign) -> str:
    """Whether the campaign goes on, and if not, why."""
    return {
        None: "running" if campaign.trials else "not started",
        StopReason.CONVERGED: f"converged: the search has reached eps = {campaign.settings.eps:g}",
        StopReason.BUDGET: "stopped: the budget is spent. Reconfigure max_trials to go on",
        StopReason.NO_FEASIBLE_POINT: "stopped: no feasible point was found",
    }[campaign.stop_reason]


def status_lines(campaign: Campaign) -> list[tuple[str, str]]:
    """The status as questions and answers."""
    settings, best, search = campaign.settings, campaign.best, campaign.search
    counts = [f"{n} {state}" for state in TrialState if (n := len(campaign.in_state(state)))]
    spent = ", ".join(counts) or "none"
    budget = f"; the budget is {settings.max_trials}" * (settings.max_trials is not None)
    evaluations = plural(sum(row["evaluations"] for row in stage_counts(campaign)), "evaluation")
    lines = [
        ("State", state_words(campaign)),
        ("Best", trial_words(settings, best) if best else "no feasible point yet"),
    ]
    if (miss := _nearest_miss(campaign)) is not None:
        lines.append(("Blocked by", stage_labels(settings)[(miss.index or 0) - 1]))
        lines.append(("Nearest miss", trial_words(settings, miss)))
    if (bound := search.bound()) is not None:
        lines.append(("Nothing beats", with_unit(f"{bound:.9g}", settings.objective_unit)))
    waiting = [f"{trial_words(settings, t)} for {duration(t.age)}" for t in campaign.pending]
    promising = _stretches(search.promising(), settings)
    return [
        *lines,
        ("Trials", f"{spent} ({evaluations}){budget}"),
        ("Pending", _some(waiting, "\n") or "none"),
        ("Looks feasible", _stretches(feasible_stretches(campaign), settings) or "nowhere yet"),
        ("Better could hide", promising or "nowhere, by the method's estimates"),
        *(("Warning", text) for text in search.contradictions()),
    ]


def settings_lines(settings: Settings) -> list[tuple[str, str]]:
    """The settings that apply, in words."""
    span = with_unit(" to ".join(map(exact, settings.bounds)), settings.x_unit)
    goal = "maximize" if settings.maximize else "minimize"
    optional = {key: getattr(settings, key) for key in ("r", "eps", "xi", "step", "max_trials")}
    lines = [
        ("setting", f"{settings.x_label} from {span}" + ", on a log scale" * settings.log),
        ("goal", f"{goal} {stage_labels(settings)[-1]}"),
        ("constraints", ", ".join(map(str, settings.constraints)) or "none"),
        ("method", settings.method),
        ("lipschitz", ", ".join(map(exact, settings.lipschitz or ()))),
        *((key, exact(value)) for key, value in optional.items()),
    ]
    return [(key, text) for key, text in lines if text]
