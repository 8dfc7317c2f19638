"""Days of waveforms from an FDSN service: each is on disk only while it is fetched and computed."""

import logging
import shutil
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Self

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import digest, recipes_of
from codawatch.errors import InUseError, NoDataError, SettingsError
from codawatch.identity import Channel, counted, listing
from codawatch.locking import sole_use
from codawatch.pipeline.due.folders import extend_channels
from codawatch.pipeline.due.plan import Planner
from codawatch.pipeline.due.sensors import in_use
from codawatch.pipeline.stations import fdsn_client, refresh_metadata, remote_stations, stored_metadata
from codawatch.pipeline.task import HourTask
from codawatch.pipeline.tracking import Tracker
from codawatch.pipeline.unselected import unselected_nearby
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.pruning.owners import pruned_and_wanted
from codawatch.store.waveforms import index
from codawatch.store.waveforms.index import ChannelEntry
from codawatch.waveforms.fdsn.client import FdsnError, FdsnRefusalError
from codawatch.waveforms.fdsn.dataselect import Wanted
from codawatch.waveforms.fdsn.download import Downloader
from codawatch.waveforms.metadata.epochs import Metadata
from codawatch.waveforms.scan import Span, scan_file

log = logging.getLogger(__name__)

# A data centre may still be receiving a day this young, so it is fetched again each time.
SETTLING = timedelta(days=2)
MOST_FAILURES_IN_A_ROW = 3


@dataclass(frozen=True)
class _Day:
    day: date
    channels: list[Channel]
    fingerprint: str


class FetchedDays:
    """A day of which anything could not be fetched is not computed at all, so an outage never passes for a gap."""

    def __init__(self, database: Database, settings: Settings) -> None:
        if (client := fdsn_client(settings)) is None:
            raise SettingsError('fdsn.url: is not set; add an [fdsn] table with url = "https://HOST"')
        self._database, self._settings, self._client = database, settings, client
        self._recipe = recipes_of(settings).hourly.key
        self.folder = settings.data_dir / "fetched"
        self._days: list[_Day] = []
        self._computed: dict[date, str] = {}  # the fingerprints of the days on disk that need no fetching again
        self._asked: set[Channel] = set()
        self._received: set[Channel] = set()
        self.on_disk: dict[date, dict[str, list[Span]]] = {}  # the day that is being computed, and perhaps the last
        self.unfinished: list[date] = []  # the caller's word that a day must be fetched again
        self.with_data: list[date] = []
        self.empty: list[date] = []
        self.failed: dict[date, str] = {}
        self.done_before = self.untried = self.fetched_bytes = 0

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._settings.data_dir.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(sole_use(self._settings.data_dir / "fetched.lock", "fetching"))
            except InUseError:
                raise InUseError("another `backfill --fdsn` is at work in this data folder; wait for it") from None
            shutil.rmtree(self.folder, ignore_errors=True)  # what a killed run has left
            self.folder.mkdir(exist_ok=True)
            stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            options = self._settings.fdsn
            self._downloader = stack.enter_context(Downloader(self._client, options.connections, options.retry_s))
            self.planner = Planner(self._settings, self._metadata())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def plan(self, first: date | None, last: date | None, refetch: bool) -> None:
        """The days on which the metadata has a selected channel, but for those that are done."""
        wanted, today = Wanted(self._settings.stations, self.planner.metadata), times.now().date()
        from_ns, until_ns = _bounds_ns(first)[0] if first else 0, _bounds_ns(min(last or today, today))[1]
        periods_ns = wanted.periods_ns(from_ns, until_ns).values()
        if not periods_ns:
            when = f"from {first or 'the start'} to {last or today}"
            raise NoDataError(f"by its metadata, no channel of stations.channels ran {when}")
        if not (start_ns := min(start_ns for start_ns, _ in periods_ns)) and not first:
            raise SettingsError("the metadata does not say when each channel began; give --from")
        with self._database.read() as connection:
            done = {} if refetch else index.fetched_fingerprints(connection, self._recipe)
            pruned = pruned_and_wanted(connection, recipes_of(self._settings))
        for hour in range(start_ns // times.DAY_NS * 24, -(-max(ns for _, ns in periods_ns) // times.HOUR_NS), 24):
            if running := wanted.periods_ns(*_bounds_ns(day := times.day_of(hour))):
                one = _Day(day, list(running), self._fingerprint(day, list(running), pruned))
                if done.get(day) == one.fingerprint:
                    self.with_data.append(day)
                else:
                    self._refuse_doubts(day, running)
                    self._days.append(one)
        self.done_before = len(self.with_data)
        for text in unselected_nearby(
            self._settings, self._client, self.planner.metadata, from_ns / 1e9, until_ns / 1e9
        ):
            log.warning("stations.channels: %s", text)

    def tasks(self, track: Tracker) -> Generator[list[HourTask], None, None]:
        """Each day's. They must be done before the next are drawn, since that deletes their files."""
        days, failures = self._days, 0
        files = self._start(days[:1], True)
        for number, one in enumerate(track(days, "Fetching days")):
            wait(files)
            error = next(filter(None, (future.exception() for future in files)), None)
            if error and not isinstance(error, FdsnError):
                raise error
            failures = failures + 1 if error else 0
            if error:
                self._note_failure(one.day, error)
            if failures == MOST_FAILURES_IN_A_ROW or getattr(error, "status", None) == HTTPStatus.UNAUTHORIZED:
                self.untried = len(days) - number - 1
                return
            # The next day arrives while this one is computed. An outage has had its time already.
            arrived, files = files, self._start(days[number + 1 : number + 2], patient=not error)
            if not error:
                yield from self._compute(one, [future.result() for future in arrived])
            if error or one.day in self.unfinished:
                self._computed.clear()
            # An earthquake at midnight is picked from both days, so a day is only done once the next one is.
            self._close(one.day, stays=bool(self._settings.locations) and one is not days[-1])

    def _close(self, latest: date, stays: bool) -> None:
        """Delete the days on disk, and note those that are done."""
        for day in {latest, *self.on_disk} - ({latest} & self.on_disk.keys() if stays else set()):
            shutil.rmtree(self.folder / str(day))
            self.on_disk.pop(day, None)
            if fingerprint := self._computed.pop(day, None):
                with self._database.write() as connection:
                    index.mark_fetched(connection, self._recipe, day, fingerprint)

    def _start(self, days: Sequence[_Day], patient: bool) -> list[Future[Path]]:
        start = partial(self._downloader.start, patient=patient)
        return [future for one in days for future in start(one.day, one.channels, self.folder / str(one.day))]

    def _compute(self, one: _Day, paths: list[Path]) -> Iterator[list[HourTask]]:
        hours, selection = times.hours_of(one.day), self._settings.stations.selection
        past = range(hours.start, min(hours.stop, times.to_ns(times.now()) // times.HOUR_NS + 1))
        spans = {str(path): [span for span in scan_file(path).spans if span.hour in past] for path in paths}
        found = [span for its in spans.values() for span in its if span.channel in selection]
        self.fetched_bytes += sum(path.stat().st_size for path in paths)
        (self.with_data if found else self.empty).append(one.day)
        self._asked.update(one.channels)
        self._received.update(span.channel for span in found)
        if not found:
            return  # and it is asked for again next time: a service that has lost its disks may say "no data"
        with self._database.write() as connection:
            extend_channels(connection, found, live=False)
        with self._database.read() as connection:
            tasks = self.planner.tasks(connection, one.day, fetched=spans)
        self.on_disk[one.day] = spans
        yield tasks
        with self._database.read() as connection:
            done = progress.fingerprints(connection, self._recipe, hours)
        complete = all(done.get(task.hour, ("",))[0] == task.fingerprint for task in tasks)
        if complete and one.day + SETTLING < times.now().date():
            self._computed[one.day] = one.fingerprint

    def _note_failure(self, day: date, error: BaseException) -> None:
        if isinstance(error, FdsnRefusalError) and error.status == HTTPStatus.FORBIDDEN:
            error = FdsnError(f"{error}. To go on without that channel, take it out of stations.channels")
        self.failed[day] = str(error)
        log.warning("%s was not fetched: %s", day, error)

    def _metadata(self) -> Metadata:
        """Without the service's metadata, results would lack channels and coordinates, and yet count as done."""
        remote = remote_stations(self._settings)
        try:
            self._downloader.retrying(partial(refresh_metadata, self._settings))
        except FdsnError as error:
            has_own = self._settings.stations.metadata and isinstance(error, FdsnRefusalError)
            if not (has_own or (remote and remote.path.exists())):
                raise FdsnError(f"{error}. If it serves no metadata, set fdsn.metadata = false") from None
            log.warning("%s; going on with the metadata that is on disk", error)
        return stored_metadata(self._settings)

    def _fingerprint(self, day: date, channels: list[Channel], pruned: Sequence[str]) -> str:
        metadata, stations = self.planner.metadata, self._settings.stations
        moments = [times.from_ns(_bounds_ns(day)[0] + hour * times.HOUR_NS // 2) for hour in (1, 47)]
        described = [
            [
                channel,
                metadata.site(channel.station_id, at),
                metadata.sensor(channel, at),
                stations.sets_aside(channel, at),
            ]
            for channel in channels
            for at in moments
        ]
        # An exclusion shows in the channels, unless a pattern had to stand in for them.
        excluded = all(map(metadata.describes, channels)) or sorted(stations.channels)
        products = [*self.planner.products, *(["locations"] if self._settings.locations else [])]
        return digest([self._client.address, self._client.logs_in, described, excluded, products, *pruned])

    def _refuse_doubts(self, day: date, running: dict[Channel, tuple[int, int]]) -> None:
        """Before anything is fetched, since two sensors side by side would cost the station its hours."""
        stations, metadata = self._settings.stations, self.planner.metadata
        sensors = {(channel.station_id, channel.instrument) for channel in running}
        for hour in times.hours_of(day) if len(sensors) > len(dict(sensors)) else ():
            start_ns, end_ns = hour * times.HOUR_NS, (hour + 1) * times.HOUR_NS
            middle = times.from_ns((start_ns + end_ns) // 2)
            entries = [ChannelEntry(one, start_ns, end_ns, None) for one in running if metadata.sensor(one, middle)]
            if doubts := in_use(entries, stations, metadata).doubts:
                raise SettingsError(f"stations.channels: on {day}, " + "\n".join(doubts.values()))

    def report(self) -> str:
        """What was fetched, and what the service has none of."""
        days = counted(len(self.with_data) - self.done_before, "day")
        lines = [f"Fetched {self.fetched_bytes / 1e6:.0f} MB for {days}."]
        if self.done_before == 1:
            lines.append("1 day was done before; --refetch asks for it again.")
        elif self.done_before:
            lines.append(f"{self.done_before} days were done before; --refetch asks for them again.")
        if self.empty and self.with_data:
            lines.append(f"The service has nothing of {counted(len(self.empty), 'day')}: {listing(self.empty, 5)}.")
        silent = [one for one in self._asked if not any(channel.matches(str(one)) for channel in self._received)]
        if silent and self._received:
            lines.append(f"In the days fetched, it has nothing of {listing(silent, 12)}.")
        return "\n".join(lines)

    def shortfall(self) -> str | None:
        """Why the run must count as failed, if it must."""
        if self.failed:
            day, rest = (
                min(self.failed),
                f", and the run ended {counted(self.untried, 'day')} early" if self.untried else "",
            )
            return (
                f"{counted(len(self.failed), 'day')} could not be fetched{rest}: {listing(self.failed, 5)}. "
                f"{self.failed[day]}. That counts as missing, not as a gap; the same command takes it up"
            )
        if self.unfinished:
            return (
                f"earthquakes of {listing(self.unfinished, 5)} lack magnitudes, since the service did not give "
                "the responses; the same command takes that up"
            )
        if not self.with_data:
            asked = listing(self._asked, 12)
            return f"{self._client.address} has no waveforms from {self.empty[0]} to {self.empty[-1]} of {asked}"
        return None


def _bounds_ns(day: date) -> tuple[int, int]:
    hours = times.hours_of(day)
    return hours.start * times.HOUR_NS, hours.stop * times.HOUR_NS
