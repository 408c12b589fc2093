"""Benchmarks. Run each from the checkout, as `python -m benchmarks.NAME`."""

import os

# One BLAS thread a process. This runs before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
