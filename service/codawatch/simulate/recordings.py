"""The records that a replay serves."""

import logging
import mmap
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from codawatch.errors import InputError, NoDataError
from codawatch.identity import Channel
from codawatch.times import DAY_NS
from codawatch.waveforms.formats.compressed import open_waveforms
from codawatch.waveforms.formats.packing import pack, repack
from codawatch.waveforms.formats.records import index_chunks, index_records, read_header
from codawatch.waveforms.formats.sac import read_sac_header, read_sac_samples
from codawatch.waveforms.scan import walk

log = logging.getLogger(__name__)

RECORD_BYTES = 512
# About 300 channel-days at 100 Hz: 4 GB on disk, and 256 MB of index. Sequence numbers never wrap.
MOST_RECORDS = 8_000_000
# Longer silences on all channels are skipped, or one misdated record would stall a replay for years.
LONGEST_PAUSE_NS = DAY_NS
_RECORDS_AT_ONCE = 2**13

# `slot` is the place in the spool file; `due_ns` is the data time from the start to the record's end.
ROW = np.dtype([("slot", "i4"), ("channel", "i4"), ("start_ns", "i8"), ("end_ns", "i8"), ("due_ns", "i8")])
Rows = NDArray[np.void]


class Feed:
    """512-byte records in the order of their last samples, as a digitiser sends them.

    It may grow while it is served. The records are kept in a temporary file, their index in memory.
    """

    def __init__(self) -> None:
        self.complete = False  # whether nothing more will be added
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._lock = threading.Lock()
        self._numbers: dict[Channel, int] = {}
        self._extents_ns: dict[Channel, tuple[int, int]] = {}
        self._store: Rows = np.empty(0, ROW)
        self.rows: Rows = self._store
        self._latest_ns = 0

    @classmethod
    def from_folder(cls, folder: Path) -> Self:
        """Every miniSEED and SAC file under `folder`."""
        if not folder.exists():
            raise NoDataError(f"{folder} does not exist")
        feed = cls()
        feed.add(record for path in (walk(folder) if folder.is_dir() else [folder]) for record in _read(path))
        if not len(feed.rows):
            raise NoDataError(f"{folder} holds no miniSEED or SAC waveforms")
        feed.complete = True
        return feed

    @property
    def extents_ns(self) -> dict[Channel, tuple[int, int]]:
        return self._extents_ns

    @property
    def channels(self) -> list[Channel]:
        return sorted(self._extents_ns)

    @property
    def numbered_channels(self) -> list[Channel]:
        """Indexed by a row's `channel`."""
        return list(self._numbers)

    @property
    def start_ns(self) -> int:
        """Zero while the feed is empty, as is `end_ns`."""
        return min((start_ns for start_ns, _ in self._extents_ns.values()), default=0)

    @property
    def end_ns(self) -> int:
        return max((end_ns for _, end_ns in self._extents_ns.values()), default=0)

    def add(self, records: Iterable[bytes]) -> None:
        """Serve these after all earlier ones, in time order among themselves."""
        with self._lock:
            parts, blocks = (part for record in records for part in _standard(record)), []
            while block := b"".join(islice(parts, _RECORDS_AT_ONCE)):
                if len(rows := self._spooled(block)):
                    blocks.append(rows)
            if blocks:
                self._spool.flush()
                rows = np.concatenate(blocks)
                self._publish(rows[np.argsort(rows["end_ns"], kind="stable")])

    def record(self, slot: int) -> bytes:
        return self.records([slot])[0]

    def records(self, slots: list[int]) -> list[bytes]:
        """Many at once, without a system call for each."""
        if not slots:
            return []
        with mmap.mmap(self._spool.fileno(), (max(slots) + 1) * RECORD_BYTES, access=mmap.ACCESS_READ) as spool:
            return [spool[slot * RECORD_BYTES : (slot + 1) * RECORD_BYTES] for slot in slots]

    def _spooled(self, block: bytes) -> Rows:
        """A row for each record that holds samples."""
        index, first = index_records(block), self._spool.tell() // RECORD_BYTES
        if index.bad_bytes:
            raise InputError("a replay takes only whole, valid miniSEED records")
        if first + len(block) // RECORD_BYTES > MOST_RECORDS:
            raise InputError(f"a replay holds at most {MOST_RECORDS:,} records; replay fewer days")
        self._spool.write(block)
        numbers = np.array([self._numbers.setdefault(channel, len(self._numbers)) for channel in index.channels], int)
        rows = np.zeros(len(index.rows), ROW)
        rows["slot"], rows["channel"] = first + index.rows["offset"] // RECORD_BYTES, numbers[index.rows["channel"]]
        rows["start_ns"], rows["end_ns"] = index.rows["start_ns"], index.rows["end_ns"]
        return rows

    def _publish(self, rows: Rows) -> None:
        """Readers take no lock: they see the old `rows` or the new."""
        count = len(self.rows)
        since_ns = self._latest_ns if count else int(rows["start_ns"][0])
        steps_ns = np.diff(np.maximum(rows["end_ns"], since_ns), prepend=since_ns)
        steps_ns[steps_ns > LONGEST_PAUSE_NS] = 0
        rows["due_ns"] = np.cumsum(steps_ns) + (self.rows["due_ns"][-1] if count else 0)
        self._latest_ns = max(since_ns, int(rows["end_ns"][-1]))
        if count + len(rows) > len(self._store):
            self._store = np.empty(2 * count + len(rows), ROW)
            self._store[:count] = self.rows
        self._store[count : count + len(rows)] = rows
        self._extents_ns = self._extended(rows)
        self.rows = self._store[: count + len(rows)]

    def _extended(self, rows: Rows) -> dict[Channel, tuple[int, int]]:
        extents_ns, channels = dict(self._extents_ns), self.numbered_channels
        for number in np.unique(rows["channel"]):
            own = rows[rows["channel"] == number]
            span = int(own["start_ns"].min()), int(own["end_ns"].max())
            known = extents_ns.get(channels[number], span)
            extents_ns[channels[number]] = min(span[0], known[0]), max(span[1], known[1])
        return extents_ns


def _standard(record: bytes) -> list[bytes]:
    """As 512-byte miniSEED 2, the only kind that SeedLink 3 carries."""
    if len(record) == RECORD_BYTES and not record.startswith(b"MS\x03"):
        return [record]
    return repack(record, read_header(record).channel)


def _read(path: Path) -> Iterator[bytes]:
    """A file's records. What cannot be read costs only itself."""
    found, problem = False, None
    try:
        for record in _miniseed_records(path):
            found = True
            try:
                yield from _standard(record)
            except InputError as error:
                problem = error
        if not found:
            yield from _sac_records(path)
    except (OSError, InputError) as error:
        log.warning("%s is left out: %s", path, error)
    if problem:
        log.warning("Part of %s is left out: %s", path, problem)


def _miniseed_records(path: Path) -> Iterator[bytes]:
    with open_waveforms(path) as opened:
        for _, data, index in index_chunks(opened.file, 0, opened.size):
            for offset, length in index.rows[["offset", "length"]].tolist():
                yield data[offset : offset + length]


def _sac_records(path: Path) -> list[bytes]:
    with open_waveforms(path) as opened:
        if (header := read_sac_header(opened.file)) is None:
            return []
        samples = read_sac_samples(opened.file, header, range(header.samples))
    return pack(header.channel, header.start_ns, header.sampling_rate, samples)
