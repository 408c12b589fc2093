"""The runner: it asks for trials, evaluates them on an executor, and tells the results.

`planning` turns the arguments of `run` into a `Job`. The `Driver` hands out trials and stores their
results. On a worker, an `Attempt` runs the simulator and reads its outputs.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from datetime import timedelta
from typing import Any, TypeAlias

from asktell._campaign import checks
from asktell._campaign.named import updated
from asktell._campaign.state.campaign import Hold
from asktell._campaign.state.public import Trial
from asktell._campaign.trials.records import X
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of, simulator_of

Command: TypeAlias = Sequence["str | os.PathLike[str]"]
# The options of a study file that still apply when a Python function replaces its command.
_FOR_FUNCTIONS = ("workers", "retries", "give_up_after", "stop_after", "wait", "fixed", "dask")
# A value given for one name in these options leaves a study file's other names as they are.
_BY_NAME = ("fixed", "patterns", "curves")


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
    """Run a simulator on a campaign's trials until the campaign is done.

    The runner asks for points, keeps up to `workers` simulations going, and tells each result.
    Calling it again on a stored campaign resumes the work, and several runners can share a
    campaign. It returns before the campaign is done if `stop_after` is reached, or if the only
    trials left are pending ones that a person or a script asked for.

    Ctrl-C, SIGTERM and errors release the running trials, so those are not marked as failed. A
    Python function cannot be interrupted, so after a signal the runner waits for it and keeps its
    result, unless you interrupt again.

    For an optimizer from `ALTOptimizer.from_file`, each argument that is left at its default takes
    its value from the study file.

    Args:
        optimizer: The campaign to run.
        simulator: A command or a Python function. A command is a list of arguments, such as
            `["./simulate", "{x}"]`, and no shell is involved. In it, `{name}` is replaced by the
            value of the variable of that name, `{x}` by that of the only variable, and `{id}` by
            the trial's id. A placeholder may have a format, as in `{x:.3f}`. The command prints
            lines such as `drag = 1.2`, a JSON object, or a last line that is a number or `INDEX
            VALUE`. A function takes the point and returns any result that `tell` accepts. If it
            raises an exception, the trial fails.
        stages: One command for each stage, in place of `simulator`: the constraints in order, and
            then the objective. Each command prints its stage's value, and a trial ends at the first
            violated constraint.
        workers: The number of trials that run at once.
        executor: The `concurrent.futures.Executor` that runs the trials, such as a process pool or
            a Dask client's executor. By default, they run in threads of this process.
        timeout: The running time, in seconds, after which an attempt's commands are ended and the
            attempt fails. It covers all the stages, but not time spent suspended.
        retries: The number of further attempts that a failing trial gets.
        give_up_after: If this many trials fail before any succeeds, release them and raise
            `RunError`. With 0, the runner never gives up for that reason. When as many fail in a
            row later on, a point that succeeded earlier is run again, to check that the simulator
            still works.
        logs: The folder for the commands' output. By default, it is `FILE.logs/NAME` beside a
            SQLite file, and otherwise `asktell.logs/NAME`, where `NAME` is the campaign's name.
        progress: Whether to report each trial on standard error.
        workdir: Whether to run each trial in an empty folder of its own, inside `logs`.
        template: A folder that is copied for each trial, with the placeholders in its text files
            filled in. It implies `workdir`.
        result: A file that the command writes, to be read in place of its standard output.
        patterns: A regular expression for each of some outputs, by name. Its one group is the
            output's value.
        curves: The table that the command writes for each curve, by name, as `FILE` or
            `FILE:COLUMN`.
        stop_after: A time limit for the run, in seconds or as a `timedelta`. No trial starts that
            would probably end after it.
        wait: How long to wait for a simulator that has stopped working, in seconds or as a
            `timedelta`. By default, the run ends with `RunError` without waiting.
        fixed: Values that every trial of this run has, by variable name. Each context variable
            (`given=True`) needs one.
        outputs: Where to read each output, as in the `[outputs]` table of a study file. Nothing
            else is then read, so it cannot be combined with `result`, `patterns` or `curves`.
        folder: The folder in which the commands run. With `workdir` or `template`, it is where a
            script is looked for that the trial's own folder lacks. By default, it is the current
            folder.

    Returns:
        The best trial, as `optimizer.best` gives it, or `None` if there is none.

    Raises:
        InvalidArgumentError: If the arguments cannot work, as when the command has no way to learn
            a variable's value, or a Python function is combined with an option for commands
            (`timeout`, `workdir`, `template`, `result`, `patterns`, `curves`, `outputs` or
            `folder`). No trial has started then.
        RunError: If the simulator or the executor does not work, or the campaign is changed so that
            the simulator no longer fits it.
        StorageError: If the database stays unavailable. The runner tries again for 15 minutes, and
            keeps the unsaved results in files for the next run.

    Example:
        >>> import asktell
        >>> opt = asktell.ALTOptimizer((0, 10), max_trials=12)
        >>> best = asktell.run(opt, lambda x: (x - 7) ** 2, workers=2)
    """
    given = {key: value for key, value in locals().items() if key != "optimizer"}
    defaults = run.__kwdefaults__ or {}
    changed = {key: value for key, value in given.items() if value is not defaults.get(key)}
    return run_with(optimizer, changed)


def with_study(optimizer: AnyOptimizer, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the given keywords of `run`, with the rest filled in from any study file."""
    from_study = dict(simulator_of(optimizer))
    if callable(given.get("simulator")):
        from_study = {key: from_study[key] for key in _FOR_FUNCTIONS if key in from_study}
    if given.keys() & {"simulator", "stages"}:
        from_study = {
            key: each for key, each in from_study.items() if key not in ("simulator", "stages")
        }
    keywords = from_study | dict(given)
    for key in _BY_NAME:
        if key in from_study and isinstance(given.get(key), Mapping):
            keywords[key] = updated(from_study[key], given[key])
    return keywords


def run_with(optimizer: ALTOptimizer[X], given: Mapping[str, Any]) -> Trial[X] | None:
    """Do what `run` does, from a mapping of only the keywords that the caller has given."""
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
        # This raises if `fixed` is invalid, before any trial is asked for.
        session.read().held(options.hold)
        token = options.owner.split()[-1]
        job = plan(session, options.workers, token, keywords)
        with Progress(optimizer, enabled=keywords.get("progress", False)) as progress:
            Driver(session, job, executor or DaemonThreads(), options, progress).run()
    return optimizer.best
