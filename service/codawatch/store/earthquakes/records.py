"""Events and their waveforms."""

import zlib
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.store.columns import number, upsert
from codawatch.store.earthquakes.tables import event_waveforms, events

AnyRow = sa.Row[*tuple[Any, ...]]
Query = sa.Select[*tuple[Any, ...]]

# In place of a checksum: the live search found it, and the hourly job will replace it.
_PROVISIONAL = -1
IS_FINAL = events.c.checksum != _PROVISIONAL
WITH_WAVEFORMS = events.join(
    event_waveforms, (event_waveforms.c.stream == events.c.stream) & (event_waveforms.c.time_ns == events.c.time_ns)
)

# Building a statement costs more than running it, and this one runs twice for every channel and hour.
_STORED_BETWEEN = sa.select(
    events.c.time_ns, events.c.checksum, sa.func.coalesce(events.c.family, events.c.former_family).label("family")
).where(
    events.c.stream == sa.bindparam("key"),
    IS_FINAL,
    events.c.time_ns.between(sa.bindparam("first"), sa.bindparam("last")),
)


def waveform(samples: bytes) -> NDArray[np.float16]:
    return np.frombuffer(samples, "<f2")


def checksum(record: np.void) -> int:
    return zlib.crc32(record.tobytes())


def stored_between(connection: sa.Connection, stream: int, start_ns: int, stop_ns: int) -> Sequence[AnyRow]:
    """The time and checksum of each final event, and the family that it has or last had."""
    return connection.execute(_STORED_BETWEEN, {"key": stream, "first": start_ns, "last": stop_ns - 1}).all()


def add_events(connection: sa.Connection, stream: int, new: Sequence[tuple[np.void, int | None]]) -> None:
    """Each is a detector's record, with the family of the event that it replaces.

    One whose window a gap cuts short can join no family. It counts as grouped, and its waveform is not kept.
    """
    rows = [
        _row(stream, record) | {"checksum": checksum(record), "grouped": not record["has_window"], "former_family": was}
        for record, was in new
    ]
    whole = (record for record, _ in new if record["has_window"])
    samples = [{"stream": stream, "time_ns": int(r["time_ns"]), "samples": r["waveform"].tobytes()} for r in whole]
    for table, values in ((events, rows), (event_waveforms, samples)):
        if values:
            connection.execute(table.insert(), values)


def add_provisional(connection: sa.Connection, stream: int, new: Iterable[np.void]) -> None:
    rows = [_row(stream, record) | {"checksum": _PROVISIONAL, "grouped": True} for record in new]
    upsert(connection, events, rows, replace=False)


def remove_provisional(connection: sa.Connection, stream: int, spans: Sequence[tuple[int, int]]) -> list[int]:
    """Each span excludes its end. Returns their times."""
    if not spans:
        return []
    within = events.c.time_ns.between(min(span[0] for span in spans), max(span[1] for span in spans))
    stored_ns = connection.scalars(sa.select(events.c.time_ns).where(events.c.stream == stream, within, ~IS_FINAL))
    times_ns = [time_ns for time_ns in stored_ns if any(start <= time_ns < stop for start, stop in spans)]
    remove_events(connection, stream, times_ns)
    return times_ns


def remove_events(connection: sa.Connection, stream: int, times_ns: Collection[int]) -> None:
    for table in (events, event_waveforms) if times_ns else ():
        delete = table.delete().where(table.c.stream == stream, table.c.time_ns == sa.bindparam("at"))
        connection.execute(delete, [{"at": time_ns} for time_ns in times_ns])


def update_events(connection: sa.Connection, stream: int, changes: dict[int, dict[str, Any]]) -> None:
    """`changes` is by time, and each names the same columns."""
    if changes:
        update = events.update().where(events.c.stream == stream, events.c.time_ns == sa.bindparam("at"))
        connection.execute(update, [values | {"at": time_ns} for time_ns, values in changes.items()])


def expire_orphans(connection: sa.Connection, stream: int, start_ns: int, stop_ns: int) -> None:
    """Their waveforms go; they still count as events."""
    orphans = sa.select(events.c.time_ns).where(events.c.stream == stream, events.c.grouped == sa.true())
    orphans = orphans.where(events.c.time_ns.between(start_ns, stop_ns), events.c.cc.is_(None))
    which = event_waveforms.c.stream == stream, event_waveforms.c.time_ns.in_(orphans)
    connection.execute(event_waveforms.delete().where(*which))


def _row(stream: int, record: np.void) -> dict[str, Any]:
    return {
        "stream": stream,
        "time_ns": int(record["time_ns"]),
        "amplitude": float(f"{record['amplitude']:.5g}"),
        "frequency_index": number(float(record["frequency_index"]), 3),
        "has_coda": bool(record["has_coda"]),
        "features": record["features"].tobytes(),
    }
