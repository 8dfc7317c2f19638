"""Turn miniSEED records into samples, a whole run of records to each call of libmseed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pymseed
from numpy.typing import NDArray

from codawatch.times import SECOND_NS
from codawatch.waveforms.formats.records import Rows, with_second_carried

# libmseed joins records that are less than half a period apart.
_JOIN_PERIODS = 0.45
# Raw, of unknown state, quality-controlled, modified by a data centre: miniSEED 3's publication versions 1 to 4.
_RANKS = np.array([b"RDQM".find(code) + 1 for code in range(256)], np.uint8)
_VERSION_3_QUALITY_AT = 32


@dataclass(frozen=True, eq=False)
class Run:
    """The samples of consecutive records at about one rate. Each row keeps its record's own time stamp.

    A higher `quality` is better. SAC has none, and counts as D.
    """

    rows: Rows
    samples: NDArray[Any]
    quality: int = 2


def decode_records(data: bytes, rows: Rows) -> tuple[list[Run], int]:
    """The runs in time order, each distinct record once, and the number of records that do not decode."""
    if not len(rows):
        return [], 0
    data = _with_seconds_carried(data, rows)
    rows = _ordered(data, rows)
    qualities = _qualities(data, rows)
    kinds = np.bincount(qualities).nonzero()[0].tolist()
    runs = [
        Run(run.rows, run.samples, quality)
        for quality in kinds
        for run in _decode_stream(data, rows.compress(qualities == quality) if len(kinds) > 1 else rows)
    ]
    return sorted(runs, key=lambda run: int(run.rows["start_ns"][0])), len(rows) - sum(len(run.rows) for run in runs)


def record_bytes(data: bytes, rows: Rows) -> Sequence[memoryview]:
    """The bytes of the records in the order of `rows`, neighbours in one piece."""
    starts, ends = rows["offset"], rows["offset"] + rows["length"]
    apart = starts[1:] != ends[:-1]
    firsts, lasts = [starts[0], *starts[1:][apart]], [*ends[:-1][apart], ends[-1]]
    view = memoryview(data)
    return [view[first:last] for first, last in zip(firsts, lasts, strict=True)]


def _with_seconds_carried(data: bytes, rows: Rows) -> bytes:
    raw, offsets = np.frombuffer(data, np.uint8), rows["offset"]
    first = raw[offsets + 28]  # 10000 is 0x2710, in either byte order
    suspects = offsets[(first ^ raw[offsets + 29] == 0x37) & ((first == 0x10) | (first == 0x27))]
    heads = {offset: head for offset in suspects.tolist() if (head := with_second_carried(data[offset : offset + 48]))}
    if not heads:
        return data
    mended = bytearray(data)
    for offset, head in heads.items():
        mended[offset : offset + len(head)] = head
    return bytes(mended)


def _qualities(data: bytes, rows: Rows) -> NDArray[np.uint8]:
    raw, offsets = np.frombuffer(data, np.uint8), rows["offset"]
    return np.asarray(
        np.where(raw[offsets] == ord("M"), raw[offsets + _VERSION_3_QUALITY_AT], _RANKS[raw[offsets + 6]])
    )


def _decode_stream(data: bytes, rows: Rows) -> list[Run]:
    rate = rows["sampling_rate"]
    steps_ns = np.abs(rows["start_ns"][1:] - rows["end_ns"][:-1])
    breaks = (steps_ns > _JOIN_PERIODS * SECOND_NS / rate[1:]) | (np.abs(rate[1:] / rate[:-1] - 1) > 5e-5)
    edges = [0, *(np.flatnonzero(breaks) + 1), len(rows)]
    return [run for first, last in pairwise(edges) for run in _decode(data, rows[first:last])]


def _ordered(data: bytes, rows: Rows) -> Rows:
    """Records that start together are ordered by content, so that their order on disk decides nothing."""
    if (rows["start_ns"][1:] > rows["start_ns"][:-1]).all():
        return rows
    rows = rows.take(np.argsort(rows["start_ns"], kind="stable"))
    if np.all(np.diff(rows["start_ns"]) > 0):
        return rows
    distinct = {}
    places = rows[["start_ns", "offset", "length"]].tolist()
    for number in np.argsort(_qualities(data, rows), kind="stable").tolist():
        # The first 8 bytes hold a sequence number and a quality code, which differ between copies. The best stays.
        start_ns, offset, length = places[number]
        distinct[start_ns, data[offset + 8 : offset + length]] = number
    return rows.take([distinct[key] for key in sorted(distinct)])


def _decode(data: bytes, rows: Rows) -> list[Run]:
    """Halve a run that fails until the records at fault stand alone."""
    parts = record_bytes(data, rows)
    records = data if len(parts[0]) == len(data) else b"".join(parts)
    samples = run_samples(records) if len(rows) > 1 else _record_samples(records)
    if samples is not None and len(samples) == rows["samples"].sum():
        return [Run(rows, samples)]
    if len(rows) == 1:
        return []
    middle = len(rows) // 2
    return _decode(data, rows[:middle]) + _decode(data, rows[middle:])


def run_samples(records: bytes) -> NDArray[Any] | None:
    """None unless the records follow each other and are sound."""
    try:
        with pymseed.MS3TraceList() as traces:
            traces.add_buffer(records, unpack_data=True)
            if _failed_integrity_check():
                return None
            segments = [segment for trace in traces for segment in trace]
            return segments[0].take_np_datasamples() if len(segments) == 1 else None
    except pymseed.PymseedError:
        return None


def _record_samples(record: bytes) -> NDArray[Any] | None:
    """Unlike a trace list, the record reader also takes a last record that does not state its length."""
    try:
        decoded = next(pymseed.MS3Record.from_buffer(record, unpack_data=True))
        return None if _failed_integrity_check() else np.array(decoded.np_datasamples)
    except pymseed.PymseedError:
        return None


def _failed_integrity_check() -> bool:
    """libmseed only warns when Steim differences do not add up to the record's last sample."""
    return any("integrity" in message for message in pymseed.get_error_messages())
