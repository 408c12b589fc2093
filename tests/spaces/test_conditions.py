"""`require` and `when`: how they are read, and that no point asked breaks them."""

import math
from collections import Counter
from decimal import Decimal
from random import Random

import pytest

from asktell import ALTOptimizer, Choice, InvalidArgumentError, Variable
from tests.support import drive, points

BOX = {
    "a": (0, 10),
    "b": Variable(-5, 5, step=0.5),
    "flow rate": Variable(0.01, 100, log=True),
    "n": Choice([1, 2, 8]),
    "solvent": Choice(["water", "THF", "DMF"]),
    "wash": Choice(["THF", "water"]),
    "stirred": Choice([True, False]),
    "rpm": Variable(100, 900, step=50, when="stirred"),
    "baffle": Choice(["flat", "curved"], when="rpm >= 500"),
}
# Each condition, with its meaning in Python. The number of an absent variable counts as 0.
CONDITIONS = {
    "a * b <= 4": lambda x: x["a"] * x["b"] <= 4 + 1e-9,
    "sqrt(a) + abs(b) ** 2 < 9": lambda x: math.sqrt(x["a"]) + x["b"] ** 2 < 9,
    "-2^2 + a > -log(flow rate)": lambda x: -4 + x["a"] > -math.log(x["flow rate"]),
    "1 <= exp(b / n / 2) <= 3": lambda x: 1 <= math.exp(x["b"] / x["n"] / 2) <= 3,
    "max(a, b, n) - min(a, 3) ≥ 2": lambda x: (
        max(x["a"], x["b"], x["n"]) - min(x["a"], 3) >= 2 - 1e-9
    ),
    "not (solvent == 'water' and a / (b + 6) > 1)": lambda x: (
        x["solvent"] != "water" or x["a"] <= x["b"] + 6 + 1e-9
    ),
    "solvent in ('THF', \"dmf\") or n not in [1, 2]": lambda x: (
        x["solvent"] != "water" or x["n"] == 8
    ),
    "solvent != wash": lambda x: x["solvent"] != x["wash"],
    "a == 0 or a >= 4": lambda x: x["a"] == 0 or x["a"] >= 4,
    "count(a, b, stirred) <= 2": lambda x: not (x["a"] and x["b"] and x["stirred"]),
    "count(a > 5, b > 0) == 1": lambda x: (x["a"] > 5) != (x["b"] > 0),
    "rpm >= 300": lambda x: x["rpm"] is None or x["rpm"] >= 300,
    "a < 8 or rpm > 400": lambda x: x["a"] < 8 or (x["rpm"] or 0) > 400,
    "baffle != 'flat' or stirred == False": lambda x: x["baffle"] != "flat",
    "b != 0": lambda x: x["b"] != 0,
}


def random_point(rng):
    """Return a random point of `BOX` that respects each `when`, but may break `require`."""
    x = {
        "a": rng.choice([0.0, rng.uniform(0, 10), rng.uniform(0, 10)]),
        "b": rng.randint(-10, 10) / 2,
    }
    x |= {"flow rate": 10 ** rng.uniform(-2, 2)}
    x |= {name: rng.choice(BOX[name].values) for name in ("n", "solvent", "wash", "stirred")}
    x["rpm"] = rng.randrange(100, 901, 50) if x["stirred"] else None
    return x | {"baffle": rng.choice(["flat", "curved"]) if (x["rpm"] or 0) >= 500 else None}


@pytest.mark.parametrize("text", CONDITIONS)
def test_a_condition_means_what_python_would_make_of_it(text):
    opt = ALTOptimizer(variables=BOX, require=[text])
    rng = Random(1)
    trials = [opt.add(random_point(rng), 1.0, outside=True) for _ in range(120)]
    assert [not t.outside for t in trials] == [CONDITIONS[text](t.x) for t in trials]
    assert len({t.outside for t in trials}) == 2


@pytest.mark.parametrize("seed", range(5))
def test_no_point_asked_breaks_a_condition_a_step_or_a_when(seed):
    rng = Random(seed)
    texts = rng.sample(list(CONDITIONS), 4)
    settings = (
        {"objectives": {"f": "min", "g": "max"}} if seed % 4 == 3 else {"noise": seed % 2 == 1}
    )
    opt = ALTOptimizer(variables=BOX, require=texts, seed=seed, **settings)
    for count in (rng.choice([6, 24]), 3, 1):
        batch = opt.ask_batch(count)
        assert len(batch) == count
        for trial in batch:
            x = trial.x
            assert [text for text in texts if not CONDITIONS[text](x)] == []
            assert x["b"] % 0.5 == 0
            assert (x["rpm"] or 0) % 50 == 0
            assert 0 <= x["a"] <= 10
            assert (x["rpm"] is not None) is x["stirred"]
            assert (x["baffle"] is not None) == ((x["rpm"] or 0) >= 500)
            value = x["a"] - x["b"] + (x["rpm"] or 0) / 100
            opt.tell({"f": value, "g": x["a"]} if "objectives" in settings else value, trial=trial)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + flow rte < 1", r"character 5 .*Did you mean 'flow rate'"),
        ("solvent == 'watr'", r"character 12 .*Did you mean 'water'"),
        ("solvent == water", "needs quotes"),
        ("sqr(a) < 1", "Did you mean 'sqrt'"),
        ("a + b = 3", "character 7 .*Equality is =="),
        ("(a < 1", r"at its end: \) is missing"),
        ("2 a < 1", "operator is missing"),
        ("a", "must compare"),
        ("solvent", "must compare"),
        ("solvent < 3", "is categorical"),
        ("1 < 2", "names no variable"),
        ("a / 0 < 1", "divides by zero"),
        ("a < 9**9**9", "too large"),
        ("a < 1e999", "too large"),
        ("__import__('os').system('touch made') < a", "not a function"),
        ("a.real < 1", "operator is missing"),
        pytest.param("(" * 31 + "a < 1" + ")" * 31, "more than 30 deep", id="brackets"),
        pytest.param("-" * 900 + "a < 1", "more than 30 deep", id="signs"),
        pytest.param("a + " * 1100 + "a < 1", "4,000 characters", id="long"),
        ("a * a + b * b < -1", "no point .* meets require"),
        ("solvent == 'DMF' and solvent == wash", "no point .* meets require"),
    ],
)
def test_an_error_says_what_is_wrong_and_where(text, message):
    with pytest.raises(InvalidArgumentError, match=message):
        ALTOptimizer(variables=BOX, require=[text])


def test_a_when_cannot_depend_on_itself():
    loop = {"a": Variable(0, 1, when="b > 0"), "b": Variable(0, 1, when="a > 0")}
    with pytest.raises(InvalidArgumentError, match="depends on a itself"):
        ALTOptimizer(variables=loop)


def test_the_line_that_nothing_meets_is_named_and_the_campaign_stays():
    opt = ALTOptimizer(variables=BOX)
    with pytest.raises(InvalidArgumentError, match=r"require: a > 11\.$"):
        opt.reconfigure(require=["b < 1", "a > 11"])
    assert opt.settings.require == ()


@pytest.mark.slow
def test_a_ball_of_one_part_in_100000_is_searched():
    ball = "(a - 0.7)**2 + (b - 0.2)**2 + (c - 0.4)**2 <= 0.0133**2"
    opt = ALTOptimizer(variables=dict.fromkeys("abc", (0, 1)), require=[ball], max_trials=20)
    best = drive(opt, lambda x: x["a"] + x["b"] + x["c"]).best
    assert best.value == pytest.approx(1.3 - 0.0133 * 3**0.5, abs=1e-3)


@pytest.mark.slow
def test_a_tiny_categorical_region_that_no_gradient_leads_to_is_searched():
    categorical = {name: Choice(list("pqrstuvwxy")) for name in "abcde"}
    require = [" and ".join(f"{name} == 'v'" for name in categorical)]
    opt = ALTOptimizer(variables=categorical | {"t": (0, 1)}, require=require, max_trials=14)
    best = drive(opt, lambda x: (x["t"] - 0.3) ** 2).best
    assert best.x == dict.fromkeys(categorical, "v") | {"t": pytest.approx(0.3, abs=0.01)}


def test_one_variable_may_have_a_gap():
    opt = ALTOptimizer((0, 10), require=["not (3 < x < 6)"], max_trials=40)
    assert drive(opt, lambda x: (x - 5) ** 2).best.x == pytest.approx(6, abs=0.01)
    assert not any(3 < x < 6 for x in points(opt))


def test_the_optimum_of_a_conditional_variable_is_found():
    variables = {
        "t": (0, 1),
        "stirred": Choice([True, False]),
        "rpm": Variable(100, 900, when="stirred"),
    }
    opt = ALTOptimizer(variables=variables, max_trials=40)
    drive(
        opt,
        lambda x: (x["t"] - 0.3) ** 2 + (0.1 if x["rpm"] is None else (x["rpm"] / 700 - 1) ** 2),
    )
    assert opt.best.x == {
        "t": pytest.approx(0.3, abs=0.02),
        "stirred": True,
        "rpm": pytest.approx(700, abs=15),
    }


def test_a_point_that_is_told_must_respect_each_when():
    opt = ALTOptimizer(variables={"on": Choice([True, False]), "rpm": Variable(1, 9, when="on")})
    for told in ({"on": False}, {"on": "no", "rpm": None}, {"on": 0, "rpm": 0}):
        assert opt.add(told, 1.0).x == {"on": False, "rpm": None}
    with pytest.raises(InvalidArgumentError, match="rpm has no value unless on"):
        opt.add({"on": False, "rpm": 3}, 1.0)
    with pytest.raises(InvalidArgumentError, match="rpm needs a value when on"):
        opt.add({"on": True, "rpm": None}, 1.0)
    opt.ask(fixed={"rpm": 4})
    assert opt.tell(2.0, x={"on": False}).x == {"on": False, "rpm": None}


def test_a_new_conditional_variable_is_filled_only_where_it_exists():
    on = Choice([True, False])
    opt = ALTOptimizer(variables={"on": on, "t": (0, 1)})
    for state in on.values:
        opt.add({"on": state, "t": 0.5}, 1.0)
    more = {"on": on, "t": (0, 1), "rpm": Variable(1, 9, when="on")}
    with pytest.raises(InvalidArgumentError, match="'rpm' is new"):
        opt.reconfigure(variables=more)
    opt.reconfigure(variables=more, fill={"rpm": 3})
    assert [(t.x["rpm"], t.outside) for t in opt.trials] == [(3, False), (None, False)]


# Mixtures

PARTS = dict.fromkeys("abcd", (0, 100))
SUM = "a + b + c + d == 100"


def recipe_error(x):
    return sum(
        (x[name] - best) ** 2 for name, best in zip("abcd", (55, 0, 32.5, 12.5), strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("more", [[], ["count(a, b, c, d) <= 3"]])
def test_recipes_sum_exactly_in_few_digits_and_the_best_is_found(more):
    opt = drive(ALTOptimizer(variables=PARTS, require=[SUM, *more], max_trials=35), recipe_error)
    for x in points(opt):
        assert sum(Decimal(repr(each)) for each in x.values()) == 100
        assert all(round(each, 2) == each for each in x.values())
        assert not more or 0 in x.values()
    assert opt.best.value < 1


def test_steps_weights_and_two_totals_hold_together():
    variables = {
        "a": Variable(0, 60, step=5),
        "b": Variable(0, 90, step=0.5),
        "c": (0, 50),
        "d": (0, 1),
        "e": (0.1, 1),
    }
    opt = ALTOptimizer(variables=variables, require=["a + b + 2 * c == 100", "d == 1 - e"])
    batch = opt.ask_batch(20)
    assert len(batch) == 20
    for trial in batch:
        a, b, c, d, e = (Decimal(repr(each)) for each in trial.x.values())
        assert (a + b + 2 * c, d + e, a % 5, b % Decimal("0.5")) == (100, 1, 0, 0)


def test_at_most_two_of_twelve_ingredients_are_all_tried():
    names = [f"m{k}" for k in range(12)]
    require = [f"{' + '.join(names)} == 1", f"count({', '.join(names)}) <= 2"]
    batch = ALTOptimizer(variables=dict.fromkeys(names, (0, 1)), require=require).ask_batch(20)
    used = [[name for name, share in trial.x.items() if share] for trial in batch]
    assert max(map(len, used)) == 2
    assert len(Counter(name for each in used for name in each)) == 12


@pytest.mark.parametrize(
    "require", [["a + b + c == 100"], ["a + b + c <= 100", "100 <= a + b + c"]]
)
def test_a_told_mixture_may_miss_its_total_by_the_slack(require):
    opt = ALTOptimizer(variables=dict.fromkeys("abc", (0, 100)), require=require, maximize=True)
    for k, recipe in enumerate([(34.02, 33, 33), (33, 33, 33), (33.3, 33.3, 33.3)]):
        opt.ask()
        assert not opt.tell(k, x=dict(zip("abc", recipe, strict=True))).outside
    assert opt.best.x == dict.fromkeys("abc", 33.3)
    assert all(sum(t.x.values()) == pytest.approx(100, abs=1e-9) for t in opt.ask_batch(6))
    with pytest.raises(InvalidArgumentError, match=r"off by 3\.5, and 1 \(1%\) is allowed"):
        opt.add({"a": 37.5, "b": 33, "c": 33}, 1.0)
    with pytest.raises(InvalidArgumentError, match=r"off by 0\.1"):
        opt.enqueue(opt.best.x)


def test_a_mixture_is_calibrated_along_its_own_directions():
    def spectrum(x):
        return [x["a"] * k + x["b"] * k * k / 9 + x["c"] * math.cos(k) for k in range(12)]

    data = [
        each + 0.01 * (-1) ** k for k, each in enumerate(spectrum({"a": 0.2, "b": 0.5, "c": 0.3}))
    ]
    opt = ALTOptimizer(
        variables=dict.fromkeys("abc", (0, 1)), require=["a + b + c == 1"], match={"s": data}
    )
    while not opt.done:
        opt.tell({"s": spectrum(opt.ask())})
    fit = opt.recommendation
    assert (opt.stop_reason, fit.caveats) == ("converged", ())
    assert fit.x == pytest.approx({"a": 0.2, "b": 0.5, "c": 0.3}, abs=0.01)
    assert all(1e-4 < each < 0.02 for each in fit.errors.values())


def test_a_first_plate_stays_balanced_round_banned_pairs():
    sizes = {"ligand": 12, "base": 4, "solvent": 6}
    variables = {name: Choice([f"w{k}" for k in range(n)]) for name, n in sizes.items()}
    require = ["not (ligand in ('w0', 'w1', 'w2') and base == 'w0')", "solvent != base"]
    plate = [
        t.x
        for t in ALTOptimizer(variables=variables | {"t": (0, 1)}, require=require).ask_batch(48)
    ]
    assert all(x["solvent"] != x["base"] for x in plate)
    assert not any(x["base"] == "w0" and x["ligand"] in ("w0", "w1", "w2") for x in plate)
    for name, size in sizes.items():
        assert set(Counter(x[name] for x in plate).values()) == {48 // size}


def test_a_first_batch_separates_two_choices_that_a_condition_ties():
    variables = {"T": (20, 80), "solvent": Choice(["THF", "water"]), "salt": Choice([True, False])}
    require = ["not (solvent == 'THF' and salt)"]
    batch = ALTOptimizer(variables=variables, require=require, noise=True).ask_batch(12)
    assert sum(trial.x["solvent"] == "water" and not trial.x["salt"] for trial in batch) >= 3
