"""The job that locates each network event that is new, or whose waveforms, settings or station terms have changed."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.locations import Locations
from codawatch.config.recipes import digest, recipes_of
from codawatch.pipeline.due.plan import Planner
from codawatch.pipeline.earthquakes.network import refine_class
from codawatch.pipeline.locations.measure import Measured, measure
from codawatch.pipeline.locations.plan import Task, plan_hour
from codawatch.pipeline.locations.recordings import HourPieces, Recordings
from codawatch.pipeline.locations.setup import Setup
from codawatch.pipeline.locations.solve import learnt_terms, solve
from codawatch.pipeline.stations import metadata_stamp
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.science.geometry import distance_km
from codawatch.science.location.terms import Terms
from codawatch.store.database import Database
from codawatch.store.earthquakes import network
from codawatch.store.locations import due, origins
from codawatch.store.locations.origins import Attempt, Located, Readings
from codawatch.store.runtime import read_note, write_note
from codawatch.waveforms.metadata.epochs import Metadata
from codawatch.waveforms.scan import Span

log = logging.getLogger(__name__)

# A day's station terms are learnt from so many locations before it.
TEACHERS = 300

_NOTE = "locations"
_TURN_S = 3.0
_NO_WAVEFORMS = "its waveforms are not on disk"

Fetched = Mapping[str, Sequence[Span]]


class Locator:
    """`live` gives the pieces of an hour that the index may not have caught up with."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        metadata: Metadata,
        live: Callable[[int, Metadata], HourPieces] | None = None,
    ) -> None:
        self._database, self._settings, self._metadata, self._live = database, settings, metadata, live
        self._recipes = recipes_of(settings)
        self._recipe = self._recipes.events.key if self._recipes.events else ""
        self._setup: tuple[object, Setup] | None = None
        self._terms: dict[str, Terms] = {}
        self._changed: set[date] = set()
        self._lacks_responses = False

    def use_metadata(self, metadata: Metadata) -> None:
        self._metadata = metadata

    def prepare(self) -> Setup | None:
        """Reads the model if its file has changed. None without `[locations]`."""
        if (options := self._settings.locations) is None:
            return None
        metadata = self._metadata
        stamp = [id(metadata), metadata_stamp(self._settings), _file_stamp(options)]
        if self._setup is None or self._setup[0] != stamp:
            setup = Setup(self._settings, options, metadata)
            with self._database.read() as connection:
                note = read_note(connection, _NOTE)
            if note is None or note.value != setup.key:
                with self._database.write() as connection:
                    due.mark(connection, network.hours(connection, self._recipe))
                    write_note(connection, _NOTE, setup.key)
            self._setup = stamp, setup
        return self._setup[1]

    def run_once(self, track: Tracker = untracked) -> set[date]:
        """For the daemon: some seconds on the newest hours, so that no backlog delays them, and some on the oldest.

        `track` is given each hour's earthquakes. Returns the days that have changed, as `run_all` does.
        """
        if setup := self.prepare():
            for newest_first in (True, False):
                with self._database.read() as connection:
                    hours = due.hours(connection, newest_first=newest_first, most=4 if newest_first else 500)
                deadline_s = time.monotonic() + _TURN_S
                for hour, mark in hours.items():
                    if time.monotonic() < deadline_s:
                        self._do_hour(setup, hour, mark, None, deadline_s, track)
        return self._take_changed()

    def run_all(self, track: Tracker = untracked) -> set[date]:
        """Oldest first, since a day's terms come from the days before."""
        while setup := self.prepare():
            with self._database.read() as connection:
                hours = due.hours(connection, most=1_000_000)
            if not hours:
                break
            for hour in track(list(hours), "Locating hours"):
                self._do_span(setup, range(hour, hour + 1), None)
        return self._take_changed()

    def run_day(self, day: date, on_disk: Mapping[date, Fetched]) -> bool:
        """While the files that were fetched for it are on disk. False if an outage has cost it a magnitude.

        If the day before is there too, its last hour is done again, now that the records go on past midnight.
        """
        hours, self._lacks_responses = times.hours_of(day), False
        span = range(hours.start - (day - timedelta(days=1) in on_disk), hours.stop)
        if setup := self.prepare():
            with self._database.write() as connection:
                due.mark(connection, span)
            self._do_span(setup, span, {path: spans for files in on_disk.values() for path, spans in files.items()})
        return not self._lacks_responses

    def _take_changed(self) -> set[date]:
        days, self._changed = self._changed, set()
        return days

    def _do_span(self, setup: Setup, span: range, fetched: Fetched | None) -> None:
        with self._database.read() as connection:
            hours = due.hours(connection, span)
        for hour, mark in hours.items():
            self._do_hour(setup, hour, mark, fetched, float("inf"), untracked)

    def _do_hour(
        self, setup: Setup, hour: int, mark: int, fetched: Fetched | None, deadline_s: float, track: Tracker
    ) -> None:
        with self._database.read() as connection:
            terms = self._terms_of(connection, hour) if setup.options.station_terms else {}
            plan = plan_hour(connection, self._recipes, hour, digest([setup.key, sorted(terms.items())]))
        for gone in plan.gone:
            with self._database.write() as connection:
                origins.forget(connection, gone)
                _mark_taught(connection, hour)
        recordings = Recordings(partial(self._pieces, setup.metadata, fetched, plan.done), setup.metadata)
        last_hour = max((span.hour for spans in (fetched or {}).values() for span in spans), default=float("inf"))
        for task in track(plan.tasks, "Locating"):
            # Records that go on into a day that is not fetched yet are read again once it is.
            is_cut = task.stretch.hours[-1] > last_hour
            self._do_event(setup, replace(task, fingerprint="") if is_cut else task, recordings, terms)
            if time.monotonic() > deadline_s:
                return
        with self._database.write() as connection:
            due.clear(connection, hour, mark)

    def _do_event(self, setup: Setup, task: Task, recordings: Recordings, terms: Terms) -> None:
        event = task.event
        with self._database.read() as connection:
            numbers = [origin.location for origin in origins.of_event(connection, event.event)]
            stored = {number % 10: one for number, one in origins.readings(connection, numbers).items()}
        attempt, found = Attempt(self._recipe, event.event, event.time_ns // times.HOUR_NS, task.fingerprint, ""), []
        try:
            measured, picked_from = _measured(setup, task, stored, recordings)
            solved = (solve(self._recipe, event.event, n, one, setup, terms) for n, one in measured.readings.items())
            found = [one for one in solved if one]
            reason = None if found else measured.reason or "too few of its picks are of selected stations"
            attempt = replace(attempt, picked_from=picked_from, reason=reason)
            if measured.may_improve:
                attempt = replace(attempt, fingerprint="", picked_from="")
                self._lacks_responses |= bool(picked_from)
        except (ArithmeticError, LookupError, ValueError) as error:  # one earthquake must not hold up the others
            log.exception("could not locate the earthquake of %s", times.iso_ms(times.from_ns(event.time_ns)))
            attempt = replace(attempt, reason=f"failed: {type(error).__name__}: {error}")
        with self._database.write() as connection:
            if [now.checksum for now in network.stored(connection, self._recipe, keys=[event.event])] == [
                event.checksum
            ]:
                origins.save(connection, attempt, found)
                self._changed.add(times.day_of(attempt.hour))
                refine_class(connection, self._settings, event.event, *self._distances_km(found))
                if [one.lesson for _, one in found if one.lesson] != [
                    one.lesson for one in stored.values() if one.lesson
                ]:
                    _mark_taught(connection, attempt.hour)

    def _distances_km(self, found: Sequence[Located]) -> tuple[float | None, float | None]:
        """From the crater, and from the nearest station. Far outside the network, a rough location tells as much."""
        crater, options = self._settings.volcano.crater, self._settings.locations or Locations()
        for origin, readings in (one for one in found if one[0].location % 10 == 0):
            nearest_km = min(pick.distance_km for pick in readings.picks)
            if origin.reason is None or (origin.rms_s <= options.max_rms_s and origin.major_km < nearest_km / 4):
                return round(
                    distance_km(crater, (origin.latitude, origin.longitude)), 3
                ) if crater else None, nearest_km
        return None, None

    def _terms_of(self, connection: Connection, hour: int) -> Terms:
        teachers = origins.teachers(connection, hour - hour % 24, TEACHERS)
        if (key := digest(teachers)) not in self._terms:
            readings = origins.readings(connection, [number for number, _ in teachers])
            lessons = [one.lesson for number, _ in teachers if (one := readings.get(number)) and one.lesson]
            self._terms = dict(list(self._terms.items())[-3:]) | {key: learnt_terms(lessons)}
        return self._terms[key]

    def _pieces(self, metadata: Metadata, fetched: Fetched | None, done: frozenset[int], hour: int) -> HourPieces:
        if self._live and hour not in done and (pieces := self._live(hour, metadata)):
            return pieces
        with self._database.read() as connection:
            stations = Planner(self._settings, metadata).stations(connection, hour, fetched)
        return {one.channel: one.pieces for station in stations for one in station.channels}


def _measured(setup: Setup, task: Task, stored: dict[int, Readings], recordings: Recordings) -> tuple[Measured, str]:
    """With what it was picked from. Stored picks serve while their inputs are unchanged, or once those are gone."""
    event, earlier = task.event, task.earlier
    if (recording := recordings.around(task.stretch)) is None:
        if earlier and (stored or earlier.picked_from):
            return Measured(stored, earlier.reason, may_improve=not earlier.picked_from), earlier.picked_from
        return Measured(reason=_NO_WAVEFORMS, may_improve=True), ""
    stations = setup.stations((trace.station for trace in recording.traces.values()), times.from_ns(event.time_ns))
    picked_from = digest([setup.picking_key, event.checksum, task.stretch, recording.checksum, stations])
    if earlier and earlier.picked_from == picked_from:
        return Measured(stored, earlier.reason), picked_from
    if len(stations) < setup.options.min_stations:
        reason = f"{len(stations)} stations have data and coordinates, under locations.min_stations"
        return Measured(reason=reason), ""
    return measure(event, task.stretch, recording, setup.network(stations), setup), picked_from


def _mark_taught(connection: Connection, hour: int) -> None:
    due.mark_taught(connection, times.hour_start(hour - hour % 24 + 24), TEACHERS)


def _file_stamp(options: Locations) -> tuple[int, int] | None:
    with suppress(OSError):  # reading it names the cause
        if options.model:
            status = options.model.stat()
            return status.st_size, status.st_ctime_ns
    return None
