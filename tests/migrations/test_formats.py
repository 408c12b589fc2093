"""Campaigns stored in every format open whole, on both databases."""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.script import ScriptDirectory

import asktell.migrations
from asktell import ALTOptimizer, Choice, Constraint, Match, Objective, Variable
from asktell.storage._location import database_at
from asktell.storage._schema import migrate
from asktell.storage._tables import FORMATS, metadata
from benchmarks.problems.univariate_published import PROBLEM_6
from benchmarks.support.univariate_runs import finish
from tests.support import ROOT, points, sql
from tests.support import asktell as command

DATA = ROOT / "tests" / "data"


def restore(sample, storage):
    """Put a sample in place, in its own format."""
    if "://" not in storage:
        shutil.copy(DATA / sample, storage)
        return
    shutil.copy(DATA / sample, "sample.db")
    ((version,),) = sql("sample.db", "SELECT * FROM asktell_version")
    with closing(database_at(storage)) as database, database.transaction(write=True) as connection:
        migrate(connection, version)
        (tables := sa.MetaData()).reflect(connection)
        for table in tables.sorted_tables:
            names = table.c.keys()
            rows = sql("sample.db", f"SELECT {', '.join(names)} FROM {table.name}")
            if rows and table.name != "asktell_version":
                connection.execute(table.insert(), [dict(zip(names, r, strict=True)) for r in rows])
        connection.exec_driver_sql("SELECT setval('campaigns_id_seq', 100)")


def test_the_revisions_build_the_tables(storage):
    scripts = ScriptDirectory(str(Path(asktell.migrations.__file__).parent))
    assert tuple(script.revision for script in scripts.walk_revisions())[::-1] == FORMATS
    ALTOptimizer((0, 1), storage=storage)
    with closing(database_at(storage)) as database, database.transaction(write=False) as connection:
        for table in metadata.tables.values():
            columns = sa.inspect(connection).get_columns(table.name)
            found = {(column["name"], column["nullable"]) for column in columns}
            assert found == {(column.name, column.nullable) for column in table.c}


@pytest.mark.parametrize("version", FORMATS)
def test_a_sample_of_each_format_opens_whole(version, storage):
    restore(f"format-{version}.db", storage)
    opt = ALTOptimizer.load(storage, name="oven")
    assert [(t.x, t.state, t.index, t.value, t.reason) for t in opt.trials] == [
        (150, "complete", 1, 263.5, ""),
        (249.5, "complete", 3, 0.1 + 0.2, ""),
        (200, "failed", None, None, "cracked"),
        (175, "discarded", None, None, "released"),
        (225, "pending", None, None, ""),
        (240, "discarded", 2, 1.5, ""),
    ]
    assert [event.value for event in opt.history if event.trial == 2] == [None, -1e9, 0.1 + 0.2]
    assert (opt.settings.step, opt.settings.x_unit, opt.ask()) == (0.5, "°C", 225)
    assert opt.trials[1].measured == {opt.settings.objective_label: 0.1 + 0.2}
    assert opt.settings.seed == 0
    assert opt.trials[1].held == opt.settings.constraints
    assert len(finish(ALTOptimizer.load(storage), PROBLEM_6).trials) == 74
    if version != FORMATS[-1]:
        on_server = "://" in storage
        where = storage if on_server else f"{storage}.{version}.bak"
        prefix = f"backup_{version}_" * on_server
        assert sql(where, f"SELECT version_num FROM {prefix}asktell_version") == [(version,)]
        assert (263.5,) in sql(where, f"SELECT value FROM {prefix}trials")


def test_format_0005_holds_a_start_a_scope_and_rules(storage):
    restore("format-0005.db", storage)
    opt = ALTOptimizer.load(storage, name="design")
    assert repr(opt.settings.start) == "{'width': 0.30000000000000004, 'ribs': 3, 'metal': 'Al'}"
    assert opt.settings.scope == "local"
    assert [trial.rule for trial in opt.trials] == ["added", "queued"]
    assert ALTOptimizer.load(storage, name="guess").settings.start == 2.5


def test_a_campaign_from_before_0005_is_global_with_no_start_and_no_rules(storage):
    restore("format-0004.db", storage)
    opt = ALTOptimizer.load(storage, name="seeded")
    assert opt.settings.start is None
    assert opt.settings.scope == "global"
    assert {trial.rule for trial in opt.trials} == {""}


@pytest.mark.parametrize("version", FORMATS[3:])
def test_formats_from_0004_hold_a_seed_readings_aims_and_spaces(version, storage):
    restore(f"format-{version}.db", storage)
    opt = ALTOptimizer.load(storage, name="seeded")
    assert (opt.settings.method, opt.settings.seed, opt.best.x) == ("guided", 2**31 - 1, 0.25)
    one, two, three = opt.trials
    told = one.sd, two.replicates, three.bounds
    assert [each["objective"] for each in told] == [0.25, (2, 3, 4), ">"]
    fit, both = (ALTOptimizer.load(storage, name=name) for name in ("fit", "both"))
    assert fit.settings.match == {"c": Match([1, 2], sd=0.5, at=[0, 1], unit="A")}
    assert (fit.best.value, fit.best.measured["c"]) == (4, [1, 5])
    assert both.settings.objectives == {
        "yield": Objective("max", unit="%"),
        "cost": Objective("min"),
    }
    space = ALTOptimizer.load(storage, name="space")
    assert list(space.settings.candidates) == [{"salt": "A", "n": 1}, {"salt": "B", "n": 3}]
    assert space.settings.variables == {
        "salt": Choice({"A": {"size": 1.5}, "B": {"size": 2}}),
        "on": Choice([True, False], given=True),
        "rpm": Variable(1, 9, when="on"),
        "n": Variable(1, 3, step=1),
    }
    assert space.best.x == {"salt": "A", "on": False, "rpm": None, "n": 1}


@pytest.mark.parametrize("version", FORMATS[1:3])
def test_what_an_earlier_release_did_can_be_undone(version):
    restore(f"format-{version}.db", "c.db")
    opt = ALTOptimizer.load("c.db", name="oven")
    assert opt.trials[5].state == "discarded"
    command("loop", "c.db", "--name", "oven", input="undo\nyes\nquit\n")
    assert (opt.trials[5].state, opt.trials[5].index, opt.trials[5].value) == ("complete", 2, 1.5)


@pytest.mark.parametrize("version", FORMATS[2:])
def test_formats_from_0003_hold_variables_measurements_and_a_queue(version, storage):
    restore(f"format-{version}.db", storage)
    opt = ALTOptimizer.load(storage, name="rig")
    assert opt.settings.variables == {
        "passes": Variable(1, 8, step=1),
        "pressure": Variable(2, 2, unit="bar"),
        "catalyst": Choice(["Pd"]),
    }
    assert opt.settings.constraints[1] == Constraint("pH", "<=", 8, low=6, low_relation="<")
    assert repr(opt.best.x) == "{'passes': 1, 'pressure': 2.0, 'catalyst': 'Pd'}"
    assert opt.best.measured == {"sealed": True, "pH": 7.1, "yield": 61.5, "minutes": 42}
    assert (opt.best.note, opt.settings.target, opt.queued[0]["passes"]) == ("new batch", 90, 5)
    assert [(t.state, t.outside) for t in opt.trials[1:]] == [
        ("unknown", False),
        ("complete", True),
    ]


@pytest.mark.parametrize("method", ["alt-plus", "alt", "ibba"])
def test_a_half_done_campaign_goes_on_with_the_points_that_the_release_asked(method, storage):
    restore("half-done-0002.db", storage)
    opt = ALTOptimizer.load(storage, name=method)
    while not opt.done:
        index, value = PROBLEM_6.evaluate(x := opt.ask())
        if 2.0 < x < 2.4:
            opt.fail(opt.pending[0])
        else:
            opt.tell(index, (250 + value, 2 - value, -value)[index - 1], trial=opt.pending[0])
    assert points(opt) == json.loads((DATA / "half-done-points.json").read_text())[method]


def test_users_queries_views_and_indexes_outlast_the_migration(storage):
    restore("half-done-0002.db", storage)
    sql(storage, "CREATE VIEW good AS SELECT id, x, value FROM trials WHERE stage = 3")
    sql(storage, "CREATE INDEX by_x ON trials (x)")
    tables = ("campaigns", "stages", "trials", "events", "good")
    before = {name: sql(storage, f"SELECT * FROM {name} ORDER BY 1, 2") for name in tables}
    opt = ALTOptimizer.load(storage, name="alt")
    for name, rows in before.items():
        after = sql(storage, f"SELECT * FROM {name} ORDER BY 1, 2")
        assert repr([row[: len(rows[0])] for row in after]) == repr(rows)
    sql(storage, "DROP INDEX by_x")

    opt.reconfigure(constraints=["stress <= 240", "flow >= 2"])
    assert sql(storage, "SELECT count(*) FROM trials WHERE campaign_id = 2 AND stage = 3") == [(0,)]
    assert opt.best is None and "unknown" in {trial.state for trial in opt.trials}


def test_settings_that_the_release_misread_still_resume():
    restore("format-0002.db", "c.db")
    sql("c.db", "UPDATE campaigns SET step = 0.10000000149011612 WHERE name = 'oven'")
    sql("c.db", "UPDATE stages SET name = '6 < pH', threshold = 8 WHERE name = 'stress'")
    opt = ALTOptimizer.load("c.db", "oven")
    constraints = ["6 < pH <= 8", opt.settings.constraints[1]]
    again = ALTOptimizer(step=0.1, constraints=constraints, storage="c.db", name="oven")
    assert again.settings == opt.settings


def test_a_kill_during_the_backup_leaves_nothing_under_its_name():
    restore("format-0003.db", "c.db")
    killed_on_the_way = """
import os, sqlite3, asktell

connect = sqlite3.connect

def connect_and_die(target, **options):
    connection = connect(target, **options)
    if "c.db." in str(target):
        os._exit(9)
    return connection

sqlite3.connect = connect_and_die
asktell.ALTOptimizer.load("c.db")
"""
    assert subprocess.run([sys.executable, "-c", killed_on_the_way]).returncode == 9
    assert not list(Path().glob("*.bak"))
    command("upgrade", "c.db")
    assert sorted(path.name for path in Path().iterdir()) == ["c.db", "c.db.0003.bak"]
    assert sql("c.db.0003.bak", "SELECT count(*) FROM trials") == sql(
        "c.db", "SELECT count(*) FROM trials"
    )
