"""Every example runs. tests/test_manual.py runs those that the tutorials use."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from asktell import ALTOptimizer
from tests.postgres import require
from tests.support import ROOT, asktell, facts, wait_until

EXAMPLES = ROOT / "examples"
REACTOR = [sys.executable, EXAMPLES / "reactor.py", "--at"]


def python(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, timeout=200
    ).stdout


def test_no_example_is_left_out():
    names = {path.name for path in EXAMPLES.rglob("*") if path.suffix in (".py", ".sh")}
    names |= {path.parent.name for path in EXAMPLES.glob("*/study.toml")}
    tests = Path(__file__).read_text() + Path(__file__).with_name("test_manual.py").read_text()
    assert [name for name in names if not re.search(f'"{name}["/]', tests)] == []


@pytest.mark.slow
def test_problem_6_killed_halfway_ends_as_if_never_interrupted():
    command = [sys.executable, EXAMPLES / "problem6.py", "killed.db", "0.1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for _ in range(8):
            process.stdout.readline()
        process.kill()
    assert process.returncode == -signal.SIGKILL
    resumed, unbroken = (python("problem6.py", name, "0") for name in ("killed.db", "unbroken.db"))
    assert unbroken.endswith(resumed) and resumed != unbroken
    assert ALTOptimizer.load("killed.db").best.x == pytest.approx(3.7699, abs=5e-4)
    assert facts(ALTOptimizer.load("killed.db")) == facts(ALTOptimizer.load("unbroken.db"))


@pytest.mark.slow
@pytest.mark.parametrize("script", ["reactor.py", "process_pool.py", "ensemble.py"])
def test_the_reactor(script):
    assert "327.0 K, yield 0.8396" in python(script)


@pytest.mark.slow
def test_the_rankine_cycle():
    # A sweep of every fluid, each degree and the greatest flow allowed gives 305.3 kW.
    python("rankine.py")
    opt = ALTOptimizer.load("rankine.db")
    assert opt.best.x["fluid"] == "R1234ze(E)" and opt.best.value > 303 and len(opt.trials) < 200


@pytest.mark.slow
def test_dask_jobqueue_outlasts_its_jobs(slurm, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1s")
    loopback = socket.if_indextoname(1)
    command = [sys.executable, EXAMPLES / "jobqueue.py", loopback]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as driver:
        next(line for line in driver.stderr if line.startswith("trial"))
        # The jobs meet their wall time.
        for job in psutil.process_iter(["cmdline", "cwd"]):
            is_ours = job.info["cwd"] == str(Path.cwd())
            if is_ours and "distributed.cli.dask_worker" in job.info["cmdline"]:
                job.terminate()
        assert "327.0 K, yield 0.8396" in driver.communicate(timeout=200)[0]
    assert len(list(Path().glob("slurm-*.out"))) > 2


def write_study(command, top):
    Path("study.toml").write_text(f"{top}\n[run]\ncommand = {json.dumps(list(map(str, command)))}")
    return ALTOptimizer.from_file("study.toml")


def reactor(storage, budget, command):
    top = f"""
        storage = "{storage}"
        bounds = [300, 380]
        constraints = ["peak <= 360", "conversion >= 0.9"]
        objective_label = "yield"
        method = "alt-plus"
        max_trials = {budget}
    """
    return write_study([*command, "{x}"], top)


def submit(script, *options, arguments=()):
    command = ["sbatch", *options, EXAMPLES / "slurm" / script, "study.toml", *arguments]
    subprocess.run(command, check=True)


@pytest.mark.slow
def test_the_chain_of_jobs(slurm):
    opt = reactor("c.db", 4, ["sh", "-c", '[ "${4%.0}" != 380 ] && "$@"', "sh", *REACTOR])
    submit("chain.sh")
    wait_until(lambda: opt.done)
    assert [trial.state for trial in opt.trials] == ["complete", "failed", "complete", "complete"]


@pytest.mark.slow
def test_the_job_array(slurm, server):
    opt = reactor(server.new_database(), 8, REACTOR)
    submit("array.sh", "--array=1-8%3", arguments=["3"])
    wait_until(lambda: opt.done)
    assert len({trial.x for trial in opt.trials if trial.state == "complete"}) == 8


def test_the_chain_keeps_its_options_and_a_crash_fails_the_point(slurm):
    script = (
        'echo "$SLURM_JOB_NAME $(squeue -h -j "$SLURM_JOB_ID" -o %l) $2" >>../../seen;kill -SEGV $$'
    )
    top = """
        max_trials = 3
        variables = { "a b" = [0, 1], word = { choices = ["$(touch bad)", "it's"] } }
    """
    opt = write_study(["sh", "-c", script, "sh", "{a b}", "{word}"], top)
    submit("chain.sh", "--job-name=mine", "--time=9:00")
    wait_until(lambda: opt.done)
    assert all(trial.reason.startswith("exit status 139") for trial in opt.trials)
    seen = Path("seen").read_text().splitlines()
    assert seen == [f"mine 9:00 {trial.x['word']}" for trial in opt.trials]


def test_a_broken_chain_takes_up_its_trial_and_keeps_every_measurement(slurm):
    script = "echo ran >>../../runs.txt; echo objective = $0, minutes = 42"
    opt = write_study(["sh", "-c", script, "{x}"], "bounds = [0, 1]\nmax_trials = 1")
    asktell("ask", "study.toml", "--fill", 1, "--folders", "runs")
    subprocess.run(["runs/trial-1/asktell-run.sh"], check=True)
    submit("chain.sh")
    assert wait_until(lambda: opt.best).measured["minutes"] == 42
    assert Path("runs.txt").read_text() == "ran\n"


def test_an_array_task_tells_again_after_an_outage(slurm):
    script = "mv ../../study.db ../../away.db; echo objective = 2, minutes = $0"
    opt = write_study(["sh", "-c", script, "{x}"], "bounds = [0, 1]\nmax_trials = 1")
    submit("array.sh", "--array=1-1%1")
    wait_until(lambda: any("no database" in each.read_text() for each in Path().glob("slurm-*")))
    Path("away.db").rename("study.db")
    best = wait_until(lambda: opt.best)
    assert best.measured == {"objective": 2, "minutes": best.x}


def copy_of(example, program):
    require(shutil.which(program), program)
    shutil.copytree(EXAMPLES / example, ".", dirs_exist_ok=True)


@pytest.mark.slow
def test_make_carries_on_after_it_was_killed(quick_command):
    require(shutil.which("make"), "make")
    copy_of("cantilever", "ccx")
    # An earlier make was killed while the first trial ran.
    asktell("ask", "study.toml", "--fill", 1, "--folders", "runs")
    Path("runs/trial-1/.asktell-status").write_text("running")
    subprocess.run(["make", "-j", "2"], check=True, capture_output=True)
    opt = ALTOptimizer.from_file("study.toml")
    assert opt.stop_reason == "converged"
    assert {trial.state for trial in opt.trials} == {"complete"}
    # By beam theory, the sag is 4 F L^3 / (E w h^3). That is 5 mm where w = 10 and h = 57.5.
    assert opt.best.x == pytest.approx({"width": 10, "height": 57.5}, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "program", "expected"),
    [("argon", "lmp", {"pressure": 0.54}), ("cavity", "icoFoam", {"Cd": 1.034, "force": -5.2e-4})],
)
def test_the_first_trial_of_a_large_simulator(example, program, expected):
    """CI does without these two, which are large. tests/tables reads their outputs."""
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    copy_of(example, program)
    folder = asktell("ask", "study.toml", "--fill", 1, "--folders", "runs").stdout.strip()
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ
    subprocess.run([f"{folder}/asktell-run.sh"], check=True, env=environment)
    asktell("tell", "study.toml", "--from", folder)
    measured = ALTOptimizer.from_file("study.toml").trials[0].measured
    assert {name: measured[name] for name in expected} == pytest.approx(expected, rel=0.3)


@pytest.mark.slow
def test_ngspice_with_no_wrapper(quick_command):
    require(shutil.which("ngspice"), "ngspice")
    subprocess.run([EXAMPLES / "ngspice.sh"], check=True, capture_output=True)
    best = ALTOptimizer.load("filter.db").best
    assert best.measured["ripple"] <= 1 and best.value < -27 and "peak" in best.measured


def test_a_diode_is_fitted_through_ngspice(quick_command):
    require(shutil.which("ngspice"), "ngspice")
    subprocess.run([EXAMPLES / "diode.sh"], check=True, capture_output=True)
    opt, true = (
        ALTOptimizer.load("diode.db"),
        {"saturation": 2.5e-9, "ideality": 1.75, "resistance": 0.6},
    )
    fit = opt.recommendation
    assert opt.stop_reason == "converged" and len(opt.trials) < 35 and not fit.caveats
    assert all(abs(fit.x[n] - x) < 3 * fit.errors[n] < 0.15 * x for n, x in true.items())
