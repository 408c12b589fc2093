"""The manual's examples run, and print what their pages show."""

import re
import shutil
from pathlib import Path

import pytest

import asktell
from asktell import ALTOptimizer
from tests.manual import blocks, follow
from tests.postgres import require
from tests.support import ROOT, wait_until
from tests.web.support import Page, serving

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])


@pytest.fixture(autouse=True)
def clone(quick_command):
    Path("examples").symlink_to(ROOT / "examples")


def check(page):
    """Guided's numbers differ between machines, and with them a few of the words."""
    steps = follow(page)
    for step in steps:
        shown = set(re.findall(r"[A-Za-z_]{2,}", step.shown or ""))
        lacking = {word for word in shown if word not in step.printed}
        assert len(lacking) <= 0.15 * len(shown), step.printed
    return [step.printed for step in steps]


def check_exactly(page):
    steps = follow(page)
    assert steps
    assert [step.printed for step in steps] == [step.shown for step in steps]


def test_the_readmes_loop():
    names = {}
    for _, code in (each for each in blocks("README.md") if each[0] == "python"):
        exec(code, names)
    best = ALTOptimizer.load("campaign.db").best
    assert best.x == pytest.approx(4.0, abs=1e-3)


@pytest.mark.slow
def test_the_first_loop():
    first, second, _ = check("docs/tutorials/first-loop.md")
    assert len(first.splitlines()) == 6
    assert second.startswith("trial 7:")
    # The least width is best, and the deflection then needs a height of 58.5.
    best = ALTOptimizer.load("beam.db").best
    assert best.x == pytest.approx({"width": 10, "height": 58.5}, rel=0.01)
    assert Path("beam.png").exists()


@pytest.mark.slow
def test_the_design_of_an_op_amp():
    require(shutil.which("ngspice"), "ngspice")
    check("docs/tutorials/design.md")
    opt = ALTOptimizer.from_file("opamp/study.toml")
    assert opt.trials[0].measured["power"] == pytest.approx(794.2, abs=0.1)
    assert opt.best.value < 450
    assert "relaxing it gains" in Path("opamp/report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_calibration_of_a_transistor():
    require(shutil.which("ngspice"), "ngspice")
    printed = check("docs/tutorials/calibration.md")
    opt = ALTOptimizer.from_file("transistor/study.toml")
    fit = opt.fit
    true = {"IS": 1.4e-14, "BF": 255, "ISE": 4e-14, "NE": 1.48, "VAF": 74, "RE": 0.35}
    assert opt.stop_reason == "converged"
    assert len(opt.trials) < 50
    for name, value in true.items():
        assert abs(fit.x[name] - value) < 3 * fit.errors[name] < 0.5 * value
    assert fit.correlations["ISE"]["NE"] > 0.99
    assert fit.outputs["ib"].outliers == (7,)
    assert fit.outputs["output"].sd == pytest.approx(5e-6, rel=0.3)
    assert str(fit) in printed[2]
    assert re.match(r"k = 0.20\d ± 0.004", printed[-1])


@pytest.mark.slow
def test_a_cantilever_under_make():
    require(shutil.which("ccx") and shutil.which("make"), "CalculiX with make")
    check("docs/tutorials/scheduler.md")
    best = ALTOptimizer.from_file("cantilever/study.toml").best
    assert best.x == pytest.approx({"width": 10, "height": 57.5}, rel=0.02)


def test_the_bench_begins_as_told():
    """tests/web/test_browser.py goes through the rest of it."""
    ((_, command),) = blocks("docs/tutorials/bench.md")
    with serving(*command.split("asktell serve")[1].split()) as address:
        form = Page(address).text
    text = (ROOT / "docs/tutorials/bench.md").read_text("utf-8")
    for label in (
        "Variable 1",
        "Add a variable",
        "Constraints",
        "Objective 1",
        "Start at",
        "Create",
    ):
        assert label in form
        assert label in text


@pytest.mark.parametrize(
    ("page", "example"),
    [("design", "opamp"), ("calibration", "transistor"), ("scheduler", "cantilever")],
)
def test_a_tutorial_shows_its_examples_study_file(page, example):
    (shown,) = (text for kind, text in blocks(f"docs/tutorials/{page}.md") if kind == "toml")
    assert (ROOT / "examples" / example / "study.toml").read_text().endswith(shown)


@pytest.mark.parametrize("page", ["alt.md", "how-to/change-a-campaign.md"])
def test_pages_whose_output_is_the_same_everywhere(page):
    check_exactly(f"docs/{page}")


def test_the_command_line():
    check("docs/how-to/command-line.md")
    best = ALTOptimizer.load("oven.db").best
    assert (best.x, best.value) == (212.5, 84.1)


@pytest.mark.slow
def test_the_variables():
    (printed,) = check("docs/how-to/variables.md")
    points = list(map(eval, printed.splitlines()))
    assert [x["a"] + x["b"] + x["c"] for x in points] == pytest.approx([100] * 3)


@pytest.mark.slow
def test_noise():
    (printed,) = check("docs/how-to/noise.md")
    assert float(re.search(r"recommended: ([\d.]+)", printed)[1]) == pytest.approx(57, abs=4)


@pytest.mark.slow
def test_several_objectives():
    (printed,) = check("docs/how-to/multi-objective.md")
    assert int(printed.split()[0]) > 8


@pytest.mark.slow
def test_a_simulator_without_a_study_file():
    _, printed = check("docs/how-to/run-a-simulator.md")
    assert ALTOptimizer.load("beam.db").best.value == pytest.approx(3.822, rel=0.03)
    assert printed.endswith("the best x is 7.0\n")


@pytest.mark.slow
def test_coarse_and_fine_meshes():
    check("docs/how-to/coarse-and-fine.md")
    opt = ALTOptimizer.load("study.db")
    assert [trial.x["mesh"] for trial in opt.trials] == ["coarse"] * 15 + ["fine"] * 4
    assert opt.recommendation.x == pytest.approx({"angle": 4, "camber": 2, "mesh": "fine"}, abs=0.2)


@pytest.mark.slow
def test_one_job_on_a_cluster(slurm):
    check("docs/how-to/cluster.md")
    opt = ALTOptimizer.load("wing.db")
    wait_until(lambda: opt.done)
    assert opt.best.value < 0.5


def test_the_developers_acquisition_function(monkeypatch):
    from asktell._search.goals.exact import ExactObjective

    def search():
        opt = ALTOptimizer(variables={"a": (0, 1), "b": (0, 1)}, max_trials=20)
        while not opt.done:
            x = opt.ask()
            opt.tell((x["a"] - 0.3) ** 2 + (x["b"] - 0.6) ** 2)
        return opt

    before = search()
    names = vars(__import__(ExactObjective.__module__, fromlist=["_"])).copy()
    for _, code in (each for each in blocks("docs/developing.md") if each[0] == "python"):
        exec(code, names)
    monkeypatch.setattr(ExactObjective, "acquisition", names["acquisition"])
    after = search()
    assert after.best.value < 1e-3
    assert [trial.x for trial in after.trials] != [trial.x for trial in before.trials]


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert sorted(re.findall(r"(?m):: asktell\.(\w+)$", text)) == sorted(asktell.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, mark in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8", "replace"))
        anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
        assert mark in ["", *anchors]
