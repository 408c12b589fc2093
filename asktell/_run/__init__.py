"""A client of ask and tell that puts an executor to work."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from datetime import timedelta
from typing import Any, TypeAlias

from asktell._campaign import checks
from asktell._campaign.state.campaign import Hold
from asktell._campaign.state.public import Trial
from asktell._campaign.trials.records import X
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of, simulator_of

Command: TypeAlias = Sequence["str | os.PathLike[str]"]
# These options of a study file also serve a Python function that stands in for its command.
_FOR_FUNCTIONS = ("workers", "retries", "give_up_after", "stop_after", "wait", "fixed", "dask")


def _seconds(value: float | timedelta | None, what: str) -> float | None:
    plain = value.total_seconds() if isinstance(value, timedelta) else value
    return None if plain is None else checks.finite(plain, what, above=0)


def run(
    optimizer: ALTOptimizer[X],
    simulator: Command | Callable[[X], Any] | None = None,
    *,
    stages: Sequence[Command] | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    retries: int = 0,
    give_up_after: int = 5,
    logs: str | os.PathLike[str] | None = None,
    progress: bool = False,
    workdir: bool = False,
    template: str | os.PathLike[str] | None = None,
    result: str | os.PathLike[str] | None = None,
    patterns: Mapping[str, str] | None = None,
    curves: Mapping[str, str | os.PathLike[str]] | None = None,
    stop_after: float | timedelta | None = None,
    wait: float | timedelta | None = None,
    fixed: Mapping[str, Any] | None = None,
    outputs: Mapping[str, Mapping[str, Any]] | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> Trial[X] | None:
    """Keep `workers` simulations going until the campaign is done, and return the best trial.

    It returns sooner if all that is left is trials that a person or a script has asked for.
    Ctrl-C, SIGTERM and errors release the running trials. For an optimizer from a study file, the
    file's options serve wherever an argument is left at its default.

    Args:
        optimizer: The campaign.
        simulator: A command such as ["./simulate", "{x}"], which prints "drag = 1.2" lines, JSON,
            a number or "INDEX VALUE"; or a function from x to any result that `tell` takes.
        stages: In place of that, one command for each stage, each printing its value.
        workers: How many trials are out at once.
        executor: Where they run. By default, in threads of this process.
        timeout: Seconds of running after which an attempt's commands are ended, and it fails.
        retries: How many more attempts a failing trial gets.
        give_up_after: Raise `RunError` if this many trials fail before any succeeds. 0 never does.
            After as many in a row later on, a good point is run again, to check the simulator.
        logs: The folder for the commands' output.
        progress: Report on standard error.
        workdir: Run each trial in an empty folder of its own, among the logs.
        template: A folder to copy into that, with {x}, {name} and {x:.3f} filled in its text files.
        result: The file that the command writes, to read in place of its output.
        patterns: For some stages by name, a regular expression whose group is the value.
        curves: For each curve by name, the table that the command writes: FILE or FILE:COLUMN.
        stop_after: Start no trial that would likely end later than so many seconds from now.
        wait: For how many seconds to wait for a simulator that has stopped working.
        fixed: Values that every trial of this run has. Each given variable needs one.
        outputs: Where each output stands, as in a study file. Nothing else is then read.
        folder: Where the commands run, or find their scripts. By default, the current folder.
    """
    given = {key: value for key, value in locals().items() if key != "optimizer"}
    defaults = run.__kwdefaults__ or {}
    return run_with(optimizer, {k: v for k, v in given.items() if v is not defaults.get(k)})


def with_study(optimizer: AnyOptimizer, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that are given, and for the rest those of any study file."""
    stated = dict(simulator_of(optimizer))
    if callable(given.get("simulator")):
        stated = {key: stated[key] for key in _FOR_FUNCTIONS if key in stated}
    if given.keys() & {"simulator", "stages"}:
        stated = {key: each for key, each in stated.items() if key not in ("simulator", "stages")}
    return stated | dict(given)


def run_with(optimizer: ALTOptimizer[X], given: Mapping[str, Any]) -> Trial[X] | None:
    """As `run`, with only the keywords that the caller has given."""
    # Imported here so that `import asktell` pays for neither Rich nor psutil.
    from asktell._owners import new_owner
    from asktell._run.cluster import dask_client
    from asktell._run.driver import Driver, RunOptions
    from asktell._run.planning import plan
    from asktell._run.progress import Progress
    from asktell._run.threads import DaemonThreads

    keywords = with_study(optimizer, given)
    keywords |= {key: _seconds(keywords.get(key), key) for key in ("wait", "stop_after")}
    with ExitStack() as stack:
        executor = keywords.get("executor")
        if keywords.get("dask") and not executor:
            client = stack.enter_context(dask_client(keywords["dask"]))
            executor = client.get_executor(pure=False)
            keywords.setdefault("workers", sum(client.nthreads().values()) or 1)
        give_up_after = keywords.get("give_up_after", 5)
        options = RunOptions(
            owner=new_owner(),
            workers=checks.whole(keywords.get("workers", 1), "workers", 1, checks.MAX_BATCH),
            give_up_after=checks.whole(give_up_after, "give_up_after", 0, checks.MAX_TRIALS),
            wait=keywords["wait"] or 0.0,
            hold=Hold(keywords.get("fixed")),
            stop_after=keywords["stop_after"],
        )
        session = session_of(optimizer)
        session.read().held(options.hold)
        job = plan(session, options.workers, options.owner.split()[-1], keywords)
        with Progress(optimizer, enabled=keywords.get("progress", False)) as shown:
            Driver(session, job, executor or DaemonThreads(), options, shown).run()
    return optimizer.best
