"""EarthScope's `seedlink-client`, which speaks protocol 4 where the server does, and else protocol 3.

It shakes hands and frames packets, and never reconnects by itself. Its `collect` loop is replaced: that has one
time window for all stations, gives up on all when one is refused, cannot be interrupted, takes a quiet station
for a dead link, and fails above 1,024 open files.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Self

import seedlink_client
from seedlink_client import Protocol, SeedLink, SeedLinkResponse
from seedlink_client.protocol import parse_reply
from seedlink_client.streams import v3_to_v4_selector
from seedlink_client.time_utils import to_comma_timestring, to_iso_timestring

from codawatch.errors import SeedLinkError
from codawatch.times import SECOND_NS, from_ns
from codawatch.waveforms.seedlink.frames import LARGEST_INFO_BYTES, parse_holdings, parse_json_holdings
from codawatch.waveforms.seedlink.link import Holding, Request
from codawatch.waveforms.seedlink.wire import Wire

_MINISEED_FORMATS = ("2", "3")
_OPENINGS = (b"SL", b"SE", b"EN", b"ER")


class EarthScopeLink(SeedLink):
    def __init__(self, wire: Wire) -> None:
        super().__init__(clientname="codawatch")
        self._wire = wire
        self._send_keepalives = False

    @classmethod
    def open(cls, address: str, timeout_s: float, cancelled: threading.Event) -> Self:
        link = cls(Wire(address, timeout_s, cancelled))
        try:
            with _our_errors():
                link.connect()
            if not (link.server_id or "").lower().startswith("seedlink"):
                raise SeedLinkError("the answer to HELLO is not from a SeedLink server")
        except BaseException:
            link.close()
            raise
        return link

    def holdings(self) -> list[Holding] | None:
        self._wire.send(b"INFO STREAMS\r\n")
        text = bytearray()
        while len(text) < LARGEST_INFO_BYTES:
            with _our_errors():
                frame = self._recv_frame()
            if frame is None or isinstance(frame, SeedLinkResponse) or not self._is_info_frame(frame):
                return None
            text += frame.payload
            if not frame.info_continues:
                return (parse_json_holdings if self.protocol is Protocol.V4 else parse_holdings)(bytes(text))
        raise SeedLinkError("the answer to INFO STREAMS does not end")

    def request(self, requests: Sequence[Request]) -> list[Request]:
        accepted = [request for request in requests if self._negotiate(request)]
        if accepted:
            self._wire.send(b"END\r")
        return accepted

    def batches(self, keepalive: bool) -> Iterator[list[bytes]]:
        self._send_keepalives = keepalive
        while True:
            with _our_errors():
                frame = self._recv_frame()
            if frame is None:
                return
            if isinstance(frame, SeedLinkResponse):
                raise SeedLinkError(f"the server reports an error: {frame.message or frame.code!s:.200}")
            following = bytes(self._recv_view[self._recv_start : self._recv_end][:2])
            if len(following) == 2 and following not in _OPENINGS:
                # The damage may have begun inside this packet; it is asked for again.
                raise SeedLinkError("the stream is no longer SeedLink")
            # A refused keepalive is an answer too.
            yield [frame.payload] if frame.payload_format in _MINISEED_FORMATS else []

    def _negotiate(self, request: Request) -> bool:
        # Protocol 3 has whole seconds; both ends are rounded outwards.
        window = [from_ns(request.start_ns // SECOND_NS * SECOND_NS)]
        if request.end_ns is not None:
            window.append(from_ns(-(-request.end_ns // SECOND_NS) * SECOND_NS))
        if self.protocol is Protocol.V4:
            station = f"{request.network}_{request.station}"
            selectors = [v3_to_v4_selector(selector) or selector for selector in request.selectors]
            action = " ".join(["DATA ALL", *map(to_iso_timestring, window)])
        else:
            station, selectors = f"{request.station} {request.network}", list(request.selectors)
            action = " ".join(["TIME", *map(to_comma_timestring, window)])
        if not self._agrees(f"STATION {station}"):
            return False
        answers = [self._agrees(f"SELECT {selector}") for selector in selectors]
        # Plain DATA is for a server that has time windows switched off.
        return any(answers) and (self._agrees(action) or (request.end_ns is None and self._agrees("DATA")))

    def _agrees(self, command: str) -> bool:
        self._wire.send(command.encode("ascii", "replace") + b"\r")
        with _our_errors():
            line = self._read_line()
        if (status := parse_reply(line).status) not in ("OK", "ERROR"):
            raise SeedLinkError(f"unexpected answer {line[:40]!r} to {command}")
        return status == "OK"

    def _connect_socket(self) -> None:
        self._sock = self._wire.socket

    def _ensure(self, n: int) -> None:
        """All of the library's reads come through here."""
        while (held := self._recv_end - self._recv_start) < n:
            data = self._wire.receive(self._send_keepalives)
            self._prepare_room(held + len(data))
            self._recv_view[self._recv_end : self._recv_end + len(data)] = data
            self._recv_end += len(data)


@contextmanager
def _our_errors() -> Iterator[None]:
    try:
        yield
    except (seedlink_client.SeedLinkError, ValueError) as error:  # a header that is not ASCII is a ValueError
        raise SeedLinkError(f"the server does not follow SeedLink: {error!s:.200}") from error
