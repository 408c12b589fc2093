"""Programs written against a release keep working."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

HERE = Path(__file__).parent


@pytest.mark.parametrize("user", [[sys.executable, "program.py"], ["bash", "script.sh"]])
def test_the_released_surface(user, storage):
    done = subprocess.run(
        [user[0], HERE / user[1], storage], capture_output=True, encoding="utf-8", timeout=300
    )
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


def test_a_type_checker_sees_floats_for_bounds_and_dicts_for_variables():
    shutil.copytree(ROOT / "asktell", "asktell")
    shutil.copy(HERE / "program.py", ".")
    Path("typed.py").write_text(TYPED)
    mypy = "mypy --strict --ignore-missing-imports --follow-imports=silent program.py typed.py"
    done = subprocess.run(mypy.split(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
