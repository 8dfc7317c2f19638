"""dv/v and decorrelation in moving windows along the coda."""

from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.velocity.coda import Coda
from codawatch.science.velocity.stretching import peak, stretched_copies, trial_stretches

# What no measurement is better than: the kernels themselves are only a model.
_LEAST_DVV_ERROR_PERCENT = 0.002
_LEAST_DECORRELATION_ERROR = 0.005


@dataclass(frozen=True)
class Lapses:
    """dv/v, CC and decorrelation along the coda, one entry a window.

    `decorrelation` is what noise does not explain, so it can be negative.
    """

    dvv_percent: Floats
    dvv_error_percent: Floats
    cc: Floats
    decorrelation: Floats
    decorrelation_error: Floats


def moving_windows(coda_s: tuple[float, float], window_s: float, step_s: float) -> list[tuple[float, float]]:
    """The start and end, in seconds, of each window that fits in the coda. A short coda is one window."""
    start_s, end_s = coda_s
    length_s = min(window_s, end_s - start_s)
    count = int((end_s - start_s - length_s) / step_s + 1e-9) + 1
    return [(start_s + number * step_s, start_s + number * step_s + length_s) for number in range(count)]


class LapseMeter:
    """Measures each moving window by stretching, against the weighted stack of some days.

    Their scatter also tells how much decorrelation is mere noise.
    """

    def __init__(self, days: Floats, weights: Floats, coda: Coda, windows: list[tuple[float, float]]) -> None:
        self._coda, self._trials, self._weight = coda, trial_stretches(coda), float(weights.sum())
        lags, (starts, ends) = np.abs(coda.lag_s.ravel()), np.array(windows).T
        self._masks = ((lags >= starts[:, None]) & (lags <= ends[:, None])).astype(np.float32).T
        self._copies = stretched_copies(coda.continuous((weights @ days / self._weight)[None]), coda)
        self._norms = np.sqrt(self._copies**2 @ self._masks) + 1e-30
        self._freedom = 2 * (coda.band_hz[1] - coda.band_hz[0]) * coda.step_s * np.maximum(self._masks.sum(axis=0), 1)
        self._noise = self._noise_ratio(days, weights) if len(days) > 1 else None

    @property
    def knows_noise(self) -> bool:
        """Whether the reference has the two days or more that it takes to measure their noise."""
        return self._noise is not None

    def _windows(self, correlations: Floats) -> Floats:
        return self._coda.cut(self._coda.band_passed(correlations)).reshape(len(correlations), -1)

    def _noise_ratio(self, days: Floats, weights: Floats) -> Floats:
        """Noise power over signal power in each window, for a stack of weight 1."""
        rows = self._windows(days).astype(float)
        rows *= np.abs(days - days.mean(axis=1, keepdims=True)).max(axis=1, keepdims=True)  # undo the window's scaling
        mean = weights @ rows / self._weight
        noise = weights @ (rows - mean) ** 2 @ self._masks / (len(days) - 1)
        power = mean**2 @ self._masks
        ratio: Floats = noise / np.maximum(power - noise / self._weight, 0.05 * power + 1e-300)
        return ratio

    def measure(self, correlation: Floats, weight: float) -> Lapses:
        """dv/v in percent, CC and decorrelation in each window, for a stack of the given weight.

        Decorrelation is 1 − CC/q. Noise alone leaves q = 1/√((1 + ν/weight)·(1 + ν/W)), where ν is noise over signal
        power at weight 1 and W is the reference's weight. The error of dv/v is √((1 − CC²)/(N·CC·|CC″|)), for N
        independent samples. Both errors have a floor.
        """
        return self.measure_all(correlation[None], np.array([weight]))[0]

    def measure_all(self, correlations: Floats, weights: Floats) -> list[Lapses]:
        """`measure` of each row."""
        current, count = self._windows(correlations), len(correlations)
        masked = (current[:, None] * self._masks.T).reshape(-1, current.shape[1])
        by_trial = (masked @ self._copies.T).reshape(count, *self._norms.T.shape) / self._norms.T
        by_trial = by_trial.reshape(len(masked), -1) / (np.sqrt(np.vecdot(masked, masked))[:, None] + 1e-30)
        stretch, cc = peak(by_trial, self._trials)
        best, rows = np.clip(by_trial.argmax(axis=1), 1, len(self._trials) - 2), np.arange(len(cc))
        bend = 2 * by_trial[rows, best] - by_trial[rows, best - 1] - by_trial[rows, best + 1]
        stretch, cc, bend = (part.reshape(count, -1) for part in (stretch, cc, bend))
        sure = np.clip(cc, 0.01, 1)
        curvature = np.maximum(bend, 1e-9) / (self._trials[1] - self._trials[0]) ** 2
        error = 100 * np.sqrt((1 - sure**2) / (self._freedom * curvature * sure))
        noise = np.zeros(1) if self._noise is None else self._noise
        quiet = ((1 + noise / weights[:, None]) * (1 + noise / self._weight)) ** -0.5
        spread = 1.3 * (1 - np.minimum(sure, quiet) ** 2) / np.sqrt(self._freedom) / quiet
        error, spread = np.hypot(error, _LEAST_DVV_ERROR_PERCENT), np.hypot(spread, _LEAST_DECORRELATION_ERROR)
        return list(map(Lapses, 100 * stretch, error, cc, 1 - cc / quiet, spread))
