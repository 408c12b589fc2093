"""Dependencies point one way, and nobody reaches into another's private parts."""

import ast

import pytest

from tests.support import ROOT

CLIENTS = {"_run", "_sheets", "_views", "_web", "_cli", "gest"}
MAY_IMPORT = {
    "_search": set(),
    "_campaign": {"_search"},
    "_owners": {"_campaign"},
    "storage": {"_campaign", "_owners", "migrations"},
    "migrations": {"storage"},
    "_optimizer": {"_campaign", "storage"},
    **dict.fromkeys(CLIENTS, {"_optimizer", "_campaign", "_owners"} | CLIENTS - {"_cli"}),
    "_cli": {"_optimizer", "_campaign", "storage"} | CLIENTS,
}


def sources(part):
    folder = ROOT / part if part in ("storage", "migrations") else ROOT / "asktell" / part
    files = list(folder.rglob("*.py")) or [folder.with_suffix(".py")]
    return [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]


def test_every_part_is_listed():
    found = {path.stem for path in (ROOT / "asktell").iterdir() if not path.name.startswith("__")}
    assert found - {"py"} == MAY_IMPORT.keys() - {"storage", "migrations"}


@pytest.mark.parametrize("part", sorted(MAY_IMPORT))
def test_imports_point_one_way(part):
    imports = (node for node in sources(part) if isinstance(node, ast.ImportFrom))
    names = [f"{node.module}.{each.name}".split(".") for node in imports for each in node.names]
    assert {name[1] for name in names if name[0] == "asktell"} <= MAY_IMPORT[part] | {part}


@pytest.mark.parametrize("part", sorted(CLIENTS))
def test_clients_use_named_interfaces(part):
    attributes = (node for node in sources(part) if isinstance(node, ast.Attribute))
    private = (each for each in attributes if each.attr[0] == "_" and each.attr[1] != "_")
    named_tuples = ("_replace", "_asdict", "_fields")
    assert {ast.unparse(each.value) for each in private if each.attr not in named_tuples} <= {
        "self"
    }
