"""The command, end to end."""

import math
import os
import re
import subprocess
import sys

import click
import pytest

from asktell import ALTOptimizer
from asktell._cli.base import COMMAND_GROUPS, cli
from tests.support import asktell, asktell_json, installed


def test_demo_solves_problem_6_and_ask_then_exits_3():
    demo = installed("demo")
    assert "converged" in demo.stdout and "trial 9: x = " in demo.stderr
    long = re.compile(r"[1-9](\.?\d){6}")
    assert not long.search(demo.stdout + demo.stderr.split("The campaign is in")[0])
    assert long.search(asktell("best", "demo.db").stdout)
    assert asktell_json("best", "demo.db")["x"] == pytest.approx(1.2 * math.pi, abs=5e-4)
    assert installed("ask", "demo.db", status=3).stdout == ""
    status = asktell_json("status", "demo.db")
    assert status["evaluations"] == sum(s["index"] * s["trials"] for s in status["stages"])
    assert (len(status["feasible"]), status["promising"]) == (2, [])
    asktell("reconfigure", "demo.db", "--r", 4)
    assert 0 < float(asktell("ask", "demo.db").stdout) < 1.5 * math.pi


def test_a_campaign_on_either_database(storage):
    asktell("init", storage, "--bounds", "-2", "-1", "--constraints", 2, "--max-trials", 4)
    assert asktell("ask", storage).stdout == asktell("ask", storage).stdout == "-1.5\n"
    assert asktell("tell", storage, 3, "-1.5e-3").stdout == ""
    assert [trial["id"] for trial in asktell_json("ask", storage, "--batch", 5)] == [2, 3, 4]
    assert asktell_json("ask", storage, "--batch", 1, status=4) == []
    asktell("tell", storage, "2.0", "1.5D-03", "--trial", 2, "--x", "-1.25")
    asktell("fail", storage, 3, "--reason", "diverged")
    asktell("release", storage, "--older-than", "1h")
    asktell("release", storage, "--older-than", "0s")
    asktell("add", storage, "-1.5", "objective", "-.5")
    asktell("correct", storage, 1, 3, "\u22127")
    asktell("discard", storage, 5)
    assert [(t["state"], t["value"]) for t in asktell_json("trials", storage)] == [
        ("complete", -7),
        ("complete", 0.0015),
        ("failed", None),
        ("discarded", None),
        ("discarded", -0.5),
    ]
    assert "-0.0015" in asktell("history", storage).stdout
    assert "up to date" in asktell("upgrade", storage).stderr


def test_init_takes_every_setting_and_the_variable_names_the_database(monkeypatch):
    monkeypatch.setenv("ASKTELL_STORAGE", "c.db")
    options = "--name b --bounds 1 9 --step 2 --log --maximize --method ibba --lipschitz 3,4"
    labels = "--x-label T --x-unit K --objective-label y --objective-unit %"
    asktell("init", *options.split(), *labels.split(), "--constraint", "a >= -1")
    assert asktell("ask", "--name", "b", "--batch", 2, "--ids").stdout == "1 1\n2 9\n"
    asktell("tell", "y", "-3", "--trial", 1, "--name", "b")
    asktell("fail", 2, "--name", "b")
    assert asktell("best", "--name", "b").stdout == "trial 1: T = 1 K, y = -3 %\n"
    (listed,) = asktell_json("list")
    assert (listed["name"], listed["settings"]["lipschitz"]) == ("b", [3, 4])
    assert re.search(r"b +2 +running +1 +-3", asktell("list").stdout)


def test_status_names_what_blocked():
    opt = ALTOptimizer((0, 1), constraints=["stress <= 250", "flow >= 2"], storage="c.db")
    for x, stage, value in [(0.1, "stress", 250.1), (0.2, "flow", 1.0), (0.3, "flow", 1.9)]:
        opt.add(x, stage, value)
    opt.ask()
    text = asktell("status", "c.db").stdout
    assert re.search(r"Blocked by +flow >= 2", text)
    assert re.search(r"Nearest miss +trial 3: x = 0.3, flow = 1.9", text)
    assert re.search(r"trial 4: x = [\d.]+, pending for \d+ s", text)
    assert asktell_json("best", "c.db", status=1) is None


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("status missing.db", 1, "no database"),
        ("list missing.db", 1, "no database"),
        ("upgrade missing.db", 1, "no database"),
        ("ask c.db --name other", 1, "It has: 'default'"),
        ("init new.db --bounds 1 0", 1, "a < b"),
        ("init c.db --bounds 0 2", 1, "bounds"),
        ("init new.db", 2, "--bounds"),
        ("tell c.db 1 -1", 1, "satisfies"),
        ("tell c.db 1.5 1", 1, "whole number"),
        ("tell c.db 2 1,500", 2, "must be a number"),
        ("tell c.db 2", 2, "DB INDEX VALUE"),
        ("tell c.db 2 1 --trail 1", 2, "--trail"),
        ("discard c.db 99", 1, "no trial 99"),
        ("ask c.db --batch 0", 2, "--batch"),
        ("import c.db missing.csv", 1, "missing.csv"),
        ("export c.db -o c.db", 1, "will not be overwritten"),
        ("export c.db -o missing/a.csv", 1, "missing"),
        ("plot c.db -o a.doc", 2, "png"),
        ("postgresql://me:secret@127.0.0.1/db status", 2, "me:***@"),
        ("tell c.db postgresql://me:secret@127.0.0.1/db 1", 1, "me:***@"),
        ("run c.db", 2, "after --"),
        ("run c.db -- true", 1, "{x}"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_nothing(line, status, message, tmp_path):
    with ALTOptimizer((0, 1), n_constraints=1, storage="c.db") as opt:
        opt.ask()
    before = (tmp_path / "c.db").read_bytes()
    done = asktell(*line.split(), status=status)
    assert message in done.stderr and done.stderr.count("Error") == 1 and not done.stdout
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_every_command_has_an_example():
    assert all(f"asktell {name}" in command.epilog for name, command in cli.commands.items())
    assert "asktell tell campaign.db 3 -1.5e-3" in asktell("tell", "--help").stdout


def test_every_command_is_in_exactly_one_group():
    grouped = [name for names in COMMAND_GROUPS.values() for name in names]
    assert sorted(grouped) == sorted(cli.commands)


def test_the_help_has_each_group_and_each_whole_summary():
    text = " ".join(asktell("--help").stdout.split())
    for title, names in COMMAND_GROUPS.items():
        assert f"{title}: {names[0]} " in text
    for name, command in cli.commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in text


def test_every_option_has_help():
    for command in cli.commands.values():
        options = [each for each in command.params if isinstance(each, click.Option)]
        assert [option.name for option in options if not option.help] == []


def test_ask_imports_no_heavy_library():
    def loaded(*words):
        log = installed(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        return set(re.findall(r"\| +(\w+)", log))

    ALTOptimizer((0, 1), storage="c.db").close()
    ALTOptimizer((0, 1), method="alt-plus", storage="plus.db").close()
    heavy = {"alembic", "rich", "matplotlib", "psutil", "psycopg", "distributed"}
    assert loaded("ask", "c.db") & {"sqlalchemy", *heavy} == {"sqlalchemy"}
    for line in ("ask c.db", "tell c.db 1", "best c.db", "ask plus.db"):
        assert not loaded(*line.split()) & {"scipy", *heavy}


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("matplotlib", "report c.db", "plot"),
        ("openpyxl", "export c.db -o a.xlsx", "xlsx"),
        ("psycopg", "status postgresql://127.0.0.1/db", "postgres"),
        ("distributed", "run c.db --dask 127.0.0.1:1 -- echo {x}", "dask"),
    ],
)
def test_a_missing_extra_names_its_install_command(module, line, extra):
    ALTOptimizer((0, 1), storage="c.db").close()
    code = f"import sys; sys.modules[{module!r}] = None; import asktell._cli as c; c.main()"
    done = subprocess.run(
        [sys.executable, "-c", code, *line.split()], capture_output=True, text=True
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f'pip install ".[{extra}]"' in done.stderr
