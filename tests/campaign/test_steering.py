"""The queue, the target, copies and data frames."""

import copy
import pickle

import pytest

from asktell import ALTOptimizer, AskTellWarning, InvalidArgumentError, SearchFinished, StorageError
from tests.support import drive, points, sql


def test_queued_points_come_first_and_outlast_a_lost_job(storage):
    opt = ALTOptimizer((0, 1), step=0.1, storage=storage)
    opt.enqueue(3 * 0.1)
    opt.enqueue(0.9)
    opt = ALTOptimizer.load(storage)
    opt.release(opt.ask_batch(1)[0])
    assert [trial.x for trial in opt.ask_batch(3)] == [0.3, 0.9, 0.5]
    opt.discard(2)
    assert opt.queued == []
    assert opt.trials[2].origin == "queued"
    for x, message in [(0.35, "nearest value is 0.3"), (2, "outside")]:
        with pytest.raises(InvalidArgumentError, match=message):
            opt.enqueue(x)


def test_a_finished_campaign_takes_a_repeat_if_the_budget_allows():
    opt = drive(ALTOptimizer((0, 1)), abs)
    opt.enqueue(0)
    assert not opt.done
    assert points(drive(opt, abs)).count(0) == 2
    opt.reconfigure(max_trials=len(opt.trials))
    with pytest.warns(AskTellWarning, match="budget"):
        opt.enqueue(1)
    assert opt.stop_reason == "budget"
    assert "1 queued point left the range" in str(opt.reconfigure(bounds=(0, 0.5)))


def test_retry():
    opt = ALTOptimizer((0, 1), max_trials=2)
    opt.ask_batch(2)
    opt.fail(1, "no licence")
    opt.tell(1.0, trial=2)
    assert opt.done
    assert opt.retry(1) == opt.retry(1)
    assert opt.queued == [0.5]
    assert (opt.trials[0].state, opt.ask()) == ("discarded", 0.5)
    assert "no licence" in [event.note for event in opt.history]
    with pytest.raises(InvalidArgumentError, match="use enqueue"):
        opt.retry(2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_target_stops_the_search(sign):
    def value(x):
        return sign * abs(x - 0.3)

    opt = drive(ALTOptimizer((0, 1), target=sign * 0.1, maximize=sign < 0), value)
    assert opt.stop_reason == "target"
    assert opt.best == opt.trials[-1]
    assert not opt.ask_batch(1)
    with pytest.raises(SearchFinished, match="another target"):
        opt.ask()
    opt.reconfigure(target=None)
    assert drive(opt, value).stop_reason == "converged"


def busy(**more):
    """Return an optimizer with a released, a complete and a pending trial, and a queued point."""
    opt = ALTOptimizer((0, 1), constraints=["a <= 1 bar"], **more)
    opt.ask_batch(3)
    opt.tell({"a": 0.5, "objective": -0.0, "t": 3}, trial=2, note="é")
    opt.release(1)
    opt.reconfigure(constraints=["a <= 2"], target=-5)
    opt.enqueue(0.25)
    return opt


def full_state(opt):
    return repr((opt.settings, opt.history, opt.queued)), opt.trials


def test_a_copy_is_complete_and_independent(server):
    first = busy()
    url = server.new_database()
    last = first.copy("c.db").copy(url, "b").copy(url, "c").copy("c.db").copy()
    assert full_state(last) == full_state(first)
    assert last.name == "c"
    assert last.tell("objective", 1, trial=first.pending[0]).id == 3
    assert full_state(ALTOptimizer.load(url, "c")) == full_state(first) != full_state(last)
    with pytest.raises(InvalidArgumentError, match="named 'b' already"):
        last.copy(url, "b")


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda opt: pickle.loads(pickle.dumps(opt))])
def test_a_deep_copy_is_independent_in_memory_but_shares_a_database(clone):
    for opt, is_shared in ((busy(), False), (busy(storage="c.db"), True)):
        twin = clone(opt)
        assert full_state(twin) == full_state(opt)
        twin.fail(3)
        assert (opt.pending == []) == is_shared


def test_rename_and_delete(storage):
    opt = busy(storage=storage)
    other = busy(storage=storage, name="other")
    watcher = ALTOptimizer.load(storage)
    kept = full_state(other)
    with pytest.raises(InvalidArgumentError, match="already"):
        opt.rename("other")
    opt.rename("it's new")
    watcher.fail(3)
    assert watcher.name == "it's new"
    assert ALTOptimizer.load(storage, "it's new").pending == []
    opt.delete()
    ALTOptimizer((0, 1), storage=storage)
    with pytest.raises(StorageError, match=r"deleted.*NOT SAVED.*'a': 3"):
        watcher.add(0.5, {"a": 3})
    assert full_state(other) == kept
    assert sql(storage, "SELECT count(*) FROM trials") == [(3,)]


def test_to_dataframe():
    opt = ALTOptimizer(variables={"T": (0, 9)}, constraints=["sealed"], objective_label="yield")
    assert opt.to_dataframe().empty
    opt.add({"T": 1}, {"sealed": True, "yield": 2, "T": 1.1, "state": 4}, note="n")
    opt.ask()
    frame = opt.to_dataframe()
    assert frame.iloc[0, :11].to_dict() == {
        **{"id": 1, "T": 1, "sealed": True, "yield": 2, "T (measured)": 1.1},
        **{"state (measured)": 4, "state": "complete", "index": 2, "value": 2},
        **{"outside": False, "reason": ""},
    }
    assert frame["yield"].isna().tolist() == [False, True]
    assert frame["note"][0] == "n"
    assert [str(frame[name].dtype) for name in ("sealed", "index")] == ["boolean", "Int64"]
