"""The runner on a real Dask cluster, on loopback."""

import signal
from pathlib import Path

import dask
import psutil
import pytest
from distributed import LocalCluster

import asktell
from asktell import ALTOptimizer, AskTellWarning
from tests.run.test_run import HANGS, all_gone, shell, start, started, states
from tests.support import wait_until

PLACES = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(params=[3, 0], ids=["dask reschedules", "dask gives up"])
def cluster(request):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": request.param}),
        LocalCluster(n_workers=2, threads_per_worker=1, **PLACES) as running,
    ):
        yield running


def test_a_cluster_with_no_workers_is_not_waited_for_in_silence(monkeypatch):
    monkeypatch.setattr("asktell._run.cluster.CHECK_SECONDS", 0.0)
    with (
        LocalCluster(n_workers=0, **PLACES) as cluster,
        cluster.get_client() as client,
        pytest.raises(AskTellWarning, match="no workers"),
    ):
        asktell.run(ALTOptimizer((0, 1)), abs, executor=client.get_executor())


@pytest.mark.slow
def test_a_trial_that_outlives_its_workers_again_and_again_is_reported_and_ends(monkeypatch):
    monkeypatch.setattr("asktell._run.driver._MAX_STARTS", 2)
    opt = ALTOptimizer((0, 1), method="alt-plus", max_trials=1)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 100}),
        LocalCluster(n_workers=1, threads_per_worker=1, **PLACES) as cluster,
        cluster.get_client() as client,
        pytest.warns(AskTellWarning, match="trial 1"),
    ):
        script = shell("sleep 1; kill -9 $PPID")
        asktell.run(opt, script, executor=client.get_executor(), give_up_after=0)
    assert states(opt) == ["failed"]
    assert "outlasted 2" in opt.trials[0].reason


@pytest.mark.slow
def test_a_lost_worker_is_not_a_failed_point(cluster):
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    runner = start(HANGS, "--dask", cluster.scheduler_address, "--give-up-after", 0)
    pids = started(2)
    psutil.Process(pids[0]).parent().kill()
    wait_until(lambda: all_gone(pids[:2]))
    Path("go").touch()
    assert runner.wait(120) == 0
    assert set(states(opt)) == {"complete"}
    assert opt.best.x == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("cluster", [3], indirect=True)
def test_ctrl_c_ends_the_commands_on_the_workers(cluster):
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    runner = start(HANGS, "--dask", cluster.scheduler_address)
    pids = started(2)
    runner.send_signal(signal.SIGINT)
    assert runner.wait(60) == 130
    assert states(opt) == ["discarded"] * 2
    assert wait_until(lambda: all_gone(pids))


@pytest.mark.slow
@pytest.mark.parametrize("cluster", [3], indirect=True)
def test_a_scheduler_that_goes_away_fails_no_point(cluster, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "2s")
    opt = ALTOptimizer((0, 1), method="alt-plus", storage="c.db")
    runner = start(HANGS, "--dask", cluster.scheduler_address, "--give-up-after", 0)
    started(2)
    cluster.close()
    assert runner.wait(120) == 1
    assert states(opt) == ["discarded"] * 2
