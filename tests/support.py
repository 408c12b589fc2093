"""Helpers that several test files use."""

import json
import sqlite3
import subprocess
import time
from contextlib import closing
from pathlib import Path

import psycopg
from click.testing import CliRunner

from asktell._cli.base import cli

ROOT = Path(__file__).parent.parent


def drive(opt, function, limit=5000):
    """Run to the end. The function gives an objective value, (index, value), or None to fail."""
    for _ in range(limit):
        if opt.done:
            return opt
        result = function(opt.ask())
        if result is None:
            opt.fail()
        else:
            opt.tell(*(result if isinstance(result, tuple) else ("objective", result)))
    raise AssertionError(f"the search did not end in {limit} trials")


def points(opt):
    return [trial.x for trial in opt.trials]


def facts(opt):
    """The trials without their times, and with floats compared bit for bit."""
    return [repr((t, t.asked_x, t.held, t.outside)) for t in opt.trials]


def sql(storage, statement):
    if "://" in str(storage):
        with psycopg.connect(storage, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []
    with closing(sqlite3.connect(storage, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def asktell(*arguments, status=0, input=None):
    """Run the command in this process, which is much quicker than starting one."""
    words = list(map(str, arguments))
    done = CliRunner().invoke(cli, words, input, catch_exceptions=False, prog_name="asktell")
    assert done.exit_code == status, done.stderr
    return done


def installed(*arguments, status=0, **options):
    """Run the installed command."""
    command = ["asktell", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def asktell_json(*arguments, **options):
    return json.loads(asktell(*arguments, "--json", **options).stdout)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the awaited condition never came true"
        time.sleep(0.02)
    return result
