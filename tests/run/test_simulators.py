"""Running unmodified simulators: templates, folders, and the many forms of output."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asktell
from asktell import ALTOptimizer, AskTellWarning, Choice, InvalidArgumentError, RunError
from asktell._campaign.problem.space import Space
from asktell._campaign.values import Check
from asktell._run import template as templates
from asktell._run.answers import Answers, wanted_names
from asktell._run.output import Printout
from asktell._run.placeholders import Placeholders
from tests.run.test_run import shell, states
from tests.support import asktell as command

WING = ALTOptimizer(
    (0, 1), constraints=["stress <= 250 MPa", "sealed"], objective_label="drag"
).settings
PLAIN = ALTOptimizer((0, 1)).settings
GOOD = "stress = 200\nsealed: yes\n"
WHOLE = {"stress": 200, "sealed": True, "objective": 1.2}


def read(text, problem=WING, size=2**16):
    """Return the measurements in an output that is fed in blocks of `size` bytes."""
    data = text if isinstance(text, bytes) else text.encode()
    output = Printout(wanted_names(problem))
    for start in [*range(0, len(data), size), len(data)]:
        output.feed(data[start : start + size])
    measured = Answers(problem, problem.constraints).whole(output).measured
    return {name: bool(v) if isinstance(v, Check) else v for name, v in measured.items()}


@pytest.mark.parametrize(
    ("text", "measured"),
    [
        (f"drag = 9\n{GOOD}  DRAG:  1.2\nmax drag = 7\nbye", WHOLE | {"max drag": 7}),
        (f"{GOOD}1.2\n\n", WHOLE),
        (f"{GOOD}\x1b[32mdrag=12D-1 N (converged)\x1b[0m\r\n".encode("utf-16"), WHOLE),
        ("stress=200 MPa, sealed=pass, drag=1.2 at= 3", WHOLE | {"at": 3}),
        ("Stress [MPa]: 263\ndrag = ****", {"stress": 263}),
        ('log\n{"stress": 200, "sealed": true, "drag": 1.2, "mesh": "a"}\ndone', WHOLE),
        (json.dumps({"r": WHOLE | {"n": 3}, "note": "}"}, indent=2), WHOLE | {"r.n": 3}),
        ('{"stress": {"value": 263, "unit": "MPa"}, "drag": null}', {"stress": 263}),
        (GOOD + "".join(f"n: {k}, drag = {k}\n" for k in (9, 5, 7, 1.2)), WHOLE | {"n": 1.2}),
        ("time = 4\n3 1.2", {"objective": 1.2, "time": 4}),
        ("stress = 300\n3 1.2", {"stress": 300}),
        (f"{GOOD}drag = 1.2\n35.5", WHOLE),
        ("stress = 200\nobjective 1.2", {"stress": 200, "objective": 1.2}),
    ],
)
def test_what_is_read(text, measured):
    assert read(text) == read(text, size=1) == measured


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (f"{GOOD}drag = 1\ndrag = ******", "not a number"),
        (f"{GOOD}drag = 1,2", "not a number"),
        (f"{GOOD}drag = 1.2k", "not a number"),
        (f"{GOOD}drag = 1 200", "not a number"),
        (f"{GOOD}drag = 1.2 x 10^3", "not a number"),
        ("stress = 263 kPa", "in kPa here, but in MPa"),
        ("stress (psi) = 263", "in psi"),
        ("stress = 200\nsealed = 1\ndrag = 1", "is a check"),
        (f"{GOOD}drg = 1.2", "Is 'drg' meant"),
        ("1.2", "no 'stress'"),
    ],
)
def test_an_ambiguous_value_is_not_read(text, why):
    with pytest.raises(ValueError, match=re.escape(why)):
        read(text)


PIECES = [*'{}[]":=,\n\r\t 1.e-', "drag", "stress", "sealed", "nan", "yes", "\x1b[", "é", "\0"]
JUNK = st.binary(max_size=60) | st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode)


@settings(max_examples=400)
@given(JUNK, st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 50))
def test_junk_is_read_or_refused_and_never_hides_a_later_value(junk, value, size):
    outcomes = []
    for each in (size, 2**16):
        try:
            outcomes.append(repr(read(junk, size=each)))
        except ValueError:
            outcomes.append(None)
    assert outcomes[0] == outcomes[1]
    last = f"\n{GOOD}objective = {value!r}\ndrag = {value!r}\nend".encode()
    assert read(b"log" + junk + last, size=size)["objective"] == value


def test_what_is_kept_of_endless_output_is_bounded():
    output = Printout({"objective": ""})
    for block in range(60):
        output.feed("".join(f"n{block}_{k} = 1\n" for k in range(50)).encode())
    for block in (b"{\n", *[b"x" * 2**16 + b"\n"] * 50, *[b"y" * 2**16] * 50, b"\n1 5", b""):
        output.feed(block)
        assert len(repr(vars(output))) < 2.2 * 2**20
    assert Answers(PLAIN, ()).whole(output).measured["objective"] == 5


TEXT = st.lists(st.sampled_from([*"{}$:x \r\né", "{x}", "{id:03d}", "{x:.2f}", "{y}", "{x: 1}"]))


@settings(max_examples=200)
@given(TEXT.map("".join), st.sampled_from(["utf-8", "latin-1", "utf-16"]), st.integers(1, 9))
def test_a_template_changes_only_at_its_placeholders(text, encoding, block):
    expected = text.replace("${", "\0")
    for placeholder, value in {"{x}": "0.125", "{x:.2f}": "0.12", "{id:03d}": "007"}.items():
        expected = expected.replace(placeholder, value)
    with (
        TemporaryDirectory() as source,
        TemporaryDirectory() as target,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(templates, "_BLOCK", block)
        patch.setattr(templates, "LONGEST", 10)
        Path(source, "f").write_bytes(text.encode(encoding))
        placeholders = Placeholders(Space(PLAIN))
        template = templates.Template(Path(source), placeholders)
        template.copy(
            Path(target),
            placeholders,
            lambda placeholder: placeholders.value(
                placeholder, 7, Space(PLAIN).check(0.125), in_file=True
            ),
        )
        assert Path(target, "f").read_bytes() == expected.replace("\0", "${").encode(encoding)


def test_each_trial_has_its_own_copy_and_the_rounded_point_is_recorded():
    Path("case/system").mkdir(parents=True)
    Path("case/system/dict").write_bytes(b"inlet { value {x:.2f}; }\r\n")
    Path("case/mesh.bin").write_bytes(b"{x}\0\xff")
    Path("big").write_text("mesh")
    Path("case/link").symlink_to("../big")
    Path("case/solve").write_text(
        '#!/bin/sh\necho {x} >out; sleep 0.1; echo "objective: $(cat out)"'
    )
    Path("case/solve").chmod(0o755)
    opt = ALTOptimizer((0.004, 0.996), max_trials=12, storage="c.db")
    command("run", "c.db", "--workers", 4, "--template", "case", "--", "./solve")
    assert all(t.value == t.x == round(t.x, 2) for t in opt.trials)
    assert opt.best.x == 0.01
    assert any(trial.asked_x != trial.x for trial in opt.trials)
    folder = Path("c.db.logs/default/trial-1")
    x = opt.trials[0].x
    assert (folder / "system/dict").read_bytes() == b"inlet { value %.2f; }\r\n" % x
    assert (folder / "mesh.bin").read_bytes() == b"{x}\0\xff"
    assert (folder / "link").is_symlink()
    assert (folder / "link").read_text() == "mesh"


@pytest.mark.parametrize("word", ["{x}", "$ASKTELL_X"], ids=["filled", "copied"])
def test_no_process_starts_while_a_script_is_open_for_writing(word, monkeypatch):
    """A new process would inherit the open file, and the script would be "Text file busy"."""
    Path("case").mkdir()
    Path("case/solve").write_text(f"#!/bin/sh\necho {word}")
    Path("case/solve").chmod(0o755)
    delays = [0.15, 0.1, 0.05]
    inherited = []
    start = subprocess.Popen

    def slowly(finish):
        def write(source, target):
            with target.open("ab"):
                time.sleep(delays.pop())
            finish(source, target)

        return write

    def watched(*arguments, **options):
        files = psutil.Process().open_files()
        inherited.extend(each for each in files if each.path.endswith("solve"))
        return start(*arguments, **options)

    for name in ("copy2", "copymode"):
        monkeypatch.setattr(shutil, name, slowly(getattr(shutil, name)))
    monkeypatch.setattr(subprocess, "Popen", watched)
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=3)
    asktell.run(opt, ["./solve"], template="case", workers=3)
    assert states(opt) == ["complete"] * 3
    assert not delays
    assert not inherited


@pytest.mark.slow
def test_a_coarse_format_does_not_keep_the_search_going():
    opt = ALTOptimizer((0, 1))
    asktell.run(opt, [sys.executable, "-S", "-c", "print(abs({x:.1f} - 0.33))"])
    assert opt.best.x == 0.3
    assert len(opt.trials) < 16
    assert "steps of 0.1" in opt._repr_html_()
    opt = ALTOptimizer(variables={"a": (0.04, 1), "b": (0, 1)})
    asktell.run(opt, ["awk", "BEGIN { print ({a:.1f} - 0.33) ^ 2 + ({b} - 0.555) ^ 2 }"])
    assert opt.best.x == pytest.approx({"a": 0.3, "b": 0.555}, abs=0.01)
    assert len(opt.trials) < 45


@pytest.mark.parametrize("budget", [3, 9])
def test_overlapping_trials_that_write_one_file_get_a_warning(budget):
    with pytest.warns(AskTellWarning, match=r"all write out\.txt,"):
        script = shell("echo $0 >out.txt; sleep 0.3; cat out.txt")
        asktell.run(ALTOptimizer((0, 1), max_trials=budget), script, workers=3)
    script = shell("echo $0 >out-$1.txt; sleep 0.1; echo >>out-$1.txt; echo 1")
    asktell.run(ALTOptimizer((0, 1), max_trials=budget), script, workers=3)


def test_a_script_beside_the_run_reads_its_point_from_the_environment():
    Path("sim.py").write_text(
        "import os; assert not os.listdir(); open('mine', 'w')\n"
        "print(float(os.environ['ASKTELL_FLOW_RATE']) + len(os.environ['ASKTELL_WORD']))"
    )
    opt = ALTOptimizer(variables={"flow rate": (0, 1), "word": Choice(["a", "bb"])}, max_trials=3)
    for _ in range(2):
        twin = opt.copy()
        asktell.run(twin, [sys.executable, "sim.py"], workdir=True)
    assert [t.value for t in twin.trials] == [
        t.x["flow rate"] + len(t.x["word"]) for t in twin.trials
    ]
    assert Path("asktell.logs/default/trial-1.1/mine").exists()


def test_a_result_file_is_never_one_left_from_before():
    opt = ALTOptimizer((0, 1), max_trials=3, storage="c.db")
    script = shell('echo 1 5; [ $1 = 2 ] || echo "Cd(total)  $0" >forces')
    command(
        "run", "c.db", "--result", "forces", "--pattern", r"objective=total\) +(\S+)", "--", *script
    )
    assert [t.value for t in opt.trials] == [opt.trials[0].x, None, opt.trials[2].x]
    assert "left from before" in opt.trials[1].reason


def test_stages_may_print_names_and_keep_what_else_they_say():
    opt = ALTOptimizer((0, 1), constraints=["size <= 2"], objective_label="drag", max_trials=1)
    stages = [shell("echo size: $0; echo cells = 9; echo ok"), shell("echo Cd 3; echo 4")]
    best = asktell.run(opt, stages=stages, patterns={"drag": r"Cd (\d)"})
    assert best.measured == {"size": 0.5, "drag": 3, "cells": 9}


def test_unreadable_output_stops_the_first_run_at_once():
    opt = ALTOptimizer((0, 1), objective_label="drag", storage="c.db")
    stderr = command(
        "run", "c.db", "--", *shell("echo >>tries; echo Cd 1.2; echo END"), status=1
    ).stderr
    assert "  Cd 1.2\n  END\n" in stderr
    assert '"drag = 1.5"' in stderr
    assert "--pattern" in stderr
    assert Path("tries").read_text() == "\n"
    assert states(opt) == ["discarded"]
    with pytest.raises(RunError, match=r"It returned .'drg': 1"):
        asktell.run(opt, lambda x: {"drg": 1})


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"template": "missing"}, "not a folder"),
        ({"template": os.curdir}, "into itself"),
        ({"result": "out", "workers": 2}, "would all write out"),
        ({"patterns": {"objective": "("}}, "not valid"),
        ({"patterns": {"objective": "(a)(b)"}}, "one group"),
        ({"simulator": ["echo", "{x:.2d}"]}, "not a valid format"),
        ({"simulator": ["echo", "{y}"]}, "no {x}"),
        ({"simulator": abs, "workdir": True}, "needs a command"),
        ({"stop_after": 0}, "greater than 0"),
    ],
)
def test_a_run_that_cannot_work_spends_no_trial(options, why):
    opt = ALTOptimizer((0, 1))
    with pytest.raises(InvalidArgumentError, match=why):
        asktell.run(opt, **{"simulator": ["echo", "{x}"]} | options)
    assert not opt.trials
