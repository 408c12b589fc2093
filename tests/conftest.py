import os
import shutil
import signal
import sysconfig

import pytest
from hypothesis import HealthCheck, settings

from tests.postgres import Server, find_binaries, require

# Small matrices gain nothing from threads, and test workers would fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, with the installed command on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ASKTELL_STORAGE", raising=False)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.fixture(scope="session")
def server():
    running = Server(require(find_binaries(), "PostgreSQL"))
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
