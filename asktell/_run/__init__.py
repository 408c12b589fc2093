"""A client of ask and tell that puts an executor to work."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

from asktell._campaign import checks
from asktell._campaign.errors import InvalidArgumentError
from asktell._campaign.records import Trial, X
from asktell._optimizer import ALTOptimizer, AnyOptimizer, session_of

Command: TypeAlias = Sequence["str | os.PathLike[str]"]


def _command(command: object) -> list[str]:
    parts = checks.items(command, "a command (it never goes through a shell)")
    if not parts or not all(isinstance(part, str | os.PathLike) for part in parts):
        raise InvalidArgumentError('a command must be a list of strings: ["./simulate", "{x}"].')
    return [os.fspath(part) for part in parts if isinstance(part, str | os.PathLike)]


def _commands(optimizer: AnyOptimizer, simulator: object, stages: object) -> list[list[str]]:
    from asktell._run.job import unnamed

    names = optimizer.settings.stage_names
    given = [simulator] if stages is None else checks.items(stages, "stages")
    commands = [_command(command) for command in given]
    if stages is not None and len(commands) != len(names):
        raise InvalidArgumentError(
            f"the campaign has {len(names)} stages ({', '.join(names)}), so it needs as many "
            f"stage commands, not {len(commands)}."
        )
    if why := unnamed(optimizer.settings, commands):
        raise InvalidArgumentError(f"{why}.")
    return commands


def _default_logs(optimizer: AnyOptimizer) -> Path:
    """Beside a SQLite file, and otherwise in the current folder; a folder for each campaign."""
    name, where = optimizer.name, Path(session_of(optimizer).where)
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name):
        name = re.sub(r"\W+", "-", name)[:40] + "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    return Path(f"{where if where.is_absolute() else 'asktell'}.logs", name)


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
) -> Trial[X] | None:
    """Keep `workers` simulations going until the campaign is done, and return the best trial.

    It returns sooner if all that is left is trials that a person or a script has asked for.
    Ctrl-C, SIGTERM and errors release the running trials.

    Args:
        optimizer: The campaign.
        simulator: A command such as ["./simulate", "{x}"], whose last output line is
            "INDEX VALUE"; or a function from x to any result that `tell` takes.
        stages: In place of that, one command for each stage, each printing a number.
        workers: How many trials are out at once.
        executor: Where they run. By default, in threads of this process.
        timeout: Seconds after which an attempt's commands are ended, and it fails.
        retries: How many more attempts a failing trial gets.
        give_up_after: Raise `RunError` if this many trials fail before any succeeds. 0 never does.
        logs: The folder for the commands' output.
        progress: Report on standard error.
    """
    # Imported here so that `import asktell` pays for neither Rich nor psutil.
    from asktell._run.driver import Driver
    from asktell._run.job import Job
    from asktell._run.owners import new_owner
    from asktell._run.progress import Progress

    if (simulator is None) == (stages is None):
        raise InvalidArgumentError("give either one simulator, or a command for each stage.")
    if callable(simulator) and timeout is not None:
        raise InvalidArgumentError("timeout needs a command: a Python function cannot be ended.")
    owner, workers = new_owner(), checks.whole(workers, "workers", 1, checks.MAX_BATCH)
    give_up_after = checks.whole(give_up_after, "give_up_after", 0, checks.MAX_TRIALS)
    job = Job(
        first_settings=(settings := optimizer.settings),
        settings=settings,
        simulator=simulator if callable(simulator) else _commands(optimizer, simulator, stages),
        staged=stages is not None,
        timeout=None if timeout is None else checks.finite(timeout, "timeout", above=0),
        retries=checks.whole(retries, "retries", 0, 1_000),
        folder=Path.cwd(),
        logs=Path(_default_logs(optimizer) if logs is None else logs).absolute(),
        token=owner.split()[-1],
    )

    with ExitStack() as stack:
        if executor is None:
            executor = ThreadPoolExecutor(workers)
            stack.callback(executor.shutdown, wait=False)
        Driver(
            optimizer,
            job,
            executor,
            owner=owner,
            workers=workers,
            give_up_after=give_up_after,
            progress=stack.enter_context(Progress(optimizer, enabled=progress)),
        ).run()
    return optimizer.best
