"""Correlate many pairs of normalised traces at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Complexes, Flags, Floats
from codawatch.science.noise import fourier
from codawatch.science.noise.lags import short_lags
from codawatch.science.noise.normalize import Processing, band_bins, normalize
from codawatch.science.noise.spectrum import HOUR_S, HourSpectrum

# Enough rows for the matrix products, and few enough to stay in the cache.
_BATCH = 8


@dataclass(frozen=True)
class BandTrace:
    """One component, ready to correlate: the in-band spectrum of each of its windows."""

    spectra: Complexes
    usable: Flags


def prepare(groups: Sequence[Sequence[HourSpectrum]], processing: Processing, whiten: bool = True) -> list[BandTrace]:
    """The spectra of normalised windows, padded for correlation: one trace for each component, in order.

    All groups have equally many components. Whitening would erase an autocorrelation, so turn it off for one.
    """
    length, bins = _padded(processing)
    prepared = []
    batch = max(fourier.LANES // len(groups[0]), 1) if groups else 1
    for first in range(0, len(groups), batch):
        traces, usable = normalize(groups[first : first + batch], processing, whiten)
        spectra = fourier.forward(traces, length)[..., bins].copy()
        prepared += [BandTrace(one, seconds) for group, seconds in zip(spectra, usable, strict=True) for one in group]
    return prepared


def correlate(pairs: Sequence[tuple[BandTrace, BandTrace]], processing: Processing) -> tuple[Floats, Floats]:
    """c(τ) = mean of a(t)·b(t + τ), one pair a row, and the share of the hour that each pair covers.

    Zero lag is in the middle, and a positive lag is a later arrival at b.
    """
    length, bins = _padded(processing)
    lags = processing.max_lag_s * processing.sampling_rate
    seconds = np.array([np.count_nonzero(a.usable & b.usable) for a, b in pairs], np.float32)
    correlations = np.empty((len(pairs), 2 * lags + 1), np.float32)
    way = short_lags(length, bins.start, bins.stop, lags)
    cross, inside = way.blank(_BATCH)
    for first in range(0, len(pairs), _BATCH):
        batch = pairs[first : first + _BATCH]
        for row, (a, b) in zip(inside, batch, strict=False):
            if len(a.spectra) == 1:
                np.multiply(np.conjugate(a.spectra[0], out=row), b.spectra[0], out=row)
            else:
                np.sum(a.spectra.conj() * b.spectra, axis=0, out=row)
        correlations[first : first + _BATCH] = way.inverse(cross[: len(batch)])
    correlations *= np.float32(length / processing.sampling_rate) / np.maximum(seconds, 1)[:, None]
    return correlations, seconds / HOUR_S


def _padded(processing: Processing) -> tuple[int, slice]:
    """A transform long enough that no kept lag wraps around, and its bins within the band."""
    rate = processing.sampling_rate
    length = fourier.fast_length((processing.window_s + processing.max_lag_s) * rate + 1)
    return length, band_bins(processing.band_hz, length, rate)[0]
