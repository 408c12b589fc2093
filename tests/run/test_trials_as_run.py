"""A trial is recorded as it really ran, and one that was cut short is not."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import asktell
from asktell import ALTOptimizer, RunError, StorageError, Variable
from asktell._owners import new_owner
from tests.migrations.test_formats import restore
from tests.run.test_run import shell, start, states
from tests.support import asktell as command
from tests.support import sql, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::asktell.AskTellWarning")


@pytest.mark.parametrize(("answer", "state"), [("yes\n", "complete"), ("", "discarded")])
def test_check_shows_each_value_with_its_line_and_asks_before_it_saves(answer, state):
    opt = ALTOptimizer((0, 1), objective_label="drag", storage="c.db")
    script = shell("echo 'step 1: drag = 9'; echo 'step 2: drag = 1.5 +/- 0.1, lift = 2'")
    stderr = command("run", "c.db", "--check", "--", *script, input=answer).stderr
    assert "drag = 1.5 ± 0.1  from  step 2: drag" in stderr
    assert "lift = 2" in stderr
    assert states(opt) == [state]
    assert opt.trials[0].sd == ({"drag": 0.1} if answer else {})


def test_a_result_file_that_is_appended_to_gives_only_what_is_new():
    opt = ALTOptimizer((0, 1), max_trials=3)
    script = shell("echo started >>out; [ $1 = 2 ] || echo objective = $0 >>out")
    asktell.run(opt, script, result="out")
    assert [t.value for t in opt.trials] == [opt.trials[0].x, None, opt.trials[2].x]


def test_a_real_has_a_decimal_point_in_a_file_and_a_shell_variable_is_left_alone():
    Path("case").mkdir()
    Path("case/deck").write_text("{t} {n}")
    opt = ALTOptimizer(variables={"t": (0.0, 100.0), "n": Variable(1, 5, step=1)}, max_trials=1)
    best = asktell.run(opt, ["sh", "-c", "t=7; echo ${t}"], template="case")
    assert Path("asktell.logs/default/trial-1/deck").read_text() == "50.0 3"
    assert best.value == 7


def test_a_solver_that_exits_well_when_the_job_is_ended_gives_no_result():
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    script = "trap 'exit 0' TERM; echo 1 99; echo $$ >pid; while :; do sleep 0.01; done"
    runner = start(script)
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text())
    runner.terminate()
    runner.wait(60)
    assert states(opt) == ["discarded"]


@pytest.mark.slow
def test_a_trial_that_is_told_to_stop_is_released_a_bounded_number_of_times():
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=2)
    asktell.run(opt, shell("[ $1 = 1 ] || kill $$; echo 1 5"))
    assert states(opt) == ["complete", *["discarded"] * 4, "failed"]


def test_a_loosened_limit_under_a_live_run_fails_no_point():
    opt = ALTOptimizer((0, 10), constraints=["a <= 2"], maximize=True, storage="c.db")
    change = "[ $1 = 3 ] && asktell reconfigure c.db --constraint 'a <= 20' >&2; "
    solver = """awk -v x=$0 'BEGIN { print "a =", x; if (x <= 2) print "objective =", x }'"""
    with pytest.raises(RunError, match="simulator's own limits"):
        asktell.run(opt, shell(change + solver))
    assert "failed" not in states(opt)
    assert opt.trials[-1].measured == {"a": pytest.approx(opt.trials[-1].x, rel=1e-5)}


def test_no_database_is_migrated_under_a_live_runner():
    restore("format-0003.db", "c.db")
    with closing(sqlite3.connect("c.db", isolation_level=None)) as connection:
        connection.execute("UPDATE trials SET owner = ? WHERE state = 'pending'", [new_owner()])
    with pytest.raises(StorageError, match="Let that run finish"):
        ALTOptimizer.load("c.db", "oven")
    assert sql("c.db", "SELECT * FROM asktell_version") == [("0003",)]
    sql("c.db", "UPDATE trials SET owner = ''")
    assert len(ALTOptimizer.load("c.db", "oven").trials) == 6
