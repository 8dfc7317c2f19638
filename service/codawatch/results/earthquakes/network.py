"""The earthquakes that the network agrees on, and their counts by class, as rows."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.config.seismicity import CLASSES
from codawatch.errors import UnknownNameError
from codawatch.identity import family_label
from codawatch.results.earthquakes.events import EventQuery, Moment
from codawatch.results.locations.details import OwnLocation, own_location, why_not_located
from codawatch.science.seismicity.features import Features
from codawatch.store.columns import number
from codawatch.store.earthquakes import classes, network
from codawatch.store.earthquakes.network import NetworkEvent
from codawatch.store.earthquakes.streams import current_streams

_EVENTS_AT_ONCE = 2000


class NetworkEventRow(BaseModel):
    event: int
    time: Moment = Field(description="The first onset, in UTC")
    event_class: str = Field(serialization_alias="class", description="The overruled class, or else the automatic one")
    automatic_class: str
    overruled_by: str | None
    overruled_family: int | None = Field(description="The family whose overruled class it takes")
    stations: int
    onsets: str = Field(description="Each channel with the seconds after `time`, as in `XX.A..HHZ+0.40`")
    families: str = Field(description="Those of its triggers, with spaces between")
    high_share: float | None
    onset_share: float | None
    coda_share: float | None
    tonality: float | None
    duration_s: float | None
    rise_s: float | None
    s_minus_p_s: float | None
    family_labels: str = Field(description="Of `families`, such as `A3 B14`")
    overruled_family_label: str | None


class NetworkEventDetails(NetworkEventRow):
    location: OwnLocation | None = Field(description="Ours with its picks, even if it is not in the catalogue")
    location_problem: str | None = Field(description="Why there is none")


class _ClassCounts(BaseModel):
    earthquakes: int
    vt: int
    distal_vt: int
    lp: int
    hybrid: int
    tornillo: int
    regional: int
    unclear: int


class _Day(BaseModel):
    date: dt.date
    hours: float = Field(description="Searched at enough stations; the hour under way is not yet among them")


class _Hour(BaseModel):
    time: dt.datetime = Field(description="The hour's start")


# The fields of the last base come first.
class NetworkDayRow(_ClassCounts, _Day): ...


class NetworkHourRow(_ClassCounts, _Hour): ...


def network_event_rows(
    connection: Connection, settings: Settings, query: EventQuery, newest: int | None = None
) -> Iterator[NetworkEventRow]:
    """In order of time; with `newest`, that many at most, and the last first."""
    recipes, given = recipes_of(settings), 0
    keys = candidate_keys(connection, settings, query, last_first=newest is not None)
    while some := list(islice(keys, min(max(newest - given, 20), _EVENTS_AT_ONCE) if newest else _EVENTS_AT_ONCE)):
        found = network.read_events(connection, recipes, keys=some)
        for one in found if newest is None else reversed(found):
            if _is_wanted(one, query):
                yield network_event_row(one)
                if (given := given + 1) == newest:
                    return


def candidate_keys(
    connection: Connection, settings: Settings, query: EventQuery, last_first: bool = False
) -> Iterator[int]:
    """Of the earthquakes that the query wants, and perhaps of a few more."""
    recipes, streams = recipes_of(settings), None
    if query.channel:
        streams = [one.number for one in current_streams(connection, recipes) if query.wants(one.channel)]
    return network.keys_within(connection, recipes, query.span, query.classes, query.family, streams, last_first)


def one_network_event(connection: Connection, settings: Settings, event: int) -> NetworkEventRow:
    if not (found := network.read_events(connection, recipes_of(settings), keys=[event])):
        raise unknown_event(event)
    return network_event_row(found[0])


def event_details(connection: Connection, settings: Settings, event: int) -> NetworkEventDetails:
    row, location, problem = one_network_event(connection, settings, event), None, None
    try:
        location = own_location(connection, settings, None, event)
    except UnknownNameError:
        problem = why_not_located(connection, settings, event)
    return NetworkEventDetails(**dict(row), location=location, location_problem=problem)


def unknown_event(event: int) -> UnknownNameError:
    return UnknownNameError(f"there is no earthquake {event} under these settings; `export network-events` has the ids")


def network_event_row(one: NetworkEvent) -> NetworkEventRow:
    features = {name: number(value, 2) for name, value in Features.unpacked(one.features)._asdict().items()}
    by_family = one.overruled.family if one.overruled else None
    return NetworkEventRow(
        event=one.event,
        time=times.iso_ms(times.from_ns(one.time_ns)),
        event_class=one.event_class,
        automatic_class=one.automatic,
        overruled_by=one.overruled.author if one.overruled else None,
        overruled_family=by_family,
        stations=one.stations,
        onsets=" ".join(f"{o.channel}+{(o.time_ns - one.time_ns) / times.SECOND_NS:.2f}" for o in one.onsets),
        families=" ".join(str(onset.family) for onset in one.onsets if onset.family),
        family_labels=" ".join(family_label(onset.family) for onset in one.onsets if onset.family),
        overruled_family_label=family_label(by_family) if by_family else None,
        **features,
    )


def network_day_rows(connection: Connection, settings: Settings, query: EventQuery) -> Iterator[NetworkDayRow]:
    least = settings.events.min_stations if settings.events else 0
    for day in classes.network_days(connection, recipes_of(settings), *query.days, least):
        yield NetworkDayRow(date=day.day, hours=day.hours, **_columns(day.by_class, query))


def network_hour_rows(connection: Connection, settings: Settings, query: EventQuery) -> Iterator[NetworkHourRow]:
    """Only the hours that have an earthquake."""
    for hour, by_class in sorted(classes.counts(connection, recipes_of(settings), query.span, times.HOUR_NS).items()):
        if (columns := _columns(by_class, query))["earthquakes"]:
            yield NetworkHourRow(time=times.from_ns(hour * times.HOUR_NS), **columns)


def class_column(name: str) -> str:
    return name.lower().replace(" ", "_")


def _columns(by_class: Counter[str], query: EventQuery) -> dict[str, int]:
    counts = {class_column(name): by_class[name] if name in (query.classes or CLASSES) else 0 for name in CLASSES}
    return {"earthquakes": sum(counts.values()), **counts}


def _is_wanted(one: NetworkEvent, query: EventQuery) -> bool:
    onsets = [onset for onset in one.onsets if query.family in (None, onset.family)]
    return one.event_class in (query.classes or CLASSES) and any(query.wants(onset.channel) for onset in onsets)
