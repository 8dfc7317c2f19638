"""The stacks of the last 24 hours. They span two days, and each day's part has that day's clock errors taken out."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import starmap

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.pipeline.correlation.stacking import stack_strong_hours
from codawatch.pipeline.correlation.sums import day_stacks, sliding_stacks
from codawatch.results.correlation.clock_errors import Faults, corrected
from codawatch.science.arrays import Floats
from codawatch.store.correlation import clocks, correlations, progress
from codawatch.store.correlation.correlations import DayStack, HourBlock
from codawatch.store.correlation.series import StoredSeries
from codawatch.store.shelf import Shelf


def span_of(newest_hour: int) -> range:
    return range(newest_hour - 23, newest_hour + 1)


def last_24_hours(
    connection: Connection, settings: Settings, band: str, series: Mapping[int, StoredSeries], hour: int, shelf: Shelf
) -> list[DayStack]:
    """`series` are by id."""
    recipe, span = recipes_of(settings).hourly.key, span_of(hour)
    days = [times.day_of(span.start), times.day_of(hour)]
    faults = _faults(connection, recipe, days) if settings.dvv.correct_clocks else {}
    stations = {station for station, _ in faults}
    pairs = (one for one in series.values() if stations and len(one.series.stations) == 2)
    struck = {one.id for one in pairs if one.series.stations & stations}

    def righted(key: int, rows: Floats, days: list[date]) -> Floats:
        return corrected(rows, days, series[key].series, series[key].sampling_rate, faults)

    def righted_block(hour: int, block: HourBlock) -> tuple[int, HourBlock]:
        both = zip(block.series_ids.tolist(), block.amplitudes, strict=True)
        rows = [righted(key, row[None], [times.day_of(hour)])[0] if key in struck else row for key, row in both]
        return hour, replace(block, amplitudes=np.array(rows))

    def righted_stack(stack: DayStack) -> DayStack:
        part = today.get(stack.series_id)
        later = part.amplitudes * (part.weight / stack.weight) if part else np.zeros_like(stack.amplitudes)
        parts = righted(stack.series_id, np.array([stack.amplitudes - later, later]), days)
        return replace(stack, amplitudes=parts.sum(axis=0))

    if settings.correlation.reject_weak:
        blocks = correlations.hour_blocks(connection, recipe, span, band)
        return stack_strong_hours(starmap(righted_block, blocks), settings.correlation)[0]
    stacks = sliding_stacks(connection, recipe, band, span, shelf)
    if not struck:
        return stacks
    stamps = progress.stamps(connection, recipe, range(times.hours_of(days[1]).start, span.stop))
    today = {stack.series_id: stack for stack in day_stacks(connection, recipe, band, stamps, shelf)}
    return [righted_stack(stack) if stack.series_id in struck else stack for stack in stacks]


def _faults(connection: Connection, recipe: str, days: list[date]) -> Faults:
    """A day that is still too short for its clocks to be judged has those of the other."""
    states = clocks.read_clocks(connection, recipe, *days)
    known = {(one.station, day): one for one in states for day in days}
    known |= {(one.station, one.day): one for one in states}
    return {key: one for key, one in known.items() if one.is_faulty}
