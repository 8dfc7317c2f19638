"""Measurements of speed, memory and accuracy. Run one with `python -m benchmarks.NAME` from the checkout."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
