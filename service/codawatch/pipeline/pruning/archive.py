"""Which results the archive could give again. The buffer expires and a data centre may fail, so neither counts."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.identity import Channel, Series
from codawatch.store.pruning import owners
from codawatch.store.pruning.owners import Owner
from codawatch.store.waveforms import index

# By component, the pairs of orientations that can give it.
_MADE_OF = {"Z": ("ZZ",), "N": ("NN", "12"), "E": ("EE", "12"), "R": ("NE", "12"), "T": ("NE", "12")}
_RATE_ERROR = 0.05  # gaps lower a rate that is told from the index


@dataclass
class _Held:
    hours: dict[date, int] = field(default_factory=dict)  # a bit for each
    samples: int = 0
    duration_ns: int = 0

    @property
    def sampling_rate(self) -> float:
        return self.samples * times.SECOND_NS / max(self.duration_ns, 1)


class Archive:
    """What was indexed, in files that are still there and no shorter."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._folder = connection, settings.archive.path

    def days_lacking_for_series(self, owner: Owner) -> set[date]:
        series = Series.parse(owner.name)
        ends = zip((series.station_a, series.station_b), series.components, strict=True)
        first, second = (self._at_station(station, component, series.band.high_hz) for station, component in ends)
        stacked = owners.stacked_hours(self._connection, owner.id)
        return {day for day, hours in stacked.items() if (first[day] & second[day]).bit_count() < hours}

    def days_lacking_for_stream(self, owner: Owner) -> set[date]:
        held = self._held.get(Channel.parse(owner.name), _Held()).hours
        searched = owners.searched_hours(self._connection, owner.id)
        return {day for hour in searched if not held.get(day := times.day_of(hour), 0) >> hour % 24 & 1}

    def _at_station(self, station: str, component: str, highest_hz: float) -> dict[date, int]:
        """The hours in which one sensor has the channels that the component is made of, sampled fast enough."""
        usable = {
            channel: held.hours
            for channel, held in self._held.items()
            if channel.station_id == station and held.sampling_rate > 2 * highest_hz * (1 - _RATE_ERROR)
        }
        found = defaultdict[date, int](int)
        for channel, days in usable.items():
            for pair in _MADE_OF[component]:
                other = usable.get(channel.turned(pair[1]), {})
                for day, hours in days.items() if channel.orientation == pair[0] else ():
                    found[day] |= hours & other.get(day, 0)
        return found

    @cached_property
    def _held(self) -> dict[Channel, _Held]:
        if (folder := self._folder) is None:
            return {}
        found = defaultdict[str, _Held](_Held)
        files = index.files(self._connection, index.ARCHIVE)

        @cache
        def is_there(path: str) -> bool:
            try:
                return path in files and (folder / path).stat().st_size >= files[path].size
            except OSError:
                return False

        for day in index.days(self._connection, index.ARCHIVE):
            for origin, path, _, spans in index.spans_of_day(self._connection, day):
                if origin == index.ARCHIVE and is_there(path):
                    for channel, hour, _, _, samples, start_ns, end_ns in spans:
                        held = found[channel]
                        held.hours[day] = held.hours.get(day, 0) | 1 << hour % 24
                        held.samples += samples
                        held.duration_ns += end_ns - start_ns
        return {Channel.parse(name): held for name, held in found.items()}
