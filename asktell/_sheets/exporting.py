"""Write trials as a table that `importing` can read back."""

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
from asktell._sheets.columns import DETAILS, ORIGIN, Columns, Role, VariableRole
from asktell._sheets.exact import HELD, Cell, Details, cell_of, note_cell
from asktell._sheets.origin import describe_campaign
from asktell._views.status import for_json, has_more_than_a_value, heading, trial_data

# The most characters that Excel allows in a cell.
_LONGEST_CELL = 32_767


def _output_cell(trial: TrialRecord, output: Output) -> Cell:
    """Return an output's cell: its value, or "ok" if it is only known that its constraint held."""
    value = value_of(trial, output)
    limit = output.limit
    if value is None and limit and any(implies(each, limit) for each in trial.held):
        return HELD
    return cell_of(value)


def _extra_title(columns: Columns, name: str) -> str:
    """Return the title of an extra output, with a prefix if its name would be misread."""
    return f"measured {name}" if columns.role(name) or name.startswith("measured ") else name


def _needs_stage_columns(settings: Settings, trials: Sequence[TrialRecord]) -> bool:
    """Return whether index and value leave out anything that is known of the outputs."""
    if not settings.criterion.is_one_output or has_more_than_a_value(trials):
        return True
    indexless = (each for each in trials if each.state in (TrialState.FAILED, TrialState.UNKNOWN))
    return any(trial.measured or trial.held for trial in indexless)


def table(settings: Settings, trials: Sequence[TrialRecord], *, by_stage: bool) -> list[list[Cell]]:
    """Return the header of an export, and a row for each trial.

    A result is written as an index and a value or, with `by_stage`, as one cell for each output.
    Further columns are added for any measurements that those leave out, and for any notes. If some
    trial is finished, the first cell of the last column describes the campaign.
    """
    columns = Columns(settings)
    variables = columns.variable_titles()
    stages = list(map(columns.output_title, settings.outputs))
    adds_stage_columns = not by_stage and _needs_stage_columns(settings, trials)
    extras = extra_names(settings, trials)
    has_notes = any(trial.note for trial in trials)
    header: list[Cell] = ["id", *variables.values(), *(stages if by_stage else ["index", "value"])]
    header += ["state", "reason", "asked_at", "finished_at"]
    if adds_stage_columns:
        header += stages
    header += [_extra_title(columns, name) for name in extras]
    if has_notes:
        header.append(columns.usual_title("note"))
    rows = [header]
    for trial in trials:
        point = trial.x
        values = [_output_cell(trial, each) for each in settings.outputs]
        row: list[Cell] = [trial.id, *(point[name] for name in variables)]
        row += values if by_stage else [trial.index, cell_of(told_value(settings, trial))]
        row += [str(trial.state), printable(trial.reason)]
        times = (trial.asked_at, trial.finished_at)
        row += [time.isoformat(timespec="seconds") if time else None for time in times]
        if adds_stage_columns:
            row += values
        row += [cell_of(look_up(name, trial.measured)) for name in extras]
        if has_notes:
            row.append(note_cell(trial.note))
        rows.append(row)
    details = [Details.of(settings, trial).cell for trial in trials]
    if any(details):
        rows = [[*row, cell] for row, cell in zip(rows, [DETAILS, *details], strict=True)]
    if any(trial.finished_at for trial in trials):
        about: list[Cell] = [columns.usual_title(ORIGIN), describe_campaign(settings, trials)]
        rows = [[*row, cell] for row, cell in zip_longest(rows, about)]
    return rows


def bench_titles(settings: Settings, extras: Sequence[str]) -> list[str]:
    """Return the header of the page's table of trials.

    It has the user's own names and units, wherever an import would read those correctly.
    """
    columns = Columns(settings)

    def title(role: Role, fallback: str, name: str = "") -> str:
        preferred = name or heading(columns.name(role), columns.unit(role))
        return preferred if columns.role(preferred) == role else fallback

    variables = columns.variable_titles()
    return [
        "Trial",
        *(title(VariableRole(name), variables[name]) for name in Space(settings).domains),
        *(title(each, columns.output_title(each)) for each in settings.outputs.distinct),
        *(_extra_title(columns, name) for name in extras),
        title("state", "State", "Status"),
        title("note", columns.usual_title("note"), "Note"),
    ]


def bench_table(
    campaign: Campaign, trials: Sequence[TrialRecord], extras: Sequence[str]
) -> list[list[Cell]]:
    """Return the page's table of trials: its header, and a row for each trial."""
    settings = campaign.settings
    rows: list[list[Cell]] = [list(bench_titles(settings, extras))]
    for trial in trials:
        values = [_output_cell(trial, each) for each in settings.outputs.distinct]
        values += [cell_of(look_up(name, trial.measured)) for name in extras]
        note = trial.note
        if not note and trial.state is TrialState.FAILED:
            note = trial.reason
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
    """Return the rows as CSV, with every float exact."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _to_xlsx(rows: Sequence[Sequence[Cell]]) -> bytes:
    """Return the rows as an .xlsx workbook with one sheet."""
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
                # Otherwise text that starts with "=" would be stored as a formula.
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
    """Return the contents of an export. `kind` is "json" or "xlsx", and anything else is CSV."""
    if kind == "json":
        return json.dumps(for_json(list(map(trial_data, trials))), indent=1).encode() + b"\n"
    return written(table(settings, trials, by_stage=by_stage), kind, is_file=is_file)


def written(rows: Sequence[Sequence[Cell]], kind: str, *, is_file: bool) -> bytes:
    """Return the rows as a workbook if `kind` is "xlsx", and otherwise as CSV."""
    if kind == "xlsx":
        return _to_xlsx(rows)
    text = to_csv(rows)
    # Excel reads a file as UTF-8 only if it starts with a byte order mark.
    return text.encode("utf-8-sig" if is_file and not text.isascii() else "utf-8")
