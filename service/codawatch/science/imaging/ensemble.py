"""A map as the mean of many explanations, each weighted by how probable it makes the data.

An explanation is a level for the whole ground and, on it, nothing, one Gaussian patch, or patches everywhere, which
make a smooth random field. It also names a kind of kernel, the patches' width and strength, and how wrong the kernels
are. All are linear and Gaussian, so each has its evidence in closed form.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # its submodules load on first use

from codawatch.science.arrays import Floats
from codawatch.science.imaging.grid import Grid

_DRAWS = 400
_BLUR = 1.5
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
        sums: Floats = self.designs[0].sum(axis=1)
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


@dataclass(frozen=True)
class _Patches:
    """Gaussians of height 1 on a lattice, and what each would give through one kind of kernel."""

    north: Floats  # as drawn, which is blurred; (grid row, lattice row)
    east: Floats
    responses: Floats  # (datum, patch)
    outside: Floats
    scale: float  # the spread of heights that gives a field of variance 1

    @classmethod
    def of(cls, grid: Grid, cells: Floats, outside: Floats, width_km: float, blur_km: float) -> list["_Patches"]:
        """For each kind of kernel, from the two parts of its design."""
        stride = max(int(width_km / 3 / grid.cell_km), 1)
        offsets_km = [
            (np.arange(count)[:, None] - np.arange((count - 1) % stride / 2, count, stride)) * grid.cell_km
            for count in (grid.rows, grid.columns)
        ]
        # The floor keeps their products clear of subnormal numbers, which are slow.
        north, east = (np.exp(-0.5 * np.minimum((km / width_km) ** 2, 50)) for km in offsets_km)
        by_column = (cells.reshape(-1, grid.columns) @ east.astype(cells.dtype)).reshape(-1, grid.rows, east.shape[1])
        responses = (north.T.astype(cells.dtype, "C") @ by_column).reshape(*outside.shape, -1).astype(float)
        scale = float(((north**2).sum(axis=1).max() * (east**2).sum(axis=1).max()) ** -0.5)
        shown_km = np.hypot(width_km, blur_km)
        north, east = (np.exp(-0.5 * (km / shown_km) ** 2) * width_km / shown_km for km in offsets_km)
        return [cls(north, east, its, beyond, scale) for its, beyond in zip(responses, outside, strict=True)]

    @cached_property
    def field(self) -> Floats:
        """The responses to a field's unknowns: the patches, and last the ground outside the grid."""
        return np.column_stack([self.responses * self.scale, self.outside])

    @cached_property
    def covariance(self) -> Floats:
        return self.responses @ self.responses.T * self.scale**2 + np.outer(self.outside, self.outside)

    def one(self, centre: int) -> Floats:
        """The map of one patch."""
        row, column = divmod(centre, self.east.shape[1])
        return (self.north[:, row, None] * self.east[:, column]).ravel()

    def cells(self, heights: Floats) -> Floats:
        """The maps for rows of heights."""
        lattice = heights.reshape(len(heights), self.north.shape[1], self.east.shape[1])
        return (self.north @ lattice @ self.east.T).reshape(len(heights), -1)


def average_models(
    grid: Grid, observed: Observed, widths_km: Floats, usual_width_km: float, usual_strength: float
) -> Posterior:
    """The posterior over all explanations, in the unit of `usual_strength`. Equal input gives equal draws.

    Maps are blurred by 1.5 times the least of the rising `widths_km`. The data tell a narrow patch's volume
    but hardly its height, so without that its lowest cell would be a guess, and often far too low.
    """
    strengths, designs = usual_strength * _STRENGTHS, np.array(observed.designs)
    cells, outside = designs[..., :-1].astype(np.float32), designs[..., -1]
    by_width = [_Patches.of(grid, cells, outside, width_km, _BLUR * widths_km[0]) for width_km in widths_km]
    bases = [patches for of_a_design in zip(*by_width, strict=True) for patches in of_a_design]
    priors = np.tile(_log_prior(widths_km / usual_width_km) - np.log(len(designs)), len(designs))
    plain, level_variances = _no_patch(observed)
    singles, shares = zip(
        *(_one_patch(observed, one.responses, strengths, level_variances) for one in bases), strict=True
    )
    one_patch = np.array(singles) + plain[..., None] + np.log(_ODDS[1])
    field = _fields(observed, [one.covariance for one in bases], strengths) + np.log(_ODDS[2])
    # As (basis, model error, level, strength, one patch or a field). Where one patch lies is drawn afterwards.
    evidence = (
        np.stack([one_patch, field], axis=-1) + np.add.outer(priors, _log_prior(_STRENGTHS))[:, None, None, :, None]
    )
    every = np.append(evidence, plain + np.log(_ODDS[0]))
    weights = np.exp(every - every.max())
    weights /= weights.sum()
    reached, quantiles = np.cumsum(weights), (np.arange(_DRAWS) + 0.5) / _DRAWS
    picked = np.searchsorted(reached, quantiles)
    counts = Counter[tuple[int, int, int, int, float]]()
    for index, within in zip(
        picked.tolist(), (1 - (reached[picked] - quantiles) / weights[picked]).tolist(), strict=True
    ):
        if index >= evidence.size:  # no patch is a patch of no strength
            error, level = divmod(index - evidence.size, len(_LEVELS))
            counts[0, 0, error, level, 0.0] += 1
            continue
        basis, error, level, strength, is_field = map(int, np.unravel_index(index, evidence.shape))
        centre = bases[basis].responses.shape[1]
        if not is_field:
            places = np.cumsum(shares[basis][error, level, strength], dtype=float)
            centre = int(np.searchsorted(places[:-1], within * places[-1]))
        counts[basis, centre, error, level, float(strengths[strength])] += 1
    random, mean, draws = np.random.default_rng(0), np.zeros(grid.size), []
    for (basis, centre, error, level, size), count in counts.items():
        maps = _maps(observed, bases[basis], centre, size, error, level, count, random)
        mean += maps[0] * count / _DRAWS
        draws.append(maps[1:].astype(np.float32))
    return Posterior(mean, np.concatenate(draws), float(weights[evidence.size :].sum()), widths_km)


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


def _one_patch(observed: Observed, responses: Floats, strengths: Floats, level: Floats) -> tuple[Floats, Floats]:
    """What a patch anywhere adds to the log evidence, as (model error, level, strength), and each place's part."""
    weights, data, sums = 1 / observed.variances, observed.values, observed.sums
    rs = (weights * sums @ responses)[:, None]
    rd = (weights * data @ responses)[:, None] - rs * (level * (weights @ (data * sums))[:, None])[..., None]
    rr = np.maximum((weights @ responses**2)[:, None] - rs**2 * level[..., None], 0)
    # A map has millions of these, so they are in single precision and made in place.
    variances = rr.astype(np.float32)[:, :, None] + (strengths[:, None] ** -2).astype(np.float32)
    np.reciprocal(variances, out=variances)
    shares = variances * (rd**2 / 2).astype(np.float32)[:, :, None]
    shares -= (best := shares.max(axis=-1, keepdims=True))
    np.exp(np.maximum(shares, -50, out=shares), out=shares)
    shares *= np.sqrt(variances, out=variances)
    return best[..., 0] + np.log(shares.mean(axis=-1) / strengths), shares


def _fields(observed: Observed, covariances: Sequence[Floats], strengths: Floats) -> Floats:
    """The log evidence, as (covariance, model error, level, strength).

    Each whitened covariance C is turned tridiagonal once. For any strength s, 1 + s²·C then factors in one sweep.
    """
    whitens, count = observed.variances**-0.5, len(observed.values)
    # The last two are the data and the sums, turned alike.
    turned = np.zeros((4, count, len(whitens), len(covariances), 1))
    for error, whiten in enumerate(whitens):
        both, scale = np.array([observed.values, observed.sums]) * whiten, np.outer(whiten, whiten)
        for number, covariance in enumerate(covariances):
            its = turned[:, :, error, number, 0]
            its[2:] = both
            reflectors, its[0], its[1, 1:], factors, _ = scipy.linalg.lapack.dsytrd((covariance * scale).T, lower=1)
            if count > 1:
                its[2:, 1:] = scipy.linalg.lapack.dormqr("L", "T", reflectors[1:, :-1], factors, both[:, 1:].T, 2)[0].T
    shape = len(whitens), len(covariances), len(strengths)
    pivot, (d, s, dd, ds, ss, log_size) = np.ones(shape), np.zeros((6, *shape))
    for diagonal, beside, datum, total in zip(*turned, strict=True):
        factor = strengths**2 * beside / pivot
        pivot = np.maximum(1 + strengths**2 * (diagonal - beside * factor), 1)
        d, s = datum - factor * d, total - factor * s
        dd, ds, ss, log_size = dd + d * d / pivot, ds + d * s / pivot, ss + s * s / pivot, log_size + np.log(pivot)
    log_size += np.log(observed.variances).sum(axis=1)[:, None, None]
    return np.moveaxis(_with_level(observed, dd, ds, ss, log_size)[0], 2, 0)


def _maps(
    observed: Observed,
    patches: _Patches,
    centre: int,
    strength: float,
    error: int,
    level: int,
    count: int,
    random: np.random.Generator,
) -> Floats:
    """One explanation's mean map and then `count` draws. A `centre` past the last patch stands for the field."""
    deviations, total = np.sqrt(observed.variances[error]), patches.responses.shape[1]
    shapes = patches.field if centre == total else patches.responses[:, centre : centre + 1]
    design = np.empty((len(shapes), shapes.shape[1] + 1))
    np.multiply(shapes, (strength / deviations)[:, None], out=design[:, :-1])
    design[:, -1] = observed.sums * observed.levels[level] / deviations
    # A draw is the estimate from data and a prior mean that have both been shaken by their own errors.
    prior, noise = (np.zeros((count + 1, n)) for n in design.shape[::-1])
    for shaken in (prior, noise):
        random.standard_normal(out=shaken[1:])
    misfit = (observed.values / deviations + noise - prior @ design.T).T
    if centre == total:
        covariance = patches.covariance * strength**2 / np.outer(deviations, deviations)
        covariance += np.outer(design[:, -1], design[:, -1]) + np.eye(len(design))
        unknowns = prior + np.linalg.solve(covariance, misfit).T @ design
        maps = patches.cells(unknowns[:, :total] * (patches.scale * strength))
    else:
        unknowns = prior + np.linalg.solve(design.T @ design + np.eye(2), design.T @ misfit).T
        maps = unknowns[:, :1] * strength * patches.one(centre)
    maps += unknowns[:, -1:] * observed.levels[level]
    return maps
