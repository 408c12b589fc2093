"""A user's program, written against what the release of format 0003 added to the public names.

It must keep passing as it stands, and so must a strict type check of it.
"""

import math
import sys
from datetime import timedelta
from pathlib import Path
from typing import Any

from gest_api.vocs import VOCS

import asktell
from asktell import (
    ALTOptimizer,
    Choice,
    Constraint,
    Prediction,
    Recommendation,
    Reconfigured,
    StopReason,
    TrialState,
    Variable,
)
from asktell.gest import ALTGenerator


def rig(storage: str) -> ALTOptimizer[dict[str, Any]]:
    return ALTOptimizer(
        variables={
            "heat": (20, 80),
            "pressure": Variable(1, 100, log=True, unit="bar"),
            "passes": Variable(low=1, high=8, step=1),
            "metal": Choice(["Pd", "Pt"]),
            "pipe": Choice(values=[15, 20], unit="mm"),
        },
        require=["heat + 2 * passes <= 90"],
        constraints=["stress <= 250 MPa", "6 < pH <= 8", "sealed"],
        objective_label="yield",
        maximize=True,
        noise=0,
        tolerance=0.5,
        target=90,
        storage=storage,
        name="rig",
    )


def variables(storage: str) -> None:
    opt = rig(storage)
    x: dict[str, Any] = opt.ask()
    assert list(x) == ["heat", "pressure", "passes", "metal", "pipe"]
    assert type(x["heat"]) is float and type(x["passes"]) is int and x["metal"] in ("Pd", "Pt")
    assert x["heat"] + 2 * x["passes"] <= 90 and x["pipe"] in (15, 20)

    used = {"heat": 41.5, "pressure": 10, "passes": 2, "metal": "Pd", "pipe": 15}
    told = {"stress": 240, "pH": 7, "sealed": True, "yield": 61.5, "minutes": 42}
    first = opt.tell(told, x=used, note="new batch")
    assert (first.x, first.asked_x, first.index, first.value) == (used, x, 4, 61.5)
    assert (first.measured, first.note, first.outside) == (told, "new batch", False)
    assert opt.history[-1].measured["objective"] == 61.5 and first.asked_under is None
    assert opt.note(trial=first, text="old batch").note == "old batch"
    assert opt.add(used | {"heat": 50}, {"stress": 200, "pH": 6}).index == 2
    assert opt.add(used | {"heat": 10}, told | {"yield": 99}, outside=True, note="cold").outside
    assert opt.correct(2, {"stress": 200, "pH": 7, "sealed": False}, note="leak").index == 3
    assert opt.best is not None and opt.best.id == 1

    settings = opt.settings
    assert settings.bounds is None and settings.variables is not None
    assert settings.variables["pressure"] == Variable(1, 100, log=True, unit="bar")
    assert settings.constraints[0] == Constraint("stress", "<=", 250, unit="MPa")
    assert settings.constraints[1] == Constraint("pH", "<=", 8, low=6, low_relation="<")
    assert (settings.method, settings.require) == ("guided", ("heat + 2 * passes <= 90",))
    assert (settings.noise, settings.tolerance, settings.target) == (0, 0.5, 90)
    table = opt.to_dataframe()
    assert list(table["heat"]) == [41.5, 50, 10] and table["minutes"][:1].sum() == 42
    assert asktell.plot(opt, "rig.svg", pair=["heat", "passes"]).axes

    opt.enqueue(x=used | {"passes": 3})
    assert opt.queued == [used | {"passes": 3}] and opt.ask() == used | {"passes": 3}
    assert opt.tell(told | {"yield": 95}).origin == "queued"
    assert opt.stop_reason is StopReason.TARGET
    wider = {**settings.variables, "heat": Variable(5, 80), "flow": Variable(1, 3)}
    opt.reconfigure(variables=wider, fill={"flow": 2}, require=[], target=None, tolerance=None)
    assert opt.best.x == used | {"heat": 10, "flow": 2} and not opt.done
    assert ALTOptimizer[dict[str, Any]].load(storage, name="rig").trials == opt.trials


def noise() -> None:
    opt = ALTOptimizer((0, 10), constraints=["size <= 20"], noise={"objective": 0.1, "size": 0})
    assert opt.recommendation is None
    for k in range(11):
        opt.add(k, {"size": k, "objective": (k - 4) ** 2 / 4 + 0.1 * (-1) ** k})
    advice: Recommendation | None = opt.recommendation
    assert advice is not None and abs(advice.x - 4) < 1.5 and advice.repeats in (0, 1)
    assert advice.low < advice.value < advice.high and 0.5 < advice.feasibility <= 1
    expected: Prediction = opt.predict(x=6.5)["objective"]
    assert expected.low < expected.value < expected.high and abs(expected.value - 1.56) < 1
    assert math.isclose(opt.predict(6.5)["size"].value, 6.5, abs_tol=1)
    for level in (True, 0.2, None):
        opt.reconfigure(noise=level)
        assert opt.settings.noise == level


def changes(storage: str) -> None:
    first = ALTOptimizer((20, 80), constraints=["stress <= 250"], maximize=True)
    first.add(40, {"stress": 180, "objective": 55, "minutes": 30})
    first.add(70, {"stress": 190, "objective": 61, "minutes": 42})
    assert first.add(45, "objective", 58).held == first.settings.constraints
    opt = first.copy(storage=storage, name="what-if")
    outcome: Reconfigured = opt.reconfigure(
        bounds=(20, 60), constraints=["stress <= 200", "minutes <= 45"], step=5, log=False
    )
    assert (outcome.changed, outcome.unknown, outcome.outside) == ((2, 3), (3,), (2,))
    assert outcome.best == opt.trials[0] and len(outcome.changes) == 3 and str(outcome)
    assert opt.trials[2].state is TrialState.UNKNOWN and first.copy().best == first.trials[1]
    opt.retry(trial=3)
    assert opt.ask() == 45
    opt.reconfigure(maximize=False, method="alt-plus", step=None)
    opt.rename(name="second")
    assert ALTOptimizer.load(storage, "second").name == opt.name == "second"
    opt.delete()
    try:
        ALTOptimizer.load(storage, "second")
    except asktell.CampaignNotFoundError:
        return
    raise AssertionError("it was not deleted")


def runners() -> None:
    line = ALTOptimizer((0, 1), max_trials=3)
    assert line.tell(2 * line.ask()).index == 1
    asktell.run(line, lambda x: 2 * x, stop_after=timedelta(hours=1), wait=60)
    assert [trial.value for trial in line.trials] == [2 * trial.x for trial in line.trials]

    Path("case").mkdir()
    Path("case/solve.sh").write_text('echo "Cd {a:.2f}" >forces; echo "n = $ASKTELL_N" >>forces')
    opt = ALTOptimizer(variables={"a": (0, 1), "n": Variable(1, 3, step=1)}, max_trials=2)
    patterns = {"objective": r"Cd (\S+)"}
    asktell.run(opt, ["sh", "solve.sh"], template="case", result="forces", patterns=patterns)
    opt.reconfigure(max_trials=3)
    asktell.run(opt, ["echo", '{"objective": {a}, "m": {n}}'], workdir=True, logs="out")
    opt.reconfigure(max_trials=4)
    asktell.run(opt, lambda x: {"objective": x["a"]})
    assert [trial.value for trial in opt.trials] == [trial.x["a"] for trial in opt.trials]
    assert len(opt.trials) == 4 and Path("out/trial-3").is_dir()

    vocs = VOCS(variables={"a": [0, 1], "word": {"red", "green"}}, objectives={"f": "MINIMIZE"})
    generator = ALTGenerator(vocs)
    generator.ingest([point | {"f": len(point["word"])} for point in generator.suggest(2)])
    assert generator.optimizer.best is not None and generator.optimizer.best.value in (3, 5)


if __name__ == "__main__":
    variables(sys.argv[1])
    noise()
    changes(sys.argv[1])
    runners()
    print("passed")
