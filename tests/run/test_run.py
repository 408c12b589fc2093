"""The runner, on real subprocesses."""

import os
import random
import signal
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil
import pytest

import asktell
from asktell import ALTOptimizer, RunError
from tests.support import asktell as command
from tests.support import installed, wait_until

# It prints "1 VALUE", where the value is |x - 0.3|.
VEE = """awk -v x="$0" 'BEGIN { printf "1 %.17g\\n", (x > 0.3 ? x - 0.3 : 0.3 - x) }'"""
# It writes its own process id and a child's to pids-ID, and then waits for a file named go.
HANGS = "sleep 300 & echo $$ $! >pids-$1; until [ -e go ]; do sleep 0.05; done; " + VEE


def shell(script):
    """Return a command that runs a script with x as $0 and the trial's id as $1."""
    return ["sh", "-c", script, "{x}", "{id}"]


def start(script, *options):
    """Start `asktell run` on c.db in the background, and return its process."""
    arguments = ["asktell", "run", "c.db", *map(str, options), "--", *shell(script)]
    return subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def started(count):
    """Wait until `count` HANGS commands have started, and return their process ids."""

    def pids():
        found = [int(pid) for path in Path().glob("pids-*") for pid in path.read_text().split()]
        return len(found) == 2 * count and found

    return wait_until(pids)


def all_gone(pids):
    try:
        return all(
            not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie" for pid in pids
        )
    except psutil.NoSuchProcess:
        return False


def states(opt):
    return [str(trial.state) for trial in opt.trials]


def test_a_campaign_runs_to_its_optimum(storage):
    opt = ALTOptimizer((0, 1), method="alt-plus", storage=storage)
    done = installed(
        "run", storage, "--workers", 4, "--logs", "out", "--", *shell(f"echo $0; {VEE}")
    )
    assert opt.stop_reason == "converged"
    assert opt.best.x == pytest.approx(0.3, abs=1e-4)
    assert done.stderr.count("read from the output") == 1
    assert len(done.stderr.splitlines()) == len(opt.trials) + 2
    assert "\x1b" not in done.stderr
    for trial in opt.trials:
        assert float(Path(f"out/trial-{trial.id}.log").read_text().split()[0]) == trial.x


def test_no_shell_names_as_indexes_and_large_logs():
    opt = ALTOptimizer((0, 1), constraints=["flow rate >= 2"], max_trials=1, storage="c.db")
    script = r'echo "$2"; head -c 30000000 /dev/zero; printf "\nflow rate 1.5D-1\r\n\n  \n"'
    asktell.run(opt, [*shell(script), "$(touch bad); {other}"])
    assert (opt.trials[0].index, opt.trials[0].value) == (1, 0.15)
    assert Path("c.db.logs/default/trial-1.log").read_bytes().startswith(b"$(touch bad); {other}")
    assert not Path("bad").exists()


def test_stages_stop_at_the_first_violation():
    opt = ALTOptimizer(
        (0, 1), method="alt-plus", constraints=["size <= 0.5"], maximize=True, storage="c.db"
    )
    command("run", "c.db", "--stage", "echo {x}", "--stage", "sh -c 'echo {x} | tee -a costly'")
    assert opt.best.x == pytest.approx(0.5, abs=1e-4)
    assert max(map(float, Path("costly").read_text().split())) <= 0.5


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo diverged >&2; echo 1 1; exit 7", "exit status 7: diverged"),
        ("echo done", "unreadable output: the last line is 'done'"),
        ("true", "unreadable output"),
        ("echo 1 nan", "objective was nan"),
        ("echo 5 1", "whole number"),
        ("kill -s SEGV $$", "killed by signal 11"),
    ],
)
def test_a_failure_is_stored_with_its_reason_after_the_retries(script, reason):
    opt = ALTOptimizer((0, 1), max_trials=2)
    asktell.run(opt, shell(f"[ $1 = 1 ] && echo 1 1 && exit; echo >>tries; {script}"), retries=2)
    assert states(opt) == ["complete", "failed"]
    assert reason in opt.trials[1].reason
    assert Path("tries").read_text() == "\n" * 3


def test_a_retry_can_succeed():
    opt = ALTOptimizer((0, 1), max_trials=1)
    assert asktell.run(opt, shell("[ -e seen ] && echo 1 4; touch seen"), retries=1).value == 4


def test_a_timeout_ends_the_whole_group_even_if_it_ignores_sigterm(monkeypatch):
    monkeypatch.setattr("asktell._run.process._GRACE_SECONDS", 0.3)
    opt = ALTOptimizer((0, 1), max_trials=1)
    asktell.run(opt, shell("trap '' TERM; " + HANGS), timeout=1, give_up_after=0)
    assert opt.trials[0].reason == "timeout after 1 s"
    pids = started(1)
    assert wait_until(lambda: all_gone(pids))


@pytest.mark.parametrize("earlier", [0, 1])
@pytest.mark.parametrize(
    ("simulator", "message"), [(["./missing", "{x}"], "cannot start"), (shell("exit 1"), "first")]
)
def test_a_broken_simulator_marks_nothing_as_failed(simulator, message, earlier):
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    for _ in range(earlier):
        opt.add(0.5, 1, 1.0)
    assert message in command("run", "c.db", "--workers", 2, "--", *simulator, status=1).stderr
    assert set(states(opt)[earlier:]) == {"discarded"}


def test_failures_at_both_ends_of_the_range_do_not_stop_the_run():
    opt = ALTOptimizer((0, 1))
    best = asktell.run(opt, lambda x: (1, abs(x - 0.3) if 0.2 < x < 0.4 else 1 / 0))
    assert best.x == pytest.approx(0.3, abs=1e-4)
    assert "ZeroDivisionError" in opt.trials[0].reason


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_whole_job_releases_the_running_trials(number):
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    runner = start(HANGS, "--workers", 3, "--give-up-after", 0)
    pids = started(3)
    os.kill(pids[0], signal.SIGTERM)
    runner.send_signal(number)
    assert runner.wait(60) == 128 + number
    assert states(opt) == ["discarded"] * 3
    assert wait_until(lambda: all_gone(pids))


def test_orphans_are_taken_up_and_a_live_runners_trials_are_not():
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=4, storage="c.db")
    first = start(HANGS, "--workers", 2)
    pids = started(2)
    second = start(VEE, "--workers", 2)
    wait_until(lambda: states(opt) == ["pending"] * 2 + ["complete"] * 2)
    assert second.poll() is None
    first.kill()
    assert second.wait(60) == 0
    assert first.wait()
    assert states(opt) == ["complete"] * 4
    assert wait_until(lambda: all_gone(pids))


def test_a_persons_trial_is_left_alone():
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=2, storage="c.db")
    opt.ask()
    command("run", "c.db", "--", *shell(VEE), status=4)
    assert states(opt) == ["pending", "complete"]


def test_results_wait_for_a_database_that_is_out_of_reach():
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=2, storage="c.db")
    arguments = ["asktell", "run", "c.db", "--", *shell(HANGS)]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as runner:
        started(1)
        Path("c.db").rename("away.db")
        Path("go").touch()
        assert "NOT SAVED: trial=1" in runner.stderr.readline()
        Path("away.db").rename("c.db")
        runner.communicate(timeout=60)
    assert states(opt) == ["complete"] * 2


@pytest.mark.slow
def test_repeated_kills_lose_nothing():
    opt = ALTOptimizer((0, 1), method="alt-plus", r=8, storage="c.db")
    rng = random.Random(0)
    recorded = set()
    for _ in range(6):
        runner = start(f"sleep 0.1; {VEE}", "--workers", 2)
        count = len(opt.trials)
        wait_until(lambda count=count: len(opt.trials) > count)
        time.sleep(rng.uniform(0, 0.1))
        runner.kill()
        runner.wait()
        recorded |= {trial for trial in opt.trials if trial.state == "complete"}
    assert not opt.done
    assert start(VEE, "--workers", 2).wait(90) == 0
    assert recorded <= set(opt.trials)
    assert set(states(opt)) == {"complete"}
    assert opt.stop_reason == "converged"
    assert opt.best.x == pytest.approx(0.3, abs=1e-4)


def test_a_broken_executor_fails_no_point():
    opt = ALTOptimizer((0, 1), method="alt-plus")
    with ProcessPoolExecutor(1) as pool, pytest.raises(RunError, match="executor"):
        asktell.run(opt, shell("kill -s KILL $PPID"), executor=pool, give_up_after=0)
    assert states(opt) == ["discarded"]
