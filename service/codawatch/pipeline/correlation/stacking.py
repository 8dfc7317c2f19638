"""Store an hour's correlations, and stack the hours of a day."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from datetime import date
from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.methods import Correlation
from codawatch.config.recipes import recipes_of
from codawatch.identity import Series
from codawatch.pipeline.correlation.pairs import BandResult
from codawatch.pipeline.correlation.sums import Sums, day_stacks
from codawatch.science.noise.stack import strong_substacks, weighted_stack
from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.correlations import DayStack, HourBlock
from codawatch.store.correlation.progress import Steps
from codawatch.store.correlation.series import current_series, series_ids
from codawatch.store.database import Database
from codawatch.store.shelf import NO_SHELF, Shelf

_SERIES_AT_ONCE = 500
_WEAK = "weak sub-stack: too little of it is coherent with the rest of the day"


def writing_hour(
    database: Database, settings: Settings, hour: int, bands: Sequence[BandResult]
) -> AbstractContextManager[Connection]:
    """The transaction for `save_correlations`. A large hour's bytes reach PostgreSQL before it takes the write lock."""
    if not correlations.is_worth_sending_ahead(database.engine, sum(band.amplitudes.nbytes for band in bands)):
        return database.write()
    with database.write() as connection:
        blocks = _blocks(connection, settings, bands)

    def send(connection: Connection) -> None:
        for band in sorted(blocks):  # or two processes with the same hour could each wait for the other
            correlations.send_hour_ahead(connection, recipes_of(settings).hourly.key, hour, band, blocks[band])

    return database.write(first=send)


def save_correlations(connection: Connection, settings: Settings, hour: int, bands: Sequence[BandResult]) -> int:
    """Returns the number of series."""
    for band, block in _blocks(connection, settings, bands).items():
        correlations.save_hour(connection, recipes_of(settings).hourly.key, hour, band, block)
    return sum(len(band.series) for band in bands)


def _blocks(connection: Connection, settings: Settings, bands: Sequence[BandResult]) -> dict[str, HourBlock]:
    ids = register_series(connection, settings, {one: band.sampling_rate for band in bands for one in band.series})
    return {
        str(band.band): HourBlock(np.array([ids[one] for one in band.series], np.int32), band.weights, band.amplitudes)
        for band in bands
    }


def register_series(connection: Connection, settings: Settings, rates: dict[Series, float]) -> dict[Series, int]:
    recipes = recipes_of(settings).correlation
    ids: dict[Series, int] = {}
    for recipe in {recipe.key: recipe for recipe in recipes.values()}.values():
        if its := {one: rate for one, rate in rates.items() if recipes[one.components].key == recipe.key}:
            ids |= series_ids(connection, recipe, its)
    return ids


def stack_hours(blocks: Iterable[tuple[int, HourBlock]]) -> list[DayStack]:
    """The mean of each series over the hours, weighted by the share of each hour that it covers."""
    sums = Sums()
    for _, block in blocks:
        sums.add(block)
    return sums.stacks()


def stack_strong_hours(
    blocks: Iterable[tuple[int, HourBlock]], options: Correlation
) -> tuple[list[DayStack], list[tuple[int, int]]]:
    """The stacks without their weak sub-stacks, and the series and first hour of each that was left out."""
    if not options.reject_weak:
        return stack_hours(blocks), []
    parts: dict[int, dict[int, DayStack]] = {}
    for number, hours in groupby(blocks, key=lambda block: block[0] // options.substack_hours):
        for part in stack_hours(hours):
            parts.setdefault(part.series_id, {})[number * options.substack_hours] = part
    stacks, rejected = [], []
    for series_id, by_hour in parts.items():
        rows = np.array([part.amplitudes for part in by_hour.values()])
        hours_in, weights = np.array([(part.hours, part.weight) for part in by_hour.values()]).T
        kept = strong_substacks(rows, options.reject_weak)
        stack = weighted_stack(rows[kept], weights[kept])
        used, left_out = int(hours_in[kept].sum()), int(hours_in[~kept].sum())
        stacks.append(DayStack(series_id, used, float(weights[kept].sum()), stack, left_out))
        rejected += [(series_id, hour) for hour, keep in zip(by_hour, kept, strict=True) if not keep]
    return stacks, rejected


def stack_day(database: Database, settings: Settings, day: date, steps: Steps, shelf: Shelf = NO_SHELF) -> None:
    """The hours are added up outside the write lock, and again if another process stores one meanwhile."""
    recipe, span = recipes_of(settings).hourly.key, times.hours_of(day)
    while True:
        with database.read() as connection:
            stamps, rejected = progress.stamps(connection, recipe, span), []
        for band in settings.band_names:
            with database.read() as connection:
                if settings.correlation.reject_weak:
                    blocks = correlations.hour_blocks(connection, recipe, span, band)
                    stacks, weak = stack_strong_hours(blocks, settings.correlation)
                    rejected += weak
                else:
                    stacks = day_stacks(connection, recipe, band, stamps, shelf)
            for first in range(0, len(stacks), _SERIES_AT_ONCE):
                with database.write() as connection:
                    some = stacks[first : first + _SERIES_AT_ONCE]
                    correlations.save_day(connection, day, some, staged=steps is progress.BACKFILL)
        with database.write() as connection:
            if progress.stamps(connection, recipe, span) == stamps:
                if settings.correlation.reject_weak:
                    _note_rejections(connection, settings, day, rejected)
                progress.clear_days_due(connection, recipe, steps.stack, [day])
                progress.mark_day_due(connection, recipe, day, steps.clock)
                return


def _note_rejections(connection: Connection, settings: Settings, day: date, rejected: list[tuple[int, int]]) -> None:
    recipe, length = recipes_of(settings).hourly.key, settings.correlation.substack_hours
    names = {stored.id: str(stored.series) for stored in current_series(connection, recipes_of(settings))}
    for report in progress.reports(connection, recipe, times.hours_of(day)):
        weak = [[names[key], _WEAK] for key, hour in rejected if key in names and 0 <= report.hour - hour < length]
        progress.replace_skips(connection, recipe, report.hour, [s for s in report.skips if s[1] != _WEAK] + weak)


def stack_due_days(database: Database, settings: Settings, steps: Steps, shelf: Shelf = NO_SHELF) -> None:
    with database.read() as connection:
        due = progress.days_due(connection, recipes_of(settings).hourly.key, steps.stack)
    for day in due:
        stack_day(database, settings, day, steps, shelf)
