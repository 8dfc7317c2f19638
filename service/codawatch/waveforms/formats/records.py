"""The headers of miniSEED 2 and 3 records: whose samples they hold, from when to when, and where they lie."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import BinaryIO

import numpy as np
import pymseed
from numpy.typing import NDArray

from codawatch.errors import InputError
from codawatch.identity import Channel
from codawatch.times import SECOND_NS
from codawatch.waveforms.formats.uniform import leading_headers

ROW = np.dtype(
    [
        ("offset", np.int64),
        ("length", np.int64),
        ("channel", np.int64),
        ("start_ns", np.int64),
        ("end_ns", np.int64),
        ("sampling_rate", np.float64),
        ("samples", np.int64),
    ]
)
Rows = NDArray[np.void]

CHUNK_BYTES = 32 << 20
_LONGEST_RECORD_BYTES = 10 << 20
_LONGEST_VERSION_2_BYTES = 128 << 10
# The vectorised parse has a fixed cost, so it waits for this many records of one length.
_STREAK = 4
_WORTH_A_BATCH = 128
_A_DAY_OF_RECORDS = 65_536
_CODES = slice(8, 20)
_CODE = re.compile(r"[A-Za-z0-9-]*")
_SIGNATURE = re.compile(rb"[DRQM](?:(?<=M)S\x03|(?<=[0-9 \0]{6}.)[ \0].{16}[\0-\x17][\0-\x3b][\0-\x3c])", re.S)


@dataclass(frozen=True)
class RecordHeader:
    """`end_ns` is one sample period after the last sample. Text and header-only records have no samples."""

    channel: Channel
    start_ns: int
    end_ns: int
    sampling_rate: float
    samples: int
    length: int


@dataclass(frozen=True, eq=False)
class RecordIndex:
    """The records that hold samples, in file order; a row's `channel` is an index into `channels`.

    `whole_bytes` is the end of the last whole record. `bad_bytes` counts every byte outside a whole valid
    record, an unfinished last record included.
    """

    channels: tuple[Channel, ...]
    rows: Rows
    whole_bytes: int
    bad_bytes: int


def checked_channel(network: str, station: str, location: str, code: str) -> Channel:
    """A channel whose codes are safe in a path and in a series id."""
    channel = Channel(network, station, "" if location == "--" else location, code)
    if not (station and code and _CODE.fullmatch(network + station + location + code)):
        raise InputError(
            f"{str(channel)!r} is not a usable channel: it needs a station and a channel code, "
            "and codes may hold only letters, digits and '-'"
        )
    return channel


def read_header(record: bytes) -> RecordHeader:
    """The header of the whole record that `record` starts with."""
    return _header(memoryview(record))


def uniform_headers(records: Sequence[bytes]) -> list[RecordHeader] | None:
    """`read_header` of many records at once, as a backlog brings them. None unless all are alike and hold samples."""
    if len(records) < _WORTH_A_BATCH or len(lengths := set(map(len, records))) > 1:
        return None
    index, length = index_records(b"".join(records)), lengths.pop()
    if len(index.rows) != len(records) or (index.rows["length"] != length).any():
        return None
    channels = [index.channels[number] for number in index.rows["channel"].tolist()]
    columns = (index.rows[name].tolist() for name in ("start_ns", "end_ns", "sampling_rate", "samples", "length"))
    return list(map(RecordHeader, channels, *columns))


def with_second_carried(record: bytes | memoryview) -> bytes | None:
    """Some digitisers round 0.99996 s up to a fraction of 10000, which libmseed refuses. None for any other record."""
    for order in "><":
        if len(record) >= 48 and record[6] in b"DRQM" and record[28:30] == struct.pack(order + "H", 10_000):
            year, day, hour, minute, second = struct.unpack_from(order + "HHBBB", record, 20)
            if 1900 <= year <= 2100 and 1 <= day <= 366 and hour < 24 and minute < 60 and second <= 60:
                time = datetime(year, 1, 1, hour, minute, tzinfo=UTC) + timedelta(day - 1, second + 1)
                fields = time.year, time.timetuple().tm_yday, time.hour, time.minute, time.second
                return b"".join((record[:20], struct.pack(order + "HHBBBxH", *fields, 0), record[30:]))
    return None


def index_records(data: bytes) -> RecordIndex:
    """Find every whole valid record in `data`, whatever lies between them."""
    indexer = _Indexer(data)
    while indexer.position < len(data):
        indexer.advance()
    return indexer.finish()


def index_chunks(file: BinaryIO, first_byte: int, last_byte: int) -> Iterator[tuple[int, bytes, RecordIndex]]:
    """Index a byte range in bounded memory: each chunk's place in the file, its bytes and its index."""
    while first_byte < last_byte:
        file.seek(first_byte)
        data = file.read(min(CHUNK_BYTES, last_byte - first_byte))
        index = index_records(data)
        yield first_byte, data, index
        if len(data) < CHUNK_BYTES or first_byte + len(data) == last_byte:
            return
        # The next chunk starts early enough to hold a record that this one cut.
        first_byte += max(index.whole_bytes, len(data) - min(_LONGEST_RECORD_BYTES, len(data) // 2))


@lru_cache(maxsize=4096)
def _channel_of(source_id: str) -> Channel:
    # A '_' inside a code would shift the others, so count before splitting.
    if source_id.count("_") != 5:
        raise InputError(f"{source_id!r} is not a usable channel: expected FDSN:NET_STA_LOC_B_S_S")
    return checked_channel(*pymseed.sourceid2nslc(source_id))


def _parse(data: memoryview) -> pymseed.MS3Record:
    try:
        return pymseed.MS3Record.parse(data)
    except pymseed.MiniSEEDError as error:
        if carried := with_second_carried(data[:_LONGEST_VERSION_2_BYTES]):
            return _parse(memoryview(carried))
        if error.status_code <= 0:
            raise
        # Without blockette 1000 the last record is as long as what is left, which only the reader assumes.
        return next(pymseed.MS3Record.from_buffer(data))


def _header(data: memoryview) -> RecordHeader:
    try:
        record = _parse(data)
        channel = _channel_of(record.sourceid or "")
    except (pymseed.PymseedError, ValueError, StopIteration) as error:
        raise InputError(f"not a whole, valid miniSEED record: {error}") from None
    start_ns, rate, samples = record.starttime, record.samprate, record.samplecnt
    if record.encoding == pymseed.DataEncoding.TEXT or rate == 0 or samples <= 0:
        return RecordHeader(channel, start_ns, start_ns, rate, 0, record.reclen)
    duration_ns = samples * (SECOND_NS / rate)
    if not (math.isfinite(rate) and 0 < duration_ns < 2**62 and start_ns + round(duration_ns) < 2**63):
        raise InputError(f"a record of {channel} has an impossible sampling rate, {rate:g} Hz")
    return RecordHeader(channel, start_ns, start_ns + round(duration_ns), rate, samples, record.reclen)


class _Indexer:
    """Walks through a buffer: by libmseed one record at a time, and by NumPy through uniform stretches."""

    def __init__(self, data: bytes) -> None:
        self.data = memoryview(data)
        self.position = 0
        self.numbers: dict[Channel, int] = {}
        self.named: dict[bytes, Channel] = {}
        self.blocks: list[Rows] = []
        self.singles: list[tuple[int, int, int, int, int, float, int]] = []
        self.torn: list[int] = []
        self.good_bytes = 0
        self.whole_bytes = 0
        self.last_length = 0
        self.streak = 0

    def advance(self) -> None:
        header = self._header_at(self.position)
        if header is None:
            self._resynchronise()
            return
        is_version_2 = self.data[self.position] != ord("M")
        if is_version_2 and not self.position and len(self.data) > 64 * header.length:  # the first of many
            self.named[self.data[_CODES].tobytes()] = header.channel
            self._take_uniform(header.length, _A_DAY_OF_RECORDS)
            if self.position:
                return
        self.streak = self.streak + 1 if is_version_2 and header.length == self.last_length else 0
        if header.samples:
            number = self.numbers.setdefault(header.channel, len(self.numbers))
            timing = (header.start_ns, header.end_ns, header.sampling_rate, header.samples)
            self.singles.append((self.position, header.length, number, *timing))
        self._accept(1, header.length)
        # Trying at powers of two keeps the shortcut cheap in a file where it never applies.
        if self.streak >= _STREAK and self.streak.bit_count() == 1:
            self._take_uniform(header.length)

    def finish(self) -> RecordIndex:
        if len(self.blocks) == 1 and not self.singles:
            rows = self.blocks[0]
        else:
            rows = np.concatenate([np.array(self.singles, ROW), *self.blocks], dtype=ROW)
            rows = rows.take(np.argsort(rows["offset"], kind="stable"))
        if self.torn:
            rows = rows[~np.isin(rows["offset"], self.torn)]
        return RecordIndex(tuple(self.numbers), rows, self.whole_bytes, len(self.data) - self.good_bytes)

    def _header_at(self, position: int) -> RecordHeader | None:
        try:
            return _header(self.data[position:])
        except InputError:
            return None

    def _accept(self, count: int, length: int) -> None:
        self.position += count * length
        self.good_bytes += count * length
        self.whole_bytes = self.position
        self.last_length = length

    def _resynchronise(self) -> None:
        """Go on at the next valid record. If that starts inside the last one, the last one was cut short."""
        last_offset = self.position - self.last_length
        found = self._next_record(last_offset + 1)
        if found < self.position:
            self.torn.append(last_offset)
            self.good_bytes -= self.last_length
        self.position, self.last_length, self.streak = found, 0, 0

    def _next_record(self, first: int) -> int:
        while match := _SIGNATURE.search(self.data, first):
            candidate = match.start() - (0 if match[0] == b"MS\x03" else 6)
            if candidate >= first and self._header_at(candidate):
                return candidate
            first = max(first, candidate) + 1
        return len(self.data)

    def _take_uniform(self, length: int, window: int = 2048) -> None:
        # Growing windows keep the work linear when a file is interrupted often.
        while count := min(window, (len(self.data) - self.position) // length):
            rows = self._uniform_rows(count, length)
            if len(rows):
                self.blocks.append(rows)
                self._accept(len(rows), length)
            if len(rows) > 16 * _STREAK:
                self.streak = 0
            if len(rows) < count:
                return
            window *= 4

    def _uniform_rows(self, count: int, length: int) -> Rows:
        headers = leading_headers(self.data[self.position : self.position + count * length], length)
        rows = np.empty(len(headers.codes), ROW)
        rows["offset"] = self.position + length * np.arange(len(rows))
        rows["length"] = length
        rows["start_ns"] = headers.start_ns
        durations_ns = np.rint(headers.samples * (SECOND_NS / headers.sampling_rate))
        rows["end_ns"] = headers.start_ns + durations_ns.astype(np.int64)
        rows["sampling_rate"] = headers.sampling_rate
        rows["samples"] = headers.samples
        codes = headers.codes.tobytes()
        if rows.size and codes == codes[: headers.codes.itemsize] * len(rows):  # sorting them would be slow
            rows["channel"] = number = self._number_at(self.position)
            return rows[: 0 if number < 0 else None]
        _, firsts, kinds = np.unique(headers.codes, return_index=True, return_inverse=True)
        numbers, usable = np.zeros(len(firsts), np.int64), len(rows)
        for kind in np.argsort(firsts):
            numbers[kind] = self._number_at(int(rows["offset"][firsts[kind]]))
            if numbers[kind] < 0:
                usable = int(firsts[kind])
                break
        rows["channel"] = numbers[kinds]
        return rows[:usable]

    def _number_at(self, position: int) -> int:
        """libmseed names each set of codes once, so that both paths spell and refuse them alike. −1 if it refuses."""
        if (codes := self.data[position:][_CODES].tobytes()) not in self.named:
            if (header := self._header_at(position)) is None:
                return -1
            self.named[codes] = header.channel
        return self.numbers.setdefault(self.named[codes], len(self.numbers))
