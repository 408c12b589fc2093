"""Commands that read and write files."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._cli.base import Function, command, is_sqlite, say
from asktell._cli.operands import pairs
from asktell._cli.results import print_table
from asktell._optimizer import AnyOptimizer, session_of, simulator_of

_PICTURE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_pair_option = click.option(
    "--pair",
    nargs=2,
    metavar="A B",
    help="The two variables to draw the map over. [the two most important]",
)


def _output_option(about: str, default: str | None = None) -> Callable[[Function], Function]:
    kind = click.Path(dir_okay=False, path_type=Path)
    return click.option("-o", "--output", type=kind, default=default, show_default=True, help=about)


def _write(path: Path, data: bytes) -> None:
    """Write a file, unless that would overwrite a SQLite database."""
    if is_sqlite(path):
        raise InvalidArgumentError(
            f"{path} is a database, and will not be overwritten.", code=Code.INCOMPATIBLE
        )
    path.write_bytes(data)
    say(f"Wrote {path}")


@command("export", example="export campaign.db --pending --by-stage -o batch.csv")
@click.option(
    "--format",
    "kind",
    type=click.Choice(["csv", "json", "xlsx"]),
    help="The format to write. [that of the file's extension, or csv]",
)
@click.option("--pending", is_flag=True, help="Write only the pending trials.")
@click.option(
    "--by-stage",
    is_flag=True,
    help="Write a column for each constraint and the objective, instead of index and value.",
)
@_output_option("Write to this file instead of standard output.")
def export(
    optimizer: AnyOptimizer, kind: str | None, pending: bool, by_stage: bool, output: Path | None
) -> None:
    """Write the trials as CSV, JSON or an Excel workbook.

    They go to standard output, unless -o names a file. To run a batch by hand, export its pending
    trials, fill in the results, and import the file.
    """
    from asktell._sheets.exporting import exported

    if not kind:
        kind = output.suffix.lower()[1:] if output else "csv"
    if kind == "xlsx" and not output:
        raise click.UsageError("a workbook needs a file: add -o batch.xlsx.")
    campaign = session_of(optimizer).read()
    trials = campaign.pending if pending else campaign.trials
    data = exported(campaign.settings, trials, kind, by_stage=by_stage, is_file=bool(output))
    if output:
        _write(output, data)
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.flush()


@command(
    "import",
    "FILE",
    creates=True,
    example="import campaign.db results.csv --dry-run\n"
    'import campaign.db results.xlsx --column "Oven=temperature" --replace',
)
@click.option("--dry-run", is_flag=True, help="Show how the rows are read, and change nothing.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="TITLE=NAME",
    help="Say what the column with this title holds. NAME is a variable, a constraint, an "
    "objective or note. Leave NAME empty to ignore the column. Repeat it for each column.",
)
@click.option(
    "--replace/--repeat",
    default=None,
    help="What to do with a row that differs from a recorded result: correct that trial, or add "
    "the row as a new trial.",
)
@click.option(
    "--sheet",
    "sheets",
    multiple=True,
    help="Read only this sheet of a workbook. Repeat it for several.",
)
@click.option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    help="The decimal mark of the numbers. [detected]",
)
@click.option(
    "--percent",
    type=click.Choice(["shown", "fraction"]),
    help="Read 57.8% as 57.8 or as 0.578, where the campaign gives no unit.",
)
@click.option(
    "--brackets",
    type=click.Choice(["negative", "plain"]),
    help="Read (38) as -38 or as 38. [negative; for a percentage, you must choose]",
)
@click.option("--encoding", help="The encoding of a text file, such as cp1251. [detected]")
@click.option(
    "--outside",
    is_flag=True,
    help="Also import rows whose points lie outside the ranges, as earlier data.",
)
def import_(
    optimizer: AnyOptimizer,
    path: str,
    dry_run: bool,
    columns: tuple[str, ...],
    decimal: str | None,
    percent: str | None,
    brackets: str | None,
    **others: Any,
) -> None:
    """Read results from a CSV file or a spreadsheet.

    FILE is a CSV, .xlsx, .xls or .ods file, or - for standard input. If any row has a mistake,
    nothing is imported. Importing the same file again adds nothing.

    A row identifies its trial with a column id, a column x, or a column for each variable. Its
    result is in a column for each constraint and objective, or in the two columns index and value.
    """
    from asktell._sheets.cells import MAX_BYTES
    from asktell._sheets.importing import Options, import_data

    options = Options(
        columns=pairs(columns, last=True),
        decimal={"point": ".", "comma": ",", None: None}[decimal],
        as_fractions=percent == "fraction" if percent else None,
        brackets_negate=brackets == "negative" if brackets else None,
        **others,
    )
    with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    imported = import_data(optimizer, data, Path(path).name, options, dry_run=dry_run)
    if dry_run:
        print_table(imported.preview())
    summary = f"Dry run, nothing changed. {imported.summary}" if dry_run else imported.summary
    say("\n".join([*imported.remarks, summary]))


@command("plot", example="plot campaign.db -o search.png")
@_output_option("The file to write: .png, .svg, .pdf or .jpg.", "search.png")
@_pair_option
def plot(optimizer: AnyOptimizer, output: Path, pair: tuple[str, str] | None) -> None:
    """Plot the trials, the surrogate model and the progress.

    With several objectives, it plots the Pareto front, unless --pair is given. For a calibration,
    it plots the data and the best fit. It needs the plot extra.
    """
    from asktell._views import picture_bytes

    kind = output.suffix.lower()[1:]
    if kind not in _PICTURE_FORMATS:
        endings = ", ".join(_PICTURE_FORMATS)
        raise click.UsageError(f"the file's name must end in one of: {endings}.")
    _write(output, picture_bytes(session_of(optimizer).read(), kind, pair))


@command("report", example="report campaign.db -o report.html")
@_output_option("The HTML file to write.", "report.html")
@_pair_option
def report(optimizer: AnyOptimizer, output: Path, pair: tuple[str, str] | None) -> None:
    """Write a report on the campaign as one HTML file.

    The report has the recommended design, its constraints, the plot, the settings and every trial.
    It loads nothing from elsewhere, so it can be sent on as it is. It needs the plot extra.
    """
    from asktell._views.report import report_html

    session = session_of(optimizer)
    with session.transaction(write=False) as transaction:
        campaign = session.campaign
        journal = transaction.events()
    study = simulator_of(optimizer).get("study", "")
    _write(output, report_html(campaign, pair, journal, study).encode())
