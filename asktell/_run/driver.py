"""Keep an executor's workers busy with a campaign's trials, and record what comes back."""

from __future__ import annotations

import math
import time
from collections import Counter
from concurrent.futures import BrokenExecutor, Executor

from attrs import evolve, frozen

from asktell._campaign.errors import Code, InvalidArgumentError, RunError, StorageError, warn
from asktell._campaign.formatting import plural
from asktell._campaign.problem.points import Point
from asktell._campaign.state.campaign import Hold
from asktell._campaign.state.draft import Draft
from asktell._campaign.state.objective_change import has_other_objectives
from asktell._campaign.state.session import Session
from asktell._campaign.state.store import Transaction, impatient
from asktell._campaign.trials.records import Cause, TrialRecord, TrialState, now
from asktell._campaign.trials.results import Result, judge
from asktell._campaign.wording import Phrase, argument, phrase
from asktell._owners import HEARTBEAT_SECONDS, HeartbeatMonitor
from asktell._run import lost_workers
from asktell._run.answers import UnitChangeMonitor
from asktell._run.cluster import IdleClusterMonitor, is_disconnected
from asktell._run.deadline import Deadline
from asktell._run.failures import FailureMonitor, furthest, unconfirmed_failures
from asktell._run.job import Job
from asktell._run.outcomes import Broken, Failure, Report
from asktell._run.progress import Progress
from asktell._run.provenance import ProvenanceRecorder
from asktell._run.run_state import Phase, RunState
from asktell._run.saving import Finished, UnsavedResults, point_text
from asktell._run.shared_files import SharedFiles
from asktell._run.signals import noting_signals
from asktell._run.workers import Task, Workers

_POLL_SECONDS = 1.0
# Each wait for a database lock is this short, so that signals and results are seen meanwhile.
_LOCK_SECONDS = 3.0
# The most times that a trial starts, if it keeps losing its worker or being stopped by a signal.
_MAX_STARTS = 5
# Simulations go on while the database is out of reach, and their results wait this long for it.
OUTAGE_SECONDS = 900.0


@frozen(kw_only=True)
class RunOptions:
    """The options that the driver itself uses. See `asktell.run`.

    `owner` identifies this runner in the database, and `hold` has the `fixed` values.
    """

    owner: str
    workers: int
    give_up_after: int
    wait: float
    stop_after: float | None
    hold: Hold


class Driver:
    """The main loop of one run. Only this object, on the calling thread, uses the database.

    A *check* is a second run of a point that has succeeded, to see whether the simulator still
    works. See the `failures` module.
    """

    def __init__(
        self,
        session: Session,
        job: Job,
        executor: Executor,
        options: RunOptions,
        progress: Progress,
    ) -> None:
        self._session = session
        self._job = job
        self._options = options
        self._progress = progress
        start = session.campaign
        longest = job.timeout and job.timeout * (job.retries + 1)
        self._workers = Workers(executor, job.token)
        self._idle_cluster = IdleClusterMonitor(executor)
        self._results = UnsavedResults(session, job.logs, job.token)
        self._heartbeats = HeartbeatMonitor()
        self._units = UnitChangeMonitor(start.settings)
        self._failures = FailureMonitor(start, options.give_up_after, options.workers, options.wait)
        self._deadline = Deadline(options.stop_after, longest, start)
        is_shared = options.workers > 1 and not job.workdir
        self._shared_files = (
            SharedFiles(job.folder, (session.where, str(job.logs))) if is_shared else None
        )
        self._has_run_before = any(trial.owner for trial in start.counted)
        self._submissions = Counter[int]()
        self._warned = set[str]()
        # The points that lost their workers in an earlier run.
        self._suspects: list[Point] = []
        # A point is listed once for each time that its command was stopped by a signal.
        self._stopped_points: list[Point] = []
        self._lost: list[TrialRecord] = []
        self._state = RunState()
        self._recorder = ProvenanceRecorder(job, progress.alert)
        self._last_heartbeat = -math.inf

    def _warn(self, message: str) -> None:
        """Issue a warning, unless it is empty or has been issued already."""
        if message and message not in self._warned:
            self._warned.add(message)
            warn(message)

    def _drain(
        self, code: Code, problem: str, remedy: str = "", *, is_consequence: bool = False
    ) -> None:
        """Start no more trials, and raise this error once the running ones have ended."""
        field = "executor" if code is Code.EXECUTOR_FAILED else "simulator"
        error = RunError(problem, code=code, field=field, remedy=remedy)
        self._state.drain(error, is_consequence=is_consequence)

    @property
    def _has_read_no_output(self) -> bool:
        """Whether no output has ever been read, so that its format may be unreadable."""
        return not (self._failures.proven or self._has_run_before)

    def _submit(self, trial: TrialRecord, *, is_check: bool = False) -> None:
        """Start a trial on the executor. If that is impossible, drain the run."""
        self._submissions[trial.id] += 0 if is_check else 1
        job = evolve(self._job, settings=self._session.campaign.settings)
        mismatch = job.mismatch()
        trials = self._session.campaign.trials
        if has_other_objectives(job.first_settings, job.settings, trials):
            objectives = ", ".join(job.settings.criterion.terms)
            mismatch = (
                f"the campaign now optimizes {objectives}. Run it again with a simulator for that"
            )
        if mismatch:
            self._drain(Code.CHANGED_MEANWHILE, f"{mismatch}.")
            return
        try:
            used = job.as_written(trial.x)
            self._workers.start(job, trial, used, is_check=is_check)
        except InvalidArgumentError as error:
            self._drain(error.code, f"{error}.")
        except Exception as error:
            problem = f"the executor does not accept trials: {error}"
            self._drain(Code.EXECUTOR_FAILED, problem, is_consequence=True)

    def _gets_furthest(self, result: Result) -> bool:
        """Return whether a result reaches as late a stage as any trial has."""
        campaign = self._session.campaign
        index = max((trial.index or 0 for trial in campaign.counted), default=0)
        return judge(campaign.settings, result).output.index >= index

    def _handle_lost_worker(self, task: Task, cause: BaseException) -> None:
        """Handle a task whose worker was lost: restart it, fail its trial, or drain the run."""
        trial = task.trial
        campaign = self._session.campaign
        is_final = isinstance(cause, BrokenExecutor) or task.is_check
        if not is_final and self._submissions[trial.id] < _MAX_STARTS:
            self._progress.note(f"trial {trial.id} lost its worker, and starts again")
            self._submit(trial)
        elif task.is_check:
            problem = f"the executor could not run a check of the simulator: {cause}"
            self._drain(Code.EXECUTOR_FAILED, problem)
        elif trial.x in self._suspects and self._has_run_before:
            failure = Failure(f"it ends the worker that runs it ({cause})")
            self._results.unsaved.append(Finished(trial, task.used, failure))
            if is_final:
                self._drain(
                    Code.EXECUTOR_FAILED,
                    f"trial {trial.id} ({campaign.space.words(trial.x)}) ended the executor's "
                    "worker again, and is marked as failed.",
                    "Run again to carry on.",
                )
        else:
            self._lost.append(trial)
            self._state.drain(lost_workers.error(campaign, self._lost, cause))

    def _handle_check(self, task: Task, outcome: Result | Failure) -> None:
        """Handle the outcome of a check of the simulator."""
        failures = self._failures
        if isinstance(outcome, Result):
            if failures.outage_began is not None:
                self._progress.note("the simulator works again")
            self._results.unsaved += failures.check_passed(task.began)
        elif failures.check_failed(outcome.reason):
            self._handle_outage(f"trial {task.trial.id}, which had a value, now fails too")

    def _handle_outage(self, evidence: str) -> None:
        """Release the unconfirmed failures, and then wait for the simulator or drain the run."""
        failures = self._failures
        is_new = failures.outage_began is None
        first = ""
        if failures.held:
            first = f"it failed on all its first {plural(len(failures.held), 'trial')}, and "
        to_release = failures.declare_outage()
        self._results.to_release += to_release
        words = (
            f"the simulator has stopped working: {first}{evidence} ({failures.last_failure}). No "
            f"point is to blame, so {plural(len(to_release), 'failed trial')} will be asked again. "
        )
        if not (failures.is_still_waiting and self._deadline.has_time):
            news = words if is_new else f"the simulator still fails ({failures.last_failure}). "
            self._drain(
                Code.SIMULATOR_FAILED,
                f"{news}Any output is in {self._job.logs}.",
                f"Fix it and run again; {argument('wait')} waits for that.",
                is_consequence=True,
            )
        elif is_new:
            self._progress.note(f"{words}Waiting for it.")

    def _handle_report(self, task: Task, report: Report) -> None:
        """Handle a worker's report: queue its outcome for storing, or release its trial."""
        outcome = report.outcome
        failures = self._failures
        trial = task.trial
        is_stopped = isinstance(outcome, Failure) and outcome.was_told_to_stop
        if not is_stopped:
            self._deadline.record(report.seconds)
        if isinstance(outcome, Result) and not task.is_check:
            self._progress.remember_sources(trial, report.sources)
            is_furthest = self._gets_furthest(outcome)
            self._results.unsaved.append(
                Finished(trial, task.used, outcome, self._job.first_settings)
            )
            self._results.unsaved += failures.succeeded(task.began, is_furthest=is_furthest)
        elif self._state.is_ending:
            return
        elif isinstance(outcome, Broken):
            problem = f"{outcome.reason}. No trial was marked as failed for that."
            self._drain(Code.SIMULATOR_FAILED, problem)
        elif task.is_check or isinstance(outcome, Result):
            self._handle_check(task, outcome)
        elif is_stopped and self._stopped_points.count(trial.x) + 1 < _MAX_STARTS:
            self._stopped_points.append(trial.x)
            self._results.stopped.append(trial.id)
            self._progress.note(f"trial {trial.id} was told to stop, so it is released")
        elif outcome.output_help and self._has_read_no_output:
            raise RunError(
                f"trial {trial.id} gave {outcome.reason}.\n{outcome.output_help}\n"
                "No trial was marked as failed.",
                code=Code.SIMULATOR_FAILED,
                field="simulator",
                remedy=(
                    "If that is how this point fails, say so: "
                    f"{phrase(Phrase.FAIL_TRIAL, trial=trial.id)}"
                ),
            )
        elif failures.fell_in_outage(task.began):
            self._results.to_release.append(trial.id)
        else:
            self._results.unsaved += failures.failed(Finished(trial, task.used, outcome))

    def _collect(self) -> None:
        """Handle the simulations that have ended. Once the run is ending, ignore failures."""
        running = {task.trial.id for task in self._workers.tasks}
        warnings = [self._shared_files.check(running)] if self._shared_files else []
        for task, report in self._workers.finished():
            if isinstance(report, Report):
                self._handle_report(task, report)
                warnings += [*report.warnings, *self._units.changes(report.sources)]
            elif not self._state.is_ending:
                self._handle_lost_worker(task, report)
        if not self._state.is_ending:
            for task, count in self._workers.restarted():
                warnings.append(lost_workers.restart_warning(task.trial))
                if count > _MAX_STARTS:
                    self._workers.abandon(task)
                    failure = Failure(f"it outlasted {_MAX_STARTS} of the cluster's workers")
                    self._handle_report(task, Report(failure, 0.0))
        for warning in warnings:
            self._warn(warning)

    def _on_saved(self, trial: TrialRecord) -> None:
        """Report a stored trial. Drain the run if changed constraints leave it unjudged."""
        self._progress.finished(trial)
        if trial.state is not TrialState.UNKNOWN or trial.asked_under is not None:
            return
        if self._session.campaign.settings.constraints == self._job.first_settings.constraints:
            self._progress.note(f"trial {trial.id} is kept, but cannot be judged")
        else:
            self._drain(
                Code.CHANGED_MEANWHILE,
                f"the constraints have changed, and the simulator's answer to trial {trial.id} is "
                f"kept but cannot be judged under them: {trial.reason}.",
                "Bring the simulator's own limits up to date, and run again.",
            )

    def _start_check_if_due(self) -> bool:
        """Start a check of the simulator if one is due. Return whether any point can serve."""
        campaign = self._session.campaign
        good = furthest(campaign)
        if not good:
            return False
        if self._failures.may_check and not any(each.is_check for each in self._workers.tasks):
            trial = self._failures.check_point(good, campaign.best)
            self._progress.note(f"running trial {trial.id} again, to see that the simulator works")
            self._submit(trial, is_check=True)
        return True

    def _free_workers(self) -> int:
        """Return how many trials may start now. If a check must come first, start that.

        A point that is suspected of killing its worker runs alone.
        """
        campaign = self._session.campaign
        tasks = self._workers.tasks
        if self._state.phase is Phase.DRAINING or not self._deadline.has_time:
            return 0
        if self._failures.must_check(can_check=bool(campaign.counted)):
            self._start_check_if_due()
            return 0
        points = [*campaign.queue, *(task.trial.x for task in tasks)]
        is_alone = any(x in self._suspects for x in points)
        return max((1 if is_alone else self._options.workers) - len(tasks), 0)

    def _take_over(self, draft: Draft, transaction: Transaction, free: int) -> list[TrialRecord]:
        """Take over from dead runners, and return the adopted trials: at most `free`.

        The results that those runners left in files are loaded, and their unconfirmed failures are
        released.
        """
        owner = self._options.owner
        beats = transaction.heartbeats()
        others = {*beats, *(trial.owner for trial in draft.pending)} - {owner, ""}
        dead = self._heartbeats.dead(others, beats)
        if not dead:
            return []
        for trial in unconfirmed_failures(draft, dead & beats.keys()):
            draft.give_back(trial, "its runner died before it could check the simulator")
        left = [trial for trial in draft.pending if trial.owner in dead]
        for gone in dead - {trial.owner for trial in left}:
            transaction.set_heartbeat(gone, None)
        answered = self._results.load_unsaved() if left else set()
        for trial in left:
            if trial.outside and trial.id not in answered:
                draft.release(trial)
        adoptable = [trial for trial in left if not trial.outside and trial.id not in answered]
        adopted = (draft.adopt(trial, owner) for trial in adoptable[:free])
        return [trial for trial in adopted if trial]

    def _begin(self) -> None:
        """Find the suspected points in the journal, and load results left by earlier runs."""
        with self._session.transaction(write=False) as transaction:
            journal = transaction.events() if self._session.campaign.queue else []
            self._suspects = lost_workers.suspects(self._session.campaign, journal)
        self._results.load_unsaved()
        self._state.start()

    def _refill(self) -> None:
        """Start trials on the free workers, and write this runner's heartbeat if it is due."""
        free = self._free_workers()
        owner = self._options.owner
        is_heartbeat_due = time.monotonic() - self._last_heartbeat > HEARTBEAT_SECONDS
        if not (free or is_heartbeat_due):
            return
        hold = self._options.hold
        writing = self._session.write_with_transaction(asks=lambda _: free, hold=hold)
        with writing as (draft, transaction):
            if is_heartbeat_due:
                transaction.set_heartbeat(owner, now())
            trials = self._take_over(draft, transaction, free)
            # If a commit succeeded but its acknowledgement was lost, this runner owns trials that
            # it never started.
            trials += [
                trial
                for trial in draft.pending
                if trial.owner == owner and trial.id not in self._submissions
                if trial not in trials
            ]
            trials += draft.ask_batch(max(free - len(trials), 0), owner, hold=hold)
            # A changed simulator is reported on the first pass, even if nothing is left to run.
            if trials or math.isinf(self._last_heartbeat):
                trials = self._recorder.stamp(draft, transaction, trials)
        if is_heartbeat_due:
            self._last_heartbeat = time.monotonic()
        for trial in trials:
            self._submit(trial)

    def _is_over(self) -> bool:
        """Return whether the run is over, given that no trial is running or could start.

        This may start a last check of the simulator. It raises any error that the run ends with.
        """
        failures = self._failures
        if self._state.error:
            raise self._state.error
        if not self._deadline.has_time and self._session.campaign.stop_reason is None:
            self._progress.note(self._deadline.stop_message())
            return True
        if self._results.unsaved:
            return False
        if failures.has_unconfirmed and self._deadline.has_time and self._start_check_if_due():
            return False
        if failures.unexpected:
            first = failures.held[0]
            assert isinstance(first.outcome, Failure)
            raise RunError(
                f"the simulator failed on all its first {plural(len(failures.held), 'trial')}, so "
                f"they were released and not marked as failed. At x = {point_text(first.trial)}: "
                f"{first.outcome.reason}. Any output is in {self._job.logs}.",
                code=Code.SIMULATOR_FAILED,
                field="simulator",
                remedy=(
                    f"If these points really have no value, raise {argument('give_up_after')}, or "
                    "set it to 0."
                ),
            )
        if failures.held:
            self._results.unsaved += failures.accept()
            return False
        with self._session.transaction(write=False) as transaction:
            runners = transaction.heartbeats()
            campaign = self._session.campaign
        if campaign.pending:
            return not any(trial.owner in runners for trial in campaign.pending)
        if campaign.stop_reason is not None:
            return True
        # The campaign may go on, and yet have no point left with this run's fixed values.
        return not Draft(campaign).ask_batch(1, hold=self._options.hold)

    def _step(self) -> bool:
        """Store the finished trials and start new ones. Return whether the run is over."""
        if self._state.phase is Phase.STARTING:
            self._begin()
        self._results.save(self._on_saved)
        if not self._state.signals:
            self._refill()
        self._results.remove_rescue_file()
        return not (self._state.signals or self._workers.tasks) and self._is_over()

    def _loop(self) -> None:
        """Repeat `_step` until the run is over, retrying while the database is unavailable."""
        outage_began = None
        while not self._state.signals:
            self._collect()
            if is_disconnected(self._workers.executor):
                raise RunError(
                    "the connection to the Dask scheduler is lost.",
                    code=Code.EXECUTOR_FAILED,
                    field="executor",
                )
            self._warn(self._idle_cluster.check())
            try:
                if self._step():
                    return
                outage_began = None
            except StorageError as error:
                self._heartbeats.forget()
                kept = self._results.write_to_files()
                if outage_began is None:
                    outage_began = time.monotonic()
                    minutes = OUTAGE_SECONDS / 60
                    self._progress.alert(f"{error} {kept} Trying again for {minutes:g} minutes.")
                if time.monotonic() - outage_began > OUTAGE_SECONDS or self._deadline.left < 0:
                    raise
            self._progress.running([task.trial for task in self._workers.tasks])
            self._workers.wait(_POLL_SECONDS)

    def _await_functions(self) -> None:
        """Wait for the running Python functions and store their results, until a second signal.

        A function cannot be ended, so its result may as well be kept.
        """
        self._workers.cancel_unstarted()
        self._collect()
        count = len(self._workers.tasks)
        if count:
            waited = plural(count, "running trial")
            self._progress.alert(f"waiting for {waited}. Interrupt again to give up on that.")
        while self._workers.tasks and len(self._state.signals) == 1:
            self._workers.wait(_POLL_SECONDS)
            self._collect()
            try:
                self._results.save(self._on_saved)
                with self._session.transaction(write=True) as transaction:
                    transaction.set_heartbeat(self._options.owner, now())
            except StorageError:
                self._results.write_to_files()

    def _wind_up(self) -> None:
        """Store the results that have arrived. Release other trials and unconfirmed failures."""
        self._state.wind_up()
        owner = self._options.owner
        results = self._results
        if self._state.signals and callable(self._job.simulator):
            self._await_functions()
        self._workers.stop(self._job)
        self._collect()
        unconfirmed = list(self._failures.unconfirmed) if self._session.campaign.counted else []
        results.to_release += unconfirmed
        try:
            results.save(self._on_saved)
            with self._session.write_with_transaction() as (draft, transaction):
                for trial in self._lost:
                    draft.give_back(trial, Cause.LOST, again=True)
                released = [draft.release(trial) for trial in draft.pending if trial.owner == owner]
                transaction.set_heartbeat(owner, None)
        except StorageError as error:
            lines = [f"{error} {results.write_to_files()}", *map(str, results.unsaved)]
            raise StorageError("\n  ".join(lines), code=Code.UNAVAILABLE) from None
        results.remove_rescue_file()
        if released or unconfirmed:
            message = f"released {plural(len(released) + len(unconfirmed), 'trial')}"
            if unconfirmed:
                message += (
                    f", of which {len(unconfirmed)} failed with no sign that the simulator still "
                    "works"
                )
            self._progress.note(message)
        self._warn(self._shared_files.final_warning() if self._shared_files else "")

    def run(self) -> None:
        """Run until the campaign has no more for this runner, or a signal comes."""
        with noting_signals(self._workers.wake) as self._state.signals, impatient(_LOCK_SECONDS):
            try:
                self._loop()
            finally:
                self._wind_up()
