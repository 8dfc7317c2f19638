"""A whole database as one file that either SQLite or PostgreSQL can take back.

The file is a signature line, a JSON header, the tables, and the SHA-256 of all that. A table is a JSON line of its
name and columns, a JSON line for each row, and `null`. A binary value stands in its row as a length, and its bytes
follow the line. Nothing is compressed, because the bulk is packed already.
"""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import IO, Any

import sqlalchemy as sa

from codawatch import times
from codawatch.errors import ConflictError, InputError, NoDataError, StoreError
from codawatch.store.columns import UtcTime
from codawatch.store.database import Database
from codawatch.store.imports import importing
from codawatch.store.migrate import HEAD, is_current, migrate, revision

_SIGNATURE = b"codawatch backup\n"
_FORMAT = 1
_DIGEST_BYTES = 32
_BATCH_ROWS = 1000
_BATCH_BYTES = 4 * 2**20
_BINARY_ROWS = 8  # one row of hourly correlations can hold megabytes


@dataclass(frozen=True)
class Summary:
    revision: str
    made_at: str
    rows: int


def back_up(database: Database, path: Path) -> Summary:
    """Write the database as it is at one instant. It is not migrated, and its writers are not held up."""
    if path.exists() and not _is_backup(path):
        raise ConflictError(f"{path} exists and is not a Codawatch backup; choose another name")
    nothing = NoDataError(f"the database {database.name} holds nothing to back up; check data_dir and database.url")
    if database.engine.dialect.name == "sqlite" and not Path(database.name).exists():
        raise nothing
    with _snapshot(database) as connection:
        is_current(connection)  # refuses a schema that this release does not know
        if (found := revision(connection)) is None:
            raise nothing
        made_at, digest = times.iso(times.now()), hashlib.sha256()
        with _replacing(path) as file:

            def write(data: bytes) -> None:
                digest.update(data)
                file.write(data)

            write(_SIGNATURE + _line({"format": _FORMAT, "schema": found, "made_at": made_at}))
            rows = sum(_dump(connection, table, write) for table in _tables(connection, found))
            file.write(digest.digest())
    return Summary(found, made_at, rows)


def restore(database: Database, path: Path) -> Summary:
    """Fill an empty database and bring it up to date, in one transaction."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    with path.open("rb") as file:
        header = _verified_header(file, path)
        # An import that began meanwhile would find nothing stored, and then repeat or overwrite the restored rows.
        with importing(database), database.write() as connection:
            _prepare(connection, database.name, header["schema"])
            tables = {table.name: table for table in _tables(connection, header["schema"])}
            rows = 0
            for _ in tables:
                heading = json.loads(file.readline())
                rows += _load(connection, tables[heading["table"]], heading["columns"], file)
            if connection.dialect.name == "postgresql":
                for table in tables.values():
                    _resume_numbering(connection, table)
            migrate(connection)
    return Summary(header["schema"], header["made_at"], rows)


# --- The file


def _is_backup(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def _line(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=lambda day: day.isoformat()).encode() + b"\n"


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """The name shows the old file or the whole new one, even after a power cut."""
    try:
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.", suffix=".partial")
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror}") from error


def _verified_header(file: IO[bytes], path: Path) -> dict[str, Any]:
    """Read the whole file once before any of it is believed, and stop at the first table."""
    if file.read(len(_SIGNATURE)) != _SIGNATURE:
        raise InputError(f"{path} is not a Codawatch backup; if it is compressed, unpack it first")
    digest, left = hashlib.sha256(_SIGNATURE), os.fstat(file.fileno()).st_size - len(_SIGNATURE) - _DIGEST_BYTES
    while left > 0 and (data := file.read(min(left, _BATCH_BYTES))):
        digest.update(data)
        left -= len(data)
    if file.read(_DIGEST_BYTES) != digest.digest():
        raise InputError(f"{path} is damaged or cut short: its checksum is wrong. Nothing was changed")
    file.seek(len(_SIGNATURE))
    header: dict[str, Any] = json.loads(file.readline())
    if header["format"] != _FORMAT or header["schema"] > HEAD:
        raise InputError(
            f"{path} is from a newer release of Codawatch (schema {header['schema']}); "
            f"this release knows schemas up to {HEAD}. Nothing was changed; upgrade Codawatch"
        )
    return header


# --- The database


@contextmanager
def _snapshot(database: Database) -> Iterator[sa.Connection]:
    with database.read() as connection:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield connection


def _names(schema: str) -> tuple[list[str], list[str]]:
    """The tables and views of a revision. Its migrations tell ours from those that an administrator has added."""
    engine = sa.create_engine("sqlite://")
    try:
        with engine.begin() as scratch:
            migrate(scratch, schema)
            inspector = sa.inspect(scratch)
            tables = [name for name in inspector.get_table_names() if name != "alembic_version"]
            return tables, inspector.get_view_names()
    finally:
        engine.dispose()


def _tables(connection: sa.Connection, schema: str) -> list[sa.Table]:
    """Each table comes after those it refers to."""
    reflected = sa.MetaData()
    try:
        reflected.reflect(connection, only=_names(schema)[0])
    except sa.exc.InvalidRequestError as error:
        raise StoreError(f"the database lacks a table of schema {schema}: {error}") from error
    return reflected.sorted_tables


def _prepare(connection: sa.Connection, name: str, schema: str) -> None:
    """Leave empty tables of `schema`. Any command, even `check`, may already have made those of another."""
    is_current(connection)
    found = revision(connection)
    tables = _tables(connection, found) if found else []
    if found:
        used = [t.name for t in tables if connection.scalar(sa.select(sa.literal(1)).select_from(t).limit(1))]
    else:
        used = sa.inspect(connection).get_table_names()
    if used:
        raise ConflictError(
            f"the database {name} is not empty (see its table {used[0]}). Nothing was changed; "
            "restore into a new database, or move the SQLite files away"
        )
    if found and found > schema:
        cascade = " CASCADE" if connection.dialect.name == "postgresql" else ""
        for view in _names(found)[1]:
            quoted = connection.dialect.identifier_preparer.quote(view)
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {quoted}{cascade}")
        for table in reversed(tables):
            table.drop(connection)
        connection.exec_driver_sql("DROP TABLE alembic_version")
    migrate(connection, schema)


def _portable(table: sa.Table) -> sa.TableClause:
    """Times are in UTC. JSON travels as its text, which keeps SQL's NULL apart from JSON's."""

    def kind(column: sa.Column[Any]) -> Any:
        if isinstance(column.type, sa.DateTime):
            return UtcTime()
        return None if isinstance(column.type, sa.JSON) else column.type

    return sa.table(table.name, *(sa.column(column.name, kind(column)) for column in table.c))


def _dump(connection: sa.Connection, table: sa.Table, write: Callable[[bytes], None]) -> int:
    write(_line({"table": table.name, "columns": table.c.keys()}))
    columns = [sa.cast(c, sa.Text) if isinstance(table.c[c.name].type, sa.JSON) else c for c in _portable(table).c]
    binary = any(isinstance(column.type, sa.LargeBinary) for column in table.c)
    query = sa.select(*columns).execution_options(yield_per=_BINARY_ROWS if binary else _BATCH_ROWS)
    count = 0
    with connection.execute(query) as rows:
        for row in rows:
            write(_line([len(value) if isinstance(value, bytes) else value for value in row]))
            for value in row:
                if isinstance(value, bytes):
                    write(value)
            count += 1
    write(_line(None))
    return count


def _reader(kind: object, file: IO[bytes]) -> Callable[[Any], object]:
    if isinstance(kind, sa.LargeBinary):
        return file.read
    if isinstance(kind, sa.DateTime):
        return datetime.fromisoformat
    return date.fromisoformat if isinstance(kind, sa.Date) else lambda value: value


def _load(connection: sa.Connection, table: sa.Table, names: list[str], file: IO[bytes]) -> int:
    if unknown := [name for name in names if name not in table.c]:
        raise InputError(f"the backup has a column {table.name}.{unknown[0]} that is not ours. Nothing was changed")
    readers = [_reader(table.c[name].type, file) for name in names]
    insert, count, start = sa.insert(_portable(table)), 0, file.tell()
    batch: list[dict[str, object]] = []
    while (row := json.loads(file.readline())) is not None:
        cells = zip(names, readers, row, strict=True)
        batch.append({name: None if value is None else read(value) for name, read, value in cells})
        count += 1
        if len(batch) == _BATCH_ROWS or file.tell() - start >= _BATCH_BYTES:
            connection.execute(insert, batch)
            batch, start = [], file.tell()
    if batch:
        connection.execute(insert, batch)
    return count


def _resume_numbering(connection: sa.Connection, table: sa.Table) -> None:
    """PostgreSQL's sequences do not notice rows that bring their own id."""
    if (column := table.autoincrement_column) is not None:
        sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
        connection.execute(sa.select(sa.func.setval(sequence, sa.func.max(column))))
