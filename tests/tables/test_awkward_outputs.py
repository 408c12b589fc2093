"""Interrupted, ragged and oddly titled output never gives a wrong value in silence."""

import io

import pytest

from asktell import ALTOptimizer, AskTellWarning, InvalidArgumentError
from asktell._run.declared import check_against, check_declarations
from tests.tables.test_declared import PLAIN, read
from tests.tables.test_guessing import init, stored


@pytest.mark.parametrize(
    "text",
    [
        "t y\n1.0D+00 1\n2.0D+00 2\nstep halved again\n3.0D+00 6\n",
        "t y\n1.0D+00 1\n2.0D+00 2\nt y\n3.0D+00 6\n",
        "t,y\n2021-01-01,1\n2021-01-02,2\npaused\n2021-01-03,6\n",
        "outer,inner,y\n0,1,1\n0,2,2\n# saved\n0,3,6\n",
        "patch,t,y\nwing,1,1\nwing,2,2\npaused\nwing,3,6\n",
        "step y p\n1 1 0\n2 2 0\nWARNING: bad dihedral\n3 6 0\n",
        "step y p\nWARNING: bad dihedral\n1 1 0\n2 2 0\n3 6 0\n",
        "t y p\n1 1 0\n2 2 0\n3 6 0\ndone\n12 warnings issued\n",
    ],
)
def test_a_message_among_the_rows_neither_drops_nor_adds_any(text):
    assert read(text, column="y", take="mean") == 3


def test_a_line_that_may_be_titles_or_a_message_gets_a_warning():
    with pytest.warns(AskTellWarning, match="'Saving checkpoint' are taken for another table"):
        read("t y\n1 1\n2 2\nSaving checkpoint\n3 6\n", column="y")


def test_later_numbers_do_not_take_the_titles_of_a_table():
    text = "t y\n1 2\n2 4\nNodes and cores used:\n1 16\n"
    with pytest.raises(ValueError, match="Say which table is meant"):
        read(text, column="y")
    assert read(text, column="y", after="^t y") == 4
    assert read(text, column="y", after="^Nodes") == 16


@pytest.mark.parametrize(
    ("text", "declaration", "reason"),
    [
        ("t,y,z\n1,0.25,3\n2,0.25,3\n3,0.", {}, "cut short"),
        ("t,x,y\n1,10,20\n2,11,21\n3,1,200,22\n", {}, "row 4 has 4 columns"),
        ("t,y\n1,2\n2,4\ntotal,6\n", {}, "row 4 begins with 'total'"),
        ("step 1\nt y\n1 2\n2 3\nstep 2\ndiverged\n", {"after": "^step"}, "follows line 5"),
        ("Y p\n1 2\n", {}, "no column 'y'.*Did you mean 'Y'"),
    ],
)
def test_another_value_is_not_taken_in_place_of_the_declared_one(text, declaration, reason):
    with pytest.raises(ValueError, match=reason):
        read(text, column="y", **declaration)


def test_a_last_row_with_no_line_break_gets_a_warning():
    with pytest.warns(AskTellWarning, match="may be cut short"):
        read("t y\n1 1.5e-03\n2 1.5e-0", column="y")


def test_a_temperature_is_not_taken_for_the_time():
    text = "t,T (K)\n1,300\n2,310\n"
    assert read(text, column="T") == 310
    init(text, name="T")
    assert list(stored("T").values) == [300, 310]


def test_a_unit_in_a_windows_code_page_is_checked():
    in_metres = ALTOptimizer((0, 1), objective_label="y", objective_unit="m").settings
    with pytest.raises(ValueError, match="in µm here"):
        read(io.BytesIO("t,y (µm)\n1,2\n".encode("cp1252")), in_metres, column=2)


def test_matches_in_different_units_are_not_averaged():
    with pytest.raises(ValueError, match="follows a value in ms"):
        read("took 900 ms\ntook 1.1 s\n", pattern="took (.*)", take="mean")


def test_a_first_row_without_values_keeps_its_titles():
    assert read("# Time y z\n0 N/A N/A\n1 2 3\n", column="y") == 2


def test_rows_are_chosen_by_a_fortran_number():
    assert read("t y\n1.0D+00 5\n2.0D+00 6\n", column="y", where={"t": 1}) == 5


@pytest.mark.parametrize(
    ("declaration", "message"), [({"take": "mean"}, "has no effect"), ({}, "is one number")]
)
def test_abscissas_that_would_be_ignored_are_refused(declaration, message):
    outputs = {"y": {"column": "y", "at": "t", **declaration}}
    with pytest.raises(InvalidArgumentError, match=message):
        check_against(PLAIN, check_declarations(outputs))


@pytest.mark.parametrize("text", ["t y\n1 2\n2 4\n**** ******\n", "t,y\n1,2\n2,4\n***,***\n"])
def test_a_row_of_overflows_is_not_skipped_as_a_rule(text):
    with pytest.raises(ValueError, match=r"\*\*\*"):
        read(text, column="y")
    assert read(text, column="y", take="first") == 2
    assert read("t y\n1 2\n2 4\n**********\n", column="y") == 4


@pytest.mark.parametrize("titles", ["t y", "# t y"])
def test_last_titles_with_no_rows_get_a_warning(titles):
    text = f"{titles}\n1 2\n2 4\nSecond run\n{titles}\n"
    with pytest.warns(AskTellWarning, match="no rows below them"):
        assert read(text + "Segmentation fault\n", column="y") == 4
    assert read(text + "3 5\n", column="y") == 5
    assert read(text + "1 6\n", column="y") == 6
