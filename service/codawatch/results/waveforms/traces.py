"""A window as samples, or as their minima and maxima, with its gaps."""

import datetime as dt
import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from codawatch import times
from codawatch.errors import SettingsError
from codawatch.results.waveforms.window import Reading, Window, readings
from codawatch.science.seismicity.display import Extremes
from codawatch.waveforms.segments import GAP_PERIODS, Segment, joined

MOST_SAMPLES = 500_000_000
MOST_POINTS = 2_000_000
MOST_GAPS = 1000

Numbers = list[int] | list[float]


class TracePart(BaseModel):
    """A stretch without a break. It has either `samples`, or the `minima` and `maxima` of each step."""

    start: dt.datetime
    step_s: float
    samples: Numbers | None = None
    minima: Numbers | None = None
    maxima: Numbers | None = None


class Gap(BaseModel):
    start: dt.datetime
    end: dt.datetime


class Trace(BaseModel):
    channel: str
    sampling_rate: float | None = Field(description="Of its first sample; missing if the window holds none")
    sensitivity: float | None = Field(description="Counts per m/s, where the metadata has it")
    newest: dt.datetime = Field(description="Later data may still come, so no gap is listed from here on")
    segments: list[TracePart]
    gaps: list[Gap] = Field(description=f"The {MOST_GAPS:,} longest, in order")
    gap_count: int
    problem: str | None


class Waveforms(BaseModel):
    """Values are in counts, as they were recorded or after the filter."""

    start: dt.datetime
    end: dt.datetime
    band: str | None
    traces: list[Trace]


def waveforms(window: Window, max_points: int) -> Waveforms:
    """`max_points` is for each channel; a minimum and a maximum are two."""
    found = readings(window, MOST_SAMPLES)
    if (count := sum(min(one.expected_samples, max_points) for one in found)) > MOST_POINTS:
        raise SettingsError(f"that is {count:,} values, and the limit is {MOST_POINTS:,}; lower max_points")
    return Waveforms(
        start=times.from_ns(window.start_ns),
        end=times.from_ns(window.end_ns),
        band=str(window.band) if window.band else None,
        traces=[_trace(window, one, max_points) for one in found],
    )


def _trace(window: Window, reading: Reading, max_points: int) -> Trace:
    steps = max_points // 2
    extremes = Extremes(max(-((window.start_ns - window.end_ns) // steps), 1000) / times.SECOND_NS, steps)
    few: list[Segment] = []
    gaps: list[tuple[int, int]] = []
    count, done_ns, period_ns, rate = 0, window.start_ns, 0.0, None
    for segment in reading.segments():
        # A window may start anywhere between two samples.
        if segment.start_ns - done_ns > segment.period_ns * (GAP_PERIODS if count else 1):
            gaps.append((done_ns, segment.start_ns))
        extremes.add(window.offset_s(segment.start_ns), segment.sampling_rate, segment.samples)
        count, done_ns, period_ns = count + len(segment.samples), segment.end_ns + segment.late_ns, segment.period_ns
        rate = rate or segment.sampling_rate
        if count <= max_points:
            few.append(segment)
    if (expected_ns := min(window.end_ns, reading.source.newest_ns)) - done_ns > period_ns:
        gaps.append((done_ns, expected_ns))
    if reading.is_too_slow:
        gaps = []  # the filter has dropped samples that were recorded
    longest = sorted(heapq.nlargest(MOST_GAPS, gaps, key=lambda gap: gap[1] - gap[0]))
    return Trace(
        channel=str(reading.channel),
        sampling_rate=rate,
        sensitivity=reading.source.sensitivity,
        newest=times.from_ns(max(reading.source.newest_ns, done_ns) if count else reading.source.newest_ns),
        segments=list(_sampled(window, few) if count <= max_points else _reduced(window, extremes)),
        gaps=[Gap(start=times.from_ns(start_ns), end=times.from_ns(end_ns)) for start_ns, end_ns in longest],
        gap_count=len(gaps),
        problem="; ".join(sorted(reading.problems)[:5]) or None,
    )


def _sampled(window: Window, segments: list[Segment]) -> Iterator[TracePart]:
    for one in joined(segments):
        samples = _rounded(one.samples, _decimals(np.abs(one.samples)) + 1) if window.band else one.samples.tolist()
        yield TracePart(start=times.from_ns(one.start_ns), step_s=1 / one.sampling_rate, samples=samples)


def _reduced(window: Window, extremes: Extremes) -> Iterator[TracePart]:
    minima, maxima = extremes.minima, extremes.maxima
    filled = ~np.isnan(minima)
    decimals = _decimals((maxima - minima)[filled]) if (maxima > minima).any() else _decimals(np.abs(maxima[filled]))
    if not (minima[filled] % 1).any() and not (maxima[filled] % 1).any():
        decimals = 0
    for first, stop in np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2).tolist():
        yield TracePart(
            start=times.from_ns(window.start_ns + round(first * extremes.step_s * times.SECOND_NS)),
            step_s=extremes.step_s,
            minima=_rounded(minima[first:stop], decimals),
            maxima=_rounded(maxima[first:stop], decimals),
        )


def _decimals(sizes: NDArray[Any]) -> int:
    """So many that the usual size keeps three digits. More would only lengthen the answer."""
    usual = float(np.median(sizes[sizes > 0])) if sizes.any() else 100.0
    return min(max(2 - math.floor(math.log10(usual)), 0), 22)


def _rounded(values: NDArray[Any], decimals: int) -> Numbers:
    rounded = values.round(decimals)
    numbers: Numbers = (rounded if decimals or np.abs(rounded).max() > 2**53 else rounded.astype(np.int64)).tolist()
    return numbers
