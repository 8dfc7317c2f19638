"""Keep the catalogue in step with the observatory's FDSN event service."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from http import HTTPStatus

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import digest
from codawatch.errors import InputError, SettingsError
from codawatch.imports.earthquakes import merge
from codawatch.imports.earthquakes.entries import Catalog, is_lasting
from codawatch.imports.earthquakes.files import read_catalog
from codawatch.science.geometry import EARTH_RADIUS_KM
from codawatch.store.database import Database
from codawatch.store.earthquakes.catalog import numbered
from codawatch.store.imports import importing
from codawatch.store.runtime import read_note, write_note
from codawatch.waveforms.fdsn.client import Client, FdsnRefusalError, FdsnSlowError, FdsnTooLargeError

_NOTE, _WHO = "event service", "event service"
_SHORTEST = timedelta(minutes=30)
_LONGEST = timedelta(days=31)


def poll_events(database: Database, settings: Settings) -> bool:
    """If it is time: the last `revise_days`, and all since the last poll. Says whether the service was asked."""
    options, now, asked = settings.catalog, times.now(), digest([_client(settings).address, _circle(settings)])
    with database.read() as connection:
        note = read_note(connection, _NOTE)
    earlier = note if note and note.value["asked"] == asked else None
    if earlier and 0 <= earlier.age_s < options.poll_s:
        return False
    start = min(earlier.time if earlier else now, now) - timedelta(days=options.revise_days)
    # An hour ahead, since the two clocks may differ.
    listed = _import(database, settings, start, now + timedelta(hours=1))
    # A service that has lost its database may answer that there is nothing.
    if earlier and listed and (gone := set(earlier.value["ids"]) - listed):
        with importing(database) as connection:
            stored = numbered(connection, start, now + timedelta(hours=1), [])
            withdrawn = [number for number, one in stored.items() if one.event_id in gone]
            merge.apply(connection, merge.Changes([], {}, 0, withdrawn), _WHO)
    with database.write() as connection:
        write_note(connection, _NOTE, {"asked": asked, "ids": sorted(listed)})
    return True


def fetch_events(database: Database, settings: Settings, first: date, last: date) -> None:
    _import(database, settings, *times.whole_days(first, last))


def try_event_service(settings: Settings) -> str:
    now = times.now()
    count = sum(len(part.earthquakes) for part in _parts(_client(settings), settings, now - timedelta(days=1), now))
    return f"{count} earthquakes within {settings.catalog.radius_km:g} km in the last 24 hours"


def _import(database: Database, settings: Settings, start: datetime, end: datetime) -> set[str]:
    """Returns the ids that the service listed."""
    listed = set()
    for catalog in _parts(_client(settings), settings, start, end):
        listed |= {one.event_id for one in catalog.earthquakes if is_lasting(one.event_id)}
        with database.read() as connection:
            changes = merge.plan(connection, catalog, replace=False)
        if replace(changes, unchanged=0) != merge.Changes([], {}, 0, []):  # most polls need no lock
            with importing(database) as connection:
                merge.apply(connection, merge.plan(connection, catalog, replace=False), _WHO)
    return listed


def _parts(client: Client, settings: Settings, start: datetime, end: datetime) -> Iterator[Catalog]:
    """A period that is too much for the service is halved. Some say so with 413, and some with 400."""
    if end - start <= _LONGEST:
        period = {"starttime": f"{start:%Y-%m-%dT%H:%M:%S.%f}", "endtime": f"{end:%Y-%m-%dT%H:%M:%S.%f}"}
        try:
            if answer := client.events(period | _circle(settings)):
                yield read_catalog(answer, "its answer")
            return
        except InputError as error:
            raise FdsnRefusalError(f"{client.address} does not answer with QuakeML: {error}") from None
        except (FdsnRefusalError, FdsnSlowError) as error:
            is_too_much = isinstance(error, FdsnTooLargeError | FdsnSlowError) or error.status == HTTPStatus.BAD_REQUEST
            if not is_too_much or end - start <= _SHORTEST:
                raise
    middle = start + (end - start) / 2
    yield from _parts(client, settings, start, middle)
    yield from _parts(client, settings, middle, end)


def _client(settings: Settings) -> Client:
    if settings.catalog.url is None:
        raise SettingsError("catalog.url: is not set")
    return Client(settings.catalog.url.get_secret_value(), settings.fdsn.timeout_s)


def _circle(settings: Settings) -> dict[str, str]:
    if (crater := settings.volcano.crater) is None:
        raise SettingsError("catalog.url: needs volcano.latitude and volcano.longitude")
    values = crater[0], (crater[1] + 180) % 360 - 180, math.degrees(settings.catalog.radius_km / EARTH_RADIUS_KM)
    return {name: f"{value:.5f}" for name, value in zip(("latitude", "longitude", "maxradius"), values, strict=True)}
