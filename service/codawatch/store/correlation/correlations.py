"""Hourly and daily correlations."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.identity import Series
from codawatch.store.columns import among, upsert, upsert_many
from codawatch.store.correlation.compression import compress, compress_all, decompress, decompress_all
from codawatch.store.correlation.tables import daily_correlations as daily
from codawatch.store.correlation.tables import hourly_correlations as hourly
from codawatch.store.correlation.tables import series

_SWOLLEN_BYTES = 8 << 20
STAGED = 0  # in place of a revision
_AHEAD = ""  # in place of a recipe, and never committed
_IDS_AT_ONCE = 2000
_SPARE_DAYS = 5

# Building a statement costs more than running it, and these run for every series.
_OF_SERIES = daily.c.series_id == sa.bindparam("key")
_ENTRIES = (
    sa.select(daily.c.day, daily.c.hours, daily.c.weight, daily.c.revision)
    .where(_OF_SERIES, daily.c.hours >= sa.bindparam("least"))
    .order_by(daily.c.day)
)
_LISTED = _ENTRIES.order_by(None).where(daily.c.revision >= sa.bindparam("oldest"))
_FIRST, _LAST = (sa.bindparam(name, type_=sa.Date) for name in ("first", "last"))
_MOST = sa.bindparam("most", type_=sa.Integer)
_FIRST_ENTRIES = _LISTED.order_by(daily.c.day).limit(_MOST)
_ENTRIES_AROUND = sa.union_all(
    sa.select(_LISTED.where(daily.c.day < _FIRST).order_by(daily.c.day.desc()).limit(_MOST).subquery()),
    _LISTED.where(daily.c.day.between(_FIRST, _LAST)),
)
_CHANGED = sa.union_all(
    *(
        sa.select(daily.c.day).where(_OF_SERIES, which)
        for which in (daily.c.revision > sa.bindparam("since"), daily.c.revision == sa.bindparam("staged"))
    )
)
_AMPLITUDES = (
    sa.select(daily.c.day, daily.c.amplitudes)
    .where(_OF_SERIES, daily.c.day.in_(sa.bindparam("days", expanding=True)))
    .execution_options(binary=True)
)
_HOUR = (
    sa.select(hourly.c.series_ids, hourly.c.weights, hourly.c.amplitudes)
    .filter_by(recipe=sa.bindparam("recipe"), hour=sa.bindparam("hour"), band=sa.bindparam("band"))
    .execution_options(binary=True)
)
_HOUR_IDS = (
    sa.select(hourly.c.recipe, hourly.c.series_ids)
    .filter_by(hour=sa.bindparam("hour"), band=sa.bindparam("band"))
    .where(hourly.c.recipe.in_([sa.bindparam("recipe"), sa.literal(_AHEAD)]))
)
_RAISE_REVISION = (
    series.update()
    .where(series.c.id == sa.bindparam("key"))
    .values(revision=series.c.revision + 1)
    .returning(series.c.revision)
)
_RELEASE = daily.update().where(_OF_SERIES, daily.c.revision == STAGED).values(revision=sa.bindparam("now"))


@dataclass(frozen=True)
class HourBlock:
    """All correlations of one hour and band, one series a row. A weight is the share of the hour covered."""

    series_ids: NDArray[np.int32]
    weights: NDArray[np.float32]
    amplitudes: NDArray[np.float32]


class DayEntry(NamedTuple):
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


def is_worth_sending_ahead(engine: sa.Engine, size_bytes: int) -> bool:
    return size_bytes > _SWOLLEN_BYTES and engine.dialect.name != "sqlite"


def send_hour_ahead(connection: sa.Connection, recipe: str, hour: int, band: str, block: HourBlock) -> None:
    """The slow part of `save_hour`, earlier in its transaction. It needs no write lock, since no other sees the row."""
    connection.info["version under", band] = _version(connection, recipe, hour, band)
    stored_ids = _stored_ids(connection, recipe, hour, band).get(recipe)
    upsert(connection, hourly, [_hour_row(connection, recipe, hour, band, block, stored_ids) | {"recipe": _AHEAD}])


def save_hour(connection: sa.Connection, recipe: str, hour: int, band: str, block: HourBlock) -> None:
    """Series that the block lacks keep what they had: their waveforms may be gone by now."""
    ids, place = _stored_ids(connection, recipe, hour, band), {"hour": hour, "band": band}
    is_whole = _AHEAD in ids and np.isin([*ids.get(recipe, ()), *block.series_ids], ids[_AHEAD]).all()
    if is_whole and (
        len(ids[_AHEAD]) == len(block.series_ids)  # it has copied none from the stored row
        or connection.info["version under", band] == _version(connection, recipe, hour, band)
    ):
        connection.execute(hourly.delete().filter_by(recipe=recipe, **place))
        connection.execute(hourly.update().filter_by(recipe=_AHEAD, **place).values(recipe=recipe))  # no bytes move
    else:
        if _AHEAD in ids:  # another process has since stored series that the block lacks
            connection.execute(hourly.delete().filter_by(recipe=_AHEAD, **place))
        upsert(connection, hourly, [_hour_row(connection, recipe, hour, band, block, ids.get(recipe))])
    _retire_if_swollen(connection, block.amplitudes.nbytes)


def _version(connection: sa.Connection, recipe: str, hour: int, band: str) -> object:
    """The transaction of PostgreSQL that last wrote the row."""
    query = sa.select(sa.literal_column("xmin", sa.Text)).select_from(hourly)
    return connection.scalar(query.filter_by(recipe=recipe, hour=hour, band=band))


def _stored_ids(connection: sa.Connection, recipe: str, hour: int, band: str) -> dict[str, NDArray[np.int32]]:
    rows = connection.execute(_HOUR_IDS, {"recipe": recipe, "hour": hour, "band": band})
    return {key: np.frombuffer(ids, "<i4") for key, ids in rows}


def _hour_row(
    connection: sa.Connection, recipe: str, hour: int, band: str, block: HourBlock, stored_ids: NDArray[np.int32] | None
) -> dict[str, Any]:
    if stored_ids is not None and not np.isin(stored_ids, block.series_ids).all():
        for _, old in hour_blocks(connection, recipe, range(hour, hour + 1), band):
            kept = ~np.isin(old.series_ids, block.series_ids)
            block = HourBlock(*(np.concatenate([new, vars(old)[k][kept]]) for k, new in vars(block).items()))
    row = {"recipe": recipe, "hour": hour, "band": band, "series_ids": block.series_ids.astype("<i4").tobytes()}
    return row | {"weights": _bytes(block.weights), "amplitudes": _bytes(block.amplitudes)}


def hour_blocks(connection: sa.Connection, recipe: str, span: range, band: str) -> Iterator[tuple[int, HourBlock]]:
    """Read one hour at a time, so that memory does not follow the span."""
    for hour in span:
        for ids, weights, data in connection.execute(_HOUR, {"recipe": recipe, "hour": hour, "band": band}).all():
            series_ids = np.frombuffer(ids, "<i4")
            yield hour, HourBlock(series_ids, _floats(weights), _floats(data).reshape(len(series_ids), -1))
            _retire_if_swollen(connection, len(data))


def _retire_if_swollen(connection: sa.Connection, size_bytes: int) -> None:
    """libpq's buffers never shrink, so each pooled connection would keep the room for the largest hour that it saw."""
    if size_bytes > _SWOLLEN_BYTES and connection.dialect.name != "sqlite":
        connection.detach()  # it serves on, and is closed in place of going back to the pool


def hours_kept(connection: sa.Connection, recipe: str, span: range) -> set[int]:
    within = (hourly.c.recipe == recipe, hourly.c.hour >= span.start, hourly.c.hour < span.stop)
    return set(connection.scalars(sa.select(hourly.c.hour).where(*within)))


def count_hours(connection: sa.Connection, recipe: str, span: range) -> Counter[int]:
    """How many of these hours each series has, by its id."""
    within = (hourly.c.recipe == recipe, hourly.c.hour >= span.start, hourly.c.hour < span.stop)
    ids = b"".join(connection.scalars(sa.select(hourly.c.series_ids).where(*within).execution_options(binary=True)))
    return Counter(np.frombuffer(ids, "<i4").tolist())


def hours_before(connection: sa.Connection, before: int) -> list[int]:
    """Of any recipe."""
    return sorted(connection.scalars(sa.select(hourly.c.hour).where(hourly.c.hour < before).distinct()))


def drop_hours(connection: sa.Connection, before: int, except_for: Collection[int]) -> None:
    connection.execute(hourly.delete().where(hourly.c.hour < before, hourly.c.hour.not_in(except_for)))


def save_day(connection: sa.Connection, day: date, stacks: Sequence[DayStack], staged: bool = False) -> None:
    """A stack never gives way to one of fewer hours, which is what remains once waveforms have expired.

    A new day that is `staged` stays hidden from the daemon until `release_staged`, or else a running backfill would
    have it measure years of history every hour.
    """
    for first in range(0, len(stacks), _IDS_AT_ONCE):
        some = {stack.series_id: stack for stack in stacks[first : first + _IDS_AT_ONCE]}
        named = sa.select(series.c.id, series.c.name, series.c.sampling_rate).where(
            among(connection, series.c.id, some)
        )
        found = connection.execute(named.order_by(series.c.id)).all()
        rows: dict[int, dict[str, Any]] = {}
        for kind, alike in groupby(found, lambda row: (band_hz(row[1]), row[2])):
            own = [some[row[0]] for row in alike]
            for stack, packed in zip(own, compress_all([one.amplitudes for one in own], *kind), strict=True):
                rows[stack.series_id] = vars(stack) | {"day": day, "revision": STAGED, "amplitudes": packed}
        visible = set() if staged else set(rows)
        # Only a stack of as many hours can be the same, and an ordinary hour adds one to each.
        comparable = sa.case((daily.c.hours.in_({one.hours for one in some.values()}), daily.c.amplitudes))
        stored = sa.select(daily.c.series_id, daily.c.hours, daily.c.rejected_hours, daily.c.revision, comparable)
        stored = stored.where(daily.c.day == day, among(connection, daily.c.series_id, rows))
        for key, hours, rejected, revision, old in connection.execute(stored.execution_options(binary=True)).all():
            new = rows[key]
            poorer = hours + (rejected or 0) > new["hours"] + new["rejected_hours"]
            same = hours == new["hours"] and old in (new["amplitudes"], _bytes(some[key].amplitudes))  # or float32
            if poorer or (same and (staged or revision != STAGED)):
                del rows[key]
            elif revision != STAGED:
                visible.add(key)
        if raised := visible & rows.keys():
            update = (
                series.update().where(among(connection, series.c.id, raised)).values(revision=series.c.revision + 1)
            )
            for series_id, revision in connection.execute(update.returning(series.c.id, series.c.revision)).all():
                rows[series_id]["revision"] = revision
        upsert_many(connection, daily, list(rows.values()))


def staged_series(connection: sa.Connection) -> set[int]:
    has_staged = sa.exists().where(daily.c.series_id == series.c.id, daily.c.revision == STAGED)
    return set(connection.scalars(sa.select(series.c.id).where(has_staged)))


def release_staged(connection: sa.Connection, series_id: int, measured_at: int) -> bool:
    """Show the staged days to all, as a new revision. False if others came between it and `measured_at`."""
    revision: int = connection.execute(_RAISE_REVISION, {"key": series_id}).scalar_one()
    connection.execute(_RELEASE, {"key": series_id, "now": revision})
    return revision == measured_at + 1


def longest_history(connection: sa.Connection) -> int:
    """About how many days a series has: those of the oldest."""
    oldest = sa.select(sa.func.min(series.c.id)).scalar_subquery()
    return connection.execute(sa.select(sa.func.count()).where(daily.c.series_id == oldest)).scalar_one()


def touch_day(connection: sa.Connection, day: date, series_ids: Sequence[int]) -> None:
    """Make dv/v due again for a day whose correlations are unchanged, but will be read differently."""
    connection.execute(
        series.update().where(among(connection, series.c.id, series_ids)).values(revision=series.c.revision + 1)
    )
    revision = sa.select(series.c.revision).where(series.c.id == daily.c.series_id).scalar_subquery()
    connection.execute(
        daily.update()
        .where(daily.c.day == day, among(connection, daily.c.series_id, series_ids), daily.c.revision != STAGED)
        .values(revision=revision)
    )


def day_entries(
    connection: sa.Connection, series_id: int, min_hours: int = 1, with_staged: bool = True
) -> list[DayEntry]:
    rows = connection.execute(_ENTRIES, {"key": series_id, "least": min_hours}).all()
    return [DayEntry._make(row) for row in rows if with_staged or row[3] != STAGED]


def last_days(connection: sa.Connection, series_ids: Collection[int], first: date, last: date) -> dict[int, date]:
    """The newest day within a period, of each series that has one."""
    newest = sa.select(sa.func.max(daily.c.day)).where(
        daily.c.series_id == series.c.id, daily.c.day.between(first, last)
    )
    rows = connection.execute(
        sa.select(series.c.id, newest.scalar_subquery()).where(among(connection, series.c.id, series_ids))
    )
    return {key: day for key, day in rows if day}


def entries_around(
    connection: sa.Connection, series_id: int, min_hours: int, with_staged: bool, span: tuple[date, date], before: int
) -> list[DayEntry]:
    """Those of a span of days, and so many `before` it."""
    which = {"key": series_id, "least": min_hours, "oldest": STAGED + (not with_staged), "most": before}
    rows = connection.execute(_ENTRIES_AROUND, which | {"first": span[0], "last": span[1]}).all()
    return sorted(map(DayEntry._make, rows))


def days_from(
    connection: sa.Connection, series_ids: Collection[int], min_hours: int, with_staged: bool, first: date, before: int
) -> dict[int, list[date]]:
    """For each series, its days from `first` on, and at least so many `before` it if it has them."""
    found: dict[int, list[date]] = {key: [] for key in series_ids}
    query = sa.select(daily.c.series_id, daily.c.day).where(
        among(connection, daily.c.series_id, series_ids),
        daily.c.day >= date.fromordinal(max(first.toordinal() - before - _SPARE_DAYS, 1)),
        daily.c.hours >= min_hours,
        daily.c.revision >= STAGED + (not with_staged),
    )
    for key, day in connection.execute(query.order_by(daily.c.series_id, daily.c.day)).all():
        found[key].append(day)
    for key in [key for key, days in found.items() if bisect_left(days, first) < before]:
        entries = entries_around(connection, key, min_hours, with_staged, (first, date.max), before)
        found[key] = [entry.day for entry in entries]
    return found


def first_entries(
    connection: sa.Connection, series_id: int, min_hours: int, with_staged: bool, count: int
) -> list[DayEntry]:
    which = {"key": series_id, "least": min_hours, "oldest": STAGED + (not with_staged), "most": count}
    return list(map(DayEntry._make, connection.execute(_FIRST_ENTRIES, which).all()))


def changed_days(connection: sa.Connection, series_id: int, since_revision: int, with_staged: bool) -> list[date]:
    """In no order, and whatever their hours."""
    which = {"key": series_id, "since": since_revision, "staged": STAGED if with_staged else -1}
    return list(connection.scalars(_CHANGED, which))


def day_amplitudes(connection: sa.Connection, series_id: int, days: Sequence[date]) -> NDArray[np.float32]:
    """The daily correlations of stored days, one a row, in the order given."""
    found: dict[date, NDArray[np.float32]] = {}
    for first in range(0, len(days), _IDS_AT_ONCE):
        rows = connection.execute(_AMPLITUDES, {"key": series_id, "days": days[first : first + _IDS_AT_ONCE]}).all()
        found |= zip([row[0] for row in rows], decompress_all([row[1] for row in rows]), strict=True)
    return np.array([found[day] for day in days], np.float32)


def amplitudes_of(connection: sa.Connection, days: Mapping[int, Sequence[date]]) -> dict[int, NDArray[np.float32]]:
    """`day_amplitudes` of a few days, by series. Most want the same days, and are read together."""
    alike, found = defaultdict(list), dict[tuple[int, date], NDArray[np.float32]]()
    for key, own in days.items():
        alike[tuple(own)].append(key)
    for own, ids in alike.items():
        query = sa.select(daily.c.series_id, daily.c.day, daily.c.amplitudes).execution_options(binary=True)
        rows = connection.execute(query.where(among(connection, daily.c.series_id, ids), daily.c.day.in_(own))).all()
        rows = sorted(rows, key=lambda row: row[0])
        found |= zip([row[:2] for row in rows], decompress_all([row[2] for row in rows]), strict=True)
    return {key: np.array([found[key, day] for day in own]) for key, own in days.items()}


def as_stored(amplitudes: NDArray[np.floating], of: Series, sampling_rate: float) -> NDArray[np.float32]:
    """What a day's stack reads back as."""
    return decompress(compress(amplitudes, of.band.hz, sampling_rate))


@lru_cache(maxsize=2**15)
def band_hz(series_name: str) -> tuple[float, float]:
    return Series.parse(series_name).band.hz


def day_stacks(connection: sa.Connection, day: date, series_ids: Collection[int]) -> dict[int, tuple[int, DayStack]]:
    """One day of some series, by id: its revision and its stack."""
    query = sa.select(daily.c.series_id, daily.c.revision, daily.c.hours, daily.c.weight, daily.c.amplitudes)
    query = query.where(daily.c.day == day, among(connection, daily.c.series_id, series_ids))
    rows = connection.execute(query.execution_options(binary=True)).all()
    return {
        key: (revision, DayStack(key, hours, weight, samples))
        for (key, revision, hours, weight, _), samples in zip(rows, decompress_all([r[4] for r in rows]), strict=True)
    }


def _bytes(values: NDArray[np.floating]) -> bytes:
    return values.astype("<f4", copy=False).tobytes()


def _floats(data: bytes) -> NDArray[np.float32]:
    return np.frombuffer(data, "<f4")
