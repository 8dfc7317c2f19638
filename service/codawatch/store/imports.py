"""Transactions that change the catalogue or the observations. They can be long, so they put off the write lock.

They take turns under a lock of their own, which alerts never wait for. On PostgreSQL they then write their rows
without the write lock. SQLite has one writer, so there the rows are staged in memory and copied under it.
"""

import fcntl
import os
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from codawatch.errors import LockedError, StoreError
from codawatch.store import write_lock
from codawatch.store.columns import upsert_from, upsert_many
from codawatch.store.database import BUSY_S, Database

_LOCK = 0x636F6463
_ROWS_A_STATEMENT = 10_000
_CACHE_KIB = 128 << 10  # for the indexes, which a catalogue's ids enter in no order


@contextmanager
def importing(database: Database, wait_s: float = BUSY_S) -> Iterator[sa.Connection]:
    """Call `begin_writing` before the first change, and `hold_lock` before one to a table that others write."""
    with ExitStack() as after_commit, database.explained(), database.engine.begin() as connection:
        file = None
        if connection.dialect.name == "sqlite":
            after_commit.callback(os.close, file := _lock_file(database))
            connection.detach()  # it is closed at the end, and the staged rows and the cache go with it
            connection.exec_driver_sql("PRAGMA temp_store = MEMORY")
            connection.exec_driver_sql(f"PRAGMA cache_size = -{_CACHE_KIB}")
        deadline_s = time.monotonic() + wait_s
        while not _try_lock(connection, file):
            if time.monotonic() > deadline_s:
                raise LockedError(
                    f"the database {database.name} is locked by another import or a restore; try again later"
                )
            time.sleep(0.05)
        yield connection


def begin_writing(connection: sa.Connection) -> None:
    if connection.dialect.name == "sqlite":
        hold_lock(connection)


def hold_lock(connection: sa.Connection) -> None:
    """The write lock, which the transaction may have already."""
    if connection.dialect.name != "sqlite" or not _is_writing(connection):
        write_lock.take(connection, BUSY_S, BUSY_S)


def staged(connection: sa.Connection, table: sa.Table, rows: Sequence[Any]) -> Callable[..., None]:
    """Returns what upserts these named tuples, whose keys differ. Its keywords give the columns that they lack."""

    def parts(**same: Any) -> Iterator[list[dict[str, Any]]]:
        for start in range(0, len(rows), _ROWS_A_STATEMENT):
            yield [row._asdict() | same for row in rows[start : start + _ROWS_A_STATEMENT]]

    def send(**same: Any) -> None:
        for part in parts(**same):
            upsert_many(connection, table, part)

    def copy(**same: Any) -> None:
        upsert_from(connection, table, sa.select(stage, *(sa.literal(one).label(name) for name, one in same.items())))

    if not rows or connection.dialect.name != "sqlite" or _is_writing(connection):
        return send
    columns = (sa.Column(name, table.c[name].type) for name in rows[0]._fields)
    stage = sa.Table(f"staged_{secrets.token_hex(8)}", sa.MetaData(), *columns, prefixes=["TEMPORARY"])
    connection.exec_driver_sql("BEGIN")
    stage.create(connection)
    for part in parts():
        connection.execute(stage.insert(), part)
    connection.exec_driver_sql("COMMIT")
    return copy


def _is_writing(connection: sa.Connection) -> bool:
    """Only the write lock leaves an SQLite connection in a transaction."""
    driver: Any = connection.connection.dbapi_connection
    return bool(driver.in_transaction)


def _lock_file(database: Database) -> int:
    path = f"{Path(database.name).resolve()}.import.lock"
    try:
        return os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
    except OSError as error:
        raise StoreError(f"cannot open {path}: {error.strerror}") from None


def _try_lock(connection: sa.Connection, file: int | None) -> bool:
    if file is None:
        return bool(connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_LOCK))))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
