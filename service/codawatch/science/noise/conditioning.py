"""What precedes a transform: the trend is removed and the ends are tapered, in single precision and few passes."""

from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Floats, ramp

_BLOCK = 200
_STEPS = np.array([np.ones(_BLOCK), np.arange(_BLOCK)], np.float32)
_COLUMNS = _STEPS.T.copy()
_BLOCKS_IN_CACHE = 300
# Up to this level, a line is rounded by no more than a thousandth of a count. Other units need the second limit.
_SMALL_LEVEL = 2**14
_SMALL_LEVEL_IN_SWINGS = 256


def detrend(samples: Floats, out: Floats) -> None:
    """Writes the samples less their least-squares line to `out`, a contiguous float32 row.

    The row is cut into blocks, so that the sums and the line are small matrix products and need no row of times.
    """
    samples, count, whole = np.asarray(samples), len(samples), len(samples) // _BLOCK * _BLOCK
    if not count:
        return
    # The mean and slope must be sums of small numbers.
    if samples.dtype != np.float32 or not _is_near_zero(samples):
        rough = np.float32(samples[:: count // 256 + 1].mean(dtype=np.float64))
        samples = np.subtract(samples, rough, out=out)
    blocks, rest, rest_steps = samples[:whole].reshape(-1, _BLOCK), samples[whole:], _STEPS[:, : count - whole]
    sums, moments = np.vstack([blocks @ _COLUMNS, rest_steps @ rest], dtype=np.float64).T
    starts = np.arange(0, whole + 1, _BLOCK) - (count - 1) / 2
    slope = (sums @ starts + moments.sum()) / max(count * (count**2 - 1) / 12, 0.5)
    lines = np.empty((len(starts), 2), np.float32)
    lines[:, 0], lines[:, 1] = sums.sum() / count + slope * starts, slope
    left = out[:whole].reshape(-1, _BLOCK)
    for part in (slice(first, first + _BLOCKS_IN_CACHE) for first in range(0, len(blocks), _BLOCKS_IN_CACHE)):
        np.subtract(blocks[part], lines[:-1][part] @ _STEPS, out=left[part])
    np.subtract(rest, lines[-1] @ rest_steps, out=out[whole:])


def taper(samples: Floats, count: int) -> None:
    """Fades `count` samples in and out along half a cosine, in place."""
    if count:
        samples[:count] *= _rise(count)
        samples[-count:] *= _rise(count)[::-1]


def _is_near_zero(samples: Floats) -> bool:
    probes: list[float] = samples[:: len(samples) // 8 + 1].tolist()
    low, high = min(probes), max(probes)
    return max(high, -low) <= min(_SMALL_LEVEL, _SMALL_LEVEL_IN_SWINGS * (high - low))


@lru_cache(maxsize=16)
def _rise(count: int) -> Floats:
    return ramp(np.arange(count) / count).astype(np.float32)
