"""The provenance of trials, and what status, recommend and the report show first."""

import os
import pty
import re
import subprocess
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import lxml.html
import pytest

from asktell import ALTOptimizer, ConstraintStatus
from asktell._views.constraints import constraint_table, constraint_words
from tests.study.support import beam, write_beam
from tests.support import asktell, drive


def report(source="study.toml"):
    asktell("report", source, "-o", "report.html")
    return lxml.html.fromstring(Path("report.html").read_text("utf-8"))


def test_each_trial_records_its_simulator(storage):
    write_beam(top=f"storage = '{storage}'")
    asktell("run", "study.toml")
    (provenance,) = {trial.provenance for trial in ALTOptimizer.load(storage).trials}
    assert provenance.command.endswith("-IS beam.py")
    assert provenance.template
    assert provenance.version == version("asktell")
    assert "Simulator changed" not in asktell("status", "study.toml").stdout


def test_an_edited_template_is_named_by_the_run_the_status_and_the_report():
    write_beam()
    asktell("run", "study.toml")
    write_beam(("max_trials = 4", "max_trials = 6"), ('"-IS"', '"-I"'))
    with Path("case/beam.py").open("a") as file:
        file.write("# finer mesh\n")
    Path("case/mesh.txt").write_text("1")
    said = asktell("run", "study.toml").stderr
    status = asktell("status", "study.toml").stdout
    for text in (said, status, report().text_content()):
        assert "trial 5 on" in text
        assert "changed in the template: beam.py" in text
        assert "added in the template: mesh.txt" in text
        assert "the command was" in text
    digests = [trial.provenance.template for trial in beam().trials]
    assert digests[3] != digests[4] == digests[5]


@pytest.fixture
def finished():
    write_beam(("max_trials = 4", 'scope = "local"'))
    opt = beam()
    while not opt.done:
        width, height = opt.ask().values()
        opt.tell({"stress": 6e6 / (width * height**2), "mass": width * height})
    return opt


@pytest.mark.parametrize("command", ["status", "recommend"])
def test_the_design_its_gain_and_its_limits_come_first(finished, command):
    text = asktell(command, "study.toml").stdout
    assert re.search(r"width +30 +10 +mm", text)
    assert re.search(r"mass goes from 1500 to 4\d\d(\.\d+)? kg: better by", text)
    assert re.search(r"stress <= 250 MPa: .* margin .* Active: relaxing it gains", text)
    assert "converged" in text


def test_the_report_has_a_column_for_each_output_and_marks_broken_limits(finished):
    write_beam(("max_trials = 4", 'scope = "local"'), ("<= 250", "<= 240"))
    asktell("reconfigure", "study.toml")
    page = report()
    (table,) = page.xpath("//table[.//th[. = 'mass (kg)'] and .//th[. = 'stress (MPa)']]")
    titles = [each.text_content() for each in table.xpath(".//th")]
    column = titles.index("stress (MPa)")
    cells = [row[column].text_content() for row in table.xpath(".//tr[td]")]
    broken = [trial.measured["stress"] > 240 for trial in finished.trials]
    assert ["✗" in cell for cell in cells] == broken
    assert 'range = [10, 60], unit = "mm"' in page.text_content()
    assert re.search(r"(?s)Changes.*stress <= 240", page.text_content())


def test_a_variable_with_no_effect_gets_no_advice_to_widen_it():
    variables = {"used": (0, 1), "idle": (0, 1), "other": (0, 1)}
    opt = ALTOptimizer(variables=variables, max_trials=20, storage="c.db")
    opt.enqueue({"used": 0, "idle": 1, "other": 0.5})
    drive(opt, lambda x: x["used"] + (x["other"] - 0.5) ** 2 - 1e-6 * x["idle"])
    assert opt.recommendation.x["idle"] == 1
    (advice,) = re.findall(r"It lies at.*", asktell("status", "c.db").stdout)
    assert "used" in advice
    assert "idle" not in advice


def test_the_status_of_twenty_variables_fits_a_terminal(quick_command):
    names = [f"thickness_of_rib_{k}" for k in range(20)]
    variables = dict.fromkeys(names, (0, 1))
    opt = ALTOptimizer(variables=variables, start=dict.fromkeys(names, 0.25), storage="c.db")
    for _ in range(3):
        opt.tell(sum(opt.ask().values()))
    opt.ask()
    screen, terminal = pty.openpty()
    environment = os.environ | {"COLUMNS": "80", "TERM": "xterm"}
    command = ["asktell", "status", "c.db"]
    subprocess.run(command, stdout=terminal, env=environment, check=True, timeout=60)
    lines = re.sub(r"\x1b\[[\d;]*m", "", os.read(screen, 2**16).decode()).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 50
    assert all(any(re.search(rf"{name} +0.25 +\d", line) for line in lines) for name in names)


@pytest.mark.parametrize(
    ("estimated", "sensitivity", "word"),
    [(True, None, "possibly"), (False, None, "yes"), (True, 0.3, "yes")],
)
def test_an_estimate_that_is_only_near_its_limit_is_not_called_active(estimated, sensitivity, word):
    opt = ALTOptimizer((0, 1), constraints=["pressure <= 5"])
    status = ConstraintStatus(
        value=3.9, margin=1.1, active=True, sensitivity=sensitivity, estimated=estimated
    )
    advice = SimpleNamespace(constraints={"pressure": status})
    assert constraint_table(opt.settings, advice)[1][3] == word
    assert ("Possibly" in constraint_words(opt.settings, advice)) == (word == "possibly")
