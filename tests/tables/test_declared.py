"""Declared outputs are read just as declared, also from real simulators' files."""

import io
import math
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell import ALTOptimizer, AskTellWarning, InvalidArgumentError, Match, RunError
from asktell._run.declared import DeclaredReader, check_declarations
from tests.support import ROOT

SAMPLES = ROOT / "tests" / "data" / "simulators"
PLAIN = ALTOptimizer((0, 1), objective_label="y").settings


def read(text, settings=PLAIN, name="y", **declaration):
    """Return the value that a declaration reads from a text or a stream."""
    declared = check_declarations({name: declaration})[name]
    stream = io.BytesIO(text.encode()) if isinstance(text, str) else text
    return DeclaredReader(settings, name, declared).read(stream).value


def sample(name):
    return (SAMPLES / name).read_text()


@pytest.mark.parametrize(
    ("file", "declaration", "expected"),
    [
        ("calculix-beam.dat", {"after": "displ", "column": 4, "where": {"1": 5}}, -1.110757),
        ("calculix-beam.dat", {"after": "displ", "column": 4, "take": "min"}, -3.616594),
        ("calculix-beam.dat", {"after": "stresses", "column": 3, "take": "first"}, -25.63351),
        ("calculix-beam.dat", {"after": "total volume", "column": 1, "scale": 7.85e-6}, 12.56),
        ("lammps.log", {"column": "Press"}, 0.82515577),
        ("lammps.log", {"column": "Press", "take": "first"}, 0.47264707),
        ("lammps.log", {"column": "Press", "take": "first", "after": "^run 500"}, -3.8854871),
        ("lammps.log", {"column": "Temp", "take": "max", "last": 5}, 1.0533288),
        ("lammps.log", {"column": "PotEng", "at": "Step", "take": 600}, -4.5341521),
        ("lammps.log", {"pattern": r"Dangerous builds = (\d+)", "take": "mean"}, 74),
        ("lammps-rdf.txt", {"column": "c_pairs[2]", "take": "max"}, 2.01807),
        ("openfoam-coefficient.dat", {"column": "Cd", "take": "mean", "last": "20%"}, 1.0343236),
        ("openfoam-coefficient.dat", {"column": "Cd(r)", "take": "first"}, 0.8195855),
        ("openfoam-force.dat", {"column": "total_x"}, -5.169973e-04),
        ("openfoam-force.dat", {"column": "viscous_y"}, 1.942739e-06),
        ("openfoam-probe.dat", {"column": 3}, -0.0169448),
    ],
)
def test_a_number_from_a_real_simulator(file, declaration, expected):
    assert read(sample(file), **declaration) == expected


def test_a_value_between_two_rows_is_interpolated():
    table = np.loadtxt(SAMPLES / "openfoam-coefficient.dat")
    found = read(sample("openfoam-coefficient.dat"), column="Cl", at="Time", take=0.013)
    assert found == pytest.approx(np.interp(0.013, table[:, 0], table[:, 3]), rel=1e-12)


def test_a_curve_is_the_last_block_of_its_file():
    curve = read(sample("lammps-rdf.txt"), name="rdf", column="c_pairs[2]", at="c_pairs[1]")
    table = np.loadtxt(SAMPLES / "lammps-rdf.txt", skiprows=17)
    assert list(curve.at.numbers) == list(table[:, 1])
    assert list(curve.values.numbers) == list(table[:, 2])


WING = "patch,x,p\nwing,0,1\nbody,0,50\nwing,1,3\nbody,1,70\n"
RESTARTED = "it y\n1 5\n2 4\nWarning: step halved\n3 3\n4 2\n"


@pytest.mark.parametrize(
    ("text", "declaration", "expected"),
    [
        (WING, {"column": "p", "where": {"patch": "wing"}, "take": "mean"}, 2),
        (RESTARTED, {"column": "y", "take": "max"}, 5),
        ("alpha CL/CD CL\n1 40 0.8\n", {"column": "CL"}, 0.8),
        ("t y\ns K\n0 1\n1 2\n", {"column": "y"}, 2),
        ("t y\n0 nan\n1 2\n2 4\n", {"column": "y", "take": "mean", "last": 2}, 3),
        ("t y\n0 ****\n1 2\n2 4\n", {"column": "y"}, 4),
        ("t y\n0 0.1\n", {"column": "y", "scale": 3}, 0.3),
        ("t y\n0 0\n120 8\n", {"column": "y", "at": "t", "at_scale": 1 / 60, "take": 1}, 4),
        ("y = 1\nE: 7\nE: 8\n", {"pattern": r"^E: (\S+)"}, 8),
        ("E: 7\nfinal\nE: 8\nE: 9\n", {"pattern": r"E: (\S+)", "after": "^f", "take": "first"}, 8),
        ("y = 1.5\n3 7\n", {}, 1.5),
    ],
)
def test_a_number_as_declared(text, declaration, expected):
    assert read(text, **declaration) == expected


def test_nan_among_the_rows_that_are_taken_is_not_passed_over():
    assert math.isnan(read("t y\n0 1\n1 nan\n2 4\n", column="y", take="max"))


@pytest.mark.parametrize(
    ("text", "declaration", "reason"),
    [
        ("alpha CL/CD\n1 40\n", {"column": "CL"}, "no column 'CL'.*'CL/CD'"),
        ("t y y\n0 1 2\n", {"column": "y"}, "both titled"),
        ("t y\n0 1\n", {"column": 3}, "no column 3"),
        ("y = 3\n", {"column": "y"}, "has none"),
        ("y = 3\n", {"pattern": r"^total (\S+)"}, "no line matches"),
        ("7\n", {}, "no line says y"),
        (WING, {"column": "p", "where": {"patch": "tail"}}, "no row has patch = 'tail'"),
        ("t y\n0 1\n1 2\n", {"column": "y", "after": "final"}, "after a line that matches"),
        ("t y\n0 1\n1 2\n", {"column": "y", "take": "mean", "last": 3}, "only 2 values"),
        ("t y\n0 1\n1 2\n", {"column": "y", "at": "t", "take": 1.5}, "nothing is extrapolated"),
        ("t y\n0 1\n2 2\n0 5\n", {"column": "y", "at": "t", "take": 1}, "more than once"),
        ("t y\n0 1\n1 ****\n", {"column": "y"}, "row 3, column 2"),
        ("t y z\n0 1 2\n1 2 3\n2 4\n", {"column": "y"}, "row 4 has 2 columns"),
        (sample("calculix-beam.dat"), {"column": 3}, "more than one table"),
    ],
)
def test_what_is_not_there_is_never_guessed(text, declaration, reason):
    with pytest.raises(ValueError, match=reason):
        read(text, **declaration)


def test_units_are_checked_unless_a_scale_converts_them():
    in_kpa = ALTOptimizer((0, 1), objective_label="y", objective_unit="kPa").settings
    text = "t,y (Pa)\n0,1500\n"
    with pytest.raises(ValueError, match=r"Pa.*kPa|kPa.*Pa"):
        read(text, in_kpa, column="y")
    assert read(text, in_kpa, column="y", scale=1e-3) == 1.5


def test_minutes_are_not_matched_against_seconds():
    data = Match([310, 320], at=[1, 2], at_unit="min")
    settings = ALTOptimizer((0, 1), match={"y": data}).settings
    text = "time (s),y\n60,310\n120,320\n"
    with pytest.raises(ValueError, match="in s here, but in min"):
        read(text, settings, column="y", at="time")
    curve = read(text, settings, column="y", at="time", at_scale=1 / 60)
    assert list(curve.at.numbers) == pytest.approx([1, 2])


def test_memory_does_not_grow_with_the_log():
    def peak(rows):
        Path("log").write_text("step y\n" + "".join(f"{k} {k}\n" for k in range(rows)))
        with Path("log").open("rb") as stream:
            tracemalloc.start()
            mean = read(stream, column="y", take="mean", last="50%")
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert mean == (1.5 * rows - 1) / 2
        return most

    assert peak(120_000) < 1.5 * peak(40_000)


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ({"colum": "y"}, "outputs.y.colum .*Did you mean column"),
        ({"column": "y", "take": "meen"}, "Did you mean 'mean'"),
        ({"column": "y", "pattern": "y"}, "both a column and a pattern"),
        ({"column": "y", "last": "20%"}, "last needs take"),
        ({"column": "y", "take": "mean", "last": "120%"}, "outputs.y.last"),
        ({"column": "y", "take": 0.5}, "needs at"),
        ({"column": 0}, "outputs.y.column"),
        ({"pattern": "(a)(b)"}, "one group"),
        ({"pattern": "("}, "not valid"),
    ],
)
def test_a_mistake_in_a_declaration_names_its_key(declaration, message):
    with pytest.raises(InvalidArgumentError, match=message):
        check_declarations({"y": declaration})


def run_script(script, outputs, **settings):
    opt = ALTOptimizer((0, 1), objective_label="y", storage="c.db", **settings)
    asktell.run(opt, [sys.executable, "-IS", "-c", script, "{x}"], outputs=outputs, workdir=True)
    return opt


def test_nothing_else_is_collected():
    opt = run_script(
        "print('y = 9, other = 3, E: 2')", {"y": {"pattern": r"E: (\S+)"}}, max_trials=1
    )
    assert opt.trials[0].measured == {"y": 2}


def test_a_missing_file_fails_its_trial_with_that_reason():
    script = "import os\nif os.environ['ASKTELL_ID'] != '2': open('out', 'w').write('t y\\n0 1')"
    opt = run_script(script, {"y": {"file": "out", "column": "y"}}, max_trials=3)
    assert [trial.state for trial in opt.trials] == ["complete", "failed", "complete"]
    assert "out cannot be read" in opt.trials[1].reason


def test_a_wrong_declaration_stops_the_run_at_its_first_trial():
    with pytest.raises(RunError, match="no column 'Y2'"):
        run_script("print('t y2x\\n0 1')", {"y": {"column": "Y2"}})
    assert not any(trial.state == "failed" for trial in ALTOptimizer.load("c.db").trials)


def test_a_missing_extra_output_only_warns():
    with pytest.warns(AskTellWarning, match="minutes"):
        opt = run_script("print('y = 1')", {"y": {}, "minutes": {}}, max_trials=1)
    assert opt.trials[0].state == "complete"


def test_an_output_that_the_campaign_needs_must_be_declared():
    with pytest.raises(InvalidArgumentError, match=r"where stress is.*outputs.stres"):
        run_script("", {"y": {}, "stres": {}}, constraints=["stress <= 1"])


def test_outputs_after_a_violated_limit_need_not_exist():
    outputs = {"stress": {}, "y": {"file": "out", "column": 1}}
    opt = run_script("print('stress = 3')", outputs, constraints=["stress <= 1"], max_trials=1)
    assert (opt.trials[0].state, opt.trials[0].index) == ("complete", 1)
