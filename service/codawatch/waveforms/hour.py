"""Read one hour of one channel from the files that hold it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.typing import NDArray

from codawatch.errors import InputError
from codawatch.identity import Channel
from codawatch.times import HOUR_NS, SECOND_NS, hour_start, iso
from codawatch.waveforms.formats.alike import alike_records
from codawatch.waveforms.formats.compressed import open_waveforms
from codawatch.waveforms.formats.decode import Run, decode_records, record_bytes, run_samples
from codawatch.waveforms.formats.records import CHUNK_BYTES, ROW, Rows, index_chunks
from codawatch.waveforms.formats.sac import HEADER_BYTES, SacHeader, read_sac_header, read_sac_samples
from codawatch.waveforms.grid import Grid, nominal_rate, place
from codawatch.waveforms.scan import HIGHEST_RATE_HZ, plausible
from codawatch.waveforms.sinc import HALF_WIDTH

# float32 holds every whole number up to here.
_EXACT_COUNTS = 2**24


@dataclass(frozen=True)
class Piece:
    """A byte range of a file, as a span gives it. `last_byte` is exclusive."""

    path: str
    first_byte: int
    last_byte: int


@dataclass(frozen=True, eq=False)
class ChannelHour:
    """Sample i lies at the start of the hour + `offset_s` + i / `sampling_rate`.

    Invalid samples are 0, and `valid` is None when there are none. `bad_records` counts the records that
    did not decode or have an impossible rate, and the files that could not be read.
    """

    channel: Channel
    sampling_rate: float
    samples: NDArray[np.float32]
    valid: NDArray[np.bool_] | None
    offset_s: float
    bad_records: int


def read_hour(channel: Channel, hour: int, pieces: Sequence[Piece]) -> ChannelHour:
    """The hour on one time grid, whatever the order of the pieces and their records."""
    return _seamless_hour(channel, hour, pieces) or _assembled_hour(channel, hour, pieces)


def _seamless_hour(channel: Channel, hour: int, pieces: Sequence[Piece]) -> ChannelHour | None:
    """A shortcut, with the same result, for the usual hour: records that are alike, on one grid and without a gap."""
    if not (alike := alike_records(data := _plain_bytes(pieces))) or alike.channel != channel:
        return None
    rate, hour_ns = alike.sampling_rate, hour * HOUR_NS
    if not (1 <= rate <= HIGHEST_RATE_HZ and rate == nominal_rate(rate) and alike.samples.all()):
        return None
    first_end_ns = int(alike.start_ns[0]) + round(alike.samples[0] * (SECOND_NS / rate))
    if first_end_ns <= hour_ns or alike.start_ns[-1] >= hour_ns + HOUR_NS:  # it would have a say in the phase
        return None
    grid = Grid(hour_ns, rate).through(alike.start_ns)
    starts, ends = grid.position(alike.start_ns), alike.samples.cumsum()
    first, misfits = round(starts[0]), starts - (ends - alike.samples)
    if first > 0 or first + ends[-1] < grid.size or np.abs(misfits - first).max() > grid.tolerance:
        return None
    if (samples := run_samples(data)) is None or len(samples) != ends[-1] or not _is_exact(samples):
        return None
    kept = samples[-first : grid.size - first].astype(np.float32)
    return ChannelHour(channel, rate, kept, None, grid.offset_ns / SECOND_NS, 0)


def _plain_bytes(pieces: Sequence[Piece]) -> bytes:
    """Nothing if they are large, or if one cannot be read whole."""
    parts, wanted = [], sum(piece.last_byte - piece.first_byte for piece in set(pieces))
    with suppress(OSError):
        for piece in _in_order(pieces) if wanted <= CHUNK_BYTES else ():
            with FileIO(piece.path) as file:
                file.seek(piece.first_byte)
                parts.append(file.read(max(piece.last_byte - piece.first_byte, 0)))
    return b"".join(parts) if sum(map(len, parts)) == wanted else b""


def _in_order(pieces: Sequence[Piece]) -> list[Piece]:
    return sorted(set(pieces), key=lambda piece: (piece.path, piece.first_byte))


def _assembled_hour(channel: Channel, hour: int, pieces: Sequence[Piece]) -> ChannelHour:
    found = Found.within(channel, hour * HOUR_NS, (hour + 1) * HOUR_NS, pieces)
    runs, bad_records = found.decode()
    if not runs:
        reasons = [*found.problems, *([f"damaged records: {bad_records}"] if bad_records else [])]
        cause = "; ".join(reasons) or "the files hold no record of it"
        raise InputError(f"no samples of {_what(channel, hour)}: {cause}")
    grid = Grid.fitting(hour, runs)
    bad_records += len(found.problems) + sum(len(run.rows) for run in runs if not grid.accepts(run))
    samples, valid = _as_float32(grid, [run for run in runs if grid.accepts(run)])
    if not valid.any():
        what = _what(channel, hour)
        if all(np.isfinite(run.samples).all() for run in runs):
            raise InputError(f"gaps: less than one sample of {what} was recorded")
        raise InputError(f"no finite samples of {what}: they are NaN or infinite")
    offset_s = grid.offset_ns / SECOND_NS
    return ChannelHour(channel, grid.sampling_rate, samples, None if valid.all() else valid, offset_s, bad_records)


def read_runs(channel: Channel, start_ns: int, end_ns: int, pieces: Sequence[Piece]) -> tuple[list[Run], list[str]]:
    """The records that reach into a window, decoded and in time order, and what could not be read."""
    found = Found.within(channel, start_ns, end_ns, pieces)
    runs, bad_records = found.decode()
    return runs, [*found.problems, *(["some records are damaged"] if bad_records else [])]


def _what(channel: Channel, hour: int) -> str:
    return f"{channel} in the hour from {iso(hour_start(hour))}"


def _as_float32(grid: Grid, runs: Sequence[Run]) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    if all(_is_exact(run.samples) for run in runs):
        return place(grid, runs, np.float32)
    samples, valid = place(grid, runs, np.float64)
    if not _is_exact(samples):
        # The median, since one wild sample would drag the mean away from all the others.
        samples[valid] -= np.rint(np.median(samples[valid]))
    return samples.astype(np.float32), valid


def _is_exact(samples: NDArray[Any]) -> bool:
    return bool(samples.min() >= -_EXACT_COUNTS and samples.max() <= _EXACT_COUNTS)


@dataclass
class Found:
    """What the pieces hold of one channel-hour: miniSEED records still packed, and windows of SAC files."""

    channel: Channel
    start_ns: int
    end_ns: int
    packed: list[bytes] = field(default_factory=list)
    packed_bytes: int = 0
    rows: list[Rows] = field(default_factory=list)
    sac_runs: list[Run] = field(default_factory=list)
    implausible: int = 0
    problems: list[str] = field(default_factory=list)

    @classmethod
    def within(cls, channel: Channel, start_ns: int, end_ns: int, pieces: Sequence[Piece]) -> Self:
        found = cls(channel, start_ns, end_ns)
        for piece in _in_order(pieces):
            found.read(piece)
        return found

    def read(self, piece: Piece) -> None:
        try:
            with open_waveforms(Path(piece.path), max(piece.last_byte, HEADER_BYTES)) as part:
                if not read_sac_header(part.file):
                    self._read_miniseed(part.file, piece)
                    return
            # SAC's times may stand at its end.
            with open_waveforms(Path(piece.path)) as whole:
                if header := read_sac_header(whole.file):
                    self._read_sac(whole.file, header)
        except OSError as error:
            self.problems.append(f"{piece.path} cannot be read: {error.strerror or error}")
        except InputError as error:
            self.problems.append(f"{piece.path}: {error}")

    def decode(self) -> tuple[list[Run], int]:
        """The runs in time order, and the number of bad records."""
        rows = self.rows[0] if len(self.rows) == 1 else np.concatenate([np.empty(0, ROW), *self.rows], dtype=ROW)
        runs, failed = decode_records(b"".join(self.packed), rows)
        runs += sorted(self.sac_runs, key=lambda run: run.samples.tobytes())
        return sorted(runs, key=lambda run: int(run.rows["start_ns"][0])), failed + self.implausible

    def _usable(self, rows: Rows, ours: NDArray[np.bool_] | bool = True) -> Rows:
        overlapping = ours & (rows["start_ns"] < self.end_ns) & (rows["end_ns"] > self.start_ns)
        believable = plausible(rows)
        self.implausible += int(np.count_nonzero(overlapping & ~believable))
        return rows if (kept := overlapping & believable).all() else rows.compress(kept)

    def _read_miniseed(self, file: BinaryIO, piece: Piece) -> None:
        for _, data, index in index_chunks(file, piece.first_byte, piece.last_byte):
            if self.channel not in index.channels:
                continue
            rows = self._usable(index.rows, index.rows["channel"] == index.channels.index(self.channel))
            if len(rows):
                parts = record_bytes(data, rows)
                rows["offset"] = self.packed_bytes + np.cumsum(rows["length"]) - rows["length"]
                self.packed.append(data if len(parts[0]) == len(data) else b"".join(parts))
                self.packed_bytes += len(self.packed[-1])
                self.rows.append(rows)

    def _read_sac(self, file: BinaryIO, header: SacHeader) -> None:
        """The header alone says where an hour lies, so the piece's byte range is not needed."""
        window = header.window(self.start_ns, self.end_ns, margin=HALF_WIDTH)
        if header.channel != self.channel or not window:
            return
        samples = read_sac_samples(file, header, window)
        times_ns = header.time_ns(window.start), header.time_ns(window.start + len(samples))
        rows = self._usable(np.array([(0, 0, 0, *times_ns, header.sampling_rate, len(samples))], ROW))
        if len(rows) and len(samples):
            self.sac_runs.append(Run(rows, samples))
