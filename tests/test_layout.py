"""Nobody reaches into another's private parts. import-linter holds the order of the layers."""

import ast

import pytest

from tests.support import ROOT

CLIENTS = {"_run", "_sheets", "_study", "_tables", "_views", "_web", "_cli", "gest"}


def sources(part):
    folder = ROOT / "asktell" / part
    files = list(folder.rglob("*.py")) or [folder.with_suffix(".py")]
    return [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]


@pytest.mark.parametrize("part", sorted(CLIENTS))
def test_clients_use_named_interfaces(part):
    attributes = (node for node in sources(part) if isinstance(node, ast.Attribute))
    private = (each for each in attributes if each.attr[0] == "_" and each.attr[1] != "_")
    named_tuples = ("_replace", "_asdict", "_fields")
    assert {ast.unparse(each.value) for each in private if each.attr not in named_tuples} <= {
        "self"
    }
