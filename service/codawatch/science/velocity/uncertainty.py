"""The error of a time-shift measurement, from what is left after the fit."""

import numpy as np
import scipy.fft

from codawatch.science.arrays import Floats, running_mean


def projected_noise(kernel: Floats, residual: Floats) -> Floats:
    """The standard deviation of Σ kernel·noise, for noise like `residual`. Both are (row, side, lag).

    The noise is taken to be a slowly varying envelope times a stationary process, and both are read from
    the residual. Closed formulas assume instead that the noise decays like the coda and fills the band
    evenly, and real correlations do neither.
    """
    count = residual.shape[-1]
    envelope = np.sqrt(np.maximum(running_mean(residual**2, max(count // 6, 1)), 0)) + 1e-30
    length = scipy.fft.next_fast_len(count, real=True)
    noise = running_mean(np.abs(scipy.fft.rfft(residual / envelope, length)) ** 2, 3) / count
    gain = np.abs(scipy.fft.rfft(kernel * envelope, length)) ** 2
    deviation: Floats = np.sqrt(2 / length * np.maximum((noise * gain).sum(axis=(1, 2)), 0))
    return deviation
