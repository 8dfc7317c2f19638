"""The catalogue: the earthquakes that were imported, and those of our own that none of them stands for."""

import json
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain
from typing import Any, NamedTuple

import sqlalchemy as sa

from codawatch import times
from codawatch.store import imports, summaries
from codawatch.store.columns import among
from codawatch.store.earthquakes.records import AnyRow, Query
from codawatch.store.earthquakes.tables import earthquakes, events, network_onsets
from codawatch.store.locations import origins
from codawatch.store.locations.origins import SAME_WITHIN, SAME_WITHIN_DEG, Origin, within
from codawatch.store.locations.tables import locations

OWN_PREFIX = "cw"

_ROWS_A_STATEMENT = 10_000
_EARTH_RADIUS_KM = 6371.0


class Earthquake(NamedTuple):
    time: datetime
    latitude: float
    longitude: float
    depth_km: float | None = None
    magnitude: float | None = None
    magnitude_type: str = ""
    place: str = ""
    event_id: str = ""

    @property
    def position(self) -> tuple[float, float]:
        return self.latitude, self.longitude


class Listed(NamedTuple):
    """`own` is our location of it, also where the observatory's stands in its place."""

    earthquake: Earthquake
    is_own: bool = False
    own: Origin | None = None


@dataclass(frozen=True)
class Ring:
    """Farther from `centre` than `beyond_km`, and no farther than `within_km`."""

    centre: tuple[float, float]
    beyond_km: float | None = None
    within_km: float | None = None


class Day(NamedTuple):
    day: date
    near: int
    earthquakes: int
    moment_n_m: float
    median_depth_km: float | None


_FIELDS = [earthquakes.c[name] for name in Earthquake._fields]
_SHARED = ("time", "latitude", "longitude", "depth_km", "magnitude")


def between(
    connection: sa.Connection, start: datetime | None, end: datetime | None, min_magnitude: float | None = None
) -> list[Earthquake]:
    """Sorted by time; both ends are included."""
    both = _both(connection, start, end)
    query = sa.select(both).order_by(*both.c["time", "is_own", "number"])
    if min_magnitude is not None:
        query = query.where(both.c.magnitude >= min_magnitude)
    return [_earthquake(row) for row in connection.execute(query)]


def whole_days(first: date, last: date) -> tuple[datetime | None, datetime | None]:
    """No bound at the calendar's ends, which a database in another time zone would overstep."""
    start, end = times.whole_days(first, last)
    return None if first == date.min else start, None if last == date.max else end


def count(connection: sa.Connection, start: datetime | None, end: datetime | None, most: int) -> int:
    """It stops at `most`."""
    some = sa.select(_both(connection, start, end).c.number).limit(most).subquery()
    return connection.scalar(sa.select(sa.func.count()).select_from(some)) or 0


def extent(connection: sa.Connection, start: datetime | None, end: datetime | None) -> tuple[date, date] | None:
    """The first and the last day that has an earthquake, or a location of ours that is not listed."""
    ends = (
        sa.select(pick(table.c.time)).where(*within(table, start, end)).scalar_subquery()
        for table in (earthquakes, locations)
        for pick in (sa.func.min, sa.func.max)
    )
    days = [time.date() for time in connection.execute(sa.select(*ends)).one() if time]
    return (min(days), max(days)) if days else None


def listed(
    connection: sa.Connection,
    start: datetime | None,
    end: datetime | None,
    ring: Ring | None = None,
    largest: int | None = None,
) -> Iterator[list[Listed]]:
    """Sorted by time, some thousand at once. With `largest`, only so many; it reads the whole period for them."""
    both = _both(connection, start, end, ring)
    if largest:
        by_size = sa.select(both).order_by(both.c.magnitude.desc().nulls_last(), *both.c["time", "is_own", "number"])
        both = by_size.limit(largest).subquery()
    return _with_own(connection, both)


def listed_by_number(connection: sa.Connection, imported: Sequence[int], own: Sequence[int]) -> Iterator[list[Listed]]:
    theirs, ours = _sources()
    both = sa.union_all(theirs.where(earthquakes.c.id.in_(imported)), ours.where(locations.c.location.in_(own)))
    return _with_own(connection, both.subquery())


def zoned(
    connection: sa.Connection,
    start: datetime | None,
    end: datetime | None,
    centre: tuple[float, float] | None,
    radii_km: Sequence[float],
) -> Sequence[AnyRow]:
    """In order, each one's time, `is_own`, number, magnitude, first circle that holds it, and depth."""
    both = _both(connection, start, end)
    circles = [(_within_km(both, centre, km), n) for n, km in enumerate(radii_km)] if centre else []
    zone = sa.case(*circles, else_=len(radii_km)) if circles else sa.literal(len(radii_km))
    query = sa.select(*both.c["time", "is_own", "number", "magnitude"], zone, both.c.depth_km)
    return connection.execute(query.order_by(*both.c["time", "is_own", "number"])).all()


def own_for(connection: sa.Connection, event_id: str) -> Origin | None:
    """Our location of the earthquake with that id, which is ours or an imported catalogue's."""
    query = sa.select(*_FIELDS, _next_own(earthquakes.c.time).label("own")).where(earthquakes.c.event_id == event_id)
    for row in connection.execute(query.order_by(earthquakes.c.id.desc()).limit(10)).all():
        if row.own and _is_same(own := origins.numbered(connection, [row.own])[row.own], Earthquake(*row[:-1])):
            return own
    digits = event_id.removeprefix(OWN_PREFIX)
    is_ours = digits != event_id and digits.isascii() and digits.isdigit() and len(digits) < 18
    return origins.numbered(connection, [int(digits)]).get(int(digits)) if is_ours else None


def largest_magnitudes(connection: sa.Connection, start: datetime | None, ring: Ring | None) -> dict[date, float]:
    """By day, in order."""
    both = _both(connection, start, None, ring)
    sized = sa.select(_day(connection, both.c.time).label("day"), both.c.magnitude).subquery()
    query = sa.select(sized.c.day, sa.func.max(sized.c.magnitude)).where(sized.c.magnitude.is_not(None))
    return {day: size for day, size in connection.execute(query.group_by(sized.c.day).order_by(sized.c.day))}  # noqa: C416


def family_hypocentres(connection: sa.Connection, families: Collection[int]) -> dict[int, list[Sequence[float]]]:
    """Latitude, longitude and depth of each family's located members. The observatory's location wins here too."""
    member = (events.c.stream == network_onsets.c.stream) & (events.c.time_ns == network_onsets.c.time_ns)
    own = (locations.c.event == network_onsets.c.event) & locations.c.is_listed & (locations.c.location % 10 == 0)
    joined = events.join(network_onsets, member).join(locations, own).outerjoin(earthquakes, _stands_for())
    place = [sa.func.coalesce(earthquakes.c[name], locations.c[name]) for name in ("latitude", "longitude", "depth_km")]
    found: dict[int, dict[int, Sequence[float]]] = {}
    wanted = list(families)
    for part in _parts(len(wanted)):
        query = sa.select(events.c.family, locations.c.location, *place).select_from(joined)
        for family, location, *point in connection.execute(query.where(events.c.family.in_(wanted[part]))):
            found.setdefault(family, {})[location] = point
    return {family: list(points.values()) for family, points in found.items()}


def numbered(
    connection: sa.Connection, start: datetime, end: datetime, event_ids: Sequence[str]
) -> dict[int, Earthquake]:
    """The imported ones by row number: those of the period, and those with one of the ids at any time."""
    conditions = [sa.and_(*within(earthquakes, start, end))]
    conditions += [earthquakes.c.event_id.in_(event_ids[part]) & ~conditions[0] for part in _parts(len(event_ids))]
    return {
        row[0]: Earthquake(*row[1:])
        for condition in conditions
        for row in connection.execute(sa.select(earthquakes.c.id, *_FIELDS).where(condition))
    }


def change(connection: sa.Connection, removed: Sequence[int], added: Sequence[Earthquake]) -> None:
    """Within `importing`, it takes the write lock as late as it can."""
    if connection.dialect.name == "sqlite":  # which limits the parameters of a statement
        listed = sa.func.json_each(json.dumps(list(removed))).table_valued("value")
        which: sa.ColumnElement[bool] = earthquakes.c.id.in_(sa.select(listed))
    else:
        which = among(connection, earthquakes.c.id, removed)
    gone = connection.scalars(sa.select(earthquakes.c.time).where(which)).all()
    days = summaries.days_around(map(times.to_ns, chain(gone, (row.time for row in added))))
    insert = imports.staged(connection, earthquakes, added)
    imports.begin_writing(connection)
    connection.execute(earthquakes.delete().where(which))
    insert()
    imports.hold_lock(connection)
    summaries.forget_days(connection, [summaries.CATALOG], days)


def add(connection: sa.Connection, rows: Sequence[Earthquake]) -> None:
    change(connection, [], rows)


def remove(connection: sa.Connection, numbers: Sequence[int]) -> None:
    change(connection, numbers, [])


def remove_between(connection: sa.Connection, start: datetime, end: datetime) -> int:
    numbers = connection.scalars(sa.select(earthquakes.c.id).where(*within(earthquakes, start, end))).all()
    remove(connection, numbers)
    return len(numbers)


def _parts(count: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS_A_STATEMENT) for start in range(0, count, _ROWS_A_STATEMENT))


def _sources() -> tuple[Query, Query]:
    number = sa.cast(earthquakes.c.id, sa.BigInteger).label("number")
    texts = (sa.literal(text, sa.Text) for text in ("ML", "", ""))
    own = sa.select(*locations.c[_SHARED], *texts, sa.literal(1), locations.c.location)
    own = own.where(locations.c.is_listed, ~sa.exists().where(_stands_for()))
    return sa.select(*_FIELDS, sa.literal(0).label("is_own"), number), own


def _both(
    connection: sa.Connection, start: datetime | None, end: datetime | None, ring: Ring | None = None
) -> sa.Subquery:
    _ensure_mathematics(connection)
    parts = zip(_sources(), (earthquakes, locations), strict=True)
    return sa.union_all(
        *(part.where(*within(table, start, end), *_inside(table, ring)) for part, table in parts)
    ).subquery()


def _with_own(connection: sa.Connection, both: sa.Subquery) -> Iterator[list[Listed]]:
    query = sa.select(both, sa.case((both.c.is_own == 1, both.c.number), else_=_next_own(both.c.time)).label("own"))
    result = connection.execute(query.order_by(*both.c["time", "is_own", "number"]))
    for rows in result.partitions(2000):
        own = origins.numbered(connection, {row.own for row in rows if row.own is not None})
        yield [_listed(row, own.get(row.own)) for row in rows]


def _stands_for() -> sa.ColumnElement[bool]:
    east = sa.func.abs(earthquakes.c.longitude - locations.c.longitude)
    return sa.and_(
        earthquakes.c.time.between(locations.c.earliest, locations.c.latest),
        sa.func.abs(earthquakes.c.latitude - locations.c.latitude) <= SAME_WITHIN_DEG,
        (east <= locations.c.longitude_reach) | (east >= 360 - locations.c.longitude_reach),
    )


def _next_own(time: sa.ColumnElement[Any]) -> sa.ScalarSelect[Any]:
    """The first of ours that is not too early to be the same earthquake. An index finds it in one step."""
    ours = locations.alias()
    query = sa.select(ours.c.location).where(ours.c.latest >= time, ours.c.is_listed)
    return query.order_by(ours.c.latest).limit(1).scalar_subquery()


def _is_same(own: Origin, other: Earthquake) -> bool:
    east = abs((own.longitude - other.longitude + 180) % 360 - 180) * math.cos(math.radians(own.latitude))
    return (
        abs(own.time - other.time) <= SAME_WITHIN and max(east, abs(own.latitude - other.latitude)) <= SAME_WITHIN_DEG
    )


def _listed(row: sa.Row[Any], own: Origin | None) -> Listed:
    earthquake = _earthquake(row)
    return Listed(earthquake, bool(row.is_own), own if own and _is_same(own, earthquake) else None)


def _earthquake(row: sa.Row[Any]) -> Earthquake:
    found = Earthquake(*row[: len(_FIELDS)])
    if not row.is_own:
        return found
    return found._replace(event_id=f"{OWN_PREFIX}{row.number}", magnitude_type="" if found.magnitude is None else "ML")


def _inside(table: sa.Table, ring: Ring | None) -> Iterator[sa.ColumnElement[bool]]:
    if ring and ring.within_km is not None:
        yield _within_km(table, ring.centre, ring.within_km)
    if ring and ring.beyond_km is not None:
        yield ~_within_km(table, ring.centre, ring.beyond_km)


def _within_km(table: sa.FromClause, centre: tuple[float, float], km: float) -> sa.ColumnElement[bool]:
    """By the haversine formula, and to the metre, as distances are shown."""
    half, sine = math.pi / 360, sa.func.sin
    north, east = sine((table.c.latitude - centre[0]) * half), sine((table.c.longitude - centre[1]) * half)
    across = math.cos(2 * half * centre[0]) * sa.func.cos(table.c.latitude * (2 * half)) * east * east
    return north * north + across <= math.sin(min((km + 0.0005) / (2 * _EARTH_RADIUS_KM), math.pi / 2)) ** 2


def _day(connection: sa.Connection, time: sa.ColumnElement[Any]) -> sa.ColumnElement[date]:
    in_utc = time if connection.dialect.name == "sqlite" else sa.func.timezone(sa.literal_column("'UTC'"), time)
    return sa.func.date(in_utc, type_=sa.Date)


def _ensure_mathematics(connection: sa.Connection) -> None:
    """Some builds of SQLite lack these functions."""
    if connection.dialect.name == "sqlite" and not connection.info.get("has mathematics"):
        if not connection.scalar(sa.select(sa.func.sqlite_compileoption_used("ENABLE_MATH_FUNCTIONS"))):
            driver: Any = connection.connection.driver_connection
            driver.create_function("sin", 1, math.sin)
            driver.create_function("cos", 1, math.cos)
        connection.info["has mathematics"] = True
