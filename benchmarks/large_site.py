"""Thirty simulated stations with years stored, to look at and to time: `python -m benchmarks.large_site FOLDER`.

That fills the folder unless it exists, and serves it without the jobs, which would measure its dv/v anew. Values are
written directly and multiplied in SQL. The last four days hold a drop north-east of the crater; one station has been
silent for twelve days, one has lost its coherence, and one has a wrong clock.

Series have correlations only on the first and last days, but for the pair that drops most. Hours go back 45 days,
and waveforms, of white noise, two hours.
"""

import math
import sys
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import sqlalchemy as sa
import uvicorn
from codawatch import times
from codawatch.alerts.engine import judge_days
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Channel, Series
from codawatch.pipeline.amplitudes.daily import summarize_days
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.pipeline.due.folders import FolderIndex
from codawatch.pipeline.maps.daily import update_maps
from codawatch.results.earthquakes.summaries import summarise
from codawatch.results.maps.mapper import DUE
from codawatch.results.maps.shown import largest_drop
from codawatch.science.noise.normalize import Processing
from codawatch.simulate.scenario import CRATER, SOURCE, nearness, place
from codawatch.simulate.volcano import Station, Volcano
from codawatch.store.amplitudes import rsam
from codawatch.store.correlation import correlations, progress
from codawatch.store.database import Database
from codawatch.store.earthquakes import catalog, streams
from codawatch.store.maps import daily as maps
from codawatch.store.velocity import lines, shown
from codawatch.store.waveforms import index
from codawatch.waveforms.formats.packing import pack
from codawatch.web.app import create_app
from codawatch.web.context import Service

SILENT, INCOHERENT, LATE = "XX.S23.00", "XX.S11.00", "XX.S17.00"
_SILENT_DAYS, _DROP_DAYS, _HOURLY_DAYS = 12, 4, 45
_RATE_HZ = 100
_SETTINGS = f"""
[volcano]
name = "Thirty stations"
simulated = true
latitude = {CRATER[0]}
longitude = {CRATER[1]}
[stations]
[archive]
path = "waveforms"
[correlation]
single_station = ["ZR", "ZT"]
[[bands]]
hz = [0.3, 1.0]
[[bands]]
hz = [1.0, 3.0]
[rsam]
bands_hz = [[1.0, 8.0]]
[events]
channels = ["XX.*.00.HHZ"]
[api]
tokens = {{ simulated = "simulated" }}
"""
_NOISE = "(SELECT value FROM noise WHERE number = ({}) % 9973)"


def fill(folder, count=3653):
    """`count` days that end yesterday. Returns the settings file."""
    folder.mkdir(parents=True)
    (config := folder / "codawatch.toml").write_text(_SETTINGS)
    (folder / "waveforms").mkdir()
    settings, random = load_settings(config), np.random.default_rng(0)
    days = [times.now().date() - timedelta(back) for back in range(count, 0, -1)]
    drop = {day: -0.13 * max(_DROP_DAYS - (days[-1] - day).days, 0) for day in days}
    volcano = Volcano(CRATER, _stations(random), lambda day, path: drop[day] * _share(path))
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            connection.exec_driver_sql("PRAGMA cache_size = -500000")
            _scratch(connection, "noise", number=range(9973), value=random.normal(size=9973).tolist())
            season = (0.06 * np.sin(np.arange(count) / 58.13) + random.normal(0, 0.006, count)).tolist()
            _scratch(
                connection, "days", back=range(count - 1, -1, -1), day=map(str, days), season=season, fall=drop.values()
            )
            _hours(connection, settings, volcano, days)
            ids = _dvv(connection, settings, volcano, random)
            _correlations(connection, settings, volcano, ids, days)
            _seismicity(connection, settings, volcano, days, random)
        _waveforms(database, settings, volcano, days, random)
        _rsam(database, settings, volcano, days, random)
        _maps(database, settings, days)
        summarise(database, settings)
        with database.write() as connection:
            shown.mark_in_force(connection, recipes_of(settings))
            judge_days(
                connection, settings, days[-6:], False, lambda band, day: largest_drop(connection, settings, band, day)
            )
            for table in ("noise", "days", "felt"):
                connection.execute(sa.text(f"DROP TABLE {table}"))
    return config


def _stations(random):
    """A spiral that is denser near the crater. As at most volcanoes, the names say nothing of the places."""
    spots = [(0.7 + 0.3 * step, 2.4 * step) for step in random.permutation(30).tolist()]
    return tuple(
        Station(f"XX.S{number:02}.00", place(km * math.sin(turn), km * math.cos(turn)), True)
        for number, (km, turn) in enumerate(spots, 1)
    )


def _share(path):
    return nearness(path, SOURCE) - 0.2


def _most_felt(volcano):
    return max((path for path in volcano.paths if path.a != path.b), key=_share)


def _scratch(connection, name, **columns):
    """A table whose first column is its key."""
    first, *others = columns
    connection.execute(sa.text(f"CREATE TABLE {name} ({first} INTEGER PRIMARY KEY, {', '.join(others)})"))
    rows = list(zip(*columns.values(), strict=True))
    connection.exec_driver_sql(f"INSERT INTO {name} VALUES ({', '.join('?' * len(columns))})", rows)


def _hours(connection, settings, volcano, days):
    recipe, end = recipes_of(settings).hourly.key, times.hours_of(days[-1]).stop
    index.save_stations(connection, [index.StationEntry(one.id, *one.position) for one in volcano.stations])
    ends = {
        Channel.parse(f"{one.id}.HH{code}"): end - 24 * _SILENT_DAYS * (one.id == SILENT)
        for one in volcano.stations
        for code in "ZNE"
    }
    first_ns = times.hours_of(days[0]).start * times.HOUR_NS
    entries = [index.ChannelEntry(one, first_ns, last * times.HOUR_NS, None) for one, last in ends.items()]
    index.save_channels(connection, entries)
    whole = {"coverage": 1.0, "rms": dict.fromkeys(settings.band_names, 100.0)}
    for hour in range(end - 24 * min(_HOURLY_DAYS, len(days)), end):
        facts = {str(one): whole for one, last in ends.items() if hour < last}
        gappy = [name for name in facts if name.startswith(f"XX.S{hour % 83:02}.")]
        facts |= {name: {"coverage": 0.4} for name in gappy}
        skips = [[name, "gaps: 40 % of the hour is covered"] for name in gappy]
        progress.save_report(connection, recipe, progress.HourReport(hour, "", 990, facts, skips, times.now()))
    clocks = """INSERT INTO station_clocks (recipe, day, station, error_s, reversed, pairs, agreeing, faulty)
        SELECT :recipe, day, station, wrong * 0.02 * (60 - back), false, 29, 29, wrong
        FROM (SELECT *, station = :late AND back BETWEEN 35 AND 55 AS wrong FROM days, stations)
        WHERE station != :silent OR back >= :since"""
    connection.execute(sa.text(clocks), {"recipe": recipe, "late": LATE, "silent": SILENT, "since": _SILENT_DAYS})


def _dvv(connection, settings, volcano, random):
    paths = {
        Series(path.a.id, path.b.id, path.components, entry.band): path
        for path in volcano.paths
        for entry in settings.bands
    }
    ids = register_series(connection, settings, {one: Processing(one.band.hz).sampling_rate for one in paths})
    found, clearest = {}, _most_felt(volcano)
    for one, series_id in ids.items():
        recipe = recipes_of(settings).velocity[one.band, one.components]
        line = lines.find_or_add(connection, recipe, str(one), str(one.band), series_id)
        lines.update_line(connection, line, coda_start_s=settings.band_settings(one.band).coda_s[0])
        found[line.id] = (
            _share(paths[one]),
            0.01 if paths[one] == clearest else round(random.uniform(0.02, 0.05), 5),
            _SILENT_DAYS * (SILENT in one.stations),
            INCOHERENT in one.stations,
            None,
        )
    for (name, band), recipe in recipes_of(settings).combined.items():
        lines.update_line(connection, line := lines.find_or_add(connection, recipe, name, band), due_from=None)
        found[line.id] = (float(np.mean([_share(path) for path in volcano.paths])), 0.007, 0, False, len(volcano.paths))
    names = ("share", "error", "silent", "incoherent", "members")
    _scratch(connection, "felt", line_id=found, **dict(zip(names, zip(*found.values(), strict=True), strict=True)))
    # Day by day, as a daemon would have stored them.
    values = f"""INSERT INTO dvv (line_id, day, dvv_percent, first_dvv_percent, error_percent, first_error_percent,
            cc, first_cc, baseline_cc, first_baseline_cc, hours, provisional, reason, series_count)
        SELECT line_id, day, dvv, dvv, error, error, cc, cc, cc, cc, 24, false, reason, members FROM (
            SELECT line_id, day, members, iif(lost, 'low coherence', NULL) AS reason, iif(lost, NULL, error) AS error,
                iif(lost, NULL, CAST(1e5 * (season + fall * share + error * noise) AS INTEGER) / 1e5) AS dvv,
                iif(lost, 0.2, CAST(1e5 * (0.98 - error * (4 + abs(noise) / 3)) AS INTEGER) / 1e5) AS cc
            FROM (SELECT *, incoherent AND back < 60 AS lost,
                    {_NOISE.format("(back + 31 * line_id) * (back + 977)")} AS noise
                FROM days CROSS JOIN felt WHERE back >= silent ORDER BY back DESC LIMIT -1 OFFSET 0))"""
    connection.execute(sa.text(values))
    return ids


def _correlations(connection, settings, volcano, ids, days):
    """Each path is simulated alone: among 29 others, its share of a station's noise would be too faint to map."""
    clearest, stacks, throughout = _most_felt(volcano), defaultdict(list), []
    for path in (path for path in volcano.paths if not {path.a.id, path.b.id} & {SILENT, INCOHERENT}):
        alone = replace(volcano, seed=len(stacks[days[0]]), noise=2.0)
        vars(alone)["paths"] = [path]
        wanted = (Series(path.a.id, path.b.id, path.components, entry.band) for entry in settings.bands)
        rates = {one: Processing(one.band.hz).sampling_rate for one in wanted}
        throughout += rates if path == clearest else ()
        for day in [*days[: 24 if path == clearest else 4], *days[-_DROP_DAYS - 1 :]]:
            drawn = alone.correlations(day, rates, settings.correlation.max_lag_s)
            stacks[day] += [correlations.DayStack(ids[one], 24, 24.0, drawn[one]) for one in drawn]
    for day in sorted(stacks):
        correlations.save_day(connection, day, stacks[day])
    copies = """INSERT INTO daily_correlations (series_id, day, hours, rejected_hours, weight, revision, amplitudes)
        SELECT series_id, days.day, hours, rejected_hours, weight, revision, amplitudes
        FROM days JOIN days AS model ON model.back = :oldest - days.back % 24
            JOIN daily_correlations AS stored ON stored.day = model.day
        WHERE series_id = :key AND days.back > :last AND days.back <= :oldest - 24"""
    for one in throughout:
        connection.execute(sa.text(copies), {"key": ids[one], "oldest": len(days) - 1, "last": _DROP_DAYS})


def _seismicity(connection, settings, volcano, days, random):
    start, quakes = times.hour_start(times.hours_of(days[0]).start), []
    for day in [*random.uniform(0, len(days), 3 * len(days)), *random.uniform(len(days) - _DROP_DAYS, len(days), 150)]:
        centre, spread = ((2.6, 1.6), 0.6) if day > len(days) - _DROP_DAYS else ((0, 0), random.choice([1.5, 9]))
        where, size = place(*random.normal(centre, spread).tolist()), round(random.exponential(0.45), 1)
        depth_km = round(random.uniform(0.5, 3 + spread), 2)
        quakes.append(catalog.Earthquake(start + timedelta(day), *where, depth_km, size, "ML", "simulated"))
    catalog.add(connection, sorted(quakes))
    streams.stream_numbers(connection, recipes_of(settings), [f"{one.id}.HHZ" for one in volcano.stations])
    counts = f"""INSERT INTO event_days (stream, day, hours, events, repeaters, repeaters_then, new_families,
            low_frequency, high_frequency, capped_hours)
        SELECT stream, day, 24, events, 0, 0, 0, events / 3, events / 2, 0 FROM (SELECT stream, day,
            CAST(12 + 3 * {_NOISE.format("back * 31 + stream")} - 150 * fall AS INTEGER) AS events
            FROM days, event_streams)"""
    connection.execute(sa.text(counts))


def _waveforms(database, settings, volcano, days, random):
    hours = times.hours_of(days[-1])[-2:]
    for one in (one for one in volcano.stations if one.id != SILENT):
        for channel in (Channel.parse(f"{one.id}.HH{code}") for code in "ZNE"):
            samples = random.normal(0, 60, len(hours) * 3600 * _RATE_HZ).astype(np.int32)
            records = pack(channel, hours.start * times.HOUR_NS, _RATE_HZ, samples)
            (settings.archive.path / f"{channel}.mseed").write_bytes(b"".join(records))
    FolderIndex(database, index.ARCHIVE, settings.archive.path).refresh()


def _rsam(database, settings, volcano, days, random):
    """The last week is summarized as usual, and the days before it are copies."""
    with database.write() as connection:
        for hour in range(times.hours_of(days[-7]).start, times.hours_of(days[-1]).stop):
            found = {}
            for one in (one for one in volcano.stations if one.id != SILENT):
                sizes = (1e-7 * random.lognormal(0, 0.15, 6)).tolist()
                found[f"{one.id}.HHZ", settings.rsam.daily_band] = np.array(
                    [(size, 1.25 * size, 600, True) for size in sizes], rsam.INTERVAL
                )
            rsam.save_hour(connection, hour, found, {channel: 3.0 for channel, _ in found})
    summarize_days(database, settings.rsam)
    with database.write() as connection:
        for table in (rsam.rsam, rsam.daily):
            names = [column.name for column in table.c if column.name != "day"]
            copies = f"""INSERT INTO {table.name} (day, {", ".join(names)}) SELECT days.day, {", ".join(names)}
                FROM days JOIN days AS model ON model.back = days.back % 7
                    JOIN {table.name} AS stored ON stored.day = model.day
                WHERE days.back >= 7"""
            connection.execute(sa.text(copies))


def _maps(database, settings, days):
    """The last days are mapped as usual. In the first band, the days before get copies of the last quiet one."""
    update_maps(database, settings, most_days=_DROP_DAYS + 1)
    with database.write() as connection:
        for recipe in recipes_of(settings).maps.values():
            progress.clear_days_due(connection, recipe.key, DUE, days)
        key = recipes_of(settings).maps[settings.bands[0].band].key
        quiet = maps.read_map(connection, key, days[-_DROP_DAYS - 1], "dvv")
        for day in days[: -_DROP_DAYS - 1]:
            maps.save_map(connection, key, day, "dvv", quiet._replace(facts=quiet.facts | {"period": [str(day)] * 2}))


def app_of(config):
    settings = load_settings(config)
    return create_app(Service(settings, Database.open(settings.database_url)))


if __name__ == "__main__":
    site, port = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 8000
    uvicorn.run(
        app_of(site / "codawatch.toml" if site.exists() else fill(site)),
        host="127.0.0.1",
        port=port,
        log_level="warning",
    )
