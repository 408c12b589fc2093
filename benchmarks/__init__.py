"""Benchmarks of asktell. `python -m benchmarks` lists them.

Each module at this level is one benchmark. `problems` has the test problems, and `support` the code
that the benchmarks share. docs/benchmarks.md has the results.
"""

import os

# One BLAS thread a process. This runs before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
