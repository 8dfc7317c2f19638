"""One value a day from many series."""

from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats

MIN_ERROR_PERCENT = 1e-4
_HUBER = 2.0
_MEMORY_DAYS = 15


@dataclass(frozen=True)
class Combined:
    dvv_percent: float
    error_percent: float
    median_percent: float
    lower_quartile_percent: float
    upper_quartile_percent: float


def robust_mean(values: Floats, errors: Floats) -> tuple[float, float]:
    """The error-weighted Huber mean, and its error: widened when the values disagree beyond their own."""
    # No series counts for more than four typical ones, however good it claims to be.
    errors = np.maximum(errors, max(float(np.median(errors)) / 2, MIN_ERROR_PERCENT))
    mean = float(np.median(values))
    scatter = max(1.4826 * float(np.median(np.abs(values - mean) / errors)), 1.0)
    for _ in range(5):
        misfit = np.abs(values - mean) / (errors * scatter)
        weights = _HUBER / np.maximum(misfit, _HUBER) / errors**2
        mean = float(weights @ values / weights.sum())
    excess = float(weights @ (values - mean) ** 2) / max(len(values) - 1, 1)
    return mean, float(np.sqrt(max(excess, 1.0) / weights.sum()))


def combine(values: Floats, errors: Floats, offsets: Floats) -> tuple[Combined, Floats]:
    """A day's value from the series that are not NaN, and the offsets to hand to the next day.

    `offsets` holds how far each series has lately stood from the rest (NaN for one never seen). Taking
    them off first is what keeps a series that leaves, or joins with a zero of its own, from making a step.
    """
    present = np.isfinite(values)
    known = present & np.isfinite(offsets)
    offsets = offsets.copy()
    if known.any():
        mean, error = robust_mean((values - offsets)[known], errors[known])
        departure = (values - offsets)[known] - mean
        misfit = np.abs(departure) / np.maximum(errors[known], MIN_ERROR_PERCENT)
        agreeing = misfit <= 4 * max(float(np.median(misfit)), 1.0)
        # The offsets only trade among themselves, so they cannot absorb a change or let the mean drift.
        offsets[known] += (departure - departure[agreeing].mean()) / _MEMORY_DAYS
        offsets[present & ~known] = values[present & ~known] - mean
    else:
        mean, error = robust_mean(values[present], errors[present])
        offsets[present] = 0
    lower, median, upper = np.percentile(values[present], [25, 50, 75]).tolist()
    return Combined(mean, error, median, lower, upper), offsets
