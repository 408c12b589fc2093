"""Trials in words, for messages."""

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
    """What is on record for a trial, to follow the words "trial 7"."""
    if trial.state is TrialState.COMPLETE:
        return f"has index {trial.index} and value {trial.value!r} at x = {as_shown(trial.x)!r}"
    if trial.state is TrialState.UNKNOWN:
        return f"has {values_words(trial.measured)}"
    return "has failed" if trial.state is TrialState.FAILED else f"is {trial.state}"


def values_words(values: Mapping[str, Value | str | None]) -> str:
    return ", ".join(f"{name} = {wording().value(value) or None}" for name, value in values.items())


def objectives_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """A feasible trial's objective, or each of several."""
    shown = brief_value if briefly else exact
    return ", ".join(
        f"{name} = {with_unit(shown(value_of(trial, output)), goal.unit)}"
        for (name, goal), output in zip(
            settings.criterion.objectives.items(), settings.outputs.objectives, strict=True
        )
    )


def outcome_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """How a trial has ended, with its values as they were told, or `briefly`."""
    if trial.state is not TrialState.COMPLETE or trial.index is None:
        return printable(f"{trial.state} ({trial.reason})" if trial.reason else str(trial.state))
    output = settings.outputs.at(trial.index)
    if output.limit is None:
        return objectives_words(settings, trial, briefly=briefly)
    if output.kind is Kind.CHECK:
        return f"{output.name} did not hold"
    value = (brief_value if briefly else exact)(told_value(settings, trial))
    return f"{output.name} = {value} {phrase(Phrase.VIOLATES)} {output.limit}"


def trial_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """A trial in one line: its id, its point and its `outcome_words`."""
    where = f"trial {trial.id}: {Space(settings).words(trial.x)}"
    if trial.outside:
        where += " (outside the range)"
    return f"{where}, {outcome_words(settings, trial, briefly=briefly)}"
