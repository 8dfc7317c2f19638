"""What precedes a transform: the trend is removed and the ends are tapered, in single precision and few passes."""

from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Floats, ramp

_BLOCK = 200
_STEPS = np.array([np.ones(_BLOCK), np.arange(_BLOCK)], np.float32)
_COLUMNS = _STEPS.T.copy()


def detrend(samples: Floats, out: Floats) -> None:
    """Writes the samples less their least-squares line to `out`, a contiguous float32 row.

    The row is cut into blocks, so that the sums and the line are small matrix products and need no row of times.
    """
    count, whole = len(samples), len(samples) // _BLOCK * _BLOCK
    # A rough mean first, so that the exact mean and slope are sums of small numbers.
    np.subtract(samples, np.float32(samples[:: count // 256 + 1].mean(dtype=np.float64)), out=out)
    blocks, rest, rest_steps = out[:whole].reshape(-1, _BLOCK), out[whole:], _STEPS[:, : count - whole]
    sums, moments = np.vstack([blocks @ _COLUMNS, rest_steps @ rest], dtype=np.float64).T
    starts = np.arange(0, whole + 1, _BLOCK) - (count - 1) / 2
    slope = (sums @ starts + moments.sum()) / max(count * (count**2 - 1) / 12, 0.5)
    lines = np.empty((len(starts), 2), np.float32)
    lines[:, 0], lines[:, 1] = sums.sum() / count + slope * starts, slope
    blocks -= lines[:-1] @ _STEPS
    rest -= lines[-1] @ rest_steps


def taper(samples: Floats, count: int) -> None:
    """Fades `count` samples in and out along half a cosine, in place."""
    if count:
        samples[:count] *= _rise(count)
        samples[-count:] *= _rise(count)[::-1]


@lru_cache(maxsize=16)
def _rise(count: int) -> Floats:
    return ramp(np.arange(count) / count).astype(np.float32)
