"""Velocity change by stretching the reference until it matches."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.ambiguity import with_ambiguity
from codawatch.science.velocity.coda import Coda, Continuous, dot, unit
from codawatch.science.velocity.result import Measurement, measure
from codawatch.science.velocity.uncertainty import projected_noise

EDGE = "the best match lies on the edge of the search"
_STEP_CYCLES = 0.02


def stretching(
    reference: ArrayLike,
    current: ArrayLike,
    *,
    sampling_rate: float,
    band_hz: tuple[float, float],
    coda_s: tuple[float, float],
    sides: str = "both",
    max_dvv_percent: float = 3.0,
) -> Measurement:
    """The dv/v, in percent, that maximises the correlation of current(t) with reference(t·(1 + dv/v)).

    This is the stretching technique of Duputel et al. (2009, appendix A), with the error of `refine`. Correlations have
    an odd length and zero lag in the middle. `current` is one of them, or one a row.

    >>> lag = np.arange(-1600, 1601) / 20
    >>> def coda(t): return np.sin(3 * np.abs(t)) * np.exp(-np.abs(t) / 40)
    >>> slower = coda(lag * 0.997)
    >>> result = stretching(coda(lag), slower, sampling_rate=20, band_hz=(0.1, 1), coda_s=(10, 60))
    >>> round(result.dvv_percent, 2)
    -0.3
    """
    return measure(
        lambda base, coda: Stretcher(coda.continuous(base), coda).measure,
        reference,
        current,
        sampling_rate=sampling_rate,
        band_hz=band_hz,
        coda_s=coda_s,
        sides=sides,
        max_dvv_percent=max_dvv_percent,
    )


def trial_stretches(coda: Coda) -> Floats:
    """The stretches to search, as fractions."""
    return coda.trials.copy()


def peak(cc: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """The place and height of each row's maximum, between the trials; the place is NaN on an edge."""
    best = cc.argmax(axis=1)
    inner = np.clip(best, 1, len(trials) - 2)
    left, middle, right = (cc[np.arange(len(cc)), inner + shift].astype(np.float64) for shift in (-1, 0, 1))
    # A cosine through three points follows the peak of a band-limited curve better than a parabola.
    with np.errstate(all="ignore"):
        turn = np.arccos(np.clip((left + right) / (2 * middle), -1, 1 - 1e-12))
        phase = np.arctan((right - left) / (2 * middle * np.sin(turn)))
        place = trials[inner] + phase / turn * (trials[1] - trials[0])
        found = (best == inner) & (middle > 0) & (left + right > 0)
        height = np.where(found, middle / np.cos(phase), cc.max(axis=1))
        return np.where(found, place, np.nan), np.minimum(height, 1)


def stretched_copies(reference: Continuous, coda: Coda, shift_s: float = 0.0) -> Floats:
    """The reference under each trial stretch, one a row. Linear interpolation is enough for a search."""
    index, fraction = _trial_positions(coda, reference.sampling_rate, reference.zero_lag_s)
    values = reference.values[0].astype(np.float32, copy=False)
    if shift_s:
        values = np.roll(values, round(shift_s * reference.sampling_rate))
    copies: Floats = (values[1:] - values[:-1]).take(index, mode="wrap")  # the quickest mode; none lies beyond
    copies *= fraction
    copies += values.take(index, mode="wrap")
    copies /= np.sqrt(np.vecdot(copies, copies))[:, None] + np.float32(1e-30)
    return copies


@lru_cache(maxsize=8)
def _trial_positions(coda: Coda, fine_rate: float, zero_lag_s: float) -> tuple[Integers, Floats]:
    position = (np.outer(1 + coda.trials, coda.lag_s) + zero_lag_s) * fine_rate
    return position.astype(np.intp), (position % 1).astype(np.float32)


@dataclass(frozen=True)
class Stretcher:
    """Measures dv/v by stretching against one reference."""

    reference: Continuous
    coda: Coda

    @cached_property
    def _copies(self) -> Floats:
        return stretched_copies(self.reference, self.coda)

    def stretched(self, stretch: Floats) -> Floats:
        """reference(t·(1 + ε)) at the coda's lags and at unit norm, one row for each stretch ε."""
        return unit(self.reference.at(self.coda.lag_s * (1 + stretch[:, None, None])))

    def search(self, windows: Floats) -> tuple[Floats, Floats]:
        """The best stretch, as a fraction, and its CC, for windows of unit norm. The stretch is NaN on an edge."""
        flat = windows.reshape(len(windows), -1)
        return peak(flat @ self._copies.T.astype(flat.dtype, copy=False), self.coda.trials)

    def measure(self, correlations: Floats) -> Measurement:
        """Each row's dv/v, error and CC: the best of the trial stretches, taken to the maximum by `refine`."""
        windows = unit(self.coda.window(correlations))
        stretch, cc = self.search(windows)
        result = refine(self.stretched, windows, np.nan_to_num(stretch), self.coda)
        failed = np.isnan(stretch) | np.isnan(result.dvv_percent)
        result.cc[failed] = cc[failed]
        result.refuse(failed, EDGE)
        return result


def refine(stretched: Callable[[Floats], Floats], windows: Floats, stretch: Floats, coda: Coda) -> Measurement:
    """dv/v in percent after one Newton step, ε − CC′/CC″, to the maximum of CC(ε) near `stretch`.

    Its error is how far noise can move that maximum: σ(CC′)/|CC″|, with σ from `projected_noise`. It is wider
    where the maximum itself is in doubt.
    """
    return newton_step(derivatives([stretched(stretch + one) for one in nearby(coda)], coda), windows, stretch, coda)


def nearby(coda: Coda) -> Floats:
    """Three changes of the stretch, about none, from which `derivatives` are taken."""
    step = _STEP_CYCLES / (coda.band_hz[1] * coda.coda_s[1])
    return np.array([-step, 0, step])


def derivatives(stretched: Iterable[Floats], coda: Coda) -> tuple[Floats, Floats, Floats]:
    """From the reference at the `nearby` stretches, what `newton_step` takes."""
    (before, model, after), step = stretched, nearby(coda)[-1]
    return model, (after - before) / (2 * step), (2 * model - before - after) / step**2


def newton_step(fit: tuple[Floats, Floats, Floats], windows: Floats, stretch: Floats, coda: Coda) -> Measurement:
    """`refine`, given the reference at `stretch`, its derivative by the stretch, and minus the second one."""
    (model, slope, bend), step = fit, float(nearby(coda)[-1])
    curvature = dot(windows, bend)
    curvature[curvature <= 0] = np.nan
    cc = dot(windows, model)
    pull = dot(windows, slope)
    change = np.clip(pull / curvature, -4 * step, 4 * step)
    residual = windows - cc[:, None, None] * (model + np.nan_to_num(change)[:, None, None] * slope)
    error_percent = 100 * projected_noise(slope, residual) / curvature
    return Measurement(
        dvv_percent=100 * (stretch + change),
        error_percent=with_ambiguity(error_percent, windows, fit, coda),
        cc=np.minimum(cc + np.nan_to_num(pull * change) / 2, 1),
        reason=np.full(len(cc), "", object),
        clock_error_s=np.full(len(cc), np.nan),
    )
