"""A trial that failed only for a missing output is judged again once that is not needed."""

import pytest

from asktell import ALTOptimizer, run

LIMITS = ["gain >= 74", "slew >= 6", "swing >= 1"]
PRINTS = "echo gain = 80; echo power = 200"


def failed_run(simulator):
    opt = ALTOptimizer((1, 10), constraints=LIMITS, objective_label="power", max_trials=1)
    run(opt, simulator, give_up_after=0)
    assert opt.trials[0].state == "failed"
    return opt


@pytest.mark.parametrize(
    "simulator", [["sh", "-c", PRINTS, "{x}"], lambda x: {"gain": 80, "power": 200}]
)
def test_a_trial_counts_once_no_missing_output_is_needed(simulator):
    opt = failed_run(simulator)
    opt.reconfigure(constraints=LIMITS[::2])
    assert opt.trials[0].state == "failed"
    opt.reconfigure(constraints=LIMITS[:1])
    assert opt.best.value == 200
    opt.reconfigure(constraints=LIMITS)
    assert opt.trials[0].state == "failed"


@pytest.mark.parametrize("script", [f"{PRINTS}; exit 3", "echo nothing"])
def test_a_crash_or_an_empty_output_stays_a_failure(script):
    opt = failed_run(["sh", "-c", script, "{x}"])
    opt.reconfigure(constraints=[])
    assert opt.trials[0].state == "failed"
