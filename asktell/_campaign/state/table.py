"""A campaign's measurements as columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from asktell._campaign.errors import needs_extra
from asktell._campaign.formatting import folded
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import OBJECTIVE
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.public import DETAILS, details
from asktell._campaign.trials.records import TrialRecord
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import Value

if TYPE_CHECKING:
    from pandas import DataFrame

_ABOUT_A_TRIAL = ("state", "index", "value", "outside", "reason", "note", "asked_at", "finished_at")


def extra_names(settings: Settings, trials: Sequence[TrialRecord]) -> list[str]:
    """The names measured that are no output's, as first spelled."""
    names = {folded(name): name for trial in reversed(trials) for name in trial.measured}
    order = dict.fromkeys(folded(name) for trial in trials for name in trial.measured)
    return [names[key] for key in order if not settings.outputs.find_told(key)]


def _columns(campaign: Campaign) -> dict[str, list[Any]]:
    """A column for the id, each variable, each measurement, and then the trial's standing."""
    settings = campaign.settings
    trials = campaign.trials
    space = campaign.space
    own = {name: [getattr(trial, name) for trial in trials] for name in ("id", *_ABOUT_A_TRIAL)}
    own["state"] = list(map(str, own["state"]))
    table = {"id": own.pop("id")}

    def put(name: str, kind: str, values: list[Any]) -> None:
        while name in table or name in own:
            name = f"{name} ({kind})"
        table[name] = values

    def put_measured(name: str, told: list[Value | None]) -> None:
        more = [details({name: each}) if each is not None else {} for each in told]
        put(name, "measured", [each.get("measured", {}).get(name) for each in more])
        for key in DETAILS:
            if any(key in each for each in more):
                put(f"{name} {key}", "told", [each.get(key, {}).get(name) for each in more])

    for name in space.domains:
        put(name, "set", [trial.x[name] for trial in trials])
    for output in settings.outputs:
        title = settings.outputs.objective_title if output.key == OBJECTIVE else output.name
        put_measured(title, [value_of(trial, output) for trial in trials])
    for name in extra_names(settings, trials):
        put_measured(name, [look_up(name, trial.measured) for trial in trials])
    return table | own


def data_frame(campaign: Campaign) -> DataFrame:
    """The columns, each of a type that keeps its gaps without turning to objects."""
    with needs_extra("pandas", "to_dataframe"):
        import pandas

    frame = pandas.DataFrame(table := _columns(campaign))
    for name, values in table.items():
        if None in values and (kinds := set(map(type, values)) - {type(None)}) <= {bool}:
            frame[name] = pandas.Series(values, dtype="boolean" if kinds else "float64")
    for name in ("asked_at", "finished_at"):
        frame[name] = pandas.to_datetime(table[name], utc=True)
    frame["index"] = pandas.Series(table["index"], dtype="Int64")
    return frame
