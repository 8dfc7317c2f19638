"""From stations to places, and from many coda windows to two numbers for each path between places."""

import numpy as np
import scipy  # its submodules load on first use

from codawatch.science.arrays import Floats, Integers
from codawatch.science.imaging.grid import Grid

# Sensors are one place within this share of the network's extent, or within this distance in any case.
_SAME_PLACE_SHARE = 0.02
_SAME_PLACE_KM = 0.03


def merged_places(points_km: Floats) -> Floats:
    """The points, with those that a map cannot tell apart moved to their common middle."""
    if len(points_km) < 2:
        return points_km
    apart_km = _apart_km(points_km)[np.triu_indices(len(points_km), 1)]
    same_km = max(_SAME_PLACE_SHARE * apart_km.max(), _SAME_PLACE_KM)
    if apart_km.min() > same_km:  # as is usual, which spares loading SciPy's clustering
        return points_km
    tree = scipy.cluster.hierarchy.linkage(apart_km, "complete")
    groups = scipy.cluster.hierarchy.fcluster(tree, same_km, "distance")
    return np.array([points_km[groups == group].mean(axis=0) for group in groups])


def patch_widths_km(places_km: Floats, cell_km: float) -> Floats:
    """The σ of the patches that a network can tell apart: from a third of its spacing to half its extent."""
    apart_km = _apart_km(places_km)
    spacing_km = float(np.median(np.sort(apart_km, axis=1)[:, 1]))
    least_km = max(spacing_km / 3, cell_km)
    return np.geomspace(least_km, max(float(apart_km.max()) / 2, 2 * least_km), 7)


def ray_shares(grid: Grid, a: Floats, b: Floats) -> Floats:
    """The share of the straight path from `a` to `b` in each cell, and last outside the grid."""
    count = int(4 * np.linalg.norm(b - a) / grid.cell_km) + 1
    east, north = (a + np.outer((np.arange(count) + 0.5) / count, b - a)).T
    cells = grid.deposit(east, north, np.full(count, 1 / count))
    return np.append(cells, max(1 - cells.sum(), 0))


def path_summary(paths: Integers, lapse_s: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """A matrix that takes windows to each path's weighted mean, and to its trend with lapse time if it has several.

    With it come the errors of those numbers, which are independent, and whether each is a mean (1) or a trend (0).
    `paths` labels each window.
    """
    rows, spreads, means = [], [], list[float]()
    for path in np.unique(paths):
        weights = (paths == path) / errors**2
        total = weights.sum()
        offset_s = lapse_s - weights @ lapse_s / total
        span_s = np.sqrt(weights @ offset_s**2 / total)
        for shape in (np.ones(len(paths)), *([offset_s / span_s] if span_s > 1e-6 else [])):
            rows.append(weights * shape / total)
            spreads.append(total**-0.5)
        means += [1.0, 0.0][: len(rows) - len(means)]
    return np.array(rows), np.array(spreads), np.array(means)


def _apart_km(points_km: Floats) -> Floats:
    return np.asarray(np.linalg.norm(points_km[:, None] - points_km, axis=-1))
