"""What was asked for, within the limits, and its samples."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.errors import SettingsError
from codawatch.identity import Band, Channel
from codawatch.results.waveforms.holdings import Holding, choose, holdings, newest_times, pieces_by_hour
from codawatch.science.seismicity.display import BandFilter, is_recorded, settling_s
from codawatch.waveforms.scan import Span
from codawatch.waveforms.segments import Segment, read_segments

LONGEST_DAYS = 7
MOST_CHANNEL_HOURS = 1200
LOWEST_HZ = 0.005
_YEARS = range(1900, 2200)
# A station whose clock is further ahead must not drag the newest hour away from all the others.
_AHEAD_NS = 60 * times.SECOND_NS
# Enough for half a window of the spectrogram.
_MARGIN_NS = 2 * times.SECOND_NS

Sensitivity = Callable[[Channel, dt.datetime], float | None]


@dataclass(frozen=True)
class WaveformQuery:
    """Both ends are included. Without one the window is an hour long; without both it is the newest hour."""

    channel: str | None = None
    start: dt.datetime | None = None
    end: dt.datetime | None = None
    band: str | None = None


@dataclass(frozen=True)
class Source:
    holding: Holding
    newest_ns: int
    sensitivity: float | None


@dataclass(frozen=True)
class Window:
    """All that reading needs; no database. `end_ns` is included."""

    start_ns: int
    end_ns: int
    band: Band | None
    sources: Sequence[Source]

    @property
    def length_s(self) -> float:
        return (self.end_ns - self.start_ns) / times.SECOND_NS

    def offset_s(self, time_ns: int) -> float:
        return (time_ns - self.start_ns) / times.SECOND_NS


class Reading:
    """One channel of a window. `problems` fills as its segments are read."""

    def __init__(self, window: Window, source: Source) -> None:
        self.source, self.channel, self._window = source, source.holding.channel, window
        self.problems: set[str] = set()
        self.is_too_slow = False  # for the band
        self._spans = source.holding.spans()

    @property
    def expected_samples(self) -> int:
        """By the headers. What both folders hold counts twice."""
        return round(sum(span.samples * self._share(span) for _, span in self._spans))

    def segments(self, with_margins: bool = False) -> Iterator[Segment]:
        """In order, and filtered if the window has a band."""
        margin_ns, band = _MARGIN_NS * with_margins, self._window.band
        # Times are asked for in microseconds.
        start_ns, end_ns = self._window.start_ns - margin_ns, self._window.end_ns + margin_ns + 1000
        pieces = pieces_by_hour(self._spans)
        found = read_segments(self.channel, start_ns - _lead_ns(band), end_ns, pieces, self.problems)
        for whole in self._filtered(found, band) if band else found:
            if len((segment := whole.within(start_ns, end_ns)).samples):
                yield segment

    def _filtered(self, segments: Iterator[Segment], band: Band) -> Iterator[Segment]:
        filters: dict[float, BandFilter] = {}
        previous = None
        for segment in segments:
            # A measured rate differs a little from record to record.
            rate = float(f"{segment.sampling_rate:.4g}")
            if not is_recorded(band.hz, rate):
                self.problems.add(f"at {rate:g} samples a second it holds nothing of {band} Hz")
                self.is_too_slow = True
                continue
            if rate not in filters:
                filters[rate] = BandFilter(band.hz, rate)
            if not (previous and segment.follows(previous)):
                filters[rate].restart()
            previous = segment
            yield replace(segment, samples=filters[rate](segment.samples))

    def _share(self, span: Span) -> float:
        inside_ns = min(span.end_ns, self._window.end_ns) - max(span.start_ns, self._window.start_ns)
        return max(inside_ns, 0) / max(span.end_ns - span.start_ns, 1)


def readings(window: Window, most_samples: int) -> list[Reading]:
    found = [Reading(window, source) for source in window.sources]
    if (count := sum(one.expected_samples for one in found)) > most_samples:
        raise SettingsError(
            f"that is {count:,} samples, and the limit is {most_samples:,}; ask for fewer channels or a shorter time"
        )
    return found


def find_window(
    connection: Connection, settings: Settings, query: WaveformQuery, sensitivity: Sensitivity = lambda *_: None
) -> Window:
    band, newest = _band(query.band), newest_times(connection, settings)
    channels = choose(list(newest), query.channel)
    start_ns, end_ns = bounds_ns(query, [newest[channel] for channel in channels])
    if (size := len(channels) * (end_ns - start_ns) / times.HOUR_NS) > MOST_CHANNEL_HOURS:
        raise SettingsError(
            f"that is {size:,.0f} channel-hours, and the limit is {MOST_CHANNEL_HOURS:,}; "
            "ask for fewer channels or a shorter time"
        )
    first_ns, last_ns = start_ns - _lead_ns(band) - _MARGIN_NS, end_ns + _MARGIN_NS
    held = holdings(connection, settings, channels, range(first_ns // times.HOUR_NS, last_ns // times.HOUR_NS + 1))
    middle = times.from_ns((start_ns + end_ns) // 2)
    sources = [Source(one, newest[one.channel], sensitivity(one.channel, middle)) for one in held]
    return Window(start_ns, end_ns, band, sources)


def bounds_ns(query: WaveformQuery, newest_ns: Sequence[int]) -> tuple[int, int]:
    if any(time and time.year not in _YEARS for time in (query.start, query.end)):
        raise SettingsError(f"from, to: waveforms lie in the years {_YEARS[0]} to {_YEARS[-1]}")
    if query.end:
        end_ns = times.to_ns(query.end)
    elif query.start:
        end_ns = times.to_ns(query.start) + times.HOUR_NS
    else:
        now_ns = times.to_ns(times.now())
        end_ns = max((time_ns for time_ns in newest_ns if time_ns <= now_ns + _AHEAD_NS), default=now_ns)
    start_ns = times.to_ns(query.start) if query.start else end_ns - times.HOUR_NS
    if end_ns - start_ns > LONGEST_DAYS * times.DAY_NS:
        raise SettingsError(f"a window of waveforms is at most {LONGEST_DAYS} days long; for more, see the RSAM")
    return start_ns, end_ns


def _band(text: str | None) -> Band | None:
    if not text:
        return None
    try:
        band = Band.parse(text)
    except ValueError as error:
        raise SettingsError(f"band: {error}") from None
    if not (band.low_hz >= LOWEST_HZ and 1.1 * band.low_hz <= band.high_hz * (1 + 1e-9) < math.inf):
        raise SettingsError(
            f"band: the low corner is {LOWEST_HZ:g} Hz or more, and the high one at least 10 % above it"
        )
    return band


def _lead_ns(band: Band | None) -> int:
    """A filter starts before the window, so that its own start does not show."""
    return min(round(settling_s(band.hz) * times.SECOND_NS), times.HOUR_NS) if band else 0
