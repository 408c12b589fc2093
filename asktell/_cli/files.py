"""Commands that read and write files."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from asktell._campaign.errors import InvalidArgumentError
from asktell._cli.base import Function, command, is_sqlite, say
from asktell._optimizer import AnyOptimizer, session_of
from asktell._views.status import for_json, trial_data

_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg")
_pair = click.option(
    "--pair", nargs=2, metavar="A B", help="The two variables to map. [those that matter most]"
)


def _output(about: str, default: str | None = None) -> Callable[[Function], Function]:
    kind = click.Path(dir_okay=False, path_type=Path)
    return click.option("-o", "--output", type=kind, default=default, show_default=True, help=about)


def _write(path: Path, data: bytes) -> None:
    if is_sqlite(path):
        raise InvalidArgumentError(f"{path} is a database, and will not be overwritten.")
    path.write_bytes(data)
    say(f"Wrote {path}")


@command("export", example="export campaign.db --pending --by-stage -o batch.csv")
@click.option("--format", "kind", type=click.Choice(["csv", "json", "xlsx"]), help="[csv]")
@click.option("--pending", is_flag=True, help="Only the unanswered trials.")
@click.option("--by-stage", is_flag=True, help="A column for each stage, not index and value.")
@_output("Write a file, in the format of its ending.")
def export(
    optimizer: AnyOptimizer, kind: str | None, pending: bool, by_stage: bool, output: Path | None
) -> None:
    """Write the trials to standard output or a file."""
    from asktell._sheets.exporting import table, to_csv, to_xlsx

    kind = kind or (output.suffix.lower()[1:] if output else "csv")
    if kind == "xlsx" and not output:
        raise click.UsageError("a workbook needs a file: add -o batch.xlsx.")
    campaign = session_of(optimizer).read()
    trials = campaign.pending if pending else campaign.trials
    rows = table(campaign.settings, trials, by_stage=by_stage)
    if kind == "json":
        data = json.dumps(for_json(list(map(trial_data, trials))), indent=1).encode() + b"\n"
    elif kind == "xlsx":
        data = to_xlsx(rows)
    else:
        # Excel takes a file for UTF-8 only if it starts with the mark.
        text = to_csv(rows)
        data = text.encode("utf-8-sig" if output and not text.isascii() else "utf-8")
    if output:
        _write(output, data)
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.flush()


@command("import", "FILE", example="import campaign.db results.csv --dry-run")
@click.option("--dry-run", is_flag=True, help="Check the file and change nothing.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark.")
@click.option("--encoding", help="The text's encoding, such as cp1251. [detected]")
@click.option("--outside", is_flag=True, help="Keep earlier data from outside the range.")
@click.option("--sheet", help="Which sheet of a workbook.")
def import_(optimizer: AnyOptimizer, path: str, decimal: str | None, **options: Any) -> None:
    """Read results from a CSV or .xlsx file, all or none.

    The columns are id, or x, or one for each variable; and then index and value, or else one for
    each constraint and the objective. Importing a file again adds nothing.
    """
    from asktell._sheets.importing import ADDED, ANSWERED, BLANK, KNOWN, import_file

    mark = {"point": ".", "comma": ",", None: None}[decimal]
    counts = import_file(optimizer, path, decimal=mark, **options)
    summary = ", ".join(f"{counts[kind]} {kind}" for kind in (ANSWERED, ADDED, KNOWN, BLANK))
    say(
        f"Dry run, nothing changed. Rows: {summary}." if options["dry_run"] else f"Rows: {summary}."
    )


@command("plot", example="plot campaign.db -o search.png")
@_output("The picture: .png, .svg, .pdf or .jpg.", "search.png")
@_pair
def plot(optimizer: AnyOptimizer, output: Path, pair: tuple[str, str] | None) -> None:
    """Draw the search."""
    from asktell._views import picture_bytes

    if (kind := output.suffix.lower()[1:]) not in _PICTURES:
        raise click.UsageError(f"the file's name must end in one of: {', '.join(_PICTURES)}.")
    _write(output, picture_bytes(session_of(optimizer).read(), kind, pair))


@command("report", example="report campaign.db -o report.html")
@_output("The page.", "report.html")
@_pair
def report(optimizer: AnyOptimizer, output: Path, pair: tuple[str, str] | None) -> None:
    """Write one HTML page with the picture, status and trials."""
    from asktell._views.report import report_html

    _write(output, report_html(session_of(optimizer).read(), pair).encode())
