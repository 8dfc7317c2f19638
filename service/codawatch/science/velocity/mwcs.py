"""Velocity change from the delays of moving windows: the moving-window cross-spectrum method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from codawatch.errors import ShapeError
from codawatch.science.arrays import Complexes, Floats, band_edges_hz
from codawatch.science.velocity.ambiguity import with_ambiguity
from codawatch.science.velocity.coda import Coda, Continuous, dot, unit
from codawatch.science.velocity.result import Measurement, measure
from codawatch.science.velocity.stretching import EDGE, peak, stretched_copies
from codawatch.science.velocity.uncertainty import projected_noise

_PASSES = 3


def mwcs(
    reference: ArrayLike,
    current: ArrayLike,
    *,
    sampling_rate: float,
    band_hz: tuple[float, float],
    coda_s: tuple[float, float],
    sides: str = "both",
    max_dvv_percent: float = 3.0,
    window_s: float | None = None,
    step_s: float | None = None,
    max_clock_error_s: float = 1.0,
) -> Measurement:
    """dv/v in percent from the delays dt of moving windows (Duputel et al., 2009, appendix A).

    Each delay comes from the coherence-weighted phase of the window's cross-spectrum. In the line dt = a + b·t, dv/v is
    −b and `clock_error_s` is a.

    A first estimate comes from a coarse search, so a large change skips no cycle. Each pass undoes the estimate
    and measures what is left, so noise does not pull the result toward zero.

    >>> lag = np.arange(-1600, 1601) / 20
    >>> def coda(t): return np.sin(3 * t + t**2 / 90) * np.exp(-np.abs(t) / 40)
    >>> slower_and_late = coda((lag - 0.2) * 0.997)
    >>> result = mwcs(coda(lag), slower_and_late, sampling_rate=20, band_hz=(0.1, 1), coda_s=(10, 60))
    >>> round(result.dvv_percent, 2), round(result.clock_error_s, 2)
    (-0.3, 0.2)
    """
    return measure(
        lambda base, coda: CrossSpectra(coda.continuous(base), coda, window_s, step_s, max_clock_error_s).measure,
        reference,
        current,
        sampling_rate=sampling_rate,
        band_hz=band_hz,
        coda_s=coda_s,
        sides=sides,
        max_dvv_percent=max_dvv_percent,
    )


@dataclass(frozen=True)
class _Windows:
    """Tapered windows along the coda. They overhang its ends, so that every lag weighs the same."""

    coda: Coda
    length: int
    step: int

    @cached_property
    def centres_s(self) -> Floats:
        lags = self.coda.lag_s
        starts = np.arange(0, lags.shape[1] + self.length - 2 * self.step + 1, self.step) - (self.length - self.step)
        centres: Floats = lags[:, :1] + (starts + (self.length - 1) / 2) * (lags[:, 1:2] - lags[:, :1])
        return centres

    @cached_property
    def _bins(self) -> slice:
        floor, ceiling = (hz * self.length * self.coda.step_s for hz in band_edges_hz(self.coda.band_hz))
        return slice(max(int(floor), 1), min(int(np.ceil(ceiling)), (self.length - 1) // 2) + 1)

    @cached_property
    def angular_hz(self) -> Floats:
        """As (side, 1, frequency), negative on the side whose lags run backwards."""
        hz = np.fft.rfftfreq(self.length, self.coda.step_s)[self._bins]
        angular: Floats = 2 * np.pi * hz * np.sign(self.coda.lag_s[:, -1])[:, None, None]
        return angular

    @cached_property
    def smoothing(self) -> Floats:
        """A matrix that averages each frequency with two neighbours either way."""
        bins = np.arange(self.angular_hz.shape[-1])
        matrix: Floats = (np.abs(bins - bins[:, None]) <= 2).astype(np.float32)
        return matrix

    def spectra(self, values: Floats) -> Complexes:
        """(row, side, lag) to (row, side, window, frequency)."""
        margin = self.length - self.step
        padded = np.pad(values.astype(np.float32), [(0, 0), (0, 0), (margin, margin)])
        pieces = sliding_window_view(padded, self.length, axis=-1)[:, :, :: self.step]
        taper = np.sin(np.pi * (np.arange(self.length, dtype=np.float32) + 0.5) / self.length)
        spectra: Complexes = np.fft.rfft(pieces * taper)[..., self._bins]
        return spectra


class CrossSpectra:
    """Measures dv/v by MWCS against one reference."""

    def __init__(
        self, reference: Continuous, coda: Coda, window_s: float | None, step_s: float | None, max_clock_error_s: float
    ) -> None:
        low, high = coda.band_hz
        window_s = max(1 / low, 4 / (high - low)) if window_s is None else window_s
        step_s = window_s / 4 if step_s is None else step_s
        if not 0 < step_s <= window_s <= 2 * coda.max_lag_s or window_s < 4 * coda.step_s:
            raise ShapeError(
                f"MWCS windows of {window_s:g} s every {step_s:g} s do not fit: a window must be from "
                f"{4 * coda.step_s:g} to {2 * coda.max_lag_s:g} s long, and no shorter than its step"
            )
        if not 0 <= max_clock_error_s <= 60:
            raise ShapeError(f"max_clock_error_s must be from 0 to 60; got {max_clock_error_s}")
        self._reference, self._coda = reference, coda
        self._windows = _Windows(coda, round(window_s / coda.step_s), max(round(step_s / coda.step_s), 1))
        # Folding cancels a clock error, and an autocorrelation cannot have one.
        self._has_clock = coda.sides != "folded"
        shifts = int(np.ceil(max_clock_error_s * 6 * high)) if self._has_clock else 0
        self._shifts_s = np.linspace(-max_clock_error_s, max_clock_error_s, 2 * shifts + 1) if shifts else np.zeros(1)

    def search(self, windows: Floats) -> tuple[Floats, Floats]:
        """The fitted stretch, as a fraction, and its CC, for windows of unit norm. A failed fit's stretch is NaN."""
        stretch, clock_s, failed = self._fit(windows)
        return np.where(failed, np.nan, stretch), dot(windows, self._model(stretch, clock_s))

    def measure(self, correlations: Floats) -> Measurement:
        """Each row's dv/v = −b and clock error a from the line dt = a + b·t, with the error of dv/v and the CC."""
        windows = unit(self._coda.window(correlations))
        stretch, clock_s, failed = self._fit(windows)
        cc = dot(windows, self._model(stretch, clock_s))
        result = Measurement(
            dvv_percent=100 * stretch,
            error_percent=self._error_percent(windows, stretch, clock_s),
            cc=np.minimum(cc, 1),
            reason=np.full(len(cc), "", object),
            clock_error_s=clock_s if self._has_clock else np.full(len(cc), np.nan),
        )
        result.refuse(np.isnan(result.error_percent), "the delays fit no line")
        result.refuse(failed, EDGE)
        return result

    def _model(self, stretch: Floats, clock_s: Floats) -> Floats:
        return unit(self._reference.at((self._coda.lag_s - clock_s[:, None, None]) * (1 + stretch[:, None, None])))

    def _first_estimate(self, windows: Floats) -> tuple[Floats, Floats]:
        flat, trials = windows.reshape(len(windows), -1).astype(np.float32), self._coda.trials
        scores = [flat @ stretched_copies(self._reference, self._coda, shift).T for shift in self._shifts_s]
        best = np.max(scores, axis=2).argmax(axis=0)
        return peak(np.array(scores)[best, np.arange(len(flat))], trials)[0], self._shifts_s[best]

    def _fit(self, windows: Floats) -> tuple[Floats, Floats, np.ndarray]:
        first, clock_s = self._first_estimate(windows)
        stretch, current = np.nan_to_num(first), self._windows.spectra(windows)
        trials = self._coda.trials
        most, most_s = trials[1] - trials[0], 1 / (8 * self._coda.band_hz[1])
        for _ in range(_PASSES):
            intercept_s, slope = self._line(
                *self._delays(self._windows.spectra(self._model(stretch, clock_s)), current)
            )
            stretch = stretch - np.clip(slope, -most, most)
            clock_s = clock_s + np.clip(intercept_s, -most_s, most_s)
        return stretch, clock_s, np.isnan(first) | (np.abs(stretch) >= trials[-1])

    def _delays(self, reference: Complexes, current: Complexes) -> tuple[Floats, Floats]:
        """For each window, its delay times its weight, and that weight.

        The phase enters through its sine, so a frequency that noise has turned half a cycle counts for nothing.
        """
        cross, smooth = reference * current.conj(), self._windows.smoothing
        powers = (np.abs(reference) ** 2 @ smooth) * (np.abs(current) ** 2 @ smooth)
        coherence = np.sqrt(((cross.real @ smooth) ** 2 + (cross.imag @ smooth) ** 2) / (powers + 1e-30))
        angular = self._windows.angular_hz
        return (coherence * cross.imag * angular).sum(axis=-1), (coherence * cross.real * angular**2).sum(axis=-1)

    def _line(self, weighted_s: Floats, weights: Floats) -> tuple[Floats, Floats]:
        t = self._windows.centres_s
        s0, s1, s2, y0, y1 = (
            v.sum(axis=(1, 2)) for v in (weights, weights * t, weights * t**2, weighted_s, weighted_s * t)
        )
        if not self._has_clock:
            return np.zeros(len(s2)), y1 / np.where(s2 > 0, s2, np.inf)
        determinant = s0 * s2 - s1**2
        determinant[(determinant <= 0) | (s0 <= 0)] = np.inf
        return (s2 * y0 - s1 * y1) / determinant, (s0 * y1 - s1 * y0) / determinant

    def _error_percent(self, windows: Floats, stretch: Floats, clock_s: Floats) -> Floats:
        """The scatter of the slope, with the part of it that the intercept can take over left out."""
        step_s = 0.02 / self._coda.band_hz[1]
        before, model, after = (self._model(stretch, clock_s + shift) for shift in (-step_s, 0, step_s))
        rate, bend = (after - before) / (2 * step_s), (2 * model - before - after) / step_s**2
        lever = np.broadcast_to(self._coda.lag_s, windows.shape)
        if self._has_clock:
            lever = lever - (dot(rate * lever, rate) / (dot(rate, rate) + 1e-300))[:, None, None]
        curvature = dot(windows, bend * lever**2)
        curvature[curvature <= 0] = np.nan
        error = projected_noise(rate * lever, windows - dot(windows, model)[:, None, None] * model) / curvature
        without_clock = self._model(stretch, 0 * clock_s) if self._has_clock else None
        return with_ambiguity(100 * error, windows, (model, rate * lever, bend * lever**2), self._coda, without_clock)
