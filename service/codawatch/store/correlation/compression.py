"""A daily correlation in about a quarter of its size as float32.

A correlation fills only its band, and its strength varies a hundredfold with lag. The modified discrete cosine
transform sorts it by both frequency and lag, and is orthogonal. Its coefficients are rounded and packed, so a peak
costs bits only where it is, and the rounding adds a faint white noise.

The step follows the weakest part of the band at the median lag, so neither a peak nor power beside the band sets it,
and no choice of coda enters it. It depends on that one correlation alone: the same stack gives the same bytes.
"""

import struct
from functools import cache

import numpy as np
from numpy.typing import NDArray

from codawatch.store.packing import CELL, LARGEST, SIGNATURE, pack_cells, unpack_cells

# The signature, the length, the first and past-the-last sample that is not zero, the step, and `_FINER`.
_HEADER = struct.Struct("<4sIIIfB")
_BLOCK = 64
_KAISER_BETA = 11.0
# Steps in the largest of eight coefficients, which is about 1.7 of their RMS.
_STEPS = 400
# Codas usually end within this many samples of zero lag. There the step is this many times finer.
_NEAR_SAMPLES = 600
_FINER = 8


def compress(amplitudes: NDArray[np.floating], band_hz: tuple[float, float], sampling_rate: float) -> bytes:
    """One that is short, flat, not finite or without noise stays float32. Zeros at either end stay zeros."""
    samples = amplitudes.astype("<f4", copy=False)
    first, last = 0, len(samples)
    if last and not (samples[0] and samples[-1]) and len(present := np.flatnonzero(samples)):
        first, last = int(present[0]), int(present[-1]) + 1
    if last - first < 4 * _BLOCK or not 0 < float(samples.max()) - float(samples.min()) < 1e30:
        return samples.tobytes()
    padded = np.zeros((_blocks(last - first) + 1, _BLOCK), np.float32)
    padded.ravel()[_BLOCK:][: last - first] = samples[first:last]
    coefficients = np.concatenate([padded[:-1], padded[1:]], axis=1) @ _basis()
    peaks = np.abs(coefficients.T, order="C").reshape(_BLOCK // CELL, CELL, -1).max(axis=1)
    peaks.sort(axis=1)
    step = peaks[_cells_in(band_hz, sampling_rate), peaks.shape[1] // 2].min() / np.float32(_STEPS)
    if not 1e-30 < peaks[:, -1].max() * _FINER / LARGEST < step:
        return samples.tobytes()
    coefficients /= step
    coefficients[_near(len(samples), first)] *= _FINER
    packed = pack_cells(np.rint(coefficients).astype(np.int32).reshape(-1, CELL))
    return _HEADER.pack(SIGNATURE, len(samples), first, last, step, _FINER) + packed


def decompress(value: bytes) -> NDArray[np.float32]:
    if not value.startswith(SIGNATURE):
        return np.frombuffer(value, "<f4")
    _, length, first, last, step, finer = _HEADER.unpack_from(value)
    cells = unpack_cells([value[_HEADER.size :]], [_blocks(last - first) * _BLOCK // CELL])
    coefficients = cells.reshape(-1, _BLOCK).astype(np.float32)
    coefficients[_near(length, first)] /= finer
    halves = coefficients @ _inverse()
    samples = np.zeros(length, np.float32)
    np.multiply((halves[:-1, _BLOCK:] + halves[1:, :_BLOCK]).ravel()[: last - first], step, out=samples[first:last])
    return samples


def _blocks(count: int) -> int:
    return -(-count // _BLOCK) + 1


def _near(length: int, first: int) -> slice:
    """The blocks whose middle is near zero lag."""
    zero = length // 2 - first
    return slice(max(-((_NEAR_SAMPLES - zero) // _BLOCK), 0), max((zero + _NEAR_SAMPLES) // _BLOCK + 1, 0))


@cache
def _cells_in(band_hz: tuple[float, float], sampling_rate: float) -> slice:
    """The cells of a block that lie at least half in the band, or else the nearest."""
    count = _BLOCK // CELL
    low, high = (hz / (sampling_rate / 2) * count for hz in band_hz)
    first = min(round(low) if round(high) > round(low) else int((low + high) / 2), count - 1)
    return slice(first, max(round(high), first + 1))


@cache
def _basis() -> NDArray[np.float32]:
    """Two blocks of samples by one of coefficients, under a Kaiser-Bessel-derived window."""
    sums = np.kaiser(_BLOCK + 1, _KAISER_BETA).cumsum()
    rise = np.sqrt(sums[:-1] / sums[-1])
    phase = np.pi / _BLOCK * np.outer(np.arange(2 * _BLOCK) + (_BLOCK + 1) / 2, np.arange(_BLOCK) + 0.5)
    basis: NDArray[np.float64] = np.concatenate([rise, rise[::-1]])[:, None] * np.sqrt(2 / _BLOCK) * np.cos(phase)
    return basis.astype(np.float32)


@cache
def _inverse() -> NDArray[np.float32]:
    return _basis().T.copy()
