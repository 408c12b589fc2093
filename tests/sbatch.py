"""Stands in for Slurm's sbatch and scancel: runs the script with bash, in the background."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

if sys.argv[1] == "--cancel":
    with suppress(ProcessLookupError):
        os.killpg(int(sys.argv[2]), signal.SIGTERM)
    sys.exit()

options = [word for word in sys.argv[1:] if word.startswith("--array")]
script, *arguments = sys.argv[1 + len(options) :]
text = Path(script).read_text()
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
