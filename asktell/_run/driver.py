"""Keep an executor's workers busy with a campaign's trials, and record what comes back."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

import numpy as np

from asktell._errors import InvalidArgumentError, RunError, StorageError
from asktell._optimizer import ALTOptimizer
from asktell._owners import HEARTBEAT_SECONDS, orphans
from asktell._records import Trial, TrialState, now
from asktell._run.cluster import call_everywhere, is_disconnected
from asktell._run.job import Broken, Failure, Job, Outcome, Result, evaluate
from asktell._run.progress import Progress
from asktell._session import warn
from asktell._text import exact, plural

_POLL_SECONDS = 1.0
_STOP_SECONDS = 8.0
_MOST_SUBMISSIONS = 5
# Simulations go on while the database is out of reach, and their results wait this long for it.
OUTAGE_SECONDS = 900.0


class Driver:
    """One run. Only this object, on the calling thread, touches the database."""

    def __init__(
        self,
        optimizer: ALTOptimizer,
        job: Job,
        executor: Executor,
        *,
        owner: str,
        workers: int,
        give_up_after: int,
        progress: Progress,
    ) -> None:
        self._optimizer, self._job, self._executor, self._owner = optimizer, job, executor, owner
        self._workers, self._give_up_after = workers, give_up_after
        self._progress = progress
        self._running: dict[Future[Outcome], Trial] = {}
        self._wake: SimpleQueue[object] = SimpleQueue()
        self._submissions = Counter[int]()
        self._unsaved: list[tuple[Trial, Result | Failure]] = []
        # Until the simulator has given one value, its failures may be its own and not the points'.
        self._proven = give_up_after == 0
        self._doubtful: list[tuple[Trial, Failure]] = []
        self._sites_at_start = optimizer._session.read().search.sites
        self._failed_at_start = [t.x for t in optimizer.trials if t.state is TrialState.FAILED]
        # Once set, nothing new starts, and the run ends when the simulations under way have.
        self._broken = ""
        self._last_beat = -math.inf
        self._signal: int | None = None

    def _submit(self, trial: Trial) -> None:
        self._submissions[trial.id] += 1
        try:
            future = self._executor.submit(
                evaluate, self._job, trial.id, trial.x, self._submissions[trial.id]
            )
        except Exception as error:
            self._broken = f"the executor takes no work: {error}"
            return
        self._running[future] = trial
        future.add_done_callback(self._wake.put)

    def _collect(self, *, stopping: bool) -> None:
        """Take in the finished futures. When stopping, only values count."""
        for future in [future for future in self._running if future.done()]:
            trial = self._running.pop(future)
            lost = "it was cancelled" if future.cancelled() else future.exception()
            outcome = future.result() if lost is None else None
            if isinstance(outcome, Result):
                self._proven = True
                self._unsaved.append((trial, outcome))
            elif stopping or self._signal:
                continue
            elif isinstance(outcome, Failure):
                self._doubtful.append((trial, outcome))
            elif isinstance(outcome, Broken):
                self._broken = f"{outcome.reason}. No trial was marked as failed for that."
            elif (
                isinstance(lost, BrokenExecutor) or self._submissions[trial.id] >= _MOST_SUBMISSIONS
            ):
                self._broken = f"the executor could not run trial {trial.id}: {lost}"
            else:
                self._progress.note(f"trial {trial.id} lost its worker, and starts again")
                self._submit(trial)

    def _save(self) -> None:
        if self._proven:
            self._believe_failures()
        while self._unsaved:
            trial, outcome = self._unsaved[0]
            try:
                if isinstance(outcome, Result):
                    told = self._optimizer.tell(outcome.index, outcome.value, trial=trial.id)
                else:
                    told = self._optimizer.fail(trial.id, outcome.reason)
                self._progress.finished(told)
            except InvalidArgumentError as error:
                warn(f"someone else answered first, so {outcome} is not recorded: {error}")
            del self._unsaved[0]

    def _believe_failures(self) -> None:
        self._unsaved += self._doubtful
        self._doubtful = []

    def _surprises(self) -> int:
        """How many doubtful failures are not next to one that the campaign had already."""
        xs = self._sites_at_start.x
        beside = np.isin(xs, self._failed_at_start)
        places = np.searchsorted(xs, [trial.x for trial, _ in self._doubtful]).clip(1, len(xs) - 1)
        return int((~(beside[places - 1] | beside[places])).sum())

    def _refill(self) -> None:
        hopeless = self._broken or (self._doubtful and self._surprises() >= self._give_up_after)
        free = 0 if hopeless else self._workers - len(self._running)
        beat = time.monotonic() - self._last_beat > HEARTBEAT_SECONDS
        if not (free or beat):
            return
        with self._optimizer._session.write_with_transaction() as (draft, transaction):
            if beat:
                transaction.set_heartbeat(self._owner, now())
            others = [trial for trial in draft.pending if trial.owner != self._owner]
            adopted = orphans(others, transaction.heartbeats())[:free] if others else []
            trials = [draft.adopt(trial, self._owner) for trial in adopted]
            # A commit whose answer was lost on the way leaves trials of ours that never started.
            trials += [
                trial
                for trial in draft.pending
                if trial.owner == self._owner and trial.id not in self._submissions
                if trial not in trials
            ]
            trials += draft.ask_batch(max(free - len(trials), 0), self._owner)
        if beat:
            self._last_beat = time.monotonic()
        for trial in trials:
            self._submit(trial)

    def _is_over(self) -> bool:
        """With nothing running and nothing handed out: whether waiting could bring more."""
        if self._broken:
            raise RunError(self._broken)
        if self._doubtful and self._surprises():
            trial, failure = self._doubtful[0]
            raise RunError(
                f"the simulator failed on all its first {plural(len(self._doubtful), 'trial')}, "
                f"so they were released and not marked as failed. At x = {exact(trial.x)}: "
                f"{failure.reason}. Any output is in {self._job.logs}. If these points really have "
                "no value, raise --give-up-after, or set it to 0."
            )
        if self._doubtful:
            self._believe_failures()
            return False
        with self._optimizer._session.transaction(write=False) as transaction:
            runners, campaign = transaction.heartbeats(), self._optimizer._session.campaign
        if campaign.pending:
            return not any(trial.owner in runners for trial in campaign.pending)
        return campaign.stop_reason is not None

    def _loop(self) -> None:
        outage_began = None
        while not self._signal:
            self._collect(stopping=False)
            if is_disconnected(self._executor):
                raise RunError("the connection to the Dask scheduler is lost.")
            try:
                self._save()
                if not self._signal:
                    self._refill()
                    if not self._running and self._is_over():
                        return
                outage_began = None
            except StorageError as error:
                if outage_began is None:
                    outage_began = time.monotonic()
                    self._progress.note(
                        f"{error} Trying again for {OUTAGE_SECONDS / 60:g} minutes."
                    )
                if time.monotonic() - outage_began > OUTAGE_SECONDS:
                    raise
            self._progress.running(list(self._running.values()))
            with suppress(Empty):
                self._wake.get(timeout=_POLL_SECONDS)

    def _stop_workers(self) -> None:
        for future in self._running:
            future.cancel()
        if self._running and not callable(self._job.simulator):
            with suppress(OSError):
                call_everywhere(self._executor, self._job.stop)
                deadline = time.monotonic() + _STOP_SECONDS
                while not all(f.done() for f in self._running) and time.monotonic() < deadline:
                    time.sleep(0.02)
                # Dask reports a task as cancelled while its command still runs.
                if all(f.done() and not f.cancelled() for f in self._running):
                    call_everywhere(self._executor, self._job.forget_stop)
        self._collect(stopping=True)

    def _wind_up(self) -> None:
        """Record every value that is in, and release the rest."""
        self._stop_workers()
        try:
            self._save()
            with self._optimizer._session.write_with_transaction() as (draft, transaction):
                mine = [draft.release(t) for t in draft.pending if t.owner == self._owner]
                transaction.set_heartbeat(self._owner, None)
        except StorageError as error:
            lines = [f"trial {t.id} at x = {exact(t.x)}: {outcome}" for t, outcome in self._unsaved]
            raise StorageError("\n  ".join([str(error), *lines])) from None
        if mine:
            self._progress.note(f"released {plural(len(mine), 'trial')}")

    @contextmanager
    def _catching_signals(self) -> Iterator[None]:
        """Note a signal and act on it between transactions, never inside one."""

        def note(number: int, _frame: object) -> None:
            self._signal = number
            self._wake.put(None)

        previous = {}
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                # nohup has asked for SIGHUP to be ignored.
                if number and (name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN):
                    previous[number] = signal.signal(number, note)
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def run(self) -> None:
        """Run until the campaign has no more for this runner, or a signal comes."""
        with self._catching_signals():
            try:
                self._loop()
            finally:
                self._wind_up()
        if self._signal:
            raise (
                KeyboardInterrupt
                if self._signal == signal.SIGINT
                else SystemExit(128 + self._signal)
            )
