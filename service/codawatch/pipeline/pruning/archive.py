"""Which results the archive could give again. The buffer expires and a data centre may fail, so neither counts."""

from collections import defaultdict
from datetime import date
from functools import cache, cached_property

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.identity import Channel, Series
from codawatch.store.pruning import owners
from codawatch.store.pruning.owners import Owner
from codawatch.store.waveforms import index


class Archive:
    """What was indexed, in files that are still there and no shorter."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection, self._folder = connection, settings.archive.path

    def days_lacking_for_series(self, owner: Owner) -> set[date]:
        series = Series.parse(owner.name)
        ends = zip((series.station_a, series.station_b), series.components, strict=True)
        first, second = (self._at_station(station, component == "Z") for station, component in ends)
        stacked = owners.stacked_hours(self._connection, owner.id)
        return {day for day, hours in stacked.items() if (first[day] & second[day]).bit_count() < hours}

    def days_lacking_for_stream(self, owner: Owner) -> set[date]:
        held = self._hours.get(Channel.parse(owner.name), {})
        searched = owners.searched_hours(self._connection, owner.id)
        return {day for hour in searched if not held.get(day := times.day_of(hour), 0) >> hour % 24 & 1}

    def _at_station(self, station: str, is_vertical: bool) -> dict[date, int]:
        found = defaultdict[date, int](int)
        for channel, days in self._hours.items():
            if channel.station_id == station and (channel.orientation == "Z") == is_vertical:
                for day, hours in days.items():
                    found[day] |= hours
        return found

    @cached_property
    def _hours(self) -> dict[Channel, dict[date, int]]:
        """By channel and day, a bit for each hour."""
        if (folder := self._folder) is None:
            return {}
        found: dict[str, dict[date, int]] = defaultdict(lambda: defaultdict(int))
        files = index.files(self._connection, index.ARCHIVE)

        @cache
        def is_there(path: str) -> bool:
            try:
                return path in files and (folder / path).stat().st_size >= files[path].size
            except OSError:
                return False

        for day in index.days(self._connection, index.ARCHIVE):
            for origin, path, _, spans in index.spans_of_day(self._connection, day):
                for channel, hour, *_ in spans if origin == index.ARCHIVE and is_there(path) else ():
                    found[channel][day] |= 1 << hour % 24
        return {Channel.parse(name): days for name, days in found.items()}
