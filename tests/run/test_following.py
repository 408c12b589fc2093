"""A runner follows a campaign that is reconfigured while it runs."""

import pytest

import asktell
from asktell import ALTOptimizer, RunError

pytestmark = pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")


def campaign():
    constraints = ["a <= 8", "b >= 1"]
    return ALTOptimizer((0, 10), constraints=constraints, maximize=True, eps=0.01, storage="c.db")


def changing(simulator, **change):
    """Wrap a simulator so that it reconfigures the campaign during the third trial."""

    def simulate(x):
        with ALTOptimizer.load("c.db") as other:
            if len(other.trials) == 3:
                other.reconfigure(**change)
        return simulator(x)

    return simulate


def by_index(x):
    """Return (index, value), with the limits of `campaign` built in."""
    if x > 8:
        return 1, x
    if x < 1:
        return 2, x
    return 3, x


@pytest.mark.parametrize(
    ("simulator", "change", "best"),
    [
        (by_index, {"bounds": (2, 4)}, 4),
        (by_index, {"maximize": False, "method": "alt"}, 1),
        (by_index, {"constraints": ["b >= 1", "a <= 8"]}, 8),
        (lambda x: {"a": x, "b": x, "c": x, "objective": x}, {"constraints": ["c <= 3"]}, 3),
    ],
)
def test_the_run_finds_the_optimum_of_the_changed_campaign(simulator, change, best):
    assert asktell.run(campaign(), changing(simulator, **change)).x == pytest.approx(best, abs=0.1)


@pytest.mark.parametrize("constraints", [["a <= 3", "b >= 1"], ["a <= 8", "b >= 1", "c <= 0"]])
def test_a_simulator_with_the_old_limits_in_it_gives_no_wrong_best(constraints):
    opt = campaign()
    with pytest.raises(RunError, match="simulator's own limits"):
        asktell.run(opt, changing(by_index, constraints=constraints))
    assert opt.best is None
    assert len(opt.trials) < 12
    assert all(t.measured == {"objective": t.x} for t in opt.trials if t.state == "unknown")


def stages(*constraints):
    """Return stage commands, the first of which sets new constraints during trial 3."""
    change = " ".join(f"--constraint '{each}'" for each in constraints)
    script = f'[ "$1" = 3 ] && asktell reconfigure c.db {change}; echo $0'
    return [["sh", "-c", script, "{x}", "{id}"], ["echo", "{x}"], ["echo", "{x}"]]


def test_stage_commands_follow_their_stages_and_keep_each_value():
    best = asktell.run(campaign(), stages=stages("b >= 1", "a <= 3"))
    assert best.x == pytest.approx(3, abs=0.1)
    assert list(best.measured) == ["b", "a", "objective"]


def test_a_new_stage_with_no_command_stops_the_run():
    opt = campaign()
    with pytest.raises(RunError, match="now has the stage c"):
        asktell.run(opt, stages=stages("c <= 3"))
    assert "failed" not in {trial.state for trial in opt.trials}
    assert not opt.pending
