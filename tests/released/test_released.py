"""Programs written against a release keep working."""

import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize("user", [[sys.executable, "program.py"], ["bash", "script.sh"]])
def test_the_released_surface(user, storage):
    done = subprocess.run(
        [user[0], HERE / user[1], storage], capture_output=True, encoding="utf-8", timeout=300
    )
    assert done.stdout.endswith("passed\n"), done.stderr
