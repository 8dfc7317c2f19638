"""Hourly and daily correlations."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.store.columns import upsert
from codawatch.store.tables import daily_correlations as daily
from codawatch.store.tables import hourly_correlations as hourly
from codawatch.store.tables import series

_IDS_AT_ONCE = 5000


@dataclass(frozen=True)
class HourBlock:
    """All correlations of one hour and band, one series a row. A weight is the share of the hour covered."""

    series_ids: NDArray[np.int32]
    weights: NDArray[np.float32]
    amplitudes: NDArray[np.float32]


@dataclass(frozen=True)
class DayEntry:
    day: date
    hours: int
    weight: float
    revision: int


@dataclass(frozen=True)
class DayStack:
    series_id: int
    hours: int
    weight: float
    amplitudes: NDArray[np.floating]
    rejected_hours: int = 0


def save_hour(connection: sa.Connection, recipe: str, hour: int, band: str, block: HourBlock) -> None:
    """Series that the block lacks keep what they had: their waveforms may be gone by now."""
    for _, old in hour_blocks(connection, recipe, range(hour, hour + 1), band):
        kept = ~np.isin(old.series_ids, block.series_ids)
        if kept.any():
            block = HourBlock(*(np.concatenate([new, vars(old)[k][kept]]) for k, new in vars(block).items()))
    row = {
        "series_ids": block.series_ids.astype("<i4").tobytes(),
        "weights": _bytes(block.weights),
        "amplitudes": _bytes(block.amplitudes),
    }
    upsert(connection, hourly, [row | {"recipe": recipe, "hour": hour, "band": band}])


def hour_blocks(connection: sa.Connection, recipe: str, span: range, band: str) -> Iterator[tuple[int, HourBlock]]:
    """Read one hour at a time, so that memory does not follow the span."""
    which = (hourly.c.recipe == recipe, hourly.c.band == band)
    within = (hourly.c.hour >= span.start, hourly.c.hour < span.stop)
    for hour in connection.scalars(sa.select(hourly.c.hour).where(*which, *within).order_by(hourly.c.hour)).all():
        for row in connection.execute(sa.select(hourly).where(*which, hourly.c.hour == hour)).all():
            ids = np.frombuffer(row.series_ids, "<i4")
            yield hour, HourBlock(ids, _floats(row.weights), _floats(row.amplitudes).reshape(len(ids), -1))


def hours_kept(connection: sa.Connection, recipe: str, span: range) -> set[int]:
    within = (hourly.c.recipe == recipe, hourly.c.hour >= span.start, hourly.c.hour < span.stop)
    return set(connection.scalars(sa.select(hourly.c.hour).where(*within)))


def drop_hours(connection: sa.Connection, before: int, except_for: Collection[int]) -> None:
    connection.execute(hourly.delete().where(hourly.c.hour < before, hourly.c.hour.not_in(except_for)))


def save_day(connection: sa.Connection, day: date, stacks: Sequence[DayStack]) -> None:
    """A stack never gives way to one of fewer hours, which is what remains once waveforms have expired."""
    for first in range(0, len(stacks), _IDS_AT_ONCE):
        batch = {stack.series_id: stack for stack in stacks[first : first + _IDS_AT_ONCE]}
        old = sa.select(daily.c.series_id, daily.c.hours + sa.func.coalesce(daily.c.rejected_hours, 0)).where(
            daily.c.day == day, daily.c.series_id.in_(batch)
        )
        for series_id, hours in connection.execute(old).all():
            if hours > batch[series_id].hours + batch[series_id].rejected_hours:
                del batch[series_id]
        raise_revision = series.update().where(series.c.id.in_(batch)).values(revision=series.c.revision + 1)
        rows = [
            vars(batch[series_id])
            | {"day": day, "revision": revision, "amplitudes": _bytes(batch[series_id].amplitudes)}
            for series_id, revision in connection.execute(
                raise_revision.returning(series.c.id, series.c.revision)
            ).all()
        ]
        upsert(connection, daily, rows)


def touch_day(connection: sa.Connection, day: date, series_ids: Sequence[int]) -> None:
    """Make dv/v due again for a day whose correlations are unchanged, but will be read differently."""
    connection.execute(series.update().where(series.c.id.in_(series_ids)).values(revision=series.c.revision + 1))
    revision = sa.select(series.c.revision).where(series.c.id == daily.c.series_id).scalar_subquery()
    connection.execute(
        daily.update().where(daily.c.day == day, daily.c.series_id.in_(series_ids)).values(revision=revision)
    )


def day_entries(connection: sa.Connection, series_id: int, min_hours: int = 1) -> list[DayEntry]:
    query = sa.select(daily.c.day, daily.c.hours, daily.c.weight, daily.c.revision).where(
        daily.c.series_id == series_id, daily.c.hours >= min_hours
    )
    return [DayEntry(*row) for row in connection.execute(query.order_by(daily.c.day))]


def day_amplitudes(connection: sa.Connection, series_id: int, days: Sequence[date]) -> NDArray[np.float32]:
    """The daily correlations of stored days, one a row, in the order given."""
    found: dict[date, NDArray[np.float32]] = {}
    for first in range(0, len(days), _IDS_AT_ONCE):
        query = sa.select(daily.c.day, daily.c.amplitudes).where(
            daily.c.series_id == series_id, daily.c.day.in_(days[first : first + _IDS_AT_ONCE])
        )
        found |= {day: _floats(amplitudes) for day, amplitudes in connection.execute(query)}
    return np.array([found[day] for day in days], np.float32)


def _bytes(values: NDArray[np.floating]) -> bytes:
    return values.astype("<f4", copy=False).tobytes()


def _floats(data: bytes) -> NDArray[np.float32]:
    return np.frombuffer(data, "<f4")
