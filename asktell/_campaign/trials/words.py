"""Trials in words, for messages."""

from __future__ import annotations

from collections.abc import Mapping

from asktell._campaign.formatting import brief, exact, printable, with_unit
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import CHECK
from asktell._campaign.problem.points import as_shown
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.trials.records import TrialRecord, TrialState
from asktell._campaign.trials.results import told_value


def describe(trial: TrialRecord) -> str:
    """What is on record for a trial, to follow the words "trial 7"."""
    if trial.state is TrialState.COMPLETE:
        return f"has index {trial.index} and value {trial.value!r} at x = {as_shown(trial.x)!r}"
    if trial.state is TrialState.UNKNOWN:
        return f"has {values_words(trial.measured)}"
    return "has failed" if trial.state is TrialState.FAILED else f"is {trial.state}"


def values_words(values: Mapping[str, float | str | None]) -> str:
    return ", ".join(f"{name} = {exact(value) or None}" for name, value in values.items())


def objectives_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """A feasible trial's objective, or each of several."""
    shown = brief if briefly else exact
    first = with_unit(shown(told_value(settings, trial)), settings.objective_unit)
    others = (
        f"{name} = {with_unit(shown(look_up(name, trial.measured)), each.unit)}"
        for name, each in list((settings.objectives or {}).items())[1:]
    )
    return ", ".join([f"{settings.objective_label} = {first}", *others])


def trial_words(settings: Settings, trial: TrialRecord, *, briefly: bool = False) -> str:
    """A trial in one line, with its values as they were told, or `briefly`."""
    where = f"trial {trial.id}: {Space(settings).words(trial.x)}"
    where += " (outside the range)" * trial.outside
    if trial.state is not TrialState.COMPLETE or trial.index is None:
        return printable(f"{where}, {trial.state}" + f" ({trial.reason})" * bool(trial.reason))
    if trial.index > settings.n_constraints:
        return f"{where}, {objectives_words(settings, trial, briefly=briefly)}"
    constraint = settings.constraints[trial.index - 1]
    if constraint.relation == CHECK:
        return f"{where}, {constraint.name} did not hold"
    value = (brief if briefly else exact)(told_value(settings, trial))
    return f"{where}, {constraint.name} = {value} violates {constraint}"
