"""A user's program, written against all that the release of format 0002 made public.

It must keep passing as it stands, and so must a strict type check of it.
"""

import copy
import math
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

from gest_api.vocs import VOCS

import asktell
from asktell import ALTOptimizer, Constraint, Event, Settings, StopReason, Trial, TrialState
from asktell.gest import ALTGenerator


def oven(storage: str) -> ALTOptimizer:
    return ALTOptimizer(
        bounds=(150, 250),
        n_constraints=2,
        constraints=["stress <= 250", Constraint("flow", ">=", 2)],
        storage=storage,
        name="oven",
        method="alt",
        r=2.5,
        eps=1e-3,
        xi=1e-6,
        maximize=True,
        max_trials=40,
        step=0.5,
        log=False,
        x_label="temperature",
        x_unit="°C",
        objective_label="yield",
        objective_unit="%",
    )


def rig(x: float) -> tuple[int, float]:
    if x > 220:
        return 1, x + 30
    return (2, x / 80) if x < 160 else (3, 90 - abs(x - 200))


def setting_of(trial: Trial | None) -> float:
    assert trial is not None
    return trial.x


def by_hand(storage: str) -> None:
    opt = oven(storage)
    x: float = opt.ask()
    assert type(x) is float and x == 150 and opt.name == "oven"
    first = opt.tell(index="flow", value=1.5)
    assert (first.id, first.x, first.index, first.value, first.reason) == (1, 150, 2, 1.5, "")
    assert (first.asked_x, first.origin, first.owner) == (150, "start", "")
    assert first.state is TrialState.COMPLETE and first.age >= timedelta(0)
    assert first.finished_at is not None and first.finished_at >= first.asked_at
    assert opt.tell(2, 1.5, trial=first) == first and len({first, opt.trials[0]}) == 1

    a, b, c = opt.ask_batch(n=3)
    assert opt.pending == opt.stale(older_than=0) == [a, b, c] and not opt.stale(timedelta(1))
    assert opt.tell(1, 280, trial=a.id, x=249).x == 249
    assert opt.fail(trial=b, reason="cracked").state == "failed"
    assert opt.release(trial=c).reason == "released"
    added = opt.add(x=200, index="yield", value=9)
    assert opt.correct(trial=added, index="objective", value=89.5, x=200.5).value == 89.5
    assert opt.discard(trial=b.id).state is TrialState.DISCARDED
    opt.reconfigure(r=2, eps=1e-4, max_trials=None, lipschitz=None)
    while not opt.done:
        opt.tell(*rig(opt.ask()))
    assert opt.stop_reason is StopReason.CONVERGED and setting_of(opt.best) == 200
    assert opt.lower_bound is None

    event: Event = opt.history[2]
    assert (event.number, event.action, event.trial, event.x) == (3, "tell", 1, 150)
    assert (event.index, event.value, event.note) == (2, 1.5, "") and event.time.tzinfo
    settings: Settings = opt.settings
    low, high = settings.bounds
    assert (high - low, settings.n_constraints, settings.max_trials) == (100, 2, None)
    assert settings.stage_names == ("stress", "flow", "objective")
    assert settings.constraints == (Constraint("stress", "<=", 250), Constraint("flow", ">=", 2))
    assert settings.constraints[1].excess(1.5) == 0.5 and hash(settings) == hash(opt.settings)
    assert str(settings.constraints[0]) == "stress <= 250"
    assert Settings(bounds=(0, 1)).method == "alt-plus"

    assert pickle.loads(pickle.dumps(opt)).trials == copy.deepcopy(opt).trials == opt.trials
    assert "oven" in repr(opt) and "temperature" in opt._repr_html_()
    assert asktell.plot(optimizer=opt, path=Path("search.png")).axes
    opt.close()
    with ALTOptimizer.load(storage=storage, name="oven") as again:
        assert again.trials == opt.trials and math.isfinite(setting_of(again.best))


def errors(storage: str) -> None:
    finished = ALTOptimizer.load(storage, "oven")
    for call, kind in [
        (finished.ask, asktell.SearchFinished),
        (lambda: finished.add(1, 1, 1), asktell.InvalidArgumentError),
        (lambda: ALTOptimizer((0, 1), storage=storage, name="oven"), asktell.SettingsMismatchError),
        (lambda: ALTOptimizer.load(storage, "other"), asktell.CampaignNotFoundError),
        (lambda: ALTOptimizer((0, 1), storage="."), asktell.StorageError),
        (lambda: asktell.run(ALTOptimizer((0, 1)), ["./missing", "{x}"]), asktell.RunError),
    ]:
        try:
            call()
        except asktell.AskTellError as error:
            assert type(error) is kind
        else:
            raise AssertionError(kind)
    assert issubclass(asktell.MissingExtraError, ImportError)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trial = ALTOptimizer((0, 1), n_constraints=1).add(0.5, 1, math.inf)
    assert (trial.state, trial.index, trial.value) == ("failed", None, None)
    assert [each.category for each in caught] == [asktell.AskTellWarning]


def odd_names() -> None:
    names = ["P(T>3) <= 0.1", "a->b ≥ 1D-3", "yield >= 50"]
    opt = ALTOptimizer((0, 1), constraints=names, objective_label="yield")
    assert opt.settings.stage_names == ("P(T>3)", "a->b", "yield", "objective")
    assert opt.add(0.5, "yield", 40).index == 3 and opt.add(0.6, 4, 40) == opt.best


def runners() -> None:
    opt = ALTOptimizer((0, 1), method="ibba", lipschitz=[2], eps=0.01)
    with ThreadPoolExecutor(2) as pool:
        best = asktell.run(opt, lambda x: (1, abs(x - 0.3)), workers=2, executor=pool, retries=1)
    assert abs(setting_of(best) - 0.3) < 0.01 and (opt.lower_bound or 0) <= 0

    opt = ALTOptimizer((1, 9), constraints=["size <= 5"], log=True, max_trials=4)
    echo = ["echo", "{x}"]
    asktell.run(opt, stages=[echo, echo], timeout=60, give_up_after=2, logs="out", progress=False)
    assert opt.stop_reason == "budget" and Path("out/trial-1.log").exists()

    vocs = VOCS(
        variables={"x": [0, 4]}, objectives={"f": "MINIMIZE"}, constraints={"c": ["BOUNDS", 1, 3]}
    )
    generator = ALTGenerator(vocs, batch_size=2, keep_going=True, method="alt-plus")
    generator.ingest([p | {"c": p["x"], "f": 1.0} for p in generator.suggest(num_points=3)])
    generator.suggest()
    generator.finalize()
    assert [trial.index for trial in generator.optimizer.trials] == [1, 2, 3, None, None]


if __name__ == "__main__":
    by_hand(sys.argv[1])
    errors(sys.argv[1])
    odd_names()
    runners()
    print("passed")
