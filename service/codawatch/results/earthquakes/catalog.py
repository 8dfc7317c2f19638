"""Earthquakes as seen from the crater, one by one and day by day."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import accumulate, groupby
from statistics import median
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import NoDataError
from codawatch.science.geometry import distance_km
from codawatch.science.seismicity.moment import intruded_km3, moment_n_m
from codawatch.store.earthquakes import catalog, network, verdicts
from codawatch.store.earthquakes.catalog import Day, Earthquake, Listed, Ring, whole_days
from codawatch.store.earthquakes.streams import current_streams
from codawatch.store.earthquakes.zones import Choice, Zones

Zone = Literal["near", "distal", "far"]

CAVEAT = (
    "The intruded volume is an empirical proxy from the summed moment of near and distal earthquakes. "
    "It can be off by up to three orders of magnitude, and means nothing where the earthquakes are tectonic."
)
NO_CRATER = "near and distal earthquakes cannot be told without the crater; set volcano.latitude and volcano.longitude"


class EarthquakeRow(BaseModel):
    model_config = ConfigDict(populate_by_name=True)

    time: str = Field(description="Of the origin, to the millisecond", json_schema_extra={"format": "date-time"})
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float | None
    magnitude_type: str | None
    distance_km: float | None = Field(description="Of the epicentre from the crater")
    zone: Zone | None = Field(description="Null if the settings do not place the crater")
    place: str | None
    id: str | None = Field(description="The catalogue's own, or ours")
    source: Literal["imported", "codawatch"] = "imported"
    event_class: str | None = Field(default=None, alias="class", description="Of the network event, if there is one")
    event: int | None = Field(default=None, description="The network event whose waveforms it was located from")
    error_km: float | None = Field(default=None, description="Of our epicentre, along its ellipse's longer axis")
    depth_error_km: float | None = None
    rms_s: float | None = None
    gap_deg: float | None = None
    stations: int | None = None
    magnitude_error: float | None = None
    magnitude_reason: str | None = Field(default=None, description="Why our location has no magnitude")


class DailyEarthquakes(BaseModel):
    date: date
    near: int
    distal: int
    median_depth_km: float | None
    moment_n_m: float | None = Field(description="Null if none of the day's earthquakes has a magnitude")
    cumulative_moment_n_m: float | None = Field(description="Since the start of the period asked for")
    intruded_km3: float | None = Field(description=CAVEAT)


def locate(event: Earthquake, settings: Settings) -> tuple[float | None, Zone | None]:
    if (crater := settings.volcano.crater) is None:
        return None, None
    km, rings = round(distance_km(crater, event.position), 3), settings.catalog
    return km, "near" if km <= rings.near_km else "distal" if km <= rings.distal_km else "far"


def in_zones(events: Sequence[Earthquake], settings: Settings, *zones: Zone) -> list[Earthquake]:
    if events and settings.volcano.crater is None:
        raise NoDataError(NO_CRATER)
    return [event for event in events if locate(event, settings)[1] in zones]


def largest(events: Sequence[Earthquake], count: int) -> list[Earthquake]:
    kept = heapq.nlargest(count, events, key=lambda event: -math.inf if event.magnitude is None else event.magnitude)
    return sorted(kept, key=lambda event: event.time)


def earthquake_rows(events: Sequence[Earthquake], settings: Settings) -> Iterator[EarthquakeRow]:
    for event in events:
        km, zone = locate(event, settings)
        yield EarthquakeRow(
            time=times.iso_ms(event.time),
            latitude=event.latitude,
            longitude=event.longitude,
            depth_km=event.depth_km,
            magnitude=event.magnitude,
            magnitude_type=event.magnitude_type or None,
            distance_km=km,
            zone=zone,
            place=event.place or None,
            id=event.event_id or None,
        )


def ring_of(settings: Settings, *zones: Zone) -> Ring:
    """Of some zones that adjoin."""
    if (crater := settings.volcano.crater) is None:
        raise NoDataError(NO_CRATER)
    edges = {
        "near": (None, settings.catalog.near_km),
        "distal": (settings.catalog.near_km, settings.catalog.distal_km),
        "far": (settings.catalog.distal_km, None),
    }
    return Ring(crater, edges[zones[0]][0], edges[zones[-1]][1])


def listed_rows(connection: Connection, settings: Settings, parts: Iterable[list[Listed]]) -> Iterator[EarthquakeRow]:
    """The errors are those of our location, so an imported row has none."""
    for part in parts:
        classes = classes_of(connection, settings, part)
        for one, row in zip(part, earthquake_rows([one.earthquake for one in part], settings), strict=True):
            if own := one.own:
                row.event, row.event_class = own.event, classes.get(own.location)
            if own and one.is_own:
                row.source, row.error_km = "codawatch", own.major_km
                for name in ("depth_error_km", "rms_s", "gap_deg", "stations", "magnitude_error", "magnitude_reason"):
                    setattr(row, name, getattr(own, name))
            yield row


def classes_of(connection: Connection, settings: Settings, part: Sequence[Listed]) -> dict[int, str]:
    """By our location's number. An earthquake that was found in another's coda has none."""
    own = [one.own for one in part if one.own and one.own.location % 10 == 0]
    found: dict[int, str] = {}
    for recipe in {origin.recipe for origin in own}:
        if events := network.stored(connection, recipe, keys=[one.event for one in own if one.recipe == recipe]):
            streams, span = current_streams(connection, recipes_of(settings)), (events[0].time_ns, events[-1].time_ns)
            given = verdicts.of_events(connection, recipe, streams, span)
            found |= {10 * one.event: given[one.event].name if one.event in given else one.automatic for one in events}
    return found


def zones_of(settings: Settings) -> Zones:
    return Zones(settings.volcano.crater, settings.catalog.near_km, settings.catalog.distal_km)


def chosen(
    connection: Connection, settings: Settings, start: datetime | None, end: datetime | None, *zones: Zone
) -> Choice:
    if zones:
        _need_crater(connection, settings, start, end)
    return Choice(connection, zones_of(settings), start, end, [get_args(Zone).index(one) for one in zones])


def stored_daily_rows(connection: Connection, settings: Settings, first: date, last: date) -> list[DailyEarthquakes]:
    """As `daily_rows`, from the summaries of the days."""
    _need_crater(connection, settings, *whole_days(first, last))
    return _summed(zones_of(settings).days(connection, first, last))


def _need_crater(connection: Connection, settings: Settings, start: datetime | None, end: datetime | None) -> None:
    if settings.volcano.crater is None and catalog.count(connection, start, end, 1):
        raise NoDataError(NO_CRATER)


def daily_rows(events: Sequence[Earthquake], settings: Settings) -> list[DailyEarthquakes]:
    """Only days with a near or distal earthquake: a catalogue does not say which of the others it covers."""
    days = []
    for day, group in groupby(in_zones(events, settings, "near", "distal"), lambda event: event.time.date()):
        of_day = list(group)
        depths = [event.depth_km for event in of_day if event.depth_km is not None]
        moment = sum(moment_n_m(event.magnitude) for event in of_day if event.magnitude is not None)
        near = len(in_zones(of_day, settings, "near"))
        days.append(Day(day, near, len(of_day), moment, median(depths) if depths else None))
    return _summed(days)


def _summed(days: Sequence[Day]) -> list[DailyEarthquakes]:
    return [
        DailyEarthquakes(
            date=one.day,
            near=one.near,
            distal=one.earthquakes - one.near,
            median_depth_km=None if one.median_depth_km is None else round(one.median_depth_km, 3),
            moment_n_m=_rounded(one.moment_n_m),
            cumulative_moment_n_m=_rounded(total),
            intruded_km3=_rounded(intruded_km3(total)),
        )
        for one, total in zip(days, accumulate(one.moment_n_m for one in days), strict=True)
    ]


def _rounded(value: float) -> float | None:
    return float(f"{value:.4g}") or None
