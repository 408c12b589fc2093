"""Measurements by name, variables and steering, from the command."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from asktell import ALTOptimizer
from asktell._cli.base import cli
from tests.support import asktell, asktell_json


def do(line, status=0, **options):
    done = CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False, **options)
    assert done.exit_code == status, done.stderr
    return done.output


def test_a_campaign_changes_its_mind():
    do('init c.db --bounds 0 10 --constraint "stress <= 250 MPa" --constraint sealed --maximize')
    do("ask c.db --batch 3")
    do('tell c.db stress=240 sealed=yes objective=61.5 minutes=-4 --note "new batch" --trial 1')
    do("tell c.db objective 70 --trial 2")
    do("tell c.db stress=inf --trial 3")
    do("add c.db 12 stress=100 sealed=pass objective=50 --outside")
    do("add c.db 3 sealed no")
    assert asktell_json("trials", "c.db")[2]["measured"] == {"stress": "inf"}

    change = 'reconfigure c.db --bounds 0 12 --constraint "stress < 240" --constraint sealed'
    assert "3 trials changed status" in do(f"{change} --dry-run")
    assert "objective = 70" in do("best c.db")
    assert re.search(r"asked again: 2\.\nThe best is trial 4", do(change))
    assert re.search(
        r"Cannot be judged +trial 2: .* it met|Cannot be judged.*\(it met", do("status c.db")
    )
    assert re.search(r"stress = 240, sealed = True.*minutes = -4 +new batch", do("trials c.db"))
    do("retry c.db 2")
    again = asktell_json("trials", "c.db")[1]["x"]
    do("enqueue c.db 2.5")
    assert re.search(rf"Queued +x = {again:g} *\n +x = 2.5", do("status c.db"))
    assert do("ask c.db") == f"{again:g}\n"
    do("correct c.db 2 stress=1 sealed=true objective=70")
    do("note c.db 2 '-5 °C outside'")
    do("reconfigure c.db --no-constraints --minimize --target 55 --step 0.5 --method alt")
    do("tell c.db -3")
    assert [t.note for t in ALTOptimizer.load("c.db").trials[:2]] == ["new batch", "-5 °C outside"]
    assert asktell_json("status", "c.db")["best"]["value"] == -3
    do("report c.db")


def test_variables(monkeypatch):
    variables = '--variable "passes 1..8 step 1" --variable "metal: Raney Ni"'
    do(f'init c.db {variables} --require "passes <= 7" --method alt-plus')
    monkeypatch.setenv("ASKTELL_STORAGE", "c.db")
    assert do("ask") == "passes=1\nmetal=Raney Ni\n"
    do("tell 2.5 --x passes=2")
    assert do("ask --batch 1 --ids") == "2 passes=7 'metal=Raney Ni'\n"
    do("tell c.db objective=4")
    do("add objective=1 passes=3 'metal=raney ni'")
    do("enqueue passes=4 'metal=Raney Ni'")
    new = (
        '--variable "passes 3..3 step 1" --variable "metal: Raney Ni,Pd" --variable "flow 2..2 l/s"'
    )
    do(f"reconfigure {new} --fill flow=2")
    do("run -- sh -c 'echo 1 $((${#0} - $1))' {metal} {passes}")
    assert do("best") == "trial 4: passes = 3, metal = Pd, flow = 2 l/s, objective = -1\n"
    for line in ("status", "status --json", "list", "history", "history --json", "report"):
        assert do(line)
    do("export -o all.csv")
    assert "4 already there" in do("import all.csv")
    do(f"init new.db {new}")
    assert "--outside" in do("import new.db all.csv", status=1)
    do("import new.db all.csv --outside")
    old, again = (ALTOptimizer.load(path).trials for path in ("c.db", "new.db"))
    assert [(t.x, t.value, t.outside) for t in old] == [(t.x, t.value, t.outside) for t in again]


def test_copy_rename_and_delete(storage):
    ALTOptimizer((0, 1), storage="first.db").ask()
    asktell("copy", "first.db", storage, "--as", "b")
    assert "already" in asktell("copy", storage, storage, "--name", "b", status=1).stderr
    asktell("rename", storage, "c", "--name", "b")
    for answer in ("", "no\n"):
        said = asktell("delete", storage, "--name", "c", input=answer, status=1).stderr
        assert "1 trial (1 pending)" in said and "--yes" in said
    assert asktell("ask", storage, "--name", "c").stdout == "0.5\n"
    asktell("delete", storage, "--name", "c", input="y\n")
    asktell("delete", "first.db", "--yes")
    assert asktell_json("list", storage) == asktell_json("list", "first.db") == []


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("tell c.db stres=1 objective=2", 1, "Is 'stres' meant"),
        ("tell c.db stress=1 stress=2", 2, "twice"),
        ("tell c.db stress = 1", 2, "no spaces"),
        ("tell c.db stress=1,500", 2, "must be a number"),
        ("tell c.db stress 1 objective=2", 2, "NAME=VALUE"),
        ("tell c.db stress=yes", 1, "real number"),
        ("add c.db 2 stress=300", 1, "--outside"),
        ("add c.db stress=300 objective=1", 2, "no value for x"),
        ("enqueue c.db 0.1 0.2", 2, "one point"),
        ("enqueue c.db y=0.1", 2, "x=NUMBER"),
        ("retry c.db 1", 1, "only a failed"),
        ("reconfigure c.db --step 0.1 --no-step", 2, "not both"),
        ("reconfigure c.db --fill a=1 --r 3", 1, "goes with variables"),
        ("reconfigure c.db --variable 'x 0 1'", 1, "20..80"),
        ("copy c.db :memory:", 1, "Name a file"),
    ],
)
def test_a_mistake_changes_nothing(line, status, message):
    with ALTOptimizer((0, 1), constraints=["stress <= 250"], storage="c.db") as opt:
        opt.ask()
    before = Path("c.db").read_bytes()
    assert message in do(line, status)
    assert Path("c.db").read_bytes() == before


def test_noise_and_tolerance():
    do("init c.db --bounds 0 1 --constraints 1 --noise auto --tolerance 0.5")
    opt = ALTOptimizer.load("c.db")
    assert opt.settings.noise is True and opt.settings.tolerance == 0.5
    by_stage = {"g1": 0.0, "objective": True}
    for text, noise in [("1", 1.0), ("g1=0 --noise objective=auto", by_stage), ("watch", None)]:
        do(f"reconfigure c.db --no-tolerance --noise {text}")
        assert repr(opt.settings.noise) == repr(noise) and opt.settings.tolerance is None
    assert "STAGE=SIZE" in do("reconfigure c.db --noise loud", status=2)


def test_a_seed_is_shown_unless_it_is_0():
    assert "  seed: 7\n" in do("init c.db --bounds 0 1 --seed 7")
    said = do("reconfigure c.db --seed 0")
    assert "seed: 7 -> 0" in said and "  seed" not in said
    assert "whole number from 0" in do("reconfigure c.db --seed -1", status=1)
    assert "no effect" in do("reconfigure c.db --seed 1 --method alt")
