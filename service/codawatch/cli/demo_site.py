"""The demo's observatory: its files, its past, and a commentary on what happens."""

import json
import math
import secrets
import threading
import tomllib
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.cli.common import say
from codawatch.config import Settings, build_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Series
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.pipeline.publish import publish
from codawatch.results.status import build_status
from codawatch.science.noise.normalize import Processing
from codawatch.simulate import scenario
from codawatch.simulate.unrest import ROCK
from codawatch.simulate.volcano import RATE_HZ, Volcano
from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.correlations import DayStack
from codawatch.store.database import Database
from codawatch.store.earthquakes import association, catalog, queue
from codawatch.store.earthquakes.catalog import Earthquake
from codawatch.store.earthquakes.streams import current_streams
from codawatch.store.locations import due as location_due
from codawatch.store.observations import sets
from codawatch.store.observations.sets import Observation
from codawatch.store.waveforms import index
from codawatch.store.waveforms.index import StationEntry

_ELEVATION_M = 4500
_AZIMUTH_AND_DIP = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}
_SETTINGS = """\
[volcano]
name = "Simulated volcano"
simulated = true
latitude = {crater[0]}
longitude = {crater[1]}

[stations]
metadata = "stations.xml"
channels = ["XX.SIM?..BH?"]

[seedlink]
servers = ["{server}"]

[schedule]
poll_s = 2

[correlation]
single_station = ["ZR", "ZT"]
max_lag_s = 64

[[bands]]
hz = [0.3, 1.0]

[[bands]]
hz = [1.0, 3.0]

[rsam]
bands_hz = [[0.1, 1.0], [1.0, 8.0]]
tremor_ratio = 1.5  # no wind blows here, so a weak tremor stands out

[events]
hz = [2.0, 8.5]
long_lived_days = 0.5

[locations]
model = "layers.csv"
hz = [2.0, 8.5]
station_terms = false

[depth]
model = "layers.csv"

[maps]
outlines = "rim.geojson"

[notify]
urls = {notify}

[api]
port = {port}
tokens = {{ demo = "{token}" }}
"""


def write_settings(folder: Path, volcano: Volcano, server: str, port: int, notify: Sequence[str] = ()) -> Settings:
    """The environment is left out: it may point to the observatory's real database and pagers."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_stations(folder / "stations.xml", volcano)
    rim = [
        scenario.place(0.8 * math.sin(step * math.pi / 12), 0.6 * math.cos(step * math.pi / 12))[::-1]
        for step in range(25)
    ]
    (folder / "rim.geojson").write_text(json.dumps({"type": "LineString", "coordinates": rim}))
    layers = zip([*np.diff(ROCK.top_km), 0], ROCK.vp_km_s, ROCK.vs_km_s, strict=True)
    rows = [",".join(map(str, layer)) for layer in layers]
    (folder / "layers.csv").write_text("\n".join(["thickness_km,vp_km_s,vs_km_s", *rows, ""]))
    urls = json.dumps(list(notify), ensure_ascii=False)
    text = _SETTINGS.format(crater=volcano.crater, server=server, port=port, token=secrets.token_hex(4), notify=urls)
    (folder / "codawatch.toml").write_text(text, encoding="utf-8")
    return build_settings(tomllib.loads(text), folder)


def _write_stations(path: Path, volcano: Volcano) -> None:
    """Magnitudes need a response: that of a 30 s seismometer."""
    from obspy.core.inventory import Channel, Inventory, Network, Response, Station

    response = Response.from_paz([0j, 0j], [-0.148 + 0.148j, -0.148 - 0.148j], 6e8, output_units="COUNTS")
    stations = []
    for one in volcano.stations:
        site = *one.position, _ELEVATION_M
        channels = [
            Channel(f"BH{code}", "", *site, 0, *_AZIMUTH_AND_DIP[code], sample_rate=RATE_HZ, response=response)
            for code in ("ZNE" if one.horizontals else "Z")
        ]
        stations.append(Station(one.id.split(".")[1], *site, channels))
    Inventory([Network("XX", stations)], "Simulated").write(str(path), "STATIONXML")


def store_history(settings: Settings, volcano: Volcano, before: date, days: int, clocks_from: date = date.min) -> None:
    """Clocks are checked from `clocks_from` on."""
    rates: dict[Series, float] = {
        Series(path.a.id, path.b.id, path.components, entry.band): Processing(entry.hz).sampling_rate
        for path in volcano.paths
        for entry in settings.bands
    }
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            placed = (StationEntry(one.id, *one.position) for one in volcano.stations)
            index.save_stations(connection, placed if settings.stations.metadata else ())
            ids = register_series(connection, settings, rates)
            for day in (before - timedelta(back) for back in range(days, 0, -1)):
                drawn = volcano.correlations(day, rates, settings.correlation.max_lag_s)
                correlations.save_day(connection, day, [DayStack(ids[one], 24, 24.0, drawn[one]) for one in drawn])
                if day >= clocks_from:
                    progress.mark_day_due(connection, recipes_of(settings).hourly.key, day, progress.BACKFILL.clock)
        publish(database, settings, progress.BACKFILL)


def store_observations(settings: Settings, first_live_day: date) -> None:
    with Database(settings.database_url) as database, database.write() as connection:
        catalog.add(connection, [Earthquake(*row, "ML", "simulated") for row in scenario.located(first_live_day)])
        number = sets.save_set(connection, "Simulated tilt", "tilt", "µrad", "the demo")
        sets.save_observations(connection, number, [Observation(*row) for row in scenario.tilt(first_live_day)])


def has_judged(database: Database, settings: Settings, hour: int) -> bool:
    """Whether the hour has gone all the way to the rules."""
    recipe = recipes_of(settings).hourly.key
    with database.read() as connection:
        is_done = (progress.newest_hour(connection, recipe) or 0) >= hour
        return is_done and times.day_of(hour) not in progress.days_due(connection, recipe, progress.LIVE.alert)


def narrate(settings: Settings, stop: threading.Event) -> None:
    told: set[object] = set()
    last_hour = times.to_ns(times.now()) // times.HOUR_NS - 1
    with Database(settings.database_url) as database:
        while not stop.wait(10 if last_hour in told else 1):
            with database.read() as connection:
                status = build_status(connection, settings)
                has_caught_up = last_hour not in told and _has_done(connection, settings, last_hour)
            band = status.bands[-1]
            if band.error_percent is not None and band.date not in told:
                say(f"{band.date}  dv/v {band.dvv_percent:+.3f} ± {band.error_percent:.3f} % at {band.band} Hz")
                told.add(band.date)
            for alert in status.alerts:
                if (alert.id, alert.level) not in told:
                    say(f"ALERT ({alert.level}, simulated): {alert.rule}, {alert.value:+.3f}; likely {alert.diagnosis}")
                    say(f"  On the map, {alert.place or 'no place stands out'}.")
                    told.add((alert.id, alert.level))
            if has_caught_up:
                say("The service has caught up, and the earthquakes are located. The data now comes in real time.")
                told.add(last_hour)


def _has_done(connection: Connection, settings: Settings, hour: int) -> bool:
    """Each step hands its work on to the next, so they are asked in that order."""
    recipes = recipes_of(settings)
    return not (
        (progress.newest_hour(connection, recipes.hourly.key) or 0) < hour
        or progress.searches_due(connection)
        or any(queue.waiting_hours(connection, stream.number) for stream in current_streams(connection, recipes))
        or (recipes.events and association.newest_due(connection, recipes.events.key, 1))
        or location_due.hours(connection, range(hour))
    )
