"""Correlate many pairs of normalised traces at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Complexes, Flags, Floats
from codawatch.science.noise import fourier
from codawatch.science.noise.lags import short_lags
from codawatch.science.noise.normalize import Processing, band_bins, evened_rows
from codawatch.science.noise.spectrum import HOUR_S, HourSpectrum

# Enough rows for the matrix products, and few enough to stay in the cache.
_BATCH = 16
# Each call of a transform works out its tables anew, so it gets as many traces as make up this many samples.
_SAMPLES_AT_ONCE = 3_000_000


@dataclass(frozen=True)
class BandTrace:
    """One component, ready to correlate: the in-band spectrum of each of its windows."""

    spectra: Complexes
    usable: Flags


def prepare(groups: Sequence[Sequence[HourSpectrum]], processing: Processing, whiten: bool = True) -> list[BandTrace]:
    """The spectra of normalised windows, padded for correlation: one trace for each component, in order.

    Whitening would erase an autocorrelation, so turn it off for one.
    """
    length, bins = _padded(processing)
    prepared: list[BandTrace] = []
    fours = max(_SAMPLES_AT_ONCE // (fourier.LANES * processing.windows * length), 1)
    for batch in _batches(groups, fours * fourier.LANES):
        rows, scales, seconds = evened_rows(batch, processing, whiten, length)
        spectra = (fourier.forward(rows)[: len(scales), :, bins].view(np.float32) * scales).view(np.complex64)
        usable = (its for group, its in zip(batch, seconds, strict=True) for _ in group)
        prepared += map(BandTrace, spectra, usable)
    return prepared


def correlate(pairs: Sequence[tuple[BandTrace, BandTrace]], processing: Processing) -> tuple[Floats, Floats]:
    """c(τ) = mean of a(t)·b(t + τ), one pair a row, and the share of the hour that each pair covers.

    Zero lag is in the middle, and a positive lag is a later arrival at b.
    """
    length, bins = _padded(processing)
    lags = processing.max_lag_s * processing.sampling_rate
    traces = {id(one): one for pair in pairs for one in pair}
    bits = {key: int.from_bytes(np.packbits(one.usable).tobytes()) for key, one in traces.items()}  # quick to compare
    seconds = np.array([(bits[id(a)] & bits[id(b)]).bit_count() for a, b in pairs], np.float32)
    correlations = np.empty((len(pairs), 2 * lags + 1), np.float32)
    way = short_lags(length, bins.start, bins.stop, lags)
    cross, inside = way.blank(_BATCH)
    held, conjugate = None, np.zeros(0, np.complex64)
    for first in range(0, len(pairs), _BATCH):
        batch = pairs[first : first + _BATCH]
        for row, (a, b) in zip(inside, batch, strict=False):
            if a is not held:  # most pairs begin with the trace that the one before did
                held, conjugate = a, a.spectra.conj()
            if len(conjugate) == 1:
                np.multiply(conjugate[0], b.spectra[0], out=row)
            else:
                np.sum(conjugate * b.spectra, axis=0, out=row)
        correlations[first : first + _BATCH] = way.inverse(cross[: len(batch)])
    correlations *= np.float32(length / processing.sampling_rate) / np.maximum(seconds, 1)[:, None]
    return correlations, seconds / HOUR_S


def _padded(processing: Processing) -> tuple[int, slice]:
    """A transform long enough that no kept lag wraps around, and its bins within the band."""
    rate = processing.sampling_rate
    length = fourier.fast_length((processing.window_s + processing.max_lag_s) * rate + 1)
    return length, band_bins(processing.band_hz, length, rate)[0]


def _batches(groups: Sequence[Sequence[HourSpectrum]], traces: int) -> Iterator[Sequence[Sequence[HourSpectrum]]]:
    first = count = 0
    for number, group in enumerate(groups, 1):
        if (count := count + len(group)) >= traces or number == len(groups):
            yield groups[first:number]
            first, count = number, 0
