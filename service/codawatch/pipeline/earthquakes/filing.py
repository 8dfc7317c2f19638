"""Turn queued hours and the seams between them into stored events."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Row

from codawatch import times
from codawatch.config.seismicity import Events
from codawatch.pipeline.earthquakes.triggers import detector_for, unpack_edges
from codawatch.science.seismicity.triggers import Detector, Recording, Records, detect
from codawatch.store.database import Database
from codawatch.store.earthquakes import association, families, queue, records
from codawatch.store.earthquakes.counts import recount
from codawatch.store.earthquakes.streams import Stream, claim, read_stream

# Late data this close to the newest event makes the families grow again from there, as in one batch.
REGROW_NS = 7 * times.DAY_NS
# A join that jumps this many times more than any two samples beside it is a change of level, not a wave.
_JUMP = 5


def regrow_from_ns(stream: Stream) -> int:
    return -(2**62) if stream.newest_ns is None else stream.newest_ns - REGROW_NS


def file_hours(database: Database, options: Events, number: int, hours: Sequence[int]) -> set[date]:
    """Returns the days whose counts changed. If another process got there first, the hours stay queued."""
    detector = detector_for(options)
    added: list[np.void] = []
    removed: dict[int, int | None] = {}
    settled: list[tuple[int, int]] = []
    dead_ns = round(detector.dead_s * times.SECOND_NS)
    with database.read() as connection:
        stream, queued = read_stream(connection, number), queue.queued(connection, number, hours)
        edges = queue.edges(connection, number, {hour + step for hour in queued for step in (-1, 0, 1)})
        for start_ns, stop_ns, detected in _parts(queued, edges, detector):
            stored = records.stored_between(connection, number, start_ns, stop_ns)
            found = {(int(record["time_ns"]), records.checksum(record)): record for record in detected}
            removed |= {
                row.time_ns: row.family for row in stored if found.pop((row.time_ns, row.checksum), None) is None
            }
            added += found.values()
            # Until the next hour is in, the live search knows more of the seam before it than we do.
            is_open = stop_ns // times.HOUR_NS not in edges
            beside = [(time_ns - dead_ns, time_ns + dead_ns) for time_ns in detected["time_ns"].tolist()]
            settled += beside if is_open else [(start_ns, stop_ns)]
    changed_ns = [*removed, *(int(record["time_ns"]) for record in added)]
    recent_ns = [time_ns for time_ns in changed_ns if time_ns >= regrow_from_ns(stream)]
    former = {time_ns // times.SECOND_NS + step: family for step in (-1, 1, 0) for time_ns, family in removed.items()}
    new = [(record, former.get(int(record["time_ns"]) // times.SECOND_NS)) for record in added]
    touched = {*changed_ns, *(hour * times.HOUR_NS for hour in queued)}
    with database.write() as connection:
        if not claim(connection, stream):
            return set()
        if recent_ns and stream.newest_ns is not None and min(recent_ns) <= stream.newest_ns:
            touched |= families.wind_back(connection, number, min(recent_ns))
        replaced_ns = records.remove_provisional(connection, number, settled)
        association.mark_triggers(connection, number, [*changed_ns, *replaced_ns])
        records.remove_events(connection, number, removed)
        records.add_events(connection, number, new)
        touched |= families.summarise(connection, number, {family for family in removed.values() if family})
        queue.dequeue(connection, number, {hour: row.checksum for hour, row in queued.items()})
        queue.expire_edges(connection, number, max(hours) - REGROW_NS // times.HOUR_NS)
        return recount(connection, number, touched, options.low_frequency_below)


def _parts(
    queued: dict[int, Row[Any]], edges: dict[int, Row[Any]], detector: Detector
) -> Iterator[tuple[int, int, Records]]:
    """Spans of time that do not overlap, each with all its events."""
    history_ns, future_ns = detector.history_s * times.SECOND_NS, detector.future_s * times.SECOND_NS
    for hour, row in queued.items():
        start_ns = hour * times.HOUR_NS
        yield start_ns + history_ns, start_ns + times.HOUR_NS - future_ns, np.frombuffer(row.records, detector.record)
    for hour in sorted({hour + step for hour in queued for step in (0, 1)}):
        before, after = edges.get(hour - 1), edges.get(hour)
        if all(side is None or side.samples is not None for side in (before, after)):
            seam_ns = hour * times.HOUR_NS
            yield seam_ns - future_ns, seam_ns + history_ns, _seam(before, after, seam_ns, detector)


def _seam(before: Row[Any] | None, after: Row[Any] | None, seam_ns: int, detector: Detector) -> Records:
    """A missing hour is a gap. An hour that reached the cap gets no more events."""
    present = before or after
    if present is None:
        return np.zeros(0, detector.record)
    if before and after and before.sampling_rate != after.sampling_rate:
        return np.concatenate([_seam(before, None, seam_ns, detector), _seam(None, after, seam_ns, detector)])
    tail, head = (unpack_edges(side.samples)[end] if side else None for side, end in ((before, 1), (after, 0)))
    nothing = np.full_like(head if tail is None else tail, np.nan)
    samples, join = np.concatenate([nothing if side is None else side for side in (tail, head)]), len(nothing)
    steps = np.nan_to_num(np.abs(np.diff(samples)))
    if steps[join - 1] > _JUMP * np.delete(steps, join - 1).max():
        samples[join] = np.nan
    start_ns = seam_ns - (detector.history_s + detector.future_s) * times.SECOND_NS
    recording = Recording(np.nan_to_num(samples), ~np.isnan(samples), present.sampling_rate, start_ns, present.offset_s)
    found = detect(recording, detector).records
    capped = np.where(found["time_ns"] < seam_ns, bool(before and before.capped), bool(after and after.capped))
    return found[~capped]
