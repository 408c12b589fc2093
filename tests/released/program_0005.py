"""A user's program, written against what the release of format 0005 added.

It must keep passing as it stands. Its argument is an empty database.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import asktell
from asktell import ALTOptimizer, Match, Variable

STUDY = """
constraints = ["load <= 5"]
objectives = { cost = "min" }
max_trials = 3

[variables]
size = { range = [0, 4], start = 1 }

[run]
command = ["sh", "-c", "printf 't load\\\\n0 9\\\\n1 2\\\\n' > out; echo Cost: $0", "{size}"]
workdir = true

[outputs]
load = { file = "out", column = "load", take = "last" }
cost = { pattern = 'Cost: (\\S+)' }
"""


def command(*words: str) -> str:
    return subprocess.run(["asktell", *words], check=True, capture_output=True, text=True).stdout


def from_a_start(storage: str) -> None:
    opt = ALTOptimizer(
        variables={"a": (0, 4), "b": (0, 4)},
        constraints=["total >= 2"],
        start={"a": 3, "b": 3},
        scope="local",
        storage=storage,
    )
    while not opt.done:
        x = opt.ask()
        opt.tell({"total": x["a"] + x["b"], "objective": x["a"] ** 2 + x["b"] ** 2})
    assert opt.trials[0].x == {"a": 3, "b": 3}
    assert opt.trials[0].rule
    assert opt.recommendation
    assert opt.recommendation.locally_optimal
    total = opt.recommendation.constraints["total"]
    assert total.active
    assert total.margin is not None
    assert 0 <= total.margin < 0.05
    assert total.sensitivity is not None
    assert 1.5 < total.sensitivity < 2.5
    opt.rename(variables={"a": "width"})
    assert opt.best
    assert "width" in opt.best.x


def calibration() -> None:
    times = np.arange(8.0)
    measured = 2 * np.exp(-0.3 * times) * (1 + 0.01 * (-1) ** times)
    opt = ALTOptimizer(
        variables={"k": Variable(0.1, 1, prior=(0.3, 0.2)), "c": (1, 3)},
        match={"y": Match(measured, at=times, sd="1%", robust=True)},
        scope="local",
    )
    while not opt.done:
        x = opt.ask()
        opt.tell({"y": x["c"] * np.exp(-x["k"] * times)})
    fit = opt.fit
    assert fit
    low, high = fit.intervals["k"]
    assert low < 0.3 < high
    assert fit.errors["k"] > 0
    assert fit.correlations["k"]["c"] > 0.5
    assert len(fit.outputs["y"].residuals) == len(fit.band("y").low) == 8
    assert len(opt.predict(fit.x)["y"].value) == 8


def study_file() -> None:
    Path("study.toml").write_text(STUDY)
    folder = command("ask", "study.toml", "--fill", "1", "--folders", "runs").strip()
    subprocess.run([f"{folder}/asktell-run.sh"], check=True)
    command("tell", "study.toml", "--from", folder)
    opt = ALTOptimizer.from_file("study.toml")
    asktell.run(opt)
    assert len(opt.trials) == 3
    assert opt.trials[0].measured == {"load": 2, "cost": 1}
    provenance = opt.trials[2].provenance
    assert provenance
    assert provenance.command.startswith("sh -c")
    assert "max_trials = 3" in command("config", "study.toml")
    assert "load" in command("columns", f"{folder}/out")


from_a_start(sys.argv[1])
calibration()
study_file()
print("passed")
