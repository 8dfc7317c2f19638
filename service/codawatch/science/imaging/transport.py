"""Sensitivity of the coda to each place, from two-dimensional radiative transfer (Machacca-Puma et al., 2019).

    p(r, t) = e^(−ct/ℓ)·δ(ct − r) / 2πr + e^((√(c²t² − r²) − ct)/ℓ) / (2πℓ·√(c²t² − r²))
    K(x, t) = ∫ p(s₁, x, u)·p(x, s₂, t − u) du / p(s₁, s₂, t)

The convolution puts one more scattering at x, so K integrates not to t but to (√(c²t² − d²) + ℓ)/c for stations
d apart. That is the right weight for a change in scattering. A change in velocity acts for the time t exactly, so its
kernel is scaled to t.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.imaging.grid import Grid

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_ANGLES = (np.arange(16) + 0.5) * (np.pi / 32)  # on a quarter of each ellipse, by symmetry
_POINTS_A_CELL = 1.3
_MOST_RINGS = 1500


@dataclass(frozen=True)
class Medium:
    """Ground with the wave speed c and the mean free path ℓ. The defaults are those of Ubinas."""

    speed_km_s: float = 1.38
    mean_free_path_km: float = 5.0

    def direct_share(self, time_s: float) -> float:
        """The share of the energy that has not yet been scattered, e^(−ct/ℓ). It lies on the circle r = ct."""
        return math.exp(-self.speed_km_s * time_s / self.mean_free_path_km)

    def scattered(self, distance_km: Any, path_km: Any) -> Floats:
        """The density of scattered energy, per km², once the waves have travelled ct = `path_km`.

        It is the second term of p: e^((√(c²t² − r²) − ct)/ℓ) / (2πℓ·√(c²t² − r²)) for r < ct, and else 0.
        """
        root = np.sqrt(np.maximum(path_km**2 - distance_km**2, 1e-18))
        density = np.exp((root - path_km) / self.mean_free_path_km) / (2 * np.pi * self.mean_free_path_km * root)
        return np.where(path_km > distance_km, density, 0)


@dataclass(frozen=True)
class Kernel:
    """K·ΔS in seconds: in each cell, and in the whole plane."""

    cells: Floats
    total_s: float


def kernel(grid: Grid, a: Floats, b: Floats, time_s: float, medium: Medium) -> Kernel:
    """K(x, t)·ΔS in seconds, with K = ∫ p(a, x, u)·p(x, b, t − u) du / p(a, b, t) (Machacca-Puma et al., 2019).

    The stations `a` and `b` are in the grid's kilometres, and may be the same. The plane is cut into ellipses with the
    stations as foci. In those coordinates the area element cancels the singularities at the stations, and a sine
    spacing of the ellipses cancels the one at the outermost.
    """
    return kernels(grid, a, b, time_s, medium.speed_km_s, [medium.mean_free_path_km])[0]


def kernels(
    grid: Grid, a: Floats, b: Floats, time_s: float, speed_km_s: float, free_paths_km: Sequence[float]
) -> list[Kernel]:
    """`kernel` for each mean free path. They share their geometry, which is most of the work."""
    apart, path = float(np.linalg.norm(b - a)), speed_km_s * time_s
    widest = math.sqrt(path**2 - apart**2)
    count = min(max(math.ceil(math.pi / 4 * widest * _POINTS_A_CELL / grid.cell_km), 40), _MOST_RINGS)
    turn = (np.arange(count) + 0.5) * (np.pi / 2 / count)
    minor = widest * np.sin(turn)
    major = np.hypot(minor, apart)
    angles = _ANGLES if apart else _ANGLES[:1]  # about one station, all directions are alike
    r1, r2 = ((major[:, None] + sign * apart * np.cos(angles)) / 2 for sign in (1, -1))
    per_radian = np.empty((len(free_paths_km), count + 1, len(_ANGLES)))
    widths = widest * np.cos(turn) * (np.pi / 2 / count) / major
    per_radian[:, :-1] = widths[:, None] * _convolved(r1, r2, path, np.array(free_paths_km, float)[:, None, None])
    for rings, free_km in zip(per_radian, free_paths_km, strict=True):
        medium = Medium(speed_km_s, free_km)
        # Scattered just once, energy lies on the outermost ellipse itself.
        rings[-1] = medium.direct_share(time_s) / (4 * np.pi**2 * widest)
        rings /= speed_km_s * float(medium.scattered(apart, path))
    cells = _spread(grid, a, b, np.append(major, path), np.append(minor, widest), per_radian)
    return list(map(Kernel, cells, (2 * np.pi * per_radian.mean(axis=2).sum(axis=1)).tolist()))


def _convolved(r1: Floats, r2: Floats, path: float, free: Floats) -> Floats:
    """r₁·r₂·∫ p(r₁, u)·p(r₂, ct − u) du over the length u, without the part in which neither leg scatters."""
    near, far, free = np.array([r1, r2]), np.array([r2, r1]), free[:, None]
    root = np.sqrt(np.maximum((path - near) ** 2 - far**2, 1e-18))
    one_leg = far / root * np.exp((root - path) / free) / free
    # Half of the range at a time, with u = r·cosh η, which removes that leg's singularity.
    top = np.arccosh(1 + (path - r1 - r2) / (2 * near))
    growth = np.exp(np.multiply.outer((_NODES + 1) / 2, top))
    inward = near / growth
    rest = path - (near * growth + inward) / 2
    root = np.sqrt(np.maximum(rest**2 - far**2, 1e-18))
    both = np.einsum(
        "mn...,n...->m...", np.exp((root - rest - inward) / free[:, None]), _WEIGHTS[:, None, None, None] / root
    )
    total: Floats = (one_leg + r1 * r2 * top / 2 * both / free**2).sum(axis=1) / (4 * np.pi**2)
    return total


def _spread(grid: Grid, a: Floats, b: Floats, major: Floats, minor: Floats, per_radian: Floats) -> Floats:
    middle, direction = (a + b) / 2, math.atan2(*(b - a)[::-1])
    reach = float(np.linalg.norm(np.abs(middle) + np.array([grid.columns + 1, grid.rows + 1]) * grid.cell_km / 2))
    if not (inside := minor / 2 < reach).any():
        return np.zeros((len(per_radian), grid.size))
    count = 4 * max(math.ceil(np.pi / 4 * major[inside].max() * _POINTS_A_CELL / grid.cell_km), len(_ANGLES))
    circle, between = _around(count)
    axes, cos, sin = np.column_stack([major, minor])[inside] / 2, math.cos(direction), math.sin(direction)
    east, north = middle[0] + axes * (cos, -sin) @ circle, middle[1] + axes * (sin, cos) @ circle
    return grid.deposit(east, north, per_radian[:, inside] @ between)


@lru_cache(maxsize=64)
def _around(count: int) -> tuple[Floats, Floats]:
    """The cosine and sine of points around a circle, and the radians of each of `_ANGLES` that they stand for."""
    fine = (np.arange(count) + 0.5) * (2 * np.pi / count)
    place = np.interp(np.arccos(np.abs(np.cos(fine))), _ANGLES, numbers := np.arange(len(_ANGLES)))
    return np.array([np.cos(fine), np.sin(fine)]), np.maximum(1 - np.abs(place - numbers[:, None]), 0) * fine[0] * 2
