"""Estimate each station's clock error and polarity for the days that have changed."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Band
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.results.correlation.clock_errors import corrected
from codawatch.science.arrays import Floats
from codawatch.science.clocks import Comparison, PairShift, pair_shift, station_states, tolerance_s
from codawatch.store.correlation import clocks, correlations, progress
from codawatch.store.correlation.clocks import ClockDay
from codawatch.store.correlation.series import StoredSeries, current_series, revision_sum
from codawatch.store.database import Database
from codawatch.store.shelf import NO_SHELF, Shelf

# The stored days back that make the reference. Recent ones are few, so that a slow drift still shows.
_BACK = (1, 6, 12, 20, 30, 45)
_REFERENCES = "clock references"
_PARTNERS = 6  # so that the cost grows with the stations and not with the pairs


def update_clocks(
    database: Database, settings: Settings, steps: progress.Steps, track: Tracker = untracked, shelf: Shelf = NO_SHELF
) -> None:
    """A day's reference is made of corrected earlier days, so every day after a changed one is judged again."""
    recipe = recipes_of(settings).hourly.key
    with database.read() as connection:
        if not (due := progress.days_due(connection, recipe, steps.clock)):
            return
        sweep = _Sweep(connection, settings, steps is progress.BACKFILL, due[0], shelf)
        following = dict(pairwise(sweep.days))
        for day in track(sweep.days, "Checking clocks"):
            revisions, found = sweep.revisions(connection), sweep.judge(connection, day)
            with database.write() as writer:
                if sweep.revisions(writer) != revisions:  # another process has stacked a day meanwhile
                    found = sweep.judge(writer, day)
                sweep.store(writer, day, found)
                progress.clear_days_due(writer, recipe, steps.clock, [day])
                if day in following:
                    progress.mark_day_due(writer, recipe, following[day], steps.clock)
    if rest := set(due) - set(sweep.days):
        with database.write() as writer:
            progress.clear_days_due(writer, recipe, steps.clock, rest)


@contextmanager
def redoing_the_daemons_clocks(database: Database, settings: Settings) -> Iterator[None]:
    """Until a backfill has measured its staged days, the daemon judges new hours without them in the reference."""
    recipe = recipes_of(settings).hourly.key
    with database.read() as connection:
        before = progress.newest_hour(connection, recipe)
    yield
    with database.write() as connection:
        if before is not None and progress.newest_hour(connection, recipe) != before:
            progress.mark_day_due(connection, recipe, times.day_of(before), progress.LIVE.clock)


def _bands(settings: Settings) -> list[Band]:
    """The lowest band, and the next that lies above it: together they leave no doubt about the cycle."""
    lowest, *others = sorted(entry.band for entry in settings.bands)
    return [
        lowest,
        *[band for band in others if band.low_hz >= lowest.high_hz and band.high_hz <= 4 * lowest.high_hz][:1],
    ]


def _few_pairs(members: list[StoredSeries]) -> list[tuple[str, str]]:
    """Neighbours in the order of names first, until each station has its partners."""
    pairs = sorted({(one.series.station_a, one.series.station_b) for one in members})
    order = {name: number for number, name in enumerate(sorted({name for pair in pairs for name in pair}))}
    partners, kept = Counter[str](), []
    for pair in sorted(pairs, key=lambda pair: order[pair[1]] - order[pair[0]]):
        if min(partners[name] for name in pair) < _PARTNERS:
            partners.update(pair)
            kept.append(pair)
    return sorted(kept)


class _Sweep:
    def __init__(
        self, connection: Connection, settings: Settings, with_staged: bool, first: date, shelf: Shelf
    ) -> None:
        self._shelf = shelf
        self._settings, self._recipe, self._bands = settings, recipes_of(settings).hourly.key, _bands(settings)
        self._all_pairs = [
            one for one in current_series(connection, recipes_of(settings)) if len(one.series.stations) == 2
        ]
        usable = [one for one in self._all_pairs if one.series.components == "ZZ" and one.series.band in self._bands]
        self._pairs: dict[tuple[str, str], list[StoredSeries]] = {pair: [] for pair in _few_pairs(usable)}
        for stored in usable:
            if (pair := (stored.series.station_a, stored.series.station_b)) in self._pairs:
                self._pairs[pair].append(stored)
        ids, least = [one.id for members in self._pairs.values() for one in members], settings.correlation.min_hours
        self._days = correlations.days_from(connection, ids, least, with_staged, first, _BACK[-1])
        self._faults = clocks.faults(connection, self._recipe)
        self.days = sorted({day for days in self._days.values() for day in days if day >= first})

    def revisions(self, connection: Connection) -> int:
        return revision_sum(connection, list(self._days))

    def judge(self, connection: Connection, day: date) -> list[ClockDay]:
        shifts: dict[tuple[str, str], PairShift] = {}
        wanted = {key: days for key in self._days if (days := self._compared_days(key, day))}
        if not wanted:  # a new band's first day keeps what the earlier bands found, or a fault would become the norm
            return clocks.read_clocks(connection, self._recipe, day, day)
        today = correlations.day_stacks(connection, day, wanted)
        references = self._references(connection, wanted, {key: revision for key, (revision, _) in today.items()})
        for pair, members in self._pairs.items():
            comparisons = [
                self._compare(one, references[one.id], today[one.id][1].amplitudes)
                for one in members
                if one.id in wanted
            ]
            if comparisons and (shift := pair_shift(comparisons)):
                shifts[pair] = shift
        states = station_states(shifts, tolerance_s(self._bands[-1].high_hz))
        return [ClockDay(name, day, round(s.error_s, 4), s.reversed, s.pairs, s.agreeing) for name, s in states.items()]

    def store(self, connection: Connection, day: date, rows: list[ClockDay]) -> None:
        clocks.replace_day(connection, self._recipe, day, rows)
        before = {key[0]: self._faults.pop(key)[2:4] for key in list(self._faults) if key[1] == day}
        after = {row.station: row[2:4] for row in rows if row.is_faulty}
        self._faults |= {(row.station, day): row for row in rows if row.is_faulty}
        if changed := {name for name in before.keys() | after.keys() if before.get(name) != after.get(name)}:
            correlations.touch_day(
                connection, day, [one.id for one in self._all_pairs if one.series.stations & changed]
            )

    def _compared_days(self, series_id: int, day: date) -> list[date]:
        """Those of the reference, and then `day`."""
        days = self._days[series_id]
        position = bisect_left(days, day)
        if position == 0 or days[position : position + 1] != [day]:
            return []
        return [*sorted({days[max(position - back, 0)] for back in _BACK}), day]

    def _references(
        self, connection: Connection, wanted: dict[int, list[date]], revisions: dict[int, int]
    ) -> dict[int, Floats]:
        """One holds while each revision of its series goes to the day that is judged, as an ordinary hour's does."""
        kept = self._shelf.get(_REFERENCES) or {}
        found = {
            key: one
            for key, (days, was, one) in kept.items()
            if (days, was + 1) == (wanted.get(key), revisions.get(key))
        }
        lacking = {key: days[:-1] for key, days in wanted.items() if key not in found}
        rows = correlations.amplitudes_of(connection, lacking)
        for one in (one for one in self._all_pairs if one.id in lacking):
            righted = corrected(rows[one.id], lacking[one.id], one.series, one.sampling_rate, self._faults)
            found[one.id] = np.mean(righted, axis=0)
        self._shelf.put(_REFERENCES, {key: (wanted[key], revisions[key], one) for key, one in found.items()})
        return found

    def _compare(self, stored: StoredSeries, reference: Floats, current: Floats) -> Comparison:
        band = stored.series.band
        return Comparison(
            reference, current, stored.sampling_rate, band.hz, self._settings.band_settings(band).coda_s[1]
        )
