"""The rows that belong to an owner or a recipe: how large they are, and removing some."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from codawatch.store.pruning.owners import LINES, SERIES, STREAMS
from codawatch.store.schema import metadata

_TABLES = metadata.tables
# The column that names an owner, and a table that has it without being owned.
_OWNED_BY = {SERIES: ("series_id", "lines"), LINES: ("line_id", ""), STREAMS: ("stream", "event_streams")}
HOURS = ("fetched_days", "hours", "hourly_correlations", "station_clocks", "due_days")
NETWORK_EVENTS = ("day_summaries", "network_events", "network_due")
MAPS = ("maps", "due_days")

_ROW_BYTES = 50  # its header and its entry in an index
_MOST_ROWS = 4000
_MOST_BYTES = 8 * 2**20


@dataclass(frozen=True)
class Rows:
    table: sa.Table
    which: sa.ColumnElement[bool]
    count: int
    size: int  # in bytes, about
    owner: int | None = None

    @property
    def at_once(self) -> int:
        return max(min(_MOST_BYTES * self.count // max(self.size, 1), _MOST_ROWS), 1) if self.count else 100


def of_owner(connection: sa.Connection, kind: str, number: int) -> list[Rows]:
    """In every table that has the owner's column, in the order of removal."""
    column, spared = _OWNED_BY[kind]
    tables = [table for name, table in _TABLES.items() if column in table.c and name != spared]
    found = [_measured(connection, table, table.c[column] == number) for table in tables]
    if kind == STREAMS:
        cores, families = _TABLES["family_cores"], _TABLES["families"]
        its = sa.select(families.c.family).filter_by(stream=number)
        found.insert(0, _measured(connection, cores, cores.c.family.in_(its)))
    elif kind == LINES:
        found.append(Rows(_TABLES["lines"], _TABLES["lines"].c.id == number, 1, 200))
    return [replace(rows, owner=number) for rows in found]


def of_recipe(connection: sa.Connection, tables: Iterable[str], key: str) -> list[Rows]:
    return [_measured(connection, _TABLES[name], _TABLES[name].c.recipe == key) for name in tables]


def recipes_of_hours(connection: sa.Connection) -> set[str]:
    queries = (sa.select(_TABLES[name].c.recipe).distinct() for name in HOURS if name != "due_days")
    return {key for query in queries for key in connection.scalars(query)}


def exist(connection: sa.Connection, rows: Rows) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(rows.which))))


def remove_some(connection: sa.Connection, rows: Rows) -> bool:
    """As many as take some hundredths of a second. Returns whether any may be left."""
    is_sqlite = connection.dialect.name == "sqlite"
    if not is_sqlite:  # for the sake of the limit it would scan, past all the rows of other owners each time
        connection.exec_driver_sql("SET LOCAL enable_seqscan = off")
    place: sa.ColumnClause[Any] = sa.literal_column("rowid" if is_sqlite else "ctid")
    some = sa.select(place).select_from(rows.table).where(rows.which).limit(rows.at_once).correlate(None)
    chosen = place.in_(some) if is_sqlite else place == sa.any_(sa.func.array(some.scalar_subquery()))
    return connection.execute(rows.table.delete().where(chosen)).rowcount == rows.at_once


def _measured(connection: sa.Connection, table: sa.Table, which: sa.ColumnElement[bool]) -> Rows:
    long = [sa.cast(c, sa.Text) if isinstance(c.type, sa.JSON) else c for c in table.c if _is_long(c)]
    sums = (sa.func.coalesce(sa.func.sum(sa.func.length(column)), 0) for column in long)
    count, *lengths = connection.execute(sa.select(sa.func.count(), *sums).select_from(table).where(which)).one()
    return Rows(table, which, count, int(sum(lengths)) + count * (_ROW_BYTES + 6 * len(table.c)))


def _is_long(column: sa.Column[Any]) -> bool:
    return isinstance(column.type, sa.JSON | sa.LargeBinary)
