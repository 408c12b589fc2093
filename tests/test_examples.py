"""Every example runs, and so do the commands of the guide."""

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
from tests.web.support import Page, serving

EXAMPLES = ROOT / "examples"
REACTOR = [sys.executable, EXAMPLES / "reactor.py", "--at"]


def python(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, timeout=200
    ).stdout


@pytest.fixture
def slurm(tmp_path, monkeypatch, quick_command):
    """A stand-in, unless ASKTELL_TEST_SLURM says that a one-node Slurm is running here."""
    monkeypatch.setenv("POLL_SECONDS", "0.2")
    if os.environ.get("ASKTELL_TEST_SLURM"):
        return
    for name, option in (("sbatch", ""), ("scancel", "--cancel"), ("squeue", "--queue")):
        script = tmp_path / name
        script.write_text(
            f'#!/bin/sh\nexec "{sys.executable}" "{ROOT}/tests/sbatch.py" {option} "$@"'
        )
        script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)


def test_no_example_is_left_out():
    names = {path.name for path in EXAMPLES.rglob("*") if path.suffix in (".py", ".sh")}
    names |= {path.parent.name for path in EXAMPLES.glob("*/study.toml")}
    assert all(f'"{name}"' in Path(__file__).read_text() for name in names)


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


def test_a_cantilever_through_calculix_under_make(quick_command):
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
def test_an_op_amp_from_its_study_file():
    copy_of("opamp", "ngspice")
    status = asktell("run", "study.toml").stdout
    opt = ALTOptimizer.from_file("study.toml")
    assert opt.trials[0].measured["power"] == pytest.approx(794.2, abs=0.1)
    assert opt.best.value < 450
    assert "power goes from 794.211 to" in status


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


@pytest.mark.slow
def test_a_transistor_is_calibrated_to_three_experiments(quick_command):
    require(shutil.which("ngspice"), "ngspice")
    done = subprocess.run([EXAMPLES / "transistor.sh"], check=True, capture_output=True, text=True)
    opt = ALTOptimizer.load("transistor.db")
    fit = opt.fit
    true = {"IS": 1.4e-14, "BF": 255, "ISE": 4e-14, "NE": 1.48, "VAF": 74, "RE": 0.35}
    assert opt.stop_reason == "converged"
    assert len(opt.trials) < 50
    for name, value in true.items():
        assert abs(fit.x[name] - value) < 3 * fit.errors[name] < 0.5 * value
    assert fit.correlations["ISE"]["NE"] > 0.99
    assert fit.outputs["ib"].outliers == (7,)
    assert fit.outputs["output"].sd == pytest.approx(5e-6, rel=0.3)
    assert str(fit) in done.stdout


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_guide_to_the_bench():
    (commands,) = blocks("docs/bench.md", "sh")
    with serving(*commands.split("asktell serve")[1].split()) as address:
        assert "A new campaign" in Page(address).text


def test_the_guide_to_the_command(quick_command):
    subprocess.run(["bash", "-euc", blocks("docs/command.md", "sh")[0]], check=True)
    opt = ALTOptimizer.load("oven.db")
    assert (opt.best.x, opt.best.value) == (212.5, 84.1) and Path("search.png").exists()


def test_the_guide_to_a_simulator(quick_command):
    subprocess.run(["bash", "-euc", "\n".join(blocks("docs/running.md", "sh"))], check=True)
    assert ALTOptimizer.load("beam.db").best.value == pytest.approx(3.822, rel=0.03)
    exec(blocks("docs/running.md", "python")[0], namespace := {})
    assert namespace["best"].x == pytest.approx(7, abs=0.1)


@pytest.mark.slow
def test_the_recipe_for_coarse_and_fine_meshes(quick_command):
    subprocess.run(["bash", "-euc", blocks("docs/study.md", "sh")[0]], check=True)
    opt = ALTOptimizer.load("study.db")
    assert [trial.x["mesh"] for trial in opt.trials] == ["coarse"] * 15 + ["fine"] * 4
    assert opt.recommendation.x == pytest.approx({"angle": 4, "camber": 2, "mesh": "fine"}, abs=0.2)


def test_the_guide_to_the_study_file_shows_its_example():
    example = (EXAMPLES / "cantilever" / "study.toml").read_text().splitlines()
    assert set(blocks("docs/study.md", "toml")[0].splitlines()) <= set(example)


def test_the_guide_to_a_cluster(slurm):
    subprocess.run(["bash", "-euc", "\n".join(blocks("docs/cluster.md", "sh"))], check=True)
    opt = ALTOptimizer.load("wing.db")
    assert wait_until(lambda: opt.done) and opt.best.value < 0.5


def test_the_example_of_a_space():
    exec(blocks("docs/spaces.md", "python")[0], namespace := {})
    assert [t.x["a"] + t.x["b"] + t.x["c"] for t in namespace["plate"]] == pytest.approx([100] * 24)


def test_the_guides_to_matching_and_to_trade_offs():
    exec(blocks("docs/calibration.md", "python")[0], fit := {})
    assert fit["opt"].recommendation.x == pytest.approx({"k": 0.2, "c0": 2}, rel=0.02)
    exec(blocks("docs/trade-offs.md", "python")[0], traded := {})
    assert len(traded["opt"].front) > 8


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, mark in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8", "replace"))
            assert mark in [
                "",
                *(re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles),
            ]


def test_the_readmes_python():
    namespace = {}
    exec(blocks("README.md", "python")[0], namespace)
    assert namespace["opt"].best.x == pytest.approx(4.0, abs=1e-3)


def test_the_example_of_a_change_prints_what_the_page_shows(capsys):
    examples = (blocks("docs/changing.md", kind) for kind in ("python", "text"))
    for code, printed in zip(*examples, strict=True):
        exec(code, {})
        assert capsys.readouterr().out == printed
