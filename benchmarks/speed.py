"""`backfill` beside yam and MSNoise, and how it scales. Name `peers`, `piton`, `days` or `stations` to run only those.

Every figure is of a whole process, from a new database to stored results, with the settings that `init` writes.
"""

import compileall
import os
import shutil
import sqlite3
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import codawatch
from codawatch.config.presets import UBINAS_BANDS

from benchmarks import jobs, msnoise_project, yam_project
from benchmarks.measure import CODAWATCH, RECORDINGS, cost, table

DAYS = 4
STATIONS = [f"S{number:02d}" for number in range(7)]
AS_MSNOISE = ("ZE", "ZN", "EN")  # it has no ZR or ZT of one station
SEISMIC = ("rsam", "events")
_MADE = ("series", "maps WHERE reason IS NULL", "network_events", "locations")
_HEADER = ["Job", "Series", "Maps", "Earthquakes", "Located", "CPU a day, s", "Times as fast", "Peak, MiB"]


def ours(folder, archive, *options, **job):
    shutil.rmtree(folder / "job", ignore_errors=True)
    return cost(*CODAWATCH, "backfill", *options, cwd=jobs.write_job(folder / "job", archive, **job))


def made(folder):
    """What the last job stored, since one that makes nothing is fast."""
    with closing(sqlite3.connect(next((folder / "job/data").glob("*.sqlite")))) as connection:
        return [connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0] for rows in _MADE]


def msnoise(folder, archive, stations, first, days, single_station=()):
    bands, last = [band["hz"] for band in UBINAS_BANDS], first + timedelta(days - 1)
    msnoise_project.create_project(folder / "ms", archive, stations, ["ZZ"], bands, first, last, single_station)
    return cost(*msnoise_project.compute_cc_command(), cwd=folder / "ms")


def our_runs(folder, archive, our_jobs):
    return [(name, ours(folder, archive, **job), made(folder)) for name, job in our_jobs.items()]


def beside(title, peer_name, peer, days, runs):
    rows = [[peer_name, *[""] * len(_MADE), peer.cpu_s / days, 1, round(peer.peak_mib)]]
    rows += [
        [name, *counts, run.cpu_s / days, peer.cpu_s / run.cpu_s, round(run.peak_mib)] for name, run, counts in runs
    ]
    table(title, _HEADER, rows)


def light(folder, archive):
    """These jobs are short, so the two take turns three times, and the middle run of each counts."""
    verticals = shutil.copytree(archive, folder / "z", ignore=shutil.ignore_patterns("HH[NE].D"), copy_function=os.link)
    theirs, own = [], []
    for home in (folder / f"yam{turn}" for turn in range(3)):
        theirs.append(cost(*yam_project.create_project(home, verticals, STATIONS, DAYS), cwd=home))
        own.append(ours(folder, verticals, correlation=jobs.ONE_BAND))
    yam, run = (sorted(runs, key=lambda run: run.cpu_s)[1] for runs in (theirs, own))
    beside("Four light days", "yam 0.7.3, `correlate` only", yam, DAYS, [("With dv/v and maps", run, made(folder))])


def peers(folder):
    """MSNoise takes as long as all the heavy jobs together, so it runs meanwhile on a second core."""
    archive, names = jobs.write_archive(folder / "sds", days=DAYS), [f"XX.{name}" for name in STATIONS]
    light(folder, archive)
    heavy = {
        "The same series, with dv/v and maps": {"correlation": f"single_station = {list(AS_MSNOISE)}"},
        "`init`'s series, with dv/v and maps": {},
        "And `[rsam]` and `[events]`": {"tables": SEISMIC},
        "And `[locations]`: all that `init` writes": {"tables": jobs.OPTIONAL},
    }
    with ThreadPoolExecutor(1) as meanwhile:
        peer = meanwhile.submit(msnoise, folder, archive, names, jobs.FIRST_DAY, DAYS, AS_MSNOISE)
        runs = our_runs(folder, archive, heavy)
    beside("Four heavy days", "MSNoise 1.6.5, `compute_cc` only", peer.result(), DAYS, runs)


def piton(folder):
    if not (home := RECORDINGS / "piton-2010").is_dir():
        print(f"\nNo real day: {home} is missing")
        return
    site = {"metadata": home / "meta/YA.dataless", "crater": (-21.244, 55.714)}
    real = {"With dv/v and maps": site, "All that `init` writes": site | {"tables": jobs.OPTIONAL}}
    peer = msnoise(folder, home / "sds", ["YA.UV05", "YA.UV06", "YA.UV10"], date(2010, 9, 1), 1)
    beside("The real day at Piton de la Fournaise", "MSNoise 1.6.5", peer, 1, our_runs(folder, home / "sds", real))


def days(folder):
    archive = jobs.write_archive(folder / "sds", days=DAYS)
    one = ours(folder, archive, "--to", jobs.FIRST_DAY, tables=SEISMIC)
    four, two_workers = (ours(folder, archive, "--workers", workers, tables=SEISMIC) for workers in (1, 2))
    again = cost(*CODAWATCH, "backfill", cwd=folder / "job")
    runs = {"One day": one, "Four days": four, "Four days, two workers": two_workers, "Four days, a second run": again}
    rows = [[name, run.cpu_s, run.wall_s, round(run.peak_mib)] for name, run in runs.items()]
    table("Heavy days with `[rsam]` and `[events]`", ["", "CPU, s", "Wall, s", "Largest process, MiB"], rows)


def stations(folder):
    rows = []
    for count in (7, 35, 70):
        run = ours(folder, jobs.write_archive(folder / str(count), stations=count, hours=6))
        rows.append(
            [count, pairs := count * (count - 1) // 2, run.cpu_s, 1000 * run.cpu_s / pairs, round(run.peak_mib)]
        )
    table("Six heavy hours", ["Stations", "Pairs", "CPU, s", "CPU a pair, ms", "Peak, MiB"], rows)


if __name__ == "__main__":
    compileall.compile_dir(Path(codawatch.__file__).parent, quiet=1)  # as the peers are, by their installation
    for part in sys.argv[1:] or ("peers", "piton", "days", "stations"):
        with tempfile.TemporaryDirectory() as name:
            {"peers": peers, "piton": piton, "days": days, "stations": stations}[part](Path(name))
