"""Follow a page of the manual as its reader would."""

import re
import shlex
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.support import ROOT

_DIVIDER = "--- the end of a block ---"


class Step(NamedTuple):
    """A block of code, what the page shows below it, and what it printed."""

    code: str
    shown: str | None
    printed: str


def blocks(page):
    """Return the language and the text of each fenced block."""
    return re.findall(r"(?ms)^```(\S*)\n(.*?)^```$", (ROOT / page).read_text("utf-8"))


def follow(page):
    """Run a page's shell and Python blocks in one shell, in the current folder.

    A Python block whose first line is a comment with a file's name is saved under that name.
    """
    script = ["set -euo pipefail"]
    steps = []
    found = blocks(page)
    for (language, code), (after, shown) in zip(found, [*found[1:], ("", "")], strict=True):
        if name := re.match(r"# (\w+\.py)\n", code):
            Path(name[1]).write_text(code, "utf-8")
        elif language in ("sh", "python"):
            script.append(code if language == "sh" else f"python -c {shlex.quote(code)}")
            script.append(f"echo '{_DIVIDER}'")
            steps.append((code, shown if after == "text" else None))
    done = subprocess.run(
        ["bash", "-c", "\n".join(script)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stdout
    outputs = done.stdout.split(f"{_DIVIDER}\n")
    return [Step(*step, printed) for step, printed in zip(steps, outputs, strict=False)]
