"""Flatten a trace's background noise, so that STA/LTA fires as rarely on any steady noise as on white noise.

Each block of time gets its own causal filter, from the data around it alone. Blocks lie on one grid of absolute time,
so a few minutes of live data give the same result as the whole hour.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from codawatch.science.arrays import Flags, Floats
from codawatch.science.noise import fourier

BLOCK_S = 30
# A block's noise is read from this much before its start, and this much after its end.
LOOK_BACK_S, LOOK_AHEAD_S = 48, 18
_TERMS = 32
# The weakest power that single precision resolves beside the strongest.
_FLOOR = 1e-11
# The mean of the lower half of an exponential distribution, over its whole mean.
_QUIET_SHARE = 1 - math.log(2)


def frame_seconds(lowest_hz: float) -> int:
    """The length of a frame of the spectrogram. Half of it divides a block and both looks."""
    return 4 if lowest_hz >= 0.5 else 12


def whitened_blocks(
    trace: Floats, usable: Flags, start_s: int, rate: int, shape: Floats, lead: int, least: Floats
) -> Floats:
    """A row for each block from the one that holds `start_s`, with `lead` more samples before it.

    The noise comes out with a mean square of 1, and the amplitude spectrum `shape`, at the frequencies of one frame.
    Its power spectrum is taken to be no weaker than `least`.
    """
    block, before = BLOCK_S * rate, start_s % BLOCK_S * rate
    count = -(-(before + len(trace)) // block)
    margins = before + LOOK_BACK_S * rate, count * block - before - len(trace) + LOOK_AHEAD_S * rate
    scaled = trace / np.float32(peak := float(np.abs(trace).max()) or 1)
    noise = _noise_spectra(np.pad(scaled, margins), np.pad(usable, margins), rate, 2 * (len(shape) - 1))
    wanted = np.maximum(noise, least / peak**2) / shape**2
    wanted += _FLOOR * wanted.max(axis=1, keepdims=True)
    filters = prediction_filters(wanted, min(_TERMS, len(shape) - 2))
    left = wanted * np.abs(shape * np.fft.rfft(filters, 2 * (len(shape) - 1))) ** 2
    filters /= np.sqrt(left.mean(axis=1, keepdims=True))
    terms = filters.shape[1] - 1
    length = fourier.fast_length(terms + lead + block)
    padded = np.pad(scaled, (before + lead + terms, count * block - before - len(trace)))
    bins = fourier.forward(sliding_window_view(padded, terms + lead + block)[::block], length)
    bins *= fourier.forward((filters * length**2).astype(np.float32), length)
    return fourier.inverse(bins, length)[:, terms : terms + lead + block]


def prediction_filters(power: Floats, terms: int) -> Floats:
    """For each row's power spectrum, the filter (1, a₁ … aₙ) that leaves the least power, by Levinson's recursion."""
    lags = np.ascontiguousarray(np.fft.irfft(power).T)
    filters, error = np.zeros((terms + 1, len(power))), lags[0].copy()
    filters[0] = 1
    for n in range(1, terms + 1):
        reflection = np.einsum("ij,ij->j", filters[:n], lags[n:0:-1]) / error
        filters[: n + 1] -= reflection * filters[n::-1]
        error *= 1 - reflection**2
    return filters.T


def _noise_spectra(trace: Floats, usable: Flags, rate: int, frame: int) -> Floats:
    """For each block, the mean of the quieter half of its frames at each frequency. Earthquakes are in the rest."""
    hop = frame // 2
    taper = np.hanning(frame + 2)[1:-1]
    taper *= frame / np.linalg.norm(taper)
    bins = fourier.forward(sliding_window_view(trace, frame)[::hop] * taper.astype(np.float32))
    power = np.ascontiguousarray(np.square(np.abs(bins)).T)
    halves = np.asarray(usable.reshape(-1, hop).all(axis=1))
    whole = halves[:-1] & halves[1:]
    power[:, ~whole] = np.finfo(np.float32).max
    frames, step = (LOOK_BACK_S + BLOCK_S + LOOK_AHEAD_S) * rate // hop - 1, BLOCK_S * rate // hop
    quiet = (sliding_window_view(whole, frames)[::step].sum(axis=1) + 1) // 2
    ordered = np.sort(sliding_window_view(power, frames, axis=1)[:, ::step])
    sums = np.einsum("fbn,bn->bf", ordered, (np.arange(frames) < quiet[:, None]).astype(np.float32))
    spectra: Floats = np.where(quiet[:, None], sums / (_QUIET_SHARE * np.maximum(quiet, 1)[:, None]), 1) + 1e-30
    return spectra
