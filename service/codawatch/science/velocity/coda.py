"""The part of a correlation that velocity is measured on, and its value at any lag."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from codawatch.errors import ShapeError
from codawatch.science.arrays import Complexes, Floats, Integers, band_edges_hz, band_shape
from codawatch.science.noise import fourier

SIDES = ("both", "folded", "causal", "acausal")
# Cubic interpolation between this many samples a period is exact to 1e-4.
FINE_SAMPLES_A_PERIOD = 24
_TRIALS_A_CYCLE = 8


@dataclass(frozen=True)
class Coda:
    """A band and a window of lags in correlations of `length` samples, with zero lag in the middle."""

    length: int
    sampling_rate: float
    band_hz: tuple[float, float]
    coda_s: tuple[float, float]
    sides: str = "both"
    max_dvv_percent: float = 3.0
    is_steep: bool = False

    def __post_init__(self) -> None:
        for name in ("band_hz", "coda_s"):
            try:
                low, high = map(float, getattr(self, name))
            except (TypeError, ValueError):
                raise ShapeError(f"{name} must be two numbers; got {getattr(self, name)!r}") from None
            object.__setattr__(self, name, (low, high))
        if self.length % 2 == 0:
            raise ShapeError(
                f"a correlation must have an odd length, with zero lag in the middle; got {self.length} samples"
            )
        if not 0 < self.sampling_rate < np.inf:
            raise ShapeError(f"sampling_rate must be positive; got {self.sampling_rate}")
        if not 0 < self.band_hz[0] < self.band_hz[1] <= self.sampling_rate / 2:
            raise ShapeError(
                f"band_hz must be (low, high), above 0 and up to the Nyquist frequency of "
                f"{self.sampling_rate / 2:g} Hz; got {self.band_hz}"
            )
        if not 0 <= self.coda_s[0] < self.coda_s[1] <= self.max_lag_s + 1e-9:
            raise ShapeError(
                f"coda_s must be (start, end) within the largest lag of {self.max_lag_s:g} s; got {self.coda_s}"
            )
        if self.sides not in SIDES:
            raise ShapeError(f"sides must be one of {', '.join(SIDES)}; got {self.sides!r}")
        if not 0 < self.max_dvv_percent <= 20:
            raise ShapeError(f"max_dvv_percent must be above 0 and at most 20; got {self.max_dvv_percent}")
        if self.lag_s.shape[1] < 4:
            raise ShapeError(f"coda_s = {self.coda_s} is too short to hold a wave of {self.band_hz} Hz")

    def __getstate__(self) -> dict[str, object]:
        """Without the tables that it has cached."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @property
    def max_lag_s(self) -> float:
        """The lag of the correlation's last sample."""
        return self.length // 2 / self.sampling_rate

    @cached_property
    def step_s(self) -> float:
        """The spacing of `lag_s`: as many samples as can be skipped without aliasing the band."""
        return max(int(self.sampling_rate / (2 * band_edges_hz(self.band_hz)[1])), 1) / self.sampling_rate

    @cached_property
    def lag_s(self) -> Floats:
        """The lags in use, one side a row. They stop where a stretched lag would leave the correlation."""
        end_s = min(self.coda_s[1], self.max_lag_s / (1 + self.max_dvv_percent / 100))
        steps = np.arange(np.ceil(self.coda_s[0] / self.step_s - 1e-9), end_s / self.step_s + 1e-9)
        signs = {"both": [-1.0, 1.0], "acausal": [-1.0]}.get(self.sides, [1.0])
        return np.outer(signs, steps * self.step_s)

    @cached_property
    def trials(self) -> Floats:
        """The stretches to search, as fractions from −`max_dvv_percent` to +`max_dvv_percent`.

        A step moves the highest frequency at the end of the coda by at most an eighth of a cycle.
        """
        limit = self.max_dvv_percent / 100
        count = max(int(np.ceil(limit * _TRIALS_A_CYCLE * self.band_hz[1] * self.coda_s[1])), 4)
        return np.linspace(-limit, limit, 2 * count + 1)

    def gain(self, frequency_hz: Floats) -> Floats:
        """The band-pass. If `is_steep`, it includes a Butterworth filter of four poles, run forward and back."""
        (low, high), gain = self.band_hz, band_shape(frequency_hz, self.band_hz)
        if self.is_steep:
            gain = gain / (1 + ((frequency_hz**2 - low * high) / (np.maximum(frequency_hz, 1e-9) * (high - low))) ** 8)
        return gain

    def window(self, correlations: Floats, scaled: bool = True) -> Floats:
        """Band-passed values at `lag_s`, as (correlation, side, lag). If `scaled`, each row's peak was first made 1."""
        return self._window(self._spectra(correlations, scaled))

    def band_passed(self, correlations: Floats) -> Floats:
        """Whole rows in single precision, which is quicker. Each one's peak was first made 1."""
        means = correlations.mean(axis=1, keepdims=True, dtype=float)
        values = correlations - means.astype(np.result_type(correlations, np.float32))
        if self.sides == "folded":
            values = values + values[:, ::-1]
        values /= np.abs(values).max(axis=1, keepdims=True) + np.finfo(values.dtype).tiny
        spectra = fourier.forward(values.astype(np.float32, copy=False), self._padded_length)
        spectra *= (self._gain * self._padded_length).astype(np.float32)
        return fourier.inverse(spectra, self._padded_length)

    def cut(self, rows: Floats) -> Floats:
        """Their values at `lag_s`, as (row, side, lag)."""
        return rows.take(self._positions, axis=1)

    def continuous(self, correlations: Floats) -> "Continuous":
        """Band-passed copies of the correlations, resampled to about 24 samples in the shortest period."""
        return self._continuous(self._spectra(correlations))

    def continuous_and_window(self, correlations: Floats) -> tuple["Continuous", Floats]:
        """Both, from one transform."""
        spectra = self._spectra(correlations)
        return self._continuous(spectra), self._window(spectra)

    @cached_property
    def _positions(self) -> Integers:
        positions: Integers = np.rint((self.lag_s + self.max_lag_s) * self.sampling_rate).astype(int)
        return positions

    @cached_property
    def _padded_length(self) -> int:
        return fourier.fast_length(int(self.length) + 32)

    @cached_property
    def _gain(self) -> Floats:
        return self.gain(np.fft.rfftfreq(self._padded_length, 1 / self.sampling_rate))

    def _spectra(self, correlations: Floats, scaled: bool = True) -> Complexes:
        values = correlations - correlations.mean(axis=1, keepdims=True, dtype=np.float64)
        if self.sides == "folded":
            values = (values + values[:, ::-1]) / 2
        if scaled:
            values /= np.abs(values).max(axis=1, keepdims=True) + 1e-300
        spectra: Complexes = np.fft.rfft(values, self._padded_length, norm="forward") * self._gain
        return spectra

    def _window(self, spectra: Complexes) -> Floats:
        return self.cut(np.fft.irfft(spectra, self._padded_length, norm="forward"))

    def _continuous(self, spectra: Complexes) -> "Continuous":
        padded = self._padded_length
        fine = fourier.fast_length(int(FINE_SAMPLES_A_PERIOD * self.band_hz[1] / self.sampling_rate * padded))
        # Fine copies are large, and need only single precision.
        values = fourier.upsampled(spectra, fine) if fine > padded else np.fft.irfft(spectra, fine, norm="forward")
        return Continuous(values, self.sampling_rate * fine / padded, self.max_lag_s)


@dataclass(frozen=True)
class Continuous:
    """Band-passed correlations, sampled finely enough to be read at any lag."""

    values: Floats
    sampling_rate: float
    zero_lag_s: float

    def at(self, lag_s: Floats, rows: Integers | None = None) -> Floats:
        """Cubic interpolation at (row, side, lag): each correlation at its own row, or the only one at every row.

        `rows` names the correlation of each row instead.
        """
        position, flat = (lag_s + self.zero_lag_s) * self.sampling_rate, self.values.ravel()
        below = np.floor(position)
        x, index = (position - below).astype(np.result_type(flat, np.float32)), below.astype(np.intp)
        if len(self.values) > 1:
            rows = np.arange(len(self.values)) if rows is None else rows
            index = index + rows[:, None, None] * self.values.shape[1]
        a, (b, c, d) = flat.take(index - 1, mode="clip"), (flat[n:].take(index, mode="clip") for n in range(3))
        rise, turn = c - b, (a + c) / 2 - b
        change = x * (rise + (x - 1) * (turn + (x + 1) * (d - a - 3 * rise) / 6))
        value: Floats = np.add(b, change, dtype=float)
        return value


def as_rows(values: ArrayLike, name: str, length: int | None = None) -> Floats:
    """One correlation a row, checked for shape."""
    try:
        rows = (
            np.ma.filled(values.astype(float), np.nan) if isinstance(values, np.ma.MaskedArray) else np.asarray(values)
        )
        if rows.dtype.kind != "f":
            rows = rows.astype(np.float64)
    except (TypeError, ValueError):
        raise ShapeError(f"{name} must be an array of numbers, with rows of equal length") from None
    if rows.ndim not in (1, 2):
        raise ShapeError(f"{name} must be one correlation or one a row; got shape {rows.shape}")
    if length is not None and rows.size and rows.shape[-1] != length:
        raise ShapeError(f"{name} has shape {rows.shape}, but the reference has a length of {length} samples")
    return np.atleast_2d(rows)


def defects(correlations: Floats, coda: Coda) -> list[str]:
    """Why each row cannot be measured; an empty string where it can."""
    positions = np.rint((coda.lag_s.ravel() + coda.max_lag_s) * coda.sampling_rate).astype(int)
    if coda.sides == "folded":
        positions = np.concatenate([positions, coda.length - 1 - positions])
    finite = np.isfinite(correlations).all(axis=1)
    flat = (correlations[:, positions] == correlations[:, positions[:1]]).all(axis=1)
    reasons: list[str] = np.where(finite, np.where(flat, "is flat", ""), "holds NaN or infinity").tolist()
    return reasons


def unit(windows: Floats) -> Floats:
    """(row, side, lag) with each row scaled to a norm of 1."""
    scaled: Floats = windows / (np.sqrt(dot(windows, windows)) + np.finfo(windows.dtype).tiny)[:, None, None]
    return scaled


def dot(first: Floats, second: Floats) -> Floats:
    """Each row's inner product, Σ first·second over sides and lags. For rows of unit norm it is their CC."""
    products: Floats = np.vecdot(first, second).sum(axis=-1)
    return products
