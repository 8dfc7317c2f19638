"""Why hours were skipped."""

from collections.abc import Iterator
from datetime import date, datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Channel
from codawatch.store.correlation import progress
from codawatch.store.waveforms import index

NO_DATA = "no data"
_HOURS_AT_ONCE = 240


class SkipRow(BaseModel):
    time: datetime = Field(description="The start of the hour")
    subject: str = Field(description="A channel, a station, a pair or `network`")
    reason: str


def processed_hours(connection: Connection, settings: Settings, first: date, last: date) -> range:
    """The part of some days that lies between the first and the last hour done."""
    done = progress.done_span(connection, recipes_of(settings).hourly.key)
    return range(max(done.start, times.hours_of(first).start), min(done.stop, times.hours_of(last).stop))


def skip_rows(connection: Connection, settings: Settings, span: range) -> Iterator[SkipRow]:
    """Stored reasons, and "no data" for a channel that had begun, was not replaced, and sent nothing."""
    recipe = recipes_of(settings).hourly.key
    channels = {str(one.channel): one for one in index.known_channels(connection, settings.stations.selection)}
    due = set(progress.hours_due(connection))
    for start in span[::_HOURS_AT_ONCE]:
        part = range(start, min(start + _HOURS_AT_ONCE, span.stop))
        reports = {report.hour: report for report in progress.reports(connection, recipe, part)}
        for hour in part:
            time = times.hour_start(hour)
            if (report := reports.get(hour)) is None:
                yield SkipRow(time=time, subject="network", reason="waiting for data" if hour in due else NO_DATA)
                continue
            yield from (SkipRow(time=time, subject=subject, reason=reason) for subject, reason in report.skips)
            explained = {subject for subject, _ in report.skips} | report.channels.keys()
            if not (absent := [one for name, one in channels.items() if name not in explained]):
                continue
            recording = {(one.station_id, one.instrument) for one in map(Channel.parse, report.channels)}
            busy = {station for station, _ in recording}
            for entry in absent:
                station = entry.channel.station_id
                replaced = station in busy and (station, entry.channel.instrument) not in recording
                begun = entry.first_ns < (hour + 1) * times.HOUR_NS and not replaced
                if begun and station not in explained:
                    yield SkipRow(time=time, subject=str(entry.channel), reason=NO_DATA)
