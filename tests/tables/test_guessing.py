"""Tables whose columns are not all named: what is guessed, reported, or asked about."""

import sys
from pathlib import Path

import pytest

from asktell import ALTOptimizer
from tests.support import ROOT, asktell
from tests.tables.test_declared import SAMPLES


def init(text, column="", *, name="y", status=0):
    """Create a campaign that matches the data in a text, and return the command's messages."""
    Path("data.txt").write_text(text, "utf-8")
    match = f"{name}=data.txt{column}"
    return asktell("init", "c.db", "--bounds", 0, 1, "--match", match, status=status).stderr


def stored(name="y"):
    return ALTOptimizer.load("c.db").settings.match[name]


def rows(form):
    """Return three lines in this format, with t = 1, 2, 3, y = 10 t and k = t - 1."""
    return "".join(form.format(t=t, y=10 * t, k=t - 1) + "\n" for t in (1, 2, 3))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Rig 4, 12 March\nTemperature, 25\n\nt,y\n" + rows("{t},{y}"), ""),
        ('@ view 0.1, 0.2\n@ xaxis label "t"\n@ s0 legend "y"\n' + rows("  {t}.0  {y}.0"), ""),
        ("Mach = 0.1  Re = 2.0 e 6\n\n alpha  y  CD\n ----- --- ---\n" + rows("{t} {y} 0.01"), ""),
        ("# Time  0\n" + rows("{t}   (({y} 1 0) (0.1 0.2 0))"), ":2"),
        ("# GHz S RI R 50\n" + rows("{t} {y} 0.5\n! Port Impedance 50 0"), ":2"),
        ("# Data:  y  t\n" + rows("{y} {t}"), ""),
        ("Index   time   v(a)\n------\n" + rows("{k}\t{t}\t{y}\t"), ":3"),
        ("t,y,sd\n" + rows("{t},{y},"), ""),
        ("t;y\ns;K\n" + rows("{t},0;{y},0"), ""),
        ("cycle,t,y\n" + rows("{k},{t},{y}"), ":y,at=t"),
        ("a\nt y\n1 5\n2 6\nb\nt y\n" + rows("{t} {y}"), ":y,after=^b"),
    ],
)
def test_ordinary_tables(text, column):
    init(text, column)
    assert list(stored().at) == [1, 2, 3]
    assert list(stored().values) == [10, 20, 30]


@pytest.mark.parametrize(
    ("stamps", "steps", "unit"),
    [
        (["2021-02-28", "2021-03-01", "2021-03-03"], [1, 2], "days since 1970-01-01"),
        (["28/02/2021 18:00", "01/03/2021 06:00", "01/03/2021 12:00"], [0.5, 0.25], "days"),
        (["0:00:00", "0:05:30", "1:05:30"], [330, 3600], "s"),
    ],
)
def test_dates_and_clock_times_are_abscissas(stamps, steps, unit):
    init("when,y\n" + "".join(f"{stamp},1\n" for stamp in stamps))
    at = stored().at
    assert list(at[1:] - at[:-1]) == steps
    assert stored().at_unit.startswith(unit)


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("cycle,time,current,y\n" + rows("{k},{t}.5,0.5,{y}"), "'cycle') or column 2 ('time')"),
        ('("Time Step" "y" "flow-time")\n' + rows("{k} {y} 0.{t}"), "which column has the absc"),
        ("alpha,y/CD,CD\n" + rows("{t},{y},1"), "which column is y?"),
        ("date,y\n01/02/2021,1\n02/02/2021,2\n", "the day or the month first"),
        ("t,y\n1,\n2,\n", "is empty"),
        ("t,y\n1,5\n,6\n3,7\n", "row 3, column 1: the abscissa is missing"),
        ("t,y,sd\n1,5,1\n2,6,\n", "row 3, column 3: the sd is missing"),
        ("t,y,sd\n#DIV/0!,5,1\n2,6,1\n", "row 2, column 1"),
        ("a\nt y\n1 5\n2 6\nb\nu y\n" + rows("{t} {y}"), "more than one table"),
    ],
)
def test_a_choice_in_doubt_is_asked_about(text, question):
    assert question in init(text, status=1)
    assert not Path("c.db").exists()


def test_the_columns_that_were_taken_and_ignored_are_named():
    said = init("time,y,uncertainty\n" + rows("{t},{y},0.5"))
    assert "the abscissas are column 1 ('time'); there is no sd; ignored: 'uncertainty'" in said
    assert "sd=" in said


def test_the_sd_can_be_named():
    init("time,y,uncertainty\n" + rows("{t},{y},0.5"), ":y,sd=uncertainty")
    assert list(stored().arrays["sd"].numbers) == [0.5] * 3


def test_a_row_of_units_is_kept_whole():
    init("time,y\n#,m³/s\n" + rows("{t},{y}"))
    assert stored().unit == "m³/s"


def run_printing(text, *options, label="y", unit="", status=0):
    """Run one trial of a program that prints a text, and return the best trial."""
    Path("given").write_text(text)
    objective = ["--objective-label", label, "--objective-unit", unit]
    asktell("init", "c.db", "--bounds", 0, 1, "--max-trials", 1, *objective)
    command = [sys.executable, "-IS", "-c", "print(open('given').read())", "{x}"]
    asktell("run", "c.db", *options, "--", *command, status=status)
    return ALTOptimizer.load("c.db").best


MARKED = ["--pattern", r"total energy=^! total energy = (\S+)"]


def test_a_pattern_replaces_the_other_ways_to_read_its_output():
    text = "! total energy = -7.5\ntotal energy = -7.1\n"
    assert run_printing(text, *MARKED, label="total energy").value == -7.5


def test_a_pattern_that_matches_nothing_gives_no_value():
    assert run_printing("total energy = -7.1\n", *MARKED, label="total energy", status=1) is None


def test_a_word_after_a_wide_gap_is_no_part_of_the_unit():
    assert run_printing("y :  -3.25 Eh     change   -0.1E-04 Eh\n", unit="Eh").value == -3.25


def test_columns_shows_each_table_with_its_titles_and_first_rows():
    shown = asktell("columns", SAMPLES / "lammps.log").stdout
    assert "6 rows of 5 columns" in shown
    assert "21 rows of 5 columns" in shown
    assert ["4", "Press", "-3.8854871", "0.90642762", "0.58373682"] in map(
        str.split, shown.splitlines()
    )
    assert "no table" in asktell("columns", ROOT / "LICENSE", status=1).stderr
