"""What a SeedLink 3 client has asked the replay server for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from codawatch.identity import Channel
from codawatch.simulate.recordings import Rows
from codawatch.times import to_ns

SELECTOR = re.compile(r"(!?)(?:([\w?-]{2})?([\w?]{3})(?:\.([A-Z?]))?|\.?([A-Z?]))")
EARLIEST_NS, LATEST_NS = -(2**63), 2**63 - 1


@dataclass
class StationRequest:
    """Filled in command by command. Each method raises ValueError for arguments that deserve ERROR."""

    station: str = "*"
    network: str = "*"
    selectors: list[tuple[bool, str]] = field(default_factory=list)  # excluding?, LLCCC.T
    first_number: int = 0
    start_ns: int = EARLIEST_NS
    end_ns: int = LATEST_NS
    dial_up: bool = False

    def select(self, texts: Sequence[str]) -> None:
        if not texts:
            self.selectors.clear()
        for text in texts:
            if not (match := SELECTOR.fullmatch(text)):
                raise ValueError(text)
            pattern = f"{match[2] or '??'}{match[3] or '???'}.{match[4] or match[5] or '?'}"
            self.selectors.append((bool(match[1]), pattern))

    def resume(self, arguments: Sequence[str], dial_up: bool) -> None:
        """DATA or FETCH, with an optional sequence number and start time."""
        self.dial_up = dial_up
        if arguments and arguments[0] != "ALL":
            self.first_number = min(max(int(arguments[0], 16), 0), 2**24)
        if len(arguments) > 1:
            self.start_ns = _time_ns(arguments[1])

    def window(self, arguments: Sequence[str]) -> None:
        start_ns, *ends_ns = map(_time_ns, arguments)
        if ends_ns and ends_ns[0] < start_ns:
            raise ValueError("the window ends before it starts")
        self.start_ns, self.end_ns = start_ns, ends_ns[0] if ends_ns else LATEST_NS

    def names(self, channel: Channel) -> bool:
        return fnmatchcase(channel.station, self.station) and fnmatchcase(channel.network, self.network)

    def wants(self, channel: Channel) -> bool:
        name = f"{channel.location:-<2}{channel.code}.D"
        including = [fnmatchcase(name, pattern) for excluding, pattern in self.selectors if not excluding]
        excluded = any(fnmatchcase(name, pattern) for excluding, pattern in self.selectors if excluding)
        return self.names(channel) and any(including or [True]) and not excluded


class RowFilter:
    """The requests as a table by channel number. A channel follows the first request that wants it."""

    def __init__(self, requests: Sequence[StationRequest], channels: Sequence[Channel]) -> None:
        self.channel_count = len(channels)
        nothing = StationRequest(start_ns=LATEST_NS)
        chosen = [next((r for r in requests if r.wants(channel)), nothing) for channel in channels]
        self._first_number = np.array([request.first_number for request in chosen], np.int64)
        self._start_ns = np.array([request.start_ns for request in chosen], np.int64)
        self._end_ns = np.array([request.end_ns for request in chosen], np.int64)

    def numbers(self, rows: Rows, first: int, after: int) -> NDArray[np.intp]:
        """The sequence numbers of the wanted records among `rows[first:after]`."""
        part, numbers = rows[first:after], np.arange(first, after)
        channels = part["channel"]
        inside = (part["end_ns"] > self._start_ns[channels]) & (part["start_ns"] < self._end_ns[channels])
        wanted: NDArray[np.intp] = numbers[inside & (numbers >= self._first_number[channels])]
        return wanted


def _time_ns(text: str) -> int:
    *whole, seconds = text.split(",")
    year, month, day, hour, minute = map(int, whole)
    time = datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=float(seconds))
    return min(max(to_ns(time), EARLIEST_NS), LATEST_NS)
