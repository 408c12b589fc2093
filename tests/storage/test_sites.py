"""Databases configured as real sites run them, and their URLs as people write them."""

import os
import pickle
import shutil
import socket
import sqlite3
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import pytest
import sqlalchemy as sa

from asktell import ALTOptimizer, AskTellError, AskTellWarning, InvalidArgumentError
from tests.postgres import PASSWORD, free_port, require
from tests.support import asktell, drive, sql, wait_until


def backup():
    """Copy the one database file, and return the trials in the copy."""
    shutil.copy("c.db", "copy.db")
    with ALTOptimizer.load("copy.db") as copy:
        return copy.trials


@pytest.mark.parametrize("reopen", [False, True])
def test_wal_mode_is_switched_off_again(reopen):
    opt = ALTOptimizer((0, 1), storage="c.db")
    assert sql("c.db", "PRAGMA journal_mode = WAL") == [("wal",)]
    if reopen:
        ALTOptimizer.load("c.db")
    else:
        opt.add(0.5, 1.0)
    assert sql("c.db", "PRAGMA journal_mode") == [("delete",)]
    assert backup() == opt.trials


def test_the_one_file_is_whole_while_another_tool_holds_it_in_wal_mode():
    opt = ALTOptimizer((0, 1), storage="c.db")
    with closing(sqlite3.connect("c.db", isolation_level=None)) as tool:
        tool.executescript("PRAGMA journal_mode = WAL; SELECT * FROM trials")
        for x in (0.1, 0.2):
            opt.add(x, 1.0)
            # Closing the file in this process would drop the tool's locks.
            subprocess.run(["cp", "c.db", f"{x}.db"], check=True)
            assert ALTOptimizer.load(f"{x}.db").trials == opt.trials
        tool.execute("BEGIN")
        tool.execute("SELECT * FROM trials").fetchall()
        with pytest.warns(AskTellWarning, match="one file would miss"):
            opt.add(0.3, 1.0)
    opt.add(0.4, 1.0)
    assert sql("c.db", "PRAGMA journal_mode") == [("delete",)]
    assert len(backup()) == 4


def test_another_programs_database_keeps_its_wal_mode():
    sql("c.db", "CREATE TABLE t (a)")
    sql("c.db", "PRAGMA journal_mode = WAL")
    with pytest.raises(AskTellError, match="not an asktell database"):
        ALTOptimizer((0, 1), storage="c.db")
    assert sql("c.db", "PRAGMA journal_mode") == [("wal",)]


@pytest.mark.parametrize("name", ["u?1.db", "u?", "u?a=1.db", "u?timeout=5&1.db", "u?timeout="])
def test_a_sqlite_url_never_loses_part_of_its_name(name, tmp_path):
    with pytest.raises(InvalidArgumentError, match="plain path"):
        ALTOptimizer((0, 1), storage=f"sqlite:///{name}")
    assert not list(tmp_path.iterdir())
    ALTOptimizer((0, 1), storage="sqlite:///a#b@c:d.db?timeout=5").close()
    assert [path.name for path in tmp_path.iterdir()] == ["a#b@c:d.db"]


@pytest.mark.parametrize("password", ["p@ssw0rd?x", "p@ssw0rd?x=1", "ssw0rd/x#y", "a:ssw0rd b&c"])
def test_a_password_with_awkward_signs_works_and_never_shows(password, server):
    admin = server.new_database()
    name = admin.rsplit("/", 1)[1]
    place = admin.rsplit("@", 1)[1]
    sql(admin, f"CREATE ROLE {name} SUPERUSER LOGIN PASSWORD '{password}'")
    coded = quote(password, safe="")
    for url in (
        f"postgresql://{name}:{password}@{place}",
        f"postgresql+psycopg2://{name}:{coded}@{place}",
        f"postgresql://{place}?user={name}&password={password.replace('&', '%26')}",
    ):
        assert "ssw0rd" not in repr(pickle.loads(pickle.dumps(ALTOptimizer((0, 1), storage=url))))
        for bad in (url.replace(name, "nobody", 1), url.replace(f":{server.port}", ":port")):
            with pytest.raises(AskTellError) as error:
                ALTOptimizer.load(bad)
            assert "ssw0rd" not in "".join(traceback.format_exception(error.value))
    assert "ssw0rd" not in asktell("status", "c.db", url, status=2).stderr
    assert "ssw0rd" not in asktell(f"postgres://{name}:{password}@{place}", status=2).stderr


def test_several_hosts_and_a_socket_folder(server):
    name = server.new_database().rsplit("/", 1)[1]
    login = f"lab:{PASSWORD}"
    dead = f"127.0.0.1:{free_port()}"
    live = f"127.0.0.1:{server.port}"
    folder = quote(str(server.folder), safe="")
    urls = [
        f"postgresql://{login}@{dead},{live}/{name}?target_session_attrs=read-write",
        f"postgres://{login}@[::1]:{free_port()},{live}/{name}",
        f"postgresql://{login}@/{name}?host={dead}&host={live}",
        f"postgresql://{login}@{folder}:{server.port}/{name}",
        f"postgresql://{login}@/{name}?host={server.folder}&port={server.port}",
        sa.URL.create("postgresql", "lab", PASSWORD, str(server.folder), server.port, name),
    ]
    for count, url in enumerate(urls, 1):
        opt = pickle.loads(pickle.dumps(ALTOptimizer((0, 1), storage=url)))
        assert opt.add(0.5, 1.0).id == count
        assert PASSWORD not in repr(opt)


@pytest.fixture
def pooler(server):
    """PgBouncer in transaction mode, which shares two server connections among all clients."""
    program = require(shutil.which("pgbouncer", path=f"{os.defpath}:/usr/sbin"), "PgBouncer")
    port = free_port()
    (server.folder / "users").write_text(f'"lab" "{PASSWORD}"\n')
    (server.folder / "pool.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={server.port}\n[pgbouncer]\n"
        f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\n"
        "default_pool_size = 2\nserver_round_robin = 1\n"
    )

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([program, "-q", "pool.ini"], cwd=server.folder, user=server.user) as pool:
        try:
            wait_until(listens)
            yield server.new_database().replace(f":{server.port}/", f":{port}/")
        finally:
            pool.terminate()


def test_pgbouncer_in_transaction_mode(pooler):
    def work(_):
        with ALTOptimizer((0, 1), r=50, method="alt-plus", storage=pooler) as opt:
            for _ in range(12):
                opt.tell(1.0, trial=opt.ask_batch(1)[0])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert len({trial.x for trial in ALTOptimizer.load(pooler).trials if trial.value}) == 48


@pytest.mark.parametrize("style", ["SQL, DMY", "German", "Postgres, MDY"])
def test_any_date_style(style, server):
    url = server.new_database()
    sql(url, f"ALTER DATABASE {url.rsplit('/', 1)[1]} SET DateStyle = '{style}'")
    opt = drive(ALTOptimizer((0, 1), max_trials=3, storage=url), abs)
    assert ALTOptimizer.load(url).trials == opt.trials
    assert len(opt.history) == 7


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1251", "EUC_JP"])
def test_any_text_in_any_encoding(encoding, server):
    url = server.new_database(f"TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'")
    text = "\u201cé\u201d Ж 温度 ¥ \U0001f525 \\N{U+0041}"
    opt = ALTOptimizer((0, 1), constraints=[f"{text} <= 1 Ω"], storage=url, name=text, x_unit=text)
    opt.fail(opt.ask_batch(1)[0], text)
    opt.add(0.5, {text: 2}, note=text)
    again = ALTOptimizer.load(url, text)
    assert (again.trials, again.settings) == (opt.trials, opt.settings)
    if encoding == "LATIN1":
        assert sql(url, "SELECT reason FROM trials WHERE id = 1")[0][0].startswith("\\N{U+201C}é")


def test_an_extensions_tables_do_not_make_a_database_foreign(server):
    url = server.new_database()
    sql(url, "CREATE EXTENSION pg_stat_statements")
    assert ALTOptimizer((0, 1), storage=url).ask() == 0.5


FREEZES = """
import sys, asktell, asktell.storage._postgres
asktell.storage._postgres.FROZEN_SECONDS = 1

class Freezing:
    def __float__(self):
        print(flush=True)
        sys.stdin.read()
        return 1.5

asktell.ALTOptimizer.load(sys.argv[1]).add(0.25, Freezing())
"""


def test_a_client_frozen_inside_a_write_loses_its_lock(server):
    url = server.new_database()
    opt = ALTOptimizer((0, 1), storage=url)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", FREEZES, url], text=True, **pipes) as frozen:
        frozen.stdout.readline()
        opt.add(0.5, 1.0)
        assert "NOT SAVED: x=0.25" in frozen.communicate(timeout=60)[1]
    assert [trial.x for trial in opt.trials] == [0.5]
