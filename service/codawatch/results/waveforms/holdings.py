"""Which channels there are, and which bytes hold a window of them.

The index stands still while the pipeline is busy, and only a backfill indexes the archive. So the buffer's cursors and
the SDS files of both folders are asked too.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.errors import UnknownNameError
from codawatch.identity import Channel, listing
from codawatch.store.waveforms import index
from codawatch.store.waveforms.index import ARCHIVE, BUFFER, FileEntry
from codawatch.waveforms.buffer import cursors
from codawatch.waveforms.buffer.dayfile import sds_path
from codawatch.waveforms.buffer.rolling import CURSOR_FILE
from codawatch.waveforms.hour import Piece
from codawatch.waveforms.scan import Span, scan_file


class ChannelRow(BaseModel):
    channel: str
    newest: dt.datetime = Field(description="The end of its newest sample")


@dataclass(frozen=True)
class _DayFile:
    """Where an SDS file would lie, and what the index knows of it."""

    path: Path
    only_grows: bool
    indexed: FileEntry | None


@dataclass(frozen=True)
class Holding:
    """What the database knows of a channel's window. It can be sent to another process, which opens the files."""

    channel: Channel
    hours: range
    indexed: list[tuple[str, Span]] = field(default_factory=list)
    day_files: list[_DayFile] = field(default_factory=list)

    def spans(self) -> list[tuple[str, Span]]:
        """With their files' paths."""
        found = self.indexed
        for file in self.day_files:
            try:
                status = file.path.stat()
            except OSError:
                continue
            stamp, old = (status.st_size, status.st_mtime_ns), file.indexed
            if old and stamp == (old.size, old.modified_ns):
                continue
            from_byte = old.whole_bytes if old and file.only_grows and status.st_size >= old.whole_bytes else 0
            found = [one for one in found if from_byte or one[0] != str(file.path)]
            found += [(str(file.path), span) for span in _scanned(file.path, from_byte, stamp)]
        return [(path, span) for path, span in found if span.channel == self.channel and span.hour in self.hours]


def pieces_by_hour(spans: Sequence[tuple[str, Span]]) -> dict[int, list[Piece]]:
    pieces = defaultdict(list)
    for path, span in spans:
        pieces[span.hour].append(Piece(path, span.first_byte, span.last_byte))
    return pieces


def newest_times(connection: Connection, settings: Settings) -> dict[Channel, int]:
    """Of each selected channel, in order."""
    newest = {entry.channel: entry.last_ns for entry in index.known_channels(connection)}
    with suppress(OSError, ValueError):
        for channel, cursor in cursors.decode((settings.buffer_dir / CURSOR_FILE).read_text()).items():
            if cursor.time_ns is not None:
                newest[channel] = max(cursor.time_ns, newest.get(channel, cursor.time_ns))
    return {channel: newest[channel] for channel in sorted(newest) if channel in settings.stations.selection}


def channel_rows(connection: Connection, settings: Settings) -> list[ChannelRow]:
    newest = newest_times(connection, settings)
    return [ChannelRow(channel=str(channel), newest=times.from_ns(time_ns)) for channel, time_ns in newest.items()]


def choose(known: Sequence[Channel], names: str | None) -> list[Channel]:
    """`names` holds channels, stations or patterns, with commas between. Each must fit something."""
    chosen: set[Channel] = set()
    for name in filter(None, map(str.strip, (names or "").split(","))):
        pattern = name.upper().replace(".--", ".")
        fitting = {one for one in known if fnmatchcase(str(one).upper(), pattern) or pattern in _stations(one)}
        if not fitting:
            raise UnknownNameError(f"there are no waveforms of {name!r}; the channels are {listing(known)}")
        chosen |= fitting
    return sorted(chosen or known)


def _stations(channel: Channel) -> list[str]:
    """The ways to write its station."""
    return [name.upper() for name in (channel.station_id, f"{channel.network}.{channel.station}", channel.station)]


def holdings(connection: Connection, settings: Settings, channels: Sequence[Channel], hours: range) -> list[Holding]:
    found = {str(channel): Holding(channel, hours) for channel in channels}
    folders = {BUFFER: settings.buffer_dir, ARCHIVE: settings.archive.path}
    # A record is filed under the day of its start. Files come before spans: what is indexed in between is read twice.
    for day in _days(range(hours.start - 1, hours.stop)):
        paths = {name: sds_path(Path(), one.channel, day).as_posix() for name, one in found.items()}
        for origin, folder in folders.items():
            if folder:
                entries = index.files_at(connection, origin, list(paths.values()))
                for name, path in paths.items():
                    found[name].day_files.append(_DayFile(folder / path, origin == BUFFER, entries.get(path)))
    for day in _days(hours):
        for origin, path, _, spans in index.spans_of_day(connection, day):
            if folder := folders[origin]:
                for name, *span in (one for one in spans if one[0] in found and one[1] in hours):
                    found[name].indexed.append((str(folder / path), Span(found[name].channel, *span)))
    return list(found.values())


def _days(hours: range) -> Iterator[dt.date]:
    return (times.day_of(24 * number) for number in range(hours.start // 24, hours[-1] // 24 + 1))


@lru_cache(maxsize=512)
def _scanned(path: Path, from_byte: int, _stamp: tuple[int, int]) -> list[Span]:
    return scan_file(path, from_byte).spans
