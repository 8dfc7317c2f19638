"""The seasonal curve of each line."""

from collections.abc import Mapping, Sequence

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.store.columns import upsert
from codawatch.store.velocity.tables import seasons

Stored = tuple[NDArray[np.floating], float, float]  # the cycle, the level and the half-width of the quiet range


def save_season(connection: sa.Connection, line_id: int, season: Stored | None) -> None:
    save_seasons(connection, {line_id: season})


def save_seasons(connection: sa.Connection, by_line: Mapping[int, Stored | None]) -> None:
    connection.execute(seasons.delete().where(seasons.c.line_id.in_(by_line)))
    rows = [
        {"line_id": line_id, "cycle": season[0].astype("<f4").tobytes(), "level": season[1], "half_width": season[2]}
        for line_id, season in by_line.items()
        if season is not None
    ]
    upsert(connection, seasons, rows)


def read_seasons(connection: sa.Connection, line_ids: Sequence[int]) -> dict[int, Stored]:
    rows = connection.execute(sa.select(seasons).where(seasons.c.line_id.in_(line_ids)))
    return {row.line_id: (np.frombuffer(row.cycle, "<f4"), row.level, row.half_width) for row in rows}
