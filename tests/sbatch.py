"""Stands in for sbatch, squeue and scancel: runs the script with bash, in the background."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

if sys.argv[1] == "--cancel":
    with suppress(ProcessLookupError):
        os.killpg(int(sys.argv[2]), signal.SIGTERM)
    sys.exit()
if sys.argv[1] == "--queue":
    print(os.environ["JOB_TIME"] if sys.argv[-1].endswith("%l") else "(null)")
    sys.exit()

options = list(takewhile(lambda word: word.startswith("--"), sys.argv[1:]))
script, *arguments = sys.argv[1 + len(options) :]
text = Path(script).read_text()
given = dict(option.split("=", 1) for option in options)
os.environ["SLURM_JOB_NAME"] = given.get("--job-name", "unnamed")
os.environ["JOB_TIME"] = given.get("--time", "4:00:00")
# Like Slurm, run a copy: dask-jobqueue deletes its script at once.
(copy := Path(f"job-{os.getpid()}.sh").absolute()).write_text(text)
array = re.search(r"--array=1-(\d+)%(\d+)", " ".join([*options, text]))
count, at_once = array.groups() if array else ("1", "1")
tasks = f'seq {count} | xargs -P {at_once} -I TASK bash "$@"'
with Path(f"slurm-{os.getpid()}.out").open("w") as log:
    job = subprocess.Popen(
        ["sh", "-c", tasks, "sh", copy, *arguments], stdout=log, stderr=log, start_new_session=True
    )
print("Submitted batch job", job.pid)
