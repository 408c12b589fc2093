"""Programs written against a release keep working."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

HERE = Path(__file__).parent


# What each call stores on PostgreSQL is tested elsewhere, so one program stands for all.
USERS = [
    ("program.py", "sqlite"),
    ("program.py", "postgres"),
    ("script.sh", "sqlite"),
    ("program_0003.py", "sqlite"),
    ("script_0003.sh", "sqlite"),
    ("program_0004.py", "sqlite"),
    ("script_0004.sh", "sqlite"),
    ("program_0005.py", "sqlite"),
]


@pytest.mark.parametrize(("user", "storage"), USERS, indirect=["storage"])
def test_the_released_surface(user, storage, quick_command):
    command = [sys.executable if user.endswith(".py") else "bash", HERE / user, storage]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    assert done.stdout.endswith("passed\n"), done.stderr


TYPED = """
from typing import Any
from typing_extensions import assert_type
from asktell import ALTOptimizer, Choice, Trial

assert_type(ALTOptimizer((0, 1)).ask(), float)
assert_type(ALTOptimizer.load("c.db").best, Trial[float] | None)
named = ALTOptimizer(variables={"a": (0, 1), "b": Choice(["Pd"])})
assert_type(named.ask(), dict[str, Any])
assert_type(named.tell({"objective": 1}, note="").x, dict[str, Any])
assert_type(ALTOptimizer[dict[str, Any]].load("c.db").ask(), dict[str, Any])
"""
# These decide no type of a point, and reading them would take most of the time.
UNREAD = """
[mypy]
[mypy-numpy.*,scipy.*,sqlalchemy.*,pandas.*,matplotlib.*,rich.*,psutil.*,distributed.*,gest_api.*]
follow_imports = skip
follow_imports_for_stubs = True
"""


def test_a_type_checker_sees_floats_for_bounds_and_dicts_for_variables():
    shutil.copytree(ROOT / "asktell", "asktell")
    programs = [shutil.copy(each, ".") for each in HERE.glob("program*.py")]
    Path("mypy.ini").write_text(UNREAD)
    Path("typed.py").write_text(TYPED)
    mypy = "mypy --strict --ignore-missing-imports --follow-imports=silent typed.py"
    done = subprocess.run([*mypy.split(), *programs], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
