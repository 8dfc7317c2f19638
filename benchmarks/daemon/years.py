"""Closing a day with one year stored and with ten: simulated stations with `init`'s settings, in PostgreSQL.

One series of each band is measured through all its years. The others are copies of it, since a real past would take
hours to work out. Every day of every series has its dv/v and its row among the correlations. But only the first month
and the last four keep their samples, and only the doublets that the new day is measured against are copied: reading any
other fails. The new day has noise of its own in each series. Old days have no maps, clocks or hourly dv/v.

The closing is the daemon's, just after a start: from the day's hourly correlations to alerts and retention, and then
the maps. Each store has its own process and server. `--stations N` makes the network smaller.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import psutil
import psycopg
import sqlalchemy as sa
from codawatch import times
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Channel, Series
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.pipeline.live import LivePipeline
from codawatch.pipeline.publish import publish
from codawatch.pipeline.stations import load_metadata, record_stations
from codawatch.pipeline.velocity.network import update_network
from codawatch.pipeline.velocity.series import update_series
from codawatch.results.maps.layout import read_layout
from codawatch.science.arrays import band_shape
from codawatch.science.noise.normalize import Processing
from codawatch.science.velocity.doublets import earlier
from codawatch.simulate.scenario import place
from codawatch.simulate.volcano import Station
from codawatch.store import runtime
from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.compression import compress
from codawatch.store.correlation.correlations import HourBlock
from codawatch.store.correlation.series import current_series
from codawatch.store.database import Database
from codawatch.store.schema import metadata
from codawatch.store.velocity import lines, values
from codawatch.store.waveforms import index
from codawatch.store.waveforms.index import ChannelEntry
from codawatch.waveforms.buffer.rolling import Buffer

from benchmarks.daemon.past import init
from benchmarks.measure import table
from tests.support.postgres import Postgres
from tests.support.sites import DAY, HOUR

# Both end 13 days into a block of 32, so the inversion has as many days unsettled.
YEARS = {1: 365, 10: 365 + 103 * 32}
_FIRST_DAYS, _LAST_DAYS = 30, 120
_DAILY_NOISE = 0.5  # of the coda's amplitude, which leaves two days a CC of 0.8
_WRITTEN = "SELECT sum(n_tup_ins + n_tup_upd + n_tup_del) FROM pg_stat_user_tables"


class Timed(Database):
    """Notes the longest hold of the write lock: by the clock, and in CPU time of this process and the server's."""

    longest_s = longest_cpu_s = 0.0

    @contextmanager
    def write(self, *wait_s, **first):
        with super().write(*wait_s, **first) as connection:
            server = psutil.Process(connection.connection.driver_connection.info.backend_pid)
            start_s, start_cpu_s = time.perf_counter(), time.process_time() + sum(server.cpu_times()[:2])
            yield connection
        self.longest_s = max(self.longest_s, time.perf_counter() - start_s)
        self.longest_cpu_s = max(self.longest_cpu_s, time.process_time() + sum(server.cpu_times()[:2]) - start_cpu_s)


def store(folder, url, count, days, until=24, *options):
    """`days` days before DAY, and the 24 hours before its hour `until`. Returns the longest holds of the lock."""
    network = [Station(f"XX.S{n:02d}.", place(n % 5 - 2.2, n // 5 - 1.6)) for n in range(count)]
    config = init(folder, network, url, *options)
    settings, random, names = load_settings(config), np.random.default_rng(0), [one.id for one in network]
    ends = [(a, b, "ZZ") for a, b in combinations(names, 2)]
    ends += [(one, one, components) for one in names for components in settings.correlation.single_station]
    with Timed.open(url) as database:
        database.longest_s = database.longest_cpu_s = 0.0
        codas = {
            entry.band: _store_model(database, settings, random, Series(*ends[0], entry.band), days)
            for entry in settings.bands
        }
        update_series(database, settings)
        update_network(database, settings)
        with database.engine.begin() as connection:
            rates = {Series(*end, band): Processing(band.hz).sampling_rate for band in codas for end in ends}
            ids = register_series(connection, settings, rates)
            _copy(connection, settings, [ids[Series(*ends[0], band)] for band in codas], days)
            _store_reports(connection, settings, names, days, until)
            for band in codas:
                lines.mark_combined_due(connection, str(band), DAY - timedelta(64))
            connection.exec_driver_sql("ANALYZE")
        record_stations(database, settings, load_metadata(settings))
        publish(database, settings, progress.LIVE)
        with database.engine.begin() as connection:
            for band, coda in codas.items():
                _store_hours(
                    connection, settings, random, band, coda, [ids[one] for one in ids if one.band == band], until
                )
        return database.longest_s, database.longest_cpu_s


def _noise(random, count, band):
    rate = Processing(band.hz).sampling_rate
    spectra = random.standard_normal((count, 128 * rate + 1, 2), np.float32).view(np.complex64)[..., 0]
    rows = np.fft.irfft(spectra * band_shape(np.arange(spectra.shape[1]) / 256, band.hz).astype(np.float32))
    return rows[:, : 240 * rate + 1] / (100 * rows.std())


def _store_model(database, settings, random, one, days):
    (coda, *noise), rate = _noise(random, days + 1, one.band), Processing(one.band.hz).sampling_rate
    with database.engine.begin() as connection:
        (key,) = register_series(connection, settings, {one: rate}).values()
        rows = [
            {"day": DAY - timedelta(days - n), "amplitudes": compress(coda + _DAILY_NOISE * own, one.band.hz, rate)}
            for n, own in enumerate(noise)
        ]
        fixed = {"series_id": key, "hours": 24, "weight": 24.0, "revision": 1}
        connection.execute(metadata.tables["daily_correlations"].insert(), [fixed | row for row in rows])
        connection.execute(metadata.tables["series"].update().values(revision=1))
    return coda


def _copy(connection, settings, models, days):
    """Day by day, as the daemon would have written them."""
    recipes, tables = recipes_of(settings), metadata.tables
    of_band = {line.band: line for line in lines.own_lines(connection, recipes)}
    rows = []
    for one in (one for one in current_series(connection, recipes) if one.id not in models):
        model, recipe = of_band[str(one.series.band)], recipes.velocity[one.series.band, one.series.components]
        line = lines.find_or_add(connection, recipe, str(one.series), model.band, one.id)
        lines.update_line(connection, line, revision=model.revision, coda_start_s=model.coda_start_s)
        rows.append((line.id, model.id, one.id, model.series_id))
    connection.execute(tables["series"].update().values(revision=model.revision))
    names = ("line_id", "of_line_id", "series_id", "of_series_id")
    listed = sa.values(*(sa.column(name, sa.Integer) for name in names), name="listed", literal_binds=True).data(rows)
    copies = _set_aside(connection, "copies", sa.select(listed))
    first, compared = DAY - timedelta(days), [DAY - timedelta(days - n) for n in earlier(days).tolist()]
    connection.exec_driver_sql("SET LOCAL session_replication_role = replica")  # no check of foreign keys
    for name in ("dvv", "settled_days", "doublets", "daily_correlations"):
        stored = tables[name]
        key, columns = stored.c[0].name, dict(stored.c.items())
        if name == "daily_correlations":
            is_old = stored.c.day.between(first + timedelta(_FIRST_DAYS), DAY - timedelta(_LAST_DAYS))
            columns["amplitudes"] = sa.case((is_old, b""), else_=stored.c.amplitudes).label("amplitudes")
        query = sa.select(*columns.values()).where(stored.c.day.in_(compared) if name == "doublets" else sa.true())
        of = _set_aside(connection, f"model_{name}", query)
        query = sa.select(copies.c[key], *list(of.c)[1:]).join_from(of, copies, of.c[key] == copies.c[f"of_{key}"])
        for start in (first + timedelta(n) for n in range(0, days, 8)):
            week = query.where(of.c.day.between(start, start + timedelta(7))).order_by(of.c.day)
            connection.execute(stored.insert().from_select(list(columns), week))


def _set_aside(connection, name, query):
    """As a small table of its own, so that no week's copy scans the rows that are already copied."""
    columns = (sa.Column(key, column.type) for key, column in query.selected_columns.items())
    aside = sa.Table(name, sa.MetaData(), *columns, prefixes=["TEMPORARY"], postgresql_on_commit="DROP")
    aside.create(connection)
    connection.execute(aside.insert().from_select(aside.c.keys(), query))
    connection.exec_driver_sql(f"ANALYZE {name}")
    return aside


def _store_reports(connection, settings, names, days, until):
    channels = [Channel.parse(f"{name}.HH{code}") for name in names for code in "ZNE"]
    extent = ((HOUR - 24 * days) * times.HOUR_NS, (HOUR + until) * times.HOUR_NS)
    index.save_channels(connection, [ChannelEntry(channel, *extent, None) for channel in channels])
    recipe, hours = recipes_of(settings).hourly.key, metadata.tables["hours"]
    for hour in range(HOUR - 24 * _FIRST_DAYS, HOUR):
        progress.save_report(connection, recipe, _report(settings, names, hour))
    older = sa.func.generate_series(HOUR - 24 * days, HOUR - 24 * _FIRST_DAYS - 1)
    bare = {"hour": older, "channels": sa.cast(sa.literal_column("'{}'"), sa.JSON)}
    copied = sa.select(*(bare.get(name, column) for name, column in hours.c.items())).where(hours.c.hour == HOUR - 1)
    connection.execute(hours.insert().from_select(hours.c.keys(), copied))


def _report(settings, names, hour):
    facts = {"coverage": 1.0, "rms": dict.fromkeys(settings.band_names, 100.0)}
    channels = {f"{name}.HH{code}": facts for name in names for code in "ZNE"}
    return progress.HourReport(hour, "", 1, channels, [], times.now())


def _store_hours(connection, settings, random, band, coda, ids, until):
    """And note that the maps have seen the days before."""
    recipes, layout = recipes_of(settings), read_layout(connection, settings, band)
    revisions = {str(member.stored.id): member.stored.revision for member in layout.members}
    runtime.write_note(connection, f"map {recipes.maps[band].key}", {"layout": layout.key, "revisions": revisions})
    rows, names = coda + _DAILY_NOISE * _noise(random, len(ids), band), list(index.known_stations(connection))
    block = HourBlock(np.array(ids, np.int32), np.ones(len(ids), np.float32), rows)
    for hour in range(HOUR + until - 24, HOUR + until):
        correlations.save_hour(connection, recipes.hourly.key, hour, str(band), block)
        progress.save_report(connection, recipes.hourly.key, _report(settings, names, hour))
    progress.mark_day_due(connection, recipes.hourly.key, DAY, progress.LIVE.stack, progress.LIVE.alert)


def close(folder, server):
    """`server` is the process of the postmaster."""
    settings = load_settings(folder / "codawatch.toml")
    settings.buffer_dir.mkdir(parents=True, exist_ok=True)

    def spent():
        database.engine.dispose()
        time.sleep(1)  # a backend hands in its counts and its CPU time as it ends
        own_s, server_s = time.process_time(), sum(server.cpu_times()[:4])
        server_s += sum(sum(child.cpu_times()[:2]) for child in server.children())
        with database.read() as connection:
            return np.array([own_s, server_s, float(connection.exec_driver_sql(_WRITTEN).scalar())])

    with Timed(settings.database_url) as database:
        pipeline = LivePipeline(database, settings, load_metadata(settings), Buffer(settings.buffer_dir))
        before = spent()
        pipeline.run_once()
        published = spent()
        pipeline.map_once()
        (own_s, server_s, _), (*maps_s, _), whole = published - before, (after := spent()) - published, after - before
        with database.read() as connection:
            every = lines.lines_of(connection)
            newest = [values.latest_value(connection, line.id) for line in every]
            assert all(one.day == DAY and not one.provisional and one.dvv_percent is not None for one in newest)
            assert connection.exec_driver_sql("SELECT count(*) FROM maps").scalar() == 2 * len(settings.bands)
            size_gb = connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar() / 1e9
        costs = [own_s, server_s, sum(maps_s), whole[:2].sum(), database.longest_s, database.longest_cpu_s]
        return [sum(line.series_id is not None for line in every), *map(float, costs), int(whole[2]), size_gb]


def run(count, stored, days):
    with Postgres() as postgres, tempfile.TemporaryDirectory() as folder:
        with psycopg.connect(url := postgres.new_database(), autocommit=True) as connection:
            # Or tidying up after the copies would count as the closing's.
            connection.execute("ALTER SYSTEM SET autovacuum = off")
            connection.execute("SELECT pg_reload_conf()")
            afresh = store(Path(folder), url, count, days)
            connection.execute("CHECKPOINT")
        server = psutil.Process(int((postgres.folder / "data" / "postmaster.pid").read_text().split()[0]))
        stored.wait(3600)  # so that the machine's other work slows both closings alike
        closing = close(Path(folder), server)
    print(f"After {days} days, a closing took {closing[4]:.0f} CPU s.", file=sys.stderr)
    return closing, afresh


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=20)
    count = parser.parse_args().stations
    # On one core they take turns, or each would double the other's holds of the lock.
    at_once, context = min(len(YEARS), len(os.sched_getaffinity(0))), multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(at_once, context, max_tasks_per_child=1) as pool:
        closings, afresh = zip(*pool.map(partial(run, count, manager.Barrier(at_once)), YEARS.values()), strict=True)
    header = ["Years", "Series", "Daemon, CPU s", "PostgreSQL, CPU s", "Maps, CPU s", "All, CPU s"]
    lock = ["Longest lock, s", "Longest in CPU s"]
    for title, names, rows in (
        (f"Closing a day of {count} simulated stations", [*header, *lock, "Rows written", "Store, GB"], closings),
        ("Measuring the whole past of five series, and the seasons of all", ["Years", *lock], afresh),
    ):
        table(title, names, ([years, *row] for years, row in zip(YEARS, rows, strict=True)))
    print(f"\nA closing costs {closings[1][4] / closings[0][4]:.2f} times as much with ten years as with one.")


if __name__ == "__main__":
    main()
