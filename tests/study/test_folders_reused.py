"""A trial's folder that is run again, copied or read again gives that trial's own result."""

import shutil
from pathlib import Path

import pytest

from tests.study.support import beam, is_measured_correctly, write_beam
from tests.study.test_schedulers import fill, run, tell
from tests.support import asktell

OLD_TABLE = "step,stress\n1,99\n"
WRITES = 'open("out.csv", "w").write'


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def copy_without_times(folder, to):
    return shutil.copytree(folder, to, copy_function=shutil.copy)


def folder_that_keeps_an_old_table():
    write_beam()
    edit("case/beam.py", WRITES, "len")
    Path("case/out.csv").write_text(OLD_TABLE)
    return fill(1)[0]


def test_logs_in_the_template_do_not_pass_for_a_result():
    write_beam()
    Path("case/stdout.log").write_text("Mass: 77\n")
    Path("case/.asktell-status").write_text("0\n")
    tell(fill(1)[0], status=1)
    assert beam().trials[0].state == "pending"


def test_an_old_result_is_noticed_in_a_copy_that_is_then_run():
    copy = copy_without_times(folder_that_keeps_an_old_table(), "node")
    run(copy)
    tell(copy)
    assert "left from before" in beam().trials[0].reason


def test_an_old_result_is_not_read_from_a_copy_made_afterwards():
    folder = folder_that_keeps_an_old_table()
    run(folder)
    assert "same as in the template" in tell(copy_without_times(folder, "back"), status=1).stderr
    assert beam().trials[0].state == "pending"


def test_a_second_attempt_does_not_read_the_files_of_the_first():
    write_beam()
    # OpenFOAM, too, leaves an existing table as it is and chooses another name.
    free_name = 'open("out_0.csv" if __import__("os").path.exists("out.csv") else "out.csv", "w")'
    edit("case/beam.py", WRITES, f"{free_name}.write")
    (folder,) = fill(1)
    Path(folder, "out.csv").write_text(OLD_TABLE)
    Path(folder, ".asktell-status").write_text("running\n")
    run(folder)
    tell(folder)
    assert is_measured_correctly(beam().trials[0])


def test_a_log_in_a_folder_belongs_to_that_folders_trial():
    write_beam()
    first, _ = fill(2)
    run(first)
    assert "belongs to trial 1" in tell(f"{first}/stdout.log", "--trial", 2, status=1).stderr
    tell(f"{first}/stdout.log")
    assert is_measured_correctly(beam().trials[0])


def test_a_result_replaces_the_failure_that_a_wrong_declaration_caused():
    write_beam(('column = "stress"', 'column = "strain"'))
    (folder,) = fill(1)
    run(folder)
    tell(folder)
    assert beam().trials[0].state == "failed"
    write_beam()
    tell(folder)
    assert is_measured_correctly(beam().trials[0])
    assert beam().trials[0].reason == ""


def test_a_failure_that_a_person_has_recorded_stays():
    write_beam()
    (folder,) = fill(1)
    run(folder)
    asktell("fail", "study.toml", 1, "--reason", "the mesh is too coarse")
    tell(folder, status=1)
    assert beam().trials[0].state == "failed"


def test_the_way_of_reading_is_recorded_when_the_folder_is_read(storage):
    write_beam(top=f"storage = '{storage}'")
    first, second = fill(2)
    run(first)
    run(second)
    tell(first)
    edit("study.toml", 'column = "stress"', 'column = "stress", scale = 2')
    tell(second)
    said = "from trial 2 on: the outputs are read in another way"
    assert said in asktell("status", "study.toml").stdout


def test_a_result_that_all_folders_would_share_through_a_link_is_refused():
    write_beam(('"out.csv", column', '"post/out.csv", column'))
    Path("scratch").mkdir()
    Path("case/post").symlink_to("../scratch")
    done = asktell("ask", "study.toml", "--fill", 2, "--folders", "runs", status=1)
    assert "would all write post/out.csv" in done.stderr


@pytest.mark.parametrize(("root", "is_repeated"), [("runs", False), ("elsewhere", True)])
def test_a_trial_that_is_handed_out_again_is_named(root, is_repeated):
    write_beam()
    fill(1)
    said = asktell("ask", "study.toml", "--fill", 2, "--folders", root).stderr
    assert ("Trial 1 was handed out before" in said) is is_repeated
