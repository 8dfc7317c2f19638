"""The days of each reference-free line that the inversion has settled, some weeks a row."""

from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from codawatch.store.velocity.tables import settled_days as table

_OF_LINE, _FIRST = table.c.line_id == sa.bindparam("key"), sa.bindparam("first", type_=sa.Date)
_READ = sa.select(table.c.fits).where(_OF_LINE, table.c.day < _FIRST).order_by(table.c.day)
_DROP = table.delete().where(_OF_LINE, table.c.day >= _FIRST)


class Blocks(NamedTuple):
    """Those that replace all from `changed_from` on, each by the last day that it depends on."""

    changed_from: date
    fits: dict[date, bytes]


def read_fits(connection: sa.Connection, line_id: int, changed_from: date) -> bytes:
    """Those that still hold, if the days from `changed_from` on have changed."""
    return b"".join(connection.scalars(_READ, {"key": line_id, "first": changed_from}).all())


def replace_blocks(connection: sa.Connection, line_id: int, blocks: Blocks) -> None:
    connection.execute(_DROP, {"key": line_id, "first": blocks.changed_from})
    if rows := [{"line_id": line_id, "day": day, "fits": fits} for day, fits in blocks.fits.items()]:
        connection.execute(table.insert(), rows)
