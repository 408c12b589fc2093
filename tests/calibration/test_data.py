"""Giving data, their sd and priors; storing them; and interpolating a simulator's curve."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from asktell import (
    ALTOptimizer,
    AskTellWarning,
    InvalidArgumentError,
    Match,
    SettingsMismatchError,
    Variable,
)
from asktell._campaign.problem.variables import parse_variable
from tests.calibration.support import DATA, RANGES, around, simulate
from tests.migrations.test_formats import restore
from tests.support import asktell

BEST = np.array([2, 0.7])
PRIORS = {"a": Variable(0.5, 5, prior=(1, 0.5)), "k": Variable(0.05, 3, log=True, prior=(0.35, 2))}


def misfit(match, curve):
    return ALTOptimizer((0, 1), match={"y": match}).add(0.5, {"y": curve}).value


def test_a_relative_sd_is_a_share_of_each_value():
    assert Match([-50, 200], sd="2%").sd == pytest.approx([1, 4])
    assert Match([-50, 200], sd=["2%", "1 %"]).sd == pytest.approx([1, 2])
    assert misfit(Match(50, sd="2%"), 53) == pytest.approx(9)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Match([1, 0], sd="2%"), "value 2 of the data to match is 0"),
        (lambda: Match([1, 2], sd="0%"), "above 0"),
        (lambda: Match([1, 2], sd="2"), "percentages"),
        (lambda: Match([1, 2], sd=["2%", 0.1]), "percentages"),
        (lambda: Match([1, 2, 3], sd=["2%", "1%"]), "sd has 2"),
        (lambda: Match(1, sd="estimate"), "single value"),
        (lambda: Match(1, robust=True), "single value"),
        (lambda: Match([1, 2], robust="yes"), "robust"),
        (lambda: Variable(0, 1, prior=0.5), "pair"),
        (lambda: Variable(0, 1, prior=(0.5, 0)), "sd"),
        (lambda: Variable(0, 1, prior=(np.nan, 1)), "mean"),
        (lambda: Variable(1, 9, log=True, prior=(2, 0.5)), "factor above 1"),
        (lambda: parse_variable("k 1..9 log prior 2+/-3"), r"MEAN\*/FACTOR"),
        (lambda: ALTOptimizer(variables=PRIORS), "needs data"),
    ],
)
def test_an_invalid_sd_or_prior_is_refused(make, words):
    with pytest.raises(InvalidArgumentError, match=words):
        make()


@pytest.mark.parametrize("variable", [*PRIORS.values(), Variable(1, 9, step=1, prior=(-2, 1e-9))])
def test_a_variable_with_a_prior_reads_back_from_its_text(variable):
    assert parse_variable(f"k {variable}") == ("k", variable)


def test_the_options_are_stored(storage):
    match = {"y": Match(DATA, sd="estimate", robust=True), "rate": Match(0.7, sd="2%")}
    opt = around(BEST, match, lambda x: simulate(x) | {"rate": x["k"]}, PRIORS, storage=storage)
    again = ALTOptimizer(variables=PRIORS, match=match, storage=storage)
    assert again.settings == opt.settings
    assert str(again.fit) == str(pickle.loads(pickle.dumps(opt.fit)))
    with pytest.raises(SettingsMismatchError):
        ALTOptimizer(match=match | {"y": Match(DATA, sd="estimate")}, storage=storage)
    with pytest.raises(SettingsMismatchError):
        ALTOptimizer(variables=RANGES, storage=storage)


def test_a_prior_follows_every_change_of_a_trial_and_of_the_settings():
    opt = around(BEST, {"y": Match(DATA, sd=0.02)})
    plain = opt.trials[0]
    opt.reconfigure(variables=PRIORS)
    assert opt.trials[0].value == pytest.approx(plain.value + 4 + 1)
    assert opt.add(plain.x, opt.trials[0].measured).measured == opt.trials[0].measured
    moved = opt.correct(1, simulate(plain.x), x={"a": 1, "k": 0.7})
    assert moved.value == pytest.approx(plain.value + 1)
    opt.rename(variables={"a": "size"})
    opt.reconfigure(variables={"size": (0.5, 5), "k": (0.05, 3)})
    assert opt.trials[-1].value == plain.value
    assert opt.trials[-1].measured["misfit"] == plain.value


def test_importing_an_export_with_priors_adds_no_duplicates():
    opt = around(BEST, {"y": Match(DATA, sd=0.02)}, variables=PRIORS, storage="c.db")
    asktell("export", "c.db", "-o", "all.csv")
    asktell("import", "c.db", "all.csv")
    assert len(opt.trials) == 5


@pytest.mark.parametrize("code", [-9999, -999.25, 99999, 9.96921e36])
def test_a_code_for_missing_data_gets_a_warning(code):
    with pytest.warns(AskTellWarning, match="code for a missing value"):
        Match([1, code, 3])
    with pytest.warns(AskTellWarning, match="y of trial 1 holds"):
        misfit(Match([1, 2, 3]), [1, code, 3])


def test_nines_among_similar_values_are_not_taken_for_missing_data():
    assert Match([990, 995, 999]).values[-1] == 999
    assert Match([-9999, -9000, -8000]).values[0] == -9999


@pytest.mark.parametrize(
    ("at", "grid"),
    [
        ([1, 1e4, 1e9], [500, 1e9]),
        ([1, 1e4, 1e9], [1.01, 1e9]),
        ([-1e9, -1e4, -1], [-1e9, -500]),
        ([0, 1e-9, 1], [1e-7, 1]),
    ],
)
def test_a_logarithmic_sweep_is_not_extrapolated(at, grid):
    with pytest.raises(InvalidArgumentError, match="nothing is extrapolated"):
        misfit(Match([1, 1, 1], at=at), (grid, [1, 1]))


def test_a_grid_may_fall_short_by_its_rounding():
    assert misfit(Match([1, 1, 1], at=[1, 1e4, 1e9]), ([1.000001, 999999999], [1, 1])) == 0
    assert misfit(Match([1, 1, 1], at=[0, 1, 2]), ([1e-9, 2], [1, 1])) == 0


@pytest.mark.parametrize("data_way", [1, -1])
@pytest.mark.parametrize("grid_way", [1, -1])
@pytest.mark.parametrize("values", [[0, 0, 5, 5], [0, np.nan, 5, 5], [0, 0, np.nan, 5]])
def test_a_jump_is_respected(data_way, grid_way, values):
    match = Match(values[::data_way], at=[0, 0.3, 0.3, 2][::data_way])
    grid = [0, 0.1, 0.1 + 0.2, 0.1 + 0.2, 1, 2][::grid_way]
    assert misfit(match, (grid, [0, 0, 0, 5, 5, 5][::grid_way])) == 0


def test_replicates_at_one_abscissa_meet_the_same_value():
    assert misfit(Match([1, 3], at=[1, 1]), ([0, 2], [0, 4])) == 2


def test_curves_that_format_0004_misread_are_judged_anew(storage):
    restore("misread-curves-0004.db", storage)
    assert ALTOptimizer.load(storage, "jump").best.value == 0
    sweep = ALTOptimizer.load(storage, "sweep")
    assert "nothing is extrapolated" in sweep.trials[0].reason
    assert sweep.fit.x == 0.2


def stored_match(*arguments):
    asktell("init", "c.db", "--bounds", 0, 1, *arguments)
    return ALTOptimizer.load("c.db").settings.match["y"]


@pytest.mark.parametrize(
    ("text", "sd"),
    [
        ("t,y,sd\n0,50,2%\n1,200,1%\n", [1, 2]),
        ("t,y (A),sd (%)\n0,50,2\n1,200,1\n", [1, 2]),
        ("t;y;sd\n0;50;2,0 %\n1;200;1 %\n", [1, 2]),
        ("0,50,2%\n1,200,1%\n", [1, 2]),
        ("t,y (%),sd (%)\n0,50,2\n1,90,1\n", [2, 1]),
        ("t,y,sd\n0,50%,2%\n1,90%,1%\n", [2, 1]),
    ],
)
def test_a_column_of_percentages_is_relative_unless_the_values_are_in_percent(text, sd):
    Path("y.csv").write_text(text)
    assert stored_match("--match", "y=y.csv").sd == pytest.approx(sd)


def test_a_column_that_is_only_partly_in_percent_is_asked_about():
    Path("y.csv").write_text("t,y,sd\n0,50,2%\n1,200,1\n")
    done = asktell("init", "c.db", "--bounds", 0, 1, "--match", "y=y.csv", status=1)
    assert "row 3, column 3: this sd has no %" in done.stderr


def test_the_commands_flags():
    match = stored_match("--match", "y=50;200", "--sd", "y=2%", "--robust", "Y")
    assert match == Match([50, 200], sd="2%", robust=True)
    asktell("reconfigure", "c.db", "--sd", "y=estimate", "--no-robust", "y")
    assert ALTOptimizer.load("c.db").settings.match["y"] == Match([50, 200], sd="estimate")
    assert "These are: y" in asktell("reconfigure", "c.db", "--sd", "z=1", status=2).stderr
    asktell("reconfigure", "c.db", "--match", "y=50+/-2%")
    assert ALTOptimizer.load("c.db").settings.match["y"] == Match(50, sd="2%")
