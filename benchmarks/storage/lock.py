"""How long the largest writes keep other writers, and so alerts, waiting.

Another process takes the write lock every 10 ms, and notes its longest wait. The files are simulated, and are as large
as the limits allow. They go through `codawatch import`. The arguments are `postgresql` or `sqlite`, and a share such as
0.1 for smaller files.
"""

import multiprocessing
import sys
import tempfile
import time
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path

import numpy as np
from codawatch.config import load_settings
from codawatch.identity import Series
from codawatch.imports.earthquakes.entries import MOST_EVENTS
from codawatch.imports.observations.table import MOST_LINES
from codawatch.pipeline.amplitudes.intervals import ChannelAmplitudes
from codawatch.pipeline.correlation.pairs import BandResult
from codawatch.pipeline.correlation.stacking import writing_hour
from codawatch.pipeline.hourly import HourResult
from codawatch.pipeline.publish import save_hour
from codawatch.science.noise.normalize import Processing
from codawatch.science.seismicity.amplitude_spectra import FREQUENCIES_HZ
from codawatch.simulate.scenario import CRATER, place
from codawatch.simulate.volcano import Station
from codawatch.store.amplitudes.rsam import COUNTS, INTERVAL
from codawatch.store.amplitudes.spectrograms import HourPower
from codawatch.store.correlation import progress
from codawatch.store.database import Database

from benchmarks.daemon.past import init
from benchmarks.measure import table
from tests.support.postgres import Postgres
from tests.support.processes import codawatch
from tests.support.sites import HOUR

NETWORK = [Station(f"XX.S{n:02d}.", place(n % 5 - 2.2, n // 5 - 1.6)) for n in range(50)]
COLUMNS = 4  # with the times, they reach the limit of cells


def keep_asking(url, pipe):
    """Answers each message with the longest wait since the one before."""
    longest_s = 0.0
    with Database(url) as database:
        while True:
            is_asked, started = pipe.poll(0.01), time.perf_counter()
            with database.write():
                longest_s = max(longest_s, time.perf_counter() - started)
            if is_asked:
                pipe.recv()
                pipe.send(longest_s)
                longest_s = 0.0


@contextmanager
def rival(url):
    """Gives a function that runs some work, and returns its seconds and the rival's longest wait."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=keep_asking, args=(url, theirs))
    process.start()
    theirs.close()

    def longest_s():
        ours.send(None)
        return ours.recv()

    def timed(work, *arguments):
        longest_s()
        started = time.perf_counter()
        work(*arguments)
        return time.perf_counter() - started, longest_s()

    try:
        yield timed
    finally:
        process.kill()
        process.join()


def an_hour(settings, hour):
    random, names, result = np.random.default_rng(hour), [one.id for one in NETWORK], HourResult(hour, "")
    ends = [(a, b, "ZZ") for a, b in combinations(names, 2)]
    ends += [(one, one, components) for one in names for components in settings.correlation.single_station]
    for band in (entry.band for entry in settings.bands):
        rate, series = Processing(band.hz).sampling_rate, [Series(*end, band) for end in ends]
        rows = random.standard_normal((len(ends), 2 * round(settings.correlation.max_lag_s * rate) + 1), np.float32)
        result.bands.append(BandResult(band, rate, series, np.ones(len(ends), np.float32), rows))
    for name in names:
        bands = {str(hz): np.ones(6, INTERVAL) for hz in settings.rsam.bands_hz}
        power = HourPower(COUNTS, random.normal(0, 3, (60, len(FREQUENCIES_HZ))))
        result.amplitudes.append(ChannelAmplitudes(f"{name}.HHZ", 1.0, bands, power))
    return result


def write_table(path, count, **columns):
    """Over ten years."""
    moments = np.datetime64("2010-01-01T00:00:00") + np.arange(count) * (315_000_000 // count)
    rows = zip(moments.astype(str), *(np.broadcast_to(one, count).astype(str) for one in columns.values()), strict=True)
    path.write_text("\n".join(map(",".join, [("time", *columns), *rows])))
    return path


def waits(folder, url, share):
    settings = load_settings(config := init(folder, NETWORK, url))
    random, quakes, lines = np.random.default_rng(0), round(share * MOST_EVENTS), round(share * MOST_LINES) - 1

    def store(result):
        with writing_hour(database, settings, result.hour, result.bands) as connection:
            save_hour(connection, settings, result, progress.LIVE)

    def bring_in(*arguments):
        outcome = codawatch("import", *arguments, "--config", config)
        assert outcome.code == 0, outcome

    with Database.open(settings.database_url) as database, rival(settings.database_url) as timed:
        for hour, name in ((0, "The first hour of 150 channels"), (1, "The next"), (1, "That hour again")):
            yield name, timed(store, an_hour(settings, HOUR + hour))
        ids = np.strings.add("xx", random.permutation(quakes).astype(str))
        for name, depth_km in ((f"{quakes:,} new earthquakes", 2), ("All of them revised", 3)):
            columns = {"latitude": CRATER[0], "longitude": CRATER[1], "depth": depth_km, "id": ids}
            file = write_table(folder / "quakes.csv", quakes, mag=random.exponential(0.43, quakes).round(1), **columns)
            yield name, timed(bring_in, "catalog", file)
        columns = {f"tilt {n}": random.normal(0, 9, lines).round(2) for n in range(COLUMNS)}
        file = write_table(folder / "tilt.csv", lines, **columns)
        yield f"{lines * COLUMNS:,} new observations", timed(bring_in, "series", file)
        yield "All of them replaced", timed(bring_in, "series", file, "--replace")


def main(database="postgresql", share=1):
    with Postgres() as server, tempfile.TemporaryDirectory() as folder:
        url = {"postgresql": server.new_database, "sqlite": str}[database]()
        rows = ([name, *seconds] for name, seconds in waits(Path(folder), url, float(share)))
        table(f"The write lock of {database}", ["Stored", "Takes, s", "Others wait, s"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
