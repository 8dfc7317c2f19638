"""A simulated swarm of 500 earthquakes an hour on 12 stations at 100 Hz, fed to the daemon on PostgreSQL.

An hour is not waited out. Some minutes arrive in real time, and the end of the hour is timed whole; the average is the
first plus the second spread over an hour. The same waveforms without `[events]` give the time that dv/v takes alone.
Arguments choose among the cases 0, 1 and 2.
"""

import sys
import tempfile
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.locations import due

from benchmarks.daemon.live import cpu_s
from benchmarks.measure import table
from tests.support.postgres import Postgres
from tests.support.processes import Process, free_port, get_json
from tests.support.sites import HOUR, write_settings, write_stations
from tests.support.swarm import STATIONS, Quake, packed, recorded

RATE, AN_HOUR = 100, 500
STEADY = range(6900, 7140, 4)
# An earthquake is worked on up to 90 s after its onset, so the jobs have their full load only from then on.
WARM_S = 90
CASES = {
    "Without `[events]`": {},
    "With `[events]`": {"events": {}},
    "And `[locations]`": {"events": {}, "locations": {}},
}


def swarm():
    """An hour of them after a quiet one. Half are of 20 sources that repeat."""
    random = np.random.default_rng(0)
    for n in range(AN_HOUR, 2 * AN_HOUR - 1):
        source = int(random.integers(20)) if n % 2 else 100 + n
        at_km = tuple(np.random.default_rng(source).uniform([-2, -2, 1], [2, 2, 4]))
        yield Quake((n + random.uniform(0.4, 0.6)) * 3600 / AN_HOUR, "VT", source, at_km, random.uniform(0.7, 1.4))


class Run:
    def __init__(self, daemon, postgres, database, port, feed, samples):
        self.daemon, self._database, self._port, self._feed, self._samples = daemon, database, port, feed, samples
        postmaster = int((postgres.folder / "data/postmaster.pid").read_text().split()[0])
        self._both = psutil.Process(daemon.popen.pid), psutil.Process(postmaster)

    def cpu_s(self):
        for _ in range(10):
            with suppress(psutil.NoSuchProcess):  # a connection closed while the processes were read
                return sum(cpu_s(*self._both))
        raise SystemExit("the daemon or PostgreSQL has ended")

    def get(self, route):
        return get_json(f"http://127.0.0.1:{self._port}/api/v1/{route}") or {}

    def send(self, start_s, stop_s):
        self._feed.add(record for its in packed(self._samples, start_s, stop_s, RATE).values() for record in its)

    def settle(self, tables):
        """Until the work that is due has been done."""
        for _ in range(200):
            before = self.cpu_s()
            time.sleep(4)
            is_quiet = self.cpu_s() - before < 0.4
            with self._database.read() as connection:
                is_due = progress.searches_due(connection) or ("locations" in tables and due.hours(connection))
            if is_quiet and not is_due and ("events" not in tables or self.found() > AN_HOUR / 2):
                return
        raise SystemExit("the daemon did not come to rest")

    def found(self):
        return sum(day["earthquakes"] for day in self.get("network-events/daily"))

    def in_real_time(self):
        """The share of a core, and the longest wait from an onset until it was served."""
        started, waits_s, readings = time.monotonic(), {}, []
        for second in STEADY:
            time.sleep(max(started + second + STEADY.step - STEADY.start - time.monotonic(), 0))
            self.send(second, second + STEADY.step)
            if second - STEADY.start >= WARM_S:
                readings.append((self.cpu_s(), time.monotonic()))
            for row in self.get("network-events?newest=10"):
                onset_s = datetime.fromisoformat(row["time"]).timestamp() - 3600 * HOUR - STEADY.start
                if onset_s > 0:
                    waits_s.setdefault(row["event"], time.monotonic() - started - onset_s)
        used_s, passed_s = np.subtract(readings[-1], readings[0])
        return used_s / passed_s, max(waits_s.values(), default="")


def measure(folder, samples, tables):
    feed, port = Feed(), free_port()
    with Postgres() as postgres, ReplayServer(feed) as server:
        usual = {"stations": {"metadata": write_stations(folder, STATIONS)}, "schedule": {"poll_s": 1}}
        usual |= {"seedlink": {"servers": [server.address]}, "api": {"port": port}}
        config = write_settings(folder, url := postgres.new_database(), **usual, **tables)
        with Database.open(url) as database, Process("run", "--config", config) as daemon:
            run = Run(daemon, postgres, database, port, feed, samples)
            run.send(0, STEADY.start)
            daemon.wait_for(lambda: run.get("status").get("last_hour"), 900)
            run.settle(tables)
            steady, wait_s = run.in_real_time()
            before, started = run.cpu_s(), time.monotonic()
            run.send(STEADY.stop, 7200)
            daemon.wait_for(lambda: any(row["hours"] == 2 for row in run.get("dvv")), 900)
            published_s = time.monotonic() - started
            run.settle(tables)
            job_s = run.cpu_s() - before
            found = run.found()
    return [found, 100 * steady, job_s, 100 * (steady + job_s / 3600), published_s, wait_s]


def main():
    quakes = list(swarm())
    samples = recorded(quakes, len(STATIONS), 7200, RATE)
    chosen = [list(CASES)[int(number)] for number in sys.argv[1:]] or CASES
    header = ["", "Found", "Between hours, % of a core", "End of the hour, CPU s", "Average, % of a core"]
    with tempfile.TemporaryDirectory() as name:
        rows = ([case, *measure(Path(name) / str(n), samples, CASES[case])] for n, case in enumerate(chosen))
        table(f"{len(quakes)} earthquakes; daemon and PostgreSQL", [*header, "To dv/v, s", "Longest wait, s"], rows)


if __name__ == "__main__":
    main()
