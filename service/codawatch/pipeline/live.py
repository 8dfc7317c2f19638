"""The daemon's job: find what has arrived in the buffer, and do the hours that are ready.

A new hour and its alerts come before all else, and interrupt all else. Late data, searches for triggers, and the past
that changed settings have outdated take turns.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import TypeVar

from codawatch import times
from codawatch.alerts.delivery.dispatch import dispatch
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of, search_key
from codawatch.pipeline.correlation.stacking import writing_hour
from codawatch.pipeline.due.folders import FolderIndex
from codawatch.pipeline.due.misdated import heal_store, move_out_of_buffer, report_spans
from codawatch.pipeline.due.plan import Planner
from codawatch.pipeline.due.readiness import Readiness
from codawatch.pipeline.hourly import HourResult, correlate_hour, search_hour
from codawatch.pipeline.maps.daily import update_maps
from codawatch.pipeline.precedence import Precedence
from codawatch.pipeline.publish import is_backfill_judging, publish, save_hour
from codawatch.pipeline.retention import expire_buffer, expire_hourly_correlations
from codawatch.pipeline.searches import Searches
from codawatch.pipeline.stations import record_stations
from codawatch.pipeline.task import HourTask
from codawatch.pipeline.velocity.anchored import Anchors
from codawatch.pipeline.velocity.rebuild import Rebuild
from codawatch.pipeline.workers.pool import INLINE
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.shelf import Shelf
from codawatch.store.waveforms import index
from codawatch.store.waveforms.misdated import believed_time_ns
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.metadata.epochs import Metadata

log = logging.getLogger(__name__)

Item = TypeVar("Item")

# Looking for a new hour costs about as much as a channel does, so long work looks only so often.
_LOOK_EVERY_S = 1.0
_LEAST_REST_S = 4.0  # a small buffer is looked through at every poll
_LOOK_EVERY_SERIES = 41  # more than a batch, so that work that is interrupted has still got on


class _Stopped(Exception):
    """The daemon is stopping, or dv/v comes first; what is unfinished stays marked as due."""


class _Interrupted(Exception):
    """A new hour is ready."""


class LivePipeline:
    def __init__(
        self, database: Database, settings: Settings, metadata: Metadata, buffer: Buffer, is_paced: bool = False
    ) -> None:
        """If `is_paced`, a large buffer is looked through less often than it is asked for."""
        self.stopping, self.precedence = threading.Event(), Precedence()
        self._database, self._settings, self._buffer = database, settings, buffer
        self._planner = Planner(settings, metadata, searches_later=True)
        self._recipe, self._search = recipes_of(settings).hourly.key, search_key(settings)
        self._index = FolderIndex(database, index.BUFFER, settings.buffer_dir)
        self._readiness = Readiness(settings.schedule.grace_s)
        self._anchors = Anchors(Shelf(settings.cache_dir))
        self._searches, self._rebuild = Searches(database, settings), Rebuild(database, settings, self._anchors)
        self._newest = -1  # a later hour is new
        self._outdated: set[int] = set()  # the earlier hours that changed settings or metadata have made due
        self._redone: set[int] = set()  # their searches wait until the last of them is done
        self._ready: list[int] = []
        self._looked_s, self._next_look_s, self._is_paced = 0.0, 0.0, is_paced
        self.advances = 0  # counts the times that new correlations have gone all the way to the alerts
        self._correlated = self.is_healed = False
        self._resumed = self._unmapped = self._has_published = False
        self._unpublished = True

    @property
    def metadata(self) -> Metadata:
        return self._planner.metadata

    def use_metadata(self, metadata: Metadata) -> None:
        """The buffer's hours that it changes are done again."""
        self._planner, self._resumed = replace(self._planner, metadata=metadata), False

    def run_once(self) -> None:
        """Work through all that is ready."""
        if not self.is_healed:
            heal_store(self._database, self._settings, progress.LIVE)
            self.is_healed = True
        with suppress(_Stopped):
            try:
                while self._take_turns():
                    pass
            except _Stopped:
                raise
            except Exception:
                while self._search_next(search_hour):  # a fault of dv/v must not cost the earthquakes too
                    pass
                raise

    def map_once(self) -> None:
        """A month at a time, so that a long history to redo does not keep the newest map waiting."""
        if self._unmapped and not self.precedence.is_taken and not self._rebuild.bands:
            self._unmapped = False
            left = True
            try:
                with suppress(_Stopped):
                    left = update_maps(self._database, self._settings, self._until_needed, 30)
            finally:
                self._unmapped |= left

    def _take_turns(self) -> bool:
        """Returns whether there was work. Late data that never ends thus holds up nothing for more than a turn."""
        has_worked = False
        self._take_in_new_hours()
        for work in (self._take_in_late_data, lambda: self._search_next(self._search_station), self._redo_the_past):
            with suppress(_Interrupted):
                if not work():
                    continue
            has_worked = True
            self._take_in_new_hours()
        return has_worked

    def _take_in_new_hours(self) -> None:
        """Oldest day first, each with its late data. Only these hours hold back the daemon's other jobs."""
        ready = self._look()
        while new := [hour for hour in ready if hour > self._newest]:
            with self.precedence.taken(), suppress(_Interrupted):
                self._correlate([hour for hour in ready if hour // 24 == new[0] // 24], progress.LIVE)
                self._publish()
            ready = self._look()

    def _take_in_late_data(self) -> bool:
        """A day of it. This also publishes whatever else has changed."""
        if (late := [hour for hour in self._ready if hour <= self._newest]) and not self._must_let_a_backfill_judge():
            self._correlate([hour for hour in late if hour // 24 == late[0] // 24], progress.LIVE)
        elif not self._unpublished:
            return False
        with nullcontext() if self._has_published else self.precedence.taken():
            self._publish()
        return True

    def _must_let_a_backfill_judge(self) -> bool:
        with self._database.read() as connection:
            return is_backfill_judging(connection)

    def _search_next(self, search: Callable[[HourTask], HourResult]) -> bool:
        return not self.stopping.is_set() and self._searches.run_next(self._planner, search, self._redone)

    def _search_station(self, task: HourTask) -> HourResult:
        if self.stopping.is_set():
            raise _Stopped
        if time.monotonic() - self._looked_s > _LOOK_EVERY_S:
            self._take_in_new_hours()
        return search_hour(task)

    def _redo_the_past(self) -> bool:
        """A day of the buffer's hours, or else a piece of dv/v's history."""
        if self._outdated:
            day = min(self._outdated) // 24
            self._correlate(sorted(hour for hour in self._outdated if hour // 24 == day), progress.REDO)
            self._release_redone_days()
        elif self._rebuild.bands and not self._unpublished:
            self._unpublished = self._rebuild.advance(self._until_new_hour, self._give_way_to_a_new_hour)
        else:
            return False
        return True

    def _release_redone_days(self) -> None:
        """All at once, so that no new hour waits for dv/v to take in one of them after the other."""
        if self._outdated:
            return
        with self._database.write() as connection:
            for day in (days := progress.days_due(connection, self._recipe, progress.REDO.stack)):
                progress.mark_day_due(connection, self._recipe, day, progress.LIVE.stack, progress.LIVE.alert)
            progress.clear_days_due(connection, self._recipe, progress.REDO.stack, days)
        self._unpublished |= bool(days)
        self._redone.clear()

    def _look(self) -> list[int]:
        """The hours that are ready, but for the outdated ones."""
        if self._resumed and not self._ready and time.monotonic() < self._next_look_s:
            return []
        self._refresh_index()
        if not self._resumed:
            self._resume()
        with self._database.read() as connection:
            now_ns = believed_time_ns(connection)
            due = [hour for hour in progress.hours_due(connection) if hour * times.HOUR_NS <= now_ns]
            channels = index.known_channels(connection, self._settings.stations.selection)
        self._looked_s = time.monotonic()
        if self._is_paced and self._index.rest_s > _LEAST_REST_S:
            self._next_look_s = self._looked_s + self._index.rest_s
        self._ready = self._readiness.ready(sorted(set(due) - self._outdated), channels, self._looked_s)
        return self._ready

    def _refresh_index(self) -> None:
        self._readiness.touch(self._index.refresh(track=self._until_stopped), time.monotonic())
        if self._index.misdated:
            with self._database.write() as connection:
                report_spans(connection, self._settings, self._index.misdated, live=True)
                dispatch(connection, self._settings)
            move_out_of_buffer(self._settings, self._buffer, self._index.future_days)
            self._index.misdated, self._index.future_days = [], set()

    def _resume(self) -> None:
        """Settings or metadata may have changed since the buffer's hours were done."""
        planner = self._planner
        with self._database.read() as connection:
            days = index.days(connection, index.BUFFER)
            outdated = [task.hour for day in self._until_stopped(days) for task in planner.tasks(connection, day)]
            self._newest = progress.newest_of_any_recipe(connection) or -1
        self._outdated = {hour for hour in outdated if hour < self._newest}
        with self._database.write() as connection:
            progress.mark_hours_due(connection, outdated)
            progress.mark_days_due(
                connection, self._recipe, set(map(times.day_of, self._outdated)), progress.REDO.stack
            )
        self._release_redone_days()
        self._resumed, self._has_published, self._unpublished = planner is self._planner, False, True

    def _correlate(self, hours: list[int], steps: progress.Steps) -> None:
        """Some hours of one day. Unless one of them is new, a new hour interrupts them."""
        day, is_urgent = times.day_of(hours[0]), hours[-1] > self._newest
        self._unpublished |= steps is progress.LIVE
        with self._database.read() as connection:
            tasks = self._planner.tasks(connection, day, hours)
        for task in self._until_stopped(tasks):
            if not is_urgent and task is not tasks[0]:
                self._give_way_to_a_new_hour()
            self._correlate_one(task, steps)
        with self._database.write() as connection:
            # A backfill may have done these hours first; they still arrived live.
            progress.mark_day_due(connection, self._recipe, day, progress.LIVE.alert)
            progress.clear_hours_due(connection, hours)
        self._readiness.forget(hours)
        self._outdated -= set(hours)
        self._newest = max(self._newest, hours[-1])

    def _correlate_one(self, task: HourTask, steps: progress.Steps) -> None:
        """Its correlations are freed before the next hour's are made."""
        result = correlate_hour(replace(task, events=None))
        with writing_hour(self._database, self._settings, result.hour, result.bands) as connection:
            result.skips += self._searches.gone(connection, task)
            save_hour(connection, self._settings, result, steps)
            if task.events:
                progress.mark_search_due(connection, self._search, task.hour)
        if task.hour > self._newest:
            self._searches.put_first(task.hour)
        elif steps is progress.REDO:
            self._redone.add(task.hour)
        count = sum(len(band.series) for band in result.bands)
        self._correlated |= count > 0
        log.info("%s: %d series, %d skips", times.iso(times.hour_start(task.hour)), count, len(result.skips))

    def _publish(self) -> None:
        record_stations(self._database, self._settings, self._planner.metadata)
        if not self._has_published:
            self._rebuild.begin()
        track = self._until_stopped if self._has_published else self._until_new_hour
        publish(self._database, self._rebuild.serving(), progress.LIVE, track, INLINE, self._anchors)
        self.advances += self._correlated
        self._correlated, self._has_published = False, True
        expire_hourly_correlations(self._database, self._settings)
        self._refresh_index()  # or late records could expire unseen
        expire_buffer(self._database, self._settings, self._buffer)
        self._unpublished, self._unmapped = False, True

    def _give_way_to_a_new_hour(self) -> None:
        if any(hour > self._newest for hour in self._look()):
            raise _Interrupted

    def _until_new_hour(self, items: Sequence[Item], label: str = "") -> Iterator[Item]:
        for number, item in enumerate(self._until_stopped(items), 1):
            if number % _LOOK_EVERY_SERIES == 0:
                self._give_way_to_a_new_hour()
            yield item

    def _until_needed(self, items: Sequence[Item], label: str = "") -> Iterator[Item]:
        for item in self._until_stopped(items):
            if self.precedence.is_taken:
                raise _Stopped
            yield item

    def _until_stopped(self, items: Sequence[Item], label: str = "") -> Iterator[Item]:
        for item in items:
            if self.stopping.is_set():
                raise _Stopped
            yield item
