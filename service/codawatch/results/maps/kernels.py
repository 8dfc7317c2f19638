"""Kernels, kept on disk under a digest of all that shapes them."""

import os
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from codawatch.config.recipes import digest
from codawatch.science.arrays import Floats
from codawatch.science.imaging.grid import Grid
from codawatch.science.imaging.transport import kernels

_VERSION = 2
_MOST_FILES = 64


def cached_kernels(
    folder: Path, grid: Grid, speed_km_s: float, free_paths_km: list[float], paths: list[tuple[Floats, float]]
) -> Floats:
    """For each mean free path, and each pair of ends and lapse time: K·ΔS in the cells and then outside the grid."""
    keys = [(*ends.round(4).ravel().tolist(), time_s) for ends, time_s in paths]
    path = folder / "kernels" / f"{digest([_VERSION, grid, speed_km_s, free_paths_km, keys])}.npy"
    shape = len(free_paths_km), len(paths), grid.size + 1
    with suppress(OSError, ValueError, EOFError):
        found: Floats = np.load(path)
        if found.shape == shape:
            os.utime(path)
            return found
    found, first_rows = np.empty(shape, np.float32), dict[tuple[float, ...], int]()
    for row, (ends, time_s) in enumerate(paths):
        if (first := first_rows.setdefault(keys[row], row)) < row:  # another component at the same places
            found[:, row] = found[:, first]
            continue
        for its, one in zip(found, kernels(grid, ends[0], ends[1], time_s, speed_km_s, free_paths_km), strict=True):
            its[row, :-1], its[row, -1] = one.cells, max(one.total_s - one.cells.sum(), 0)
    with suppress(OSError):  # a cache that cannot be written costs only time
        _save(path, found)
    return found


def _save(path: Path, found: Floats) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}.npy")
    np.save(draft, found)
    draft.replace(path)
    for old in sorted(path.parent.iterdir(), key=lambda one: -one.stat().st_mtime)[_MOST_FILES:]:
        old.unlink()
