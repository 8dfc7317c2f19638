"""One client of the replay server: the handshake, then the packets."""

import math
import re
import socket
from bisect import bisect_right
from collections.abc import Callable
from selectors import EVENT_READ, DefaultSelector

from codawatch.simulate.recordings import Feed, Rows
from codawatch.simulate.seedlink_info import ORGANIZATION, SOFTWARE, info_packets
from codawatch.simulate.seedlink_requests import LATEST_NS, RowFilter, StationRequest

OK, ERROR = b"OK\r\n", b"ERROR\r\n"
ACTIONS = ("DATA", "FETCH", "TIME")
ROWS_AT_ONCE = 2048
IDLE_S = 0.05
LONGEST_COMMAND_BYTES = 1024


class Session:
    """`elapsed_ns` gives the data time that the replay has reached, and starts its clock; `peek_ns` does not."""

    def __init__(
        self,
        connection: socket.socket,
        feed: Feed,
        elapsed_ns: Callable[[], float],
        started_ns: int,
        peek_ns: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._connection = connection
        self._feed = feed
        self._elapsed_ns, self._peek_ns = elapsed_ns, peek_ns
        self._started_ns = started_ns
        self._unread = b""
        self._current = StationRequest()  # every station, until a STATION command: uni-station mode
        self._requests: list[StationRequest] = []
        self._batch = False
        self._streaming = False
        self._open = True
        self._next_row = 0
        self._filter = RowFilter([], [])
        self._last_wanted = (0, -1)  # rows looked at, and the last of them that is wanted

    def run(self) -> None:
        with DefaultSelector() as selector:
            selector.register(self._connection, EVENT_READ)
            while self._open:
                wait_s = self._send_due() if self._streaming else None
                if selector.select(wait_s):
                    self._read_commands()

    def _read_commands(self) -> None:
        data = self._connection.recv(4096)
        *lines, self._unread = re.split(rb"[\r\n]", self._unread + data)
        if not data or len(self._unread) > LONGEST_COMMAND_BYTES:
            self._open = False
        for line in lines:
            if self._open and (words := line.decode("ascii", "replace").upper().split()):
                self._connection.sendall(self._answer(words[0], words[1:]))

    def _answer(self, command: str, arguments: list[str]) -> bytes:
        match command:
            case "BYE":
                self._open = False
                return b""
            case "INFO":
                due = bisect_right(self._feed.rows["due_ns"], self._peek_ns())
                return info_packets(self._feed, " ".join(arguments), self._started_ns, due)
            case _ if self._streaming:
                return b""
            case "HELLO":
                return f"{SOFTWARE} :: SLPROTO:3.1 NSWILDCARD BATCH\r\n{ORGANIZATION}\r\n".encode()
            case "CAT":
                stations = sorted({(channel.network, channel.station) for channel in self._feed.channels})
                return "".join(f"{net:2} {name:5} {name}\r\n" for net, name in stations).encode() + b"END"
            case "BATCH":
                self._batch = True
                return OK
            case "END":
                self._streaming = True
                return b""
        try:
            self._configure(command, arguments)
        except (ValueError, OverflowError):
            return b"" if self._batch else ERROR
        # In uni-station mode the action starts the transfer, and is not acknowledged.
        self._streaming = command in ACTIONS and not self._requests
        return b"" if self._batch or self._streaming else OK

    def _configure(self, command: str, arguments: list[str]) -> None:
        if command == "STATION" and 1 <= len(arguments) <= 2:
            self._current = StationRequest(arguments[0], arguments[1] if arguments[1:] else "*")
            self._requests.append(self._current)
            if self._feed.complete and not any(map(self._current.names, self._feed.channels)):
                self._current.dial_up = True  # so that it does not hold up the END of the others
                raise ValueError("no such station")
        elif command == "SELECT":
            self._current.select(arguments)
        elif command == "TIME":
            self._current.window(arguments)
        elif command in ACTIONS:
            self._current.resume(arguments, dial_up=command == "FETCH")
        else:
            raise ValueError(command)

    def _send_due(self) -> float | None:
        """Send the next packets, and return how long to wait before looking for more."""
        requests, rows = self._requests or [self._current], self._feed.rows
        if self._filter.channel_count < len(channels := self._feed.numbered_channels):
            self._filter = RowFilter(requests, channels)
        due = bisect_right(rows["due_ns"], self._elapsed_ns(), lo=self._next_row)
        after = min(due, self._next_row + ROWS_AT_ONCE)
        numbers = self._filter.numbers(rows, self._next_row, after)
        pairs = zip(numbers.tolist(), self._feed.records(rows["slot"][numbers].tolist()), strict=True)
        self._connection.sendall(b"".join(b"SL%06X" % n + record for n, record in pairs))
        self._next_row = after
        if after < due:
            return 0
        if all(request.dial_up or self._window_is_over(request, rows) for request in requests):
            self._connection.sendall(b"END")
            self._open = False
            return 0
        return IDLE_S

    def _window_is_over(self, request: StationRequest, rows: Rows) -> bool:
        if request.end_ns == LATEST_NS or not (self._feed.complete or self._feed.end_ns >= request.end_ns):
            return False
        seen, last = self._last_wanted
        if seen < len(rows):
            last = int(self._filter.numbers(rows, seen, len(rows)).max(initial=last))
            self._last_wanted = len(rows), last
        return last < self._next_row
