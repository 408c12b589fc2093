"""The simulations under way on an executor."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from attrs import frozen

from asktell._campaign.state.records import AnyTrial
from asktell._run.cluster import call_everywhere, is_dask
from asktell._run.job import Job, evaluate
from asktell._run.outcomes import Report

_STOP_SECONDS = 8.0


@frozen
class Task:
    """A trial that is being run at the point `used`; or if it `is_check`, run once more."""

    trial: AnyTrial
    used: Any
    is_check: bool
    began: float


class Workers:
    def __init__(self, executor: Executor) -> None:
        self.executor, self._count = executor, itertools.count()
        self._running: dict[Future[Report], Task] = {}
        self._news: SimpleQueue[object] = SimpleQueue()

    @property
    def tasks(self) -> list[Task]:
        return list(self._running.values())

    def start(self, job: Job, trial: AnyTrial, used: Any, *, is_check: bool) -> None:
        name = f"{'check' if is_check else 'trial'}-{trial.id}"
        task = Task(trial, used, is_check, time.monotonic())
        future = self.executor.submit(evaluate, job, trial.id, used, name, next(self._count))
        self._running[future] = task
        future.add_done_callback(self._news.put)

    def finished(self) -> Iterator[tuple[Task, Report | BaseException]]:
        """Each one that has ended, with its report, or else the reason that there is none."""
        for future in [future for future in self._running if future.done()]:
            lost = (
                InterruptedError("it was cancelled") if future.cancelled() else future.exception()
            )
            yield self._running.pop(future), future.result() if lost is None else lost

    def wake(self) -> None:
        """End a `wait`. A signal's handler may call this."""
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
