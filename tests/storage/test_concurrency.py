"""Many processes and threads on one campaign, and processes that are killed."""

import json
import multiprocessing
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from asktell import ALTOptimizer, StorageError
from asktell._search.guided import Guided
from benchmarks.crash_safety import kill_repeatedly
from tests.support import points

WORKERS = """
import gc, json, multiprocessing, os, sys
import alembic.command, asktell.storage._campaigns, psycopg, sqlalchemy.dialects.postgresql

def work():
    together.wait()
    opt = asktell.ALTOptimizer((0, 1), r=50, method="alt-plus", storage=sys.argv[1])
    told = [opt.tell(1, (t.x - 0.3) ** 2, trial=t) for _ in range(4) for t in opt.ask_batch(1)]
    os.write(1, json.dumps([[t.id, t.x, t.value] for t in told]).encode() + b"\\n")

gc.freeze()
context = multiprocessing.get_context("fork")
together = context.Barrier(32)
for _ in range(32):
    context.Process(target=work).start()
"""


def work(opt, rounds=5):
    for _ in range(rounds):
        (trial,) = opt.ask_batch(1)
        opt.tell(1, trial.x, trial=trial.id)


@pytest.mark.slow
def test_32_processes_start_together_on_a_new_database(storage):
    done = subprocess.run([sys.executable, "-c", WORKERS, storage], capture_output=True, text=True)
    lines = done.stdout.splitlines()
    assert len(lines) == 32, done.stderr
    told = sorted(row for line in lines for row in json.loads(line))
    opt = ALTOptimizer.load(storage)
    assert told == [[trial.id, trial.x, trial.value] for trial in opt.trials]
    assert len(set(points(opt))) == 128


def test_threads_with_shared_and_own_optimizers(storage):
    def own(name):
        with ALTOptimizer((0, 1), r=50, noise=0, storage=storage, name=name) as opt:
            work(opt)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(own, ["default", "other"] * 4))
        shared = ALTOptimizer.load(storage)
        list(pool.map(work, [shared] * 8))
    assert len(set(points(shared))) == 60
    assert not shared.pending


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_writes(storage):
    opt = ALTOptimizer((0, 1), r=50, method="alt-plus", storage=storage)
    thread = threading.Thread(target=work, args=(opt, 40))
    thread.start()
    children = [
        multiprocessing.get_context("fork").Process(target=work, args=(opt,)) for _ in "abcd"
    ]
    for child in children:
        child.start()
    for each in (thread, *children):
        each.join(90)
    assert [child.exitcode for child in children] == [0] * 4
    work(opt)
    assert len(set(points(opt))) == 65
    assert not opt.pending


def test_a_writer_waits_for_a_reader(monkeypatch):
    opt = ALTOptimizer((0, 1), storage="c.db")
    opt.ask()
    with closing(sqlite3.connect("c.db", check_same_thread=False)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM trials").fetchall()
        with monkeypatch.context() as patch, pytest.raises(StorageError, match="another program"):
            patch.setattr("asktell.storage._database.LOCK_WAIT_SECONDS", 0)
            opt.tell(1, 1.0)
        timer = threading.Timer(0.5, reader.rollback)
        timer.start()
        opt.tell(1, 1.0)
        timer.join()
    assert ALTOptimizer.load("c.db").best.value == 1.0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_sigkill_loses_nothing_acknowledged(storage):
    counts = kill_repeatedly(storage, 20)
    assert counts["acknowledged"] >= 3
    assert counts["lost"] == counts["twice"] == counts["damaged"] == 0


def test_others_can_write_while_a_model_is_fitted(monkeypatch):
    opt = ALTOptimizer((0, 1), storage="c.db")
    other = ALTOptimizer.load("c.db")
    monkeypatch.setattr("asktell.storage._database.LOCK_WAIT_SECONDS", 0)
    fit = Guided.__init__

    def interrupted(*arguments):
        if not other.trials:
            other.add(0.5, 1.0)
        fit(*arguments)

    monkeypatch.setattr(Guided, "__init__", interrupted)
    assert opt.ask() != 0.5
    assert len(opt.trials) == 2
