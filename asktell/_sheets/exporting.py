"""Trials as a table that `importing` reads back."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Sequence
from itertools import zip_longest

from asktell._campaign.errors import Code, InvalidArgumentError, needs_extra
from asktell._campaign.formatting import exact, printable
from asktell._campaign.named import look_up
from asktell._campaign.problem.limits import implies
from asktell._campaign.problem.outputs import Output
from asktell._campaign.problem.settings import Settings
from asktell._campaign.problem.space import Space
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.state.table import extra_names
from asktell._campaign.trials.records import RELEASED, TrialRecord, TrialState, as_asked
from asktell._campaign.trials.results import told_value, value_of
from asktell._sheets.cells import NOT_RUN, RULED_OUT
from asktell._sheets.columns import DETAILS, ORIGIN, Columns, Role, Setting
from asktell._sheets.exact import HELD, Cell, Details, cell_of, note_cell
from asktell._sheets.origin import describe_campaign
from asktell._views.status import for_json, has_more_than_a_value, heading, trial_data

_LONGEST_CELL = 32_767


def _output_cell(trial: TrialRecord, output: Output) -> Cell:
    """An output's value, or "ok" where all that is known is that it held."""
    value = value_of(trial, output)
    limit = output.limit
    if value is None and limit and any(implies(each, limit) for each in trial.held):
        return HELD
    return cell_of(value)


def _extra_title(columns: Columns, name: str) -> str:
    return f"measured {name}" if columns.role(name) or name.startswith("measured ") else name


def _needs_stage_columns(settings: Settings, trials: Sequence[TrialRecord]) -> bool:
    """Return whether index and value leave out anything that is known of the outputs."""
    if not settings.criterion.is_one_output or has_more_than_a_value(trials):
        return True
    indexless = (each for each in trials if each.state in (TrialState.FAILED, TrialState.UNKNOWN))
    return any(trial.measured or trial.held for trial in indexless)


def table(settings: Settings, trials: Sequence[TrialRecord], *, by_stage: bool) -> list[list[Cell]]:
    """A header and the rows. A result is an index and a value, or `by_stage` one cell a stage.

    Measurements that these leave out, and notes, get further columns where there are any.
    Beside finished trials, the last column says in its first cell what the stages are.
    """
    columns = Columns(settings)
    variables = columns.variable_titles()
    stages = list(map(columns.output_title, settings.outputs))
    more_stages = not by_stage and _needs_stage_columns(settings, trials)
    extras = extra_names(settings, trials)
    has_notes = any(trial.note for trial in trials)
    header: list[Cell] = ["id", *variables.values(), *(stages if by_stage else ["index", "value"])]
    header += ["state", "reason", "asked_at", "finished_at", *stages * more_stages]
    header += [_extra_title(columns, name) for name in extras]
    rows = [header + [columns.usual_title("note")] * has_notes]
    for trial in trials:
        levels = trial.x
        values = [_output_cell(trial, each) for each in settings.outputs]
        row: list[Cell] = [trial.id, *(levels[name] for name in variables)]
        row += values if by_stage else [trial.index, cell_of(told_value(settings, trial))]
        row += [str(trial.state), printable(trial.reason)]
        times = (trial.asked_at, trial.finished_at)
        row += [time.isoformat(timespec="seconds") if time else None for time in times]
        row += values * more_stages + [cell_of(look_up(name, trial.measured)) for name in extras]
        rows.append(row + [note_cell(trial.note)] * has_notes)
    details = [Details.of(settings, trial).cell for trial in trials]
    if any(details):
        rows = [[*row, cell] for row, cell in zip(rows, [DETAILS, *details], strict=True)]
    if any(trial.finished_at for trial in trials):
        about: list[Cell] = [columns.usual_title(ORIGIN), describe_campaign(settings, trials)]
        rows = [[*row, cell] for row, cell in zip_longest(rows, about)]
    return rows


def bench_titles(settings: Settings, extras: Sequence[str]) -> list[str]:
    """Return the page's header: the user's names and units, wherever those read back."""
    columns = Columns(settings)

    def title(role: Role, safe: str, name: str = "") -> str:
        own = name or heading(columns.name(role), columns.unit(role))
        return own if columns.role(own) == role else safe

    variables = columns.variable_titles()
    return [
        "Trial",
        *(title(Setting(name), variables[name]) for name in Space(settings).domains),
        *(title(each, columns.output_title(each)) for each in settings.outputs.distinct),
        *(_extra_title(columns, name) for name in extras),
        title("state", "State", "Status"),
        title("note", columns.usual_title("note"), "Note"),
    ]


def bench_table(
    campaign: Campaign, trials: Sequence[TrialRecord], extras: Sequence[str]
) -> list[list[Cell]]:
    """Return the page's header, and a row for each trial."""
    settings = campaign.settings
    rows: list[list[Cell]] = [list(bench_titles(settings, extras))]
    for trial in trials:
        values = [_output_cell(trial, each) for each in settings.outputs.distinct]
        values += [cell_of(look_up(name, trial.measured)) for name in extras]
        note = trial.note or trial.reason * (trial.state is TrialState.FAILED)
        state: str | None = str(trial.state)
        if trial.state is TrialState.PENDING:
            state = RULED_OUT if campaign.why_ruled_out(as_asked(trial)) else None
        elif trial.state is TrialState.DISCARDED and trial.reason == RELEASED:
            state = NOT_RUN
        rows.append([trial.id, *map(cell_of, trial.x.values()), *values, state, note_cell(note)])
    return rows


def _csv_cell(cell: Cell) -> str:
    if not isinstance(cell, str):
        return exact(cell)
    # A spreadsheet would run such text as a formula.
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def to_csv(rows: Sequence[Sequence[Cell]]) -> str:
    """CSV, with every float exact."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _to_xlsx(rows: Sequence[Sequence[Cell]]) -> bytes:
    """A workbook of one sheet."""
    with needs_extra("xlsx", "Writing .xlsx"):
        import openpyxl

    book = openpyxl.Workbook()
    data = io.BytesIO()
    sheet = book.worksheets[0]
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str) and len(value) > _LONGEST_CELL:
                raise InvalidArgumentError(
                    "a curve is too long for a workbook's cell.",
                    code=Code.TOO_LARGE,
                    remedy="Export CSV or JSON.",
                )
            cell = sheet.cell(number, column, value)
            if isinstance(value, str):
                cell.data_type = "s"
            elif type(value) is float:
                # openpyxl would write only 16 digits, and a float may need 17.
                cell.value = repr(value)
                cell.data_type = "n"
    sheet.freeze_panes = "A2"
    for column, title in enumerate(rows[0], 1):
        width = min(max(len(str(title)) + 3, 10), 40)
        sheet.column_dimensions[openpyxl.utils.get_column_letter(column)].width = width
    book.save(data)
    return data.getvalue()


def exported(
    settings: Settings, trials: Sequence[TrialRecord], kind: str, *, by_stage: bool, is_file: bool
) -> bytes:
    """As "json", "xlsx", or else CSV."""
    if kind == "json":
        return json.dumps(for_json(list(map(trial_data, trials))), indent=1).encode() + b"\n"
    return written(table(settings, trials, by_stage=by_stage), kind, is_file=is_file)


def written(rows: Sequence[Sequence[Cell]], kind: str, *, is_file: bool) -> bytes:
    """As "xlsx", or else CSV."""
    if kind == "xlsx":
        return _to_xlsx(rows)
    # Excel takes a file for UTF-8 only if it starts with the mark.
    text = to_csv(rows)
    return text.encode("utf-8-sig" if is_file and not text.isascii() else "utf-8")
