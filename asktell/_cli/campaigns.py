"""Commands that create, adjust and list campaigns."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, Any

import click

from asktell import _demo
from asktell._cli.base import NUMBER, as_json, cli, command, print_json, say
from asktell._cli.looking import print_status, print_table
from asktell._errors import InvalidArgumentError
from asktell._optimizer import ALTOptimizer
from asktell._settings import DEFAULT_R
from asktell._text import exact, parse_number
from asktell._views.status import settings_lines, state_words, status_data, trial_words

if TYPE_CHECKING:
    from asktell.storage._database import Database


def _constants(_ctx: object, _param: object, texts: tuple[str, ...]) -> list[float] | None:
    try:
        return [parse_number(part) for text in texts for part in text.split(",")] or None
    except ValueError:
        raise click.BadParameter("give numbers, separated by commas: 4.6,2.2,11.2") from None


_r = click.option("--r", type=NUMBER, help="Reliability, above 1: more trials, fewer misses. [2]")
_eps = click.option("--eps", type=NUMBER, help="Accuracy, as a share of the range. [1e-4]")
_budget = click.option("--max-trials", type=int, help="The budget of trials.")
_lipschitz = click.option(
    "--lipschitz",
    metavar="K1,K2,...",
    multiple=True,
    callback=_constants,
    help="For ibba: a constant for each constraint, then the objective's.",
)


def _database(storage: str) -> Database:
    from asktell.storage._location import database_at

    if (database := database_at(storage)) is None:
        raise InvalidArgumentError("a database in memory would end with this command. Name a file.")
    return database


def _say_settings(first: str, optimizer: ALTOptimizer) -> None:
    lines = (f"  {key}: {text}" for key, text in settings_lines(optimizer.settings))
    say("\n".join([f"{first} {optimizer.name!r} in {optimizer._session.where}", *lines]))


@command(
    "init",
    opens=False,
    example="init campaign.db --bounds 0 4.7 --constraints 2\n"
    'init oven.db --bounds 150 250 --step 0.5 --constraint "stress <= 250" --maximize',
)
@click.option("--bounds", type=NUMBER, nargs=2, required=True, metavar="A B", help="The range.")
@click.option("--constraints", "n_constraints", type=int, help="How many constraints g(x) <= 0.")
@click.option(
    "--constraint",
    "constraints",
    multiple=True,
    help='A name and a limit, such as "stress <= 250". Repeat it, in the order checked.',
)
@click.option("--maximize", is_flag=True, help="Seek the largest objective.")
@click.option("--step", type=NUMBER, help="Only the settings A + k * step exist.")
@click.option("--log", is_flag=True, help="Search on a logarithmic scale.")
@_budget
@click.option("--method", type=click.Choice(list(DEFAULT_R)), help="[alt-plus]")
@_r
@_eps
@click.option("--xi", type=NUMBER, help="For alt: the least slope assumed.")
@_lipschitz
@click.option("--x-label", help="What the setting is called.")
@click.option("--x-unit", help="Its unit.")
@click.option("--objective-label", help="What the objective is called.")
@click.option("--objective-unit", help="Its unit.")
def init(storage: str, **settings: Any) -> None:
    """Create a campaign. Repeating this keeps its trials."""
    _database(storage).close()
    for key in ("constraints", "maximize", "log"):
        settings[key] = settings[key] or None
    with ALTOptimizer(storage=storage, **settings) as optimizer:
        _say_settings("Kept the trials of" if optimizer.trials else "Ready: campaign", optimizer)


@command("reconfigure", example="reconfigure campaign.db --r 3 --max-trials 120")
@_r
@_eps
@_budget
@click.option("--no-max-trials", is_flag=True, help="Lift the budget.")
@_lipschitz
def reconfigure(optimizer: ALTOptimizer, no_max_trials: bool, **settings: Any) -> None:
    """Carry on with other settings, every trial kept."""
    given = {key: value for key, value in settings.items() if value is not None}
    if no_max_trials and given.setdefault("max_trials", None) is not None:
        raise click.UsageError("give --max-trials or --no-max-trials, not both.")
    if not given:
        raise click.UsageError("give a setting to change, such as --r or --max-trials.")
    optimizer.reconfigure(**given)
    _say_settings("Reconfigured", optimizer)


@command("list", opens=False, named=False, example="list campaign.db")
@as_json
def list_campaigns(storage: str, as_json: bool) -> None:
    """List the campaigns in a database."""
    from asktell.storage._campaigns import campaign_names
    from asktell.storage._schema import make_current

    with closing(_database(storage)) as database:
        make_current(database, create=False)
        with database.transaction(write=False) as connection:
            names = campaign_names(connection)
    campaigns = {}
    for name in names:
        with ALTOptimizer.load(storage, name=name) as optimizer:
            campaigns[name] = optimizer._session.campaign
    if as_json:
        print_json([status_data(campaign, name) for name, campaign in campaigns.items()])
        return
    rows = [["name", "trials", "state", "best x", "best value"]]
    for name, campaign in campaigns.items():
        best = [exact(campaign.best.x), exact(campaign.best.value)] if campaign.best else ["", ""]
        rows.append([name, str(len(campaign.trials)), state_words(campaign).split(":")[0], *best])
    print_table(rows)


@command("upgrade", opens=False, named=False, example="upgrade campaign.db")
def upgrade(storage: str) -> None:
    """Back up and migrate a database of an older format."""
    from asktell.storage._schema import make_current

    with closing(_database(storage)) as database:
        backup = make_current(database, create=False)
    say(f"Upgraded. The old format is kept in {backup}." if backup else "It is up to date.")


@cli.command(epilog="\b\nExample:\n  asktell demo\n  asktell plot demo.db -o search.png")
@click.argument("storage", metavar="[DB]", default="demo.db")
@click.option("--name", default="default", help="Which campaign in the database.")
def demo(storage: str, name: str) -> None:
    """Solve the paper's problem 6, in demo.db or DB."""
    with ALTOptimizer(_demo.BOUNDS, n_constraints=2, storage=storage, name=name) as optimizer:
        while not optimizer.done:
            trial = optimizer.tell(*_demo.simulate(optimizer.ask()))
            say(trial_words(optimizer.settings, trial))
        print_status(optimizer)
        where = optimizer._session.where
    say(f"The exact minimizer is {_demo.MINIMIZER:.6f}. The campaign is in {where}.")
