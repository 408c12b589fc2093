"""Descriptions of trials, for messages."""

from __future__ import annotations

from collections.abc import Mapping

from asktell._campaign.formatting import exact, printable, with_unit
from asktell._campaign.problem.outputs import Kind
from asktell._campaign.problem.points import as_shown
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import told_value, value_of
from asktell._campaign.values import Value, brief_value
from asktell._campaign.wording import Phrase, phrase, wording


def describe(trial: TrialRecord) -> str:
    """Return what is recorded for a trial, as a phrase that can follow "trial 7"."""
    if trial.state is TrialState.COMPLETE:
        return f"has index {trial.index} and value {trial.value!r} at x = {as_shown(trial.x)!r}"
    if trial.state is TrialState.UNKNOWN:
        return f"has {values_words(trial.measured)}"
    return "has failed" if trial.state is TrialState.FAILED else f"is {trial.state}"


def values_words(values: Mapping[str, Value | str | None]) -> str:
    """Return some values as text: "stress = 240, yield = 61.5"."""
    return ", ".join(f"{name} = {wording().value(value) or None}" for name, value in values.items())


def objectives_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """Return the name, value and unit of each of a feasible trial's objectives, as text."""
    as_text = brief_value if briefly else exact
    goals = settings.criterion.objectives.items()
    parts = []
    for (name, goal), output in zip(goals, settings.outputs.objectives, strict=True):
        value = as_text(value_of(trial, output))
        parts.append(f"{name} = {with_unit(value, goal.unit)}")
    return ", ".join(parts)


def outcome_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """Return how a trial ended, as text. `briefly` rounds its values to six digits."""
    if trial.state is not TrialState.COMPLETE or trial.index is None:
        return printable(f"{trial.state} ({trial.reason})" if trial.reason else str(trial.state))
    output = settings.outputs.at(trial.index)
    if output.limit is None:
        return objectives_words(settings, trial, briefly=briefly)
    if output.kind is Kind.CHECK:
        return f"{output.name} did not hold"
    as_text = brief_value if briefly else exact
    value = as_text(told_value(settings, trial))
    return f"{output.name} = {value} {phrase(Phrase.VIOLATES)} {output.limit}"


def trial_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """Return one line with a trial's id, its point and its outcome."""
    where = f"trial {trial.id}: {Space(settings).words(trial.x)}"
    if trial.outside:
        where += " (outside the range)"
    return f"{where}, {outcome_words(settings, trial, briefly=briefly)}"
