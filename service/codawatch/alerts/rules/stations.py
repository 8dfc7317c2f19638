"""A curve for each station: what most of the series that it takes part in do."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from codawatch.alerts.rules.curves import Curve, Points
from codawatch.science.pooling import majority

# A network has far more series than bands, so their whole history is not read. The days of one block are judged on
# the same stretch of it, whenever that is done.
BLOCK_DAYS, PAST_DAYS = 90, 180


def blocks(first: date, last: date) -> Iterator[tuple[date, date, date]]:
    """For each block with a day from `first` to `last`: the first day to read, and its own first and last."""
    for start in range(first.toordinal() // BLOCK_DAYS * BLOCK_DAYS, last.toordinal() + 1, BLOCK_DAYS):
        ends = (start - PAST_DAYS, start, start + BLOCK_DAYS - 1)
        read, begin, end = (date.fromordinal(min(max(one, 1), date.max.toordinal())) for one in ends)
        yield read, begin, end


def station_curves(curve: Curve, first: date, last: date) -> list[Curve]:
    """Of one band."""
    if (members := curve.members) is None:
        return []
    return curve.memo(("stations", first, last), lambda: list(_pooled(members(first, last), curve.band, first, last)))


def _pooled(members: Iterable[Curve], band: str, first: date, last: date) -> Iterator[Curve]:
    curves = [member for member in members if member.points]
    if not curves:
        return
    every, places = [curve.arrays for curve in curves], defaultdict(list)
    unfinished = np.zeros((last - first).days + 1, bool)
    grid = np.full((3, len(curves), len(unfinished)), np.nan)
    columns = np.concatenate([one.days for one in every]) - first.toordinal()
    cells = columns + np.repeat(np.arange(len(curves)) * grid.shape[2], [len(one) for one in every])
    shared = np.concatenate(
        [curve.offset_errors if curve.offsets else np.zeros(len(one)) for curve, one in zip(curves, every, strict=True)]
    )
    daily = np.sqrt(np.fmax(np.concatenate([one.errors for one in every]) ** 2 - shared**2, 0))
    for layer, numbers in zip(grid, (np.concatenate([one.values for one in every]), daily, shared), strict=True):
        layer.ravel()[cells] = numbers
    unfinished[columns[np.concatenate([one.provisional for one in every])]] = True
    for place, curve in enumerate(curves):
        for station in curve.stations:
            places[station].append(place)
    for station, own in sorted(places.items()):
        values, errors, offsets = grid.take(own, axis=1)
        count = np.isfinite(values).sum(axis=0)
        known = np.flatnonzero(count)
        middle = count[known] // 2, known
        error, offset = (
            np.sort(part, axis=0)[middle] if (part > 0).any() else np.zeros(len(known)) for part in (errors, offsets)
        )
        total = np.hypot(error / np.sqrt(count[known]), offset)
        days = first.toordinal() + known
        points = Points(
            days, majority(values.take(known, axis=1)), np.where(total > 0, total, np.nan), unfinished[known]
        )
        offset_of = {date.fromordinal(days[at]): float(offset[at]) for at in np.flatnonzero(offset)}
        yield Curve(f"{station} {band}".strip(), band, points, frozenset([station]), offsets=offset_of)
