"""Array types and the small signal helpers that several methods share."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def runs(flags: Flags) -> Integers:
    """The start and the stop of each run of true values, one run a row."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def window_sums(values: Floats, widths: Sequence[int]) -> list[Floats]:
    """For each width, the sum of that many values from each one on. Those that would pass the end mean nothing.

    Sums over 1, 2, 4 … samples make up a window. That is quicker than a running sum, and has no cancellation.

    >>> [sums[:3].tolist() for sums in window_sums(np.arange(7.0), (2, 5))]
    [[1.0, 3.0, 5.0], [10.0, 15.0, 20.0]]
    """
    part, found = values, [np.zeros_like(values) for _ in widths]
    for size in (1 << bit for bit in range(max(widths).bit_length())):
        if size > 1:
            part = part[: -(size // 2)] + part[size // 2 :]
        for sums, width in zip(found, widths, strict=True):
            if width & size:
                later = part[width % size :]
                sums[: len(later)] += later
    return found


def running_mean(values: Floats, half_width: int) -> Floats:
    """The mean over ±half_width samples along the last axis; the window shrinks at the ends."""
    count = values.shape[-1]
    reach = min(half_width, count)
    size = math.prod(shape := (*values.shape[:-1], count + reach))
    padded = np.zeros(size + 2 * reach, np.result_type(values, np.float32))
    padded[reach : reach + size].reshape(shape)[..., :count] = values
    sums = window_sums(padded, [2 * reach + 1])[0][:size]
    widths = np.minimum(np.arange(count) + reach + 1, count) - np.maximum(np.arange(count) - reach, 0)
    mean: Floats = (sums.reshape(shape)[..., :count] / widths.astype(sums.dtype)).astype(values.dtype, copy=False)
    return mean


def ramp(fraction: Floats) -> Floats:
    """Half a cosine, ½ − ½·cos(π·fraction): 0 up to fraction 0, 1 from fraction 1."""
    gain: Floats = 0.5 - 0.5 * np.cos(np.pi * np.clip(fraction, 0, 1))
    return gain


def band_edges_hz(band_hz: tuple[float, float]) -> tuple[float, float]:
    """The frequencies at which a band's ramps reach zero, a quarter of its width beyond each corner.

    The lower one is no less than half the corner. Narrower ramps would ring far into the coda.
    """
    low, high = band_hz
    return low - min(low / 2, (high - low) / 4), high + (high - low) / 4


def band_shape(frequency_hz: Floats, band_hz: tuple[float, float]) -> Floats:
    """A band's gain at each frequency: 1 inside it, falling to 0 along its cosine ramps."""
    (low, high), (floor, ceiling) = band_hz, band_edges_hz(band_hz)
    return ramp((frequency_hz - floor) / (low - floor)) * ramp((ceiling - frequency_hz) / (ceiling - high))
