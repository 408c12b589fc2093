"""The descent from a start. Counts are bounds, since floating point differs between machines."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from asktell import ALTOptimizer, Choice, Match, Variable
from asktell._optimizer import session_of
from asktell._search.goals.goal import Acquisition, Goal
from asktell._search.guided import Guided
from asktell._search.policy import rules


def campaign(start, **settings):
    """A campaign in the unit cube."""
    names = [f"x{k}" for k in range(len(start))]
    variables = dict.fromkeys(names, (0, 1))
    return ALTOptimizer(variables=variables, start=dict(zip(names, start, strict=True)), **settings)


def position(x):
    return np.array(list(x.values()))


def run(opt, outputs, workers=1, told="all"):
    """`outputs` gives the constraints and then the objective, or None for a failure."""
    running = []
    while running := running + opt.ask_batch(workers - len(running)):
        trial = running.pop(0)
        values = outputs(position(trial.x))
        if values is None:
            opt.fail(trial)
            continue
        named = list(zip(opt.settings.stage_names, map(float, values), strict=True))
        last = next((k for k, value in enumerate(values[:-1]) if value > 0), len(values) - 1)
        if told == "index":
            opt.tell(*named[last], trial=trial)
        else:
            opt.tell(dict(named if told == "all" else named[: last + 1]), trial=trial)
    return opt


def rules_of(opt):
    return [trial.rule for trial in opt.trials]


def curved(u):
    """A bowl whose bottom lies outside a ball and beyond a plane."""
    return [((u - 0.4) ** 2).sum() - 0.2, u[0] + u[1] - 1.0, ((u - 0.9) ** 2).sum()]


def least_of(outputs, start):
    limits = {"type": "ineq", "fun": lambda u: -np.array(outputs(u)[:-1])}
    return minimize(lambda u: outputs(u)[-1], start, method="SLSQP", constraints=limits).fun


def test_the_first_trials_surround_the_start_and_the_next_gains():
    start = [0.1, 0.9, 0.2, 0.8, 1.0, 0.0]
    opt = run(campaign(start, max_trials=8), lambda u: [((u - 0.5) ** 2).sum()])
    moves = np.array([position(trial.x) - start for trial in opt.trials[:7]])
    assert np.abs(moves).max() < 0.06
    assert np.linalg.matrix_rank(moves) == 6
    assert opt.trials[7].value < 0.7 * opt.trials[0].value


@pytest.mark.parametrize("how", ["queued", "earlier data"])
def test_a_queued_point_or_the_best_earlier_trial_serves_as_the_start(how):
    opt = ALTOptimizer(variables=dict.fromkeys("abcd", (0, 1)))
    if how == "queued":
        opt.enqueue(dict.fromkeys("abcd", 0.1))
    else:
        opt.add(dict.fromkeys("abcd", 0.9), 2.0)
        opt.add(dict.fromkeys("abcd", 0.1), 1.0)
    assert all(np.abs(position(trial.x) - 0.1).max() < 0.06 for trial in opt.ask_batch(4))


@pytest.mark.parametrize(("size", "count", "seed"), [(10, 12, 1), (6, 20, 2), (30, 40, 3)])
def test_it_lands_on_the_vertex_of_a_linear_program(size, count, seed):
    rng = np.random.default_rng(seed)
    rows, cost = rng.normal(size=(count, size)), rng.normal(size=size)
    start = rng.uniform(0.2, 0.8, size)
    limits = rows @ start + rng.uniform(0.1, 0.5, count)
    opt = campaign(start, n_constraints=count, max_trials=size + 12)
    run(opt, lambda u: [*(rows @ u - limits), cost @ u])
    least = linprog(cost, rows, limits, bounds=(0, 1)).fun
    assert opt.best.value - least < 1e-3 * (cost @ start - least)


@pytest.mark.parametrize(
    ("told", "first", "most"),
    [
        ("all", 0.3, 45),
        ("all", 1.0, 55),
        pytest.param("ordered", 0.3, 80, marks=pytest.mark.slow),
        pytest.param("ordered", 1.0, 90, marks=pytest.mark.slow),
    ],
)
def test_a_local_search_ends_at_the_optimum_from_a_feasible_or_infeasible_start(told, first, most):
    opt = run(campaign([first] * 6, n_constraints=2, scope="local"), curved, told=told)
    assert opt.stop_reason == "converged"
    assert opt.best.value == pytest.approx(least_of(curved, [0.3] * 6), rel=0.005)
    assert len(opt.trials) <= most
    assert "global" not in [trial.origin for trial in opt.trials]


@pytest.mark.slow
@pytest.mark.parametrize("first", [0.3, 1.0])
def test_it_descends_when_told_only_the_index_and_the_last_value(first):
    opt = run(campaign([first] * 4, n_constraints=2, max_trials=70), curved, told="index")
    assert opt.best.value == pytest.approx(least_of(curved, [0.3] * 4), rel=0.02)


@pytest.mark.parametrize(("size", "reach"), [(3, 0.12), (6, 0.02)])
def test_a_simulator_that_runs_only_near_the_start(size, reach):
    start = np.linspace(0.2, 0.8, size)
    opt = campaign(start, max_trials=10 * size)
    run(opt, lambda u: [u.sum()] if math.dist(u, start) <= reach else None)
    assert start.sum() - opt.best.value > 0.7 * reach * math.sqrt(size)


def test_a_start_that_fails_is_searched_round():
    start = np.full(6, 0.2)
    opt = campaign(start, max_trials=40)
    run(opt, lambda u: [u[1:].sum()] if u[0] > 0.23 and math.dist(u, start) < 0.35 else None)
    assert opt.best.value < 0.7


def radii(function):
    opt, found = campaign([0.1, 0.1, 0.1], noise=0), []
    for _ in range(6):
        opt.tell(function(position(opt.ask())))
        found.append(session_of(opt).read().search.model.descent.radius)
    return found[3:]


def test_the_radius_grows_after_a_good_prediction_and_shrinks_after_a_bad_one():
    first, second, _ = radii(lambda u: -u.sum())
    assert second > 2 * first
    first, second, _ = radii(lambda u: -u.sum() + 100 * (u.sum() > 0.4))
    assert second == pytest.approx(first / 2, rel=0.01)


def test_the_radius_is_replayed_on_resuming(tmp_path):
    whole = run(campaign([0.3] * 3, n_constraints=2, max_trials=12), curved)
    for budget in range(1, 13):
        with campaign(
            [0.3] * 3, n_constraints=2, max_trials=budget, storage=tmp_path / "c.db"
        ) as opt:
            points = [trial.x for trial in run(opt, curved).trials]
    assert points == [trial.x for trial in whole.trials]


def test_a_local_optimum_is_not_claimed_before_the_slopes_are_measured():
    """No trial near the best has moved along x1, where the objective still falls."""
    opt = campaign([0.5, 0.5], noise=0, scope="local")

    def function(u):
        return 1 + (u[0] - 0.5) ** 2 + (u[1] - 0.5) ** 2 + 0.02 * np.sin(20 * np.pi * u[1])

    for a in (0.3, 0.4, 0.499, 0.5, 0.501, 0.6, 0.7):
        for b in (0.5,) if 0.4 < a < 0.6 else (0.4, 0.45, 0.5, 0.55, 0.6):
            opt.add({"x0": a, "x1": b}, function([a, b]))
    assert not opt.recommendation.locally_optimal
    run(opt, lambda u: [function(u)])
    assert opt.recommendation.locally_optimal
    assert opt.best.value < 0.982


def test_a_vast_value_nearby_does_not_hide_a_slope():
    opt = campaign([0.5, 0.5], n_constraints=1, noise=0, scope="local")

    def outputs(u):
        return [1 / (u[0] + 1e-12) + 1 / (u[1] + 1e-12) - 20, u.sum()]

    for u in ([0.5, 0.5], [0.0, 0.45], [0.45, 0.0], [0.55, 0.5], [0.5, 0.55]):
        opt.add(
            {"x0": u[0], "x1": u[1]},
            dict(zip(("g1", "objective"), outputs(np.array(u)), strict=True)),
        )
    assert run(opt, outputs).best.value == pytest.approx(0.2, rel=0.01)


@pytest.mark.slow
def test_workers_serve_the_descent_while_it_gains():
    opt = run(campaign([0.3] * 6, n_constraints=2, max_trials=70), curved, workers=4)
    least = least_of(curved, [0.3] * 6)
    hit = next(t.id for t in opt.trials if t.index == 3 and t.value < 1.02 * least)
    assert hit <= 40
    assert [trial.origin for trial in opt.trials[:hit]].count("global") <= 3
    assert "global" in [trial.origin for trial in opt.trials]


def test_a_batch_has_steps_of_several_lengths_and_then_global_ones():
    opt = run(campaign([0.1] * 3, max_trials=4), lambda u: [-u.sum()])
    opt.reconfigure(max_trials=None)
    batch, best = opt.ask_batch(30), position(opt.best.x)
    lengths = [math.dist(position(t.x), best) for t in batch if t.rule == "trust_region"]
    assert max(lengths) > 1.8 * lengths[0]
    assert batch[-1].origin == "global"


@pytest.mark.slow
def test_an_idle_worker_improves_the_model():
    opt = campaign([0.3] * 4, n_constraints=2, max_trials=40)
    assert "model_improvement" in rules_of(run(opt, curved, workers=8))


@pytest.mark.slow
def test_steps_categories_a_mixture_and_a_condition_beside_a_limit():
    variables = {
        **dict.fromkeys("abc", (0, 1)),
        "t": (0, 1),
        "s": (0, 1),
        "n": Variable(1, 30, step=1),
        "metal": Choice(["Pd", "Ni", "Cu"]),
    }
    opt = ALTOptimizer(
        variables=variables,
        require=["a + b + c == 1", "t + 2 * s <= 1.2"],
        constraints=["load <= 1"],
        start={"a": 0.6, "b": 0.2, "c": 0.2, "t": 0.1, "s": 0.1, "n": 5, "metal": "Pd"},
        scope="local",
    )
    while not opt.done:
        x = opt.ask()
        cost = (x["a"] - 0.2) ** 2 - x["b"] - x["t"] - x["s"] + (x["n"] - 17) ** 2 / 300
        opt.tell({"load": x["b"] + x["t"] ** 2, "objective": cost + 0.3 * (x["metal"] != "Ni")})
    # With b = 1 - t^2 and s = (1.2 - t) / 2, the cost is least at t = 0.25 if a may be 0.2.
    t = minimize(lambda t: (min(t[0] ** 2, 0.2) - 0.2) ** 2 - 1.6 + t[0] ** 2 - t[0] / 2, [0.3])
    assert (opt.best.x["n"], opt.best.x["metal"]) == (17, "Ni")
    assert opt.best.value == pytest.approx(t.fun, abs=0.005)
    assert len(opt.trials) < 80


@pytest.mark.slow
def test_a_hundred_variables():
    centre = np.linspace(0.3, 0.7, 100)
    opt = campaign([0.2] * 100, n_constraints=1, max_trials=112)
    run(opt, lambda u: [u.mean() - 0.45, ((u - centre) ** 2).sum()])
    assert opt.best.value - 0.25 < 0.05 * opt.trials[0].value


def test_a_fit_of_many_parameters_takes_few_more_trials_than_those():
    rng = np.random.default_rng(0)
    mixing, truth = rng.normal(size=(80, 24)) / 5, rng.uniform(0.3, 0.7, 24)
    data = Match(np.tanh(mixing @ truth), sd=0.01)
    opt = campaign(truth + rng.normal(0, 0.08, 24), match={"y": data}, max_trials=32)
    while not opt.done:
        opt.tell({"y": np.tanh(mixing @ position(opt.ask()))})
    assert opt.best.value < 10


@pytest.mark.slow
def test_a_noisy_descent_in_ten_variables_gains_most_of_what_there_is():
    rng = np.random.default_rng(0)

    def bowl(u):
        return ((u - 0.6) ** 2).sum()

    opt = run(
        campaign([0.3] * 10, noise=True, max_trials=100), lambda u: [rng.normal(bowl(u), 0.1)]
    )
    assert bowl(position(opt.recommendation.x)) < 0.2 * bowl(np.full(10, 0.3))
    assert [trial.origin for trial in opt.trials].count("global") <= 10


def test_under_noise_a_range_of_many_decades_is_searched_by_ratios():
    def median(**settings):
        opt = ALTOptimizer(variables=dict.fromkeys("abc", (0.001, 10)), **settings)
        return np.median([position(trial.x) for trial in opt.ask_batch(7)])

    assert median(noise=True) < 3 < median()


def test_a_new_goal_needs_only_an_acquisition(monkeypatch):
    class Corner(Goal):
        least_global_gain = 0.0

        def acquisition(self, request, inflation, margin):
            return Acquisition(lambda u: -((u - [0.9, 0.1]) ** 2).sum(axis=1), request.sample)

    monkeypatch.setattr(Guided, "goal", property(lambda self: Corner(self.models)))
    opt = run(campaign([0.5, 0.5], max_trials=4, noise=0), lambda u: [u.sum()])
    assert opt.trials[-1].rule == "global_step"
    assert position(opt.trials[-1].x) == pytest.approx([0.9, 0.1], abs=0.03)


def test_dropping_a_rule_drops_its_trials(monkeypatch):
    def used():
        return rules_of(run(campaign([0.2, 0.2]), lambda u: [1 + ((u - 0.4) ** 2).sum()]))

    assert "exploration" in used()
    monkeypatch.setattr(rules, "RULES", [r for r in rules.RULES if r.name != "exploration"])
    assert "exploration" not in used()


@pytest.mark.parametrize("method", ["guided", "alt-plus"])
def test_one_variable_is_locally_optimal_once_its_best_point_is_finished(method):
    opt, claims = ALTOptimizer((0, 1), method=method), []
    while not opt.done:
        opt.tell(1 + (opt.ask() - 0.37) ** 2)
        claims.append((opt.recommendation.locally_optimal, abs(opt.best.x - 0.37) < 0.01))
    assert claims[-1] == (True, True)
    assert (True, False) not in claims
