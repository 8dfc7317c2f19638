"""The doublets of each reference-free line, one row a day."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.store.columns import on_days
from codawatch.store.packing import pack_rows, unpack_floats
from codawatch.store.velocity.tables import doublets

_OF_LINE = doublets.c.line_id == sa.bindparam("key")
_ROWS = sa.select(*list(doublets.c)[1:]).where(_OF_LINE).order_by(doublets.c.day)
_SOME_ROWS = on_days(_ROWS, doublets.c.day)
_WINDOWS = on_days(sa.select(doublets.c.day, doublets.c.coda, doublets.c.level).where(_OF_LINE), doublets.c.day)
_DAYS = sa.select(doublets.c.day).where(_OF_LINE, doublets.c.day > sa.bindparam("after")).order_by(doublets.c.day)
_DROP = doublets.delete().where(_OF_LINE, doublets.c.day >= sa.bindparam("first"))


class StoredRow(NamedTuple):
    window: NDArray[np.floating]
    change: NDArray[np.floating]
    cc: NDArray[np.floating]
    error_percent: float
    neighbour_cc: float
    level: float = 0.0
    is_weak: bool = False


def days_after(connection: sa.Connection, line_id: int, after: date) -> Sequence[date]:
    return connection.scalars(_DAYS, {"key": line_id, "after": after}).all()


def read_windows(
    connection: sa.Connection, line_id: int, days: Sequence[date]
) -> dict[date, tuple[NDArray[np.floating], float]]:
    """The window and the level of each day."""
    rows = connection.execute(_WINDOWS[connection.dialect.name], {"key": line_id, "days": days}).all()
    windows = unpack_floats([row[1] for row in rows], "<f2")
    return {day: (window, level or 0.0) for (day, _, level), window in zip(rows, windows, strict=True)}


def read_rows(connection: sa.Connection, line_id: int, days: Sequence[date] | None = None) -> dict[date, StoredRow]:
    query = _ROWS if days is None else _SOME_ROWS[connection.dialect.name]
    rows = connection.execute(query, {"key": line_id, "days": days}).all()
    windows = unpack_floats([row[1] for row in rows], "<f2")
    changes, ccs = unpack_floats([row[2] for row in rows], "<f4"), unpack_floats([row[3] for row in rows], "<f2")
    return {
        day: StoredRow(
            window,
            change,
            cc.astype(np.float16),
            np.nan if error is None else error,
            np.nan if neighbour_cc is None else neighbour_cc,
            level or 0.0,
            bool(is_weak),
        )
        for (day, _, _, _, error, neighbour_cc, level, is_weak), window, change, cc in zip(
            rows, windows, changes, ccs, strict=True
        )
    }


def replace_rows(connection: sa.Connection, line_id: int, first: date, rows: Iterable[tuple[date, StoredRow]]) -> None:
    """Replace every row from `first` on."""
    replace_packed(connection, line_id, first, packed(line_id, rows))


def packed(line_id: int, rows: Iterable[tuple[date, StoredRow]]) -> list[dict[str, object]]:
    """As they are stored. For years of rows this is slow, so it is done before the write lock is taken."""
    rows = list(rows)
    windows = pack_rows([row.window for _, row in rows], "<f2")
    changes = pack_rows([row.change for _, row in rows], "<f4", smooth=True)
    ccs = pack_rows([row.cc for _, row in rows], "<f2", smooth=True)
    return [
        {
            "line_id": line_id,
            "day": day,
            "coda": window,
            "change": change,
            "cc": cc,
            "error_percent": None if np.isnan(row.error_percent) else row.error_percent,
            "neighbour_cc": None if np.isnan(row.neighbour_cc) else row.neighbour_cc,
            "level": row.level,
            "is_weak": row.is_weak,
        }
        for (day, row), window, change, cc in zip(rows, windows, changes, ccs, strict=True)
    ]


def replace_packed(connection: sa.Connection, line_id: int, first: date, new: list[dict[str, object]]) -> None:
    connection.execute(_DROP, {"key": line_id, "first": first})
    if new:
        connection.execute(doublets.insert(), new)
