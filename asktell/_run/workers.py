"""Track the simulations that are running on an executor."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from attrs import frozen

from asktell._campaign.problem.points import Point
from asktell._campaign.trials.records import TrialRecord
from asktell._run.attempt import evaluate
from asktell._run.cluster import announce_and_call, call_everywhere, is_dask, start_counts
from asktell._run.job import Job
from asktell._run.outcomes import Report

_STOP_SECONDS = 8.0
_RESTART_CHECK_SECONDS = 1.0


@frozen
class Task:
    """A trial that has been submitted to the executor.

    Attributes:
        used: The point that the simulator receives.
        is_check: Whether this repeats a complete trial, to check the simulator.
        began: When it was submitted, by `time.monotonic`.
        number: A serial number within the run.
        is_command: Whether the simulator is a command, and not a Python function.
    """

    trial: TrialRecord
    used: Point
    is_check: bool
    began: float
    number: int
    is_command: bool


class Workers:
    """Starts, awaits and stops the tasks of one run on an executor."""

    def __init__(self, executor: Executor, token: str) -> None:
        self.executor = executor
        self._count = itertools.count()
        self._topic = f"asktell-{token}"
        self._running: dict[Future[Report], Task] = {}
        self._ended: dict[Future[Report], float] = {}
        self._wakeups: SimpleQueue[object] = SimpleQueue()
        self._last_restart_check = time.monotonic()
        self._first_signal = math.inf

    @property
    def tasks(self) -> list[Task]:
        return list(self._running.values())

    def start(self, job: Job, trial: TrialRecord, used: Point, *, is_check: bool) -> None:
        name = f"{'check' if is_check else 'trial'}-{trial.id}"
        number = next(self._count)
        call: list[Any] = [evaluate, job, trial.id, used, name, number]
        if is_dask(self.executor):
            call = [announce_and_call, self._topic, number, *call]
        task = Task(trial, used, is_check, time.monotonic(), number, not callable(job.simulator))
        future = self.executor.submit(*call)
        self._running[future] = task
        future.add_done_callback(self._note_end)

    def _note_end(self, future: Future[Report]) -> None:
        self._ended[future] = time.monotonic()
        self._wakeups.put(future)

    def finished(self) -> Iterator[tuple[Task, Report | BaseException]]:
        """Yield each task that has ended, with its report or the exception that prevented one.

        A command that was running when a signal came may have received it too, so its report is
        dropped.
        """
        for future in [future for future in self._running if future.done()]:
            task = self._running.pop(future)
            ended = self._ended.pop(future, time.monotonic())
            if future.cancelled() or (task.is_command and ended > self._first_signal):
                yield task, InterruptedError("it was cancelled")
            else:
                yield task, future.exception() or future.result()

    def restarted(self) -> Iterator[tuple[Task, int]]:
        """Yield each task that the executor has restarted by itself, with its number of starts."""
        if time.monotonic() > self._last_restart_check + _RESTART_CHECK_SECONDS:
            counts = start_counts(self.executor, self._topic)
            self._last_restart_check = time.monotonic()
            yield from ((t, counts[t.number]) for t in self.tasks if counts[t.number] > 1)

    def abandon(self, task: Task) -> None:
        """Cancel a task and forget it."""
        for future in [future for future, each in self._running.items() if each is task]:
            future.cancel()
            del self._running[future]

    def wake(self) -> None:
        """Record that a signal has come, and end any `wait`. A signal handler may call this."""
        self._first_signal = min(self._first_signal, time.monotonic())
        self._wakeups.put(None)

    def wait(self, seconds: float) -> None:
        """Wait until a task ends or a signal comes, for at most `seconds`."""
        with suppress(Empty):
            self._wakeups.get(timeout=seconds)

    def cancel_unstarted(self) -> None:
        # Dask would also drop the result of one that is running.
        if not is_dask(self.executor):
            for future in self._running:
                future.cancel()

    def stop(self, job: Job) -> None:
        """Cancel all the tasks, and end their commands. A Python function cannot be ended."""
        for future in self._running:
            future.cancel()
        if self._running and not callable(job.simulator):
            call_everywhere(self.executor, job.stop)
            deadline = time.monotonic() + _STOP_SECONDS
            while not all(f.done() for f in self._running) and time.monotonic() < deadline:
                time.sleep(0.02)
            # Dask reports a task as cancelled while its command still runs.
            if all(f.done() and not f.cancelled() for f in self._running):
                call_everywhere(self.executor, job.forget_stop)
