"""The reactor on Slurm jobs that dask-jobqueue starts. Only this process opens the database.

For PBS or LSF, use PBSCluster or LSFCluster. Needs: pip install ".[dask]" dask-jobqueue

    python examples/jobqueue.py INTERFACE [LIFETIME]    # the nodes' network, such as ib0; 55m
"""

import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster
from reactor import campaign, report

import asktell

JOBS = 2
LIFETIME = sys.argv[2] if len(sys.argv) > 2 else "55m"
command = [sys.executable, Path(__file__).with_name("reactor.py").resolve(), "--at", "{x}"]

if __name__ == "__main__":
    with SLURMCluster(
        cores=1,
        memory="1GB",
        walltime="01:00:00",
        interface=sys.argv[1],
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
        # A worker leaves before its job's wall time. Its trial starts again on another.
        worker_extra_args=["--dashboard-address", "127.0.0.1:0", "--lifetime", LIFETIME],
    ) as cluster:
        # Unlike scale, this replaces the jobs that have ended.
        cluster.adapt(minimum_jobs=JOBS, maximum_jobs=JOBS)
        with cluster.get_client() as client, campaign("jobqueue.db") as opt:
            asktell.run(opt, command, executor=client.get_executor(), workers=JOBS, progress=True)
            report(opt)
