"""Onsets of P on the vertical and of S on the horizontals, and the time of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from codawatch.science.location.model import Floats, Phase
from codawatch.science.location.paths import Network
from codawatch.science.location.search import Pick

STEP_S = 0.02
# An onset compares the amplitudes in these times after and before a moment.
_AFTER_S, _BEFORE_S = {"P": 0.3, "S": 0.4}, 1.5
_LEAST_RATIO = 1.6
_LARGEST_ERROR_S = 0.25
_SETTLING_S = 0.5


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples of one channel, the first at `start_s`. Those in a gap are NaN."""

    station: str
    is_vertical: bool
    start_s: float
    sampling_rate: float
    samples: Floats


def aic_onset(power: Floats) -> tuple[int, float]:
    """Where the squared samples step up, and how many samples that may be off.

    It is the minimum of AIC(k) = k·ln mean(power[:k]) + (N − k)·ln mean(power[k:]).

    >>> aic_onset(np.repeat([1.0, 25.0], [60, 40]))[0]
    60
    """
    count, sums = len(power), np.cumsum(power + 1e-9 * power.mean())
    k = np.arange(2, count - 1)
    before, after = sums[k - 1] / k, (sums[-1] - sums[k - 1]) / (count - k)
    aic = np.where(after > before, k * np.log(before) + (count - k) * np.log(after), count * np.log(sums[-1] / count))
    best = int(k[aic.argmin()])
    # Filtered samples are not independent, so the likelihood is flatter than exp(−AIC / 2).
    weights = np.exp((aic.min() - aic) / 8)
    return best, float(np.sqrt(np.average((k - best) ** 2, weights=weights)))


@dataclass(frozen=True, eq=False)
class Onset:
    """One phase at one station. `log_ratio` compares the amplitudes after and before each step of `STEP_S` from 0."""

    station: str
    phase: Phase
    path: int
    start_s: float
    sampling_rate: float
    power: Floats
    first_step: int
    log_ratio: Floats

    def between(self, first_step: int, count: int) -> Floats:
        """`log_ratio` over some steps; 0 where there are no samples."""
        at = np.arange(count) + first_step - self.first_step
        return np.where((at >= 0) & (at < len(self.log_ratio)), self.log_ratio.take(at, mode="clip"), 0)

    def silenced(self, times_s: Floats, reach_s: float) -> Self:
        """With no onset near those times."""
        clock = (self.first_step + np.arange(len(self.log_ratio))) * STEP_S
        return replace(self, log_ratio=self.log_ratio * (np.abs(clock - times_s[:, None]).min(0) > reach_s))

    def pick(self, first_s: float, last_s: float) -> Pick | None:
        """The arrival at the strongest onset between two times, if that is clear enough."""
        first = round(first_s / STEP_S)
        ratios = self.between(first, max(round(last_s / STEP_S) - first, 1))
        if (ratio := float(np.exp(ratios.max()))) < _LEAST_RATIO:
            return None
        peak = ((first + ratios.argmax()) * STEP_S - self.start_s) * self.sampling_rate
        start = max(round(peak - 0.8 * self.sampling_rate), 0)
        power = self.power[start : round(peak + 0.3 * self.sampling_rate)]
        if len(power) < 8 or not np.isfinite(power).all():
            return None
        at, doubt = aic_onset(power)
        error_s = np.hypot(doubt / self.sampling_rate, np.hypot(0.5 / self.sampling_rate, 0.1 / ratio))
        time_s = self.start_s + (start + at - 0.5) / self.sampling_rate
        return Pick(self.station, self.phase, time_s, float(error_s)) if error_s <= _LARGEST_ERROR_S else None


def onsets_of(traces: Sequence[Trace], network: Network, band_hz: tuple[float, float]) -> list[Onset]:
    """One for each station's vertical, and one for its horizontals together."""
    groups: dict[tuple[str, Phase], list[tuple[Trace, Floats]]] = {}
    for trace in traces:
        if trace.station in network and (power := _power(trace, band_hz)) is not None:
            groups.setdefault((trace.station, "P" if trace.is_vertical else "S"), []).append((trace, power))
    onsets = []
    for (station, phase), members in sorted(groups.items(), key=lambda item: item[0]):
        lead, rate = members[0][0], members[0][0].sampling_rate
        clock = _clock(lead)
        powers = np.array([np.interp(clock, _clock(trace), power, np.nan, np.nan) for trace, power in members])
        known = np.isfinite(powers)
        power = np.where(known.any(0), np.nansum(powers, 0) / np.maximum(known.sum(0), 1), np.nan)
        start_s = lead.start_s
        steps = np.arange(np.ceil(start_s / STEP_S), (start_s + len(power) / rate) / STEP_S)
        ratios = _log_ratio(power, np.round((steps * STEP_S - start_s) * rate).astype(int), _AFTER_S[phase], rate)
        path = network.path(station, phase)
        onsets.append(Onset(station, phase, path, start_s, rate, power, int(steps[0]), ratios))
    return onsets


def _clock(trace: Trace) -> Floats:
    return trace.start_s + np.arange(len(trace.samples)) / trace.sampling_rate


@lru_cache(maxsize=32)
def _filter(band_hz: tuple[float, float], rate: float) -> Floats:
    from scipy.signal import butter

    return np.asarray(butter(2, (band_hz[0], min(band_hz[1], 0.45 * rate)), "bandpass", fs=rate, output="sos"))


def _power(trace: Trace, band_hz: tuple[float, float]) -> Floats | None:
    """After a causal filter, which lets nothing arrive early. None for a channel that is dead or too slow."""
    from scipy.signal import sosfilt

    known, rate = np.isfinite(trace.samples), trace.sampling_rate
    if known.sum() < 2 * rate or 0.3 * rate < band_hz[0] or np.ptp(trace.samples[known]) == 0:
        return None
    numbers = np.arange(len(known))
    whole = trace.samples if known.all() else np.interp(numbers, numbers[known], trace.samples[known])
    power = sosfilt(_filter(band_hz, rate), whole - whole[0]) ** 2
    since_gap = numbers - np.maximum.accumulate(np.where(known, 0, numbers))
    return np.where(since_gap > _SETTLING_S * rate, power, np.nan)


def _log_ratio(power: Floats, at: np.ndarray, after_s: float, rate: float) -> Floats:
    sums, counts = (np.append(0, np.cumsum(values)) for values in (np.nan_to_num(power), np.isfinite(power)))
    before, after = round(_BEFORE_S * rate), max(round(after_s * rate), 2)
    first, middle, last = (np.clip(at + shift, 0, len(power)) for shift in (-before, 0, after))
    floor = 1e-12 * sums[-1] + 1e-300
    ratio = (sums[last] - sums[middle] + floor) / after / ((sums[middle] - sums[first] + floor) / before)
    return np.where(counts[last] - counts[first] == before + after, np.maximum(np.log(ratio) / 2, 0), 0)
