"""ask --folders and tell --from can be repeated, and run by several processes at once."""

import shutil
import subprocess
from pathlib import Path

import pytest

from asktell import ALTOptimizer
from tests.study.support import beam, is_measured_correctly, write_beam
from tests.support import asktell


def fill(count, status=0):
    done = asktell("ask", "study.toml", "--fill", count, "--folders", "runs", status=status)
    return done.stdout.split()


def run(folder):
    subprocess.run([f"{folder}/asktell-run.sh"])


def tell(source, *options, **keywords):
    return asktell("tell", "study.toml", "--from", source, *options, **keywords)


@pytest.fixture
def folder():
    write_beam()
    (only,) = fill(1)
    return only


def test_pending_trials_are_topped_up_and_read_as_the_runner_would():
    write_beam()
    assert fill(2) == ["runs/trial-1", "runs/trial-2"]
    assert fill(2, status=4) == []
    run("runs/trial-2")
    tell("runs/trial-2")
    assert fill(2) == ["runs/trial-3"]
    assert is_measured_correctly(beam().trials[1])


def test_a_crash_before_the_folder_is_written_loses_no_trial(folder):
    shutil.rmtree(folder)
    assert fill(1) == [folder]
    assert len(beam().trials) == 1


def test_telling_twice_changes_nothing(folder):
    run(folder)
    tell(folder)
    history = beam().history
    tell(folder)
    assert beam().history == history


def test_several_processes_at_once(quick_command, storage):
    write_beam(top=f"storage = '{storage}'")

    def together(commands):
        started = [
            subprocess.Popen(["asktell", *words], stdout=subprocess.PIPE, text=True)
            for words in commands
        ]
        printed = [word for process in started for word in process.communicate()[0].split()]
        return printed, {process.returncode for process in started}

    folders, statuses = together([["ask", "study.toml", "--fill", "3", "--folders", "runs"]] * 4)
    assert sorted(folders) == [f"runs/trial-{k}" for k in (1, 2, 3)]
    assert statuses <= {0, 4}
    for each in folders:
        run(each)
    _, statuses = together(["tell", "study.toml", "--from", each] for each in folders * 2)
    assert statuses == {0}
    assert [is_measured_correctly(trial) for trial in beam().trials] == [True] * 3


def test_a_crash_of_the_simulator_fails_its_trial(folder):
    Path(folder, "beam.py").write_text("raise SystemExit('mesh is inside out')")
    run(folder)
    tell(folder)
    assert beam().trials[0].reason == "exit status 1: mesh is inside out"


def test_a_job_that_was_stopped_releases_its_trial(folder):
    Path(folder, "beam.py").write_text("import os; os.kill(os.getpid(), 15)")
    run(folder)
    assert "is released" in tell(folder, status=1).stderr
    assert beam().trials[0].state == "discarded"


def test_a_job_that_is_still_running_is_not_read(folder):
    run(folder)
    Path(folder, ".asktell-status").write_text("running")
    assert "still running" in tell(folder, status=1).stderr
    assert beam().trials[0].state == "pending"


def test_a_job_that_has_not_run_does_not_fail_its_trial():
    write_beam(("mass = { pattern", 'mass = { file = "out.csv", pattern'))
    (folder,) = fill(1)
    assert "no output yet" in tell(folder, status=1).stderr
    assert beam().trials[0].state == "pending"


def test_a_folder_of_another_campaign_is_refused(folder):
    run(folder)
    Path("study.db").unlink()
    asktell("ask", "study.toml")
    assert "another campaign" in tell(folder, status=1).stderr
    assert beam().trials[0].state == "pending"


def test_a_log_a_json_file_or_a_pipe_serves_too():
    asktell("init", "c.db", "--bounds", 0, 1, "--objective-label", "drag")
    asktell("ask", "c.db", "--batch", 3)
    Path("job.log").write_text("step 7: drag = 1.5\n")
    Path("job.json").write_text('{"drag": 2.5}')
    asktell("tell", "c.db", "--from", "job.log", "--trial", 1)
    asktell("tell", "c.db", "--from", "job.json", "--trial", 2)
    asktell("tell", "c.db", "--from", "-", input="drag = 3.5\n")
    assert [trial.value for trial in ALTOptimizer.load("c.db").trials] == [1.5, 2.5, 3.5]
