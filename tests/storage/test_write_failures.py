"""A write that fails says so, repeats the result, and can be tried again."""

import os
import resource
import shutil
import traceback
from pathlib import Path

import pytest

from asktell import ALTOptimizer, AskTellError, AskTellWarning, StorageError
from tests.postgres import PASSWORD, free_port
from tests.support import sql


def asked(storage):
    """Return a campaign with one pending trial."""
    opt = ALTOptimizer((2, 3), storage=storage)
    opt.ask()
    return opt


def assert_tell_fails(opt, why):
    """Assert that telling fails for the reason `why`, and that the error repeats the result."""
    with pytest.raises(
        StorageError, match=f"{why}.*NOT SAVED: trial=1, x=2.5, index=1, value=0.125"
    ):
        opt.tell(1, 0.125)


def assert_retry_succeeds(opt, storage):
    """Assert that the trial is still pending, and that telling it now succeeds."""
    assert [trial.state for trial in opt.trials] == ["pending"]
    opt.tell(1, 0.125)
    assert ALTOptimizer.load(storage).trials == opt.trials
    assert opt.best.value == 0.125


def test_no_room_on_disk():
    opt = asked("c.db")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        assert_tell_fails(opt, "cannot write")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_retry_succeeds(opt, "c.db")


def test_a_read_only_file():
    def set_write_version(version):
        # Permissions do not bind root. SQLite opens a file of an unknown write version read-only.
        with Path("c.db").open("r+b") as file:
            file.seek(18)
            file.write(bytes([version]))

    asked("c.db").close()
    set_write_version(3)
    opt = ALTOptimizer.load("c.db")
    assert_tell_fails(opt, "readonly")
    set_write_version(1)
    assert_retry_succeeds(opt, "c.db")


def test_a_deleted_file():
    opt = asked("c.db")
    shutil.copy("c.db", "copy.db")
    Path("c.db").unlink()
    assert_tell_fails(opt, "deleted")
    with pytest.warns(AskTellWarning, match="as last seen"):
        assert len(opt.trials) == 1
    assert not Path("c.db").exists()
    shutil.copy("copy.db", "c.db")
    assert_retry_succeeds(opt, "c.db")


@pytest.mark.parametrize("put", [os.replace, shutil.copy])
@pytest.mark.parametrize("other", ["another campaign", "an older backup"])
def test_a_replaced_file(put, other):
    opt = ALTOptimizer((2, 3), storage="c.db")
    if other == "an older backup":
        shutil.copy("c.db", "other.db")
    else:
        asked("other.db").close()
    opt.ask()
    shutil.copy("c.db", "right.db")
    wrong = Path("other.db").read_bytes()
    put("other.db", "c.db")
    assert_tell_fails(opt, "replaced")
    assert_tell_fails(opt, "replaced")
    assert Path("c.db").read_bytes() == wrong
    shutil.copy("right.db", "c.db")
    assert_retry_succeeds(opt, "c.db")


def test_a_server_that_is_down(server):
    url = server.new_database()
    opt = asked(url)
    server.stop()
    try:
        assert_tell_fails(opt, "cannot write")
    finally:
        server.start()
    assert_retry_succeeds(opt, url)


def test_a_dropped_connection_goes_unnoticed(server):
    url = server.new_database()
    opt = asked(url)
    server.stop()
    server.start()
    assert_retry_succeeds(opt, url)


def test_a_read_only_server(server):
    url = server.new_database()
    asked(url).close()
    alter = f"ALTER DATABASE {url.rsplit('/', 1)[1]} SET default_transaction_read_only ="
    sql(server.url("postgres"), f"{alter} on")
    opt = ALTOptimizer.load(url)
    assert_tell_fails(opt, "read-only")
    sql(server.url("postgres"), f"{alter} off")
    assert_retry_succeeds(opt, url)


def test_passwords_are_never_shown(server):
    url = server.new_database()
    in_query = url.replace(f":{PASSWORD}", "") + f"?password={PASSWORD}"
    assert PASSWORD not in repr(asked(url)) + repr(asked(in_query))
    for bad in (
        url + "_missing",
        in_query + "x",
        url.replace(str(server.port), str(free_port())),
        url.replace(str(server.port), "port"),
        url.replace("lab:", "lab:p@"),
        url.replace("://", ":/"),
        Path(url),
        f"host=127.0.0.1 password={PASSWORD}",
    ):
        with pytest.raises(AskTellError) as error:
            ALTOptimizer.load(bad)
        assert PASSWORD not in "".join(traceback.format_exception(error.value))
