"""The demo's story: quiet weeks, then days in which the rock slows."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from random import Random

import numpy as np
from numpy.typing import NDArray

from codawatch import times
from codawatch.identity import Channel
from codawatch.science.geometry import distance_km
from codawatch.simulate.earthquakes import quakes_of
from codawatch.simulate.recordings import Feed
from codawatch.simulate.unrest import Source, add_earthquake, tremor
from codawatch.simulate.volcano import RATE_HZ, Path, Station, Volcano
from codawatch.waveforms.formats.packing import pack
from codawatch.waveforms.formats.records import read_header

CRATER = (-16.345, -70.897)
# The default rules need about a month.
HISTORY_DAYS = 32
LIVE_DAYS = 4
_DROP_PERCENT_A_DAY = -0.16
_DEEPEST_PERCENT = -0.9
_REACH_KM = 3.0
# The drop shows within these.
_FIRST_HOURS = 32
_TREMOR_FROM_DAY = 2

# East and north of the crater, in km.
_LAYOUT = {"SIM1": (1.2, 1.5), "SIM2": (4.4, -0.6), "SIM3": (1.9, -4.1), "SIM4": (-2.6, -3.4)}
_LAYOUT |= {"SIM5": (-4.5, 0.7), "SIM6": (-1.6, 4.3), "SIM7": (3.9, 4.0)}


def place(east_km: float, north_km: float) -> tuple[float, float]:
    return CRATER[0] + north_km / 111.2, CRATER[1] + east_km / 111.2 / math.cos(math.radians(CRATER[0]))


SOURCE = place(2.6, 1.6)


def nearness(path: Path, source: tuple[float, float]) -> float:
    """How much of a drop at `source` a path feels: by its two ends and its middle, and a little in any case."""
    a, b = path.a.position, path.b.position
    points = (a, b, ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2))
    return 0.3 + 0.6 * sum(math.exp(-((distance_km(point, source) / _REACH_KM) ** 2)) for point in points)


def restless_volcano(first_live_day: date) -> Volcano:
    def dvv_percent(day: date, path: Path) -> float:
        season = 0.015 * math.sin(2 * math.pi * day.toordinal() / 365.25)
        drop = max(_DROP_PERCENT_A_DAY * max((day - first_live_day).days + 0.5, 0), _DEEPEST_PERCENT)
        return season + drop * nearness(path, SOURCE) * (1.3 if path.components == "ZT" else 1)

    stations = tuple(Station(f"XX.{name}.", place(*where), name in ("SIM1", "SIM4")) for name, where in _LAYOUT.items())
    return Volcano(CRATER, stations, dvv_percent)


def first_live_day() -> date:
    return times.now().date() - timedelta(LIVE_DAYS)


def tilt(first_day: date) -> list[tuple[datetime, float]]:
    """Microradians at each noon: the flank swells as the rock slows."""
    noon, random = datetime.combine(first_day, time(12), UTC), Random(0)
    days = range(-HISTORY_DAYS, LIVE_DAYS)
    return [(noon + timedelta(n), round(random.gauss(0, 0.15) + 1.2 * max(n + 2, 0), 2)) for n in days]


def located(first_day: date) -> Iterator[tuple[datetime, float, float, float, float]]:
    """Time, latitude, longitude, depth and magnitude, before `first_day`: a distal swarm fills the last fortnight."""
    midnight, random = datetime.combine(first_day, time(), UTC), Random(0)
    for n in range(-HISTORY_DAYS, 0):
        for _ in range(random.randrange(7 if n > -14 else 2)):
            when, where = midnight + timedelta(n + random.random()), place(random.gauss(-8, 1), random.gauss(1, 1))
            yield when, *where, random.gauss(3, 0.7), 1 + random.expovariate(2.3)


def _source(number: int, days: float) -> Source:
    """The swarm in the west dies down, as earthquakes begin in the slowing rock and long-period ones in the conduit."""
    random = Random(number)
    if number % 3 == 1:
        kind, middle_km, scatter_km = "LP", (0.2, 0.1, 1.4), 0.2
    elif number >= 1000 and random.random() > days / 5:
        kind, middle_km, scatter_km = "VT", (-5.2, 1.5, 5.5), 0.5
    else:
        kind, middle_km, scatter_km = "VT", (1.5, 1.0, 3.0), 0.4
    east_km, north_km, depth_km = (random.gauss(km, scatter_km) for km in middle_km)
    return Source(number, kind, place(east_km, north_km), depth_km)


def _with_unrest(volcano: Volcano, hour: int, first_day: date) -> dict[Channel, NDArray[np.int32]]:
    """Earthquakes grow more frequent by the day, and their codas feel the drop. Tremor sets in on the third day."""
    samples, days = volcano.hour(hour), min((hour - times.hours_of(first_day).start) / 24, LIVE_DAYS + 1)
    stations = {station.id: station for station in volcano.stations}
    for quake in quakes_of(hour, 0.3 + days**2 / 8, 1 + int(days**2 / 3)):
        source = _source(quake.source, days)
        quake = replace(quake, size=(1.5 / (2.56 - quake.size)) ** 0.8)  # many small ones, and a few large
        for channel, its in samples.items():
            station = stations[channel.station_id]
            dvv_percent = volcano.dvv_percent(times.day_of(hour), Path(station, station, "ZZ"))
            add_earthquake(its, quake, source, station.position, channel.code[-1], dvv_percent)
    if days > _TREMOR_FROM_DAY:
        now = days + np.arange(3600 * RATE_HZ, dtype=np.float32) / (86400 * RATE_HZ)
        wave = 150 * (now - _TREMOR_FROM_DAY) * (1 + 0.4 * np.sin(17 * now)) * tremor(hour)
        for channel, its in samples.items():
            away_km = distance_km(stations[channel.station_id].position, CRATER)
            its += np.rint(np.roll(wave, round(away_km * RATE_HZ)) / math.sqrt(away_km)).astype(np.int32)
    return samples


def broadcast(
    volcano: Volcano,
    feed: Feed,
    first_day: date,
    stop: threading.Event,
    has_judged: Callable[[int], bool] = lambda _: True,
) -> None:
    """Feed the past days as fast as they are made, then carry on in real time.

    The first hours have the machine to themselves: the rest waits until the service `has_judged` the last of them.
    """
    hour = times.hours_of(first_day).start
    pause, records = hour + _FIRST_HOURS, list[bytes]()
    while not stop.is_set():
        for channel, samples in _with_unrest(volcano, hour, first_day).items():
            records += pack(channel, hour * times.HOUR_NS, RATE_HZ, samples)
        hour, this_hour = hour + 1, times.to_ns(times.now()) // times.HOUR_NS
        if hour > this_hour:
            _as_they_end(records, feed, stop)
        elif hour in (pause, this_hour) or (hour > pause and hour % 24 == 0):
            feed.add(records)
        else:
            continue  # the service then measures a day once, and not after every few hours
        records = []
        while hour == pause and not has_judged(hour - 1) and not stop.wait(2):
            pass


def _as_they_end(records: list[bytes], feed: Feed, stop: threading.Event) -> None:
    waiting = [(read_header(record).end_ns, record) for record in records]
    while waiting and not stop.is_set():
        now_ns = times.to_ns(times.now())
        feed.add(record for end_ns, record in waiting if end_ns <= now_ns)
        waiting = [(end_ns, record) for end_ns, record in waiting if end_ns > now_ns]
        stop.wait(2)
