"""Publishing an hour against correlating it: 20 simulated three-component stations, `init`'s settings, PostgreSQL.

Arguments are the years stored, by default 1 and 10. The first hour after a start reads each series' neighbours and
baseline. Single hours vary, so the other figures are the mean of the next six.
"""

import gc
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import mean
from unittest.mock import patch

import psutil
import psycopg
from codawatch.config import load_settings
from codawatch.pipeline import live, publish
from codawatch.pipeline.hourly import correlate_hour
from codawatch.pipeline.stations import load_metadata
from codawatch.store.database import Database
from codawatch.waveforms.buffer.rolling import Buffer

from benchmarks.daemon import past
from benchmarks.daemon.live import cpu_s
from benchmarks.daemon.years import store
from benchmarks.measure import table
from tests.support.postgres import Postgres

STATIONS = 20
FIRST_HOUR, HOURS = 11, 7  # so the hours are an average day's
STEPS = {
    "stack_due_days": "Stacking",
    "update_clocks": "Clocks",
    "update_series": "Series",
    "update_network": "Network",
    "rehearse": "Rules",
    "judge_days": "Rules",
}


class Meter:
    def __init__(self, postgres):
        self.costs = defaultdict(float)
        self._server = psutil.Process(int((postgres.folder / "data/postmaster.pid").read_text().split()[0]))

    def timed(self, name, function):
        def call(*arguments):
            started = time.process_time()
            try:
                return function(*arguments)
            finally:
                self.costs[name] += time.process_time() - started

        return call

    def correlating(self, task):
        self.timed("Correlating", correlate_hour)(replace(task, rsam=None))
        return self.timed("With RSAM", correlate_hour)(task)

    def publishing(self, function):
        def call(*arguments):
            (before,) = cpu_s(self._server)
            self.timed("Publishing", function)(*arguments)
            self.costs["PostgreSQL"] = cpu_s(self._server)[0] - before

        return call

    def locking(self, write):
        @contextmanager
        def call(*arguments, **named):
            with write(*arguments, **named) as connection:
                started = time.monotonic()
                yield connection
            self.costs["Longest lock, s"] = max(self.costs["Longest lock, s"], time.monotonic() - started)

        return call


def hours(years, postgres, folder):
    store(folder, url := postgres.new_database(), STATIONS, round(365.25 * years), FIRST_HOUR)
    with psycopg.connect(url, autocommit=True) as connection:  # or tidying up after the copies would count as an hour's
        connection.execute("VACUUM ANALYZE")
        connection.execute("CHECKPOINT")
    settings, meter = load_settings(folder / "codawatch.toml"), Meter(postgres)
    settings.buffer_dir.mkdir(parents=True, exist_ok=True)
    buffer, steps = Buffer(settings.buffer_dir), {n: meter.timed(STEPS[n], getattr(publish, n)) for n in STEPS}
    with (
        Database.open(settings.database_url) as database,
        patch.multiple(publish, **steps),
        patch.object(live, "correlate_hour", meter.correlating),
        patch.object(live.LivePipeline, "_publish", meter.publishing(live.LivePipeline._publish)),
        patch.object(database, "write", meter.locking(database.write)),
    ):
        pipeline = live.LivePipeline(database, settings, load_metadata(settings), buffer)
        for hour in range(FIRST_HOUR, FIRST_HOUR + HOURS):
            for packed in past.records(STATIONS, 3600 * hour, 3600 * hour + 3600):
                for record in packed:
                    buffer.append(record)
            buffer.flush()
            meter.costs.clear()
            pipeline.run_once()
            yield dict(meter.costs)
    buffer.close()


def main(years):
    names = ["Correlating", "With RSAM", "Publishing", *dict.fromkeys(STEPS.values()), "PostgreSQL"]
    columns = []
    for count in years:
        with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
            first, *later = hours(count, postgres, Path(folder))
        usual = {name: mean(one[name] for one in later) for name in names}
        whole = usual["Publishing"] + usual["PostgreSQL"]
        ratios = [usual["Publishing"] / usual["Correlating"], *(whole / usual[name] for name in names[:2])]
        longest = max(one["Longest lock, s"] for one in (first, *later))
        columns.append([*usual.values(), *ratios, first["Publishing"], longest])
    names += ["Publishing over correlating", "With PostgreSQL's time", "That over correlating with RSAM"]
    rows = zip([*names, "The first hour after a start", "Longest write lock, s"], *columns, strict=True)
    table("An hour of 1,350 simulated series, CPU s", ["Years stored", *map(str, years)], rows)


if __name__ == "__main__":
    gc.set_threshold(50_000, 10, 10)  # as the command line does for the daemon
    main([float(one) for one in sys.argv[1:]] or (1, 10))
