"""150 channels at 100 Hz with all that `init` switches on: 50 stations, 7,125 series, in PostgreSQL.

An hour is not waited out. Ingest and polling are timed for a minute in real time. The jobs of the hour that closes a
day are timed whole, until its maps and its search for earthquakes are done, with 20 clients asking for the status in
the first half minute. So are those of the next day's seventh hour, without the clients. The average is the first, plus
the jobs of a day spread over it. Arguments give other numbers of stations and of days stored, which are copied as in
`years`. `50 365` takes about 20 minutes, most of it to close the day.
"""

import http.client
import sys
import tempfile
import threading
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import psutil
from codawatch import times
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.results.maps.mapper import DUE
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer
from codawatch.store.correlation import correlations, progress
from codawatch.store.database import Database

from benchmarks.daemon import past
from benchmarks.daemon.years import store
from benchmarks.measure import table
from tests.support.postgres import Postgres
from tests.support.processes import Process, free_port, get_json
from tests.support.sites import DAY, HOUR

CLOSING, ORDINARY = 23, 30  # hours from DAY's start
STEADY_S = 60
CLIENTS, CLIENTS_S = 20, 30


def repeat_hours(database, settings, hours):
    """Store the correlations of the day before for hours that are not sent."""
    recipe = recipes_of(settings).hourly.key
    for hour in hours:
        with database.write() as connection:
            for band in settings.band_names:
                ((_, block),) = correlations.hour_blocks(connection, recipe, range(hour - 24, hour - 23), band)
                correlations.save_hour(connection, recipe, hour, band, block)
            progress.save_report(connection, recipe, progress.HourReport(hour, "", 1, {}, [], times.now()))


def cpu_s(*processes):
    return [sum(sum(one.cpu_times()[:4]) for one in (parent, *parent.children())) for parent in processes]


def ask_until(done, port, waits):
    connection, deadline = http.client.HTTPConnection("127.0.0.1", port), time.monotonic() + CLIENTS_S
    while not done.is_set() and time.monotonic() < deadline:
        started = time.perf_counter()
        connection.request("GET", "/api/v1/status")
        response = connection.getresponse()
        response.read()
        waits.append(time.perf_counter() - started if response.status == 200 else np.inf)
        time.sleep(0.05)


def main(stations=50, days=4):
    feed, port, waits, done = Feed(), free_port(), [], threading.Event()

    def send(first_s, last_s):
        for packed in past.records(stations, first_s, last_s):
            feed.add(packed)

    def status():
        return get_json(f"http://127.0.0.1:{port}/api/v1/status") or {}

    def is_published(hour):
        time.sleep(1)
        with database.read() as connection:
            recipe = recipes_of(settings).hourly.key
            return progress.newest_hour(connection, recipe) == HOUR + hour and not progress.days_due(
                connection, recipe, progress.LIVE.alert
            )

    def is_at_rest():
        """No search and no map is due, and the daemon has run on for a while with nothing to do."""
        before = cpu_s(both[0])[0]
        time.sleep(4)
        with database.read() as connection:
            maps = [progress.days_due(connection, one.key, DUE) for one in recipes_of(settings).maps.values()]
            return not progress.searches_due(connection) and not any(maps) and cpu_s(both[0])[0] - before < 0.8

    def end_hour(hour):
        """Its CPU time in the daemon and in PostgreSQL, and the seconds to its alerts."""
        before, started, end_s = cpu_s(*both), time.monotonic(), 3600 * (hour + 1)
        send(end_s - 4, end_s)
        daemon.wait_for(lambda: is_published(hour), 1800)
        published_s = time.monotonic() - started
        done.set()
        daemon.wait_for(is_at_rest, 1800)
        return np.subtract(cpu_s(*both), before), published_s

    def catch_up(first_s, last_s):
        send(first_s, last_s)
        end = times.iso(times.hour_start(HOUR) + timedelta(seconds=last_s - 2))

        def has_arrived():
            time.sleep(2)
            return sum(channel["last_data"] >= end for channel in status().get("channels", ())) == 3 * stations

        daemon.wait_for(has_arrived, 900)
        time.sleep(settings.schedule.poll_s)
        daemon.wait_for(is_at_rest, 1800)

    with tempfile.TemporaryDirectory() as name, Postgres() as postgres, ReplayServer(feed) as server:
        store(Path(name), postgres.new_database(), stations, days, CLOSING, "--server", server.address)
        config = Path(name) / "codawatch.toml"
        config.write_text(config.read_text().replace("port = 8000", f"port = {port}"))
        settings = load_settings(config)
        assert settings.rsam and settings.events and settings.locations and settings.maps.enabled
        with Database.open(settings.database_url) as database, database.write() as connection:
            for step in (progress.LIVE.stack, progress.LIVE.alert):  # the closing will take in the whole day
                progress.clear_days_due(connection, recipes_of(settings).hourly.key, step, [DAY])
        with Process("run", "--config", config) as daemon, Database.open(settings.database_url) as database:
            both = (
                psutil.Process(daemon.popen.pid),
                psutil.Process(int((postgres.folder / "data/postmaster.pid").read_text().split()[0])),
            )
            catch_up(3600 * CLOSING, 3600 * CLOSING + 3596)
            for _ in range(CLIENTS):
                threading.Thread(target=ask_until, args=(done, port, waits), daemon=True).start()
            closing, _ = end_hour(CLOSING)
            repeat_hours(database, settings, range(HOUR + CLOSING + 1, HOUR + ORDINARY))
            catch_up(3600 * ORDINARY, steady_from := 3600 * ORDINARY + 3596 - STEADY_S)
            before, started = cpu_s(*both), time.monotonic()
            for second in range(4, STEADY_S + 1, 4):
                send(steady_from + second - 4, steady_from + second)
                time.sleep(max(started + second - time.monotonic(), 0))
            steady = np.subtract(cpu_s(*both), before) / (time.monotonic() - started)
            job, published_s = end_hour(ORDINARY)
            facts = Path(f"/proc/{both[0].pid}/status").read_text().splitlines()
            peak = next(int(line.split()[1]) for line in facts if "VmHWM" in line)
            assert not status()["problems"], status()["problems"]
    average = steady + (23 * job + closing) / 86400
    rows = [
        [who, 100 * steady[n], job[n], closing[n], 100 * average[n]] for n, who in enumerate(("Daemon", "PostgreSQL"))
    ]
    header = ["", "Between hours, % of a core", "An hour's jobs, CPU s", "A day's last", "Average, % of a core"]
    table(f"{3 * stations} simulated channels, {days} days stored", header, rows)
    print(f"\nPeak {peak / 1024:.0f} MiB. Alerts judged {published_s:.0f} s after the hour's end.")
    middle, worst = 1000 * np.percentile(waits, [50, 99])
    print(f"Status under {CLIENTS} clients: median {middle:.0f} ms, 99th percentile {worst:.0f} ms of {len(waits)}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
