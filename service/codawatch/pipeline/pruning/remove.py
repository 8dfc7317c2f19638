"""Carry out a plan in short transactions. After any one of them, the database is fit for any settings."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import results_key
from codawatch.errors import ConflictError
from codawatch.pipeline.pruning.plan import HOURS, MAPS, NETWORK_EVENTS, Group
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.store import runtime
from codawatch.store.alerts.silences import Action, record_action
from codawatch.store.database import Database
from codawatch.store.pruning import owners, rows, space
from codawatch.store.pruning.owners import LINES, SERIES, STREAMS
from codawatch.store.velocity import lines

_DAEMON_SILENT_S = 600
# A writer that waits for SQLite's lock looks only ten times a second.
_TURN_S, _PAUSE_S = 0.3, 0.15
_DAYS_AT_ONCE = 200
# A job that finds no such note does all of its recipe again.
_NOTES = {MAPS: "map", NETWORK_EVENTS: "network events"}


def refuse_beside_other_settings(connection: Connection, settings: Settings) -> None:
    note = runtime.read_note(connection, "daemon")
    if note and note.value and note.age_s < _DAEMON_SILENT_S and note.value.get("results") != results_key(settings):
        raise ConflictError(
            "the daemon runs with other settings, whose results would count as unwanted; prune with its settings "
            "file, or restart it with this one. One that was killed counts as running for ten minutes"
        )


class Pruner:
    def __init__(self, database: Database, settings: Settings, track: Tracker = untracked) -> None:
        self._database, self._settings, self._track = database, settings, track
        self._held_s = 0.0

    def remove(self, groups: Sequence[Group], who: str) -> None:
        if not (going := [group for group in groups if not group.kept]):
            return
        with self._turn() as connection:
            detail = ", ".join(dict.fromkeys(f"{group.kind} {group.recipe}" for group in going))
            record_action(connection, Action(times.now(), who, "prune", detail))
        steps = [(group, some) for group in going for some in group.rows]
        for group, some in self._track(steps, "Removing"):
            if some is group.rows[0] and group.members and not group.is_retired:
                with self._turn() as connection:
                    self._retire(connection, group, going)
            is_left = True
            while is_left:
                with self._turn() as connection:
                    is_left = self._remove_some(connection, group, some)

    def repack(self) -> int:
        """Returns the bytes saved."""
        with self._database.read() as connection:
            every = owners.owners(connection, SERIES)
        saved = 0
        for one in self._track(every, "Repacking series"):
            with self._database.read() as connection:
                days = list(space.plain_days(connection, one.id))
            for first in range(0, len(days), _DAYS_AT_ONCE):
                with self._turn() as connection:
                    saved += space.repack(connection, one.id, days[first : first + _DAYS_AT_ONCE])
        return saved

    def _retire(self, connection: Connection, group: Group, going: Sequence[Group]) -> None:
        """Another process may have come to use them since the plan was made."""
        ids, every = {one.id for one in group.members}, lines.lines_of(connection)
        network = (
            one for other in going if (other.kind, other.recipe) == (NETWORK_EVENTS, group.recipe) for one in other.rows
        )
        if (
            not set(group.members) <= set(owners.owners(connection, group.kind))
            or (group.kind == LINES and any(line.in_force for line in every if line.id in ids))
            or (group.kind == SERIES and any(line.series_id in ids for line in every))
            or (group.kind == STREAMS and any(rows.exist(connection, one) for one in network))
        ):
            raise ConflictError(
                f"another process has begun to use the {group.kind} of {group.recipe}, which therefore stay; "
                "prune again when it has finished"
            )
        owners.retire(connection, group.kind, group.recipe, group.members, results_key(self._settings))

    def _remove_some(self, connection: Connection, group: Group, some: rows.Rows) -> bool:
        if some.owner is not None and not owners.is_retired(connection, group.kind, some.owner):
            return False  # a second run was faster
        if group.kind == HOURS and group.recipe in owners.hourly_recipes(connection):
            return False  # a backfill has gone back to it
        if group.kind in _NOTES:
            runtime.drop_note(connection, f"{_NOTES[group.kind]} {group.recipe}")
        return rows.remove_some(connection, some)

    @contextmanager
    def _turn(self) -> Iterator[Connection]:
        if self._held_s > _TURN_S:
            time.sleep(_PAUSE_S)
            self._held_s = 0.0
        with self._database.write() as connection:
            started_s = time.monotonic()
            refuse_beside_other_settings(connection, self._settings)
            yield connection
        self._held_s += time.monotonic() - started_s
