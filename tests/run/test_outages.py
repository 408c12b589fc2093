"""A failure that is not the point's fault is never stored, and no result is dropped."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from datetime import timedelta
from pathlib import Path

import psutil
import psycopg
import pytest

import asktell
from asktell import ALTOptimizer, AskTellWarning, RunError
from asktell import _owners as owners
from asktell._campaign.trials.records import now
from asktell._optimizer import session_of
from tests.run.test_run import HANGS, VEE, all_gone, shell, start, started, states
from tests.support import asktell as command
from tests.support import wait_until

# Its licence expires at trial 4, and it then fails until a file named renewed exists.
LICENSED = f"[ $1 -ge 4 ] && touch expired; [ -e expired -a ! -e renewed ] && exit 7; {VEE}"
# The command, with short waits for a lock and between checks of the simulator.
IMPATIENT = """
from asktell._cli import main
from asktell._run import driver, failures
driver._LOCK_SECONDS, driver._POLL_SECONDS, failures._PAUSES = 0.3, 0.1, (0.1, 300.0)
main()
"""


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("asktell._run.driver._POLL_SECONDS", 0.1)
    monkeypatch.setattr("asktell._run.failures._PAUSES", (0.1, 300.0))


def runner(*arguments):
    words = [sys.executable, "-c", IMPATIENT, "run", *map(str, arguments)]
    return subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(("workers", "budget"), [(1, None), (3, None), (1, 4)])
def test_an_expired_licence_fails_no_point(workers, budget):
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=budget, storage="c.db")
    arguments = ["run", "c.db", "--workers", workers, "--", *shell(LICENSED)]
    assert "has stopped working" in command(*arguments, status=1).stderr
    assert set(states(opt)) == {"complete", "discarded"}
    assert len(opt.trials) < 16
    assert not opt.done
    Path("renewed").touch()
    command(*arguments)
    assert "failed" not in states(opt)
    assert opt.done
    assert budget or opt.best.x == pytest.approx(0.3, abs=1e-4)


def test_an_outage_of_the_last_stage_is_not_hidden_by_violations():
    calls = []

    def simulate(x):
        if x > 0.4:
            return 1, x - 0.4
        calls.append(x)
        if len(calls) >= 3:
            raise RuntimeError("the solver is down")
        return 2, x

    opt = ALTOptimizer((0, 1), n_constraints=1)
    with pytest.raises(RunError, match="stopped working"):
        asktell.run(opt, simulate)
    assert "failed" not in states(opt)


def test_it_waits_for_the_simulator_if_asked():
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    with runner("c.db", "--wait", "5m", "--", *shell(LICENSED)) as run:
        assert any("Waiting for it" in line for line in run.stderr)
        Path("renewed").touch()
        assert "works again" in run.stderr.read()
    assert run.returncode == 0
    assert opt.stop_reason == "converged"
    assert "failed" not in states(opt)


def test_a_failing_region_is_no_outage():
    opt = ALTOptimizer((0, 1))
    asktell.run(opt, lambda x: x if 0.4 < x < 0.6 else 1 / 0)
    assert opt.stop_reason == "converged"
    assert states(opt).count("failed") > 10
    assert "discarded" not in states(opt)
    assert opt.best.x == pytest.approx(0.4, abs=2e-4)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_failures_just_before_an_interruption_are_released(number):
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    first = start(f"[ $1 = 6 ] && {{ {HANGS}; }}; {LICENSED}")
    started(1)
    first.send_signal(number)
    first.wait()
    command("run", "c.db", "--", *shell(VEE))
    assert states(opt)[3:5] == ["discarded"] * 2


def test_failures_stored_in_an_outage_can_be_taken_back():
    opt = ALTOptimizer((0, 1), max_trials=12, storage="c.db")
    with session_of(opt).write() as draft:
        for _ in range(12):
            (trial,) = draft.ask_batch(1, "old 1 0 abc")
            if trial.id == 1:
                draft.tell(draft.read([1.0], 1))
            else:
                draft.fail()
    assert "--failed-since 2" in command("run", "c.db", "--", *shell(VEE)).stderr
    command("discard", "c.db", "--failed-since", 2)
    assert states(opt) == ["complete"] + ["discarded"] * 11


def test_a_full_log_disk_costs_no_result():
    Path("logs").mkdir()
    for number in range(1, 6):
        Path(f"logs/trial-{number}.log").symlink_to("/dev/full")
    opt = ALTOptimizer((0, 1), max_trials=5)
    with pytest.warns(AskTellWarning, match="No space left"):
        asktell.run(opt, shell(VEE), logs="logs")
    assert states(opt) == ["complete"] * 5


@pytest.mark.slow
@pytest.mark.parametrize("whole_job", [True, False])
def test_time_spent_suspended_does_not_count_towards_the_timeout(whole_job):
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=1, storage="c.db")
    run = start(HANGS, "--timeout", 2, "--give-up-after", 0)
    pids = [started(1)[0]]
    if whole_job:
        pids.append(run.pid)
    for number in (signal.SIGSTOP, signal.SIGCONT):
        for pid in pids:
            os.kill(pid, number)
        if number == signal.SIGSTOP:
            time.sleep(2.3)
    Path("go").touch()
    assert run.wait(60) == 0
    assert states(opt) == ["complete"]


def test_no_trial_starts_that_would_end_too_late():
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    done = command("run", "c.db", "--stop-after", "1s", "--", *shell(f"sleep 0.6; {VEE}"))
    assert states(opt) == ["complete"]
    assert "time is up" in done.stderr
    asktell.run(opt, shell(VEE), stop_after=timedelta(seconds=0.5))
    assert len(opt.trials) == 1


def test_a_signal_is_heard_while_the_database_is_locked_and_the_result_is_kept(storage):
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=1, storage=storage)
    is_sqlite = "://" not in storage
    with runner(storage, "--", *shell(HANGS)) as run:
        started(1)
        with closing((sqlite3 if is_sqlite else psycopg).connect(storage)) as other:
            other.execute("BEGIN EXCLUSIVE" if is_sqlite else "LOCK TABLE events")
            Path("go").touch()
            assert "NOT SAVED: trial=1" in run.stderr.readline()
            run.terminate()
            assert "next run takes up" in run.stderr.read()
            assert run.wait(60)
    command("run", storage, "--", *shell("exit 1"))
    assert states(opt) == ["complete"]
    assert not list(Path().rglob("asktell-unsaved-*"))


def test_a_deleted_database_is_written_out_whole():
    ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    with runner("c.db", "--", *shell(f"[ $1 = 4 ] && rm c.db; {VEE}")) as run:
        stderr = next(line for line in run.stderr if "deleted" in line)
        run.kill()
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="new.db")
    command("import", "new.db", re.search(r"written out in (\S+\.csv)", stderr)[1])
    assert [t.value for t in opt.trials] == pytest.approx([abs(t.x - 0.3) for t in opt.trials])
    assert len(opt.trials) == 4


FUNCTION = """
import pathlib, time, asktell
def simulate(x):
    pathlib.Path("began").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.02)
    return 7.0
asktell.run(asktell.ALTOptimizer.load("c.db"), simulate)
"""


@pytest.mark.parametrize("twice", [False, True])
def test_ctrl_c_keeps_a_functions_result_unless_it_comes_twice(twice):
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    with subprocess.Popen([sys.executable, "-c", FUNCTION], stderr=subprocess.PIPE) as run:
        wait_until(Path("began").exists)
        run.send_signal(signal.SIGINT)
        assert b"waiting for 1 running trial" in run.stderr.readline()
        if twice:
            run.send_signal(signal.SIGINT)
        else:
            Path("go").touch()
        assert b"KeyboardInterrupt" in run.communicate(timeout=60)[1]
    assert states(opt) == ["discarded" if twice else "complete"]


def test_sys_exit_fails_the_point():
    opt = ALTOptimizer((0, 1), max_trials=3)
    asktell.run(opt, lambda x: x if x > 0.4 else sys.exit(3))
    assert "SystemExit: 3" in {trial.reason for trial in opt.trials}
    assert opt.done


def kills_worker(x):
    """Kill the worker at x = 0.2."""
    return os._exit(1) if x == 0.2 else abs(x - 0.3)


def test_a_point_that_ends_its_worker_is_named_and_then_failed():
    opt = ALTOptimizer((0, 1), method="alt-plus")
    errors = []
    opt.enqueue(0.9)
    opt.enqueue(0.8)
    opt.enqueue(0.7)
    opt.enqueue(0.2)
    while not opt.done:
        with ProcessPoolExecutor(2) as pool:
            try:
                asktell.run(opt, kills_worker, executor=pool, workers=2)
            except RunError as error:
                errors.append(str(error))
        assert len(errors) <= 2
    assert "(x = 0.2)" in errors[0]
    assert "Run again" in errors[0]
    assert "as failed" in errors[1]
    assert [trial.x for trial in opt.trials if trial.state == "failed"] == [0.2]


def start_remote_trial(opt, owner):
    """Give a trial to a runner whose clock is 6 minutes behind. Return its heartbeat function."""
    with session_of(opt).write() as draft:
        draft.ask_batch(1, owner)

    def beat():
        with session_of(opt).transaction(write=True) as transaction:
            transaction.set_heartbeat(owner, now() - timedelta(minutes=6))

    beat()
    return beat


def test_a_runner_whose_clock_is_behind_is_alive_until_it_falls_silent(monkeypatch):
    monkeypatch.setattr(owners, "WATCHED_SECONDS", 1.0)
    opt = ALTOptimizer((0, 1), max_trials=1, storage="c.db")
    ran = []
    beat = start_remote_trial(ALTOptimizer.load("c.db"), "elsewhere:1 1 0 abc")
    thread = threading.Thread(target=asktell.run, args=(opt, lambda x: ran.append(x) or 1))
    thread.start()
    for _ in range(16):
        beat()
        time.sleep(0.1)
    assert not ran
    thread.join(60)
    assert len(ran) == 1
    assert states(opt) == ["complete"]


def test_silence_during_an_outage_does_not_count(monkeypatch):
    monkeypatch.setattr(owners, "WATCHED_SECONDS", 0.0)
    monitor = owners.HeartbeatMonitor()
    beats = {"far 1 0 a": now() - timedelta(hours=1)}
    assert not monitor.dead({*beats}, beats)
    monitor.forget()
    assert not monitor.dead({*beats}, beats)
    assert monitor.dead({*beats}, beats)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a boot id")
def test_an_owner_is_known_by_its_boot_and_its_birth_and_not_by_the_clock(monkeypatch):
    machine, pid, birth, token = owners.new_owner().rsplit(" ", 3)
    monkeypatch.setattr(psutil, "boot_time", lambda: 1.0)
    reused = f"{machine} {pid} 1.00 {token}"
    namesake = f"{machine[:-1]}? 999999 1.00 {token}"
    living = f"{machine} {pid} {birth} {token}"
    assert owners.HeartbeatMonitor().dead({living, reused, namesake}, {}) == {reused}


RACE = """
import os, subprocess, asktell
start = subprocess.Popen
def killed_at_once(arguments, **options):
    process = start(arguments, **options)
    if arguments[0] == "sleep":
        print(process.pid, flush=True)
        os.kill(os.getpid(), 9)
    return process
import asktell._run.children
subprocess.Popen = killed_at_once
asktell.run(asktell.ALTOptimizer((0, 1)), ["sleep", "300{id}"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_command_ends_even_if_the_runner_dies_as_it_starts():
    pid = int(subprocess.run([sys.executable, "-c", RACE], stdout=subprocess.PIPE).stdout)
    try:
        assert wait_until(lambda: all_gone([pid]), 30)
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, 9)


@pytest.mark.skipif(not shutil.which("setsid"), reason="needs setsid")
def test_a_daemon_that_keeps_the_output_open_does_not_hold_up_the_run():
    opt = ALTOptimizer((0, 1), max_trials=1)
    script = "setsid sh -c 'echo $$ >pid; exec sleep 300' & until [ -s pid ]; do :; done; echo 1 2"
    assert asktell.run(opt, shell(script)).value == 2
    os.kill(int(Path("pid").read_text()), 9)
