"""Campaigns on SQLite and PostgreSQL: resuming, settings and formats."""

import pickle
import shutil
from pathlib import Path

import pytest

from asktell import ALTOptimizer, CampaignNotFoundError, SettingsMismatchError, StorageError
from benchmarks.problems.univariate_published import PROBLEM_6, PROBLEM_6_LIPSCHITZ
from benchmarks.support.univariate_runs import finish, optimizer_for
from tests.support import facts, sql


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "alt-plus"},
        {"method": "alt", "r": 1.3},
        {"method": "ibba", "lipschitz": PROBLEM_6_LIPSCHITZ},
    ],
    ids=["guided", "alt-plus", "alt", "ibba"],
)
def test_reopening_after_every_call_changes_nothing(storage, settings):
    # Whether a search goes the same way to its end does not depend on the database.
    settings = settings | {"max_trials": 8 if "://" in storage else 25}
    unbroken = finish(optimizer_for(PROBLEM_6, **settings), PROBLEM_6)
    for _ in unbroken.trials:
        with optimizer_for(PROBLEM_6, storage=storage, **settings) as opt:
            x = opt.ask()
        with ALTOptimizer.load(storage) as opt:
            assert opt.ask() == x
            opt.tell(*PROBLEM_6.evaluate(x))
    assert facts(opt) == facts(unbroken)
    assert opt.stop_reason == unbroken.stop_reason


def test_everything_comes_back_bit_for_bit(storage):
    opt = ALTOptimizer((-0.0, 1 / 3), constraints=["σ% >= 0.1"], storage=storage, x_unit="°C")  # noqa: RUF001
    for value in (-0.0, 5e-324, 0.1 + 0.2, -1.7976931348623157e308, 2.0**53 + 2):
        opt.add(0.1 + 0.2, 2, value)
    opt.fail(opt.ask_batch(1)[0], "nul \0, lone \udc80 and 100%")
    again = ALTOptimizer.load(storage)
    assert (facts(again), again.trials) == (facts(opt), opt.trials)
    assert repr(again.settings) == repr(opt.settings)
    assert sql(storage, "SELECT count(*) FROM trials WHERE stage = 2 AND value > 0.3") == [(2,)]


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": (0, 2)},
        {"n_constraints": 2},
        {"constraints": ["a <= 2"]},
        {"maximize": False},
        {"method": "alt"},
        {"step": 0.1},
    ],
    ids=str,
)
def test_a_different_problem_is_refused(change):
    ALTOptimizer((0, 1), constraints=["a <= 1"], maximize=True, storage="c.db").close()
    before = Path("c.db").read_bytes()
    with pytest.raises(SettingsMismatchError, match=next(iter(change))):
        ALTOptimizer(**{"bounds": (0, 1), "storage": "c.db", "r": 5} | change)
    assert Path("c.db").read_bytes() == before


def test_settings_left_out_are_the_stored_ones(storage):
    first = ALTOptimizer((0, 1), n_constraints=1, method="alt", maximize=True, storage=storage)
    assert ALTOptimizer((0, 1), storage=storage).settings == first.settings
    ALTOptimizer(storage=storage, xi=1e-3, max_trials=9)
    assert (first.settings.xi, first.settings.max_trials, first.settings.r) == (1e-3, 9, 2)


def test_a_seed_is_kept_until_another_is_given(storage):
    opt = ALTOptimizer((0, 1), seed=2**31 - 1, storage=storage)
    assert ALTOptimizer((0, 1), storage=storage).settings.seed == 2**31 - 1
    ALTOptimizer((0, 1), seed=0, storage=storage)
    assert opt.reconfigure(seed=7).changes == ("seed: 0 -> 7",)
    opt.reconfigure(r=3)
    with pytest.raises(ValueError, match="seed must be a whole number from 0 to 2,147,483,647"):
        opt.reconfigure(seed=-1)
    assert ALTOptimizer.load(storage).settings.seed == opt.copy().settings.seed == 7


def test_one_database_holds_many_campaigns(storage):
    one, two = (ALTOptimizer((0, n), storage=storage, name=f"it's {n}") for n in (1, 2))
    one.add(1, 1, 5.0)
    assert (len(one.trials), two.trials) == (1, [])
    with pytest.raises(CampaignNotFoundError, match=r"it's 1.*it's 2"):
        ALTOptimizer.load(storage)


def test_load_never_creates(storage, tmp_path):
    with pytest.raises(CampaignNotFoundError):
        ALTOptimizer.load(storage)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a b.db", "a?mode=ro", "50%25.db", "~draft.db", "é#ü.db"])
def test_awkward_paths(name, tmp_path):
    with ALTOptimizer((0, 1), storage=name) as opt:
        opt.tell(1, opt.ask())
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert len(ALTOptimizer.load(tmp_path / name).trials) == 1


def test_home_folder_url_and_chdir(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    ALTOptimizer((0, 1), storage="~/c.db")
    opt = ALTOptimizer.load("sqlite:///c.db")
    monkeypatch.chdir(tmp_path.parent)
    opt.ask()
    assert pickle.loads(pickle.dumps(opt)).pending == opt.pending != []


def test_a_copy_of_the_one_file_is_a_whole_backup():
    opt = finish(optimizer_for(PROBLEM_6, max_trials=5, storage="c.db"), PROBLEM_6)
    shutil.copy("c.db", "copy.db")
    assert ALTOptimizer.load("copy.db").trials == opt.trials
    assert sql("c.db", "PRAGMA journal_mode") == [("delete",)]


def test_closed_optimizers_read_but_do_not_write(storage):
    with ALTOptimizer((0, 1), storage=storage) as opt:
        opt.add(0.5, 1, 1.0)
    assert opt.best.x == 0.5
    with pytest.raises(StorageError, match="closed"):
        opt.ask()


def test_a_newer_format_is_refused(storage):
    opt = ALTOptimizer((0, 1), storage=storage)
    sql(storage, "UPDATE asktell_version SET version_num = '9999'")
    for call in (opt.ask, lambda: ALTOptimizer((0, 1), storage=storage)):
        with pytest.raises(StorageError, match=r"newer.*upgrade asktell"):
            call()
    assert sql(storage, "SELECT count(*) FROM trials") == [(0,)]


def test_someone_elses_database_is_refused(storage):
    sql(storage, "CREATE TABLE trials (a integer)")
    with pytest.raises(StorageError, match="not an asktell database"):
        ALTOptimizer((0, 1), storage=storage)
    with pytest.raises(Exception, match="asktell_version"):
        sql(storage, "SELECT * FROM asktell_version")


@pytest.fixture(scope="module")
def whole_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "c.db"
    finish(optimizer_for(PROBLEM_6, method="alt-plus"), PROBLEM_6).copy(path).close()
    return path.read_bytes()


@pytest.mark.parametrize("keep", [1, 50, 4096, 10_000, -4096, -1])
def test_a_truncated_file_stays_untouched(keep, whole_file):
    cut = whole_file[:keep]
    Path("c.db").write_bytes(cut)
    with pytest.raises(StorageError, match="damaged"):
        optimizer_for(PROBLEM_6, storage="c.db")
    assert Path("c.db").read_bytes() == cut


def test_places_that_cannot_hold_a_database(tmp_path):
    with pytest.raises(StorageError, match=r"folder .*missing does not exist"):
        ALTOptimizer((0, 1), storage="missing/c.db")
    with pytest.raises(StorageError, match="not a file"):
        ALTOptimizer((0, 1), storage=tmp_path)
    for bad in ("", 3, "mysql://127.0.0.1/db"):
        with pytest.raises(ValueError, match="storage must be"):
            ALTOptimizer((0, 1), storage=bad)
    assert not list(tmp_path.iterdir())
