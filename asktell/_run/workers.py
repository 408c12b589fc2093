"""The simulations under way on an executor."""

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
from asktell._run.cluster import announced, call_everywhere, is_dask, starts
from asktell._run.job import Job
from asktell._run.outcomes import Report

_STOP_SECONDS = 8.0
_LOOK_SECONDS = 1.0


@frozen
class Task:
    """A trial that is being run at the point `used`; or if it `is_check`, run once more."""

    trial: TrialRecord
    used: Point
    is_check: bool
    began: float
    number: int
    is_command: bool


class Workers:
    def __init__(self, executor: Executor, token: str) -> None:
        self.executor = executor
        self._count = itertools.count()
        self._topic = f"asktell-{token}"
        self._running: dict[Future[Report], Task] = {}
        self._ended: dict[Future[Report], float] = {}
        self._news: SimpleQueue[object] = SimpleQueue()
        self._last_look = time.monotonic()
        self._first_signal = math.inf

    @property
    def tasks(self) -> list[Task]:
        return list(self._running.values())

    def start(self, job: Job, trial: TrialRecord, used: Point, *, is_check: bool) -> None:
        name = f"{'check' if is_check else 'trial'}-{trial.id}"
        number = next(self._count)
        call: list[Any] = [evaluate, job, trial.id, used, name, number]
        if is_dask(self.executor):
            call = [announced, self._topic, number, *call]
        task = Task(trial, used, is_check, time.monotonic(), number, not callable(job.simulator))
        self._running[future := self.executor.submit(*call)] = task
        future.add_done_callback(self._note_end)

    def _note_end(self, future: Future[Report]) -> None:
        self._ended[future] = time.monotonic()
        self._news.put(future)

    def finished(self) -> Iterator[tuple[Task, Report | BaseException]]:
        """Yield each one that has ended, with its report, or else the reason that there is none.

        A command that was running when a signal came may have got that too, so has no report.
        """
        for future in [future for future in self._running if future.done()]:
            task = self._running.pop(future)
            ended = self._ended.pop(future, time.monotonic())
            if future.cancelled() or (task.is_command and ended > self._first_signal):
                yield task, InterruptedError("it was cancelled")
            else:
                yield task, future.exception() or future.result()

    def restarted(self) -> Iterator[tuple[Task, int]]:
        """Yield each one that the executor has started again by itself, and how often it began."""
        if time.monotonic() > self._last_look + _LOOK_SECONDS:
            counts = starts(self.executor, self._topic)
            self._last_look = time.monotonic()
            yield from ((t, counts[t.number]) for t in self.tasks if counts[t.number] > 1)

    def abandon(self, task: Task) -> None:
        for future in [future for future, each in self._running.items() if each is task]:
            future.cancel()
            del self._running[future]

    def wake(self) -> None:
        """End a `wait`, because a signal has come. Its handler may call this."""
        self._first_signal = min(self._first_signal, time.monotonic())
        self._news.put(None)

    def wait(self, seconds: float) -> None:
        """Until there is news."""
        with suppress(Empty):
            self._news.get(timeout=seconds)

    def cancel_unstarted(self) -> None:
        # Dask would also drop the result of one that is running.
        if not is_dask(self.executor):
            for future in self._running:
                future.cancel()

    def stop(self, job: Job) -> None:
        """End the commands. A Python function cannot be ended."""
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
