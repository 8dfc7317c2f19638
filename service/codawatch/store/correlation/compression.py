"""A daily correlation in about a quarter of its size as float32.

A correlation fills only its band, and its strength varies a hundredfold with lag. The modified discrete cosine
transform sorts it by both frequency and lag, and is orthogonal. Its coefficients are rounded and packed, so a peak
costs bits only where it is, and the rounding adds a faint white noise.

The step follows the weakest part of the band at the median lag, so neither a peak nor power beside the band sets it,
and no choice of coda enters it. It depends on that one correlation alone: the same stack gives the same bytes.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby, islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from codawatch.store.packing import CELL, LARGEST, SIGNATURE, pack_cells, unpack_cells

# The signature, the length, the first and past-the-last sample that is not zero, the step, and `_FINER`.
_HEADER = struct.Struct("<4sIIIfB")
_UP_TO_STEP = 16
_BLOCK = 64
_ROWS_AT_ONCE = 16
_KAISER_BETA = 11.0
# Steps in the largest of eight coefficients, which is about 1.7 of their RMS.
_STEPS = 400
# Codas usually end within this many samples of zero lag. There the step is this many times finer.
_NEAR_SAMPLES = 600
_FINER = 8

_Item = TypeVar("_Item")
_Kind = TypeVar("_Kind")


def compress(amplitudes: NDArray[np.floating], band_hz: tuple[float, float], sampling_rate: float) -> bytes:
    """One that is short, flat, not finite or without noise stays float32. Zeros at either end stay zeros."""
    return compress_all([amplitudes], band_hz, sampling_rate)[0]


def decompress(value: bytes) -> NDArray[np.float32]:
    return decompress_all([value])[0]


def compress_all(stacks: Sequence[NDArray[np.floating]], band_hz: tuple[float, float], rate: float) -> list[bytes]:
    found = list[bytes]()
    for (length, first, last), alike in _runs(stacks, _extent):
        rows = np.array(alike, "<f4")
        packed = _compressed(rows, first, last, _cells_in(band_hz, rate)) if last - first >= 4 * _BLOCK else {}
        for place, row in enumerate(rows):
            step, cells = packed.get(place, (0, b""))
            found.append(_HEADER.pack(SIGNATURE, length, first, last, step, _FINER) + cells if step else row.tobytes())
    return found


def decompress_all(values: Sequence[bytes]) -> list[NDArray[np.float32]]:
    found = list[NDArray[np.float32]]()
    for start, alike in _runs(values, lambda value: value[:_UP_TO_STEP] if value.startswith(SIGNATURE) else None):
        found.extend(_decompressed(alike) if start else (np.frombuffer(value, "<f4") for value in alike))
    return found


def _runs(items: Sequence[_Item], kind: Callable[[_Item], _Kind]) -> Iterator[tuple[_Kind, list[_Item]]]:
    """Neighbours of a kind, as many as stay in the processor's cache."""
    for key, run in groupby(items, kind):
        while some := list(islice(run, _ROWS_AT_ONCE)):
            yield key, some


def _extent(samples: NDArray[np.floating]) -> tuple[int, int, int]:
    if len(samples) and not (samples[0] and samples[-1]) and len(present := np.flatnonzero(samples)):
        return len(samples), int(present[0]), int(present[-1]) + 1
    return len(samples), 0, len(samples)


def _compressed(rows: NDArray[np.float32], first: int, last: int, band: slice) -> dict[int, tuple[float, bytes]]:
    """The step and the cells, by the place of each row that can be packed."""
    with np.errstate(all="ignore"):
        spread = np.ptp(rows, axis=1)
        padded = np.zeros((len(rows), _blocks(last - first) + 1, _BLOCK), np.float32)
        padded.reshape(len(rows), -1)[:, _BLOCK:][:, : last - first] = rows[:, first:last]
        coefficients = np.concatenate([padded[:, :-1], padded[:, 1:]], axis=2) @ _basis()
        peaks: NDArray[np.float32] = np.abs(coefficients).ravel()
        while len(peaks) > coefficients.size // CELL:  # the largest of each cell
            peaks = np.maximum(peaks[::2], peaks[1::2])
        peaks = peaks.reshape(len(rows), -1, _BLOCK // CELL)
        steps = np.sort(peaks[..., band], axis=1)[:, peaks.shape[1] // 2].min(axis=1) / np.float32(_STEPS)
        least = peaks.max(axis=(1, 2)) * _FINER / LARGEST
    if not len(good := np.flatnonzero((spread > 0) & (spread < 1e30) & (least > 1e-30) & (least < steps))):
        return {}
    coefficients = coefficients[good] / steps[good, None, None]
    coefficients[:, _near(rows.shape[1], first)] *= _FINER
    cells = np.rint(coefficients).astype(np.int32).reshape(-1, CELL)
    packed = pack_cells(cells, [len(cells) // len(good)] * len(good))
    return dict(zip(good.tolist(), zip(steps[good].tolist(), packed, strict=True), strict=True))


def _decompressed(values: Sequence[bytes]) -> NDArray[np.float32]:
    """Of values whose headers are the same up to the step."""
    _, length, first, last, _, _ = _HEADER.unpack_from(values[0])
    *_, steps, finer = zip(*map(_HEADER.unpack_from, values), strict=True)
    counts = [_blocks(last - first) * _BLOCK // CELL] * len(values)
    cells = unpack_cells([value[_HEADER.size :] for value in values], counts)
    coefficients = cells.reshape(len(values), -1, _BLOCK).astype(np.float32)
    coefficients[:, _near(length, first)] /= np.array(finer, np.float32)[:, None, None]
    halves, samples = coefficients @ _inverse(), np.zeros((len(values), length), np.float32)
    whole = (halves[:, :-1, _BLOCK:] + halves[:, 1:, :_BLOCK]).reshape(len(values), -1)
    np.multiply(whole[:, : last - first], np.array(steps, np.float32)[:, None], out=samples[:, first:last])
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
