"""The gest-api generator. test_examples.py drives it with libEnsemble."""

import copy
import math
import subprocess
import sys
from pathlib import Path

import pytest
from gest_api.vocs import VOCS, ContinuousVariable

from asktell import ALTOptimizer, AskTellWarning, SearchFinished
from asktell.gest import ALTGenerator

PLAIN = {"variables": {"x": [0, 10]}, "objectives": {"f": "MINIMIZE"}}
ENSEMBLE = """
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from asktell.gest import ALTGenerator

variables = {"a": [0, 1], "b": [0, 1], "n": {1, 2, 3}}
limits = {"g": ["LESS_THAN", 0.5]}
vocs = VOCS(variables=variables, constraints=limits, objectives={"f": "MINIMIZE"})

def simulator(point):
    return {"g": point["a"], "f": (point["b"] - 0.6) ** 2 + abs(point["n"] - 2) - point["a"]}

if __name__ == "__main__":
    generator = ALTGenerator(vocs, storage="c.db", keep_going=True)
    Ensemble(
        sim_specs=SimSpecs(simulator=simulator, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=3),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=60),
        libE_specs=LibeSpecs(nworkers=3, comms="local", final_gen_send=True),
    ).run()
"""


def test_constraints_in_order_are_the_index_scheme():
    constraints = {"a": ["GREATER_THAN", 1], "b": ["BOUNDS", 4, 12], "c": ["LESS_THAN", 5]}
    vocs = VOCS(
        **PLAIN | {"objectives": {"f": "MAXIMIZE"}}, constraints=constraints, constants={"k": 2}
    )
    generator = ALTGenerator(vocs, batch_size=3)
    while batch := generator.suggest():
        for point in batch:
            x = point["a"] = point["x"]
            if x >= 1:
                point.update(b=point["k"] * x, c=x, f=x if x <= 5 else math.nan)
        generator.ingest(batch)
    generator.finalize()
    assert generator.optimizer.best.x == pytest.approx(5, abs=1e-3)
    assert {trial.index for trial in generator.optimizer.trials} == {1, 2, 3, 4, 5}
    with pytest.raises(SearchFinished) as error:
        generator.suggest(1)
    assert isinstance(error.value, ValueError)


def test_exactly_the_number_asked_for_or_none():
    generator = ALTGenerator(VOCS(**PLAIN), max_trials=300)
    generator.ingest([point | {"f": point["x"]} for point in generator.suggest(20)])
    assert len({point["x"] for point in generator.suggest(200)}) == 200
    with pytest.raises(ValueError, match="only 80"):
        generator.suggest(81)
    assert len(generator.optimizer.trials) == 220
    generator.finalize()
    assert not generator.optimizer.pending


def test_ingest_is_all_or_nothing_and_takes_earlier_data():
    generator = ALTGenerator(VOCS(**PLAIN))
    with pytest.raises(ValueError, match="no trial 9"):
        generator.ingest([{"x": 1, "f": 2}, {"x": 1, "f": 2, "_id": 9}])
    assert generator.optimizer.trials == []
    with pytest.warns(AskTellWarning):
        generator.ingest([{"x": 1, "f": 2}, *generator.suggest(1)])
    assert [trial.state for trial in generator.optimizer.trials] == ["failed", "complete"]


def test_the_points_of_a_dead_process_are_handed_out_again():
    code = "from gest_api.vocs import VOCS; from asktell.gest import ALTGenerator as G;"
    subprocess.run([sys.executable, "-c", f"{code} G(VOCS(**{PLAIN}), storage='c.db').suggest(1)"])
    assert ALTGenerator(VOCS(**PLAIN), storage="c.db").suggest(1) == [{"x": 5, "_id": 2}]


@pytest.mark.parametrize("variable", [{1, 2, 3}, ContinuousVariable(domain=[0.5, 3.5], dtype=int)])
def test_whole_numbers(variable):
    generator = ALTGenerator(VOCS(**PLAIN | {"variables": {"x": variable}}))
    assert repr(sorted(point["x"] for point in generator.suggest(3))) == "[1, 2, 3]"


@pytest.mark.parametrize(
    "change",
    [
        {"variables": {"x": "CONTEXTUAL"}},
        {"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
        {"objectives": {}},
        {"objectives": {"f": "EXPLORE"}},
        {"objectives": dict.fromkeys("fghij", "MINIMIZE")},
    ],
)
def test_an_unsupported_vocs_is_refused(change):
    with pytest.raises(ValueError, match=r"must be|one to four"):
        ALTGenerator(VOCS(**PLAIN | change))


def test_every_output_is_kept_and_a_deep_copy_is_independent():
    vocs = VOCS(**PLAIN, constraints={"c": ["LESS_THAN", 5]}, observables={"t"})
    generator = ALTGenerator(vocs)
    generator.ingest([point | {"c": 6, "f": 1, "t": 2} for point in generator.suggest(1)])
    twin = copy.deepcopy(generator)
    assert twin.optimizer.trials[0].measured == {"c": 6, "f": 1, "t": 2}
    twin.optimizer.reconfigure(constraints=["t <= 3"])
    twin.ingest([point | {"f": 0, "t": 4} for point in twin.suggest(1)])
    assert (twin.optimizer.best.id, twin.optimizer.trials[1].index) == (1, 1)
    assert (generator.optimizer.best, len(generator.optimizer.trials)) == (None, 1)


@pytest.mark.slow
def test_several_variables_of_each_kind():
    variables = {"a": [0, 1], "n": {1, 2, 3}, "size": {1, 2, 4.5}, "word": {"red", "green"}}
    generator = ALTGenerator(VOCS(**PLAIN | {"variables": variables}), batch_size=4)
    while batch := generator.suggest():
        for point in batch:
            point["f"] = point["a"] - point["n"] + point["size"] + len(point["word"])
        generator.ingest(batch)
    assert repr(generator.optimizer.best.x) == "{'a': 0.0, 'n': 3, 'size': 1.0, 'word': 'red'}"


@pytest.mark.slow
def test_several_variables_under_libensemble():
    Path("run.py").write_text(ENSEMBLE)
    subprocess.run([sys.executable, "run.py"], check=True, timeout=200)
    opt = ALTOptimizer.load("c.db")
    assert not opt.pending
    assert opt.best.x == pytest.approx({"a": 0.5, "b": 0.6, "n": 2}, abs=0.05)


def test_a_campaign_resumed_on_another_host_finishes_and_a_nan_id_is_no_id(monkeypatch):
    ALTGenerator(VOCS(**PLAIN), storage="c.db").suggest(2)
    monkeypatch.setattr("socket.gethostname", lambda: "another")
    generator = ALTGenerator(VOCS(**PLAIN), storage="c.db")
    generator.ingest([{"x": 3.0, "f": 3.0, "_id": math.nan}])
    while batch := generator.suggest():
        generator.ingest([p | {"f": p["x"], "_id": float(p["_id"])} for p in batch])
    assert generator.optimizer.stop_reason == "converged"


def test_several_objectives():
    goals = {"f": "MAXIMIZE", "g": "MINIMIZE"}
    generator = ALTGenerator(VOCS(**PLAIN | {"objectives": goals}), max_trials=8)
    while points := generator.suggest():
        generator.ingest([each | {"f": each["x"], "g": abs(each["x"] - 4)} for each in points])
    front = [trial.x for trial in generator.optimizer.front]
    assert len(front) > 4
    assert front[0] > 8
    assert front[-1] > 3


def test_a_start_goes_by_the_name_of_the_variable():
    generator = ALTGenerator(VOCS(**PLAIN), start={"x": 3}, scope="local")
    assert generator.optimizer.settings.start == 3
