"""The settings start and scope: what is accepted, what is stored, and what the search is given."""

import numpy as np
import pytest

from asktell import ALTOptimizer, Choice, InvalidArgumentError, Variable
from asktell._campaign.bridge import encoding

SQUARE = {"a": (0, 10), "b": (0, 10)}
MIXTURE = {"variables": dict.fromkeys("abc", (0, 100)), "require": ["a + b + c == 100"]}
STIRRER = {"stirred": Choice([False, True]), "rpm": Variable(100, 900, when="stirred")}
WEATHER = {"a": (0, 10), "humidity": Variable(20, 90, given=True)}
CANDIDATES = [{"salt": "A", "n": 1}, {"salt": "B", "n": 3}, {"salt": "B", "n": 9}]


@pytest.fixture
def problems(monkeypatch):
    """A list that collects every problem that is passed to the search."""
    seen = []
    search = encoding.Search

    def spy(problem, *rest):
        seen.append(problem)
        return search(problem, *rest)

    monkeypatch.setattr(encoding, "Search", spy)
    return seen


def test_variables_left_out_start_in_the_middle():
    variables = {
        "a": (0, 10),
        "b": (2, 4),
        "rate": Variable(1, 100, log=True),
        "passes": Variable(1, 9, step=2),
        "metal": Choice(["Pd", "Pt", "Ni"]),
        "fixed": (7, 7),
    }
    start = ALTOptimizer(variables=variables, start={"A": 1.234567}).settings.start
    assert start == {"a": 1.234567, "b": 3, "rate": 10, "passes": 5, "metal": "Pt", "fixed": 7}


def test_only_the_ingredients_left_out_make_up_a_mixture():
    start = ALTOptimizer(**MIXTURE, start={"a": 70}).settings.start
    assert start == {"a": 70, "b": 15, "c": 15}


@pytest.mark.parametrize(
    ("start", "whole"),
    [
        ({"rpm": 300}, {"stirred": True, "rpm": 300}),
        ({"stirred": True}, {"stirred": True, "rpm": 500}),
        ({"stirred": False}, {"stirred": False, "rpm": None}),
        ({"stirred": False, "rpm": None}, {"stirred": False, "rpm": None}),
    ],
)
def test_a_conditional_variable_has_a_value_only_where_it_exists(start, whole):
    assert ALTOptimizer(variables=STIRRER, start=start).settings.start == whole


@pytest.mark.parametrize("start", [{"salt": "B"}, {"n": 3}, {"salt": "B", "n": 3}])
def test_a_start_is_completed_to_the_candidate_nearest_the_middle(start):
    opt = ALTOptimizer(candidates=CANDIDATES, start=start)
    assert opt.settings.start == {"salt": "B", "n": 3}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"bounds": (0, 1), "start": 2}, "start cannot be used: x = 2.0 is outside"),
        ({"bounds": (0, 1), "start": float("nan")}, "start must be finite"),
        ({"bounds": (0, 1), "step": 0.25, "start": 0.3}, "nearest value is 0.25"),
        ({"variables": SQUARE, "start": 3}, "dict by name"),
        ({"variables": SQUARE, "start": [1, 2]}, "dict by name"),
        ({"variables": SQUARE, "start": np.array([1, 2])}, "dict by name"),
        ({"variables": SQUARE, "start": {}}, "no values"),
        ({"variables": SQUARE, "start": {"a": None}}, "one real number"),
        ({"variables": {"width": (0, 1)}, "start": {"widht": 1}}, "Did you mean 'width'"),
        ({**MIXTURE, "start": {"a": 70, "b": 70}}, "no point that meets the conditions"),
        ({**MIXTURE, "start": {"a": 33, "b": 33, "c": 33.9}}, "breaks the requirement"),
        ({"variables": STIRRER, "start": {"stirred": False, "rpm": 300}}, "no value unless"),
        ({"variables": WEATHER, "start": {"humidity": 40}}, "humidity is given"),
        ({"candidates": CANDIDATES, "start": {"salt": "A", "n": 3}}, "not among the candidates"),
        ({"candidates": CANDIDATES, "start": {"n": 5}}, "no candidate has n = 5"),
        ({"bounds": (0, 1), "scope": "near"}, "'global' or 'local', not 'near'"),
        (
            {"bounds": (0, 1), "scope": "local", "objectives": {"f": "min", "g": "max"}},
            "single objective",
        ),
    ],
)
def test_an_invalid_start_or_scope_is_refused(settings, words):
    with pytest.raises(InvalidArgumentError, match=words):
        ALTOptimizer(**settings)


@pytest.mark.parametrize("setting", [{"start": 0.0}, {"scope": "local"}])
def test_the_interval_methods_refuse_a_start_and_a_local_scope(method, setting):
    words = f"{next(iter(setting))}.* '{method['method']}'"
    with pytest.raises(InvalidArgumentError, match=words):
        ALTOptimizer((0, 1), **method, **setting)
    with pytest.raises(InvalidArgumentError, match=words):
        ALTOptimizer((0, 1), **setting).reconfigure(**method)


@pytest.mark.parametrize(
    ("settings", "point"),
    [
        ({"bounds": (0, 10)}, None),
        ({"bounds": (0, 10), "start": 0}, (0,)),
        ({"variables": {"m": Choice(["Pd", "Pt"]), "a": (0, 8)}, "start": {"m": "Pt"}}, (1, 4)),
        ({"variables": {"fixed": (1, 1), "a": (0, 8)}, "start": {"fixed": 1}}, (4,)),
        ({"variables": WEATHER, "start": {"a": 2}}, (2, 55)),
    ],
)
def test_the_search_is_given_the_whole_start(problems, settings, point):
    assert not ALTOptimizer(**settings).done
    assert problems[-1].start == point


def test_the_search_is_given_the_scope(problems):
    opt = ALTOptimizer((0, 1), scope="local")
    assert not opt.done
    assert problems[-1].is_local
    opt.reconfigure(scope="global")
    assert not opt.done
    assert not problems[-1].is_local


def test_resuming_keeps_what_is_left_out_and_replaces_what_is_given(storage):
    first = ALTOptimizer(variables=SQUARE, start={"a": 1}, scope="local", storage=storage)
    first.reconfigure(variables={"a": (0, 10), "b": (0, 20)})
    same = ALTOptimizer(start={"a": 1}, storage=storage)
    assert same.settings.start == {"a": 1, "b": 5}
    assert same.settings.scope == "local"
    assert same.copy().settings == same.settings
    ALTOptimizer(start={"a": 2}, scope="global", storage=storage)
    assert first.settings.start == {"a": 2, "b": 10}
    assert first.settings.scope == "global"


def test_none_removes_the_start():
    opt = ALTOptimizer((0, 10), start=3)
    opt.reconfigure(r=3, bounds=(0, 20))
    assert opt.settings.start == 3
    assert opt.reconfigure(start=None).changes == ("start: 3.0 -> None",)


def test_before_any_trial_a_start_is_trimmed_to_the_new_variables():
    opt = ALTOptimizer(variables=SQUARE | {"c": (0, 1)}, start={"a": 1, "b": 9})
    outcome = opt.reconfigure(variables={"a": (0, 10), "b": (0, 4)})
    assert opt.settings.start == {"a": 1, "b": 2}
    assert "b can no longer start there" in outcome.changes[-1]


@pytest.mark.parametrize(
    "change",
    [
        {"variables": {"a": (0, 10), "b": (0, 4)}},
        {"variables": {"a": (0, 10), "b": Variable(0, 10, step=2)}},
        {"require": ["a + b <= 5"]},
        {"candidates": [{"a": 1, "b": 2}, {"a": 3, "b": 4}]},
    ],
)
def test_a_start_that_may_no_longer_be_asked_is_removed(change):
    opt = ALTOptimizer(variables=SQUARE, start={"a": 1, "b": 9})
    opt.add({"a": 1, "b": 2}, 1.0)
    outcome = opt.reconfigure(**change)
    assert opt.settings.start is None
    assert "no longer a point that may be asked" in outcome.changes[-1]


def test_a_new_variable_starts_at_the_value_that_it_has_had():
    opt = ALTOptimizer((0, 10), start=3)
    opt.add(3, 1.0)
    opt.reconfigure(variables={"heat": (0, 10), "flow": (1, 9)}, fill={"flow": 2})
    assert opt.settings.start == {"heat": 3, "flow": 2}


def test_a_new_start_that_may_not_be_asked_is_refused():
    opt = ALTOptimizer((0, 10), start=3)
    with pytest.raises(InvalidArgumentError, match="outside"):
        opt.reconfigure(bounds=(0, 5), start=7)


def test_a_hundred_variables_in_one_mixture_with_a_hundred_constraints(storage):
    names = [f"share_of_ingredient_{k}" for k in range(100)]
    opt = ALTOptimizer(
        variables=dict.fromkeys(names, (0, 100)),
        require=[" + ".join(names) + " == 100"],
        n_constraints=100,
        start={names[0]: 1},
        storage=storage,
    )
    opt.add(opt.settings.start, {f"g{k + 1}": -1 for k in range(100)} | {"objective": 1})
    assert ALTOptimizer.load(storage).best.x == pytest.approx(dict.fromkeys(names, 1), abs=0.05)
