"""What a stand-in borrows from the curves of earlier settings.

From its three months a rule learns neither the season nor how far the curve can stray. And a coda changes over the
years, so that only the days in between, which it lacks, tie those months to the baseline.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np

from codawatch.alerts.rules.curves import Curve, Points
from codawatch.alerts.rules.zero import kept_values, shift_from
from codawatch.science.departure import MIN_HISTORY

_SEAM_VALUES = 10
# A smoother past would make the rules fire on noise, and a rougher one would blunt them.
_MOST_NOISE_RATIO = 1.5


def shift_to_earlier_zero(curve: Curve, earlier: Iterable[Curve]) -> float | None:
    """That of the one with the newest values. None if it shares no day with the curve."""
    tails = (kept_values([point for point in one.points if not point.provisional]) for one in earlier)
    return shift_from(max(tails, key=lambda tail: max(tail, default=""), default={}), curve)


def with_past(curve: Curve, earlier: Iterable[Curve]) -> Curve:
    """With the longest past that fits, or else as it is."""
    return max((_continued(one, curve) for one in earlier), key=lambda one: len(one.points), default=curve)


def _continued(earlier: Curve, curve: Curve) -> Curve:
    _, old, new = np.intersect1d(earlier.days, curve.days, return_indices=True)
    if len(old) < MIN_HISTORY:
        return curve
    smoother, rougher = sorted(np.abs(np.diff(one)).mean() for one in (earlier.values[old], curve.values[new]))
    if rougher > _MOST_NOISE_RATIO * smoother:
        return curve
    past = earlier.arrays[: earlier.position(curve.points[0].day)]
    shift = np.median((curve.values[new] - earlier.values[old])[:_SEAM_VALUES])
    # Rules look for errors that are unusual, and for steps in the shared part. The seam must show neither.
    usual, offset = np.median(earlier.daily_errors[old]), float(curve.offset_errors[0])
    scale = np.median(curve.daily_errors[new]) / usual if usual else 0
    errors = np.hypot(scale * earlier.daily_errors[: len(past)], offset)
    moved = Points(past.days, past.values + shift, np.where(errors > 0, errors, np.nan), np.zeros(len(past), bool))
    offsets = dict.fromkeys(map(date.fromordinal, past.days.tolist()), offset) if offset else {}
    return replace(curve, points=[*moved, *curve.points], offsets={**offsets, **curve.offsets})
