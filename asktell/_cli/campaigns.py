"""Commands that deal with whole campaigns and databases."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from contextlib import closing

import click

from asktell._campaign.formatting import brief, exact, plural
from asktell._campaign.problem.points import as_shown
from asktell._campaign.trials.words import trial_words
from asktell._cli import demo_problem
from asktell._cli.base import as_json, cli, command, located, names_at, print_json, say, stored_at
from asktell._cli.operands import pairs
from asktell._cli.results import print_status, print_table
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of
from asktell._views.advice import state_name
from asktell._views.status import status_data


@command("list", opens=False, named=False, example="list campaign.db")
@as_json
def list_campaigns(storage: str, as_json: bool) -> None:
    """List the campaigns in a database.

    Each row has a campaign's name, its number of trials, its state, and its best point and value.
    """
    storage, _ = located(storage, None)
    campaigns = {}
    for name in names_at(storage):
        with ALTOptimizer.load(storage, name=name) as optimizer:
            campaigns[name] = session_of(optimizer).campaign
    if as_json:
        print_json([status_data(campaign) for campaign in campaigns.values()])
        return
    rows = [["name", "trials", "state", "best point", "best value"]]
    for name, campaign in campaigns.items():
        best = ["", ""]
        trial = campaign.best
        if trial:
            x = (
                exact(as_shown(trial.x))
                if campaign.space.is_bare
                else campaign.space.words(trial.x)
            )
            best = [x, exact(trial.value)]
        rows.append([name, str(len(campaign.trials)), state_name(campaign), *best])
    print_table(rows)


@command("copy", "TO_DB", example="copy rig.db backup.db\ncopy rig.db rig.db --as what-if")
@click.option("--as", "new_name", metavar="NAME", help="The name of the copy. [the same name]")
def copy(optimizer: AnyOptimizer, storage: str, new_name: str | None) -> None:
    """Copy a campaign, with its trials and history.

    TO_DB is the database to copy to, which is created if it does not exist. To copy within the same
    database, give the copy another name with --as.
    """
    storage, new_name = located(storage, new_name)
    stored_at(storage).close()
    with optimizer.copy(storage, new_name) as new:
        trials = plural(len(new.trials), "trial")
        say(f"Copied {trials} to campaign {new.name!r} in {session_of(new).where}.")


def _categories(words: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return the new names of each variable's categories, from VARIABLE=OLD=NEW words."""
    found: dict[str, list[str]] = {}
    for word in words:
        variable, _, pair = word.partition("=")
        if "=" not in pair:
            raise click.UsageError(f"expected VARIABLE=OLD=NEW, not {word!r}.")
        found.setdefault(variable, []).append(pair)
    return {variable: pairs(each) for variable, each in found.items()}


@command(
    "rename",
    "NEW_NAME",
    instead=("variable", "output", "category"),
    example="rename rig.db first-try\nrename rig.db final --name what-if\n"
    "rename rig.db --variable T=temperature --category solvent=MeOH=methanol",
)
@click.option("--variable", multiple=True, metavar="OLD=NEW", help="Rename a variable.")
@click.option("--output", multiple=True, metavar="OLD=NEW", help="Rename a measured output.")
@click.option(
    "--category",
    multiple=True,
    metavar="VARIABLE=OLD=NEW",
    help="Rename a category of a categorical variable.",
)
def rename(
    optimizer: AnyOptimizer,
    new_name: str | None,
    variable: Sequence[str],
    output: Sequence[str],
    category: Sequence[str],
) -> None:
    """Rename a campaign, or its variables, outputs or categories.

    NEW_NAME is the campaign's new name. To rename parts of the campaign instead, leave NEW_NAME out
    and give the options, each as often as needed. Every trial is kept.
    """
    if new_name is not None:
        optimizer.rename(new_name)
        say(f"The campaign is now {optimizer.name!r}.")
        return
    optimizer.rename(
        variables=pairs(variable), outputs=pairs(output), categories=_categories(category)
    )
    say(f"Renamed, and kept {plural(len(optimizer.trials), 'trial')}.")


@command("delete", resumes=False, example="delete rig.db --name what-if")
@click.option("--yes", is_flag=True, help="Delete without asking for confirmation.")
def delete(optimizer: AnyOptimizer, yes: bool) -> None:
    """Delete a campaign and all its trials permanently.

    It asks for confirmation first. Other campaigns in the database are not affected.
    """
    session = session_of(optimizer)
    campaign = session.campaign
    what = f"campaign {campaign.name!r} and its {plural(len(campaign.trials), 'trial')}"
    pending = f" ({len(campaign.pending)} pending)" if campaign.pending else ""
    if not yes:
        click.echo(f"Delete {what}{pending} from {session.where}? [y/N] ", nl=False, err=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            say("Nothing was deleted. Answer yes, or pass --yes.")
            sys.exit(1)
    optimizer.delete()
    say(f"Deleted {what}.")


@command("upgrade", opens=False, named=False, example="upgrade campaign.db")
def upgrade(storage: str) -> None:
    """Back up a database of an older format, and migrate it."""
    from asktell.storage._schema import make_current

    storage, _ = located(storage, None)
    with closing(stored_at(storage)) as database:
        backup = make_current(database, create=False)
    say(f"Upgraded. The old format is kept in {backup}." if backup else "It is up to date.")


def _shorten_decimals(text: str) -> str:
    """Return text with its long decimals rounded to six significant digits.

    The demo's values are computed rather than typed, so their sixteen digits are only clutter.
    """
    return re.sub(r"\d+\.\d{6,}(e[-+]\d+)?", lambda number: brief(float(number[0])), text)


@cli.command(epilog="\b\nExample:\n  asktell demo\n  asktell plot demo.db -o search.png")
@click.argument("storage", metavar="[DB]", default="demo.db")
@click.option("--name", default="default", help="The name of the campaign. [default]")
def demo(storage: str, name: str) -> None:
    """Solve a small test problem, to have a campaign to look at.

    The problem has one variable and two constraints. It is problem 6 of Famularo, Sergeyev and
    Pugliese (2002). The campaign is stored in DB, which is demo.db by default.
    """
    with ALTOptimizer(
        demo_problem.BOUNDS, n_constraints=2, storage=storage, name=name
    ) as optimizer:
        while not optimizer.done:
            trial = optimizer.tell(*demo_problem.simulate(optimizer.ask()))
            campaign = session_of(optimizer).campaign
            say(_shorten_decimals(trial_words(campaign.settings, campaign.find(trial))))
        print_status(optimizer, _shorten_decimals)
        where = session_of(optimizer).where
    say(f"The exact minimizer is {brief(demo_problem.MINIMIZER)}. The campaign is in {where}.")
