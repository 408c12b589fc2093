"""The table of trials: its columns, its order, and the marks on its rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from asktell._campaign.curves import CurveValue
from asktell._campaign.formatting import plural, printable, significant
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import implies
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.settings import Settings
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.table import extra_names
from asktell._campaign.trials.records import RELEASED, TrialRecord, TrialState
from asktell._campaign.trials.results import value_of
from asktell._campaign.values import Value, plotted
from asktell._sheets.exporting import bench_titles
from asktell._web.entries import Entry
from asktell._web.overview import Overview, level_words
from asktell._web.readings import NOTE, STATUS, USED, VALUE, goal_words, wanted

_ROWS_PER_PAGE = 100
_STATES = {
    TrialState.PENDING: "being run",
    TrialState.FAILED: "failed",
    TrialState.UNKNOWN: "cannot be judged",
    TrialState.DISCARDED: "discarded",
}


class Column(NamedTuple):
    """A column of the table.

    `value` gives its cell for a trial. `field` is the key of the form field that is typed in this
    column, and `output` is the output that it shows, if any.
    """

    title: str
    value: Callable[[TrialRecord], Value | str | None]
    hint: str = ""
    field: str = ""
    output: Output | None = None


class Cell(NamedTuple):
    text: str
    mark: str = ""


class Row(NamedTuple):
    id: int
    marks: str
    cells: list[Cell]


def status(settings: Settings, overview: Overview | None, trial: TrialRecord) -> tuple[str, str]:
    """Return a trial's status in words, and the CSS classes of its row."""
    found = []
    is_complete = trial.state is TrialState.COMPLETE
    limit = settings.outputs.at(trial.index or 0).limit if is_complete else None
    if not is_complete:
        is_released = trial.state is TrialState.DISCARDED and trial.reason == RELEASED
        found.append(("not run" if is_released else _STATES[trial.state], str(trial.state)))
    elif limit:
        found.append((f"broke the limit on {limit.name}", "broken"))
    elif overview and trial.id == overview.best:
        found.append(("★ balanced" if overview.front else "★ best", "best"))
    elif overview and trial.id in overview.front:
        found.append(("on the Pareto front", "front"))
    if overview and trial.id in overview.outliers:
        found.append(("an outlier?", "outlier"))
    if trial.outside:
        found.append(("outside the range", "outside"))
    text = ", ".join(words for words, _ in found) or "done"
    return text, " ".join(mark for _, mark in found)


def _note(trial: TrialRecord) -> str:
    why = trial.reason if trial.state in (TrialState.FAILED, TrialState.UNKNOWN) else ""
    distinct = dict.fromkeys([why, trial.note])
    return printable("; ".join(each for each in distinct if each))


def columns(campaign: Campaign, overview: Overview | None, extras: Sequence[str]) -> list[Column]:
    settings = campaign.settings
    titles = iter(bench_titles(campaign.settings, extras))

    def level(name: str, trial: TrialRecord) -> Any:
        return trial.x[name]

    def extra(name: str, trial: TrialRecord) -> Any:
        return look_up(name, trial.measured)

    found = [Column(next(titles), lambda trial: trial.id)]
    found += [Column(next(titles), partial(level, n), "", USED + n) for n in campaign.space.domains]
    for output in settings.outputs.distinct:
        hints = [wanted(output.limit)] if output.limit else []
        if output.wanted and output in settings.outputs.told:
            hints.append(goal_words(output.wanted))
        value = partial(value_of, output=output)
        key = VALUE + output.key
        found.append(Column(next(titles), value, ", ".join(hints), key, output))
    found += [Column(next(titles), partial(extra, name)) for name in extras]
    found.append(Column(next(titles), lambda t: status(settings, overview, t)[0], field=STATUS))
    return [*found, Column(next(titles), _note, field=NOTE)]


def cell_text(value: Value | str | None) -> str:
    """Return a value as a cell's text.

    A short number, as a person would type it, is shown whole. A long one is rounded to six
    significant digits.
    """
    if isinstance(value, CurveValue):
        return plural(value.values.size, "point")
    if type(value) is float and len(repr(value)) > 12:
        return significant(value, 6)
    return "" if isinstance(value, float) and math.isnan(value) else level_words(value)


def _row(
    settings: Settings, overview: Overview | None, shown: Sequence[Column], trial: TrialRecord
) -> Row:
    outliers = overview.outliers.get(trial.id, ()) if overview else ()
    cells = []
    for column in shown:
        text = cell_text(column.value(trial))
        index = column.output.index if column.output else 0
        limit = column.output.limit if column.output else None
        if not text and limit and any(implies(each, limit) for each in trial.held):
            text = "ok"
        is_broken = bool(limit) and trial.state is TrialState.COMPLETE and trial.index == index
        mark = "outlier" if index in outliers else ""
        cells.append(Cell(text, "broken" if is_broken else mark))
    return Row(trial.id, status(settings, overview, trial)[1], cells)


def _sorted(trials: list[TrialRecord], column: Column, *, is_rising: bool) -> list[TrialRecord]:
    """Return the trials sorted by a column. Blanks come last either way, as in a spreadsheet."""
    keyed = []
    blank = []
    for trial in trials:
        value = column.value(trial)
        if isinstance(value, str) and value:
            keyed.append(((1, 0.0, value.casefold()), trial))
        elif isinstance(value, str) or math.isnan(plotted(value)):
            blank.append(trial)
        else:
            keyed.append(((0, plotted(value), ""), trial))
    keyed.sort(key=lambda pair: pair[0], reverse=not is_rising)
    return [trial for _, trial in keyed] + blank


def _whole(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 10 else 0


def listing(
    campaign: Campaign, overview: Overview | None, entries: Sequence[Entry], view: Mapping[str, str]
) -> dict[str, Any]:
    """Return a page of the trials that are not being typed, by default the newest first.

    `view` may name the column to `sort` by, an `order`, and a `page` or a trial to `find`.
    """
    stored = [entry.slot.trial(campaign) for entry in entries]
    typed = {trial.id for trial in stored if trial}
    trials = [trial for trial in reversed(campaign.trials) if trial.id not in typed]
    title = view.get("sort", "")
    if title:
        every = columns(campaign, overview, extra_names(campaign.settings, campaign.trials))
        column = next((each for each in every if each.title == title), None)
        if column:
            trials = _sorted(trials, column, is_rising=view.get("order") == "up")
    page = _whole(view.get("page", ""))
    pages = max(math.ceil(len(trials) / _ROWS_PER_PAGE), 1)
    sought = _whole(view.get("find", ""))
    if sought:
        page = next(
            (k // _ROWS_PER_PAGE + 1 for k, trial in enumerate(trials) if trial.id == sought), 1
        )
    page = min(max(page, 1), pages)
    trials = trials[(page - 1) * _ROWS_PER_PAGE : page * _ROWS_PER_PAGE]
    extras = extra_names(campaign.settings, sorted(trials, key=lambda trial: trial.id))
    shown = columns(campaign, overview, extras)
    return {
        "columns": shown,
        "rows": [_row(campaign.settings, overview, shown, trial) for trial in trials],
        "view": {key: view[key] for key in ("sort", "order") if key in view},
        "page": page,
        "pages": pages,
    }
