"""The picture, the report and the notebook summary."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import asktell
from asktell._campaign.results import read_result
from asktell._optimizer import session_of
from benchmarks.ours import optimizer_for
from benchmarks.published import PROBLEM_6
from tests.support import asktell as command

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
    assert page.count("<td>complete</td>") == count
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"]


def test_the_picture_shows_each_kind_of_trial():
    opt = asktell.ALTOptimizer((1, 100), n_constraints=1, log=True, maximize=True)
    opt.fail(opt.ask_batch(2)[0])
    for result in [(2, 1, 0.5), (3, 2, 7.0), (4, 2, 6.0), (5, 2, 9.0)]:
        opt.add(*result)
    constraint, objective, marks, progress = (figure := asktell.plot(opt)).axes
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
