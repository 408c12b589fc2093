"""A real PostgreSQL server of the tests' own, on loopback."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

PASSWORD = "s3cret-Pw"


def find_binaries():
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].resolve().parent if found else None


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def require(found, what):
    """CI has every program. Elsewhere, a test that lacks one is skipped."""
    if not found:
        if os.environ.get("ASKTELL_REQUIRE_ALL"):
            pytest.fail(f"{what} is required, and was not found")
        pytest.skip(f"{what} is not installed")
    return found


class Server:
    def __init__(self, binaries, options=""):
        self.options = options
        self.binaries, self.port, self.numbers = binaries, free_port(), itertools.count()
        self.folder = Path(tempfile.mkdtemp(prefix="asktell-pg-"))
        (self.folder / "password").write_text(PASSWORD)
        # PostgreSQL refuses to run as root.
        self.user = "nobody" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self.call(
            "initdb", "-U", "lab", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "-N"
        )
        self.start()

    def call(self, program, *arguments):
        command = [self.binaries / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} -c timezone=Asia/Tokyo -N 300"
        self.call("pg_ctl", "-w", "-l", "log", "-o", f"{options} {self.options}", "start")

    def stop(self):
        self.call("pg_ctl", "-w", "-m", "fast", "stop")

    def url(self, database):
        return f"postgresql://lab:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        name = f"test{next(self.numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)
