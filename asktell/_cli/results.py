"""Commands that show a campaign in the terminal."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Sequence

import click

from asktell._campaign.advice.recommendation import front_values, recommendation
from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.formatting import aligned, exact, printable
from asktell._campaign.text.quantities import Quantity
from asktell._campaign.trials.words import trial_words, values_words
from asktell._campaign.values import nominal
from asktell._cli.base import as_json, command, fixed_option, print_json, say
from asktell._cli.operands import pairs, read_fixed
from asktell._optimizer import AnyOptimizer, session_of
from asktell._views import status as views
from asktell._views.advice import advice_data
from asktell._views.fit import fit_data
from asktell._views.handover import design_table

# Rich takes nearly a millisecond a row to fit a table to the terminal, so a table with
# more rows than this is laid out without it.
_MAX_RICH_ROWS = 200
_NONE_FEASIBLE = "No trial is known to be feasible so far."


def _long_table(rows: Sequence[Sequence[str]]) -> str:
    """Return rows as aligned text, with a rule under the first."""
    from rich.cells import cell_len

    sizes = [[len(cell) if cell.isascii() else cell_len(cell) for cell in row] for row in rows]
    widths = [max(column) for column in zip(*sizes, strict=True)]
    lines = []
    for row, row_sizes in zip(rows, sizes, strict=True):
        cells = zip(row, row_sizes, widths, strict=True)
        padded = [text + " " * (width - size) for text, size, width in cells]
        lines.append(" " + "   ".join(padded).rstrip())
    rule = "-" * (sum(widths) + 3 * len(widths) - 1)
    return "\n".join([lines[0], rule, *lines[1:]])


def print_table(rows: Sequence[Sequence[str]], *, header: bool = True) -> None:
    """Print a table of text. Cells are never read as markup, and never cut short."""
    if len(rows) > _MAX_RICH_ROWS:
        click.echo(_long_table(rows))
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD if header else None, show_header=header, show_edge=False)
    for position, title in enumerate(rows[0]):
        style = "bold" if position == 0 and not header else ""
        table.add_column(Text(title), overflow="fold", style=style)
    body = rows[1:] if header else rows
    for row in body:
        table.add_row(*map(Text, row))
    if sys.stdout.isatty():
        Console().print(table)
        return
    # In a file or a pipe, a row stays on one line.
    console = Console(width=10_000)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _print_lines(lines: Sequence[tuple[str, str]], design: Sequence[Sequence[str]]) -> None:
    """Print rows of (title, text). `design` is the table that the row "Design" shows.

    If a terminal is too narrow for that table beside the titles, it takes the whole width.
    """
    titles = [title for title, _ in lines]
    title_width = max(map(len, titles))
    # Each of the two columns has a space on either side.
    width = title_width + max(map(len, aligned(design)), default=0) + 4
    is_too_wide = sys.stdout.isatty() and width > shutil.get_terminal_size().columns
    if "Design" not in titles or not is_too_wide:
        print_table(lines, header=False)
        return
    padded = [(title.ljust(title_width), text) for title, text in lines]
    position = titles.index("Design")
    if position:
        print_table(padded[:position], header=False)
        click.echo()
    print_table(design)
    click.echo()
    print_table(padded[position + 1 :], header=False)


def print_status(optimizer: AnyOptimizer, reword: Callable[[str], str] = str) -> None:
    """Print the status and the table of stages. `reword` is applied to each line's text."""
    campaign = session_of(optimizer).read()
    lines = [(title, reword(text)) for title, text in views.status_lines(campaign)]
    advice = recommendation(campaign)
    design = design_table(campaign, advice) if advice else []
    _print_lines([("Campaign", campaign.name), *lines], design)
    click.echo()
    print_table(views.stage_table(campaign))


@command("status", example="status campaign.db")
@as_json
def status(optimizer: AnyOptimizer, as_json: bool) -> None:
    """Summarize a campaign's results and progress.

    It shows the recommendation, the constraints there, why the search continues or has stopped, the
    best trial, the noise and the pending trials. A table then counts the trials that ended at each
    stage, which is a constraint or the objective.
    """
    if as_json:
        print_json(views.status_data(session_of(optimizer).read()))
    else:
        print_status(optimizer)


@command("best", example="best campaign.db --json")
@as_json
def best(optimizer: AnyOptimizer, as_json: bool) -> None:
    """Print the feasible trial with the best measured value.

    With noisy measurements that value may be luck, so use recommend instead. If no trial is
    feasible, the exit status is 1.
    """
    trial = session_of(optimizer).read().best
    if as_json:
        print_json(trial and views.trial_data(trial))
    elif trial:
        click.echo(trial_words(optimizer.settings, trial))
    if trial is None:
        say(_NONE_FEASIBLE)
        sys.exit(1)


@command("recommend", example="recommend campaign.db --json")
@click.option(
    "--weight",
    multiple=True,
    metavar="NAME=SIZE",
    help="With several objectives, the weight of one of them in the compromise. Repeat it for "
    "each. [1]",
)
@fixed_option
@as_json
def recommend(
    optimizer: AnyOptimizer, weight: tuple[str, ...], fixed: Sequence[str], as_json: bool
) -> None:
    """Print the recommended point, and whether to continue.

    It also shows the gain over the starting point and the margin of each constraint. With noisy
    measurements, the recommendation comes from the surrogate model and may differ from the best
    trial. If no trial is feasible, the exit status is 1.
    """
    campaign = session_of(optimizer).read()
    typed = pairs(weight, last=True)
    weights = {name: Quantity(name).number(text) for name, text in typed.items()} or None
    held = read_fixed(campaign, fixed)
    if as_json:
        print_json(advice_data(campaign, weights, held))
    advice = recommendation(campaign, weights, held)
    if advice is None:
        say(_NONE_FEASIBLE)
        sys.exit(1)
    if not as_json:
        (_, recommended), *rest = views.recommendation_lines(campaign, advice)
        click.echo(recommended + "\n")
        _print_lines(rest, design_table(campaign, advice))


@command("fit", example="fit campaign.db")
@as_json
def fit(optimizer: AnyOptimizer, as_json: bool) -> None:
    """Print a calibration's fitted parameters and statistics.

    The campaign needs data to match: see --match of init. If there is no fit yet, the exit status
    is 1.
    """
    if not optimizer.settings.match:
        raise InvalidArgumentError(
            "this campaign has no data to match, so it has no fit.",
            code=Code.INCOMPATIBLE,
            remedy="Use recommend, or reconfigure with --match.",
        )
    found = optimizer.fit
    if as_json:
        print_json(found and fit_data(found))
    elif found:
        click.echo(found)
    if found is None:
        say("No trial has been compared with the data so far.")
        sys.exit(1)


@command("front", example="front campaign.db --json")
@as_json
def front(optimizer: AnyOptimizer, as_json: bool) -> None:
    """List the Pareto front of a multi-objective campaign.

    The Pareto front is the feasible trials that no other trial dominates. The one marked balanced
    is the compromise that recommend gives by default. If no trial is feasible, the exit status is
    1.
    """
    campaign = session_of(optimizer).read()
    if not campaign.settings.criterion.pareto_objectives:
        raise InvalidArgumentError(
            "this campaign has one objective, and a Pareto front needs several.",
            code=Code.INCOMPATIBLE,
            remedy="Use best, or reconfigure with an --objective for each.",
        )
    if as_json:
        numbers = ({n: nominal(v) for n, v in each.items()} for each in front_values(campaign))
        both = zip(campaign.front, numbers, strict=True)
        print_json([views.trial_data(trial) | {"objectives": values} for trial, values in both])
    elif campaign.front:
        print_table(views.front_table(campaign))
    if not campaign.front:
        say(_NONE_FEASIBLE)
        sys.exit(1)


@command("trials", example="trials campaign.db --pending")
@click.option("--pending", is_flag=True, help="List only the pending trials.")
@as_json
def trials(optimizer: AnyOptimizer, pending: bool, as_json: bool) -> None:
    """List the trials, with their points and results."""
    campaign = session_of(optimizer).read()
    chosen = campaign.pending if pending else campaign.trials
    if as_json:
        print_json([views.trial_data(trial) for trial in chosen])
    else:
        print_table(views.trial_table(campaign.settings, chosen))


@command("history", example="history campaign.db")
@as_json
def history(optimizer: AnyOptimizer, as_json: bool) -> None:
    """List every change to the campaign, oldest first.

    Results that were later corrected or discarded are listed too.
    """
    with session_of(optimizer).transaction(write=False) as transaction:
        journal = transaction.events()
    if as_json:
        print_json(list(map(views.event_data, journal)))
        return
    rows = [["time (UTC)", "action", "trial", "x", "index", "value", "note"]]
    for event in journal:
        x = values_words(event.x) if isinstance(event.x, dict) else event.x
        numbers = map(exact, (event.trial, x, event.index, event.value))
        remarks = []
        if views.has_more_than_a_value([event]):
            remarks.append(values_words(event.measured))
        remarks.append(event.note)
        note = printable("; ".join(each for each in remarks if each))
        rows.append([f"{event.time:%Y-%m-%d %H:%M:%S}", event.action, *numbers, note])
    print_table(rows)
