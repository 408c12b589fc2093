"""`done`, the target, the queue and `ask` agree, and a point that loses its jobs is given up."""

import pytest

from asktell import ALTOptimizer, AskTellWarning, Choice, SearchFinished
from asktell._optimizer import session_of
from tests.support import asktell

A = {"rig": "A"}
B = {"rig": "B"}


def two_rigs(domain=(0, 1), **options):
    return ALTOptimizer(variables={"a": domain, "rig": Choice(["A", "B"], given=True)}, **options)


def test_a_point_queued_for_another_context_waits_for_that():
    opt = two_rigs(Choice([1, 2]), noise=0)
    opt.enqueue({"a": 1} | B)
    while not opt.done:
        opt.tell(opt.ask(fixed=A)["a"])
    assert opt.stop_reason == "converged"
    assert opt.ask(fixed=B) == {"a": 1} | B


def test_a_target_is_reached_for_each_context_on_its_own():
    opt = two_rigs(target=1, noise=0)
    opt.add({"a": 0.5} | A, 5)
    opt.add({"a": 0.5} | B, 0.5)
    assert opt.stop_reason == "target"
    with pytest.raises(SearchFinished, match="target"):
        opt.ask(fixed=B)
    opt.ask(fixed=A)
    opt.tell(4)
    assert not opt.done
    with pytest.raises(SearchFinished, match="target"):
        opt.ask(fixed=B)


def test_a_context_with_no_feasible_point_has_not_converged():
    opt = two_rigs(Choice([1, 2]), n_constraints=1, noise=0)
    opt.add({"a": 1} | B, "objective", 3)
    for a in (1, 2):
        opt.add({"a": a} | A, "g1", 1)
    assert opt.stop_reason == "no_feasible_point"


def test_a_run_ends_when_its_own_context_is_used_up():
    opt = two_rigs(Choice([1, 2]), noise=0, storage="c.db")
    for a, rig in ((1, A), (2, A), (1, B)):
        opt.add({"a": a} | rig, a)
    asktell("run", "c.db", "--fixed", "rig=A", "--", "echo", "{a}")
    assert len(opt.trials) == 3


def test_released_trials_leave_the_budget():
    opt = ALTOptimizer((0, 1), max_trials=2)
    for trial in opt.ask_batch(2):
        opt.release(trial)
    assert not opt.done
    assert len(opt.ask_batch(5)) == 2


def lose(opt, count, **options):
    """Ask for a trial and release it, `count` times. Return the released trials."""
    return [opt.release(opt.ask_batch(1)[0], **options) for _ in range(count)]


@pytest.mark.parametrize("method", ["guided", "alt"])
@pytest.mark.parametrize("is_queued", [False, True])
def test_the_fifth_lost_job_at_a_point_is_a_failure(method, is_queued, storage):
    with ALTOptimizer((0, 1), method=method, storage=storage) as opt:
        if is_queued:
            opt.enqueue(0.3)
        assert len({trial.x for trial in lose(opt, 4)}) == 1
    opt = ALTOptimizer.load(storage)
    with pytest.warns(AskTellWarning, match="5 jobs have been lost at x"):
        (last,) = lose(opt, 1)
    assert last.state == "failed"
    assert opt.release(last) == last
    assert opt.ask() != last.x
    assert opt.tell(2.0, trial=last).state == "complete"


def test_a_retry_gives_a_lost_point_a_fresh_start():
    opt = ALTOptimizer((0, 1))
    with pytest.warns(AskTellWarning):
        last = lose(opt, 5)[-1]
    opt.retry(last)
    assert {(trial.x, trial.state) for trial in lose(opt, 4)} == {(last.x, "discarded")}


def test_releases_with_lost_false_do_not_count():
    opt = ALTOptimizer((0, 1), storage="c.db")
    lose(opt, 6, lost=False)
    for _ in range(6):
        opt.ask()
        asktell("release", "c.db", "--not-lost")
    assert {trial.state for trial in opt.trials} == {"discarded"}


def test_the_command_gives_up_on_a_lost_point_in_its_own_words():
    opt = ALTOptimizer((0, 1), storage="c.db")
    for _ in range(5):
        opt.ask()
        said = asktell("release", "c.db", "--older-than", 0).stderr
    assert "--not-lost" in said
    assert opt.trials[-1].state == "failed"


def test_a_point_that_kills_each_runner_is_given_up():
    opt = ALTOptimizer((0, 1))
    trial = opt.ask_batch(1)[0]
    with pytest.warns(AskTellWarning), session_of(opt).write() as draft:
        adopted = [draft.adopt(draft.find(trial), f"runner {k}") for k in range(5)]
    assert [each is not None for each in adopted] == [True] * 4 + [False]
    assert opt.trials[0].state == "failed"
