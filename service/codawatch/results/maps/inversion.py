"""From the measured windows of a band's series to a map."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codawatch.config import Settings
from codawatch.results.maps.kernels import cached_kernels
from codawatch.results.maps.layout import Layout, Member
from codawatch.science.arrays import Floats, Integers
from codawatch.science.imaging.bayes import Image, Inverter
from codawatch.science.imaging.ensemble import Observed, Posterior, average_models
from codawatch.science.imaging.paths import patch_widths_km, path_summary, ray_shares

# For the mask alone, the kernels count as right to this share.
USUAL_MODEL_ERROR = 0.1
_STRONGER_SCATTERING = 5
_TREND_ERROR_SHARE = 0.5
# Kernels that fit the data equally well still give a patch heights that differ by this share.
_HEIGHT_ERROR = 0.3


@dataclass(frozen=True)
class Windows:
    """The usable windows of one series. `rows` are their places among all windows."""

    member: Member
    rows: Integers
    values: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class Inversion:
    """`windows` holds every window that may occur, as its series and its lapse time, series by series."""

    settings: Settings
    layout: Layout
    windows: Sequence[tuple[Member, float]]

    def solve(self, measured: Sequence[Windows], quantity: str) -> tuple[Image, Posterior]:
        options, grid, observed = self.settings.maps, self.layout.grid, self._observed(measured, quantity)
        strength = options.prior_dvv_percent if quantity == "dvv" else options.prior_scattering_per_km
        places = np.unique(np.concatenate([one.member.ends for one in measured]), axis=0)
        widths_km = patch_widths_km(places, grid.cell_km)
        # A patch is several times the RMS of a map that holds it.
        posterior = average_models(grid, observed, widths_km, options.correlation_length_km, 2 * strength)
        # What the network can see must not depend on what it sees today, so the mask is that of the settings' prior.
        errors = np.hypot(observed.errors, USUAL_MODEL_ERROR * observed.values)
        inverter = Inverter(grid, observed.designs[0], strength, options.correlation_length_km)
        usual = inverter.solve(np.arange(len(errors)), observed.values, errors)
        values = posterior.mean if quantity == "dvv" else np.maximum(posterior.mean, 0)
        apart = posterior.draws - posterior.mean.astype(np.float32)
        spread = np.sqrt(np.einsum("ij,ij->j", apart, apart) / len(apart), dtype=float)
        error = np.hypot(spread, _HEIGHT_ERROR * (values - np.median(values)))
        return Image(values, error, usual.restitution, spread), posterior

    def _observed(self, measured: Sequence[Windows], quantity: str) -> Observed:
        """Series between the same two places hear the same waves, so together they count as one."""
        shared = Counter(one.member.path for one in measured)
        labels = {path: number for number, path in enumerate(shared)}
        rows = np.concatenate([one.rows for one in measured])
        summary, errors, is_mean = path_summary(
            np.concatenate([[labels[one.member.path]] * len(one.rows) for one in measured]),
            np.array([self.windows[row][1] for row in rows]),
            np.concatenate([one.errors * np.sqrt(shared[one.member.path]) for one in measured]),
        )
        values = summary @ np.concatenate([one.values for one in measured])
        weights, totals = np.zeros((len(summary), len(self.windows)), np.float32), self._totals
        weights[:, rows] = summary
        if quantity == "scattering":
            weights *= self.settings.maps.speed_km_s / 2 * totals[0]
        usual, strong = weights / totals[:, None] @ self._kernels
        starts, rays = self._rays
        direct = np.add.reduceat(weights, starts, axis=1) @ rays
        designs = [usual, (usual + strong) / 2, strong, (usual + direct) / 2, direct]
        return Observed(values, errors, designs, np.where(is_mean, 1, _TREND_ERROR_SHARE))

    @cached_property
    def _rays(self) -> tuple[Integers, Floats]:
        """Each series' first window, and its ray."""
        starts = np.flatnonzero(np.diff([member.stored.id for member, _ in self.windows], prepend=-1))
        rays = [ray_shares(self.layout.grid, *self.windows[row][0].ends) for row in starts.tolist()]
        return starts, np.array(rays, np.float32)

    @cached_property
    def _totals(self) -> Floats:
        totals: Floats = self._kernels.sum(axis=2)
        return totals

    @cached_property
    def _kernels(self) -> Floats:
        """For the ground of the settings, and for one that scatters more."""
        options, paths = self.settings.maps, [(member.ends, lapse_s) for member, lapse_s in self.windows]
        # With over 500 scatterings on the way, the kernel's exponentials would underflow.
        least_km = min(options.speed_km_s * max(lapse_s for _, lapse_s in paths) / 500, options.mean_free_path_km)
        shorter_km = max(options.mean_free_path_km / _STRONGER_SCATTERING, least_km)
        free_km = [options.mean_free_path_km, shorter_km]
        return cached_kernels(self.settings.cache_dir, self.layout.grid, options.speed_km_s, free_km, paths)
