"""Commands that help to write a study file."""

from __future__ import annotations

import sys
from pathlib import Path

import click

from asktell._campaign.trials.records import simulators
from asktell._cli.base import cli, command, say
from asktell._optimizer import AnyOptimizer, session_of, simulator_of


def last_run(optimizer: AnyOptimizer) -> dict[str, object]:
    """Return the keywords of `run` that a campaign was last run with, if it has been."""
    with session_of(optimizer).transaction(write=False) as transaction:
        known = simulators(transaction.events())
    return dict(known[-1]["options"]) if known else {}


@command("config", example="config campaign.db > study.toml")
def config(optimizer: AnyOptimizer) -> None:
    """Print a campaign's settings as a study file.

    The file includes the options that run was last given. Its paths assume that it is saved in the
    current folder. A database's password is left out.
    """
    from asktell._run.planning import as_recorded
    from asktell._views.study_file import study_text

    session = session_of(optimizer)
    options = as_recorded(simulator_of(optimizer)) or last_run(optimizer)
    storage = session.where.replace(":***@", "@")
    text = study_text(optimizer.settings, storage, optimizer.name, options)
    sys.stdout.buffer.write(text.encode("utf-8"))
    sys.stdout.flush()


@cli.command(
    epilog="\b\nExample:\n  asktell columns measured.csv\n"
    "  asktell columns beam.dat --after displacements"
)
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--after",
    metavar="PATTERN",
    help="Show only the tables that follow a line matching this regular expression.",
)
def columns(file: Path, after: str | None) -> None:
    """Show the tables that asktell finds in a file.

    It prints each table's column titles, units and first rows. Use it on a simulator's output or on
    measured data, to see which columns to name in a study file, --curve or --match.
    """
    from asktell._sheets.cells import MAX_BYTES
    from asktell._tables.curves import compiled, rows_of_file
    from asktell._tables.lines import text_lines
    from asktell._tables.listing import listing
    from asktell._tables.tables import rows_of_text

    pattern = None if after is None else compiled(after, "--after")
    with file.open("rb") as stream:
        if file.stat().st_size > MAX_BYTES:
            rows = rows_of_text(text_lines(stream), pattern, is_printed=True)
        else:
            rows = rows_of_file(stream.read(), "", pattern, is_printed=True)
        text = listing(rows, only_marked=bool(pattern))
    if not text:
        say(f"{file} has no table of numbers{' after such a line' if pattern else ''}.")
        sys.exit(1)
    click.echo(text)
