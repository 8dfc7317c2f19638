"""The daemon's job: find what has arrived in the buffer, and do the hours that are ready."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import TypeVar

from codawatch import times
from codawatch.alerts.delivery.dispatch import dispatch
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of, search_key
from codawatch.pipeline.due.folders import FolderIndex
from codawatch.pipeline.due.misdated import heal_store, move_out_of_buffer, report_spans
from codawatch.pipeline.due.plan import Planner
from codawatch.pipeline.due.readiness import Readiness
from codawatch.pipeline.hourly import HourResult, correlate_hour, search_hour
from codawatch.pipeline.maps.daily import update_maps
from codawatch.pipeline.precedence import Precedence
from codawatch.pipeline.publish import publish, save_hour, save_search
from codawatch.pipeline.retention import expire_buffer, expire_hourly_correlations
from codawatch.pipeline.stations import record_stations
from codawatch.pipeline.velocity.anchored import Anchors
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.shelf import Shelf
from codawatch.store.waveforms import index
from codawatch.store.waveforms.misdated import believed_time_ns
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.metadata.epochs import Metadata

log = logging.getLogger(__name__)

Item = TypeVar("Item")

_GONE = "no events: the waveforms were gone before the hour was searched; a backfill takes it up"


class _Stopped(Exception):
    """The daemon is stopping, or dv/v comes first; what is unfinished stays marked as due."""


class LivePipeline:
    def __init__(self, database: Database, settings: Settings, metadata: Metadata, buffer: Buffer) -> None:
        self.stopping, self.precedence = threading.Event(), Precedence()
        self._database, self._settings, self._buffer = database, settings, buffer
        self._planner = Planner(settings, metadata, searches_later=True)
        self._recipe, self._search = recipes_of(settings).hourly.key, search_key(settings)
        self._index = FolderIndex(database, index.BUFFER, settings.buffer_dir)
        self._readiness = Readiness(settings.schedule.grace_s)
        self._anchors = Anchors(Shelf(settings.cache_dir))
        self.advances = 0  # counts the times that new correlations have gone all the way to the alerts
        self._correlated = self.is_healed = False
        self._resumed = self._unmapped = False
        self._unpublished = True

    @property
    def metadata(self) -> Metadata:
        return self._planner.metadata

    def use_metadata(self, metadata: Metadata) -> None:
        """The buffer's hours that it changes are done again."""
        self._planner, self._resumed, self._unpublished = replace(self._planner, metadata=metadata), False, True

    def run_once(self) -> None:
        """Work through all that is ready, oldest day first. An hour's triggers are sought when no dv/v waits."""
        if not self.is_healed:
            heal_store(self._database, self._settings, progress.LIVE)
            self.is_healed = True
        with suppress(_Stopped):
            try:
                self._advance()
                while self._search_next():
                    self._advance()
            except Exception:
                while self._search_next():  # a fault of dv/v must not cost the earthquakes too
                    pass
                raise

    def map_once(self) -> None:
        """A month at a time, so that a long history to redo does not keep the newest map waiting."""
        if self._unmapped and not self.precedence.is_taken:
            self._unmapped = False
            left = True
            try:
                with suppress(_Stopped):
                    left = update_maps(self._database, self._settings, self._until_needed, 30)
            finally:
                self._unmapped |= left

    def _advance(self) -> None:
        if (ready := self._ready_hours()) or self._unpublished:
            with self.precedence.taken():
                while ready:
                    day = times.day_of(ready[0])
                    self._correlate(day, [hour for hour in ready if hour in times.hours_of(day)])
                    self._publish()
                    ready = self._ready_hours()
                if self._unpublished:
                    self._publish()

    def _search_next(self) -> bool:
        with self._database.read() as connection:
            if not (due := progress.searches_due(connection, self._search)) or self.stopping.is_set():
                return False
            task = self._planner.task(connection, due[0])
        result = search_hour(task) if task else HourResult(due[0], "", skips=[["network", _GONE]])
        with self._database.write() as connection:
            save_search(connection, self._settings, result)
        return True

    def _ready_hours(self) -> list[int]:
        self._refresh_index()
        if not self._resumed:
            self._resume()
        with self._database.read() as connection:
            now_ns = believed_time_ns(connection)
            due = [hour for hour in progress.hours_due(connection) if hour * times.HOUR_NS <= now_ns]
            channels = index.known_channels(connection, self._settings.stations.selection)
        return self._readiness.ready(due, channels, time.monotonic())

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
        with self._database.write() as connection:
            progress.mark_hours_due(connection, outdated)
        self._resumed = planner is self._planner

    def _correlate(self, day: date, hours: list[int]) -> None:
        self._unpublished = True
        with self._database.read() as connection:
            tasks = self._planner.tasks(connection, day, hours)
        for task in self._until_stopped(tasks):
            result = correlate_hour(replace(task, events=None))
            with self._database.write() as connection:
                save_hour(connection, self._settings, result, progress.LIVE)
                if task.events:
                    progress.mark_search_due(connection, self._search, task.hour)
            count = sum(len(band.series) for band in result.bands)
            self._correlated |= count > 0
            log.info("%s: %d series, %d skips", times.iso(times.hour_start(task.hour)), count, len(result.skips))
        with self._database.write() as connection:
            # A backfill may have done these hours first; they still arrived live.
            progress.mark_day_due(connection, self._recipe, day, progress.LIVE.alert)
            progress.clear_hours_due(connection, hours)
        self._readiness.forget(hours)

    def _publish(self) -> None:
        record_stations(self._database, self._settings, self._planner.metadata)
        publish(self._database, self._settings, progress.LIVE, self._until_stopped, anchors=self._anchors)
        self.advances += self._correlated
        self._correlated = False
        expire_hourly_correlations(self._database, self._settings)
        self._refresh_index()  # or late records could expire unseen
        expire_buffer(self._database, self._settings, self._buffer)
        self._unpublished, self._unmapped = False, True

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
