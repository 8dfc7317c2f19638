"""150 channels at 100 Hz with all that `init` switches on: 50 stations, 7,125 series, in PostgreSQL.

An hour is not waited out. Ingest and polling are timed for a minute in real time. An ordinary hour's jobs are timed
whole, until its maps and its search for earthquakes are done, and so are those of the hour that closes the day, which
has 20 clients asking for the status. The average is the first, plus the jobs of a day spread over it.
"""

import http.client
import tempfile
import threading
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import psutil
from codawatch import times
from codawatch.config.recipes import recipes_of
from codawatch.results.maps.mapper import DUE
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer
from codawatch.store.correlation import progress
from codawatch.store.database import Database

from benchmarks.daemon import past
from benchmarks.measure import table
from tests.support.postgres import Postgres
from tests.support.processes import Process, free_port, get_json
from tests.support.sites import HOUR

STATIONS = past.stations(50)
HISTORY_DAYS = 4
FIRST_HOUR = 21
STEADY_S = 60
CLIENTS = 20


def send(feed, first_s, last_s):
    """The seconds of every channel that are counted from FIRST_HOUR."""
    for packed in past.records(STATIONS, 3600 * FIRST_HOUR + first_s, 3600 * FIRST_HOUR + last_s):
        feed.add(packed)


def cpu_s(*processes):
    return [sum(sum(one.cpu_times()[:4]) for one in (parent, *parent.children())) for parent in processes]


def ask_until(done, port, waits):
    connection, deadline = http.client.HTTPConnection("127.0.0.1", port), time.monotonic() + 900
    while not done.is_set() and time.monotonic() < deadline:
        started = time.perf_counter()
        connection.request("GET", "/api/v1/status")
        response = connection.getresponse()
        response.read()
        waits.append(time.perf_counter() - started if response.status == 200 else np.inf)
        time.sleep(0.05)


def main():
    feed, port, waits, done = Feed(), free_port(), [], threading.Event()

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
        before, started, end_s = cpu_s(*both), time.monotonic(), 3600 * (hour - FIRST_HOUR + 1)
        send(feed, end_s - 4, end_s)
        daemon.wait_for(lambda: is_published(hour), 1800)
        published_s = time.monotonic() - started
        done.set()
        daemon.wait_for(is_at_rest, 1800)
        return np.subtract(cpu_s(*both), before), published_s

    def catch_up(first_s, last_s):
        send(feed, first_s, last_s)
        end = times.iso(times.hour_start(HOUR + FIRST_HOUR) + timedelta(seconds=last_s - 2))

        def has_arrived():
            time.sleep(2)
            return sum(channel["last_data"] >= end for channel in status().get("channels", ())) == 150

        daemon.wait_for(has_arrived, 900)
        time.sleep(settings.schedule.poll_s)
        daemon.wait_for(is_at_rest, 1800)

    with tempfile.TemporaryDirectory() as name, Postgres() as postgres, ReplayServer(feed) as server:
        config = past.init(Path(name), STATIONS, postgres.new_database(), "--server", server.address)
        config.write_text(config.read_text().replace("port = 8000", f"port = {port}"))
        settings = past.store_past(config, STATIONS, HISTORY_DAYS, FIRST_HOUR)
        assert settings.rsam and settings.events and settings.locations and settings.maps.enabled
        with Process("run", "--config", config) as daemon, Database.open(settings.database_url) as database:
            both = (
                psutil.Process(daemon.popen.pid),
                psutil.Process(int((postgres.folder / "data/postmaster.pid").read_text().split()[0])),
            )
            catch_up(0, 3596)
            end_hour(FIRST_HOUR)  # the first after a start, which costs more
            catch_up(3600, 7196 - STEADY_S)
            before, started = cpu_s(*both), time.monotonic()
            for second in range(4, STEADY_S + 1, 4):
                send(feed, 7192 - STEADY_S + second, 7196 - STEADY_S + second)
                time.sleep(max(started + second - time.monotonic(), 0))
            steady = np.subtract(cpu_s(*both), before) / STEADY_S
            job, published_s = end_hour(22)
            catch_up(7200, 10796)
            done.clear()
            for _ in range(CLIENTS):
                threading.Thread(target=ask_until, args=(done, port, waits), daemon=True).start()
            closing, _ = end_hour(23)
            facts = Path(f"/proc/{both[0].pid}/status").read_text().splitlines()
            peak = next(int(line.split()[1]) for line in facts if "VmHWM" in line)
            assert not status()["problems"], status()["problems"]
    average = steady + (23 * job + closing) / 86400
    rows = [
        [who, 100 * steady[n], job[n], closing[n], 100 * average[n]] for n, who in enumerate(("Daemon", "PostgreSQL"))
    ]
    header = ["", "Between hours, % of a core", "An hour's jobs, CPU s", "A day's last", "Average, % of a core"]
    table("150 simulated channels", header, rows)
    print(f"\nPeak {peak / 1024:.0f} MiB. Alerts judged {published_s:.0f} s after the hour's end.")
    middle, worst = 1000 * np.percentile(waits, [50, 99])
    print(f"Status under {CLIENTS} clients: median {middle:.0f} ms, 99th percentile {worst:.0f} ms of {len(waits)}.")
