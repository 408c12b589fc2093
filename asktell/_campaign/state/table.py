"""Lay out a campaign's trials as columns, for `to_dataframe`."""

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

_STATUS_COLUMNS = (
    "state",
    "index",
    "value",
    "outside",
    "reason",
    "note",
    "asked_at",
    "finished_at",
)


def extra_names(settings: Settings, trials: Sequence[TrialRecord]) -> list[str]:
    """Return the names of the extra outputs, as they were first spelled.

    These are the measurements that are neither constraints, objectives nor matched outputs.
    """
    names = {folded(name): name for trial in reversed(trials) for name in trial.measured}
    order = dict.fromkeys(folded(name) for trial in trials for name in trial.measured)
    return [names[key] for key in order if not settings.outputs.find_told(key)]


def _columns(campaign: Campaign) -> dict[str, list[Any]]:
    """Return the columns by title: the id, the variables, the measurements, and the status.

    A title that is taken already gets a suffix, as in "T (measured)".
    """
    settings = campaign.settings
    trials = campaign.trials
    space = campaign.space
    trial_columns = {
        name: [getattr(trial, name) for trial in trials] for name in ("id", *_STATUS_COLUMNS)
    }
    trial_columns["state"] = list(map(str, trial_columns["state"]))
    table = {"id": trial_columns.pop("id")}

    def put(name: str, kind: str, values: list[Any]) -> None:
        while name in table or name in trial_columns:
            name = f"{name} ({kind})"
        table[name] = values

    def put_measured(name: str, told: list[Value | None]) -> None:
        split = [details({name: each}) if each is not None else {} for each in told]
        put(name, "measured", [each.get("measured", {}).get(name) for each in split])
        for key in DETAILS:
            if any(key in each for each in split):
                put(f"{name} {key}", "told", [each.get(key, {}).get(name) for each in split])

    for name in space.domains:
        put(name, "set", [trial.x[name] for trial in trials])
    for output in settings.outputs:
        title = settings.outputs.objective_title if output.key == OBJECTIVE else output.name
        put_measured(title, [value_of(trial, output) for trial in trials])
    for name in extra_names(settings, trials):
        put_measured(name, [look_up(name, trial.measured) for trial in trials])
    return table | trial_columns


def data_frame(campaign: Campaign) -> DataFrame:
    """Return the columns as a DataFrame, with dtypes that can hold missing values.

    Without these, pandas would use `object` for a column that is empty, or has booleans and None.
    """
    with needs_extra("pandas", "to_dataframe"):
        import pandas

    table = _columns(campaign)
    frame = pandas.DataFrame(table)
    for name, values in table.items():
        kinds = set(map(type, values)) - {type(None)}
        if None in values and kinds <= {bool}:
            frame[name] = pandas.Series(values, dtype="boolean" if kinds else "float64")
    for name in ("asked_at", "finished_at"):
        frame[name] = pandas.to_datetime(table[name], utc=True)
    frame["index"] = pandas.Series(table["index"], dtype="Int64")
    return frame
