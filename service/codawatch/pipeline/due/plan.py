"""Decide which hours of a day need correlating, and from which bytes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import groupby
from typing import Any

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import digest, recipes_of, search_key
from codawatch.identity import Channel
from codawatch.pipeline.due.sensors import InUse, ambiguities, in_use
from codawatch.pipeline.task import ChannelInput, HourTask, StationInput
from codawatch.store.correlation import correlations, progress
from codawatch.store.pruning.owners import pruned_and_wanted
from codawatch.store.waveforms import index
from codawatch.store.waveforms.index import ARCHIVE, BUFFER, ChannelEntry
from codawatch.waveforms.hour import Piece
from codawatch.waveforms.metadata.epochs import Metadata
from codawatch.waveforms.scan import Span

__all__ = ["Planner", "ambiguities"]

# For each channel, its pieces and what identifies their content: samples, start_ns, end_ns and a time of change.
_HourPieces = dict[Channel, list[tuple[Piece, list[Any]]]]
_Files = Mapping[str, Sequence[Span]]


@dataclass(frozen=True)
class Planner:
    """The daemon searches an hour for triggers after its dv/v. To all others, such an hour is not done yet."""

    settings: Settings
    metadata: Metadata
    searches_later: bool = False

    def tasks(
        self, connection: Connection, day: date, only: Iterable[int] | None = None, fetched: _Files | None = None
    ) -> list[HourTask]:
        """The hours whose input is not what it was when they were last done. `fetched` takes the archive's place."""
        span, recipe = times.hours_of(day), recipes_of(self.settings).hourly.key
        pieces = self._pieces(connection, day, fetched)
        done = progress.fingerprints(connection, recipe, span)
        wanted = span if only is None else set(only)
        pruned = pruned_and_wanted(connection, recipes_of(self.settings))
        build = cache(lambda hour: self._task(hour, pieces[hour], pruned))
        due = {hour for hour in pieces if hour in wanted and build(hour).fingerprint != done.get(hour, ("",))[0]}
        if not self.searches_later:
            unsearched = progress.searches_due(connection, search_key(self.settings))
            due |= {hour for hour in unsearched if hour in wanted and hour in pieces}
        if due:
            # A day is stacked from all its hours, so those whose hourly correlations have expired come too.
            kept = correlations.hours_kept(connection, recipe, span)
            due |= {hour for hour, (_, count) in done.items() if count and hour not in kept and hour in pieces}
        return [build(hour) for hour in sorted(due)]

    def stations(self, connection: Connection, hour: int, fetched: _Files | None = None) -> tuple[StationInput, ...]:
        """What the hourly job reads of an hour."""
        task = self.task(connection, hour, fetched)
        return task.stations if task else ()

    def task(self, connection: Connection, hour: int, fetched: _Files | None = None) -> HourTask | None:
        """Whether the hour is due or not. None if it has no waveforms."""
        pieces = self._pieces(connection, times.day_of(hour), fetched).get(hour)
        return self._task(hour, pieces, pruned_and_wanted(connection, recipes_of(self.settings))) if pieces else None

    def doubts(self, connection: Connection, days: Sequence[date]) -> dict[str, str]:
        """The stations at which two selected sensors record side by side, in some hour of these days."""
        found: dict[str, str] = {}
        # Nearly always, the channels' first and last times already rule that out.
        if ambiguities(index.known_channels(connection, self.settings.stations.selection)):
            for day in days:
                for hour, pieces in sorted(self._pieces(connection, day).items()):
                    when = f"in the hour from {times.iso(times.hour_start(hour))}"
                    found = {name: f"{when}, {text}" for name, text in self._in_use(pieces).doubts.items()} | found
        return found

    def _in_use(self, pieces: _HourPieces) -> InUse:
        recorded = [
            ChannelEntry(channel, min(one[1] for _, one in its), max(one[2] for _, one in its), None)
            for channel, its in pieces.items()
        ]
        return in_use(recorded, self.settings.stations, self.metadata)

    def _pieces(self, connection: Connection, day: date, fetched: _Files | None = None) -> dict[int, _HourPieces]:
        folders = {BUFFER: self.settings.buffer_dir, ARCHIVE: None if fetched else self.settings.archive.path}
        selected = index.known_channels(connection, self.settings.stations.selection)
        channels = {str(entry.channel): entry.channel for entry in selected}
        hours: dict[int, _HourPieces] = {}
        for origin, path, modified_ns, spans in index.spans_of_day(connection, day):
            if (folder := folders[origin]) is None:
                continue
            whole_path = str(folder / path)
            for name, hour, first_byte, last_byte, *content in spans:
                if name in channels:
                    # The buffer only grows, but an archive's file may be rewritten with as many samples.
                    identity = [*content, modified_ns if origin == ARCHIVE else 0]
                    piece = Piece(whole_path, first_byte, last_byte)
                    hours.setdefault(hour, {}).setdefault(channels[name], []).append((piece, identity))
        for path, found in (fetched or {}).items():
            for span in (span for span in found if str(span.channel) in channels):
                piece, identity = (
                    Piece(path, span.first_byte, span.last_byte),
                    [span.samples, span.start_ns, span.end_ns, 0],
                )
                hours.setdefault(span.hour, {}).setdefault(span.channel, []).append((piece, identity))
        return hours

    def _task(self, hour: int, pieces: _HourPieces, pruned: Sequence[str]) -> HourTask:
        middle = times.from_ns(hour * times.HOUR_NS + times.HOUR_NS // 2)
        used, stations, content = self._in_use(pieces), [], []
        skips = sorted((used.doubts | used.idle).items())
        for station, channels in groupby(used.channels, key=lambda channel: channel.station_id):
            site = self.metadata.site(station, middle)
            position = (site.latitude, site.longitude) if site else None
            inputs = []
            for channel in channels:
                sensor = self.metadata.sensor(channel, middle)
                inputs.append(ChannelInput(channel, tuple(piece for piece, _ in pieces[channel]), sensor))
                identities = sorted(identity for _, identity in pieces[channel])
                content.append([str(channel), identities, position, sensor and list(vars(sensor).values())])
            stations.append(StationInput(station, position, tuple(inputs)))
        settings, renamed = self.settings, [str(c) for one in stations for c in one.verticals if c.orientation != "Z"]
        fingerprint = digest([content, skips, *self.products, *sorted(renamed), *pruned])
        bands, crater = tuple(entry.band for entry in settings.bands), settings.volcano.crater
        return HourTask(
            hour,
            fingerprint,
            tuple(stations),
            settings.correlation,
            bands,
            crater,
            tuple(skips),
            settings.rsam,
            settings.events,
        )

    @property
    def products(self) -> list[object]:
        """What the settings ask of an hour, beyond its recipe."""
        correlation, rsam, events = self.settings.correlation, self.settings.rsam, self.settings.events
        bands = sorted(str(entry.band) for entry in self.settings.bands)
        series = [bands, sorted(correlation.station_pairs), sorted(correlation.single_station)]
        extras = [correlation.max_distance_km, rsam and rsam.of_an_hour, events and events.of_an_hour]
        return [series, self.settings.volcano.crater, *filter(None, extras)]
