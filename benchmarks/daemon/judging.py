"""What rules cost each hour on a large simulated network, before the write lock and under it."""

import tempfile
import time
from dataclasses import replace
from datetime import date, timedelta
from itertools import combinations
from pathlib import Path

import numpy as np
from codawatch.alerts.engine import judge_days, rehearse
from codawatch.alerts.rules.members import Members
from codawatch.alerts.rules.stations import blocks
from codawatch.config import load_settings
from codawatch.config.recipes import NETWORK, network_recipe, recipes_of, velocity_recipe
from codawatch.identity import Series
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.store.alerts.episodes import VOLCANIC, find_episodes
from codawatch.store.database import Database
from codawatch.store.shelf import Shelf
from codawatch.store.velocity import lines
from codawatch.store.velocity.tables import dvv

from benchmarks.measure import table

STATIONS = [f"XX.S{number}.00" for number in range(20)]
# The last day of a block has the longest past to read.
LAST = next(blocks(date(2020, 6, 1), date(2020, 6, 1)))[2]
DAYS = [LAST - timedelta(back) for back in range(364, -1, -1)]
_SETTINGS = '[volcano]\nname = "Benchmark"\n[stations]\n'
_ON_EACH = {"dvv_change": -0.3, "dvv_ramp": -5}


def fill(connection, settings):
    ends = [(a, b, "ZZ") for a, b in combinations(STATIONS, 2)]
    ends += [(one, one, components) for one in STATIONS for components in settings.correlation.single_station]
    rates = {Series(*end, entry.band): 20.0 for end in ends for entry in settings.bands}
    found = [
        (lines.find_or_add(connection, velocity_recipe(settings, one.band), str(one), str(one.band), key), 0.05)
        for one, key in register_series(connection, settings, rates).items()
    ]
    found += [
        (lines.find_or_add(connection, network_recipe(settings, one.band), NETWORK, str(one.band)), 0.005)
        for one in settings.bands
    ]
    random = np.random.default_rng(0)
    for line, error in found:
        fixed = {"line_id": line.id, "error_percent": error, "hours": 24, "provisional": False}
        rows = zip(DAYS, random.normal(0, error, 365).tolist(), random.uniform(0.8, 0.9, 365).tolist(), strict=True)
        connection.execute(dvv.insert(), [fixed | {"day": day, "dvv_percent": v, "cc": cc} for day, v, cc in rows])


def an_hour(database, settings, members):
    start = time.process_time()
    with database.read() as connection:
        rehearsed = rehearse(connection, settings, [LAST], lambda *_: None, members)
    locked = time.process_time()
    with database.write() as connection:
        judge_days(connection, settings, [LAST], True, rehearsed=rehearsed)
        alerts = len(find_episodes(connection, kind=VOLCANIC))
    return [alerts, round(locked - start, 2), round(time.process_time() - locked, 2)]


def main():
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "codawatch.toml").write_text(_SETTINGS)
        settings = load_settings(config)
        with Database.open(settings.database_url) as database:
            with database.write() as connection:
                fill(connection, settings)
            members = Members(Shelf(settings.cache_dir), lambda _: "quiet")
            rows = [[name, *an_hour(database, settings, members)] for name in ("A day's first", "Quiet")]
            with database.write() as connection:
                for day in DAYS[-7:]:
                    connection.execute(
                        dvv.update().where(dvv.c.day >= day).values(dvv_percent=dvv.c.dvv_percent - 0.05)
                    )
                for line in lines.combined_lines(connection, recipes_of(settings)):
                    lines.mark_past_changed(connection, line)
            members = replace(members, past_of=lambda _: "dropped")
            an_hour(database, settings, members)
            rows.append(["A drop", *an_hour(database, settings, members)])
            for metric, below in _ON_EACH.items():
                rule = f'[[alerts]]\nname = "{metric}"\nmetric = "{metric}"\nbelow = {below}\nseries = "each"\n'
                config.write_text(_SETTINGS + rule)
                rows.append(
                    [f"A drop, and only {metric} on each series", *an_hour(database, load_settings(config), members)]
                )
    table("1,350 series, a year stored", ["Hour", "Alerts", "Before the lock, CPU s", "Under it"], rows)


if __name__ == "__main__":
    main()
