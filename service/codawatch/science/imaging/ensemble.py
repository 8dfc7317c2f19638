"""A map as the mean of many explanations, each weighted by how probable it makes the data.

An explanation is a level for the whole ground and, on it, nothing, one Gaussian patch, or patches everywhere, which
make a smooth random field. It also names a kind of kernel, the patches' width and strength, and how wrong the kernels
are. All are linear and Gaussian, so each has its evidence in closed form.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.imaging.grid import Grid
from codawatch.science.imaging.lapack import lapack

_DRAWS = 400
_BLUR = 1.5
_FAINTEST_MODE = 1e-6  # what single precision keeps
# What the kernels get wrong, as shares of the data's RMS.
_MODEL_ERRORS = np.array([0.07, 0.14, 0.28, 0.55, 1.0])
# The level is either zero or as large as the data, and the strength is the prior's times one of these.
_LEVELS = np.array([0.0, 1.0])
_STRENGTHS = 2.5 ** np.arange(-4.0, 4.0)
# Prior odds of no patch, one patch and a field. Widths and strengths are log-normal about the settings' values.
_ODDS = (0.5, 0.3, 0.2)
_LOG_SPREAD = np.log(4)


@dataclass(frozen=True)
class Observed:
    """Independent data d = G·m. `designs` holds G for each kind of kernel, as (datum, cells and then the outside)."""

    values: Floats
    errors: Floats
    designs: Sequence[Floats]
    model_error_shares: Floats  # how much of the kernels' error each datum bears

    @cached_property
    def sums(self) -> Floats:
        """What a level of 1 gives. It is the same for every kind of kernel."""
        sums: Floats = self.designs[0].sum(axis=1, dtype=float)
        return sums

    @cached_property
    def variances(self) -> Floats:
        """Of the data, with each of the model errors, as (model error, datum)."""
        rms = np.sqrt(self.values @ self.values / (self.model_error_shares @ self.model_error_shares))
        variances: Floats = self.errors**2 + np.outer(_MODEL_ERRORS * rms, self.model_error_shares) ** 2
        return variances

    @cached_property
    def levels(self) -> Floats:
        """The level's standard deviation under each choice."""
        levels: Floats = _LEVELS * np.linalg.norm(np.hypot(self.values, self.errors)) / np.linalg.norm(self.sums)
        return levels


@dataclass(frozen=True)
class Posterior:
    """`draws` holds possible maps, a row each; `uniform` is the probability that the change is the same everywhere."""

    mean: Floats
    draws: Floats
    uniform: float
    widths_km: Floats


class _Axis(NamedTuple):
    """Gaussians along one side of the grid. As (cell, Gaussian) they are `effects @ heights`."""

    effects: Floats
    heights: Floats  # orthonormal rows
    drawn: Floats
    scale: float


@lru_cache(maxsize=32)
def _axis(count: int, cell_km: float, width_km: float, blur_km: float) -> _Axis:
    stride, shown_km = max(int(width_km / 3 / cell_km), 1), np.hypot(width_km, blur_km)
    km = (np.arange(count)[:, None] - np.arange((count - 1) % stride / 2, count, stride)) * cell_km
    left, sizes, right = np.linalg.svd(shapes := np.exp(-0.5 * (km / width_km) ** 2), full_matrices=False)
    kept = sizes > _FAINTEST_MODE * sizes[0]
    drawn, scale = np.exp(-0.5 * (km / shown_km) ** 2) * width_km / shown_km, (shapes**2).sum(axis=1).max() ** -0.5
    return _Axis((left * sizes)[:, kept].astype(np.float32, "C"), right[kept].astype(np.float32), drawn, float(scale))


@dataclass(frozen=True)
class _Patches:
    """Gaussians of height 1 on a lattice, and what each would give through one kind of kernel."""

    north: Floats  # as drawn, which is blurred; (grid row, lattice row)
    east: Floats
    responses: Floats  # (datum, patch), in single precision
    modes: Floats  # the same for orthonormal patterns of heights, of which far fewer have any effect
    outside: Floats
    scale: float  # the spread of heights that gives a field of variance 1

    @classmethod
    def of(cls, grid: Grid, cells: Floats, outside: Floats, width_km: float, blur_km: float) -> list["_Patches"]:
        """For each kind of kernel, from the two parts of its design."""
        north, east = (_axis(count, grid.cell_km, width_km, blur_km) for count in (grid.rows, grid.columns))
        modes = north.effects.T @ (cells.reshape(-1, grid.rows, grid.columns) @ east.effects)
        responses = north.heights.T @ (modes @ east.heights)
        parts = zip(responses.reshape(*outside.shape, -1), modes.reshape(*outside.shape, -1), outside, strict=True)
        return [cls(north.drawn, east.drawn, *its, north.scale * east.scale) for its in parts]

    def field(self) -> Floats:
        """The responses to a field's unknowns: the patches, and last the ground outside the grid."""
        return np.column_stack([self.responses * np.float64(self.scale), self.outside])

    def covariance(self) -> Floats:
        """Of the data, under a field of variance 1."""
        modes = self.modes.astype(float)
        covariance: Floats = modes @ modes.T * self.scale**2 + self.outside[:, None] * self.outside
        return covariance

    def one(self, centre: int) -> tuple[Floats, Floats, Floats]:
        """One patch's responses, and the northward and eastward factor of its map."""
        row, column = divmod(centre, self.east.shape[1])
        return self.responses[:, centre], self.north[:, row], self.east[:, column]

    def cells(self, heights: Floats) -> Floats:
        """The maps for rows of heights."""
        lattice = heights.reshape(len(heights), self.north.shape[1], self.east.shape[1])
        return (self.north @ lattice @ self.east.T).reshape(len(heights), -1)


class _Explanation(NamedTuple):
    """No patch is a patch of no strength, and a field has no `centre`. The others are positions in their lists."""

    basis: int
    centre: int | None
    error: int
    level: int
    strength: float


def average_models(
    grid: Grid, observed: Observed, widths_km: Floats, usual_width_km: float, usual_strength: float
) -> Posterior:
    """The posterior over all explanations, in the unit of `usual_strength`. Equal input gives equal draws.

    Maps are blurred by 1.5 times the least of the rising `widths_km`. The data tell a narrow patch's volume
    but hardly its height, so without that its lowest cell would be a guess, and often far too low.
    """
    strengths, designs = usual_strength * _STRENGTHS, np.asarray(observed.designs)
    cells, outside = designs[..., :-1].astype(np.float32), designs[..., -1].astype(float)
    by_width = [_Patches.of(grid, cells, outside, width_km, _BLUR * widths_km[0]) for width_km in widths_km]
    bases = [patches for of_a_design in zip(*by_width, strict=True) for patches in of_a_design]
    priors = np.tile(_log_prior(widths_km / usual_width_km) - np.log(len(designs)), len(designs))
    plain, level_variances = _no_patch(observed)
    singles = _Singles.of(observed, level_variances, bases)
    one_patch = np.array([one.evidence(strengths) for one in singles]) + plain[..., None] + np.log(_ODDS[1])
    field = _fields(observed, map(_Patches.covariance, bases), strengths) + np.log(_ODDS[2])
    # As (basis, model error, level, strength, one patch or a field). Where one patch lies is drawn afterwards.
    evidence = (
        np.stack([one_patch, field], axis=-1) + np.add.outer(priors, _log_prior(_STRENGTHS))[:, None, None, :, None]
    )
    every = np.append(evidence, plain + np.log(_ODDS[0]))
    weights = np.exp(every - every.max())
    weights /= weights.sum()
    reached, quantiles = np.cumsum(weights), (np.arange(_DRAWS) + 0.5) / _DRAWS
    picked = np.searchsorted(reached, quantiles)
    shares, counts = 1 - (reached[picked] - quantiles) / weights[picked], Counter[_Explanation]()
    for index, within in zip(picked.tolist(), shares.tolist(), strict=True):
        if index >= evidence.size:
            error, level = divmod(index - evidence.size, len(_LEVELS))
            counts[_Explanation(0, 0, error, level, 0.0)] += 1
            continue
        basis, error, level, strength, is_field = map(int, np.unravel_index(index, evidence.shape))
        centre = None if is_field else singles[basis].place(error, level, strengths[strength], within)
        counts[_Explanation(basis, centre, error, level, strengths[strength])] += 1
    return Posterior(*_drawn(observed, bases, counts), float(weights[evidence.size :].sum()), widths_km)


def _log_prior(ratios: Floats) -> Floats:
    density = -0.5 * (np.log(ratios) / _LOG_SPREAD) ** 2
    prior: Floats = density - np.logaddexp.reduce(density)
    return prior


def _with_level(observed: Observed, dd: Floats, ds: Floats, ss: Floats, log_size: Floats) -> tuple[Floats, Floats]:
    """The log evidence once the level is summed out, and the level's posterior variance, with a new second axis.

    dd, ds and ss are the products of the data d and the sums s under the inverse covariance, whose log determinant
    is −`log_size`.
    """
    prior = (observed.levels**2).reshape(-1, *[1] * (dd.ndim - 1))
    growth = 1 + prior * ss[:, None]
    return -0.5 * (dd[:, None] - ds[:, None] ** 2 * prior / growth + np.log(growth) + log_size[:, None]), prior / growth


def _no_patch(observed: Observed) -> tuple[Floats, Floats]:
    """The log evidence and the level's variance, as (model error, level)."""
    weights, data, sums = 1 / observed.variances, observed.values, observed.sums
    dd, ds, ss = (weights @ product for product in (data**2, data * sums, sums**2))
    return _with_level(observed, dd, ds, ss, -np.log(weights).sum(axis=1))


@dataclass(frozen=True)
class _Singles:
    """What the data say of each patch's height, were it the only one, as (model error, level, patch).

    With the strengths a map has millions of these, so they are in single precision.
    """

    precisions: Floats
    gains: Floats  # times the height's variance, this is log₂ of what the better fit adds to the evidence

    @classmethod
    def of(cls, observed: Observed, level_variances: Floats, bases: Sequence[_Patches]) -> list["_Singles"]:
        weights, data, sums = 1 / observed.variances, observed.values, observed.sums
        unexplained = data - sums * (level_variances * (weights @ (data * sums))[:, None])[..., None]
        rows = np.array([unexplained / np.sqrt(2 * np.log(2)), sums * np.sqrt(level_variances[..., None])])
        rows, weights = (rows * weights[:, None]).astype(np.float32), weights.astype(np.float32)
        found = []
        for one in bases:
            pulls, of_level = np.square(rows.reshape(-1, len(data)) @ one.responses).reshape(*rows.shape[:-1], -1)
            found.append(cls(np.abs((weights @ np.square(one.responses))[:, None] - of_level), pulls))
        return found

    def evidence(self, strengths: Floats) -> Floats:
        """What a patch anywhere adds to the log evidence, as (model error, level, strength)."""
        variances = self.precisions + (strengths[:, None, None, None] ** -2).astype(np.float32)
        gains = self.gains * np.divide(1, variances, out=variances)
        gains -= (best := gains.max(axis=-1, keepdims=True))
        np.exp2(gains.clip(-70, 0, out=gains), out=gains)
        means = np.vecdot(gains, np.sqrt(variances, out=variances)) / gains.shape[-1]
        found: Floats = (best[..., 0] * np.log(2) + np.log(means)).transpose(1, 2, 0) - np.log(strengths)
        return found

    def place(self, error: int, level: int, strength: float, share: float) -> int:
        """The patch at which that share of its evidence is reached."""
        precisions = self.precisions[error, level] + np.float64(strength**-2)
        gains = self.gains[error, level] / precisions
        reached = (np.exp2(gains - gains.max()) / np.sqrt(precisions)).cumsum()
        return int(reached[:-1].searchsorted(share * reached[-1]))


def _fields(observed: Observed, covariances: Iterable[Floats], strengths: Floats) -> Floats:
    """The log evidence, as (covariance, model error, level, strength).

    Each whitened covariance C is turned tridiagonal once. For any strength s, 1 + s²·C then factors in one sweep.
    """
    whitens = observed.variances**-0.5
    whitened = np.array([observed.values, observed.sums]) * whitens[:, None]
    turned = np.array(
        [list(map(_tridiagonal, one * whitens[:, None] * whitens[..., None], whitened)) for one in covariances]
    ).T.copy()  # (datum, part, model error, covariance)
    powers = strengths[:, None, None] ** 2
    pivots, (d, s) = np.ones(shape := (len(strengths), *turned.shape[2:])), np.zeros((2, *shape))
    dd, ds, ss, log_size = np.zeros((4, *shape))
    for diagonal, beside, datum, total in turned:
        factor = powers * beside / pivots
        pivots = np.maximum(1 + powers * (diagonal - beside * factor), 1)
        d, s = datum - factor * d, total - factor * s
        dd, ds, ss = dd + d * d / pivots, ds + d * s / pivots, ss + s * s / pivots
        log_size += np.log(pivots)
    log_size += np.log(observed.variances).sum(axis=1)[:, None]
    sums = (np.moveaxis(one, 0, -1) for one in (dd, ds, ss, log_size))
    return np.moveaxis(_with_level(observed, *sums)[0], 2, 0)


def _tridiagonal(matrix: Floats, vectors: Floats) -> Floats:
    """Four rows: its diagonal, the entries before that, and the two vectors turned alike."""
    turned = np.zeros((4, count := len(matrix)))
    # With room to work in, LAPACK takes eight columns at a time.
    reflectors, turned[0], turned[1, 1:], factors, _ = lapack().dsytrd(matrix.T, 1, 8 * count, overwrite_a=True)
    turned[2:] = vectors
    if count > 1:
        turned[2:, 1:] = lapack().dormqr("L", "T", reflectors[1:, :-1], factors, vectors[:, 1:].T, 2)[0].T
    return turned


def _drawn(observed: Observed, bases: Sequence[_Patches], counts: Counter[_Explanation]) -> tuple[Floats, Floats]:
    """The mean map, and so many draws of each explanation.

    A draw is the estimate from data and a prior mean that have both been shaken by their own errors.
    """
    random, parts, singles, shakes = np.random.default_rng(0), [], list[_Explanation](), []
    for one, count in counts.items():
        unknowns = 2 + bases[one.basis].responses.shape[1] * (one.centre is None)
        prior, noise = (random.standard_normal((count, size)) for size in (unknowns, len(observed.values)))
        if one.centre is None:
            parts.append(_field_maps(observed, bases[one.basis], one, prior, noise))
        else:
            singles += [one] * count
            shakes.append((prior, noise))
    if singles:
        parts.append(_patch_maps(observed, bases, singles, *map(np.concatenate, zip(*shakes, strict=True))))
    totals, draws = zip(*parts, strict=True)
    return np.sum(totals, axis=0) / _DRAWS, np.concatenate(draws, dtype=np.float32)


def _field_maps(
    observed: Observed, patches: _Patches, one: _Explanation, prior: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The sum of the draws' means, and the draws."""
    deviations, level = np.sqrt(observed.variances[one.error]), observed.levels[one.level]
    design = np.column_stack([patches.field() * one.strength, observed.sums * level]) / deviations[:, None]
    prior, noise = (np.vstack([np.zeros(shaken.shape[1]), shaken]) for shaken in (prior, noise))
    misfit = (observed.values / deviations + noise - prior @ design.T).T
    unknowns = prior + np.linalg.solve(design @ design.T + np.eye(len(design)), misfit).T @ design
    maps = patches.cells(unknowns[:, :-2] * (patches.scale * one.strength)) + unknowns[:, -1:] * level
    return maps[0] * (len(maps) - 1), maps[1:]


def _patch_maps(
    observed: Observed, bases: Sequence[_Patches], singles: Sequence[_Explanation], prior: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The same for one draw of each of `singles`. Its unknowns are the patch's height and the level."""
    responses, north, east = (
        np.array(part) for part in zip(*(bases[one.basis].one(one.centre or 0) for one in singles), strict=True)
    )
    deviations = np.sqrt(observed.variances)[[one.error for one in singles]]
    sizes = np.array([(one.strength, observed.levels[one.level]) for one in singles])
    design = np.stack(np.broadcast_arrays(responses, observed.sums), axis=1) * sizes[..., None] / deviations[:, None]
    data = observed.values / deviations
    misfits = np.stack([data, data + noise - (prior[:, None] @ design)[:, 0]], axis=-1)
    means, shifts = np.linalg.solve(design @ design.mT + np.eye(2), design @ misfits).T * sizes.T
    heights, levels = (shifts + (prior * sizes).T).astype(np.float32)
    draws = (north.astype(np.float32) * heights[:, None])[..., None] * east.astype(np.float32)[:, None]
    draws += levels[:, None, None]
    return (north.T * means[0] @ east).ravel() + means[1].sum(), draws.reshape(len(singles), -1)
