"""Cut a band from an hour's spectrum, whiten it and even out its amplitudes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import accumulate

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
    rows, scales, seconds = evened_rows(groups, processing, whiten, processing.window_s * processing.sampling_rate)
    return (rows[: len(scales)] * scales).reshape(len(groups), -1, *rows.shape[1:]), np.array(seconds)


def evened_rows(
    groups: Sequence[Sequence[HourSpectrum]], processing: Processing, whiten: bool, width: int
) -> tuple[Floats, Floats, list[Flags]]:
    """`normalize` for groups of any sizes, as (component, window, sample), before the scales that give unit power.

    It is ready for a transform: zeros fill each window up to `width`, and the components up to whole fours.
    """
    rate, ends = processing.sampling_rate, list(accumulate(map(len, groups), initial=0))
    places, length = list(map(slice, ends, ends[1:])), processing.window_s * rate
    traces = _band_windows(groups, places, processing, whiten)
    rows = np.empty((*traces.shape[:-1], width), np.float32)
    rows[..., length:] = rows[ends[-1] :] = 0
    seconds = [np.logical_and.reduce([spectrum.usable for spectrum in group]) for group in groups]
    usable, counts = _windowed(np.array(seconds), processing.window_s), np.full((*rows.shape[:2], 1), length, "f4")
    for group in () if usable.all() else np.flatnonzero(~usable.all(axis=(1, 2))).tolist():
        # Whitening smears the signal into the gaps, and one-bit would blow that up to full size.
        traces[places[group]] *= np.repeat(usable[group], rate, axis=-1)
        counts[places[group]] = np.maximum(usable[group].sum(axis=-1, keepdims=True) * rate, 1)
    given = slice(ends[-1])
    _even_out(traces[given], counts[given], places, processing, rows[given, :, :length])
    return rows, 1 / (np.sqrt(_energy(rows[given]) / counts[given]) + _TINY), seconds


def _band_windows(
    groups: Sequence[Sequence[HourSpectrum]], places: list[slice], processing: Processing, whiten: bool
) -> Floats:
    rate, length = processing.sampling_rate, processing.window_s * processing.sampling_rate
    bins, shape = band_bins(processing.band_hz, HOUR_S * rate, rate)
    at_once, count = whiten and processing.windows == 1, places[-1].stop
    gain = shape * np.float32(HOUR_S * rate)
    spectra = np.zeros((count + -count % fourier.LANES, HOUR_S * rate // 2 + 1), np.complex64)
    for group, place in zip(groups, places, strict=True):
        values = [spectrum.values[bins] for spectrum in group]
        # Either keeps the squares of the samples within float32.
        factors = _whitening(values, gain) if at_once else gain / (np.abs(values).max() + _TINY)
        for one, row in zip(values, spectra[place, bins], strict=True):
            np.multiply(one, factors, out=row)
    traces = _windowed(fourier.inverse(spectra, HOUR_S * rate), length)
    if at_once or not whiten:
        return traces
    edge = np.minimum(np.arange(length), np.arange(length)[::-1])
    traces *= ramp(edge / (0.04 * length)).astype(np.float32)
    bins, shape = band_bins(processing.band_hz, length, rate)
    spectra = fourier.forward(traces)
    spectra[..., : bins.start] = spectra[..., bins.stop :] = 0
    for place in places:
        spectra[place, :, bins] *= _whitening(spectra[place, :, bins], shape * np.float32(length))
    return fourier.inverse(spectra, length)


@lru_cache(maxsize=128)
def band_bins(band_hz: tuple[float, float], length: int, rate: int) -> tuple[slice, Floats]:
    """The bins of a real transform that a band touches, and its gain at each."""
    floor, ceiling = band_edges_hz(band_hz)
    bins = slice(int(floor * length / rate), min(int(ceiling * length / rate), length // 2) + 1)
    return bins, band_shape(np.arange(bins.start, bins.stop) * rate / length, band_hz).astype(np.float32)


def _whitening(values: Sequence[Complexes] | Complexes, shape: Floats) -> Floats:
    """The gain that gives a group's components the band's shape."""
    amplitude: Floats = reduce(_hypot, map(np.abs, values))
    if len(values) > 1:
        amplitude *= np.float32(len(values) ** -0.5)
    amplitude += _TINY
    return np.divide(shape, amplitude, out=amplitude)


def _hypot(first: Floats, second: Floats) -> Floats:
    """As `np.hypot`, which does not use the processor's vector registers."""
    both = np.empty(first.shape, np.complex64)
    both.real, both.imag = first, second
    return np.abs(both)


def _windowed(values: np.ndarray, length: int) -> np.ndarray:
    """Cut the last axis into windows; the last one is filled up with nothing."""
    if missing := -values.shape[-1] % length:
        values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, missing)])
    return values.reshape(*values.shape[:-1], -1, length)


def _energy(traces: Floats) -> Floats:
    energy: Floats = np.vecdot(traces, traces)[..., None]
    return energy


def _even_out(traces: Floats, counts: Floats, places: list[slice], processing: Processing, out: Floats) -> None:
    """The traces at each of the `places` are a group."""
    if processing.normalization == "one_bit":
        np.sign(traces, out=out)
        return
    powers = _energy(traces) / counts
    for place in places:
        if place.stop - place.start > 1:
            powers[place] = reduce(np.add, powers[place]) / (place.stop - place.start)
    rms = np.sqrt(powers)
    if processing.normalization == "clip":
        limit = np.float32(processing.clip_rms) * rms
        traces.clip(-limit, limit, out=out)
        return
    longest_period = round(processing.sampling_rate / processing.band_hz[0])
    for place in places:
        envelope = running_mean(np.abs(traces[place]).mean(axis=0), longest_period)
        np.divide(traces[place], envelope + np.float32(1e-3) * rms[place] + _TINY, out=out[place])
