"""A window of a channel as it was recorded: every sample at its own time, each time once, nothing interpolated."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from codawatch.identity import Channel
from codawatch.times import HOUR_NS, SECOND_NS
from codawatch.waveforms.formats.decode import Run
from codawatch.waveforms.hour import Piece, read_runs

# Digitisers that correct their clock leave steps of half a period, in which no sample is missing.
GAP_PERIODS = 0.75
# A segment ends where the stamps have crept this far from its rate.
_DRIFT_PERIODS = 0.4


@dataclass(frozen=True, eq=False)
class Segment:
    """Evenly spaced samples, in the type that they were stored in."""

    start_ns: int
    sampling_rate: float
    samples: NDArray[Any]
    late_ns: int = 0  # by how much the stamp of its last record has crept past its rate

    @property
    def period_ns(self) -> float:
        return SECOND_NS / self.sampling_rate

    @property
    def end_ns(self) -> int:
        """When the next sample would be due."""
        return self.start_ns + round(len(self.samples) * self.period_ns)

    def part(self, first: int, stop: int) -> Self:
        start_ns, late_ns = self.start_ns + round(first * self.period_ns), self.late_ns * (stop >= len(self.samples))
        return type(self)(start_ns, self.sampling_rate, self.samples[first:stop], late_ns)

    def within(self, start_ns: int, end_ns: int) -> Self:
        """`end_ns` is exclusive."""
        first, stop = (max(math.ceil((edge - self.start_ns) / self.period_ns - 1e-6), 0) for edge in (start_ns, end_ns))
        return self.part(first, stop)

    def follows(self, earlier: Self, periods: float = GAP_PERIODS) -> bool:
        same_rate = math.isclose(self.sampling_rate, earlier.sampling_rate, rel_tol=1e-4)
        return same_rate and abs(self.start_ns - earlier.end_ns - earlier.late_ns) <= periods * self.period_ns


def read_segments(
    channel: Channel, start_ns: int, end_ns: int, pieces: Mapping[int, Sequence[Piece]], problems: set[str]
) -> Iterator[Segment]:
    """In order, and an hour at a time, which bounds memory. `pieces` is by hour; `problems` is added to."""
    done_ns = None
    for hour in sorted(hour for hour in pieces if start_ns // HOUR_NS <= hour <= (end_ns - 1) // HOUR_NS):
        first_ns, stop_ns = max(start_ns, hour * HOUR_NS), min(end_ns, (hour + 1) * HOUR_NS)
        runs, unread = read_runs(channel, first_ns, stop_ns, pieces[hour])
        problems.update(unread)
        for whole in _each_time_once(runs):
            # A record across the turn of the hour is read twice, and stamps jitter: go on from the last sample.
            segment = whole.within(start_ns if done_ns is None else done_ns - round(whole.period_ns / 2), stop_ns)
            if len(segment.samples):
                done_ns = segment.end_ns
                yield segment


def joined(segments: Sequence[Segment]) -> list[Segment]:
    """Those that continue each other as one, for as long as that keeps every sample's time."""
    chains: list[list[Segment]] = []
    count = 0
    for segment in segments:
        head = chains[-1][0] if chains else None
        if head and segment.follows(replace(head.part(count, count), late_ns=0), _DRIFT_PERIODS):
            chains[-1].append(segment)
            count += len(segment.samples)
        else:
            chains.append([segment])
            count = len(segment.samples)
    return [Segment(one[0].start_ns, one[0].sampling_rate, np.concatenate([s.samples for s in one])) for one in chains]


def _each_time_once(runs: Sequence[Run]) -> list[Segment]:
    """As in the hourly job, the better quality wins, and then the earlier run."""
    kept: list[Segment] = []
    for run in sorted(runs, key=lambda run: -run.quality):
        for segment in (finite for even in _evenly_spaced(run) for finite in _finite_parts(even)):
            for part in list(_uncovered(segment, kept)):
                insort(kept, part, key=lambda one: one.start_ns)
    return kept


def _uncovered(segment: Segment, kept: Sequence[Segment]) -> Iterator[Segment]:
    half_ns, free_ns = round(segment.period_ns / 2), segment.start_ns
    for other in kept[bisect_right(kept, segment.start_ns, key=lambda one: one.end_ns) :]:
        if other.start_ns >= segment.end_ns:
            break
        if len((part := segment.within(free_ns, other.start_ns - half_ns)).samples):
            yield part
        free_ns = other.end_ns - half_ns
    if len((part := segment.within(free_ns, segment.end_ns)).samples):
        yield part


def _evenly_spaced(run: Run) -> Iterator[Segment]:
    starts_ns, rate = run.rows["start_ns"], float(run.rows["sampling_rate"][0])
    firsts = np.r_[0, np.cumsum(run.rows["samples"])]
    creep = (starts_ns - starts_ns[0]) * (rate / SECOND_NS) - firsts[:-1]
    record = 0
    while record < len(starts_ns):
        strayed = np.flatnonzero(np.abs(creep[record:] - creep[record]) > _DRIFT_PERIODS)
        stop = record + int(strayed[0]) if len(strayed) else len(starts_ns)
        late_ns = round(float(creep[stop - 1] - creep[record]) * SECOND_NS / rate)
        yield Segment(int(starts_ns[record]), rate, run.samples[firsts[record] : firsts[stop]], late_ns)
        record = stop


def _finite_parts(segment: Segment) -> list[Segment]:
    """NaN is how some archives write a gap."""
    if segment.samples.dtype.kind != "f":
        return [segment]
    edges = np.flatnonzero(np.diff(np.abs(segment.samples) < 1e38, prepend=False, append=False))
    return [segment.part(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]
