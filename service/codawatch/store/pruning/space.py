"""Gaining space from what is kept: packing plain correlations, and handing free pages back to the file system."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import sqlalchemy as sa

from codawatch.store.correlation.compression import compress, decompress
from codawatch.store.correlation.correlations import band_hz
from codawatch.store.correlation.tables import daily_correlations as daily
from codawatch.store.correlation.tables import series
from codawatch.store.database import Database
from codawatch.store.packing import SIGNATURE
from codawatch.store.schema import metadata

_IS_PLAIN = sa.func.substr(daily.c.amplitudes, 1, len(SIGNATURE), type_=sa.LargeBinary) != SIGNATURE


def plain_days(connection: sa.Connection, series_id: int) -> dict[date, int]:
    """The days that are stored as float32, with their bytes."""
    query = sa.select(daily.c.day, sa.func.length(daily.c.amplitudes)).where(daily.c.series_id == series_id, _IS_PLAIN)
    return {row[0]: row[1] for row in connection.execute(query.order_by(daily.c.day))}


def repack(connection: sa.Connection, series_id: int, days: Sequence[date]) -> int:
    """Returns the bytes saved. The revision stays, since dv/v would not change enough to be measured again."""
    name, rate = connection.execute(sa.select(*series.c["name", "sampling_rate"]).filter_by(id=series_id)).one()
    query = sa.select(*daily.c["day", "amplitudes"]).where(daily.c.series_id == series_id, daily.c.day.in_(days))
    plain = {day: value for day, value in connection.execute(query) if not value.startswith(SIGNATURE)}
    packed = {day: compress(decompress(value), band_hz(name), rate) for day, value in plain.items()}
    if rows := [{"on": day, "amplitudes": value} for day, value in packed.items() if len(value) < len(plain[day])]:
        connection.execute(
            daily.update().where(daily.c.series_id == series_id, daily.c.day == sa.bindparam("on")), rows
        )
    return sum(max(len(plain[day]) - len(value), 0) for day, value in packed.items())


def database_bytes(database: Database) -> int:
    with database.read() as connection:
        if connection.dialect.name == "sqlite":
            return sum(path.stat().st_size for end in ("", "-wal") if (path := Path(database.name + end)).exists())
        return int(connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one())


def shrink(database: Database) -> None:
    """Write the tables anew, which keeps all other writers out and needs room for the copy."""
    with database.read() as plain:
        connection = plain.execution_options(isolation_level="AUTOCOMMIT")
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("VACUUM")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        else:
            connection.exec_driver_sql(f"VACUUM (FULL, ANALYZE) {', '.join(metadata.tables)}")
