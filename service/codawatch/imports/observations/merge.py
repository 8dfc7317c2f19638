"""Sets that were read, merged into those that are stored."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from codawatch import times
from codawatch.errors import ConflictError
from codawatch.imports.observations.table import NewSet, Reading, plain
from codawatch.results.observations.sets import DATE_KINDS, ObservationSet, describe, find_set
from codawatch.store.alerts.silences import Action, record_action
from codawatch.store.imports import begin_writing
from codawatch.store.observations import sets
from codawatch.store.observations.sets import StoredSet


def planned_sets(connection: Connection, reading: Reading, replacing: bool) -> list[NewSet]:
    """Under the names that they would be stored by. Raises if one does not fit what is there."""
    known = sets.find_sets(connection)
    planned = []
    for new in reading.sets:
        if new.kind in DATE_KINDS:
            new = replace(new, name=_name_of_dates(new, len(reading.sets) > 1, {} if replacing else known))
        elif new.name not in known and new.longer_name in known:
            new = replace(new, name=new.longer_name)
        old = known.get(new.name)
        if old and not replacing:
            _refuse_mixing(old, new)
            kind = new.kind if reading.kind_is_given else describe(connection, old).kind
            new = replace(new, kind=kind, unit=new.unit or old.unit)
        planned.append(new)
    return planned


def store_observations(
    connection: Connection, reading: Reading, who: str, source: str, replacing: bool = False
) -> list[ObservationSet]:
    planned = planned_sets(connection, reading, replacing)
    savers = [sets.stage_observations(connection, new.rows) for new in planned]
    begin_writing(connection)
    if reading.sets[0].kind in DATE_KINDS:
        _withdraw_dates(connection, reading.sets, replacing)
    for new, save in zip(planned, savers, strict=True):
        set_id = sets.save_set(connection, new.name, new.kind, new.unit, plain(source))
        if replacing:
            sets.clear_set(connection, set_id)
        save(set_id=set_id)
        action = "replace observations" if replacing else "import observations"
        record_action(connection, Action(times.now(), who, action, f"{new.name}: {len(new.rows)} rows"))
    return [describe(connection, find_set(connection, new.name)) for new in planned]


def delete_observations(connection: Connection, name: str, who: str) -> ObservationSet:
    stored = find_set(connection, name)
    was = describe(connection, stored)
    begin_writing(connection)
    sets.delete_set(connection, stored.id)
    record_action(connection, Action(times.now(), who, "delete observations", f"{name}: {was.count} rows"))
    return was


def _name_of_dates(new: NewSet, mixed: bool, known: Mapping[str, StoredSet]) -> str:
    """A catalogue goes on filling the same sets, whichever types this edition of it has."""
    own = f"{new.name}: {new.kind}s"
    if own in known:
        return own
    if old := known.get(new.name):
        return own if old.kind in DATE_KINDS and old.kind != new.kind else new.name
    return own if mixed else new.name


def _withdraw_dates(connection: Connection, read: Sequence[NewSet], replacing: bool) -> None:
    """An intrusion that is later listed as an eruption must not stay behind as an event."""
    name, known = read[0].name, sets.find_sets(connection)
    for old in (known.get(one) for one in (name, *(f"{name}: {kind}s" for kind in DATE_KINDS))):
        if old and old.kind in DATE_KINDS:
            moved = (row.time for new in read if new.kind != old.kind for row in new.rows)
            sets.remove_times(connection, old.id, moved)
            if replacing or not sets.extent(connection, old.id)[0]:
                sets.delete_set(connection, old.id)


def _refuse_mixing(old: StoredSet, new: NewSet) -> None:
    fix = "give another name, or replace the set"
    if (old.kind in DATE_KINDS or new.kind in DATE_KINDS) and old.kind != new.kind:
        raise ConflictError(f"{old.name!r} is of the kind {old.kind}, and these rows are {new.kind}; {fix}")
    if old.unit and new.unit and old.unit != new.unit:
        raise ConflictError(f"{old.name!r} is in {old.unit}, and these rows are in {new.unit}; {fix}")
