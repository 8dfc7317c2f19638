import os

# As in the command itself; it must be set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
