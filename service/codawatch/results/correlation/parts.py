"""The successive hours or days of a band's series, from which convergence is measured."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Band
from codawatch.results.correlation.history import History
from codawatch.science.arrays import Floats, Integers
from codawatch.store.correlation import correlations
from codawatch.store.correlation.series import StoredSeries, current_series, imported_series

MOST_SERIES = 30
MOST_DAYS = 120
FEWEST_HOURS = 4
# With fewer, the hours that are kept say more than the days.
_DAYS_FOR_HOURS = 6


@dataclass(frozen=True)
class Parts:
    stored: StoredSeries
    hours_each: int  # 1 or 24
    hours: Integers  # the hour on which each starts
    correlations: Floats


def band_series(connection: Connection, settings: Settings, band: Band) -> list[list[StoredSeries]]:
    """For each name, our own series, the imported one, or both."""
    recipes, named = recipes_of(settings), defaultdict(list)
    for stored in (*current_series(connection, recipes), *imported_series(connection, recipes)):
        if stored.series.band == band:
            named[stored.series].append(stored)
    return [named[name] for name in sorted(named)]


def band_parts(connection: Connection, settings: Settings, band: Band, first: date, last: date) -> Iterator[Parts]:
    """The newest days of a period, or its hours while there are few days; of MOST_SERIES series, evenly picked."""

    def days_of(stored: StoredSeries) -> list[date]:
        return [entry.day for entry in correlations.day_entries(connection, stored.id) if first <= entry.day <= last]

    # Only the picked series have all their days read, since a large network has millions.
    every = [
        max(kinds, key=lambda stored: len(days_of(stored))) if len(kinds) > 1 else kinds[0]
        for kinds in band_series(connection, settings, band)
    ]
    if not (newest := correlations.last_days(connection, [stored.id for stored in every], first, last)):
        return
    first = max(first, date.fromordinal(max(max(newest.values()).toordinal() - MOST_DAYS + 1, 1)))
    every = [stored for stored in every if stored.id in newest and newest[stored.id] >= first]
    picks = np.unique(np.linspace(0, len(every) - 1, MOST_SERIES).round().astype(int))
    held = [(every[index], days_of(every[index])) for index in picks]
    chosen, days_held = [stored for stored, _ in held], sorted({day for _, days in held for day in days})
    few = max(len(days) for _, days in held) < _DAYS_FOR_HOURS
    if few and (hourly := _hours(connection, settings, chosen, days_held)):
        yield from hourly
        return
    for stored in chosen:
        history = History(connection, settings, stored)
        if len(positions := history.between(first, last)) >= 2:
            starts = [times.hours_of(history.entries[position].day).start for position in positions]
            yield Parts(stored, 24, np.array(starts), history.daily(positions))


def _hours(connection: Connection, settings: Settings, chosen: list[StoredSeries], days: list[date]) -> list[Parts]:
    recipe, band = recipes_of(settings).hourly.key, str(chosen[0].series.band)
    found: dict[int, dict[int, Floats]] = {stored.id: {} for stored in chosen}
    for day in days:
        for hour, block in correlations.hour_blocks(connection, recipe, times.hours_of(day), band):
            for row in np.flatnonzero(np.isin(block.series_ids, list(found))):
                found[int(block.series_ids[row])][hour] = block.amplitudes[row] * block.weights[row]
    return [
        Parts(stored, 1, np.array(list(hours)), np.array(list(hours.values())))
        for stored in chosen
        if len(hours := found[stored.id]) >= FEWEST_HOURS
    ]
