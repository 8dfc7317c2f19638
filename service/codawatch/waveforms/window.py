"""Read some seconds of a channel. Only the records that hold them are decoded, so nothing else shapes the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codawatch.identity import Channel
from codawatch.times import HOUR_NS, SECOND_NS
from codawatch.waveforms.formats.decode import Run, decode_records
from codawatch.waveforms.formats.records import ROW
from codawatch.waveforms.grid import Grid, place
from codawatch.waveforms.hour import Found, Piece


@dataclass(frozen=True, eq=False)
class Window:
    """Sample i lies at the window's start + `offset_s` + i / `sampling_rate`. Those in a gap are NaN."""

    sampling_rate: float
    offset_s: float
    samples: NDArray[np.float64]


class HourRecords:
    """One channel-hour, read once and left packed."""

    def __init__(self, channel: Channel, hour: int, pieces: Sequence[Piece]) -> None:
        found = Found.within(channel, hour * HOUR_NS, (hour + 1) * HOUR_NS, pieces)
        self._packed, self._sac_runs = b"".join(found.packed), found.sac_runs
        self._rows = np.concatenate(found.rows) if found.rows else np.empty(0, ROW)

    def runs(self, start_ns: int, end_ns: int) -> list[Run]:
        rows = self._rows.compress((self._rows["start_ns"] < end_ns) & (self._rows["end_ns"] > start_ns))
        return [*decode_records(self._packed, rows)[0], *self._sac_runs]


def read_window(hours: Sequence[HourRecords], start_ns: int, end_ns: int) -> Window | None:
    """None without a sample. The window starts on a whole second, and lasts no more than an hour."""
    runs = sorted((run for one in hours for run in one.runs(start_ns, end_ns)), key=lambda run: run.rows["start_ns"][0])
    if not runs:
        return None
    grid = Grid.fitting(int(runs[0].rows["end_ns"][-1] - 1) // HOUR_NS, runs)
    grid = replace(grid, hour_ns=start_ns, seconds=(end_ns - start_ns) / SECOND_NS)
    samples, valid = place(grid, [run for run in runs if grid.accepts(run)], np.float64)
    if not valid.any():
        return None
    return Window(grid.sampling_rate, grid.offset_ns / SECOND_NS, np.where(valid, samples, np.nan))
