import gc
import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.postgres import Server, find_binaries, require
from tests.support import ROOT

# Small matrices gain nothing from threads, and test workers would fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Without bytecode, every process that a test starts would compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A shell ignores Ctrl-C for its background jobs, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the collector from going over every library's objects again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, with the installed command on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ASKTELL_STORAGE", raising=False)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.fixture(scope="session")
def forking_folder():
    # A socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="asktell-") as folder:
        script, address = str(Path(__file__).with_name("forked.py")), f"{folder}/socket"
        call = shlex.join([sys.executable, "-IS", script, "call", address])
        Path(folder, "asktell").write_text(f'#!/bin/sh\nexec {call} "$@"\n')
        Path(folder, "asktell").chmod(0o755)
        serve = [sys.executable, "-I", script, "serve", address]
        with subprocess.Popen(serve, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as forker:
            assert forker.stdout.readline()
            yield folder
            forker.kill()


@pytest.fixture
def quick_command(own_folder, forking_folder, monkeypatch):
    """The command on the path is forked from a process that has its libraries loaded."""
    monkeypatch.setenv("PATH", forking_folder, prepend=os.pathsep)


@pytest.fixture(scope="session")
def server():
    # No test cuts the server's power.
    running = Server(require(find_binaries(), "PostgreSQL"), "-c fsync=off")
    yield running
    running.stop()
    shutil.rmtree(running.folder)


@pytest.fixture(params=["sqlite", "postgres"])
def storage(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "campaign.db")
    return request.getfixturevalue("server").new_database()


@pytest.fixture(params=["alt-plus", "alt", "ibba"])
def method(request):
    """Settings for each interval method, for an unconstrained problem with slopes under 3."""
    return {"method": request.param} | ({"lipschitz": [3]} if request.param == "ibba" else {})


@pytest.fixture
def slurm(tmp_path, monkeypatch, quick_command):
    """A stand-in, unless ASKTELL_TEST_SLURM says that a one-node Slurm is running here."""
    monkeypatch.setenv("POLL_SECONDS", "0.2")
    if os.environ.get("ASKTELL_TEST_SLURM"):
        return
    for name, option in (("sbatch", ""), ("scancel", "--cancel"), ("squeue", "--queue")):
        script = tmp_path / name
        script.write_text(
            f'#!/bin/sh\nexec "{sys.executable}" "{ROOT}/tests/sbatch.py" {option} "$@"'
        )
        script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
