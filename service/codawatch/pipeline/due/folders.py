"""Keep the catalogue in step with a folder of waveforms. New records in the buffer make their hours due."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from sqlalchemy import Connection

from codawatch import times
from codawatch.identity import Channel
from codawatch.store import runtime
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.waveforms import index, misdated
from codawatch.store.waveforms.index import BUFFER, ChannelEntry, FileEntry, SpanRows
from codawatch.waveforms.scan import Span, scan_file, walk

log = logging.getLogger(__name__)

_FILES_A_COMMIT = 200
# These keep the refreshing of a folder to about a hundredth of a core.
_REST_A_SCAN_S, _REST_A_FILE_S, _LONGEST_REST_S = 0.1, 0.004, 30.0
_STRAY_NS = 120 * times.SECOND_NS


@dataclass(frozen=True)
class _Change:
    entry: FileEntry
    spans: list[Span]
    appended: bool


class FolderIndex:
    def __init__(self, database: Database, origin: str, folder: Path) -> None:
        self._database, self._origin, self._folder = database, origin, folder
        self._known: dict[str, FileEntry] | None = None
        self._edges_ns = (0, 0)
        # What was found to be stamped ahead of the clock; and the buffer's days that were not indexed for it.
        self.misdated: list[Span] = []
        self.future_days: set[date] = set()
        self.rest_s = 0.0  # how long the last refresh should do, for one who keeps asking

    def refresh(
        self,
        first: date | None = None,
        last: date | None = None,
        track: Callable[[Sequence[str]], Iterable[str]] = iter,
    ) -> set[int]:
        """Read the files that are new or changed, and return the hours that they hold."""
        if self._known is None:
            with self._database.read() as connection:
                self._known = index.files(connection, self._origin)
        known = self._known
        found = self._listing(first, last)
        if gone := [path for path in known if path not in found and not (self._folder / path).exists()]:
            with self._database.write() as connection:
                index.forget_files(connection, self._origin, gone)
            for path in gone:
                del known[path]
        stale = [path for path, stamp in found.items() if self._is_stale(known.get(path), stamp)]
        self.rest_s = min(_REST_A_SCAN_S * len(stale) + _REST_A_FILE_S * len(found), _LONGEST_REST_S)
        if stale:
            self._edges_ns = self._read_edges()
        touched: set[int] = set()
        batch: list[_Change] = []
        for path in track(sorted(stale)):
            batch.append(self._scan(path, found[path], known.get(path)))
            if len(batch) == _FILES_A_COMMIT:
                touched |= self._save(batch, known)
                batch = []
        return touched | self._save(batch, known)

    def _is_stale(self, entry: FileEntry | None, stamp: tuple[int, int]) -> bool:
        if entry is None or (entry.size, entry.modified_ns) != stamp:
            return True
        # Mending a file's permissions changes neither its size nor its time.
        return entry.problem is not None and (self._origin != BUFFER or entry.problem == misdated.PROBLEM)

    def _read_edges(self) -> tuple[int, int]:
        """From when on data is reported, and from when on it is not indexed.

        The buffer's hours up to the end of tomorrow share files with true data, so they are indexed, and wait.
        """
        with self._database.read() as connection:
            now_ns = misdated.believed_time_ns(connection)
        beyond_ns = times.hours_of(misdated.first_future_day(now_ns)).start * times.HOUR_NS
        return now_ns + times.HOUR_NS, beyond_ns if self._origin == BUFFER else now_ns + times.HOUR_NS

    def _listing(self, first: date | None, last: date | None) -> dict[str, tuple[int, int]]:
        found = {}
        prefix = len(str(self._folder / "x")) - 1
        for path in walk(self._folder, first, last):
            name = str(path)[prefix:]
            try:
                name.encode()
                status = path.stat()
            except (OSError, UnicodeError) as error:
                log.warning("passing over %r: %s", name, error)
                continue
            found[name] = (status.st_size, status.st_mtime_ns)
        return found

    def _scan(self, path: str, stamp: tuple[int, int], old: FileEntry | None) -> _Change:
        grown = old and self._origin == BUFFER and stamp[0] >= old.whole_bytes and old.problem != misdated.PROBLEM
        start = old.whole_bytes if old and grown else 0
        scan, (ahead_ns, beyond_ns) = scan_file(self._folder / path, start), self._edges_ns
        self.misdated += (span for span in scan.spans if span.end_ns > ahead_ns)
        believed, problem = [span for span in scan.spans if span.start_ns < beyond_ns], scan.problem
        if len(believed) < len(scan.spans) and not (self._origin == BUFFER and (believed or start)):
            self.future_days |= {times.day_of(scan.spans[0].hour)}
            problem = misdated.PROBLEM
        entry = FileEntry(self._origin, path, *stamp, max(scan.whole_bytes, start), scan.bad_bytes, problem)
        return _Change(entry, believed, appended=start > 0)

    def _save(self, changes: list[_Change], known: dict[str, FileEntry]) -> set[int]:
        if not changes:
            return set()
        spans = [span for change in changes for span in change.spans]
        touched = {span.hour for span in spans}
        with self._database.write() as connection:
            index.forget_files(connection, self._origin, (c.entry.path for c in changes if not c.appended))
            days = index.spans_of_files(connection, self._origin, [c.entry.path for c in changes if c.appended])
            for change in changes:
                for span in change.spans:
                    _add_span(days.setdefault((change.entry.path, times.day_of(span.hour)), []), span)
            index.save_files(connection, self._origin, (change.entry for change in changes), days)
            extend_channels(connection, spans, live=self._origin == BUFFER)
            runtime.note_clock(connection)
            if self._origin == BUFFER:
                progress.mark_hours_due(connection, touched)
        known.update((change.entry.path, change.entry) for change in changes)
        return touched


def _add_span(rows: SpanRows, span: Span) -> None:
    name = str(span.channel)
    for row in reversed(rows):
        if row[1] == span.hour and row[0] == name:
            row[3:] = (
                span.last_byte,
                row[4] + span.samples,
                min(row[5], span.start_ns),
                max(row[6], span.end_ns),
            )
            return
    rows.append([name, span.hour, span.first_byte, span.last_byte, span.samples, span.start_ns, span.end_ns])


def extend_channels(connection: Connection, spans: list[Span], live: bool) -> None:
    entries = {entry.channel: entry for entry in index.known_channels(connection)}
    changed: dict[Channel, ChannelEntry] = {}
    # The longest first, so that a channel's extent never begins with a stray record.
    for span in sorted(spans, key=lambda span: (span.start_ns - span.end_ns, span.hour)):
        entry = entries.get(span.channel) or ChannelEntry(span.channel, span.start_ns, span.end_ns, None)
        near = entry.first_ns - times.DAY_NS <= span.start_ns <= entry.last_ns + times.DAY_NS
        if near or span.end_ns - span.start_ns >= _STRAY_NS:
            entry = replace(entry, first_ns=min(entry.first_ns, span.start_ns), last_ns=max(entry.last_ns, span.end_ns))
        entries[span.channel] = changed[span.channel] = replace(entry, received_at=times.now()) if live else entry
    index.save_channels(connection, changed.values())
