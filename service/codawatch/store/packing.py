"""Arrays in as few bits as they need, with nothing lost.

Integers go in cells of eight. A stream holds a nibble for each cell, the index of its width in `_WIDTHS`, and then the
cells in two's complement, lowest bit first. This is smaller than zlib makes them, and many rows are decoded at once.

A packed value starts with `SIGNATURE`. Any other is plain little-endian floats, as the first release stored them all.
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

# As float16 and as float32 this is a NaN that no arithmetic gives, so plain floats never start with it.
SIGNATURE = b"\xc1\x7f\xc1\x7f"
CELL = 8
LARGEST = 2**23 - 1

_WIDTHS = np.array([0, 2, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15, 17, 20, 24], np.int32)
_CODES = _WIDTHS.searchsorted(np.arange(_WIDTHS[-1] + 1))  # by the bits that twice a magnitude has
_MASKS = np.repeat((1 << _WIDTHS.astype(np.int64)[:, None]) - 1, CELL, axis=1)
# In bits from the start of the cell.
_STARTS: NDArray[np.int32] = np.outer(_WIDTHS, np.arange(CELL, dtype=np.int32))
_BYTES = (_STARTS >> 3).astype(np.intp)
_DOWN = np.repeat(32 - _WIDTHS[:, None], CELL, axis=1)
_UP = _DOWN - (_STARTS & 7)
_NIBBLES = np.stack([np.arange(256) & 15, np.arange(256) >> 4], axis=1)

# The signature, the count, the step as a power of two, whether differences are stored, whether a mask of NaN follows.
_HEADER = struct.Struct("<4sIh??")
_ROWS_AT_ONCE = 32  # so that they stay in the cache


def pack_cells(cells: NDArray[np.int32], counts: Sequence[int]) -> list[bytes]:
    """Cells, one a row, of magnitudes up to `LARGEST`, as streams that hold even `counts` of them."""
    codes = _CODES.take(np.frexp(_folded(_folded(_folded((cells << 1) ^ (cells >> 31)))).astype(np.float32))[1])
    widths = _WIDTHS.take(codes)
    ends = widths.cumsum(dtype=np.int32)
    starts = (_STARTS.take(codes, axis=0) + np.repeat(8 * (ends - widths), CELL).reshape(-1, CELL)).ravel()
    # Values share no bit, so adding them sets their bits; what passes the end of a word goes to the next.
    words = np.zeros(int(ends[-1]) // 4 + 2, np.int64)
    np.add.at(words, starts >> 5, (cells & _MASKS.take(codes, axis=0)).ravel() << (starts & 31))
    words[1:] += words[:-1] >> 32
    nibbles, bits = (codes[::2] | codes[1::2] << 4).astype(np.uint8).tobytes(), words.astype("<u4").tobytes()
    edges = [(0, 0), *((stop // 2, int(ends[stop - 1])) for stop in accumulate(counts))]
    return [nibbles[first:last] + bits[start:stop] for (first, start), (last, stop) in pairwise(edges)]


def _folded(values: NDArray[np.int32]) -> NDArray[np.int32]:
    """The bits of each two neighbours together."""
    return values.ravel()[::2] | values.ravel()[1::2]


def unpack_cells(streams: Sequence[bytes], counts: Sequence[int]) -> NDArray[np.int32]:
    """The cells of all the streams, which hold `counts` of them."""
    nibbles = b"".join([stream[: count // 2] for stream, count in zip(streams, counts, strict=True)])
    bits = b"".join([*(stream[count // 2 :] for stream, count in zip(streams, counts, strict=True)), bytes(4)])
    codes = _NIBBLES.take(np.frombuffer(nibbles, np.uint8), axis=0).ravel()
    widths = _WIDTHS.take(codes)
    starts = _BYTES.take(codes, axis=0)
    starts += (widths.cumsum() - widths)[:, None]
    # Each value is cut from the four bytes at its start. The shift back down extends its sign.
    cells: NDArray[np.int32] = np.ndarray(len(bits) - 3, "<i4", bits, strides=(1,)).copy().take(starts)
    cells <<= _UP.take(codes, axis=0)
    cells >>= _DOWN.take(codes, axis=0)
    return cells


def pack_floats(values: NDArray[np.floating], plain: str, smooth: bool = False) -> bytes:
    """Small if the values are multiples of a power of two that is not far below them; else floats of type `plain`.

    Of `smooth` values the differences are stored.
    """
    return pack_rows([values], plain, smooth)[0]


def pack_rows(rows: Sequence[NDArray[np.floating]], plain: str, smooth: bool = False) -> list[bytes]:
    """`pack_floats` of each."""
    stored = [row.astype(plain).ravel() for row in rows]
    return [one for n in range(0, len(rows), _ROWS_AT_ONCE) for one in _packed(stored[n : n + _ROWS_AT_ONCE], smooth)]


def unpack_floats(values: Sequence[bytes], plain: str) -> list[NDArray[np.floating]]:
    """Of values from one column: those that were packed come as float32."""
    packed = [value for value in values if value.startswith(SIGNATURE)]
    rows = (row for n in range(0, len(packed), _ROWS_AT_ONCE) for row in _unpacked(packed[n : n + _ROWS_AT_ONCE]))
    return [next(rows) if value.startswith(SIGNATURE) else np.frombuffer(value, plain) for value in values]


def _cells(count: int) -> int:
    return 2 * (count // (2 * CELL) + 1)


def _packed(rows: Sequence[NDArray[np.floating]], smooth: bool) -> Iterator[bytes]:
    cells = [_cells(len(row)) for row in rows]
    sizes = CELL * np.array(cells)
    starts, numbers = sizes.cumsum() - sizes, np.zeros(sizes.sum())
    for row, start in zip(rows, starts.tolist(), strict=True):
        numbers[start : start + len(row)] = row
    numbers[missing := np.isnan(numbers)] = 0
    peaks = np.maximum.reduceat(np.abs(numbers), starts)
    fits, exponents = (peaks > 2**-64) & (peaks < np.inf), np.frexp(peaks)[1] - 22
    numbers[(~fits).repeat(sizes)] = 0
    numbers *= (2.0 ** -(exponents * fits)).repeat(sizes)
    integers = numbers.astype(np.int32)
    fits &= np.logical_and.reduceat(integers == numbers, starts)
    used = np.bitwise_or.reduceat(integers, starts)
    spare = np.maximum(np.frexp(used & -used)[1] - 1, 0)
    integers >>= spare.repeat(sizes)
    if smooth:  # they end on a zero of the padding, so one running sum undoes the differences of many rows
        integers[1:] -= integers[:-1].copy()
    streams, has_nan = pack_cells(integers.reshape(-1, CELL), cells), np.logical_or.reduceat(missing, starts).tolist()
    for row, stream, is_exact, exponent, masked in zip(rows, streams, fits, exponents + spare, has_nan, strict=True):
        mask = np.packbits(np.isnan(row)).tobytes() if masked else b""
        packed = _HEADER.pack(SIGNATURE, len(row), exponent, smooth, masked) + mask + stream
        yield packed if is_exact and len(packed) < row.nbytes else row.tobytes()


def _unpacked(values: Sequence[bytes]) -> list[NDArray[np.floating]]:
    _, counts, exponents, smooth, has_nan = zip(*map(_HEADER.unpack_from, values), strict=True)
    starts = [_HEADER.size + masked * -(-count // 8) for count, masked in zip(counts, has_nan, strict=True)]
    cells = [_cells(count) for count in counts]
    integers = unpack_cells([value[start:] for value, start in zip(values, starts, strict=True)], cells).ravel()
    numbers = (integers.cumsum(dtype=np.int32) if smooth[0] else integers).astype(np.float32)
    rows, first = list[NDArray[np.floating]](), 0
    for value, count, exponent, start, size in zip(values, counts, exponents, starts, cells, strict=True):
        rows.append(row := numbers[first : first + count] * 2.0**exponent)
        if start > _HEADER.size:
            row[np.unpackbits(np.frombuffer(value[_HEADER.size : start], np.uint8), count=count).view(bool)] = np.nan
        first += size * CELL
    return rows
