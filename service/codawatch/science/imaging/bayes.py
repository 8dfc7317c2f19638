"""The Bayesian inversion for a map: m = C_m Gᵀ (G C_m Gᵀ + C_d)⁻¹ d, with C_m = σ²·e^(−distance/λ).

Late coda has mostly wandered off the map. All that lies outside is one more unknown, after the cells; without it, a
change everywhere would be blamed on the cells alone.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.science.imaging.grid import Grid
from codawatch.science.imaging.lapack import solve_positive

_ROWS_AT_ONCE = 8
_NEWTON_STEPS = 30
_LEVEL_DEVIATIONS = 10


@dataclass(frozen=True)
class Image:
    """A map, one entry a cell.

    `error` is the posterior's; `noise` is the part of it that the data's errors cause. `restitution` is a row sum of
    the resolution matrix, and `coverage` counts the paths of a ray map.
    """

    values: Floats
    error: Floats
    restitution: Floats
    noise: Floats
    coverage: Floats | None = None


@dataclass(frozen=True, eq=False)
class Inverter:
    """Inverts measurements for a map, under a prior with σ = `deviation` and λ = `length_km`.

    `design` is G for every measurement that may occur, as (measurement, cells and then the outside).
    """

    grid: Grid
    design: Floats
    deviation: float
    length_km: float
    common_level: bool = False

    def solve(self, rows: Integers, data: Floats, errors: Floats, non_negative: bool = False) -> Image:
        """The map m = C_m Gᵀ (G C_m Gᵀ + C_d)⁻¹ d, in the unit of `deviation` (Machacca-Puma et al., 2019).

        `rows` picks from G the measurements that a day has, and C_d = diag(errors²). `common_level` also fits a level
        for all cells; `non_negative` holds m ≥ 0.
        """
        smoothed, covariance = self._smoothed[rows], self._covariance[np.ix_(rows, rows)] + np.diag(errors**2)
        inverse = solve_positive(covariance, np.eye(len(rows)))
        gain = (inverse @ smoothed)[:, :-1]
        explained = np.einsum("ij,ij->j", gain, smoothed[:, :-1])
        variance, sums = np.maximum(self.deviation**2 - explained, 0), self.design[rows].sum(axis=1)
        restitution = sums @ gain
        if self.common_level:
            # The level that fits best takes over from the prior's zero, as far as a cell is not restituted.
            level_variance = 1 / (sums @ inverse @ sums + 1 / (_LEVEL_DEVIATIONS * self.deviation) ** 2)
            gain += np.outer(level_variance * inverse @ sums, 1 - restitution)
            variance += level_variance * (1 - restitution) ** 2
        values = self._non_negative(rows, data, errors)[:-1] if non_negative else data @ gain
        return Image(values, np.sqrt(variance), restitution, np.sqrt(errors**2 @ gain**2))

    @cached_property
    def _spectrum(self) -> Floats:
        """C_m acts on a regular grid as a convolution, so it is never built."""
        north, east = (_hartley(count) for count in (self.grid.rows, self.grid.columns))
        y, x = (np.abs(np.fft.fftfreq(len(one), 1 / len(one))) * self.grid.cell_km for one in (north, east))
        spectrum: Floats = north @ np.exp(-np.hypot(y[:, None], x) / self.length_km) @ east
        return spectrum

    def _filtered(self, models: Floats, spectrum: Floats, scale: float) -> Floats:
        grid, result = self.grid, np.array(models, float)
        north, east = _hartley(grid.rows)[: grid.rows], _hartley(grid.columns)[: grid.columns]
        spectrum, north_t, east_t = spectrum / spectrum.size, north.T.copy(), east.T.copy()
        for first in range(0, len(models), _ROWS_AT_ONCE):
            part = result[first : first + _ROWS_AT_ONCE]
            transformed = north_t @ (part[:, :-1].reshape(-1, grid.rows, grid.columns) @ east)
            transformed *= spectrum
            part[:, :-1] = (north @ transformed @ east_t).reshape(len(part), -1)
        result *= scale
        return result

    @cached_property
    def _smoothed(self) -> Floats:
        return self._filtered(self.design, self._spectrum, self.deviation**2)

    @cached_property
    def _covariance(self) -> Floats:
        return self._smoothed @ self.design.T

    def _rooted(self, models: Floats) -> Floats:
        return self._filtered(models, np.sqrt(np.maximum(self._spectrum, 0)), self.deviation)

    @cached_property
    def _rooted_design(self) -> Floats:
        return self._rooted(self.design)

    def _non_negative(self, rows: Integers, data: Floats, errors: Floats) -> Floats:
        """m = √C_m·z with z ≥ 0, which keeps m ≥ 0. Newton's method on the dual problem finds which z are zero."""
        design, target = self._rooted_design[rows] / errors[:, None], data / errors
        dual, free = np.zeros(len(rows)), np.ones(design.shape[1], bool)

        def cost(trial: Floats) -> float:
            return float(trial @ trial / 2 + np.sum(np.maximum(trial @ design, 0) ** 2) / 2 - target @ trial)

        for _ in range(_NEWTON_STEPS):
            part = design[:, free]
            step = solve_positive(part @ part.T + np.eye(len(rows)), target) - dual
            before = cost(dual)
            dual = min((dual + step * share for share in (1, 0.5, 0.2, 0.05, 0.01, 0.001)), key=cost)
            was_free, free = free, dual @ design > 0
            if (was_free == free).all() or abs(before - cost(dual)) < 1e-7 * abs(before):
                break
        model: Floats = self._rooted(np.maximum(dual @ design, 0)[None])[0]
        return np.maximum(model, 0)


@lru_cache(maxsize=4)
def _hartley(count: int) -> Floats:
    """The Hartley transform of twice as many samples. For a grid's short sides, this matrix is quicker than an FFT."""
    angles = np.pi / count * np.outer(steps := np.arange(2 * count), steps)
    matrix: Floats = np.cos(angles) + np.sin(angles)
    return matrix
