"""One of our locations with its picks and amplitudes; and the place of a family."""

from collections.abc import Collection
from statistics import median
from typing import NamedTuple

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import UnknownNameError
from codawatch.store.earthquakes import catalog
from codawatch.store.locations import origins
from codawatch.store.locations.origins import Origin


class PickRow(BaseModel):
    channel: str = Field(description="An S is picked on both horizontals, and bears the name of the first")
    phase: str
    time: str = Field(json_schema_extra={"format": "date-time"})
    error_s: float
    term_s: float = Field(description="The station's learnt delay")
    residual_s: float = Field(description="Picked less predicted, the term taken off")
    used: bool
    distance_km: float = Field(description="From the epicentre")
    azimuth_deg: float


class AmplitudeRow(BaseModel):
    channel: str
    time: str | None = Field(json_schema_extra={"format": "date-time"})
    amplitude_mm: float | None = Field(description="Zero to peak, on a Wood-Anderson")
    magnitude: float | None
    reason: str | None = Field(description="Why it has none")


class OwnLocation(BaseModel):
    id: str
    event: int = Field(description="The network event")
    time: str = Field(json_schema_extra={"format": "date-time"})
    latitude: float
    longitude: float
    depth_km: float = Field(description="Below sea level")
    time_error_s: float
    major_km: float = Field(description="The longer half axis of the epicentre's ellipse, at one standard deviation")
    minor_km: float
    azimuth_deg: float = Field(description="Of the longer axis")
    depth_error_km: float
    rms_s: float
    gap_deg: float
    stations: int
    magnitude: float | None
    magnitude_error: float | None
    magnitude_reason: str | None
    reason: str | None = Field(description="The quality limit that keeps it out of the catalogue")
    picks: list[PickRow]
    amplitudes: list[AmplitudeRow]


class FamilyPlace(NamedTuple):
    """The median of its located members."""

    latitude: float
    longitude: float
    depth_km: float
    located: int


def own_id(origin: Origin) -> str:
    return f"{catalog.OWN_PREFIX}{origin.location}"


def own_location(connection: Connection, settings: Settings, event_id: str | None, event: int | None) -> OwnLocation:
    """By the id of an earthquake in the catalogue, or by a network event."""
    if event_id is not None:
        origin = None if "\0" in event_id else catalog.own_for(connection, event_id)
        if origin is None:
            raise UnknownNameError(f"there is no own location of an earthquake with the id {event_id[:80]!r}")
    elif (origin := next(iter(origins.of_event(connection, event or 0)), None)) is None:
        why = why_not_located(connection, settings, event or 0)
        raise UnknownNameError(f"the event {event} has no location: {why}")
    readings = origins.readings(connection, [origin.location])[origin.location]
    return OwnLocation(
        **{name: value for name, value in vars(origin).items() if name in OwnLocation.model_fields}
        | {
            "id": own_id(origin),
            "time": times.iso_ms(origin.time),
            "picks": [
                PickRow(**one._asdict(), time=_iso(one.time_ns))
                for one in sorted(readings.picks, key=lambda one: one.time_ns)
            ],
            "amplitudes": [
                AmplitudeRow(**one._asdict(), time=None if one.time_ns is None else _iso(one.time_ns))
                for one in readings.amplitudes
            ],
        }
    )


def why_not_located(connection: Connection, settings: Settings, event: int) -> str:
    recipe = recipes_of(settings).events
    if recipe and (attempt := origins.attempt_of(connection, recipe.key, event)) and attempt.reason:
        return attempt.reason
    return "it has not been through the locator" + ("" if settings.locations else ", which needs a [locations] table")


def family_places(connection: Connection, families: Collection[int]) -> dict[int, FamilyPlace]:
    places = {}
    for family, points in catalog.family_hypocentres(connection, families).items():
        latitudes, longitudes, depths = zip(*points, strict=True)
        east = median((one - longitudes[0] + 180) % 360 - 180 for one in longitudes)
        longitude = (longitudes[0] + east + 180) % 360 - 180
        places[family] = FamilyPlace(
            round(median(latitudes), 5), round(longitude, 5), round(median(depths), 3), len(points)
        )
    return places


def _iso(time_ns: int) -> str:
    return times.iso_ms(times.from_ns(time_ns + 500_000))
