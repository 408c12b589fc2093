"""The command that runs a simulator."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack, suppress
from typing import Any

import click

from asktell._campaign.errors import Code, InvalidArgumentError
from asktell._campaign.state.campaign import Hold
from asktell._campaign.trials.records import TrialRecord
from asktell._campaign.trials.words import trial_words
from asktell._cli.base import (
    DURATION,
    EXIT_WAITING,
    STORAGE_VARIABLE,
    command,
    fixed_option,
    is_study,
    say,
)
from asktell._cli.operands import pairs, read_fixed
from asktell._cli.prompts import Prompts
from asktell._cli.results import print_status
from asktell._optimizer import AnyOptimizer, session_of
from asktell._run import run_with, with_study
from asktell._run.cluster import dask_client

# If a run ends with this many failures in a row, the simulator itself may be broken.
_SUSPICIOUS_FAILURES = 10


class _WithSimulator(click.Command):
    """A command that takes the words after -- as the simulator's command.

    They are split off before click parses the rest. DB may be left out, so they could not be told
    from it afterwards.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        rest = super().parse_args(ctx, args[:cut])
        ctx.params["simulator"] = args[cut + 1 :] or None
        words = [*ctx.params["words"], os.environ.get(STORAGE_VARIABLE, "")]
        has_command = bool(ctx.params["simulator"])
        has_stages = bool(ctx.params["stages"])
        has_simulator = has_command or has_stages or is_study(words[0])
        if (has_command and has_stages) or not has_simulator:
            ctx.fail("give either the simulator after --, or a --stage for each stage.")
        return rest

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- COMMAND...]"]


def _by_name(_ctx: object, _param: object, texts: tuple[str, ...]) -> dict[str, str]:
    return pairs(texts)


def _stages(_ctx: object, _param: object, texts: tuple[str, ...]) -> list[list[str]] | None:
    from asktell._run.planning import command_words

    try:
        return list(map(command_words, texts)) or None
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _check(optimizer: AnyOptimizer, keywords: dict[str, Any]) -> None:
    """Run one trial for --check, and ask whether to save its result."""
    from asktell._run.checking import check

    def should_save(trial: TrialRecord) -> bool:
        say(trial_words(optimizer.settings, trial))
        with suppress(EOFError):
            return Prompts().ask("Save it? (yes or no)").casefold() in ("y", "yes")
        return False

    with ExitStack() as stack:
        if keywords.get("dask"):
            client = stack.enter_context(dask_client(keywords["dask"]))
            keywords["executor"] = client.get_executor(pure=False)
        check(optimizer, keywords, should_save)


def _run_keywords(optimizer: AnyOptimizer, options: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments of `run`. Flags take precedence over a study file."""
    options["fixed"] = read_fixed(session_of(optimizer).campaign, options["fixed"])
    given = {k: v for k, v in options.items() if v is not False and v not in (None, {})}
    keywords = with_study(optimizer, given)
    if not keywords.keys() & {"simulator", "stages"}:
        raise InvalidArgumentError(
            "the study file has no run.command.",
            code=Code.MISSING,
            field="simulator",
            remedy="Add one under [run], or give the simulator after --.",
        )
    return keywords


def _rehearse(optimizer: AnyOptimizer, options: dict[str, Any]) -> None:
    """Check the options of `run` on a copy of the campaign, before anything is stored."""
    from asktell._run.planning import plan

    keywords = _run_keywords(optimizer, options)
    session = session_of(optimizer)
    session.campaign.held(Hold(keywords.get("fixed")))
    plan(session, keywords.get("workers", 1), "", keywords)


@command(
    "run",
    creates=True,
    cls=_WithSimulator,
    rehearse=_rehearse,
    example="run study.toml\n"
    "run campaign.db --workers 4 -- ./simulate {x}\n"
    "run campaign.db --check -- ./simulate {x}\n"
    "run campaign.db --workers 4 --template case --stop-after 8h -- ngspice -b filter.cir\n"
    'run campaign.db --stage "./mesh {x}" --stage "./solve {x} {id}"',
)
@click.option(
    "--workers",
    type=int,
    help="How many simulations to run in parallel. [1, or the number of Dask threads]",
)
@click.option(
    "--stage",
    "stages",
    multiple=True,
    metavar="COMMAND",
    callback=_stages,
    help="Instead of one simulator, a command that prints the value of one stage. Repeat it for "
    "each constraint in order, and then for the objective.",
)
@fixed_option
@click.option("--workdir", is_flag=True, help="Run each trial in an empty folder of its own.")
@click.option(
    "--template",
    metavar="FOLDER",
    help="Copy this folder into each trial's own folder, and fill in the placeholders in its "
    "files.",
)
@click.option(
    "--result",
    metavar="FILE",
    help="Read the result from this file, instead of from what the simulator prints.",
)
@click.option(
    "--pattern",
    "patterns",
    multiple=True,
    metavar="STAGE=REGEX",
    callback=_by_name,
    help="Find the value of a constraint or objective with a regular expression that has one "
    "group. Repeat it for each.",
)
@click.option(
    "--curve",
    "curves",
    multiple=True,
    metavar="NAME=FILE",
    callback=_by_name,
    help="Read a curve from a table that the simulator writes. To choose the columns, write "
    "FILE:COLUMN,at=COLUMN. Repeat it for each curve.",
)
@click.option(
    "--stop-after",
    type=DURATION,
    help="A time limit for the whole run, such as 8h. No trial is started that would end after it.",
)
@click.option(
    "--wait",
    type=DURATION,
    help="If the simulator stops working, wait this long for it to recover.",
)
@click.option(
    "--timeout",
    type=DURATION,
    help="End an attempt that takes longer than this, such as 90s, 15m or 2h.",
)
@click.option(
    "--retries",
    type=int,
    help="How many more attempts a trial gets before it counts as failed. [0]",
)
@click.option(
    "--give-up-after",
    type=int,
    metavar="N",
    help="Stop if N trials fail before any succeeds. With 0, never stop for that. [5]",
)
@click.option(
    "--logs", metavar="FOLDER", help="The folder for the simulator's logs. [DB.logs/NAME]"
)
@click.option(
    "--dask", metavar="ADDRESS", help="Run the simulations on the workers of this Dask scheduler."
)
@click.option(
    "--check",
    is_flag=True,
    help="Test the set-up: run one trial, show what is read from it, and ask whether to save it.",
)
def run_command(optimizer: AnyOptimizer, check: bool, **options: Any) -> None:
    """Run a simulator at each point until the campaign is done.

    Give the simulator's command after --, or in a study file. In the command, {NAME} is replaced by
    the value of that variable, {x} by the value of the only variable, and {id} by the trial's id. A
    format such as {x:.3f} may be added. No shell is involved.

    The result is read from what the simulator prints: lines such as "drag = 1.2", a JSON object, or
    a last line that is a number or "INDEX VALUE" (see tell). A study file can say exactly where
    each output is, and can hold the options below. Flags take precedence over it.

    After an interruption, run the same command again to resume.
    """
    from asktell._run.failures import unconfirmed_failures

    keywords = _run_keywords(optimizer, options)
    if check:
        _check(optimizer, keywords)
        return
    run_with(optimizer, keywords | {"progress": True})
    print_status(optimizer)
    campaign = session_of(optimizer).campaign
    owners = {trial.owner for trial in campaign.trials if trial.owner}
    failed = unconfirmed_failures(campaign, owners)
    if len(failed) >= _SUSPICIOUS_FAILURES and campaign.counted:
        say(
            f"The last {len(failed)} trials failed. If that was the simulator's fault and not "
            f"theirs, take them back: asktell discard DB --failed-since {failed[0].id}"
        )
    if keywords.get("stop_after") and not (campaign.stop_reason or campaign.pending):
        say("The time is up. Run the same command to carry on.")
    elif not campaign.stop_reason and campaign.pending:
        say("The pending trials were asked for elsewhere. Tell or release them, then run again.")
        sys.exit(EXIT_WAITING)
