"""A user's program, written against what the release of format 0004 added to the public names.

It must keep passing as it stands, and so must a strict type check of it.
"""

import math
import pickle
import sys

from asktell import ALTOptimizer, Choice, Curve, Match, Objective, Recommendation, Variable


def readings(storage: str) -> None:
    opt = ALTOptimizer((0, 10), constraints=["lead <= 5"], seed=7, storage=storage, name="readings")
    one = opt.add(1, {"lead": "<2", "objective": [44, 46, 45]})
    assert one.bounds == {"lead": "<"}
    assert one.replicates == {"objective": (44, 46, 45)}
    assert one.value == 45
    two = opt.add(2, {"lead": 1, "objective": 61.5}, sd={"objective": 0.8})
    assert two.sd == {"objective": 0.8}
    assert opt.add(3, {"lead": "<9", "objective": 1}).state == "unknown"
    assert ALTOptimizer.load(storage, "readings").settings.seed == 7


def recommendations() -> None:
    opt = ALTOptimizer((0, 10), constraints=["stress <= 250"], noise=0)
    opt.add(4, {"stress": 200, "objective": 2})
    advice = opt.recommend()
    assert advice == Recommendation(x=4.0, value=2, low=2, high=2, feasibility=1, repeats=1)
    assert pickle.loads(pickle.dumps(advice)) == advice


def trade_off(storage: str) -> None:
    goals: dict[str, str | Objective] = {"yield": Objective("max", unit="%"), "cost": "min"}
    opt = ALTOptimizer((0, 10), objectives=goals, noise=0, storage=storage, name="both")
    opt.add(1, {"yield": 50, "cost": 1})
    opt.add(5, {"yield": 90, "cost": 5})
    opt.add(9, {"yield": 40, "cost": 9})
    assert [trial.id for trial in opt.front] == [2, 1]
    cheap = opt.recommend(weights={"yield": 0})
    assert cheap is not None
    assert cheap.objectives["cost"].value == 1
    opt.reconfigure(objectives={"cost": "min"})
    assert opt.best is not None
    assert opt.best.id == 1


def calibration(storage: str) -> None:
    times = [0.0, 1.0, 2.0, 3.0]
    data = Match([2 * math.exp(-0.5 * t) for t in times], sd=0.01, at=times, unit="V")
    opt = ALTOptimizer(
        variables={"size": (1, 3), "rate": Variable(0.1, 2, log=True)},
        match={"voltage": data},
        max_trials=8,
        storage=storage,
        name="fit",
    )
    opt.enqueue({"size": 2, "rate": 0.5})
    while not opt.done:
        x = opt.ask()
        opt.tell({"voltage": [x["size"] * math.exp(-x["rate"] * t) for t in times]})
    assert opt.best is not None
    assert opt.best.value == 0
    assert isinstance(opt.best.measured["voltage"], Curve)
    fit = opt.recommendation
    assert fit is not None
    assert fit.errors.keys() == {"size", "rate"}
    assert isinstance(fit.caveats, tuple)


def spaces(storage: str) -> None:
    opt = ALTOptimizer(
        variables={
            "a": (0, 100),
            "b": (0, 100),
            "c": (0, 100),
            "solvent": Choice({"water": {"polarity": 10.2}, "THF": {"polarity": 4.0}}),
            "stirred": Choice([True, False]),
            "rpm": Variable(100, 900, when="stirred"),
            "humidity": Variable(20, 90, given=True),
        },
        require=["a + b + c == 100", "not (solvent == 'water' and a > 60)"],
        storage=storage,
        name="plate",
    )
    plate = [trial.x for trial in opt.ask_batch(4, fixed={"humidity": 41}, same=["solvent"])]
    assert len(plate) == 4
    assert len({x["solvent"] for x in plate}) == 1
    for x in plate:
        assert math.isclose(x["a"] + x["b"] + x["c"], 100)
        assert (x["rpm"] is not None) == x["stirred"]
        assert x["humidity"] == 41


def candidates(storage: str) -> None:
    rows = [{"salt": "A", "n": 1}, {"salt": "B", "n": 3}, {"salt": "B", "n": 5}]
    opt = ALTOptimizer(candidates=rows, noise=0, storage=storage, name="list")
    while not opt.done:
        x = opt.ask()
        assert x in rows
        opt.tell(x["n"])
    opt.reconfigure(candidates=None)
    assert opt.settings.candidates is None


readings(sys.argv[1])
recommendations()
trade_off(sys.argv[1])
calibration(sys.argv[1])
spaces(sys.argv[1])
candidates(sys.argv[1])
print("passed")
