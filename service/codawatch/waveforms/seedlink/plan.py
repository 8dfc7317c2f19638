"""What to ask a server for: patterns into stations and selectors, cursors into start times."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from codawatch.identity import Channel, Selection, listing
from codawatch.times import DAY_NS, HOUR_NS, SECOND_NS
from codawatch.waveforms.seedlink.link import Holding, Request

OVERLAP_NS = 60 * SECOND_NS
# A channel further behind its station than this is fetched on its own, as a hole.
LARGEST_LAG_NS = HOUR_NS
# Asks for all that a server holds. Not zero, which a server may read as "no time given".
EVERYTHING_NS = DAY_NS

Station = tuple[str, str]
Selectors = dict[Station, tuple[str, ...]]


def selector(channel: Channel) -> str:
    """The narrowest `LLCCC` that covers a channel or pattern. Without `LL` it takes every location."""
    location = _marks(channel.location, 2) if channel.location else "??"
    return ("" if "?" in location else location) + _marks(channel.code, 3)


def selectors_for(
    selection: Selection, holdings: Sequence[Holding] | None, known_stations: Iterable[Station]
) -> Selectors:
    """From the server's list where there is one; else from the patterns and the stations we know."""
    found: dict[Station, set[str]] = defaultdict(set)
    for holding in holdings or ():
        if holding.channel in selection:
            found[_station(holding.channel)].add(selector(holding.channel))
    if not holdings:
        patterns = [Channel.parse(pattern) for pattern in selection.including]
        literal = [_station(p) for p in patterns if not re.search(r"[*?\[]", p.network + p.station)]
        for station in {*known_stations, *literal}:
            for pattern in patterns:
                if all(map(fnmatchcase, station, _station(pattern))):
                    found[station].add(selector(pattern))
    return {station: tuple(sorted(found[station])) for station in sorted(found)}


def live_requests(selectors: Selectors, cursors_ns: Mapping[Channel, int], first_ns: int) -> list[Request]:
    """Each station from just before its cursors, or from `first_ns` if it has none."""
    times_ns = defaultdict(list)
    for channel, time_ns in cursors_ns.items():
        times_ns[_station(channel)].append(time_ns)
    return [
        Request(*station, wanted, _resume_ns(times_ns[station]) if times_ns[station] else first_ns)
        for station, wanted in selectors.items()
    ]


def left_behind(
    requests: Iterable[Request], holdings: Iterable[Holding], cursors_ns: Mapping[Channel, int], first_ns: int
) -> list[tuple[Channel, int, int]]:
    """Spans that the server holds between a lagging or new channel's cursor and its station's request."""
    starts_ns = {(request.network, request.station): request.start_ns for request in requests}
    spans = []
    for holding in holdings:
        resume_ns = starts_ns.get(_station(holding.channel))
        if resume_ns is None or holding.start_ns is None or holding.end_ns is None:
            continue
        start_ns = max(cursors_ns.get(holding.channel, first_ns), holding.start_ns)
        end_ns = min(holding.end_ns, resume_ns)
        if end_ns - start_ns > SECOND_NS:
            spans.append((holding.channel, start_ns, end_ns))
    return spans


def mismatch(selection: Selection, holdings: Sequence[Holding]) -> str | None:
    """A message if some pattern matches nothing on the server."""
    channels = [holding.channel for holding in holdings]
    if unmatched := selection.unmatched(channels):
        return f"no channel matches {listing(unmatched)}; the server has: {listing(channels)}"
    return None


def _resume_ns(times_ns: list[int]) -> int:
    newest_ns = max(times_ns)
    return min(time_ns for time_ns in times_ns if newest_ns - time_ns <= LARGEST_LAG_NS) - OVERLAP_NS


def _station(channel: Channel) -> Station:
    return channel.network, channel.station


def _marks(pattern: str, width: int) -> str:
    """SeedLink's only wildcard is `?`."""
    head, *tails = re.sub(r"\[.*?\]", "?", pattern).split("*")
    tail = tails[-1] if tails else ""
    return (head.ljust(width - len(tail), "?") + tail)[:width]
