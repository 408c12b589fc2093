"""The picture, the report and the notebook summary."""

import math
import re
from pathlib import Path
from random import Random

import numpy as np
import pytest
from attrs import asdict
from matplotlib import pyplot

import asktell
from asktell._campaign.trials.told import read_result
from asktell._optimizer import session_of
from asktell._views.status import status_lines
from benchmarks.problems.univariate_published import PROBLEM_6
from benchmarks.support.univariate_runs import optimizer_for
from tests.support import asktell as command
from tests.support import asktell_json, drive

HOSTILE = "<script>[red]$\\frac$"


@pytest.mark.parametrize("count", [0, 1, 74, 5000])
def test_plot_and_report_at_any_size(count):
    with session_of(optimizer_for(PROBLEM_6, storage="c.db")).write() as draft:
        for x in (4.7 * k / count for k in range(count)):
            draft.add(x, read_result(draft.settings, *PROBLEM_6.evaluate(x)))
    command("plot", "c.db", "-o", "a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    command("report", "c.db", "-o", "a.html")
    page = Path("a.html").read_text("utf-8")
    assert len(re.findall(r"<td>(feasible|violates g\d)</td>", page)) == count
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"]


def test_the_picture_shows_each_kind_of_trial():
    opt = asktell.ALTOptimizer(
        (1, 100), n_constraints=1, log=True, maximize=True, method="alt-plus"
    )
    opt.fail(opt.ask_batch(2)[0])
    for result in [(2, 1, 0.5), (3, 2, 7.0), (4, 2, 6.0), (5, 2, 9.0)]:
        opt.add(*result)
    figure = asktell.plot(opt)
    constraint, objective, marks, progress = figure.axes
    assert constraint.lines[0].get_xydata().tolist() == [[2, 0.5]]
    assert objective.lines[1].get_xydata().tolist() == [[5, 9]]
    assert [list(line.get_xdata()) for line in marks.lines] == [[2], [3, 4, 5], [1], [100]]
    assert list(progress.lines[0].get_ydata()) == [7, 7, 9, 9]
    assert marks.get_xscale() == "log"
    pyplot.close(figure)


def test_extreme_values_and_many_constraints_can_be_drawn():
    opt = asktell.ALTOptimizer((0, 1), n_constraints=40)
    for index in range(1, 42):
        opt.add(index / 50, index, 1.7e308)
    opt.add(0.9, 41, -1.7e308)
    assert len(asktell.plot(opt, "a.png").axes) == 8


def test_users_text_stays_text():
    labels = dict.fromkeys(["x_label", "x_unit", "objective_label", "name"], HOSTILE)
    opt = asktell.ALTOptimizer((0, 1), constraints=[f"{HOSTILE} <= 1"], storage="c.db", **labels)
    opt.add(0.5, 2, 1.0)
    opt.fail(opt.ask_batch(1)[0], HOSTILE + "\x1b[2J")
    command("report", "c.db", "--name", HOSTILE)
    for html in (Path("report.html").read_text("utf-8"), opt._repr_html_()):
        assert "<script" not in html and "&lt;script&gt;" in html
    for name in ("status", "trials", "history"):
        text = command(name, "c.db", "--name", HOSTILE).stdout
        assert HOSTILE in text and "\x1b" not in text


def words(opt):
    return dict(status_lines(session_of(opt).read()))


def test_every_view_leads_with_the_recommendation_and_shows_the_model():
    rng = Random(0)
    labels = {"x_label": "T", "x_unit": "K", "objective_unit": "g"}
    opt = asktell.ALTOptimizer((20, 80), max_trials=25, maximize=True, storage="c.db", **labels)
    advice = drive(opt, lambda x: rng.gauss(9 - ((x - 54) / 9) ** 2, 0.3)).recommendation
    status = words(opt)
    assert re.match(
        rf"T = {advice.x:g} K, objective = [\d.]{{1,4}} g\n.*90% sure", status["Recommended"]
    )
    assert next(iter(status)) == "Recommended" and "noticed" in status["Noise"]
    recommended, state = command("recommend", "c.db").stdout.split("\n\n")
    assert recommended == status["Recommended"]
    assert "the budget is spent" in state
    more = {"at_end": None, "at_ends": {}, "locally_optimal": advice.locally_optimal}
    more["constraints"] = {name: asdict(each) for name, each in advice.constraints.items()}
    assert asktell_json("recommend", "c.db") == asdict(advice) | more
    assert 0.1 < asktell_json("status", "c.db")["noise"]["objective"] < 0.6
    figure = asktell.plot(opt, "a.png")
    assert f"use T = {advice.x:g} K" in figure.get_suptitle()
    curve = figure.axes[0].lines[-1].get_xydata().T
    assert np.nanmax(curve[1]) == pytest.approx(advice.value, abs=0.05)
    assert np.interp(advice.x, *curve) == pytest.approx(advice.value, abs=0.01)
    assert "Recommended" in opt._repr_html_() and "data:image/png" in opt._repr_html_()


def test_it_says_why_it_goes_on_and_when_the_optimum_lies_at_an_end():
    opt = asktell.ALTOptimizer((0, 1.05), step=0.02, storage="c.db")
    states = set()
    assert asktell_json("recommend", "c.db", status=1) is None
    while not opt.done:
        opt.tell(math.exp(-opt.ask()))
        states.add(words(opt)["State"].split()[1])
    assert {"sampling", "checking", "the"} <= states
    assert "upper end of the range" in words(opt)["Recommended"]


@pytest.mark.parametrize("method", ["guided", "alt-plus"])
def test_it_never_claims_that_nothing_can_hide_when_most_trials_failed(method):
    opt = drive(asktell.ALTOptimizer((0, 1), method=method), lambda x: x if x < 0.1 else None)
    status = words(opt)
    assert "among the failures" in status["Promising regions"] and "unknown" in status["State"]


def test_of_a_hundred_variables_twenty_are_sliced():
    opt = asktell.ALTOptimizer(variables={f"v{k}": (0, 1) for k in range(100)}, start={"v0": 0})
    opt.add(opt.settings.start, 1.0)
    labels = {axes.get_xlabel() for axes in asktell.plot(opt).axes}
    assert labels & opt.settings.variables.keys() == {f"v{k}" for k in range(20)}


def test_one_noisy_result_gets_no_interval():
    asktell.ALTOptimizer((0, 1), noise=True, storage="c.db").add(0.5, 84.1)
    printed = command("recommend", "c.db").stdout
    assert "objective = 84.1" in printed
    assert "too few trials to give an interval" in printed


def test_a_recommendation_hides_floating_point_error_and_its_plot_has_the_unit():
    opt = asktell.ALTOptimizer((0, 1), objective_label="mass", objective_unit="kg", storage="c.db")
    opt.add(0.5, 0.1 + 0.2)
    assert "mass = 0.3 kg" in command("recommend", "c.db").stdout
    assert "for 0.3 kg" in asktell.plot(opt).get_suptitle()
