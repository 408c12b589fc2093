"""The package works when installed, away from the checkout and beside a user's own modules."""

import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path
from urllib.parse import urljoin

from tests.support import ROOT
from tests.web.support import Page, serving


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def test_an_example_the_demo_and_the_page_run_from_an_installation(tmp_path):
    copy, target, work = tmp_path / "copy", tmp_path / "site 100%", tmp_path / "work"
    for name in ("asktell", "storage", "migrations"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    pip, offline = (
        [sys.executable, "-m", "pip"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    # By way of git, so that a file which is ignored goes missing too.
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
        call(*git, *step)
    call(*pip, "wheel", *offline, f"git+{copy.as_uri()}")
    (package,) = Path().glob("*.whl")
    call(*pip, "install", *offline, "--target", target, package)
    sources = {str(path.relative_to(copy)) for path in copy.glob("[asm]*/**/*.py")}
    for name in [*sources, "py.typed"]:
        assert (target / "asktell" / name.removeprefix("asktell/")).exists()

    (work / "migrations").mkdir(parents=True)
    for name in ("storage.py", "migrations/__init__.py", "migrations/env.py"):
        (work / name).write_text("raise SystemExit('the wrong module')")
    shutil.copy(ROOT / "examples" / "problem6.py", work)
    # With -S, an editable installation of the checkout is out of sight.
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(target), *site.getsitepackages()])
    }
    output = call(sys.executable, "-S", "problem6.py", "a.db", "0", cwd=work, env=environment)
    assert re.search(r"x = 3\.(769|770)", output.splitlines()[-1])

    command = [sys.executable, "-S", target / "bin" / "asktell"]
    assert "converged" in call(*command, "demo", cwd=work, env=environment)
    with serving("demo.db", command=command, cwd=work, env=environment) as address:
        page = Page(address)
        assert re.search(r"3\.(769|77)", page.cells("//*[@id='overview']//td[@class='value']")[0])
        assets = page.tree.xpath("//@src | //link[@rel='stylesheet']/@href")
        assert [Page(urljoin(address, each)).status for each in assets] == [200] * 2
