"""Yes/no variables, categories that differ in case, descriptors, and lists of candidates."""

import pickle
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest

from asktell import (
    ALTOptimizer,
    AskTellWarning,
    Choice,
    InvalidArgumentError,
    SearchFinished,
    SettingsMismatchError,
    Variable,
)
from tests.support import drive, points


def test_a_switch_is_a_bool_and_stays_one(storage):
    variables = {"on": Choice([True, False]), "a": (0, 1)}
    opt = ALTOptimizer(variables=variables, storage=storage)
    opt.add({"on": np.True_, "a": 0.5}, 1.0)
    opt.ask_batch(3)
    again = ALTOptimizer(variables=variables, storage=storage)
    assert {type(x["on"]) for x in points(again)} == {bool}
    with pytest.raises(InvalidArgumentError, match="must be True or False"):
        again.add({"on": 2, "a": 0.5}, 1.0)


def test_an_exact_match_wins_and_only_a_true_ambiguity_is_refused():
    variables = {"T": (20, 80), "t": (1, 9), "pH": (1, 9), "additive": Choice(["CO", "Co", "Ni"])}
    opt = ALTOptimizer(variables=variables, require=["T > 5 * t", "additive != 'CO' or t < 5"])
    x = {"t": 6, "T": 70, "PH": 2}
    assert opt.add(x | {"additive": "Co"}, 1.0).x == {"T": 70, "t": 6, "pH": 2, "additive": "Co"}
    assert opt.add(x | {"additive": "NI"}, 1.0).x["additive"] == "Ni"
    with pytest.raises(InvalidArgumentError, match="'co' may mean 'CO' or 'Co'"):
        opt.add(x | {"additive": "co"}, 1.0)
    opt.reconfigure(variables=variables | {"additive": Choice(["CO", "Ni"])})
    assert (opt.trials[0].x["additive"], opt.trials[0].outside) == ("Co", True)


def test_a_new_variable_in_another_case_is_new():
    opt = ALTOptimizer(variables={"T": (20, 80)})
    opt.add({"T": 30}, 1.0)
    opt.reconfigure(variables={"t": (1, 9), "T": (20, 80)}, fill={"t": 2})
    assert opt.best.x == {"t": 2, "T": 30}


def solvents(count=40):
    """Return the descriptors and the hidden traits of some solvents, each by name.

    A solvent has two traits. Its 300 descriptors are noisy mixtures of them, on very different
    scales.
    """
    rng = np.random.default_rng(3)
    traits = rng.uniform(-1, 1, (count, 2))
    table = (
        traits @ rng.normal(size=(2, 300)) + 0.1 * rng.normal(size=(count, 300)) + 5
    ) * 10.0 ** rng.integers(-9, 9, 300)
    names = [f"s{k}" for k in range(count)]
    return dict(zip(names, table.tolist(), strict=True)), dict(zip(names, traits, strict=True))


def test_descriptors_predict_categories_that_were_never_tried():
    described, traits = solvents()
    truth = {name: a + b * b for name, (a, b) in traits.items()}
    opt = ALTOptimizer(variables={"solvent": Choice(described)})
    for name in list(truth)[:20]:
        opt.add({"solvent": name}, truth[name])
    rest = list(truth)[20:]
    expected = [opt.predict({"solvent": name})["objective"].value for name in rest]
    assert np.corrcoef(expected, [truth[name] for name in rest])[0, 1] > 0.9


def test_descriptors_find_the_best_of_200_categories_in_few_trials():
    described, traits = solvents(200)
    truth = {name: (a - 0.4) ** 2 + (b + 0.3) ** 2 for name, (a, b) in traits.items()}
    opt = ALTOptimizer(variables={"solvent": Choice(described)}, max_trials=20)
    assert drive(opt, lambda x: truth[x["solvent"]]).best.value == min(truth.values())


def test_with_categorical_variables_the_search_explores_before_it_descends():
    categorical = dict.fromkeys("abc", Choice(list("pqrst")))
    opt = ALTOptimizer(variables=categorical | {"n": Variable(0, 30, step=1)}, max_trials=14)
    drive(opt, lambda x: sum("pqrst".index(x[name]) ** 2 for name in categorical) + abs(x["n"] - 7))
    origins = Counter(trial.origin for trial in opt.trials)
    assert origins["global"] >= 7
    assert not origins["local"]


@pytest.mark.parametrize("noise", [0, 0.1])
def test_in_a_discrete_space_an_unbeaten_best_point_is_changed_in_one_variable(noise):
    rng = np.random.default_rng(0)
    levels = dict.fromkeys("abcd", Choice([1, 2, 3, 4, 5]))
    opt = ALTOptimizer(variables=levels, noise=noise)
    best = dict.fromkeys(levels, 3)
    opt.add(best, -3.0)
    for row in rng.integers(1, 6, (12, 4)).tolist():
        opt.add(dict(zip(levels, row, strict=True)), rng.normal())
    moves = [[trial.x[name] - best[name] for name in levels] for trial in opt.ask_batch(12)]
    assert np.count_nonzero(moves, axis=1).tolist() == [1] * 12
    assert np.abs(moves).max() == 2


def test_descriptors_come_as_dicts_lists_or_a_frame_and_are_stored(storage):
    by_name = {"water": {"polarity": 10.2, "boils": 100}, "THF": {"boils": 66, "polarity": 4.0}}
    assert Choice(by_name) == Choice(pd.DataFrame.from_dict(by_name, orient="index"))
    assert Choice({"water": [10.2, 100], "THF": np.array([4, 66])}).values == ("water", "THF")
    ALTOptimizer(variables={"s": Choice(by_name), "a": (0, 1)}, storage=storage).close()
    assert ALTOptimizer.load(storage).settings.variables["s"].descriptors.table.tolist() == [
        [10.2, 100],
        [4, 66],
    ]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"a": {"p": 1}, "b": {"q": 1}}, "'a' has the descriptor p, but 'b' does not"),
        ({"a": [1, 2], "b": [1]}, "has the descriptor 2"),
        ({"a": [1], "b": [float("nan")]}, "descriptor 1 of 'b' must be finite"),
        ({"a": {"p": "high"}}, "one real number"),
        ({"a": 1, "b": 2}, "must be a list"),
        ([True, "a"], "only numbers or only strings"),
    ],
)
def test_bad_choices_are_refused(values, message):
    with pytest.raises(InvalidArgumentError, match=message):
        Choice(values)


STOCK = [
    {
        "alloy": f"A{k}",
        "ni": round(0.1 + 0.37 * k % 0.8, 3),
        "passes": 1 + k % 4,
        "phase": "fcc" if k % 3 else "bcc",
    }
    for k in range(14)
]


def hardness(x):
    return (x["ni"] - 0.5) ** 2 + x["passes"] / 10 + (x["phase"] == "bcc")


@pytest.mark.parametrize("given", [list, pd.DataFrame])
def test_each_candidate_is_asked_once_and_then_the_campaign_ends(given):
    opt = drive(ALTOptimizer(candidates=given(STOCK)), hardness)
    assert sorted(map(repr, points(opt))) == sorted(map(repr, STOCK))
    assert (opt.stop_reason, opt.best.x) == ("converged", min(STOCK, key=hardness))
    with pytest.raises(SearchFinished, match="used up"):
        opt.ask()


def test_reconfigure_adds_and_withdraws_candidates_and_keeps_the_trials(storage):
    opt = ALTOptimizer(candidates=STOCK[:6], storage=storage)
    best = drive(opt, hardness).best
    new = {"alloy": "B", "ni": 0.99, "passes": 7, "phase": "hcp"}
    opt.reconfigure(candidates=[new, STOCK[7]])
    again = pickle.loads(
        pickle.dumps(ALTOptimizer(candidates=[new, STOCK[7]], storage=storage).copy())
    )
    assert again.best == best
    assert not any(t.outside for t in again.trials)
    assert sorted(t.x["alloy"] for t in again.ask_batch(5)) == ["A7", "B"]
    with pytest.raises(SettingsMismatchError, match="2 candidates"):
        ALTOptimizer(candidates=STOCK, storage=storage)
    opt.reconfigure(candidates=None)
    assert len(opt.ask_batch(5)) == 5


def test_variables_and_conditions_narrow_the_list_and_other_variables_stay_free():
    settings = {
        "variables": {"ni": (0, 0.7), "t": (300, 900)},
        "require": ["phase == 'fcc'", "t * passes <= 1500"],
    }
    with pytest.warns(AskTellWarning, match="of the 14 candidates lie outside"):
        opt = ALTOptimizer(candidates=STOCK, max_trials=16, **settings)
    asked = points(drive(opt, lambda x: hardness(x) - x["t"] / 1000))
    assert len({x["t"] for x in asked}) > 4
    for x in asked:
        assert x["t"] * x["passes"] <= 1500
        assert {n: x[n] for n in STOCK[0]} in [
            s for s in STOCK if s["ni"] <= 0.7 and s["phase"] == "fcc"
        ]


def test_the_best_of_20000_candidates_is_found_in_few_trials():
    table = np.random.default_rng(0).random((20_000, 3))
    frame = pd.DataFrame(table, columns=list("abc")).assign(name=[f"c{k}" for k in range(20_000)])
    opt = ALTOptimizer(candidates=frame, max_trials=25)
    best = drive(
        opt, lambda x: (x["a"] - 0.2) ** 2 + (x["b"] - 0.7) ** 2 + (x["c"] - 0.6) ** 2
    ).best
    assert best.x == frame.iloc[((table - [0.2, 0.7, 0.6]) ** 2).sum(axis=1).argmin()].to_dict()


def test_a_blank_is_for_a_variable_that_does_not_exist():
    rows = [{"on": True, "rpm": 300.0}, {"on": True, "rpm": 500.0}, {"on": False, "rpm": None}]
    with pytest.raises(InvalidArgumentError, match="candidate 3 has no value for rpm"):
        ALTOptimizer(candidates=rows)
    opt = ALTOptimizer(
        candidates=pd.DataFrame(rows), variables={"rpm": Variable(100, 900, when="on")}
    )
    assert sorted((t.x["rpm"] or 0) for t in opt.ask_batch(5)) == [0, 300, 500]


def test_a_first_plate_from_a_list_is_balanced():
    grid = [{"p": p, "q": q, "r": r} for p, q, r in product("abcdef", "wxyz", "klm")]
    plate = [t.x for t in ALTOptimizer(candidates=grid[::-1][3:]).ask_batch(24)]
    for name, each in {"p": 4, "q": 6, "r": 8}.items():
        assert set(Counter(x[name] for x in plate).values()) == {each}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"candidates": []}, "number of candidates"),
        ({"candidates": [{"a": 1}] * 100_001}, "100,000"),
        ({"candidates": "alloys.csv"}, "list of dicts"),
        ({"candidates": [{"a": 1}, {"a": "x"}]}, "candidate 2 has a = 'x'"),
        ({"candidates": [{"a": 1}, {"a": float("inf")}]}, "a of candidate 2 must be finite"),
        ({"candidates": STOCK, "require": ["ni > 5"]}, "no candidate"),
        ({"candidates": STOCK, "bounds": (0, 1)}, "does not go with"),
        ({"candidates": [{"a": 1}, {"a": 2}], "method": "alt"}, "candidates needs method='guided'"),
        (
            {"variables": {"s": Choice({"a": [1], "b": [2]})}, "method": "alt-plus"},
            "descriptors needs",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_lists_are_refused(settings, message):
    with pytest.raises(InvalidArgumentError, match=message):
        ALTOptimizer(**settings)
