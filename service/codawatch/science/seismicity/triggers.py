"""Find events with an STA/LTA trigger on whitened noise, and cut out their waveforms."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codawatch.science.arrays import Complexes, Flags, Floats, Integers, ramp, window_sums
from codawatch.science.noise import fourier
from codawatch.science.noise.conditioning import detrend, taper
from codawatch.science.noise.spectrum import usable_stretches
from codawatch.science.seismicity import features, whitening
from codawatch.science.seismicity.features import Features
from codawatch.science.seismicity.windows import BEFORE_S, Layout

Records = NDArray[np.void]

LOW_HZ, HIGH_HZ = features.LOW_HZ, features.HIGH_HZ
_POLES = 4
# A spike or a step puts nearly all of the squared change between samples into two of them.
_GLITCH_SHARE = 0.8
# The data that a trigger needs between itself and the taper at a gap.
_LEAST_AFTER_S = 2
_NOISE_SIGMAS = 6.0


@dataclass(frozen=True)
class Detector:
    """An STA/LTA trigger: its two windows, the ratios that fire and rearm it, and the waveform to keep."""

    layout: Layout
    sta_s: float
    lta_s: float
    on: float
    off: float

    @property
    def settle_s(self) -> float:
        """The length of the taper at a gap's edge, in which the filter also rings out."""
        return min(max(2, 3 / self.layout.band_hz[0]), 60)

    @property
    def dead_s(self) -> float:
        """The time after a trigger in which another is a later phase of the same event."""
        return min(self.layout.window_s / 2, 5)

    @property
    def history_s(self) -> int:
        """The length of the data before a trigger that has a say in it."""
        return math.ceil(2 * self.settle_s + 2 * self.lta_s + self.dead_s + BEFORE_S)

    @property
    def future_s(self) -> int:
        """The length of the data that a trigger needs after it: the rest of its waveform, and a taper."""
        return math.ceil(self.settle_s + self.layout.length / self.layout.rate - BEFORE_S)

    @property
    def record(self) -> np.dtype[Any]:
        """The type of an event's record. `amplitude` is the window's peak in counts; `waveform` has a peak of 1.

        Without `has_window`, a gap cuts the waveform short, and it cannot be compared with others.
        """
        facts = [("time_ns", "<i8"), ("amplitude", "<f4"), ("frequency_index", "<f4"), ("has_coda", "?")]
        more = [("has_window", "?"), ("features", "<f2", (len(Features._fields),))]
        return np.dtype([*facts, *more, ("waveform", "<f2", (self.layout.length,))])


@dataclass(frozen=True)
class Detection:
    """The events of a recording. `triggers` counts them before the cap; glitches are not among them."""

    records: Records
    triggers: int
    glitches: int
    searched_s: float


@dataclass(frozen=True)
class Recording:
    """Whole seconds of samples. The first lies `offset_s` after `start_ns`."""

    samples: Floats
    valid: Flags | None
    sampling_rate: float
    start_ns: int
    offset_s: float


def detect(data: Recording, detector: Detector, most: int | None = None) -> Detection:
    """The STA/LTA events from `history_s` after the start to `future_s` before the end; of too many, the largest.

    A trigger needs a full long-term average before it and a few seconds after it, so none lies at a gap's edge.
    """
    layout, rate = detector.layout, detector.layout.rate
    stretches = usable_stretches(data.samples, data.valid, data.sampling_rate)
    trace = _band_passed(data, stretches, detector)
    usable, allowed = np.zeros((2, len(trace)), bool)
    settle, searched = round(detector.settle_s * rate), 0
    for start, stop in stretches:
        begin, end = (round(sample / data.sampling_rate * rate) for sample in (start, stop))
        first, last = begin + settle + round(max(detector.lta_s, BEFORE_S) * rate), end - settle - _LEAST_AFTER_S * rate
        usable[begin + settle : max(end - settle, 0)] = allowed[first : max(last, 0)] = True
        # The ends of the recording are searched together with its neighbours.
        searched += max((end if stop == len(data.samples) else last) - (first if start else 0), 0)
    ratio = _whitened_ratio(trace, usable, data, detector)
    every = onsets(np.where(allowed, ratio, np.nan), detector.on, detector.off)
    found = _first_phases(every, detector.dead_s * rate)
    found = found[(found >= detector.history_s * rate) & (found < len(trace) - detector.future_s * rate)]
    glitches = _are_glitches(data, found / rate)
    found = found[~glitches]
    waveforms = trace.take(found[:, None] - layout.onset + np.arange(layout.length), mode="clip")
    kept = np.sort(np.argsort(-np.abs(waveforms[:, layout.window]).max(axis=1), kind="stable")[:most])
    records = _describe(data, stretches, found[kept], waveforms[kept], detector)
    records["has_coda"] &= _undisturbed(found[kept], every, detector)
    return Detection(records, len(found), int(glitches.sum()), searched / rate)


def sta_lta(trace: Floats, short: int, long: int) -> Floats:
    """The mean square of the last `short` samples over that of the last `long`; 0 until there are that many."""
    sums = np.concatenate([[0], np.cumsum(np.square(trace, dtype=np.float64))])
    recent, before = sums[long:] - sums[long - short : -short], sums[long:] - sums[:-long]
    ratio = np.zeros(len(trace))
    np.divide(recent * (long / short), before, out=ratio[long - 1 :], where=before > 0)
    return ratio


def onsets(ratio: Floats, on: float, off: float) -> Integers:
    """Where the ratio reaches `on` for the first time since it was below `off`. NaN disarms the trigger.

    >>> onsets(np.array([4, 1, 3, 2.5, 4, 1, np.nan, 5, 1, 3]), on=3, off=2).tolist()
    [2, 9]
    """
    state = (ratio >= on).view(np.int8) + 2 * (ratio < off).view(np.int8) + 3 * np.isnan(ratio).view(np.int8)
    changes = np.flatnonzero(np.concatenate([state[:1] > 0, state[1:] != state[:-1]]))
    decisive = changes[state[changes] > 0]
    found: Integers = decisive[1:][(state[decisive[1:]] == 1) & (state[decisive[:-1]] == 2)]
    return found


def frequency_index(samples: Floats, sampling_rate: float) -> float:
    """log₁₀ of the mean spectral amplitude at 5–10 Hz over that at 1–2.5 Hz; NaN if the samples are too sparse."""
    if sampling_rate < 2 * HIGH_HZ[1]:
        return math.nan
    position = np.linspace(0, 1, len(samples))
    detrend(samples, level := np.empty(len(samples), np.float32))
    spectrum = np.abs(np.fft.rfft(level * ramp(position / 0.1) * ramp((1 - position) / 0.2)))
    hz = np.fft.rfftfreq(len(samples), 1 / sampling_rate)
    low, high = (float(spectrum[(hz >= a) & (hz <= b)].mean()) for a, b in (LOW_HZ, HIGH_HZ))
    return math.log10(high / low) if low > 0 and high > 0 else math.nan


def _whitened_ratio(trace: Floats, usable: Flags, data: Recording, detector: Detector) -> Floats:
    """STA/LTA of the whitened trace. The LTA has a floor, at which noise alone stays below a ratio of 3.

    An STA of white noise over T seconds and B hertz is χ² with 2BT degrees of freedom. Its cube root is nearly normal,
    with a variance of 1/(9BT) (Wilson and Hilferty).
    """
    rate, (low, _) = detector.layout.rate, detector.layout.band_hz
    short, long = max(round(detector.sta_s * rate), 1), max(round(detector.lta_s * rate), 2)
    hz = np.fft.rfftfreq(whitening.frame_seconds(low) * rate, 1 / rate)
    top = min(rate, data.sampling_rate) / 2
    shape = np.maximum(ramp((top - hz) / (0.2 * top)) * (hz / low) ** _POLES / np.hypot(1, (hz / low) ** _POLES), 0.03)
    bandwidth_hz = float(np.sum(shape**2) ** 2 / np.sum(shape**4) * hz[1])
    floor = (1 + _NOISE_SIGMAS / math.sqrt(9 * max(bandwidth_hz * short / rate, 1))) ** 3 / 3
    start_s, least = data.start_ns // 1_000_000_000, _rounding_noise(data, detector.layout.band_hz, len(hz))
    blocks = whitening.whitened_blocks(trace, usable, start_s, rate, shape, long, least)
    recent, before = (
        sums.reshape(blocks.shape)[:, long - count + 1 : blocks.shape[1] - count + 1]  # those that end after the lead
        for count, sums in zip((short, long), window_sums(np.square(blocks).ravel(), (short, long)), strict=True)
    )
    before = np.maximum(before, np.float32(floor * long))
    before *= np.float32(short / long)
    first = start_s % whitening.BLOCK_S * rate
    ratio: Floats = np.divide(recent, before, out=before).ravel()[first : first + len(trace)]
    return ratio


def _rounding_noise(data: Recording, band_hz: tuple[float, float], count: int) -> Floats:
    """A frame's power spectrum, if all the error of whole counts fell into the band; zero for other samples.

    It does whenever a smooth signal slows down: its steps then become a tone, which is no earthquake.
    """
    power = np.abs(_response(band_hz, count, whitening.frame_seconds(band_hz[0]))).astype(np.float64) ** 2
    are_counts = not (data.samples > np.floor(data.samples)).any()
    least: Floats = power * (are_counts / 12 / power.mean())
    return least


def _first_phases(found: Integers, dead: float) -> Integers:
    """Without those that follow a kept one within `dead` samples."""
    kept: list[int] = []
    for at in found.tolist():
        if not kept or at - kept[-1] >= dead:
            kept.append(at)
    return np.array(kept, np.int64)


def _describe(
    data: Recording, stretches: list[tuple[int, int]], found: Integers, waveforms: Floats, detector: Detector
) -> Records:
    layout, rate = detector.layout, detector.layout.rate
    records = np.zeros(len(found), detector.record)
    if not len(found):
        return records
    at, stops = (found * data.sampling_rate / rate).round().astype(np.int64), np.array(stretches)[:, 1]
    ends = stops[np.searchsorted(stops, at)]
    room = (ends / data.sampling_rate * rate).round() - round(detector.settle_s * rate) + layout.onset - found
    records["time_ns"] = data.start_ns + found * 1_000_000_000 // rate
    records["has_window"], records["has_coda"] = room > layout.window.stop + layout.max_shift, room > layout.length
    records["amplitude"] = np.abs(waveforms[:, layout.window]).max(axis=1)
    records["waveform"] = waveforms = waveforms / np.abs(waveforms).max(axis=1, keepdims=True)
    spectral = features.spectral_features(data.samples, data.sampling_rate, at, ends, min(max(layout.window_s, 3), 8))
    records["frequency_index"] = spectral[:, 0]
    records["features"] = np.column_stack([spectral[:, 1:], features.shape_features(waveforms, layout)])
    return records


def _undisturbed(found: Integers, every: Integers, detector: Detector) -> Flags:
    """Whether no other event starts in the coda. Two at like delays in two codas would pass for a stretch."""
    first, last = (found + s * detector.layout.rate for s in (detector.dead_s, detector.layout.coda_s[1]))
    clear: Flags = np.searchsorted(every, first) >= np.searchsorted(every, last)
    return clear


def _are_glitches(data: Recording, at_s: Floats) -> Flags:
    if (count := round(4.5 * data.sampling_rate)) <= 40:
        return np.zeros(len(at_s), bool)
    first = ((at_s - 1.5) * data.sampling_rate).round().astype(np.int64)
    changes = np.diff(data.samples.take(first[:, None] + np.arange(count), mode="clip").astype(np.float64)) ** 2
    are: Flags = np.partition(changes, -2)[:, -2:].sum(axis=1) > _GLITCH_SHARE * changes.sum(axis=1)
    return are


def _band_passed(data: Recording, stretches: list[tuple[int, int]], detector: Detector) -> Floats:
    """At the layout's rate, on a grid that starts at `start_ns`."""
    clean = np.zeros(len(data.samples), np.float32)
    for start, stop in stretches:
        detrend(data.samples[start:stop], clean[start:stop])
        taper(clean[start:stop], min(round(detector.settle_s * data.sampling_rate), (stop - start) // 2))
    seconds = round(len(clean) / data.sampling_rate)
    length = seconds * detector.layout.rate
    bins = fourier.low_bins(clean, length // 2 + 1)
    bins *= _response(detector.layout.band_hz, len(bins), seconds)
    if data.offset_s:
        bins *= fourier.turns(data.offset_s / seconds, len(bins))
    bins *= np.float32(length)
    return fourier.inverse(bins, length)


@lru_cache(maxsize=8)
def _response(band_hz: tuple[float, float], count: int, seconds: int) -> Complexes:
    """A causal Butterworth band-pass, so an onset is not smeared forward, faded out below the last bin."""
    low, high = band_hz
    hz = np.arange(1, count) / seconds
    prototype = 1j * (hz**2 - low * high) / (hz * (high - low))
    gain = ramp((hz[-1] - hz) / (0.2 * hz[-1])).astype(complex)
    for pole in np.exp(1j * np.pi * (2 * np.arange(_POLES) + _POLES + 1) / (2 * _POLES)):
        gain /= prototype - pole
    return np.concatenate([[0], gain]).astype(np.complex64)
