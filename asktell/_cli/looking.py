"""Commands that show a campaign in the terminal."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import click
from attrs import asdict

from asktell._cli.base import as_json, command, print_json, say
from asktell._optimizer import ALTOptimizer
from asktell._text import exact, printable
from asktell._views import status as views


def print_table(rows: Sequence[Sequence[str]], *, header: bool = True) -> None:
    """Print text cells, which are never read as markup nor cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD if header else None, show_header=header, show_edge=False)
    for position, title in enumerate(rows[0]):
        style = "bold" if position == 0 and not header else ""
        table.add_column(Text(title), overflow="fold", style=style)
    for row in rows[header:]:
        table.add_row(*map(Text, row))
    # In a file or a pipe, a row stays on one line.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def print_status(optimizer: ALTOptimizer) -> None:
    campaign = optimizer._session.read()
    print_table([("Campaign", optimizer.name), *views.status_lines(campaign)], header=False)
    click.echo()
    print_table(views.stage_table(campaign))


@command("status", example="status campaign.db")
@as_json
def status(optimizer: ALTOptimizer, as_json: bool) -> None:
    """Show where a campaign stands."""
    if as_json:
        print_json(views.status_data(optimizer._session.read(), optimizer.name))
    else:
        print_status(optimizer)


@command("best", example="best campaign.db --json")
@as_json
def best(optimizer: ALTOptimizer, as_json: bool) -> None:
    """Print the best feasible trial. With none, the exit status is 1."""
    trial = optimizer.best
    if as_json:
        print_json(trial and views.trial_data(trial))
    elif trial:
        click.echo(views.trial_words(optimizer.settings, trial))
    if trial is None:
        say("No trial is feasible so far.")
        sys.exit(1)


@command("trials", example="trials campaign.db --pending")
@click.option("--pending", is_flag=True, help="Only the unanswered ones.")
@as_json
def trials(optimizer: ALTOptimizer, pending: bool, as_json: bool) -> None:
    """List the trials."""
    chosen = optimizer.pending if pending else optimizer.trials
    if as_json:
        print_json([views.trial_data(trial) for trial in chosen])
    else:
        print_table(views.trial_table(optimizer.settings, chosen))


@command("history", example="history campaign.db")
@as_json
def history(optimizer: ALTOptimizer, as_json: bool) -> None:
    """List every change, replaced results included."""
    if as_json:
        print_json([asdict(e) | {"time": e.time.isoformat()} for e in optimizer.history])
        return
    rows = [["time (UTC)", "action", "trial", "x", "index", "value", "note"]]
    for event in optimizer.history:
        numbers = map(exact, (event.trial, event.x, event.index, event.value))
        rows.append(
            [f"{event.time:%Y-%m-%d %H:%M:%S}", event.action, *numbers, printable(event.note)]
        )
    print_table(rows)
