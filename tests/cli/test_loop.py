"""The command that prompts a person."""

import os
import pty
import signal
import subprocess

import pytest

from asktell import ALTOptimizer
from tests.sheets.support import lab
from tests.support import asktell, facts


@pytest.fixture
def opt():
    constraints = ["stress <= 250", "flow >= 2"]
    return ALTOptimizer(
        (150, 250), constraints=constraints, step=1, max_trials=3, method="alt-plus", storage="c.db"
    )


def results(opt):
    return [(t.x, t.state, t.index, t.value) for t in opt.trials if t.state != "discarded"]


def test_it_works_out_the_index_and_asks_again_after_a_typo(opt):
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
    assert opt.pending[0].measured == {"stress": 100}


def test_every_value_typed_is_kept_and_a_check_takes_yes_or_no(opt):
    opt.reconfigure(constraints=["stress <= 250", "sealed"])
    asktell("loop", "c.db", input="100\n1\nfail\nno\n120\nyes\n7\n130\nfail it broke\n")
    assert [(str(t.state), t.measured) for t in opt.trials] == [
        ("complete", {"stress": 100, "sealed": False}),
        ("complete", {"stress": 120, "sealed": True, "objective": 7}),
        ("failed", {"stress": 130}),
    ]


def test_values_with_commas_and_units():
    opt = lab(constraints=["pressure <= 5 bar", "purity >= 0.95"], max_trials=3)
    said = asktell("loop", "c.db", input="4 psi\n4,2\n97,5 %\n73 %\n4.2 bar\n").stderr
    assert "in psi here, but in bar" in said
    assert opt.best.measured == {"pressure": 4.2, "purity": 0.975, "yield": 73}
    asktell("tell", "c.db", "yield", "61,5", "%")
    assert opt.trials[1].measured == {"pressure": 4.2, "yield": 61.5}
    opt.ask()
    asktell("tell", "c.db", "pressure=4", "psi", status=2)
    told = ["pressure=4,2", "bar", "purity=97%", "yield=614 %", "--x", "45,5 °C"]
    assert "over 100%" in asktell("tell", "c.db", *told).stderr
    assert (opt.best.x, *opt.best.measured.values()) == (45.5, 4.2, 0.97, 614)


def test_an_implausible_value_is_questioned_and_a_script_need_not_answer():
    opt = lab(constraints=[], objective_unit="")
    said = asktell("loop", "c.db", input="61\n614\nno\n61.4\n6\ny\n9000\n62\n").stderr
    assert "yield = 614 is far from the 61 seen so far" in said
    assert [trial.value for trial in opt.trials] == [61, 61.4, 6, 9000, 62, None]


def test_a_trial_goes_on_where_it_was_left(opt):
    asktell("loop", "c.db", input="x 151\n100 # new oil\nnote and a new seal\n")
    said = asktell("loop", "c.db", input="3\n60\nnote #1 fine\n").stderr
    assert "so far stress = 100" in said
    assert (opt.best.x, opt.best.note) == (151, "new oil\nand a new seal\nfine")
    assert opt.best.measured == {"stress": 100, "flow": 3, "objective": 60}


def test_tell_goes_on_from_the_prompts(opt):
    asktell("loop", "c.db", input="100\n3\n")
    assert opt.tell({"objective": 5, "Flow": 4}).measured == {
        "stress": 100,
        "flow": 4,
        "objective": 5,
    }


def test_undoing_a_result_keeps_the_point_really_used(opt):
    asktell("loop", "c.db", input="x 151\n2630\nundo\n263\n")
    assert results(opt)[0] == (151, "complete", 1, 263)


def test_a_repeat(opt):
    asktell("loop", "c.db", input="x 151.5\n263\nrepeat\n264\n100\nrepeat\nundo\n")
    assert results(opt) == [
        (151.5, "complete", 1, 263),
        (250, "pending", None, None),
        (151.5, "complete", 1, 264),
    ]
    assert opt.pending[0].measured == {"stress": 100}


def test_undo_takes_back_a_correction_and_a_note_but_not_the_trial(opt):
    typed = "100\n3\n60\ncorrect 1 objective=66\nnote #1 oops\n"
    asktell("loop", "c.db", input=typed)
    assert opt.best.measured == {"stress": 100, "flow": 3, "objective": 66}
    said = asktell("loop", "c.db", input="correct 1 flow=1\nundo\nundo\nyes\nundo\nno\n").stderr
    assert said.count("earlier session") == 2
    assert (opt.best.value, opt.best.note) == (66, "")
    asktell("loop", "c.db", input="undo\ny\n")
    assert (opt.best.value, len(opt.trials)) == (60, 2)


@pytest.mark.parametrize("first", ["tell", "fail", "add"])
@pytest.mark.parametrize("second", ["correct", "discard"])
def test_undo_takes_back_what_another_command_did(opt, first, second):
    if first == "add":
        opt.add(200, "flow", 1)
    else:
        opt.ask()
        opt.tell("objective", 5, x=151) if first == "tell" else opt.fail(reason="it broke")
    before = facts(opt)
    opt.correct(1, "stress", 300, x=152) if second == "correct" else opt.discard(1)
    asktell("loop", "c.db", input="undo\ny\n")
    assert facts(opt)[:1] == before


def test_a_terminal_has_editing_and_history(opt):
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(
        ["asktell", "loop", "c.db"], env=os.environ | {"TERM": "xterm"}, **streams
    ):
        os.close(theirs)
        # Left and a 6, and then up.
        for keys in (b"23\x1b[D6\r", b"\x1b[A\r", b"quit\r"):
            screen = b""
            while not screen.endswith(b"250: "):
                screen += os.read(ours, 4096)
            os.write(ours, keys)
    os.close(ours)
    assert [trial.value for trial in opt.trials] == [263, 263, None]
