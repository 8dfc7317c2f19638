"""Single-precision transforms, for the hourly job above all.

They are NumPy's, since importing SciPy's would add a tenth to a light day. NumPy stays in single precision only when
it has a factor to apply, hence the normalisations. It transforms four rows side by side in the processor's vector
registers, in a third of the time, but only whole fours that it need not pad. So rows are filled up here.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.noise import decimation

LANES = 4
_FOUR_POINTS = np.fft.fft(np.eye(LANES)).astype(np.complex64)


def forward(samples: Floats, length: int | None = None, axis: int = -1) -> Complexes:
    """The real transform, divided by its length: X[k] = Σ x[n]·e^(−2πikn/N) / N."""
    if (samples := np.asarray(samples)).ndim == 1 or axis != -1:
        return np.fft.rfft(samples, length, axis, norm="forward")
    return _as_given(np.fft.rfft(_in_fours(samples, length or samples.shape[-1]), norm="forward"), samples)


def inverse(bins: Complexes, length: int) -> Floats:
    """The inverse real transform, also divided by its length N: `inverse(forward(x), N)` is x/N."""
    if (bins := np.asarray(bins)).ndim == 1:
        return np.fft.irfft(bins, length)
    return _as_given(np.fft.irfft(_in_fours(bins, length // 2 + 1), length), bins)


def low_bins(samples: Floats, count: int) -> Complexes:
    """`forward(samples)[:count]` of one long row. If only slow waves are wanted, it is decimated first."""
    length, count = len(samples), min(count, len(samples) // 2 + 1)
    if (factor := decimation.factor_for(length, count)) > 1:
        bins = _by_lanes(decimation.decimated(samples, factor), count, factor)
        if decimation.resolves(samples, bins):
            return bins
    return _undecimated(samples, count)


def low_bins_by_row(rows: Floats, count: int) -> Complexes:
    """`low_bins` of each row. They run side by side, so none needs to be put together from parts."""
    if (factor := decimation.factor_for(length := rows.shape[1], count)) == 1:
        return forward(rows)[:, :count]
    bins = forward(np.array([decimation.decimated(row, factor) for row in rows]))[:, :count]
    bins *= _joining(length, count, factor)[1] * np.float32(LANES)
    for row, its in zip(rows, bins, strict=True):
        if not decimation.resolves(row, its):
            its[:] = _undecimated(row, count)
    return bins


def upsampled(bins: Complexes, length: int) -> Floats:
    """The rows whose `forward` transforms begin with `bins`. Every fourth sample is a transform of its own."""
    (rows, count), quarter = bins.shape, length // LANES
    if length % LANES or 2 * count > quarter:
        return inverse((bins * length).astype(np.complex64), length)
    lanes = np.zeros((rows, quarter // 2 + 1, LANES), np.complex64)
    np.multiply(bins.astype(np.complex64)[..., None], _advances(length, count), out=lanes[:, :count])
    return np.fft.irfft(lanes, quarter, axis=1).reshape(rows, length)


def turns(cycles_a_bin: float, count: int) -> Complexes:
    """exp(−2πi·cycles_a_bin·k), as the product of two short tables."""
    side = int(np.sqrt(count)) + 1
    coarse, fine = (
        np.exp(-2j * np.pi * cycles_a_bin * step * np.arange(side)).astype(np.complex64) for step in (side, 1)
    )
    found: Complexes = np.outer(coarse, fine).ravel()[:count]
    return found


@cache
def fast_length(least: int) -> int:
    """The next length with no prime factor above 5."""
    bits = least.bit_length() + 1
    odd = (3**threes * 5**fives for threes in range(bits) for fives in range(bits))
    return int(min(part << (-(-least // part) - 1).bit_length() for part in odd))


def _undecimated(samples: Floats, count: int) -> Complexes:
    return forward(samples)[:count] if len(samples) % LANES else _by_lanes(samples, count, 1)


def _by_lanes(samples: Floats, count: int, factor: int) -> Complexes:
    """Put together from the transforms of every fourth sample, which run side by side."""
    quarter = len(samples) // LANES
    half, (delays, scale) = quarter // 2 + 1, _joining(len(samples) * factor, count, factor)
    parts = np.fft.rfft(samples.reshape(-1, LANES).T, norm="forward", out=np.empty((LANES, half), np.complex64))
    parts = parts[:, :count]
    parts[1:] *= delays
    # Each row begins a quarter of the spectrum. The rest of a quarter is the mirror image of another's beginning.
    begun, bins = _FOUR_POINTS @ parts, np.empty(count, np.complex64)
    for row, first in enumerate(range(0, count, quarter)):
        own, mirrored = bins[first : first + half], bins[first + half : first + quarter]
        own[:] = begun[row, : len(own)]
        np.conjugate(begun[-1 - row, quarter - half : 0 : -1][: len(mirrored)], out=mirrored)
    bins *= scale
    return bins


def _in_fours(rows: NDArray[Any], width: int) -> NDArray[Any]:
    count, kept = math.prod(rows.shape[:-1]), min(width, rows.shape[-1])
    if count % LANES == 0 and kept == width:
        return rows[..., :width].reshape(count, width)
    filled = np.empty((count + -count % LANES, width), rows.dtype)
    filled[:count].reshape(*rows.shape[:-1], width)[..., :kept] = rows[..., :kept]
    filled[:count, kept:] = filled[count:] = 0
    return filled


def _as_given(rows: NDArray[Any], given: NDArray[Any]) -> NDArray[Any]:
    return rows[: math.prod(given.shape[:-1])].reshape(*given.shape[:-1], rows.shape[-1])


@lru_cache(maxsize=16)
def _advances(length: int, count: int) -> Complexes:
    waves = np.exp(2j * np.pi / length * np.outer(np.arange(count), np.arange(LANES)))
    return np.asarray(waves * (length // LANES), np.complex64)


@lru_cache(maxsize=8)
def _joining(length: int, count: int, factor: int) -> tuple[Complexes, Complexes]:
    """The delays of the later lanes, and what makes their sum the row's transform."""
    response = decimation.response(length, count, factor) if factor > 1 else 1
    steps = np.outer(np.arange(1, LANES), np.arange(min(count, length // factor // LANES // 2 + 1)))
    delays = np.exp(-2j * np.pi * factor / length * steps).astype(np.complex64)
    return delays, np.asarray(1 / LANES / response, np.complex64)
