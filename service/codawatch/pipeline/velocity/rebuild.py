"""Measure or combine a long past anew, a piece at a time, while stand-ins take in the new hours and are judged."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date, timedelta

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import EVERY_LINE, FirstDays, Recipes, StandIn, recipes_of
from codawatch.pipeline.tracking import Tracker
from codawatch.pipeline.velocity.anchored import Anchors
from codawatch.pipeline.velocity.batches import Due
from codawatch.pipeline.velocity.imported_history import update_joins
from codawatch.pipeline.velocity.network import update_network
from codawatch.pipeline.velocity.series import every_series, measure_a_batch, update_series
from codawatch.store.correlation import correlations, progress
from codawatch.store.database import Database
from codawatch.store.velocity import lines, stand_ins, summaries

# The longest ramp of a rule is 60 days. A past that is not twice as long as this is quicker measured whole.
STAND_IN_DAYS = 90


class Rebuild:
    def __init__(self, database: Database, settings: Settings, anchors: Anchors) -> None:
        self._database, self._settings, self._anchors = database, settings, anchors
        self._serving = settings

    def begin(self) -> None:
        """Give stand-ins to the bands that have much to measure, and to the lines that have much to combine."""
        recipes, by_band = recipes_of(self._settings), defaultdict[str, list[Due]](list)
        with self._database.write() as connection:
            newest = progress.newest_hour(connection, recipes.hourly.key)
            for due in every_series(connection, self._settings, with_staged=False):
                by_band[due.line.band].append(due)
        with self._database.read() as connection:
            stored = (correlations.day_entries(connection, members[0].stored.id) for members in by_band.values())
            ends = (entry.day for entries in stored for entry in entries[-1:])  # imported days have no hours
            last = max(ends, default=None) if newest is None else times.day_of(newest)
            if last is None:
                return
            days: FirstDays = {
                (name, band): last - timedelta(STAND_IN_DAYS)
                for band, members in by_band.items()
                for name in _behind(connection, recipes, members, last)
            }
        if days:
            with self._database.write() as connection:
                stand_ins.begin(connection, recipes, days)

    def serving(self) -> Settings:
        """The settings to publish with. A backfill too may have ended a band's stand-ins."""
        with self._database.read() as connection:
            days = stand_ins.first_days(connection, recipes_of(self._settings))
        if days != recipes_of(self._serving).stand_ins:
            self._serving = StandIn.of(self._settings, days) if days else self._settings
        return self._serving

    @property
    def bands(self) -> list[str]:
        """Those that had stand-ins when `serving` last looked."""
        return list(recipes_of(self._serving).recomputing)

    def advance(self, track: Tracker, give_way: Callable[[], None]) -> bool:
        """One piece. Returns whether it has completed a band."""
        entry = self._settings.bands[self._settings.band_names.index(self.bands[0])]
        database, alone = self._database, self._settings.model_copy(update={"bands": (entry,)})
        if measure_a_batch(database, alone, _has_a_past_to_measure, self._anchors):
            return False
        update_series(database, alone, False, track, anchors=self._anchors)
        update_joins(database, alone)
        update_network(database, alone, give_way)
        with database.write() as connection:
            stand_ins.end(connection, recipes_of(alone))
        return True


def _has_a_past_to_measure(due: Due) -> bool:
    """Its line is new, or its coda has moved, or its settings are back after months. An hour adds one revision."""
    return due.line.coda_start_s != due.coda_start_s or due.stored.revision - due.line.revision > 24 * STAND_IN_DAYS


def _behind(connection: Connection, recipes: Recipes, members: list[Due], last: date) -> list[str]:
    """The names of the lines of one band that need a stand-in."""
    if _has_much_to_measure(connection, members):
        return [EVERY_LINE]
    band, long_ago = members[0].line.band, last - timedelta(2 * STAND_IN_DAYS)
    anew = min((due.stored.id for due in members if _has_a_past_to_measure(due)), default=None)
    if anew and any(entry.day < long_ago for entry in correlations.day_entries(connection, anew, with_staged=False)):
        return list(recipes.groups)  # the few that are measured at once leave all their days to be combined again
    spans = summaries.day_spans(connection, [due.line.id for due in members]).values()
    if all(first >= long_ago for first, _ in spans):
        return []
    due_from = {line.name: line.due_from for line in lines.combined_lines(connection, recipes) if line.band == band}
    return [name for name in recipes.groups if (due_from.get(name, date.min) or date.max) < long_ago]


def _has_much_to_measure(connection: Connection, members: list[Due]) -> bool:
    days = 0
    for imported in (False, True):
        if some := [
            due.stored.id for due in members if _has_a_past_to_measure(due) and due.stored.imported == imported
        ]:
            # The oldest series speaks for all.
            days += len(some) * len(correlations.day_entries(connection, min(some), with_staged=False))
    return days > 2 * STAND_IN_DAYS * len({due.stored.series for due in members})
