"""The offset between two curves of one series that were measured apart, each with a zero of its own."""

from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats, Integers

SEAM_DAYS = 5
_MAD_TO_SIGMA = 1.4826
_MEDIAN_TO_MEAN = 1.2533  # the scatter of a median, over that of a mean


@dataclass(frozen=True)
class Piece:
    """A dv/v curve with a zero of its own."""

    days: Integers
    dvv_percent: Floats
    error_percent: Floats

    @property
    def levels(self) -> Floats:
        """100·ln(1 + dv/v), in percent. Velocities multiply, so offsets add only in the logarithm."""
        return 100 * np.log1p(self.dvv_percent / 100)


@dataclass(frozen=True)
class Offset:
    """A shift of `Piece.levels` and its error. It is `measured` if the two pieces have days in common."""

    level: float = 0.0
    error_percent: float = 0.0
    measured: bool = True

    def added_to(self, dvv_percent: float) -> float:
        """dv/v in percent once shifted: 100·((1 + dv/v)·e^(level/100) − 1)."""
        return float(100 * np.expm1(np.log1p(dvv_percent / 100) + self.level / 100))


def offset_between(fixed: Piece, moved: Piece, step_percent: float = 0.0) -> Offset:
    """The offset that puts `moved` on the scale of `fixed`: the median difference of their levels on common days.

    With no day in common nothing measures it, and `moved` is set `step_percent` above `fixed` where they are nearest.
    """
    _, here, there = np.intersect1d(fixed.days, moved.days, return_indices=True)
    if len(here):
        errors = np.hypot(fixed.error_percent[here], moved.error_percent[there])
        return Offset(*_median(fixed.levels[here] - moved.levels[there], errors))
    after = np.searchsorted(fixed.days, moved.days)
    sides = fixed.days[np.clip([after - 1, after], 0, len(fixed.days) - 1)]
    seam = int(moved.days[np.abs(sides - moved.days).min(axis=0).argmin()])
    (target, target_error), (level, error) = _level_near(fixed, seam), _level_near(moved, seam)
    step = 100 * float(np.log1p(step_percent / 100))
    return Offset(target + step - level, float(np.hypot(target_error, error)), measured=False)


def _level_near(piece: Piece, day: int) -> tuple[float, float]:
    """Days that differ from the nearest are left out, or a real change just after the seam would be levelled away."""
    near = np.argsort(np.abs(piece.days - day), kind="stable")[:SEAM_DAYS]
    levels, errors = piece.levels[near], piece.error_percent[near]
    alike = np.abs(levels - levels[0]) <= 3 * np.hypot(errors, errors[0])
    return _median(levels[alike], errors[alike])


def _median(values: Floats, errors: Floats) -> tuple[float, float]:
    middle = float(np.median(values))
    scatter = max(_MAD_TO_SIGMA * float(np.median(np.abs(values - middle))), float(np.median(errors)))
    return middle, scatter * (_MEDIAN_TO_MEAN if len(values) > 2 else 1) / len(values) ** 0.5
