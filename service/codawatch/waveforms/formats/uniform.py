"""The headers of equally long miniSEED 2 records, parsed all at once.

This is only a shortcut: it stops at the first record that is at all unusual and leaves that one to libmseed.
"""

import struct
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codawatch.times import SECOND_NS

# The unit of the fraction of a second and of the time correction in a miniSEED 2 header.
STAMP_NS = 100_000

_FIXED_BYTES, _LONGEST_HEAD_BYTES = 48, 128
_BLOCKETTE_BYTES = {100: 12, 1000: 8, 1001: 8}
_CORRECTION_APPLIED = 0x02
_SAMPLE_ENCODINGS = (1, 3, 4, 5, 10, 11)
_FIELDS = (
    ("sequence", "6u1"),
    ("quality", "u1"),
    ("reserved", "u1"),
    ("codes", "V12"),
    ("year", "u2"),
    ("day", "u2"),
    ("hour", "u1"),
    ("minute", "u1"),
    ("second", "u1"),
    ("unused", "u1"),
    ("fraction", "u2"),
    ("samples", "u2"),
    ("factor", "i2"),
    ("multiplier", "i2"),
    ("activity", "u1"),
    ("other_flags", "u2"),
    ("blockettes", "u1"),
    ("correction", "i4"),
    ("data_offset", "u2"),
    ("first_blockette", "u2"),
)


@dataclass(frozen=True)
class Headers:
    """One value a record. `codes` holds the raw station, location, channel and network bytes."""

    codes: NDArray[np.void]
    start_ns: NDArray[np.int64]
    sampling_rate: NDArray[np.float64]
    samples: NDArray[np.int64]


def leading_headers(data: memoryview, length: int) -> Headers:
    """The headers up to the first unusual record. `data` is a whole number of `length` bytes."""
    raw = np.frombuffer(data, np.uint8).reshape(-1, length)
    order, places, size = head_of(data[:length])
    # Records lie far apart in memory; one compact copy of their heads makes every later step cheap.
    heads = np.ascontiguousarray(raw[:, :size])
    fixed = heads[:, :_FIXED_BYTES].view(_layout(order))[:, 0]
    ordinary = _chained_alike(heads, places)

    start_ns, rate = _start_ns(fixed), _nominal_rate(fixed)
    if 1001 in places:
        start_ns += _column(heads, places[1001] + 5, "i1").astype(np.int64) * 1000
    if 100 in places:
        with np.errstate(invalid="ignore"):
            rate = _column(heads, places[100] + 4, order + "f4").astype(np.float64)
    ordinary &= _is_header(fixed) & (fixed["samples"] > 0) & (rate >= 1e-3) & np.isfinite(rate)
    if 1000 in places:
        ordinary &= _among(heads[:, places[1000] + 4], bytes(_SAMPLE_ENCODINGS))
        ordinary &= heads[:, places[1000] + 6] == length.bit_length() - 1
    else:
        ordinary[:] = False
    run = slice(len(raw) if ordinary.all() else int(ordinary.argmin()))
    return Headers(fixed["codes"][run], start_ns[run], rate[run], fixed["samples"][run].astype(np.int64))


def head_of(record: bytes | memoryview) -> tuple[str, dict[int, int], int]:
    """Its byte order, where each blockette lies, and where the last one ends. An unusual chain counts as none."""
    order = ">" if 1900 <= int.from_bytes(record[20:22], "big") <= 2100 else "<"
    places, end = dict[int, int](), _FIXED_BYTES
    place = int.from_bytes(record[end - 2 : end], "big" if order == ">" else "little")
    while place:
        if not end <= place <= min(len(record), _LONGEST_HEAD_BYTES) - max(_BLOCKETTE_BYTES.values()):
            return order, {}, _FIXED_BYTES
        kind, following = struct.unpack_from(order + "HH", record, place)
        if kind not in _BLOCKETTE_BYTES or kind in places:
            return order, {}, _FIXED_BYTES
        places[kind], end, place = place, place + _BLOCKETTE_BYTES[kind], following
    return order, places, end


@lru_cache
def _layout(order: str) -> np.dtype[np.void]:
    return np.dtype(list(_FIELDS)).newbyteorder(">" if order == ">" else "<")


def _column(heads: NDArray[np.uint8], offset: int, kind: str) -> NDArray[Any]:
    return heads[:, offset : offset + np.dtype(kind).itemsize].view(kind)[:, 0]


def _among(values: NDArray[np.uint8], allowed: bytes) -> NDArray[np.bool_]:
    return _table(allowed).take(values)


@lru_cache
def _table(allowed: bytes) -> NDArray[np.bool_]:
    return np.isin(np.arange(256), list(allowed))


def _chained_alike(heads: NDArray[np.uint8], places: dict[int, int]) -> NDArray[np.bool_]:
    """Which records have their blockettes where the first has."""
    links = [(_FIXED_BYTES - 2, "u2"), *((place, "u4") for place in places.values())]  # a kind, and the next place
    alike = np.ones(len(heads), np.bool_)
    for column in (_column(heads, *link) for link in links):
        alike &= column == column[0]
    return alike


def _is_header(fixed: NDArray[np.void]) -> NDArray[np.bool_]:
    year, day = fixed["year"], fixed["day"]
    valid = _among(np.ascontiguousarray(fixed["sequence"].T), b"0123456789 \0").all(axis=0)
    valid &= _among(fixed["quality"], b"DRQM") & _among(fixed["reserved"], b" \0")
    # 2056 reads the same in both byte orders.
    valid &= (year > 1900) & (year < 2100) & (year != 2056) & (day >= 1) & (day <= 365 + (year % 4 == 0))
    valid &= (fixed["hour"] < 24) & (fixed["minute"] < 60) & (fixed["second"] < 60)
    return np.asarray(valid & (fixed["fraction"] <= 10_000))


def _start_ns(fixed: NDArray[np.void]) -> NDArray[np.int64]:
    years = fixed["year"].astype(np.int64) - 1970
    days = 365 * years + (years + 1) // 4 + fixed["day"] - 1  # right from 1901 to 2099, which is all that is ordinary
    seconds = ((days * 24 + fixed["hour"]) * 60 + fixed["minute"]) * 60 + fixed["second"]
    correction = np.where(fixed["activity"] & _CORRECTION_APPLIED, 0, fixed["correction"]).astype(np.int64)
    return np.asarray(seconds * SECOND_NS + (correction + fixed["fraction"]) * STAMP_NS)


def _nominal_rate(fixed: NDArray[np.void]) -> NDArray[np.float64]:
    """SEED writes a divisor as a negative number."""
    factor, multiplier = fixed["factor"].astype(np.float64), fixed["multiplier"].astype(np.float64)
    rate = np.where(factor < 0, 1 / np.maximum(-factor, 1), factor)
    return np.asarray(rate * np.maximum(multiplier, 1) / np.maximum(-multiplier, 1))
