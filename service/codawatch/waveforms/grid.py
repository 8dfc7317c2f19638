"""Put decoded records on one evenly spaced time grid, each by its own time stamp."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from codawatch.times import HOUR_NS, SECOND_NS
from codawatch.waveforms.formats.decode import Run
from codawatch.waveforms.formats.uniform import STAMP_NS
from codawatch.waveforms.quality import tiers, winners
from codawatch.waveforms.sinc import interpolate

# A rate this close to a whole number is that number, as measured by an imperfect clock.
_NOMINAL_TOLERANCE = 0.005
# Stamps that creep by more than this share of a record's duration are gaps, not drift.
_LARGEST_DRIFT = 1e-3
# A record this many times faster or slower than the rest of its hour has a damaged header.
LARGEST_RATE_RATIO = 100


@dataclass(frozen=True)
class Grid:
    """Sample i lies at `hour_ns + offset_ns + i * period_ns`."""

    hour_ns: int
    sampling_rate: float
    offset_ns: float = 0.0
    seconds: float = 3600

    @classmethod
    def fitting(cls, hour: int, runs: Sequence[Run]) -> Self:
        """The rate and the phase that most of the hour's samples already have."""
        runs = winners(tiers(runs))
        plain = cls(hour * HOUR_NS, _main_rate(hour * HOUR_NS, runs))
        own = [run for run in runs if nominal_rate(_rate(run)) == plain.sampling_rate]
        return plain.through(np.concatenate([run.rows["start_ns"] for run in own]))

    def through(self, start_ns: NDArray[np.int64]) -> Self:
        """This grid, which has no offset, moved to the phase that most of these times have."""
        starts = self.position(start_ns)
        # Stamps that jitter around a whole period must not fall on both ends of the range.
        phases = np.sort(starts - np.floor(starts + 1.5 * self.tolerance))
        return type(self)(self.hour_ns, self.sampling_rate, round(phases[len(phases) // 2] * self.period_ns))

    @property
    def size(self) -> int:
        return round(self.seconds * self.sampling_rate)

    @property
    def period_ns(self) -> float:
        return SECOND_NS / self.sampling_rate

    @property
    def tolerance(self) -> float:
        """The resolution of a time stamp, in samples."""
        return min(1.001 * STAMP_NS / self.period_ns, 0.2)

    def position(self, time_ns: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.asarray(((time_ns - self.hour_ns) - self.offset_ns) / self.period_ns)

    def accepts(self, run: Run) -> bool:
        return 1 / LARGEST_RATE_RATIO <= _rate(run) / self.sampling_rate <= LARGEST_RATE_RATIO


def nominal_rate(rate: float) -> float:
    """The rate that the digitiser was set to; always a whole number of samples an hour."""
    whole = round(rate) if rate >= 1 else 1 / round(1 / rate)
    near = abs(rate / whole - 1) <= _NOMINAL_TOLERANCE
    return round(3600 * (whole if near else rate)) / 3600


def place(grid: Grid, runs: Sequence[Run], dtype: type[np.floating[Any]]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The samples on the grid, and which of them are valid. Of two chains the better wins, then the earlier."""
    samples, valid = np.zeros(grid.size, dtype), np.zeros(grid.size, np.bool_)
    for chain, drift in _ranked_chains(runs):
        first, values = _copied(grid, chain) or _interpolated(grid, chain, drift)
        values = values[max(-first, 0) : max(grid.size - first, 0)]
        part = slice(max(first, 0), max(first, 0) + len(values))
        wanted = ~valid[part]
        if values.dtype.kind == "f":
            wanted &= _finite(values)
        np.copyto(samples[part], values, casting="unsafe", where=True if wanted.all() else wanted)
        valid[part] |= wanted
    return samples, valid


def _ranked_chains(runs: Sequence[Run]) -> Iterator[tuple[Run, float]]:
    """Each with the drift of its tier: a corrected copy has not that of the raw one."""
    for tier in tiers(runs):
        drift = _drift(tier)
        yield from ((chain, drift) for chain in _chains(tier, drift))


def _finite(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Also leaves out what would overflow float32 once the level is taken off."""
    return np.asarray(np.abs(values) < 1e38)


def _rate(run: Run) -> float:
    return float(run.rows["sampling_rate"][0])


def _main_rate(hour_ns: int, runs: Sequence[Run]) -> float:
    """The rate that covers most of the hour.

    It must also hold 1 % of the samples, since one record with a damaged rate can claim a whole hour.
    """
    covered_ns: Counter[float] = Counter()
    samples: Counter[float] = Counter()
    for run in runs:
        start_ns, end_ns = int(run.rows["start_ns"][0]), int(run.rows["end_ns"][-1])
        rate = nominal_rate(_rate(run))
        covered_ns[rate] += min(end_ns, hour_ns + HOUR_NS) - max(start_ns, hour_ns)
        samples[rate] += len(run.samples)
    common = [rate for rate in samples if samples[rate] >= samples.total() / 100] or list(samples)
    return max(common, key=lambda rate: (covered_ns[rate], rate))


def _drift(runs: Sequence[Run]) -> float:
    """By what share records last longer than their headers say, judged by the stamps that follow them."""
    starts = np.concatenate([run.rows["start_ns"] for run in runs])
    ends = np.concatenate([run.rows["end_ns"] for run in runs])
    durations, starts = ends - starts, np.sort(starts)
    following = np.searchsorted(starts, ends - (durations * _LARGEST_DRIFT).astype(np.int64))
    shares = (starts[np.minimum(following, len(starts) - 1)] - ends) / durations
    shares = np.sort(shares[np.abs(shares) <= _LARGEST_DRIFT])
    # One or two steps are as likely a restart. The median ignores restarts among many steps.
    return float(shares[len(shares) // 2]) if len(shares) >= 3 else 0.0


def _chains(runs: Sequence[Run], drift: float) -> list[Run]:
    """Join runs that continue each other, also where sorting mixed them with an overlapping copy."""
    chains: list[list[Run]] = []
    unfinished: list[list[Run]] = []
    for run in runs:
        steps = [(chain, _step_periods(chain[-1], run, drift)) for chain in unfinished]
        unfinished = [chain for chain, step in steps if step < 0.5]
        for chain, step in steps:
            if abs(step) < 0.5 and math.isclose(_rate(chain[-1]), _rate(run), rel_tol=_LARGEST_DRIFT):
                chain.append(run)
                break
        else:
            chains.append([run])
            unfinished.append(chains[-1])
    return [_concatenated(chain) for chain in chains]


def _step_periods(earlier: Run, later: Run, drift: float) -> float:
    start_ns, end_ns = int(earlier.rows["start_ns"][-1]), int(earlier.rows["end_ns"][-1])
    step_ns = int(later.rows["start_ns"][0]) - end_ns - drift * (end_ns - start_ns)
    return step_ns * _rate(earlier) / SECOND_NS


def _concatenated(runs: Sequence[Run]) -> Run:
    if len(runs) == 1:
        return runs[0]
    return Run(np.concatenate([run.rows for run in runs]), np.concatenate([run.samples for run in runs]))


def _copied(grid: Grid, chain: Run) -> tuple[int, NDArray[Any]] | None:
    """The index of the first sample and the samples as they are, if every record lies on the grid."""
    starts, ends = grid.position(chain.rows["start_ns"]), grid.position(chain.rows["end_ns"])
    first = round(starts[0])
    due_ends = first + np.cumsum(chain.rows["samples"])
    misfit = max(np.abs(ends - due_ends).max(), np.abs(starts - due_ends + chain.rows["samples"]).max())
    return (first, chain.samples) if misfit <= grid.tolerance else None


def _interpolated(grid: Grid, chain: Run, drift: float) -> tuple[int, NDArray[Any]]:
    """The index of the first grid point that the chain covers, and the signal from there on."""
    counts = chain.rows["samples"]
    starts = np.maximum.accumulate(grid.position(chain.rows["start_ns"]))
    steps = chain.rows["sampling_rate"] / (grid.sampling_rate * (1 + drift))
    end = starts[-1] + counts[-1] / steps[-1]
    first = max(math.ceil(starts[0] - grid.tolerance), 0)
    points = np.arange(first, min(math.ceil(end - grid.tolerance), grid.size))
    record = np.maximum(np.searchsorted(starts - grid.tolerance, points, "right") - 1, 0)
    positions = (np.cumsum(counts) - counts)[record] + (points - starts[record]) * steps[record]
    return first, _around_holes(chain.samples, positions, float(np.median(steps)))


def _around_holes(samples: NDArray[Any], positions: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    """Interpolate without spreading a NaN over the width of the kernel."""
    known = _finite(samples.astype(np.float64, copy=False))
    if known.all():
        return interpolate(samples.astype(np.float64), positions, step)
    if not known.any():
        return np.full(len(positions), np.nan)
    numbers = np.arange(len(samples))
    values = interpolate(np.interp(numbers, numbers[known], samples[known]), positions, step)
    values[np.interp(positions, numbers, ~known) > 1e-6] = np.nan
    return values
