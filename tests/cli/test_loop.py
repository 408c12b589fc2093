"""The command that prompts a person."""

import os
import pty
import signal
import subprocess

import pytest

from asktell import ALTOptimizer
from tests.support import asktell


@pytest.fixture
def opt():
    constraints = ["stress <= 250", "flow >= 2"]
    return ALTOptimizer(
        (150, 250), constraints=constraints, step=1, max_trials=3, method="alt-plus", storage="c.db"
    )


def results(opt):
    return [(t.x, t.state, t.index, t.value) for t in opt.trials if t.state != "discarded"]


def test_it_works_out_the_index_and_asks_again_after_a_slip(opt):
    done = asktell("loop", "c.db", input="263\n1oo\n\nnan\n100\nx 249\n3\n-8.5\nfail it broke\n")
    assert results(opt)[:2] == [(150, "complete", 1, 263), (249, "complete", 3, -8.5)]
    assert opt.trials[2].reason == "it broke"
    assert done.stderr.count("is not a number") == 3
    assert "budget" in done.stdout


def test_undo_takes_back_a_value_and_then_a_trial(opt):
    asktell("loop", "c.db", input="undo\n100\nundo\n999\nquit\n")
    assert results(opt) == [(150, "complete", 1, 999), (250, "pending", None, None)]
    asktell("loop", "c.db", input="undo\n100\n1\n")
    assert results(opt) == [(150, "complete", 2, 1), (250, "pending", None, None)]
    assert 999 in [event.value for event in opt.history]


def test_ctrl_c_in_a_terminal_loses_nothing(opt):
    ours, theirs = pty.openpty()
    with subprocess.Popen(["asktell", "loop", "c.db"], stdin=theirs, stderr=theirs) as process:
        os.close(theirs)
        os.write(ours, b"263\n100\n")
        screen = b""
        while b"flow >= 2: " not in screen:
            screen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert process.returncode == 130
    assert results(opt) == [(150, "complete", 1, 263), (250, "pending", None, None)]


def test_every_value_typed_is_kept_and_a_check_takes_yes_or_no(opt):
    opt.reconfigure(constraints=["stress <= 250", "sealed"])
    asktell("loop", "c.db", input="100\n1\nfail\nno\n120\nyes\n7\n130\nfail it broke\n")
    assert [(str(t.state), t.measured) for t in opt.trials] == [
        ("complete", {"stress": 100, "sealed": False}),
        ("complete", {"stress": 120, "sealed": True, "objective": 7}),
        ("failed", {"stress": 130}),
    ]
