"""What the routes over earthquakes cost with a million of them in ten years, against the same answer from a month.

The earthquakes are simulated and written straight into the tables. Each is in the imported catalogue, is a network
event, and has a trigger at one channel. A third repeat, in families of 20; one family of 5,000 lasts all ten years.
Name a number to run with fewer.
"""

import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import timedelta
from itertools import product
from pathlib import Path

import numpy as np
import sqlalchemy as sa
from codawatch import times
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import IDS_A_STREAM
from codawatch.results.earthquakes.summaries import summarise
from codawatch.science.seismicity.features import Features
from codawatch.simulate.scenario import CRATER
from codawatch.store.database import Database
from codawatch.store.earthquakes.streams import stream_numbers
from codawatch.store.schema import metadata
from codawatch.web.app import create_app
from codawatch.web.context import Service
from fastapi.testclient import TestClient

from benchmarks.measure import table
from tests.support.postgres import Postgres
from tests.support.sites import DAY, HOUR, write_settings

DAYS, MONTH = 3653, 30
LASTING, SMALL = IDS_A_STREAM + 1, IDS_A_STREAM + 2
ROUTES = [
    "earthquakes?from={day}&to={day}",
    "earthquakes?max_points=100",
    "earthquakes?zone=distal&max_points=2000",
    "earthquakes?zone=far",
    "earthquakes/daily",
    "network-events?newest=50",
    "network-events?newest=50&class=tornillo",
    f"network-events?family={SMALL}",
    "network-events/daily",
    "network-events/hourly?from={day}&to={week}",
    "events?from={day}&to={day}",
    f"events?family={SMALL}",
    "events?class=tornillo",
    "events/daily",
    "events/daily?class=VT",
    "families?limit=20",
    "families?limit=20&class=VT",
    "families?limit=20&class=tornillo",
    "families?limit=20&class=unclear",
    "families?limit=20&from={day}&to={week}",
    "dvv/families?max_points=200",
    "dvv/families?from={day}&to={week}",
]


def insert(connection, name, count, **columns):
    """Past SQLAlchemy, which would take minutes."""
    rows = zip(
        *(one.tolist() if isinstance(one, np.ndarray) else [one] * count for one in columns.values()), strict=True
    )
    names, cursor = ", ".join(f'"{key}"' for key in columns), connection.connection.driver_connection.cursor()
    if connection.dialect.name == "sqlite":
        cursor.executemany(f"INSERT INTO {name} ({names}) VALUES ({', '.join('?' * len(columns))})", rows)
    else:
        with cursor.copy(f"COPY {name} ({names}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)


def fill(connection, settings, days, a_day):
    random, count = np.random.default_rng(0), round(days * a_day)
    steps = np.cumsum(random.uniform(0.1, 1.9, count))
    at_ns = HOUR * times.HOUR_NS + (steps / (steps[-1] + 1) * days * 86_400_000).astype(np.int64) * 1_000_000
    texts = np.strings.replace(np.datetime_as_string(at_ns.astype("M8[ns]"), "us"), "T", " ")
    away_km = random.choice([1, 15, 80], count, p=[0.9, 0.099, 0.001])
    insert(
        connection,
        "earthquakes",
        count,
        time=texts if connection.dialect.name == "sqlite" else np.strings.add(texts, "Z"),
        latitude=CRATER[0] + away_km / 111.2,
        longitude=CRATER[1],
        depth_km=random.uniform(0, 10, count).round(2),
        magnitude=random.exponential(0.43, count).round(1),
        **dict.fromkeys(("magnitude_type", "place", "event_id"), ""),
    )
    stream_numbers(connection, recipes := recipes_of(settings), ["XX.A..HHZ"])
    features, ids = Features(*[0.5] * len(Features._fields)).packed(), at_ns // 1_000_000
    same = {"recipe": recipes.events.key, "stations": 3, "checksum": 0, "outside": False, "features": features}
    classes = random.choice(["VT", "LP", "tornillo"], count, p=[0.6, 0.399, 0.001])
    insert(connection, "network_events", count, event=ids, time_ns=at_ns, automatic=classes, **same)
    insert(connection, "network_onsets", count, event=ids, stream=1, time_ns=at_ns)
    fill_triggers(connection, at_ns)
    counts = dict.fromkeys(metadata.tables["event_days"].c.keys()[3:], 0) | {"events": round(a_day)}
    dates = np.array([str(DAY + timedelta(n)) for n in range(days)])
    insert(connection, "event_days", days, stream=1, day=dates, hours=24, **counts)


def fill_triggers(connection, at_ns):
    number = np.arange(len(at_ns))
    family = np.where(number % 200 == 1, LASTING, np.where(number % 3 == 0, SMALL + number // 60, 0))
    ids, first, sizes = (one[1:] for one in np.unique(family, return_index=True, return_counts=True))
    last = len(family) - 1 - np.unique(family[::-1], return_index=True)[1][1:]
    life = {"first_ns": at_ns[first], "born_ns": at_ns[first], "reference_ns": at_ns[first], "last_ns": at_ns[last]}
    insert(connection, "families", len(ids), family=ids, stream=1, events=sizes, measured=True, **life)
    lasting = {"reference_ns": at_ns[1], "dvv_percent": np.sin(number / 1e4), "error_percent": 0.01, "coda_cc": 0.9}
    columns = {key: np.where(family == LASTING, values, None) for key, values in lasting.items()}
    columns |= {key: np.where(family > 0, values, None) for key, values in (("family", family), ("joined_ns", at_ns))}
    same = {"stream": 1, "checksum": 0, "amplitude": 1.0, "has_coda": True, "grouped": True}
    insert(connection, "events", len(at_ns), time_ns=at_ns, **same, **columns)


def answers(sites):
    """For each site, by route, the rows and the seconds of the best of seven requests, the database's time included.

    The sites take turns, so that other work on the machine slows them alike.
    """
    found = [{} for _ in sites]
    with ExitStack() as stack:
        services = (Service(one, stack.enter_context(Database.open(one.database_url))) for one in sites)
        clients = [TestClient(create_app(one), base_url="http://127.0.0.1") for one in services]
        for route, _, (client, its) in product(ROUTES, range(7), zip(clients, found, strict=True)):
            started = time.perf_counter()
            answer = client.get("/api/v1/" + route.format(day=DAY + timedelta(9), week=DAY + timedelta(15)))
            taken = time.perf_counter() - started, *its.get(route, ())[1:]
            its[route] = len(answer.raise_for_status().json()), min(taken)
    return found


def stored(folder, url, days, a_day):
    settings = load_settings(write_settings(folder, url, events={"long_lived_days": 10}))
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            fill(connection, settings, days, a_day)
            if url:
                connection.execute(sa.text("ANALYZE"))  # as autovacuum would
        started = time.perf_counter()
        summarise(database, settings)
        print(f"Summarising {days} days took {time.perf_counter() - started:.1f} s", file=sys.stderr)
    return settings


def report(name, month, decade):
    rows = []
    for route in ROUTES:
        (few, short_s), (many, long_s) = month[route], decade[route]
        rows.append(
            [
                f"`{route}`",
                few,
                round(1e3 * short_s),
                many,
                round(1e3 * long_s),
                long_s / short_s / (max(many, 1) / max(few, 1)),
            ]
        )
    table(name, ["Route", "A month: rows", "ms", "Ten years: rows", "ms", "Ratio of the time for a row"], rows)


def main(count=1_000_000):
    with Postgres() as server, tempfile.TemporaryDirectory() as folder:
        for name, new in (("PostgreSQL", server.new_database), ("SQLite", str)):
            sites = [stored(Path(folder, name, str(days)), new(), days, count / DAYS) for days in (MONTH, DAYS)]
            report(name, *answers(sites))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
