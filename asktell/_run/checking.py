"""Run one trial, to show how its output is read before anything is saved."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from asktell._campaign.errors import Code, RunError, StorageError, warn
from asktell._campaign.state.campaign import Hold
from asktell._campaign.trials.records import TrialRecord
from asktell._campaign.wording import Phrase, phrase
from asktell._optimizer import AnyOptimizer, session_of
from asktell._owners import new_owner
from asktell._run.job import Job
from asktell._run.outcomes import Broken, Failure, Report
from asktell._run.planning import plan
from asktell._run.progress import Progress
from asktell._run.provenance import ProvenanceRecorder
from asktell._run.saving import Finished, UnsavedResults
from asktell._run.signals import noting_signals
from asktell._run.threads import DaemonThreads
from asktell._run.workers import Task, Workers


def _evaluate(job: Job, trial: TrialRecord, executor: Executor) -> tuple[Task, Report]:
    """Run one trial on an executor, and wait for its report or for a signal."""
    workers = Workers(executor, job.token)
    with noting_signals(workers.wake) as signals:
        try:
            workers.start(job, trial, job.as_written(trial.x), is_check=False)
            while not (signals or (ended := list(workers.finished()))):
                workers.wait(1.0)
        finally:
            workers.stop(job)
    ((task, report),) = ended
    if not isinstance(report, Report):
        raise RunError(
            f"the executor could not run the trial: {report}",
            code=Code.EXECUTOR_FAILED,
            field="executor",
        )
    return task, report


def check(
    optimizer: AnyOptimizer, given: Mapping[str, Any], should_save: Callable[[TrialRecord], bool]
) -> None:
    """Run one trial, show how its outputs were read, and save it if `should_save` agrees.

    `given` holds the keywords of `run`. A trial that is not saved is released.
    """
    session = session_of(optimizer)
    owner = new_owner()
    job = plan(session, 1, owner.split()[-1], given)
    progress = Progress(optimizer, enabled=True)
    executor = given.get("executor") or DaemonThreads()
    with session.write_with_transaction() as (draft, transaction):
        trials = draft.ask_batch(1, owner, pad=True, hold=Hold(given.get("fixed")))
        trials = ProvenanceRecorder(job, progress.alert).stamp(draft, transaction, trials)
    if not trials:
        raise RunError(
            "the budget leaves no trial to run.",
            code=Code.FINISHED,
            field="max_trials",
            remedy=f"{phrase(Phrase.RAISE_BUDGET)}.",
        )
    try:
        progress.note(f"running trial {trials[0].id}: {session.campaign.space.words(trials[0].x)}")
        task, report = _evaluate(job, trials[0], executor)
        progress.sources(task.trial, report.sources)
        for warning in dict.fromkeys(report.warnings):
            warn(warning)
        outcome = report.outcome
        if isinstance(outcome, Broken | Failure):
            seen = (
                f"\n{outcome.output_help}"
                if isinstance(outcome, Failure) and outcome.output_help
                else ""
            )
            raise RunError(
                f"trial {task.trial.id} gave no result: {outcome.reason}.{seen}\n"
                f"Nothing was saved. Any output is in {job.logs}.",
                code=Code.SIMULATOR_FAILED,
                field="simulator",
            )
        finished = Finished(task.trial, task.used, outcome)
        if should_save(finished.preview(session.read())):
            results = UnsavedResults(session, job.logs, job.token)
            results.unsaved.append(finished)
            try:
                results.save(lambda trial: progress.note(f"saved as trial {trial.id}"))
            except StorageError as error:
                progress.alert(f"{error} {results.write_to_files()}")
                raise
        else:
            progress.note(f"nothing was saved. The output is in {job.logs}")
    finally:
        with session.write() as draft:
            for trial in draft.pending:
                if trial.owner == owner:
                    draft.release(trial)
