"""RSAM and RMS of one interval, from its own samples alone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from codawatch.science.arrays import Complexes, Floats, ramp
from codawatch.science.noise import fourier
from codawatch.science.noise.conditioning import detrend

INTERVAL_S = 600
MIN_COVERAGE = 0.5
CORNERS = 4
# A band that starts above this share of the Nyquist frequency lies in the digitiser's anti-alias filter.
HIGHEST_START = 0.8
# In periods of a band's lower corner.
_SHORTEST_PERIODS = 3
_MARGIN_PERIODS = 8
_PIVOT_PERIODS = 0.25
# A filtered trace is averaged over no fewer samples a period of the band's upper corner.
_SAMPLES_A_PERIOD = 25
_SIZE_STEP = 256
# Above a band, single precision cannot tell a smaller gain from none.
_LEAST_GAIN = 1e-7
_LONGEST_REACH = 4096


@dataclass(frozen=True)
class Amplitude:
    """The mean absolute and the root-mean-square amplitude over `seconds` of data."""

    rsam: float
    rms: float
    seconds: float


def interval_amplitude(stretches: list[Floats], sampling_rate: float, band_hz: tuple[float, float]) -> Amplitude | None:
    """RSAM = mean |x| and RMS = √(mean x²) in a band, in the unit of the samples. None with too little data.

    Each unbroken stretch is filtered on its own, so a gap makes no step. A sine of amplitude A in the band has an RSAM
    of 2A/π and an RMS of A/√2.

    >>> sine = 100 * np.sin(2 * np.pi * 4.3 * np.arange(60_000) / 100)
    >>> found = interval_amplitude([sine], 100, (1, 20))
    >>> round(found.rsam, 1), round(found.rms, 1)
    (63.7, 70.7)
    """
    return interval_amplitudes([stretches], sampling_rate, [band_hz])[0][0]


def interval_amplitudes(
    intervals: Sequence[list[Floats]], sampling_rate: float, bands_hz: Sequence[tuple[float, float]]
) -> list[list[Amplitude | None]]:
    """`interval_amplitude` by band and interval. The intervals share transforms, but none has a say in another."""
    levels = [[_level(stretch) for stretch in stretches] for stretches in intervals]
    return [_in_band(levels, sampling_rate, band_hz) for band_hz in bands_hz]


def band_passed(samples: Floats, sampling_rate: float, band_hz: tuple[float, float]) -> Floats:
    """The samples after a Butterworth band-pass run forwards and backwards, or a high-pass if it reaches Nyquist.

    The ends are continued instead of tapered, so that an earthquake in the first seconds keeps its size.
    """
    return np.concatenate(_filtered([_level(samples)], sampling_rate, band_hz, 1)[0], dtype=np.float64)


def detrended(samples: Floats) -> Floats:
    """The samples less their least-squares line, in float64."""
    level = samples.astype(np.float64)
    level -= level.mean()
    count = len(level)
    line = np.arange(count) - (count - 1) / 2
    slope = np.einsum("i,i", level, line) / max(count * (count**2 - 1) / 12, 0.5)
    rest: Floats = level - slope * line
    return rest


def _level(samples: Floats) -> Floats:
    detrend(samples, level := np.empty(len(samples), np.float32))
    return level


def _in_band(intervals: list[list[Floats]], rate: float, band_hz: tuple[float, float]) -> list[Amplitude | None]:
    if band_hz[0] >= HIGHEST_START * rate / 2:
        return [None] * len(intervals)
    needed_s = MIN_COVERAGE * INTERVAL_S
    shortest = min(_SHORTEST_PERIODS / band_hz[0], needed_s) * rate
    kept = [[stretch for stretch in stretches if len(stretch) >= shortest] for stretches in intervals]
    kept = [stretches if sum(map(len, stretches)) >= needed_s * rate else [] for stretches in kept]
    thinning = next((one for one in (8, 4, 2) if rate / one >= _SAMPLES_A_PERIOD * band_hz[1]), 1)
    filtered = iter(_filtered([stretch for stretches in kept for stretch in stretches], rate, band_hz, thinning))
    parts = [[part for _ in one for part in next(filtered)] for one in kept]
    return [_mean(its, sum(map(len, one)) / rate) if one else None for one, its in zip(kept, parts, strict=True)]


def _mean(filtered: list[Floats], seconds: float) -> Amplitude:
    sizes = np.concatenate(filtered)
    np.abs(sizes, out=sizes)
    rsam = float(np.einsum("i->", sizes)) / len(sizes)
    sizes /= np.float32(rsam or 1)  # squares must fit float32
    return Amplitude(rsam, rsam * float(sizes @ sizes / len(sizes)) ** 0.5, seconds)


@dataclass(frozen=True, eq=False)
class _Part:
    """A stretch or half of one, with what comes before and after it."""

    before: Floats
    body: Floats
    after: Floats

    @property
    def size(self) -> int:
        """Of its transform. The longer margin counts twice, or its samples would ring into the body's other end."""
        least = len(self.body) + 2 * max(len(self.before), len(self.after))
        return _SIZE_STEP * fourier.fast_length(-(-least // _SIZE_STEP))

    def fill(self, row: Floats) -> None:
        """The transform is circular, so what comes before the body stands at the row's end."""
        row[: len(self.body)] = self.body
        row[len(self.body) : len(self.body) + len(self.after)] = self.after
        row[len(row) - len(self.before) :] = self.before


def _filtered(levels: list[Floats], rate: float, band_hz: tuple[float, float], thinning: int) -> list[list[Floats]]:
    """Every `thinning`th sample of each, in parts. Parts of about one length are transformed together."""
    by_level = [_parts(level, rate, band_hz) for level in levels]
    by_size, found = defaultdict[int, list[_Part]](list), dict[_Part, Floats]()
    for part in chain.from_iterable(by_level):
        by_size[part.size].append(part)
    for size, parts in by_size.items():
        rows, gain = np.zeros((len(parts), size), np.float32), _gain(size, rate, band_hz, thinning)
        for part, row in zip(parts, rows, strict=True):
            part.fill(row)
        bins = fourier.low_bins_by_row(rows, len(gain))
        bins *= gain
        for part, row in zip(parts, fourier.inverse(bins, size // thinning), strict=True):
            found[part] = row[: -(-len(part.body) // thinning)]
    return [[found[part] for part in parts] for parts in by_level]


def _parts(level: Floats, rate: float, band_hz: tuple[float, float]) -> list[_Part]:
    """Under a filter that rings briefly a stretch is halved, since an hour's six would leave two rows of eight idle."""
    margin = min(round(_MARGIN_PERIODS * rate / band_hz[0]), len(level) - 1)
    fitted, reach = max(round(_PIVOT_PERIODS * rate / band_hz[0]), 2), _reach(rate, band_hz)
    before, after = _continued(level, margin, fitted)[::-1], _continued(level[::-1], margin, fitted)
    if reach is None or (half := len(level) // 16 * 8) < 16 * reach:
        return [_Part(before, level, after)]
    first, second = level[:half], level[half:]
    return [_Part(before, first, second[:reach]), _Part(first[-reach:], second, after)]


@lru_cache(maxsize=32)
def _reach(rate: float, band_hz: tuple[float, float]) -> int | None:
    """For how many samples the filter rings. None if it is more than `_LONGEST_REACH`."""
    ringing = np.abs(np.fft.irfft(_power_gain(4 * _LONGEST_REACH, rate, band_hz))[: 2 * _LONGEST_REACH])
    reach = int(np.flatnonzero(ringing >= _LEAST_GAIN / 10 * ringing[0])[-1]) + 1
    return reach if reach <= _LONGEST_REACH else None


def _continued(samples: Floats, count: int, fitted: int) -> Floats:
    """What may have come before the samples, going back in time and fading out.

    They are turned about their start, which continues the slope of a slow wave. The pivot lies on a line
    through the first `fitted`, because the first sample alone would turn a fast wave into a step.
    """
    pivot = _start_of_line(len(samples[:fitted])) @ samples[:fitted]
    continued: Floats = (np.float32(2 * pivot) - samples[1 : count + 1]) * _fade(count)
    return continued


@lru_cache(maxsize=32)
def _start_of_line(count: int) -> Floats:
    """The weights that give a least-squares line's value at the first sample."""
    return (4 * count - 2 - 6 * np.arange(count)) / (count * (count + 1))


@lru_cache(maxsize=32)
def _fade(count: int) -> Floats:
    return ramp(np.linspace(2, 0, count)).astype(np.float32)


@lru_cache(maxsize=32)
def _gain(size: int, sampling_rate: float, band_hz: tuple[float, float], thinning: int) -> Complexes:
    """For the bins that a thinned trace needs, times the inverse's length."""
    # Gains that single precision holds only as subnormal numbers would slow every sum that they enter.
    gain = np.maximum(_power_gain(size, sampling_rate, band_hz)[: size // thinning // 2 + 1], 1e-15)
    if thinning > 1:
        gain = gain[: np.flatnonzero(gain > _LEAST_GAIN).max(initial=0) + 1]
    return np.asarray(gain * (size // thinning), np.complex64)


def _power_gain(size: int, sampling_rate: float, band_hz: tuple[float, float]) -> Floats:
    """|H|² of the digital filter, whose frequencies the bilinear transform has warped."""
    warped = np.tan(np.pi * np.clip(np.arange(size // 2 + 1) / size, 1e-12, 0.5 - 1e-12))
    low, high = np.tan(np.pi * np.array(band_hz) / sampling_rate)
    reaches_nyquist = band_hz[1] >= sampling_rate / 2
    distance = low / warped if reaches_nyquist else (warped**2 - low * high) / (warped * (high - low))
    gain: Floats = 1 / (1 + distance ** (2 * CORNERS))
    return gain
