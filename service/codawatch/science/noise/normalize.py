"""Cut a band from an hour's spectrum, whiten it and even out its amplitudes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Complexes, Flags, Floats, band_edges_hz, band_shape, ramp, running_mean
from codawatch.science.noise import fourier
from codawatch.science.noise.spectrum import HOUR_S, HourSpectrum

_RATES_HZ = (1, 2, 4, 5, 10, 16, 20, 25, 40, 50, 80, 100, 200, 250, 500)
_TINY = np.float32(1e-30)


@dataclass(frozen=True)
class Processing:
    """How one band is windowed, normalised and correlated."""

    band_hz: tuple[float, float]
    window_s: int = 3600
    max_lag_s: int = 120
    normalization: str = "clip"
    clip_rms: float = 3.0

    @property
    def sampling_rate(self) -> int:
        """The lowest usual rate, in Hz, that holds the band and its upper ramp: 2.5 times its top or more."""
        return next(rate for rate in _RATES_HZ if rate >= 2.5 * self.band_hz[1])

    @property
    def windows(self) -> int:
        """The number of windows in an hour, counting a last partial one."""
        return -(-HOUR_S // self.window_s)


def normalize(groups: Sequence[Sequence[HourSpectrum]], processing: Processing, whiten: bool) -> tuple[Floats, Flags]:
    """Band-passed traces of unit power as (group, component, window, sample), and each group's usable seconds.

    Whitening is X/|X| times the band's gain. Amplitudes are then clipped at `clip_rms` times their RMS (Machacca et
    al., 2023), reduced to their sign, or divided by their running mean absolute value.

    The components of a group share one whitening filter and one amplitude scale. Groups are independent; they come
    together only because the FFT is fastest on several rows at once.
    """
    rate = processing.sampling_rate
    seconds = np.array([np.logical_and.reduce([spectrum.usable for spectrum in group]) for group in groups])
    usable, traces = _windowed(seconds, processing.window_s), _band_windows(groups, processing, whiten)
    for group in np.flatnonzero(~usable.all(axis=(1, 2))):
        # Whitening smears the signal into the gaps, and one-bit would blow that up to full size.
        traces[group] *= np.repeat(usable[group], rate, axis=-1)
    counts = np.maximum(usable.sum(axis=-1) * rate, 1).astype(np.float32)[:, None, :, None]
    _even_out(traces, counts, processing)
    traces *= 1 / (np.sqrt(_energy(traces) / counts) + _TINY)
    return traces, seconds


def _band_windows(groups: Sequence[Sequence[HourSpectrum]], processing: Processing, whiten: bool) -> Floats:
    rate, length = processing.sampling_rate, processing.window_s * processing.sampling_rate
    bins, shape = band_bins(processing.band_hz, HOUR_S * rate, rate)
    values = np.array([[spectrum.values[bins] for spectrum in group] for group in groups])
    if whiten and processing.windows == 1:
        return _inverse(values, _whitening(values, shape), bins, HOUR_S * rate)[:, :, None]
    peaks = np.abs(values).max(axis=(1, 2), keepdims=True) + _TINY  # squares must fit float32
    traces = _windowed(_inverse(values, shape / peaks, bins, HOUR_S * rate), length)
    if not whiten:
        return traces
    edge = np.minimum(np.arange(length), np.arange(length)[::-1])
    traces *= ramp(edge / (0.04 * length)).astype(np.float32)
    bins, shape = band_bins(processing.band_hz, length, rate)
    values = fourier.forward(traces)[..., bins]
    return _inverse(values, _whitening(values, shape), bins, length)


@lru_cache(maxsize=128)
def band_bins(band_hz: tuple[float, float], length: int, rate: int) -> tuple[slice, Floats]:
    """The bins of a real transform that a band touches, and its gain at each."""
    floor, ceiling = band_edges_hz(band_hz)
    bins = slice(int(floor * length / rate), min(int(ceiling * length / rate), length // 2) + 1)
    return bins, band_shape(np.arange(bins.start, bins.stop) * rate / length, band_hz).astype(np.float32)


def _whitening(values: Complexes, shape: Floats) -> Floats:
    """The gain that gives each group the band's shape."""
    amplitude: Floats = np.abs(values)
    if values.shape[1] > 1:
        peaks = amplitude.max(axis=(1, -1), keepdims=True) + _TINY  # squares must fit float32
        amplitude /= peaks
        amplitude = np.sqrt(np.einsum("gc...,gc...->g...", amplitude, amplitude)[:, None])
        amplitude *= peaks / np.float32(np.sqrt(values.shape[1]))
    amplitude += _TINY
    return np.divide(shape, amplitude, out=amplitude)


def _inverse(values: Complexes, gain: Floats, bins: slice, length: int) -> Floats:
    rows = math.prod(values.shape[:-1])
    gain *= np.float32(length)
    full = np.zeros((rows + -rows % fourier.LANES, length // 2 + 1), np.complex64)
    np.multiply(values, gain, out=full[:rows].reshape(*values.shape[:-1], -1)[..., bins])
    return fourier.inverse(full, length)[:rows].reshape(*values.shape[:-1], length)


def _windowed(values: np.ndarray, length: int) -> np.ndarray:
    """Cut the last axis into windows; the last one is filled up with nothing."""
    if missing := -values.shape[-1] % length:
        values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, missing)])
    return values.reshape(*values.shape[:-1], -1, length)


def _energy(traces: Floats) -> Floats:
    energy: Floats = np.vecdot(traces, traces)[..., None]
    return energy


def _even_out(traces: Floats, counts: Floats, processing: Processing) -> None:
    if processing.normalization == "one_bit":
        np.sign(traces, out=traces)
        return
    rms = np.sqrt(_energy(traces).mean(axis=1, keepdims=True) / counts)
    if processing.normalization == "clip":
        limit = np.float32(processing.clip_rms) * rms
        np.clip(traces, -limit, limit, out=traces)
    else:
        longest_period = round(processing.sampling_rate / processing.band_hz[0])
        envelope = running_mean(np.abs(traces).mean(axis=1, keepdims=True), longest_period)
        traces /= envelope + np.float32(1e-3) * rms + _TINY
