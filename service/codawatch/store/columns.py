"""What tables are built from, and statements that behave alike on PostgreSQL and SQLite."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import pydantic_core
import sqlalchemy as sa

Key = TypeVar("Key")
_KEYS_A_QUERY = 5000


class UtcTime(sa.TypeDecorator[datetime]):
    """SQLite forgets the zone, and PostgreSQL answers in the session's."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class _Ids(sa.TypeDecorator[list[int]]):
    """An array that is sent as text, which is much quicker than letting the driver look at each number."""

    impl = sa.ARRAY(sa.Integer)
    cache_ok = True

    def bind_processor(self, dialect: sa.Dialect) -> Any:
        return lambda ids: "{" + ",".join(map(str, ids)) + "}"


def parts(keys: Iterable[Key]) -> Iterator[list[Key]]:
    """As many as one query may list."""
    listed = list(keys)
    return (listed[start : start + _KEYS_A_QUERY] for start in range(0, len(listed), _KEYS_A_QUERY))


def number(value: float | None, digits: int = 6) -> float | None:
    """A value as it is stored: rounded, and NULL instead of NaN."""
    return None if value is None or not math.isfinite(value) else round(float(value), digits) + 0.0


def upsert(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]], replace: bool = True) -> None:
    """Insert rows. Where the primary key exists, replace the given columns, or else keep the old row."""
    if not rows:
        return
    connection.execute(_upsert(connection.dialect.name, table, tuple(rows[0]) if replace else ()), rows)


def upsert_many(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """`upsert` of rows with different keys. PostgreSQL gets them as one value, since its driver is slow row by row."""
    if rows and connection.dialect.name != "sqlite":
        connection.execute(_upsert(connection.dialect.name, table, tuple(rows[0]), True), _as_json(rows))
    else:
        upsert(connection, table, rows)


def upsert_from(connection: sa.Connection, table: sa.Table, query: sa.Select[*tuple[Any, ...]]) -> None:
    """`upsert` of a query's rows. Without a WHERE, SQLite would take the ON of ON CONFLICT for a join's."""
    names, insert = query.selected_columns.keys(), _insert(connection.dialect.name, table)
    connection.execute(_replacing(insert.from_select(names, query.where(sa.true())), table, names))


def update_many(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Each row names the one that it changes by its `id`."""
    if rows and connection.dialect.name != "sqlite":
        given = _from_json(table, tuple(rows[0]))
        connection.execute(table.update().where(table.c.id == given.pop("id")).values(given), _as_json(rows))
    elif rows:
        keyed = [{"key" if name == "id" else name: value for name, value in row.items()} for row in rows]
        connection.execute(table.update().where(table.c.id == sa.bindparam("key")), keyed)


@cache
def _upsert(dialect: str, table: sa.Table, replaced: tuple[str, ...], from_json: bool = False) -> sa.Executable:
    insert = _insert(dialect, table)
    if from_json:
        insert = insert.from_select(replaced, sa.select(*_from_json(table, replaced).values()))
    return _replacing(insert, table, replaced)


def _insert(dialect: str, table: sa.Table) -> Any:
    return import_module(f"sqlalchemy.dialects.{dialect}").insert(table)


def _replacing(insert: Any, table: sa.Table, replaced: Sequence[str]) -> sa.Executable:
    keys = [column.name for column in table.primary_key]
    changes = {name: insert.excluded[name] for name in replaced if name not in keys}
    statement: sa.Executable = (
        insert.on_conflict_do_update(index_elements=keys, set_=changes)
        if changes
        else insert.on_conflict_do_nothing(index_elements=keys)
    )
    return statement


def _from_json(table: sa.Table, names: Sequence[str]) -> dict[str, sa.ColumnElement[Any]]:
    """The columns of the rows that `_as_json` binds."""
    binary = {name for name in names if isinstance(table.c[name].type, sa.LargeBinary)}
    typed = (sa.column(name, sa.ARRAY(sa.Integer) if name in binary else table.c[name].type) for name in names)
    rows = sa.func.json_to_recordset(sa.cast(sa.bindparam("rows", type_=sa.Text), sa.JSON))
    given, data = (
        rows.table_valued(*typed).render_derived(with_types=True).c,
        sa.bindparam("data", type_=sa.LargeBinary),
    )
    return {one: sa.func.substr(data, given[one][1], given[one][2]) if one in binary else given[one] for one in names}


def _as_json(rows: Sequence[Mapping[str, Any]]) -> dict[str, str | bytes]:
    """Bytes, which must not be null, go beside it, and it has their place and their length."""
    data = bytearray()

    def placed(value: bytes) -> tuple[int, int]:
        data.extend(value)
        return len(data) - len(value) + 1, len(value)

    if binary := [name for name, value in rows[0].items() if isinstance(value, bytes)]:
        rows = [{**row, **{name: placed(row[name]) for name in binary}} for row in rows]
    text = pydantic_core.to_json(
        rows, inf_nan_mode="strings", fallback=lambda scalar: scalar.item()
    ).decode()  # NumPy's
    return {"rows": text, "data": bytes(data)} if binary else {"rows": text}


def among(connection: sa.Connection, column: sa.ColumnElement[int], ids: Collection[int]) -> sa.ColumnElement[bool]:
    """`IN`. PostgreSQL gets one array, since its driver parses a statement of many parameters anew each time."""
    if connection.dialect.name == "sqlite":
        return column.in_(ids)
    return column == sa.any_(sa.literal(list(ids), _Ids))


def on_days(query: sa.Select[*tuple[Any, ...]], day: sa.Column[Any]) -> dict[str, sa.Executable]:
    """By dialect, the query for the list that is bound as `days`. As one array, hundreds cost PostgreSQL little."""
    return {
        "postgresql": query.where(day == sa.any_(sa.bindparam("days", type_=sa.ARRAY(sa.Date)))),
        "sqlite": query.where(day.in_(sa.bindparam("days", expanding=True))),
    }


metadata = sa.MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)


def key(name: str, kind: Any, *more: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, primary_key=True, autoincrement=name == "id")


def column(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=False, **options)


def optional(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=True, **options)
