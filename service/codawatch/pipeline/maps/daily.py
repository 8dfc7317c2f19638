"""Keep the daily maps up to date. The daemon runs this as a job of its own, so it never holds up dv/v."""

from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import NoDataError, ShapeError
from codawatch.identity import Band
from codawatch.pipeline.maps.depths import update_depths
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.results.maps.ground import UNITS
from codawatch.results.maps.layout import read_layout
from codawatch.results.maps.mapper import DUE, Mapper
from codawatch.store import runtime
from codawatch.store.correlation import correlations, progress
from codawatch.store.database import Database
from codawatch.store.maps import daily
from codawatch.store.maps.daily import StoredMap
from codawatch.store.recipes import save_recipe

_DAYS_AT_ONCE = 64


def update_maps(
    database: Database, settings: Settings, track: Tracker = untracked, most_days: int | None = None
) -> bool:
    """The newest days first, and no more than `most_days` of a band. Returns whether any are left."""
    update_depths(database, settings)
    left = False
    for entry in settings.bands if settings.maps.enabled else ():
        with database.read() as connection:
            try:
                left |= _update_band(database, connection, settings, entry.band, track, most_days)
            except (NoDataError, ShapeError):
                continue  # a request for the map gives the reason
    return left


def _update_band(
    database: Database, connection: Connection, settings: Settings, band: Band, track: Tracker, most_days: int | None
) -> bool:
    recipe, layout = recipes_of(settings).maps[band], read_layout(connection, settings, band)
    note = runtime.read_note(connection, f"map {recipe.key}")
    seen = note.value if note and note.value["layout"] == layout.key else {"revisions": {}}
    revisions = {str(member.stored.id): member.stored.revision for member in layout.members}
    if not (due := progress.days_due(connection, recipe.key, DUE)) and seen["revisions"] == revisions:
        return False
    since = min([_first_change(connection, revisions, seen["revisions"]), *due[:1]])
    mapper = Mapper(connection, settings, band, since=since)
    changed = _changed_days(mapper, seen["revisions"])
    if changed and min(changed) < since:  # a series' baseline has changed, and so all its days
        mapper = Mapper(connection, settings, band, since=(since := min(changed)))
        changed = _changed_days(mapper, seen["revisions"])
    with database.write() as writer:
        save_recipe(writer, recipe)
        progress.mark_days_due(writer, recipe.key, changed, DUE)
        runtime.write_note(writer, f"map {recipe.key}", {"layout": layout.key, "revisions": revisions})
        due = [day for day in progress.days_due(writer, recipe.key, DUE)[::-1] if day >= since]
    periods = [(day, day) for day in due[:most_days]]
    for number, day in enumerate(track(due[:most_days], f"Maps at {band} Hz")):
        if number % _DAYS_AT_ONCE == 0:
            mapper.prepare(periods[number : number + _DAYS_AT_ONCE])
        found = {quantity: _made(mapper, quantity, day) for quantity in UNITS}
        with database.write() as writer:
            for quantity, one in found.items():
                daily.save_map(writer, recipe.key, day, quantity, one)
            progress.clear_days_due(writer, recipe.key, DUE, [day])
    return len(due[:most_days]) < len(due)


def _first_change(connection: Connection, revisions: dict[str, int], seen: dict[str, Any]) -> date:
    if not revisions.keys() <= seen.keys():
        return date.min
    changed = (key for key in revisions if revisions[key] != seen[key])
    days = (day for key in changed for day in correlations.changed_days(connection, int(key), seen[key], False))
    return min(days, default=date.max)


def _changed_days(mapper: Mapper, revisions: dict[str, Any]) -> set[date]:
    days = set()
    for source in mapper.sources:
        changed = source.history.changed(revisions.get(str(source.member.stored.id), 0), None)
        positions = range(len(source.history)) if np.isin(source.baseline, changed).any() else changed
        days |= {source.history.entries[position].day for position in positions}
    return days


def _made(mapper: Mapper, quantity: str, day: date) -> StoredMap:
    try:
        return mapper.map(quantity, (day, day)).stored()
    except (NoDataError, np.linalg.LinAlgError) as error:
        return StoredMap({}, np.zeros(0), str(error))
