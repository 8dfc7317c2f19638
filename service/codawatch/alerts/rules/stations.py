"""A curve for each station: what most of the series that it takes part in do."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from codawatch.alerts.rules.curves import Curve, Points
from codawatch.science.pooling import majorities, middle_two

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
    return curve.memo(("stations", first, last), lambda: _pooled(members(first, last), curve, first, last))


def _pooled(members: Iterable[Curve], whole: Curve, first: date, last: date) -> list[Curve]:
    if not (curves := [member for member in members if member.points]):
        return []
    every, places = [curve.arrays for curve in curves], defaultdict(list)
    unfinished = np.zeros((last - first).days + 1, bool)
    grid = np.full((3, len(curves), len(unfinished)), np.nan)
    columns = np.concatenate([one.days for one in every]) - first.toordinal()
    cells = columns + np.repeat(np.arange(len(curves)) * grid.shape[2], [len(one) for one in every])
    shared = np.zeros(len(cells))
    if any(curve.offsets for curve in curves):
        shared = np.concatenate([curve.offset_errors for curve in curves])
    daily = np.sqrt(np.fmax(np.concatenate([one.errors for one in every]) ** 2 - shared**2, 0))
    for layer, numbers in zip(grid, (np.concatenate([one.values for one in every]), daily, shared), strict=True):
        layer.ravel()[cells] = numbers
    unfinished[columns[np.concatenate([one.provisional for one in every])]] = True
    for place, curve in enumerate(curves):
        for station in curve.stations:
            places[station].append(place)
    is_known, found = np.isfinite(grid[0]), {}
    counts, alike = {station: is_known[own].sum(axis=0) for station, own in places.items()}, defaultdict(list)
    for station, count in counts.items():
        alike[(count > 0).tobytes()].append(station)
    for stations in alike.values():  # those with the same days, which most have
        known = np.flatnonzero(counts[stations[0]])
        rows, days = sorted({row for station in stations for row in places[station]}), first.toordinal() + known
        groups = np.full((len(stations), max(len(places[station]) for station in stations)), -1)
        for group, station in zip(groups, stations, strict=True):
            group[: len(places[station])] = np.searchsorted(rows, places[station])
        values, *doubts = grid.take(known, axis=2).take(rows, axis=1)
        errors, offsets = (
            middle_two(part, groups)[1] if (part > 0).any() else np.zeros((len(groups), len(known))) for part in doubts
        )
        for station, value, error, offset in zip(stations, majorities(values, groups), errors, offsets, strict=True):
            total = np.hypot(error / np.sqrt(counts[station][known]), offset)
            points = Points(days, value, np.where(total > 0, total, np.nan), unfinished[known])
            offset_of = {date.fromordinal(days[at]): float(offset[at]) for at in np.flatnonzero(offset)}
            name, own = f"{station} {whole.band}".strip(), frozenset([station])
            found[station] = Curve(name, whole.band, points, own, offsets=offset_of, shelf=whole.shelf)
    return [found[station] for station in sorted(found)]
