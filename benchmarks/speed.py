"""`backfill` beside yam and MSNoise, and how it scales. Name `peers`, `days` or `stations` to run only those.

Every figure is of a whole process, from a new database to stored results.
"""

import compileall
import shutil
import sys
import tempfile
from pathlib import Path

import codawatch
from codawatch.config.presets import UBINAS_BANDS

from benchmarks import jobs, msnoise_project, yam_project
from benchmarks.measure import CODAWATCH, cost, table

STATIONS = [f"S{number:02d}" for number in range(7)]
_DECODE = "import obspy, pathlib, sys\nfor p in pathlib.Path(sys.argv[1]).rglob('*.D.*'): obspy.read(str(p), 'MSEED')"


def ours(folder, job, archive, *options, schema_exists=False):
    shutil.rmtree(folder / "job", ignore_errors=True)
    jobs.write_job(folder / "job", job, archive)
    if schema_exists:
        cost(*CODAWATCH, "status", cwd=folder / "job")
    return cost(*CODAWATCH, "backfill", *options, cwd=folder / "job")


def median_of_three(run):
    return sorted((run() for _ in range(3)), key=lambda one: one.cpu_s)[1]


def msnoise(folder, archive, bands, single_station=()):
    names, day = [f"XX.{name}" for name in STATIONS], jobs.FIRST_DAY
    msnoise_project.create_project(folder, archive, names, ["ZZ"], [b["hz"] for b in bands], day, day, single_station)
    return cost(*msnoise_project.compute_cc_command(), cwd=folder)


def peers(folder):
    archive = jobs.write_archive(folder / "sds")
    light, heavy = (median_of_three(lambda job=job: ours(folder, job, archive)) for job in (jobs.LIGHT, jobs.HEAVY))
    prepared = median_of_three(lambda: ours(folder, jobs.LIGHT, archive, schema_exists=True))
    others = [
        ("Light", "Codawatch", light, light),
        ("Light", "Codawatch, tables already made", prepared, light),
        (
            "Light",
            "yam 0.7.3",
            cost(*yam_project.create_project(folder / "yam", archive, STATIONS), cwd=folder / "yam"),
            light,
        ),
        ("Heavy", "Codawatch", heavy, heavy),
        (
            "Heavy",
            "MSNoise 1.6.5, `compute_cc` only",
            msnoise(folder / "ms", archive, UBINAS_BANDS, ("ZE", "ZN", "EN")),
            heavy,
        ),
        (
            "Heavy",
            "Decoding with ObsPy, nothing else",
            median_of_three(lambda: cost(sys.executable, "-c", _DECODE, archive)),
            heavy,
        ),
    ]
    rows = [[day, name, one.cpu_s, one.cpu_s / base.cpu_s, round(one.peak_mib)] for day, name, one, base in others]
    table("One day of simulated noise", ["Day", "Tool", "CPU, s", "Times ours", "Peak, MiB"], rows)


def days(folder):
    one = ours(folder, jobs.HEAVY, jobs.write_archive(folder / "one"))
    archive = jobs.write_archive(folder / "ten", days=10)
    ten, two_workers = (ours(folder, jobs.HEAVY, archive, "--workers", workers) for workers in (1, 2))
    again = cost(*CODAWATCH, "backfill", cwd=folder / "job")
    runs = {"One day": one, "Ten days": ten, "Ten days, two workers": two_workers, "Ten days, a second run": again}
    rows = [[name, run.cpu_s, run.wall_s, run.wall_s / ten.wall_s, round(run.peak_mib)] for name, run in runs.items()]
    table("Heavy days", ["", "CPU, s", "Wall, s", "Of ten days' wall time", "Largest process, MiB"], rows)


def stations(folder):
    rows = []
    for count in (7, 35, 70):
        run = ours(folder, jobs.HEAVY, jobs.write_archive(folder / str(count), stations=count, hours=6))
        rows.append(
            [count, pairs := count * (count - 1) // 2, run.cpu_s, 1000 * run.cpu_s / pairs, round(run.peak_mib)]
        )
    table("Six heavy hours", ["Stations", "Pairs", "CPU, s", "CPU a pair, ms", "Peak, MiB"], rows)


if __name__ == "__main__":
    compileall.compile_dir(Path(codawatch.__file__).parent, quiet=1)  # as the peers are, by their installation
    for part in sys.argv[1:] or ("peers", "days", "stations"):
        with tempfile.TemporaryDirectory() as name:
            {"peers": peers, "days": days, "stations": stations}[part](Path(name))
