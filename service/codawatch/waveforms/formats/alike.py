"""The usual miniSEED 2: records of one channel whose headers differ only in their times and their counts."""

import struct
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from codawatch.errors import InputError
from codawatch.identity import Channel
from codawatch.times import DAY_NS, SECOND_NS
from codawatch.waveforms.formats.records import RecordHeader, read_header
from codawatch.waveforms.formats.uniform import STAMP_NS, head_of

_TIME = slice(22, 32)  # from the day of the year to the number of samples
_FREE = (slice(0, 6), _TIME, slice(37, 39))  # with the sequence number, and the flags of clock and quality


@dataclass(frozen=True, eq=False)
class Alike:
    channel: Channel
    sampling_rate: float
    start_ns: NDArray[np.int64]
    samples: NDArray[np.int64]


def alike_records(data: bytes) -> Alike | None:
    """None unless `data` is nothing but such records. Whether their times are possible shows when they are decoded."""
    order, places, size = head_of(data)
    if 1000 not in places or (length := 1 << data[places[1000] + 6]) < size or len(data) % length:
        return None
    heads = np.frombuffer(data, np.uint8).reshape(-1, length)[:, :size].copy()
    shared = (heads & _fixed_bytes(size, places.get(1001))).tobytes()
    if shared != shared[:size] * len(heads) or not (new_year := _at_new_year(shared[:size], order, length)):
        return None
    stamps, samples = (_weights(order) @ heads[:, _TIME].T).astype(np.int64)
    start_ns = stamps * STAMP_NS + (new_year.start_ns - DAY_NS)
    if 1001 in places:
        start_ns += heads[:, places[1001] + 5].view(np.int8) * np.int64(1000)
    return Alike(new_year.channel, new_year.sampling_rate, start_ns, samples)


@lru_cache(maxsize=1024)
def _at_new_year(shared: bytes, order: str, length: int) -> RecordHeader | None:
    """How libmseed reads what the headers share, in a record of one sample at the start of their year."""
    record = bytearray(shared.ljust(length, b"\0"))
    record[_TIME] = struct.pack(order + "H6xH", 1, 1)
    try:
        header = read_header(bytes(record))
    except InputError:
        return None
    return header if header.samples and header.length == length else None


@lru_cache
def _fixed_bytes(count: int, place_of_1001: int | None) -> NDArray[np.uint8]:
    """Ones where all headers must agree. That blockette has the clock's quality, microseconds and a count of frames."""
    fixed = np.full(count, 255, np.uint8)
    for free in (*_FREE, *([slice(place_of_1001 + 4, place_of_1001 + 8)] if place_of_1001 else [])):
        fixed[free] = 0
    return fixed


@lru_cache
def _weights(order: str) -> NDArray[np.float64]:
    """From the bytes of `_TIME` to the time in its smallest unit, and to the count."""
    word, second = np.array([256, 1] if order == ">" else [1, 256]), SECOND_NS // STAMP_NS
    time = [*(86_400 * second * word), 3600 * second, 60 * second, second, 0, *word, 0, 0]
    return np.array([time, [*[0] * 8, *word]], float)
