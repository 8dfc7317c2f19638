"""What a fit's residual cannot see: that noise may have made the very peak that was found.

A real coda is coherent at early lags, and often not at late ones. Late noise then draws a sharp peak on a broad one,
and an error that is read from that sharpness is several times too small.
"""

from functools import lru_cache

import numpy as np

from codawatch.science.arrays import Floats, Integers, running_mean
from codawatch.science.noise import fourier
from codawatch.science.velocity.coda import Coda, dot
from codawatch.science.velocity.uncertainty import projected_noise

# An error under this share of a cycle, at the top of the band and the end of the coda, leaves the peak in no doubt.
_SURE_CYCLES = 0.035
# The ways in which coherence may fade along the coda: by so many e-folds, or wholly after this share of it.
_DECAYS = np.array([0, 1, 2, 4, 8, 16])
_ENDS = np.array([0.15, 0.3, 0.5])
# A maximum of noise alone is this sharp, in standard deviations of the curvature.
_CHANCE_CURVATURE = 1.8
_MOST_FOR_CURVATURE = 2.0
# Beforehand, a right clock is this much likelier than the very error that was fitted.
_CLOCK_ODDS = 20
# The spread of the likelihood is itself noisy, so it counts only from this many errors on.
_MARGIN = 1.2
_UPSAMPLING = 8


def with_ambiguity(
    error_percent: Floats,
    windows: Floats,
    fit: tuple[Floats, Floats, Floats],
    coda: Coda,
    without_clock: Floats | None = None,
) -> Floats:
    """The errors of a fit, widened where the peak is in doubt. The arrays are (row, side, lag).

    `fit` is the reference as it fits `windows`, its derivative by the stretch, and minus the second one. An error
    grows as the curvature nears what chance gives, and up to the spread of the likelihood about the fit. If a clock
    error was fitted too, the reference `without_clock` has its share in that likelihood.
    """
    rows = np.flatnonzero(error_percent / 100 * coda.band_hz[1] * coda.coda_s[1] > _SURE_CYCLES)
    if not len(rows):
        return error_percent
    error, windows, model, slope, bend = (values[rows].astype(float) for values in (error_percent, windows, *fit))
    residual = windows - dot(windows, model)[:, None, None] * model
    sharpness = dot(windows, bend) / projected_noise(bend, residual)
    noise = running_mean(residual**2, max(residual.shape[-1] // 6, 1)) + 1e-30
    # Neighbouring samples are not independent, which a sum over them must allow for.
    noise *= (projected_noise(slope, residual) ** 2 / dot(noise * slope, slope))[:, None, None]
    scores = _log_likelihoods(windows, model, noise, coda)
    if without_clock is not None:
        scores = np.hstack([scores, _log_likelihoods(windows, without_clock[rows], noise, coda) + np.log(_CLOCK_ODDS)])
    chances = np.exp(scores - scores.max(axis=(1, 2), keepdims=True)).sum(axis=1)
    spread = 100 * np.sqrt(chances @ coda.trials**2 / chances.sum(axis=1))
    widened = error_percent.copy()
    widened[rows] = np.maximum(
        error * np.minimum(np.sqrt(1 + (_CHANCE_CURVATURE / sharpness) ** 6), _MOST_FOR_CURVATURE),
        np.minimum(error + 1.5 * (spread - _MARGIN * error), spread),
    )
    return widened


def _log_likelihoods(windows: Floats, models: Floats, noise: Floats, coda: Coda) -> Floats:
    """z²/2 as (row, way of fading, trial stretch about the fit).

    z is the output of the filter that is matched to a coda which fades so, in standard deviations of its noise.
    """
    place = np.linspace(0, 1, windows.shape[-1])
    fading = np.vstack([np.exp(-np.outer(_DECAYS, place)), place < _ENDS[:, None]])[:, None]
    scores = []
    for window, model, variance in zip(windows, models, noise, strict=True):
        matched = (fading * window / variance).reshape(len(fading), -1) @ _stretched(model, coda).T
        scores.append(np.maximum(matched, 0) ** 2 / (2 * dot(fading**2 / variance, model**2)[:, None] + 1e-300))
    return np.array(scores)


def _stretched(window: Floats, coda: Coda) -> Floats:
    """A window under each trial stretch, one a row; zero where that reads beyond its ends."""
    length, index, fraction = _positions(coda)
    fine = fourier.upsampled(fourier.forward(window.astype(np.float32), length), length * _UPSAMPLING)
    copies: Floats = fine.take(index) + np.diff(fine, append=fine[:, :1]).take(index) * fraction
    return copies


@lru_cache(maxsize=8)
def _positions(coda: Coda) -> tuple[int, Integers, Floats]:
    lags = np.abs(coda.lag_s)
    samples = (lags * (1 + coda.trials[:, None, None]) - lags[0, 0]) / coda.step_s
    length = fourier.fast_length(int(np.ptp(samples)) + 8)
    fine = samples * _UPSAMPLING
    index = np.floor(fine).astype(np.intp) % (length * _UPSAMPLING)
    index += length * _UPSAMPLING * np.arange(len(lags))[:, None]
    return length, index.reshape(len(index), -1), (fine % 1).astype(np.float32).reshape(len(index), -1)
