"""Every example runs, and so do the commands of the guide."""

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

from asktell import ALTOptimizer, Choice
from tests.postgres import require
from tests.support import ROOT, facts, wait_until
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


def reactor(storage, budget):
    constraints = ["peak <= 360", "conversion >= 0.9"]
    return ALTOptimizer(
        (300, 380),
        constraints=constraints,
        objective_label="yield",
        method="alt-plus",
        max_trials=budget,
        storage=storage,
    )


@pytest.mark.slow
def test_the_chain_of_jobs(slurm):
    opt = reactor("c.db", 4)
    simulator = ["sh", "-c", '[ "$4" != 380 ] && "$@"', "sh", *REACTOR]
    subprocess.run(["sbatch", EXAMPLES / "slurm" / "chain.sh", "c.db", *simulator], check=True)
    wait_until(lambda: opt.done)
    assert [trial.state for trial in opt.trials] == ["complete", "failed", "complete", "complete"]


@pytest.mark.slow
def test_the_job_array(slurm, server, monkeypatch):
    monkeypatch.setenv("ASKTELL_STORAGE", url := server.new_database())
    opt = reactor(url, 8)
    script = EXAMPLES / "slurm" / "array.sh"
    subprocess.run(["sbatch", "--array=1-8%3", script, *REACTOR], check=True)
    wait_until(lambda: opt.done)
    assert len({trial.x for trial in opt.trials if trial.state == "complete"}) == 8


def test_the_chain_keeps_its_options_and_a_crash_fails_the_point(slurm):
    variables = {"a b": (0, 1), "word": Choice(["$(touch bad)", "it's"])}
    opt = ALTOptimizer(variables=variables, max_trials=3, storage="c.db")
    script = 'echo "$SLURM_JOB_NAME $(squeue -h -j "$SLURM_JOB_ID" -o %l) $2" >>seen; kill -SEGV $$'
    chain = [EXAMPLES / "slurm" / "chain.sh", "c.db", "sh", "-c", script, "sh"]
    subprocess.run(["sbatch", "--job-name=mine", "--time=9:00", *chain], check=True)
    wait_until(lambda: opt.done)
    assert {trial.reason for trial in opt.trials} == {"exit status 139"}
    seen = Path("seen").read_text().splitlines()
    assert seen == [f"mine 9:00 word={trial.x['word']}" for trial in opt.trials]


def test_an_array_task_tells_again_after_an_outage(slurm, monkeypatch):
    monkeypatch.setenv("ASKTELL_STORAGE", "c.db")
    opt = ALTOptimizer(variables={"a": (0, 1), "b": (0, 1)}, max_trials=1, storage="c.db")
    simulator = ["sh", "-c", "mv c.db away.db; echo 1 $#", "sh"]
    subprocess.run(["sbatch", "--array=1-1%1", EXAMPLES / "slurm" / "array.sh", *simulator])
    wait_until(lambda: any("no database" in each.read_text() for each in Path().glob("slurm-*")))
    Path("away.db").rename("c.db")
    assert wait_until(lambda: opt.best).value == 2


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
