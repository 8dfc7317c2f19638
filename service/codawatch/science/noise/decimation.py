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
_SAMPLES_AT_ONCE = 60_000


@lru_cache(maxsize=64)
def factor_for(length: int, count: int) -> int:
    """The most that a row can be thinned by and keep its first `count` bins; 1 if it would not pay."""
    fitting = (one for one in _FACTORS if length % (_KEPT_A_BLOCK * one) == 0 and _LEAST_RATE * count * one <= length)
    return next(fitting, 1)


def decimated(samples: Floats, factor: int) -> Floats:
    """Every `factor`th sample of the filtered row, whose end is continued by its start."""
    weights = _weights(factor)
    blocks, step = samples.reshape(-1, weights.shape[1]), _SAMPLES_AT_ONCE // weights.shape[1]
    shares = np.empty((len(weights), len(blocks), weights.shape[2]), np.float32)
    for first in range(0, len(blocks), step):
        np.matmul(blocks[first : first + step], weights, out=shares[:, first : first + step])
    # One product holds four blocks' shares side by side. Adding is quickest along the blocks, and two numbers at once.
    kept, *borrowed = shares if len(shares) > 1 else shares[0].view(np.complex64).T.copy().reshape(4, 2, -1).mT
    for ahead, share in enumerate(borrowed, 1):
        kept[:-ahead] += share[ahead:]
        kept[-ahead:] += share[:ahead]
    return np.ascontiguousarray(kept).view(np.float32).ravel()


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
    """From a block's samples to its own kept ones, and to those of the blocks before it.

    Blocks of four kept samples need only one product, of 16 columns, but more adding. That pays if few are kept.
    """
    count, taps = 4 if factor >= 8 else _KEPT_A_BLOCK, _taps(factor)
    weights = np.zeros(((count + _KEPT_A_BLOCK) * factor, count), np.float32)
    for kept in range(count):
        weights[kept * factor : kept * factor + len(taps), kept] = taps
    by_block = weights.reshape(-1, count * factor, count)
    return by_block if count == _KEPT_A_BLOCK else np.hstack(list(by_block))[None]
