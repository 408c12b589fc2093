"""The command that runs a simulator."""

from __future__ import annotations

import shlex
import sys
from contextlib import ExitStack
from typing import Any

import click

from asktell._cli.base import DURATION, EXIT_WAITING, command, say
from asktell._cli.looking import print_status
from asktell._optimizer import AnyOptimizer
from asktell._run import run
from asktell._run.cluster import dask_client


class _WithSimulator(click.Command):
    """Keeps what follows -- apart, since DB before it may be left out."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        rest = super().parse_args(ctx, args[:cut])
        ctx.params["simulator"] = args[cut + 1 :] or None
        if bool(ctx.params["simulator"]) == bool(ctx.params["stages"]):
            ctx.fail("give either the simulator after --, or a --stage for each stage.")
        return rest

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- COMMAND...]"]


def _stages(_ctx: object, _param: object, texts: tuple[str, ...]) -> list[list[str]] | None:
    try:
        return [shlex.split(text) for text in texts] or None
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@command(
    "run",
    cls=_WithSimulator,
    example="run campaign.db --workers 4 -- ./simulate {x}\n"
    'run campaign.db --stage "./mesh {x}" --stage "./solve {x} {id}"',
)
@click.option("--workers", type=int, help="Simulations at once. [1, or Dask's threads]")
@click.option(
    "--stage",
    "stages",
    multiple=True,
    metavar="COMMAND",
    callback=_stages,
    help="A command that prints one stage's value. Repeat it for each, in order.",
)
@click.option("--timeout", type=DURATION, help="End an attempt after this long: 90s, 15m, 2h.")
@click.option("--retries", type=int, default=0, help="More attempts before a trial fails. [0]")
@click.option(
    "--give-up-after",
    type=int,
    default=5,
    metavar="N",
    help="Stop if N trials fail before any succeeds; 0 never does. [5]",
)
@click.option("--logs", metavar="FOLDER", help="Where output goes. [DB.logs/NAME]")
@click.option("--dask", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
def run_command(optimizer: AnyOptimizer, workers: int | None, dask: str | None, **how: Any) -> None:
    """Keep simulations going until the campaign is done.

    {x}, {id} and each variable's {name} are replaced, and no shell is involved. The last line of
    output is "INDEX VALUE". The same command resumes after any interruption.
    """
    with ExitStack() as stack:
        available = 1
        if dask:
            client = stack.enter_context(dask_client(dask))
            how["executor"] = client.get_executor(pure=False)
            available = sum(client.nthreads().values()) or 1
        run(optimizer, workers=available if workers is None else workers, progress=True, **how)
    print_status(optimizer)
    if not optimizer.done:
        say("The pending trials were asked for elsewhere. Tell or release them, then run again.")
        sys.exit(EXIT_WAITING)
