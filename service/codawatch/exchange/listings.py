"""Series, stations and alerts as flat rows."""

import datetime as dt
from collections import defaultdict

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.exchange.rows import identity
from codawatch.store import catalog, lines, values
from codawatch.store.episodes import Episode


class SeriesRow(BaseModel):
    id: str
    series: str = Field(description="The same as `id`, under the name that dv/v rows use")
    station_a: str | None
    station_b: str | None
    components: str | None
    band: str
    first_date: dt.date | None
    last_date: dt.date | None
    problem: str | None = Field(description="Why the series has no dv/v, such as no reference")
    recipe: str = Field(description="The key of the settings that shaped it")


class StationRow(BaseModel):
    id: str = Field(description="NET.STA.LOC")
    station: str = Field(description="The same as `id`")
    latitude: float | None
    longitude: float | None
    elevation_m: float | None
    channels: str = Field(description="Channel codes, separated by spaces")
    last_data: dt.datetime | None


class AlertRow(BaseModel):
    id: int
    rule: str
    metric: str
    level: str
    state: str
    start: dt.date
    end: dt.date | None
    band: str = Field(description="The band that is farthest past its threshold")
    value: float = Field(description="Its latest value")
    error: float | None
    threshold: float
    notified: bool
    opened_at: dt.datetime
    closed_at: dt.datetime | None


def series_rows(connection: Connection, settings: Settings) -> list[SeriesRow]:
    rows = []
    for line in lines.series_lines(connection, settings):
        first, last = values.day_span(connection, line.id) or (None, None)
        more = {
            "id": line.name,
            "first_date": first,
            "last_date": last,
            "problem": line.problem,
            "recipe": line.recipe,
        }
        rows.append(SeriesRow.model_validate(identity(line) | more))
    return rows


def station_rows(connection: Connection, settings: Settings) -> list[StationRow]:
    sites = catalog.known_stations(connection)
    channels = defaultdict(list)
    for entry in catalog.known_channels(connection, settings.stations.selection):
        channels[entry.channel.station_id].append(entry)
    return [
        StationRow(
            id=station,
            channels=" ".join(entry.channel.code for entry in entries),
            last_data=times.from_ns(max(entry.last_ns for entry in entries)),
            **vars(sites.get(station) or catalog.StationEntry(station)),
        )
        for station, entries in channels.items()
    ]


def alert_row(episode: Episode) -> AlertRow:
    band, subject = max(
        episode.subjects.items(),
        key=lambda item: (item[1]["active"], abs(item[1]["value"] - item[1]["threshold"])),
    )
    return AlertRow.model_validate(subject | vars(episode) | {"band": band, "notified": episode.announced is not None})
