"""Bring events, their families and the families' dv/v up to date with the hours that were searched.

Each step reads, computes with no lock held, and commits in one short transaction.
"""

from collections.abc import Iterator
from datetime import date
from itertools import count

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import Recipes, recipes_of
from codawatch.config.seismicity import Events
from codawatch.pipeline.earthquakes.filing import REGROW_NS, file_hours, regrow_from_ns
from codawatch.pipeline.earthquakes.inherited import file_inherited
from codawatch.pipeline.earthquakes.triggers import detector_for
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.science.seismicity.families import PATIENCE, Core, Event, Known, grow_and_merge
from codawatch.science.seismicity.multiplet import coda_dvv
from codawatch.science.seismicity.windows import Layout
from codawatch.store.columns import number as stored_number
from codawatch.store.database import Database
from codawatch.store.earthquakes import families, queue, records
from codawatch.store.earthquakes.counts import recount
from codawatch.store.earthquakes.families import StoredCore, StoredEvent
from codawatch.store.earthquakes.mergers import StoredMerger
from codawatch.store.earthquakes.streams import claim, current_streams, inherited_streams, read_stream

_EVENTS_A_STEP = 600
_HOURS_A_STEP = 24
_CODAS_A_STEP = 256


def update_families(
    database: Database, settings: Settings, track: Tracker = untracked, most_hours: int | None = None
) -> list[date]:
    """Returns the days whose counts changed.

    `most_hours` bounds a call: for each channel, that many hours, and that many steps of grouping after each day of
    them. The next call does the rest.
    """
    if (options := settings.events) is None:
        return []
    recipes = recipes_of(settings)
    work = _work(database, recipes, most_hours)
    changed = _finish_inherited(database, recipes)
    for number, hours in track(work, "Grouping earthquakes") if work else ():
        if hours:
            changed |= file_hours(database, options, number, hours)
        for _ in count() if most_hours is None else range(most_hours):
            if (days := _group(database, options, number)) is None:
                break
            changed |= days
    with database.read() as connection:
        numbers = [stream.number for stream in current_streams(connection, recipes)]
        due = families.unmeasured_in_streams(connection, numbers, options.long_lived_days)
    for number, family in track(due, "Measuring families") if due else ():
        while _measure(database, detector_for(options).layout, number, family):
            pass
    return sorted(changed)


def _finish_inherited(database: Database, recipes: Recipes) -> set[date]:
    with database.read() as connection:
        streams = inherited_streams(connection, recipes)
        unfinished = [one.number for one in streams if queue.waiting_hours(connection, one.number)]
    changed: set[date] = set()
    for number in unfinished:
        options, days = file_inherited(database, number)
        changed |= days
        while (grouped := _group(database, options, number)) is not None:
            changed |= grouped
    return changed


def _work(database: Database, recipes: Recipes, most_hours: int | None) -> list[tuple[int, list[int]]]:
    """Streams with hours to file, or with none but events to group. The present goes before old history."""
    work = []
    with database.read() as connection:
        busy = families.busy_streams(connection)
        for stream in (stream for stream in current_streams(connection, recipes) if stream.number in busy):
            waiting = queue.waiting_hours(connection, stream.number)
            recent = regrow_from_ns(stream) // times.HOUR_NS
            hours = [hour for _, hour in sorted((hour < recent, hour) for hour in waiting)][:most_hours]
            work += [(stream.number, step) for step in _steps(hours, waiting)]
            if not hours and families.first_ungrouped_ns(connection, stream.number) is not None:
                work.append((stream.number, []))
    return work


def _steps(hours: list[int], triggers: dict[int, int]) -> Iterator[list[int]]:
    step: list[int] = []
    for hour in hours:
        if step and (len(step) == _HOURS_A_STEP or sum(triggers[one] for one in (*step, hour)) > _EVENTS_A_STEP):
            yield step
            step = []
        step.append(hour)
    if step:
        yield step


def _group(database: Database, options: Events, number: int) -> set[date] | None:
    """Place the next events. None when there are none."""
    orphan_ns = round(options.orphan_days * times.DAY_NS)
    with database.read() as connection:
        stream = read_stream(connection, number)
        start_ns = families.first_ungrouped_ns(connection, number, regrow_from_ns(stream))
        if start_ns is None:
            start_ns = families.first_ungrouped_ns(connection, number)
        if start_ns is None or not (new := families.ungrouped(connection, number, start_ns, _EVENTS_A_STEP)):
            return None
        new_ns = [one.time_ns for one in new]
        known = _known(connection, number, new_ns, orphan_ns)
        joined, cores, merged = grow_and_merge(
            [Event(*one) for one in new], known, detector_for(options).layout, options.min_cc, orphan_ns
        )
    keep_ns, last_ns = orphan_ns + REGROW_NS, new[-1].time_ns
    is_old = start_ns < regrow_from_ns(stream)
    expired_ns = start_ns - keep_ns if is_old or stream.newest_ns is None else stream.newest_ns
    with database.write() as connection:
        if not claim(connection, stream, last_ns):
            return set()
        stored = [StoredCore(**vars(core)) for core in cores]
        mergers = [StoredMerger(**vars(merger)) for merger in merged]
        touched = families.save_growth(connection, number, new_ns, [vars(one) for one in joined], stored, mergers)
        records.expire_orphans(connection, number, expired_ns - keep_ns - 1, last_ns - keep_ns - 1)
        return recount(connection, number, touched, options.low_frequency_below)


def _known(connection: Connection, number: int, new_ns: list[int], orphan_ns: int) -> Known:
    times_ns = sorted(new_ns + families.neighbours_ns(connection, number, new_ns[0], new_ns[-1], orphan_ns, PATIENCE))
    cores, born_ns = families.cores_and_sizes(connection, number), families.births(connection, number)
    sizes = {core.family: size for core, size in cores if core.size != families.DISSOLVED}
    return Known(
        cores=[Core(*core) for core, _ in cores if core.size != families.DISSOLVED],
        dissolved=[Core(*core) for core, _ in cores if core.size == families.DISSOLVED],
        sizes=dict.fromkeys(born_ns, 0) | sizes,  # so that the id of a merged family is not given again
        orphans=[Event(*one) for one in families.orphans(connection, number, times_ns[0], times_ns[-1])],
        times_ns=np.array(times_ns, np.int64),
        next_family=families.next_family(connection, number),
        members=lambda family: [Event(*one) for one in families.members(connection, family)],
        born_ns=born_ns,
    )


def _measure(database: Database, layout: Layout, number: int, family: int) -> bool:
    """Measure the next codas of a family. Whether more may be left."""
    with database.read() as connection:
        stream = read_stream(connection, number)
        reference, members = families.unmeasured_members(connection, family, _CODAS_A_STEP)
    values = _coda_values(reference, members, layout) if reference and members else {}
    with database.write() as connection:
        if not claim(connection, stream):
            return True
        records.update_events(connection, number, values)
        if len(members) < _CODAS_A_STEP:
            families.mark_measured(connection, family)
    return len(members) == _CODAS_A_STEP


def _coda_values(
    reference: StoredEvent, members: list[StoredEvent], layout: Layout
) -> dict[int, dict[str, float | None]]:
    shifts_s = np.array([one.shift_s - reference.shift_s for one in members])
    result = coda_dvv(reference.waveform, np.array([one.waveform for one in members]), shifts_s, layout)
    values = {}
    for one, *measured in zip(members, result.dvv_percent, result.error_percent, result.cc, strict=True):
        dvv, error, cc = (0, None, 1) if one.time_ns == reference.time_ns else measured
        values[one.time_ns] = {
            "reference_ns": reference.time_ns,
            "dvv_percent": stored_number(dvv, 5),
            "error_percent": stored_number(error, 5),
            "coda_cc": stored_number(cc, 4),
        }
    return values
