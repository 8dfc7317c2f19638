"""From a link into the buffer: filter, store, count."""

import logging
import threading
from dataclasses import replace
from functools import lru_cache

from codawatch.errors import InputError
from codawatch.identity import Channel, Selection
from codawatch.times import now
from codawatch.waveforms.buffer.marks import Mark
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.formats.packing import repack
from codawatch.waveforms.formats.records import RecordHeader, read_header, uniform_headers
from codawatch.waveforms.seedlink.link import LinkState, Problem, number_of

log = logging.getLogger(__name__)


class Intake:
    """Owns one server's `state`; its live link and its refills both deliver here."""

    def __init__(self, address: str, selection: Selection, buffer: Buffer) -> None:
        self.state = LinkState(address)
        self.selects = lru_cache(maxsize=2**14)(selection.__contains__)
        self._buffer = buffer
        self._lock = threading.Lock()
        self._complained = False

    def set_status(self, connected: bool, error: str | None) -> None:
        with self._lock:
            self.state = replace(self.state, connected=connected, error=error)

    def set_problem(self, kind: str, text: str | None) -> None:
        """None ends the problem. Each new text is logged."""
        with self._lock:
            before = self.state.problems
            found = [problem for problem in before if problem.kind != kind] + ([Problem(kind, text)] if text else [])
            self.state = replace(self.state, problems=tuple(sorted(found, key=lambda problem: problem.kind)))
        if text and Problem(kind, text) not in before:
            log.warning("%s: %s", self.state.address, text)

    def take(self, records: list[bytes]) -> int:
        """Store the selected records, and return how many were new."""
        return self._take(records)[0]

    def take_live(self, records: list[bytes]) -> tuple[int, dict[Channel, int]]:
        """The same for the live link, whose marks move. It also gives the start of each channel's first record."""
        new, stored = self._take(records)
        lasts = {(header.channel.network, header.channel.station): (header, number) for header, number in stored}
        marks = {station: Mark(n, header.start_ns) for station, (header, n) in lasts.items() if n is not None}
        self._buffer.move_marks(self.state.address, marks)
        return new, {header.channel: header.start_ns for header, _ in reversed(stored)}

    def _take(self, records: list[bytes]) -> tuple[int, list[tuple[RecordHeader, int | None]]]:
        outcomes: list[bool] = []
        stored = []
        try:
            headers = uniform_headers(records)
            for position, record in enumerate(records):
                try:
                    header = headers[position] if headers else read_header(record)
                    if header.samples and self.selects(header.channel):
                        outcomes += self._store(header, record)
                        stored.append((header, number_of(record)))
                except InputError as error:
                    if not self._complained:
                        log.warning("%s: skipping unreadable records; the first: %s", self.state.address, error)
                    self._complained = True
        finally:
            self._count(outcomes)
        return sum(outcomes), stored

    def _store(self, header: RecordHeader, record: bytes) -> list[bool]:
        if record.startswith(b"MS\x03"):  # ObsPy could not read the buffer otherwise
            return [self._buffer.append(part) for part in repack(record, header.channel)]
        return [self._buffer.add(header, record)]

    def _count(self, outcomes: list[bool]) -> None:
        if outcomes:
            with self._lock:
                packets = self.state.packets + len(outcomes)
                duplicates = self.state.duplicates + outcomes.count(False)
                self.state = replace(self.state, packets=packets, duplicates=duplicates, last_packet=now())
