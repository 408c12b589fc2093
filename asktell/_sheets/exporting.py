"""Trials as a table that `importing` reads back."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

from asktell._errors import needs_extra
from asktell._records import Settings, Trial
from asktell._sheets.columns import Columns
from asktell._text import exact, printable

Cell = str | int | float | None


def table(settings: Settings, trials: Sequence[Trial], *, by_stage: bool) -> list[list[Cell]]:
    """A header and the rows. A result is an index and a value, or `by_stage` one cell a stage."""
    titles = Columns(settings).stage_titles() if by_stage else ["index", "value"]
    rows: list[list[Cell]] = [["id", "x", *titles, "state", "reason", "asked_at", "finished_at"]]
    for trial in trials:
        result: list[Cell] = [trial.index, trial.value]
        if by_stage:
            # Only a trial's last value is told. Of the stages before it, we know that they held.
            result = ["ok"] * ((trial.index or 1) - 1) + [trial.value]
            result += [None] * (len(titles) - len(result))
        times = [
            time.isoformat(timespec="seconds") if time else None
            for time in (trial.asked_at, trial.finished_at)
        ]
        rows.append([trial.id, trial.x, *result, str(trial.state), printable(trial.reason), *times])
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


def to_xlsx(rows: Sequence[Sequence[Cell]]) -> bytes:
    """A workbook of one sheet."""
    with needs_extra("xlsx", "Writing .xlsx"):
        import openpyxl

    book, data = openpyxl.Workbook(), io.BytesIO()
    sheet = book.worksheets[0]
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column, value)
            if isinstance(value, str):
                cell.data_type = "s"
    sheet.freeze_panes, sheet.column_dimensions["B"].width = "A2", 20
    book.save(data)
    return data.getvalue()
