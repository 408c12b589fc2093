"""The published methods give the published counts."""

import math

import pytest

from asktell import ALTOptimizer, AskTellWarning
from benchmarks.alt_paper import counts
from benchmarks.problems.univariate_published import PROBLEM_6, PROBLEM_6_LIPSCHITZ
from benchmarks.support.univariate_runs import finish, optimizer_for
from tests.support import drive


@pytest.mark.parametrize(
    ("name", "eps", "expected"),
    [
        ("ALT", 1e-4, [21, 11, 42]),
        ("ALT", 1e-5, [21, 11, 61]),
        ("IBBA", 1e-4, [16, 16, 597]),
        ("IBBA", 1e-5, [17, 17, 2685]),
        ("PEN", 1e-4, [909]),
    ],
)
def test_trial_counts(name, eps, expected):
    assert counts(name, eps) == expected


@pytest.mark.parametrize(("x_unit", "value_unit"), [(1, 1), (1e9, 1), (1, 1e-12), (1e-200, 1e300)])
def test_default_floor_does_not_depend_on_units(x_unit, value_unit):
    def scaled(x):
        index, value = PROBLEM_6.evaluate(x / x_unit)
        return index, value * value_unit

    opt = ALTOptimizer((0, 1.5 * math.pi * x_unit), n_constraints=2, method="alt", r=1.3)
    assert len(drive(opt, scaled).trials) == 74
    assert opt.best.x / x_unit == pytest.approx(1.2 * math.pi, abs=5e-4)


def test_ibba_bound_rises_to_the_optimum_and_never_passes_it():
    opt = optimizer_for(PROBLEM_6, method="ibba", lipschitz=PROBLEM_6_LIPSCHITZ)
    assert opt.lower_bound is None
    while not opt.done:
        opt.tell(*PROBLEM_6.evaluate(opt.ask()))
        assert opt.lower_bound is None or opt.lower_bound <= 1 / 6
    assert opt.lower_bound > 1 / 6 - 0.02


def test_ibba_bounds_from_above_when_maximizing():
    opt = ALTOptimizer((0, 1), method="ibba", lipschitz=[2], maximize=True)
    assert 1 <= drive(opt, lambda x: 1 - abs(x - 0.3)).lower_bound < 1.001


def test_ibba_proves_that_nothing_is_feasible():
    opt = ALTOptimizer((0, 1), n_constraints=1, method="ibba", lipschitz=[1, 1])
    assert len(drive(opt, lambda x: (1, 0.6)).trials) == 2
    assert opt.stop_reason == "no_feasible_point"


def test_ibba_reports_a_constant_that_is_too_small():
    opt = ALTOptimizer((0, 2), method="ibba", lipschitz=[1])
    opt.tell(1, 5 * opt.ask())
    with pytest.warns(AskTellWarning, match=r"constant 1 of objective.*slope of 5"):
        opt.tell(1, 5 * opt.ask())
    assert opt.lower_bound is None
    opt.reconfigure(lipschitz=[6])
    assert opt.lower_bound == pytest.approx(-1)


def test_other_methods_claim_no_bound():
    assert finish(optimizer_for(PROBLEM_6), PROBLEM_6).lower_bound is None
