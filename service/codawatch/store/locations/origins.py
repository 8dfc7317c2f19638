"""Our own locations, and the attempts that made them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import sqlalchemy as sa

from codawatch.store import summaries
from codawatch.store.columns import parts, upsert
from codawatch.store.locations.tables import location_attempts, location_readings, locations
from codawatch.times import hour_start, to_ns

# Two solutions this close are of one earthquake: those of two catalogues, and two of our own.
SAME_WITHIN, SAME_WITHIN_KM = timedelta(seconds=2), 30.0
SAME_WITHIN_DEG = SAME_WITHIN_KM / 111.2
CLIPPED = "a clipped record"

_OWN_WITHIN = timedelta(seconds=1.5)


@dataclass(frozen=True)
class Origin:
    """Errors are one standard deviation. `reason` names the quality limit that it fails."""

    location: int
    recipe: str
    event: int
    time: datetime
    latitude: float
    longitude: float
    depth_km: float
    time_error_s: float
    major_km: float
    minor_km: float
    azimuth_deg: float
    depth_error_km: float
    rms_s: float
    gap_deg: float
    stations: int
    picks: int
    magnitude: float | None
    magnitude_error: float | None
    magnitude_reason: str | None
    reason: str | None
    teaches: bool


class Arrival(NamedTuple):
    """A pick, and how it fits. The residual is what is left after the station's term."""

    channel: str
    phase: str
    time_ns: int
    error_s: float
    term_s: float = 0.0
    residual_s: float = 0.0
    used: bool = True
    distance_km: float = 0.0
    azimuth_deg: float = 0.0


class Amplitude(NamedTuple):
    """Zero to peak on a Wood-Anderson, or the reason for having none."""

    channel: str
    amplitude_mm: float | None
    time_ns: int | None
    reason: str | None
    magnitude: float | None = None


@dataclass(frozen=True)
class Readings:
    """`lesson` has a row for each used pick of the location without terms: station, phase, residual, error, slopes."""

    picks: Sequence[Arrival]
    amplitudes: Sequence[Amplitude]
    lesson: Sequence[Sequence[Any]] = ()


@dataclass(frozen=True)
class Attempt:
    recipe: str
    event: int
    hour: int
    fingerprint: str
    picked_from: str
    reason: str | None = None


Located = tuple[Origin, Readings]

_COLUMNS = [locations.c[field.name] for field in fields(Origin)]


def attempts(connection: sa.Connection, hour: int) -> list[Attempt]:
    return [Attempt(*row) for row in connection.execute(sa.select(location_attempts).filter_by(hour=hour))]


def attempt_of(connection: sa.Connection, recipe: str, event: int) -> Attempt | None:
    row = connection.execute(sa.select(location_attempts).filter_by(recipe=recipe, event=event)).first()
    return None if row is None else Attempt(*row)


def save(connection: sa.Connection, attempt: Attempt, found: Sequence[Located]) -> None:
    """In place of what the event had."""
    changed = _remove(connection, locations.c.event == attempt.event)
    upsert(connection, location_attempts, [vars(attempt)])
    for origin, readings in found:
        reach = min(SAME_WITHIN_DEG / max(math.cos(math.radians(origin.latitude)), 1e-6), 180)
        same = {"earliest": origin.time - SAME_WITHIN, "latest": origin.time + SAME_WITHIN, "longitude_reach": reach}
        connection.execute(locations.insert(), vars(origin) | same | {"is_listed": False})
        connection.execute(location_readings.insert(), vars(readings) | {"location": origin.location})
    _relist(connection, changed + [origin.time for origin, _ in found])


def forget(connection: sa.Connection, attempt: Attempt) -> None:
    own = (locations.c.recipe == attempt.recipe) & (locations.c.event == attempt.event)
    connection.execute(location_attempts.delete().filter_by(recipe=attempt.recipe, event=attempt.event))
    _relist(connection, _remove(connection, own))


def numbered(connection: sa.Connection, numbers: Collection[int]) -> dict[int, Origin]:
    found = (_origins(connection, locations.c.location.in_(part)) for part in parts(numbers))
    return {origin.location: origin for origins in found for origin in origins}


def of_event(connection: sa.Connection, event: int) -> list[Origin]:
    return _origins(connection, locations.c.event == event)


def newest(
    connection: sa.Connection,
    most: int,
    start: datetime | None,
    end: datetime | None,
    least_stations: int,
    widest_gap_deg: float,
) -> list[Origin]:
    """Of the listed ones that are located so well, in order."""
    query = sa.select(*_COLUMNS).where(locations.c.is_listed, *within(locations, start, end))
    query = query.where(locations.c.stations >= least_stations, locations.c.gap_deg < widest_gap_deg)
    return [Origin(*row) for row in connection.execute(query.order_by(locations.c.time.desc()).limit(most))][::-1]


def readings(connection: sa.Connection, numbers: Collection[int]) -> dict[int, Readings]:
    found = {}
    for part in parts(numbers):
        for row in connection.execute(sa.select(location_readings).where(location_readings.c.location.in_(part))):
            picks, amplitudes = [Arrival(*one) for one in row.picks], [Amplitude(*one) for one in row.amplitudes]
            found[row.location] = Readings(picks, amplitudes, row.lesson)
    return found


def teachers(connection: sa.Connection, before_hour: int, most: int) -> list[tuple[int, str]]:
    """The last locations that station terms are learnt from, in order, each with the fingerprint of its attempt."""
    same = (location_attempts.c.recipe == locations.c.recipe) & (location_attempts.c.event == locations.c.event)
    query = sa.select(locations.c.location, location_attempts.c.fingerprint).join(location_attempts, same)
    query = query.where(
        locations.c.teaches, location_attempts.c.hour < before_hour, locations.c.time < hour_start(before_hour)
    )
    return [(row[0], row[1]) for row in connection.execute(query.order_by(locations.c.time.desc()).limit(most))][::-1]


def tally(connection: sa.Connection, hours: range) -> tuple[int, int, int]:
    """The network events that were tried, the locations that are listed, and those of them with a magnitude."""
    tried = sa.select(sa.func.count()).where(location_attempts.c.hour.between(hours.start, hours.stop - 1))
    listed = sa.select(sa.func.count(), sa.func.count(locations.c.magnitude)).where(locations.c.is_listed)
    row = connection.execute(listed.where(*within(locations, hour_start(hours.start), hour_start(hours.stop)))).one()
    return connection.scalar(tried) or 0, row[0], row[1]


def within(table: sa.Table, start: datetime | None, end: datetime | None) -> Iterator[sa.ColumnElement[bool]]:
    """Both ends are included."""
    if start:
        yield table.c.time >= start
    if end:
        yield table.c.time <= end


def _origins(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> list[Origin]:
    return [Origin(*row) for row in connection.execute(sa.select(*_COLUMNS).where(condition).order_by("location"))]


def _remove(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> list[datetime]:
    gone = connection.execute(locations.delete().where(condition).returning(*locations.c["location", "time"])).all()
    if gone:
        connection.execute(location_readings.delete().where(location_readings.c.location.in_([n for n, _ in gone])))
    return [time for _, time in gone]


def _relist(connection: sa.Connection, changed: Sequence[datetime]) -> None:
    """One earthquake's P and its S may trigger two network events. Which is listed does not depend on their order."""
    if not changed:
        return
    summaries.forget(connection, [summaries.CATALOG], map(to_ns, changed))
    start, end = min(changed) - _OWN_WITHIN, max(changed) + _OWN_WITHIN
    query = sa.select(*locations.c["location", "time", "picks", "is_listed"]).where(locations.c.reason.is_(None))
    query = query.where(*within(locations, start - _OWN_WITHIN, end + _OWN_WITHIN)).order_by(locations.c.time)
    rows = connection.execute(query).all()
    moments = [row.time for row in rows]
    for row in (row for row in rows if start <= row.time <= end):
        rivals = rows[bisect_left(moments, row.time - _OWN_WITHIN) : bisect_right(moments, row.time + _OWN_WITHIN)]
        # An event's own location, whose number ends in 0, goes before one that was found in its coda.
        is_best = row is min(rivals, key=lambda one: (one.location % 10 > 0, -one.picks, one.location))
        if is_best != row.is_listed:
            connection.execute(locations.update().filter_by(location=row.location).values(is_listed=is_best))
    _share_out(connection, start - 2 * SAME_WITHIN, end + 2 * SAME_WITHIN)


def _share_out(connection: sa.Connection, start: datetime, end: datetime) -> None:
    """Each listed one claims the time up to halfway to its neighbours, so that an imported one stands for one alone."""
    query = sa.select(*locations.c["location", "time", "earliest", "latest"]).where(locations.c.is_listed)
    query = query.where(*within(locations, start - 2 * SAME_WITHIN, end + 2 * SAME_WITHIN))
    rows = connection.execute(query.order_by(locations.c.time)).all()
    halfway = [one.time + (other.time - one.time) / 2 for one, other in pairwise(rows)]
    for n, row in enumerate(rows):
        earliest = max([row.time - SAME_WITHIN, *(at + timedelta.resolution for at in halfway[:n][-1:])])
        latest = min([row.time + SAME_WITHIN, *halfway[n : n + 1]])
        if start <= row.time <= end and (earliest, latest) != (row.earliest, row.latest):
            connection.execute(
                locations.update().filter_by(location=row.location).values(earliest=earliest, latest=latest)
            )
