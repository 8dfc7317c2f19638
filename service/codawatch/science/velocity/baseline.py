"""How much each day still resembles the baseline (after Machacca-Puma et al., 2019)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.noise import fourier
from codawatch.science.velocity.coda import Coda, Continuous, dot
from codawatch.science.velocity.stretching import Stretcher

_MOST_DAYS = 30
_UPSAMPLING = 4
_ROWS_AT_ONCE = 512


def stacked_days(is_baseline: Flags) -> Integers:
    """The positions whose correlations make the baseline's stack: all its days, or 30 spread evenly over it."""
    positions = np.flatnonzero(is_baseline)
    return positions.take(np.linspace(0, len(positions) - 1, min(len(positions), _MOST_DAYS)).round().astype(int))


@dataclass(frozen=True)
class Baseline:
    """The sum of some days, each with its dv/v undone and its coda at unit norm."""

    meter: Stretcher
    norm: float

    @classmethod
    def of(cls, correlations: Floats, dvv_percent: Floats, coda: Coda) -> Self:
        """From the correlations of `stacked_days`, and their dv/v."""
        aligned = _aligned(correlations, dvv_percent, coda)
        windows = coda.window(aligned, scaled=False)
        shares = 1 / (np.sqrt(dot(windows, windows)) + 1e-300)
        norm = np.linalg.norm(shares @ windows.reshape(len(windows), -1))
        return cls(Stretcher(coda.continuous((shares @ aligned)[None]), coda), float(norm))

    @property
    def window(self) -> Floats:
        """Its coda at unit norm, with the sides end to end."""
        return self.meter.stretched(np.zeros(1)).astype(np.float32).ravel()

    def cc(self, windows: Floats, members: Integers | None = None) -> Floats:
        """Each window's CC with the stack, at the best stretch.

        `members` are the rows that are in the stack. They are compared with the rest of it, or CC would seem to fall on
        the day after the baseline.
        """
        chunks = np.split(windows, range(_ROWS_AT_ONCE, len(windows), _ROWS_AT_ONCE))
        cc = np.concatenate([self.meter.search(chunk.astype(np.float32))[1] for chunk in chunks]).astype(float)
        if members is not None:
            shared = cc[members] * self.norm
            rest = np.sqrt(np.maximum(self.norm**2 - 2 * shared + 1, 1e-12))
            cc[members] = np.clip((shared - 1) / rest, -1, 1) if len(members) > 1 else np.nan
        return cc


def _aligned(correlations: Floats, dvv_percent: Floats, coda: Coda) -> Floats:
    """With no band-pass: a second one would narrow the band, and so lower even a day's CC with itself."""
    length = fourier.fast_length(coda.length + 32)
    values = correlations - correlations.mean(axis=1, keepdims=True, dtype=float)
    values /= np.abs(values).max(axis=1, keepdims=True) + 1e-300
    fine = fourier.upsampled(fourier.forward(values.astype(np.float32), length), _UPSAMPLING * length)
    lag_s = np.linspace(-coda.max_lag_s, coda.max_lag_s, coda.length) / (1 + dvv_percent[:, None, None] / 100)
    copies = Continuous(fine, _UPSAMPLING * coda.sampling_rate, coda.max_lag_s)
    return copies.at(np.maximum(lag_s, -coda.max_lag_s))[:, 0]
