"""ObsPy's SeedLink connection, made fit to run unattended.

ObsPy negotiates. Its transport and `collect` loop are replaced: they miss a closed connection, cannot be
interrupted, expect each reply in one segment, and decode every record.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from typing import Self

from obspy import UTCDateTime
from obspy.clients.seedlink.client.seedlinkconnection import SeedLinkConnection
from obspy.clients.seedlink.client.slnetstation import SLNetStation
from obspy.clients.seedlink.seedlinkexception import SeedLinkException

from codawatch.errors import SeedLinkError
from codawatch.times import SECOND_NS
from codawatch.waveforms.seedlink.frames import LARGEST_INFO_BYTES, Frames, parse_holdings, split
from codawatch.waveforms.seedlink.link import Holding, Request
from codawatch.waveforms.seedlink.wire import Wire

LONGEST_REPLY_BYTES = 4096

# It logs an error for each refused selector at each reconnect; the supervisor reports changes instead.
logging.getLogger("obspy.clients.seedlink").setLevel(logging.CRITICAL + 1)


class ObspyLink(SeedLinkConnection):  # type: ignore[misc]
    def __init__(self, address: str, timeout_s: float, cancelled: threading.Event) -> None:
        super().__init__(timeout=timeout_s)
        self.sladdr = address
        self._cancelled = cancelled
        self._unread = b""

    @classmethod
    def open(cls, address: str, timeout_s: float, cancelled: threading.Event) -> Self:
        link = cls(address, timeout_s, cancelled)
        try:
            link.connect()
        except BaseException:
            link.close()
            raise
        return link

    def connect(self) -> None:
        self._wire = Wire(self.sladdr, self.timeout, self._cancelled)
        self.socket = self._wire.socket
        try:
            self.say_hello()
        except SeedLinkException as error:
            raise SeedLinkError("the answer to HELLO is not from a SeedLink server") from error

    def send_data(self, sendbytes: bytes, code: str, resplen: int) -> bytes:
        """Send a command and, if `resplen` is positive, read its whole reply."""
        self._wire.send(sendbytes)
        if resplen <= 0:
            return b""
        reply = self._line()
        if reply.startswith(b"ERROR"):
            return b"ERROR\r\n"
        if sendbytes.startswith(b"HELLO"):
            # ObsPy reads the version up to the next space.
            return reply.rstrip() + b" \r\n" + (self._line() if reply.lower().startswith(b"seed") else b"")
        if reply.strip() != b"OK":
            raise SeedLinkError(f"unexpected answer {reply[:40]!r} to {sendbytes.decode().strip()}")
        return b"OK\r\n"

    def holdings(self) -> list[Holding] | None:
        self._wire.send(b"INFO STREAMS\r")
        xml = bytearray()
        while len(xml) < LARGEST_INFO_BYTES:
            frames = self._frames(keepalive=False)
            if frames.garbage or frames.records or frames.ended:
                raise SeedLinkError("the answer to INFO STREAMS is not SeedLink")
            xml += frames.info
            if frames.info_complete:
                return parse_holdings(bytes(xml))
        raise SeedLinkError("the answer to INFO STREAMS does not end")

    def request(self, requests: Sequence[Request]) -> list[Request]:
        accepted = [request for request in requests if self._negotiate(request)]
        if accepted:
            self._wire.send(b"END\r")
        return accepted

    def batches(self, keepalive: bool) -> Iterator[list[bytes]]:
        while True:
            frames = self._frames(keepalive)
            if frames.records or frames.info_complete:
                yield frames.records
            if frames.garbage:
                raise SeedLinkError("the stream is no longer SeedLink")
            if frames.ended:
                return

    def _negotiate(self, request: Request) -> bool:
        command = f"STATION {request.station} {request.network}\r".encode("ascii", "replace")
        if self.send_data(command, self.sladdr, 1) != b"OK\r\n":
            return False
        station = SLNetStation(request.network, request.station, list(request.selectors), -1, None)
        # Windows are in whole seconds; both ends are rounded outwards.
        self.end_time = None if request.end_ns is None else UTCDateTime(-(-request.end_ns // SECOND_NS))
        begin_times = [UTCDateTime(request.start_ns // SECOND_NS)]
        if request.end_ns is None:
            begin_times.append(None)  # plain DATA, for a server that has time windows switched off
        for begin_time in begin_times:
            self.begin_time = begin_time
            try:
                self.negotiate_station(station)
            except SeedLinkException:
                continue
            return True
        return False

    def _frames(self, keepalive: bool) -> Frames:
        frames = split(self._unread + self._wire.receive(keepalive))
        self._unread = frames.rest
        return frames

    def _line(self) -> bytes:
        while b"\n" not in self._unread:
            if len(self._unread) > LONGEST_REPLY_BYTES:
                raise SeedLinkError("the answer is not from a SeedLink server")
            self._unread += self._wire.receive(keepalive=False)
        line, _, self._unread = self._unread.partition(b"\n")
        return line
