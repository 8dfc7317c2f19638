"""Band-limited interpolation with a Kaiser-windowed sinc."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

HALF_WIDTH = 24
_KAISER_BETA = 8.0
_PHASES = 8192
_VALUES_AT_ONCE = 1 << 17


def interpolate(samples: NDArray[np.float64], positions: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    """The signal at fractional sample `positions`, which lie about `step` samples apart.

    A step above 1 lowers the rate, so what lies above the new Nyquist frequency is removed first.
    """
    kernels = _kernels(max(round(step, 2), 1.0))
    phases, taps = len(kernels) - 1, kernels.shape[1]
    # Mirroring through the end points continues level and slope, so an offset does not ring at an edge.
    windows = sliding_window_view(np.pad(samples, taps // 2 + 1, "reflect", reflect_type="odd"), taps)
    positions = np.clip(positions, -1, len(samples))
    whole = np.floor(positions).astype(np.intp)
    phase = np.rint((positions - whole) * phases).astype(np.intp)
    values = np.empty(len(positions))
    count = max(_VALUES_AT_ONCE // taps, 1)
    for first in range(0, len(positions), count):
        part = slice(first, first + count)
        np.einsum("ij,ij->i", windows[whole[part] + 2], kernels[phase[part]], out=values[part])
    return values


@lru_cache(maxsize=8)
def _kernels(step: float) -> NDArray[np.float64]:
    """One row of weights for each fraction of a sample."""
    half = math.ceil(HALF_WIDTH * step)
    # The window widens the cut by 0.1 of Nyquist on each side; going down, all of that must lie below it.
    cutoff = 0.89 / step if step > 1 else 1.0
    distance = np.arange(1 - half, half + 1) - np.linspace(0, 1, math.ceil(_PHASES / step) + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / half) ** 2, 0)))
    weights = np.sinc(cutoff * distance) * window
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
