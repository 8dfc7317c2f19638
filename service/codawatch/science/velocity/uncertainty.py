"""The error of a time-shift measurement, from what is left after the fit."""

import math

import numpy as np

from codawatch.science.arrays import Floats, running_mean
from codawatch.science.noise import fourier
from codawatch.science.velocity.coda import Coda

# The fit has absorbed part of the very noise that moves it; on simulated codas, this much.
_ABSORBED = 1.04


def projected_noise(kernel: Floats, residual: Floats) -> Floats:
    """The standard deviation of Σ kernel·noise, for noise like `residual`. Both are (row, side, lag).

    σ = 1.04·√(2/N · Σ P(f)·|F(kernel·e)|²), with F the N-point real transform, e the residual's envelope and P the
    power spectrum of residual/e.

    The noise is taken to be a slowly varying envelope times a stationary process, and both are read from
    the residual. Closed formulas assume instead that the noise decays like the coda and fills the band
    evenly, and real correlations do neither.
    """
    count = residual.shape[-1]
    envelope = np.sqrt(running_mean(residual**2, max(count // 6, 1))) + 1e-30
    length = fourier.fast_length(count)
    both = np.array(np.broadcast_arrays(residual / envelope, kernel * envelope))
    noise, gain = np.abs(fourier.forward(both, length) * length) ** 2
    deviation: Floats = _ABSORBED * np.sqrt(2 / length / count * (running_mean(noise, 3) * gain).sum(axis=(1, 2)))
    return deviation


def daily_error(error_percent: float, offset_error_percent: float | None) -> float:
    """The part of a day's error that is its own, and not shared with the rest of its segment."""
    return math.sqrt(max(error_percent**2 - (offset_error_percent or 0) ** 2, 0))


def weaver_error_percent(cc: float, coda: Coda) -> float:
    """The error of stretching by Weaver's formula, for when no fit leaves a residual to read.

    100·√(1 − CC²)/(2·CC) · √(6·√(π/2)·T / (n·ω²·(t₂³ − t₁³))) (Machacca-Puma et al., 2019, eq. 3). T is the inverse
    bandwidth, ω the central angular frequency, and the coda runs from t₁ to t₂ on n sides.
    """
    low, high = coda.band_hz
    cc = min(max(cc, 0.01), 1.0)
    start_s, end_s = np.abs(coda.lag_s[0, [0, -1]])
    lever = len(coda.lag_s) * (np.pi * (low + high)) ** 2 * (end_s**3 - start_s**3)
    return float(100 * np.sqrt(1 - cc**2) / (2 * cc) * np.sqrt(6 * np.sqrt(np.pi / 2) / (high - low) / lever))
