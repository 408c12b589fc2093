"""What differs on Windows. It needs no shell and no helpers, and `.ci/windows` runs it there."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import asktell
from asktell import ALTOptimizer

ASKTELL = [sys.executable, "-m", "asktell"]
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
# It leaves its own process number and a child's, and then waits.
HANGS = """
import os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
open("part", "w").write(f"{os.getpid()} {child.pid}")
os.rename("part", "pids")
time.sleep(300)
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    done = subprocess.run([*ASKTELL, *arguments], capture_output=True, input=b"", timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(errors="replace")


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def is_gone(pid):
    try:
        return not psutil.pid_exists(pid) or (
            sys.platform != "win32" and psutil.Process(pid).status() == "zombie"
        )
    except psutil.NoSuchProcess:
        return True


def hung():
    eventually(Path("pids").exists)
    return list(map(int, Path("pids").read_text().split()))


@pytest.mark.slow
def test_the_demo_and_a_sheet():
    assert "converged" in command("demo", "déjà #1 %41.db")
    command("export", "déjà #1 %41.db", "-o", "all.csv")
    command("init", "new.db", "--bounds", "0", "4.712389", "--constraints", "2")
    command("import", "new.db", "all.csv", "--outside")
    assert ALTOptimizer.load("new.db").best.x == pytest.approx(3.7699, abs=1e-3)


def test_a_template_with_two_variables_and_two_workers():
    Path("case").mkdir()
    Path("case/run.py").write_bytes(b"a = {a}\r\nprint('cost =', (a - 0.3) ** 2 + {b:.4f})\r\n")
    square = {"a": (0, 1), "b": (0, 1)}
    opt = ALTOptimizer(variables=square, objective_label="cost", max_trials=16, storage="c.db")
    best = asktell.run(opt, [sys.executable, "run.py"], template="case", workers=2)
    assert best.value < 0.05 and {trial.state for trial in opt.trials} == {"complete"}


@windows_only
def test_a_stage_keeps_its_backslashes():
    Path("my tools").mkdir()
    Path(r"my tools\new.py").write_text("import sys; print(len(sys.argv[1]))")
    opt = ALTOptimizer((0, 1), max_trials=1, storage="c.db")
    command("run", "c.db", "--stage", rf'"{sys.executable}" "my tools\new.py" \\a\b {{x}}')
    assert opt.best.value == 5


def test_a_path_that_starts_with_two_slashes(tmp_path):
    """On Windows that is a UNC path. With no share to hand, it takes the form for a local drive."""
    path = rf"\\?\{tmp_path}\c.db" if sys.platform == "win32" else f"/{tmp_path}/c.db"
    ALTOptimizer((0, 1), storage=path).add(0.5, 1.0)
    assert ALTOptimizer.load("c.db").best.value == 1.0


def test_a_timeout_ends_the_commands_children():
    opt = ALTOptimizer((0, 1), max_trials=1)
    seconds = 4 if sys.platform == "win32" else 1
    asktell.run(opt, [sys.executable, "-c", HANGS, "{x}"], timeout=seconds, give_up_after=0)
    assert opt.trials[0].reason == f"timeout after {seconds} s"
    assert eventually(lambda: all(map(is_gone, hung())))


def test_simulators_end_with_a_killed_runner_and_the_next_takes_over():
    opt = ALTOptimizer((0, 1), max_trials=1, storage="c.db")
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    simulator = [sys.executable, "-c", HANGS, "{x}"]
    with subprocess.Popen([*ASKTELL, "run", "c.db", "--", *simulator], **quiet) as runner:
        pids = hung()
        runner.kill()
    del runner
    assert eventually(lambda: all(map(is_gone, pids)))
    assert asktell.run(opt, [sys.executable, "-c", "print({x})"]).id == 1
