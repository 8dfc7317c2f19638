"""The daemon's jobs for RSAM and earthquakes. Each has its own thread, so that none waits for another."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import islice
from typing import TypeVar

from codawatch.config import Settings
from codawatch.daemon.background import BackgroundCall
from codawatch.identity import Channel
from codawatch.pipeline.amplitudes.live import LiveAmplitudes
from codawatch.pipeline.earthquakes.families import update_families
from codawatch.pipeline.earthquakes.live import LiveTriggers
from codawatch.pipeline.earthquakes.network import update_network_events
from codawatch.pipeline.earthquakes.polling import poll_events
from codawatch.pipeline.live_buffer import LiveBuffer
from codawatch.pipeline.locations.job import Locator
from codawatch.pipeline.precedence import Precedence
from codawatch.pipeline.seismic_alerts import judge_seismic_days, mark_new_magnitudes, mark_seismic_days
from codawatch.results.earthquakes.summaries import summarising
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.waveforms import index
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.hour import Piece
from codawatch.waveforms.metadata.epochs import Metadata

Item = TypeVar("Item")

_HOURS_AT_ONCE = 48
_NETWORK_STEPS_AT_ONCE = 8
# An earthquake is served within two minutes, so it waits no longer than this for dv/v.
_GIVE_WAY_S = 20.0
_SUMMARY_STEPS = 20
_SUMMARISE_EVERY_S = 900


class Seismicity:
    def __init__(
        self,
        database: Database,
        settings: Settings,
        metadata: Metadata,
        buffer: Buffer,
        precedence: Precedence | None = None,
    ) -> None:
        self._database, self._settings, self._precedence = database, settings, precedence or Precedence()
        self._amplitudes = LiveAmplitudes(database, settings, metadata, buffer)
        self._triggers = LiveTriggers(database, settings, metadata, buffer)
        self._buffer = LiveBuffer(settings, buffer)
        self._locator = Locator(database, settings, metadata, self._live_pieces)
        self._poll = BackgroundCall("polling the event service", partial(poll_events, database, settings))
        self._summarise_at_s = 0.0

    @property
    def calls(self) -> list[BackgroundCall]:
        """Those whose failure is worth an alert, though the daemon stays ready."""
        return [self._poll] if self._settings.catalog.url else []

    def use_metadata(self, metadata: Metadata) -> None:
        self._amplitudes.use_metadata(metadata)
        self._triggers.use_metadata(metadata)
        self._locator.use_metadata(metadata)

    def actions(self) -> dict[str, Callable[[], None]]:
        rsam, events = self._settings.rsam, self._settings.events
        wanted: list[tuple[str, Callable[[], None], object]] = [
            ("rsam", self._measure, rsam),
            ("earthquakes", self._detect, events),
            ("families", self._grow, events),
            ("locations", self._locate, self._settings.locations),
            ("event-service", self._poll, self._settings.catalog.url),
            ("summaries", self._summarise, True),  # an imported catalogue needs no settings
            ("rules", self._judge, rsam or events or self._settings.watches_magnitudes),
        ]
        return {name: action for name, action, section in wanted if section}

    def _measure(self) -> None:
        self._mark(self._amplitudes.run_once())

    def _detect(self) -> None:
        self._give_way()
        self._triggers.run_once()
        self._give_way()
        self._mark_classes(update_network_events(self._database, self._settings, _NETWORK_STEPS_AT_ONCE))

    def _grow(self) -> None:
        if not self._precedence.is_taken:
            self._mark(update_families(self._database, self._settings, self._giving_way, _HOURS_AT_ONCE))

    def _locate(self) -> None:
        self._give_way()
        self._mark_classes(self._locator.run_once(self._giving_way))  # a location may change a class

    def _summarise(self) -> None:
        """A few steps at a time, so that the daemon can stop."""
        if time.monotonic() >= self._summarise_at_s and not self._precedence.is_taken:
            steps = list(islice(summarising(self._database, self._settings), _SUMMARY_STEPS))
            if len(steps) < _SUMMARY_STEPS:
                self._summarise_at_s = time.monotonic() + _SUMMARISE_EVERY_S

    def _give_way(self) -> None:
        self._precedence.give_way(_GIVE_WAY_S)

    def _giving_way(self, items: Sequence[Item], label: str = "") -> Iterator[Item]:
        for item in items:
            self._give_way()
            yield item

    def _mark_classes(self, days: Collection[date]) -> None:
        if any(one.classes for rule in self._settings.rules for one in rule.conditions):
            self._mark(days)

    def _live_pieces(self, hour: int, metadata: Metadata) -> dict[Channel, list[Piece]]:
        channels = self._buffer.taken(hour, self._settings.stations.selection, metadata)
        return {channel: pieces for channel in channels if (pieces := self._buffer.pieces(channel, hour))}

    def _judge(self) -> None:
        if self._settings.watches_magnitudes:
            mark_new_magnitudes(self._database, self._settings)
        judge_seismic_days(self._database, self._settings, progress.LIVE)

    def _mark(self, days: Collection[date]) -> None:
        """A backfill's days may come by here too, and must notify nobody."""
        if days:
            with self._database.write() as connection:
                arrived = set(index.days(connection, index.BUFFER)) & set(days)
                mark_seismic_days(connection, self._settings, arrived, progress.LIVE)
