"""Keep an executor's workers busy with a campaign's trials, and record what comes back."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from attrs import evolve

from asktell._campaign.errors import InvalidArgumentError, RunError, StorageError, warn
from asktell._campaign.records import AnyTrial, TrialState, now
from asktell._campaign.results import Result
from asktell._campaign.text import exact, plural
from asktell._campaign.words import values_words
from asktell._optimizer import AnyOptimizer, session_of
from asktell._run.cluster import call_everywhere, is_disconnected
from asktell._run.job import Broken, Failure, Job, Outcome, evaluate
from asktell._run.owners import HEARTBEAT_SECONDS, orphans
from asktell._run.progress import Progress

_POLL_SECONDS = 1.0
_STOP_SECONDS = 8.0
_MOST_SUBMISSIONS = 5
# Simulations go on while the database is out of reach, and their results wait this long for it.
OUTAGE_SECONDS = 900.0


def _at(trial: AnyTrial) -> str:
    return str(trial.x) if isinstance(trial.x, dict) else exact(trial.x)


def _words(trial: AnyTrial, outcome: Result | Failure) -> str:
    """A result, in enough words to tell it by hand."""
    failed = f"failed ({outcome.reason}) " if isinstance(outcome, Failure) else ""
    result = outcome.so_far if isinstance(outcome, Failure) else outcome
    return f"trial={trial.id}, x={_at(trial)}: {failed}{values_words(result.measured)}".strip()


class Driver:
    """One run. Only this object, on the calling thread, touches the database."""

    def __init__(
        self,
        optimizer: AnyOptimizer,
        job: Job,
        executor: Executor,
        *,
        owner: str,
        workers: int,
        give_up_after: int,
        progress: Progress,
    ) -> None:
        self._session = session_of(optimizer)
        self._job, self._executor, self._owner = job, executor, owner
        self._workers, self._give_up_after = workers, give_up_after
        self._progress = progress
        self._running: dict[Future[Outcome], AnyTrial] = {}
        self._wake: SimpleQueue[object] = SimpleQueue()
        self._submissions = Counter[int]()
        self._unsaved: list[tuple[AnyTrial, Result | Failure]] = []
        # Until the simulator has given one value, its failures may be its own and not the points'.
        self._proven = give_up_after == 0
        self._doubtful: list[tuple[AnyTrial, Failure]] = []
        self._at_start = self._session.read()
        # Once set, nothing new starts, and the run ends when the simulations under way have.
        self._broken = ""
        self._last_beat = -math.inf
        self._signal: int | None = None

    def _submit(self, trial: AnyTrial) -> None:
        self._submissions[trial.id] += 1
        job = evolve(self._job, settings=self._session.campaign.settings)
        if obstacle := job.obstacle():
            self._broken = f"{obstacle}."
            return
        try:
            future = self._executor.submit(
                evaluate, job, trial.id, trial.x, self._submissions[trial.id]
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

    def _record(self, trial: AnyTrial, outcome: Result | Failure) -> AnyTrial:
        with self._session.write(_words(trial, outcome)) as draft:
            if isinstance(outcome, Failure):
                return draft.fail(trial.id, outcome.reason, so_far=outcome.so_far)
            told = draft.tell(outcome, trial.id)
        if told.state is TrialState.UNKNOWN and told.asked_under is None:
            self._broken = (
                f"the constraints have changed, and the simulator's answer to trial {told.id} is "
                f"kept but cannot be judged under them: {told.reason}. Bring the simulator's own "
                "limits up to date, and run again."
            )
        return told

    def _save(self) -> None:
        if self._proven:
            self._believe_failures()
        while self._unsaved:
            trial, outcome = self._unsaved[0]
            try:
                self._progress.finished(self._record(trial, outcome))
            except InvalidArgumentError as error:
                lost = _words(trial, outcome)
                warn(f"someone else answered first, so {lost} is not recorded: {error}")
            del self._unsaved[0]

    def _believe_failures(self) -> None:
        self._unsaved += self._doubtful
        self._doubtful = []

    def _surprises(self) -> int:
        """How many doubtful failures are not next to one that the campaign had already."""
        start = self._at_start
        place: Callable[[object], Any] = start.frame.place
        failed = [place(t.x) for t in start.in_state(TrialState.FAILED) if not t.outside]
        # Where the range has moved since, nothing is known of a point's neighbours.
        inside = [place(t.x) for t, _ in self._doubtful if not start.space.breach(t.x)]
        return len(self._doubtful) - start.search.beside(failed, inside)

    def _refill(self) -> None:
        hopeless = self._broken or (self._doubtful and self._surprises() >= self._give_up_after)
        free = 0 if hopeless else self._workers - len(self._running)
        beat = time.monotonic() - self._last_beat > HEARTBEAT_SECONDS
        if not (free or beat):
            return
        with self._session.write_with_transaction(asks=lambda _: free) as (draft, transaction):
            if beat:
                transaction.set_heartbeat(self._owner, now())
            others = [trial for trial in draft.pending if trial.owner != self._owner]
            left = orphans(others, transaction.heartbeats()) if others else []
            for trial in left:
                if trial.outside:
                    draft.release(trial)
            adopted = [trial for trial in left if not trial.outside][:free]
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
                f"so they were released and not marked as failed. At x = {_at(trial)}: "
                f"{failure.reason}. Any output is in {self._job.logs}. If these points really have "
                "no value, raise --give-up-after, or set it to 0."
            )
        if self._doubtful:
            self._believe_failures()
            return False
        with self._session.transaction(write=False) as transaction:
            runners, campaign = transaction.heartbeats(), self._session.campaign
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
            with self._session.write_with_transaction() as (draft, transaction):
                mine = [draft.release(t) for t in draft.pending if t.owner == self._owner]
                transaction.set_heartbeat(self._owner, None)
        except StorageError as error:
            lines = [_words(*each) for each in self._unsaved]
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
