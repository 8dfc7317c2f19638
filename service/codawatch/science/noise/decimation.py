"""A long row at a lower rate, by matrix products, so that its slow waves need only a short transform.

The filter need not be flat, since its response is divided out of the spectrum. So it is short: a sinc under a Kaiser
window, 13 kept samples long, which lets a millionth of any faster wave fold back.
"""

from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Complexes, Floats

_KEPT_A_BLOCK = 12
# The lower rate is at least this many times the fastest wave that is wanted.
_LEAST_RATE = 2.8
_CUTOFF, _KAISER_BETA = 0.32, 13.0
_LEAST_SHARE = 1e-4  # of the row's RMS
_FACTORS = range(64, 2, -1)
# Parts of this many samples stay in the cache, and BLAS multiplies them without a copy.
_SAMPLES_AT_ONCE = 64_000


@lru_cache(maxsize=64)
def factor_for(length: int, count: int) -> int:
    """The most that a row can be thinned by and keep its first `count` bins; 1 if it would not pay."""
    fitting = (one for one in _FACTORS if length % (_KEPT_A_BLOCK * one) == 0 and _LEAST_RATE * count * one <= length)
    return next(fitting, 1)


def decimated(samples: Floats, factor: int) -> Floats:
    """Every `factor`th sample of the filtered row, whose end is continued by its start."""
    blocks, (own, following) = samples.reshape(-1, _KEPT_A_BLOCK * factor), _weights(factor)
    kept, borrowed = np.empty((2, len(blocks), _KEPT_A_BLOCK), np.float32)
    step = _SAMPLES_AT_ONCE // blocks.shape[1]
    for part in (slice(first, first + step) for first in range(0, len(blocks), step)):
        np.matmul(blocks[part], own, out=kept[part])
        np.matmul(blocks[part], following, out=borrowed[part])
    kept[:-1] += borrowed[1:]
    kept[-1] += borrowed[0]
    found: Floats = kept.ravel()
    return found


def resolves(samples: Floats, bins: Complexes) -> bool:
    """Whether the last bins stand clear of the rounding and the folding of far larger waves, which decimating adds."""
    last = bins[-len(bins) // 8 :]
    with np.errstate(over="ignore"):
        as_white_noise = float(np.vdot(last, last).real) / len(last) * len(samples)
        return as_white_noise > _LEAST_SHARE**2 * float(samples @ samples) / len(samples)


def response(length: int, count: int, factor: int) -> Complexes:
    """What `decimated` multiplies each of a row's first `count` bins by."""
    found: Complexes = np.polyval(_taps(factor)[::-1], np.exp(2j * np.pi / length * np.arange(count)))
    return found


def _taps(factor: int) -> Floats:
    count = (_KEPT_A_BLOCK + 1) * factor
    taps = np.sinc(2 * _CUTOFF / factor * (np.arange(count) - (count - 1) / 2)) * np.kaiser(count, _KAISER_BETA)
    return np.asarray(taps / taps.sum(), np.float32)


@lru_cache(maxsize=8)
def _weights(factor: int) -> Floats:
    """From a block's samples to its own kept ones, and to those of the block before it."""
    weights, taps = np.zeros((2 * _KEPT_A_BLOCK * factor, _KEPT_A_BLOCK), np.float32), _taps(factor)
    for kept in range(_KEPT_A_BLOCK):
        weights[kept * factor : kept * factor + len(taps), kept] = taps
    return weights.reshape(2, -1, _KEPT_A_BLOCK)
