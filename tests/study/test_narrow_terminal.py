"""In a terminal of 80 columns, each variable of the design keeps a line of its own."""

import re
import sys

import pytest

from asktell import ALTOptimizer, Variable
from asktell._cli.base import cli


@pytest.mark.parametrize("command", ["status", "recommend"])
def test_long_names_and_ranges_do_not_break_the_rows(command, capsys, monkeypatch):
    names = [f"wing_section_{k}_thickness" for k in range(6)]
    variables = dict.fromkeys(names, Variable(0.001, 12345, unit="mm"))
    opt = ALTOptimizer(variables=variables, start=dict.fromkeys(names, 5000.125), storage="c.db")
    opt.tell(sum(opt.ask().values()))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    cli([command, "c.db"], standalone_mode=False)
    lines = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out).splitlines()
    assert max(map(len, lines)) <= 80
    assert sum("5000.125" in line and "0.001 to 12345" in line for line in lines) == len(names)
