"""What ten years of 210 series take, table by table, on PostgreSQL and SQLite.

A backfill computes one simulated day. Its rows are copied to every 40th day of ten years, in the order in which the
daemon writes them, and the tables' sizes are scaled up. Doublets grow with a line's age, so they are measured for each
of those days, in ten simulated years of one series in each band.
"""

import math
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import sqlalchemy as sa
from codawatch.config import load_settings
from codawatch.identity import Series
from codawatch.pipeline.backfill import backfill
from codawatch.science.noise.normalize import Processing
from codawatch.science.velocity.coda import Coda
from codawatch.science.velocity.doublets import DoubletMeter
from codawatch.science.velocity.inversion import FIT
from codawatch.science.velocity.method import Method
from codawatch.science.velocity.settling import BLOCK_DAYS
from codawatch.simulate.scenario import CRATER, place
from codawatch.simulate.volcano import Station
from codawatch.store.database import Database
from codawatch.store.schema import metadata
from codawatch.store.velocity.doublets import StoredRow, replace_rows

from benchmarks.measure import table
from tests.support.postgres import Postgres
from tests.support.sites import HOUR, STATIONS, day, records, toml, volcano, write_archive

DAYS, EVERY = 3653, 40
SAMPLE = range(EVERY // 2, DAYS, EVERY)
# The copies that are stored, and those that ten years leave, where that is not one for every day.
COPIES = {
    "hourly_correlations": (1, 7),
    "spectrograms": (5, 90),
    "recent_dvv": (5, 30),
    "settled_days": (5, DAYS / BLOCK_DAYS),
}
ONCE = ("recipes", "series", "lines")
DEAD_SHARE = 0.01  # at which PostgreSQL vacuums our large tables
T = metadata.tables


def one_day(folder):
    """Seven three-component stations. The evening before gives the day something to be measured against."""
    angles = np.arange(7) * 2 * math.pi / 7
    stations = tuple(
        Station(f"XX.S{n}.00", place(4 * math.cos(a), 4 * math.sin(a)), True) for n, a in enumerate(angles)
    )
    write_archive(folder / "archive", records(volcano([0, -0.1], stations), range(HOUR + 18, HOUR + 48)))
    rows = "".join(f"XX,{one.id.split('.')[1]},{one.position[0]},{one.position[1]},0\n" for one in stations)
    (folder / "stations.csv").write_text("network,station,latitude,longitude,elevation\n" + rows)
    values = {
        "volcano": {"name": "V", "latitude": CRATER[0], "longitude": CRATER[1]},
        "stations": {"metadata": "stations.csv"},
        "archive": {"path": "archive"},
        "correlation": {"single_station": ["ZR", "ZT", "ZE"]},
        "rsam": {"bands_hz": [[0.1, 1], [1, 8]]},
    }
    (folder / "codawatch.toml").write_text("".join(f"{key} = {toml(value)}\n" for key, value in values.items()))
    settings = load_settings(folder / "codawatch.toml")
    with Database.open(settings.database_url) as database:
        backfill(database, settings)
        with database.read() as connection:
            found = {name: [row._asdict() for row in connection.execute(sa.select(T[name]))] for name in T}
            return found, sampled_doublets(connection, settings)


def sampled_doublets(connection, settings):
    """By band and day, the stored row. The connection's changes are undone."""
    truth = 0.2 * np.sin(np.arange(DAYS) / 58.13)
    site, found = volcano(truth, STATIONS[:2], noise=2.0), {}
    rates = {Series("XX.A.", "XX.B.", "ZZ", one.band): Processing(one.hz).sampling_rate for one in settings.bands}
    drawn = [site.correlations(day(number), rates, 120) for number in range(DAYS)]
    connection.exec_driver_sql("BEGIN")
    for entry, (series, rate) in zip(settings.bands, rates.items(), strict=True):
        rows = np.array([one[series] for one in drawn], np.float32)
        meter = DoubletMeter(Coda(rows.shape[1], rate, entry.hz, entry.coda_s), Method("stretching"), 0.3)
        windows = meter.windows(rows)
        for n in SAMPLE:
            (row,) = meter.rows(rows.__getitem__, n + 1, list(windows[:n]), truth[:n])
            replace_rows(connection, 1, day(0), [(day(0), StoredRow(**vars(row)))])
            found[str(entry.band), n] = (
                connection.execute(sa.select(T["doublets"]).filter_by(line_id=1)).one()._asdict()
            )
    connection.rollback()
    return found


def copied(name, found, doublets, number):
    """The second day's rows of a table, moved to a later day."""
    rows, bands = found[name], {line["id"]: line["band"] for line in found["lines"]}
    if name == "waveform_days":  # a file for each channel and day, as in SDS
        spans = {}
        for span in (span for row in rows if row["day"] == day(1) for span in row["spans"]):
            spans.setdefault(span[0], []).append(span)
        path = f"2020/XX/S0/BHZ.D/{{}}.D.2020.{number}"
        return [{"origin": "archive", "path": path.format(k), "day": day(number), "spans": v} for k, v in spans.items()]
    if name == "waveform_files":
        return [rows[0] | {"path": one["path"]} for one in copied("waveform_days", found, doublets, number)]
    if name == "settled_days":  # two days settle nothing, so these are random bytes of the right length
        fits = np.random.default_rng(0).bytes(BLOCK_DAYS * FIT.itemsize)
        return [{"line_id": key, "day": day(number), "fits": fits} for key in bands]
    if name == "recent_dvv":  # the daemon adds a row each hour
        return [row | {"hour": HOUR + 24 * number + hour} for hour in range(24) for row in rows]
    if "hour" in T[name].c:
        return [row | {"hour": row["hour"] + 24 * (number - 1)} for row in rows if row["hour"] >= HOUR + 24]
    rows = [row | {"day": row["day"] + timedelta(number - 1)} for row in rows if row.get("day") == day(1)]
    if name == "doublets":
        return [doublets[bands[row["line_id"]], number] | {k: row[k] for k in ("line_id", "day")} for row in rows]
    return rows


def table_bytes(connection):
    """With their indexes."""
    query = {
        "sqlite": "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) GROUP BY tbl_name",
        "postgresql": "SELECT relname, pg_total_relation_size(oid) FROM pg_class WHERE relkind = 'r'",
    }[connection.dialect.name]
    return {name: size for name, size in connection.exec_driver_sql(query) if name in T}


def measured(url, found, doublets):
    """Bytes by table, for ten years."""
    copies = {name: (len(SAMPLE), DAYS) for name in T if found[name] and name not in ONCE} | COPIES
    with Database.open(url) as database:
        with database.write() as connection:
            for name in ONCE:
                connection.execute(T[name].insert(), found[name])
            before = table_bytes(connection)
        for position, number in enumerate(SAMPLE):
            with database.write() as connection:
                for name in (name for name in copies if position < copies[name][0]):
                    if rows := copied(name, found, doublets, number):
                        connection.execute(T[name].insert(), rows)
        with database.read() as connection:
            after = table_bytes(connection)
    scales = {name: whole / stored for name, (stored, whole) in copies.items()}
    return {name: before[name] + (after[name] - before[name]) * scales.get(name, 0) for name in after}


def report(found, doublets):
    with Postgres() as server, tempfile.TemporaryDirectory() as folder:
        sizes = [measured(url, found, doublets) for url in (server.new_database(), f"sqlite:///{folder}/a.sqlite")]
    large = [name for name in sorted(sizes[0], key=sizes[0].get, reverse=True) if sizes[0][name] > 4e7]
    rows = [[f"`{name}`", *(one[name] for one in sizes)] for name in large]
    rows.append(["Others", *(sum(size for name, size in one.items() if name not in large) for one in sizes)])
    rows.append(["Dead rows, at most", DEAD_SHARE * sum(sizes[0].values()), 0])
    rows.append(["All", *(sum(row[column] for row in rows) for column in (1, 2))])
    title = f"Ten simulated years of {len(found['series'])} series, in GB, scaled from {len(SAMPLE)} days"
    table(title, ["Table", "PostgreSQL", "SQLite"], ([name, *(f"{n / 1e9:.2f}" for n in of)] for name, *of in rows))


def main():
    with tempfile.TemporaryDirectory() as folder:
        report(*one_day(Path(folder)))


if __name__ == "__main__":
    main()
