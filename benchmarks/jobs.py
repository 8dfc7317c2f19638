"""A simulated volcano's archive, 100 Hz Steim2 in 512-byte records, and the settings that `init` writes for it."""

import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import scipy.signal
from codawatch import times
from codawatch.identity import Channel
from codawatch.waveforms.formats.packing import pack
from obspy.core import inventory

from benchmarks.measure import CODAWATCH, cost
from tests.support.hypocentres import CRATER
from tests.support.sized_swarm import GAIN, Quake, Swarm

FIRST_DAY = date(2020, 1, 1)
RATE_HZ = 100
QUAKES_AN_HOUR = 2
OPTIONAL = ("rsam", "events", "locations")
ONE_BAND = "single_station = []\n[[bands]]\nhz = [0.1, 1.0]"

_COMMON_SHARE = 0.3
_BROADBAND = [-0.037 + 0.037j, -0.037 - 0.037j]  # the poles of a 120 s sensor
_DIRECTIONS_DEG = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}


def write_archive(folder: Path, stations: int = 7, components: str = "ZNE", days: int = 1, hours: int = 24) -> Path:
    """Red noise that compresses about as real records do, with earthquakes; `stations.xml` lies beside the folder.

    Part of the noise is common to all channels and has a coda, so that there are dv/v and maps to compute.
    """
    random, swarm, count = np.random.default_rng(0), Swarm(stations, RATE_HZ), hours * 3600 * RATE_HZ
    common, own = scipy.signal.lfilter([60], [1, -0.99], random.standard_normal((2, count))).astype(np.float32)
    shifts, quakes = random.integers(count, size=days), [_quakes(random, hours) for _ in range(days)]
    for number, code in ((number, code) for number in range(stations) for code in components):
        channel, coda = Channel("XX", f"S{number:02d}", "00", f"HH{code}"), random.standard_normal(60 * RATE_HZ)
        coda *= np.exp(-np.arange(len(coda)) / (20 * RATE_HZ))
        coda *= np.sqrt(_COMMON_SHARE) / np.linalg.norm(coda)
        heard = scipy.signal.oaconvolve(common, coda.astype(np.float32), "same")
        for later in range(days):
            day = FIRST_DAY + timedelta(later)
            samples = np.roll(heard, shifts[later]) + np.roll(own, random.integers(count))
            for quake in quakes[later]:
                wave, first = swarm.wave(quake, number, "ZNE".index(code)), round(quake.time_s * RATE_HZ)
                samples[first : first + len(wave)] += GAIN * wave
            path = folder / f"{day:%Y}/XX/{channel.station}/{channel.code}.D/{channel}.D.{day:%Y.%j}"
            path.parent.mkdir(parents=True, exist_ok=True)
            start_ns = times.hours_of(day).start * times.HOUR_NS
            path.write_bytes(b"".join(pack(channel, start_ns, RATE_HZ, samples.astype(np.int32), 512)))
    _inventory(swarm, components).write(folder.parent / "stations.xml", "STATIONXML")
    return folder


def write_job(folder: Path, archive: Path, tables=(), correlation="", metadata=None, crater=CRATER) -> Path:
    """Of the `OPTIONAL` tables only `tables` stay. `correlation` is added to its table."""
    folder.mkdir(parents=True)
    place = "--latitude", crater[0], "--longitude", crater[1]
    cost(*CODAWATCH, "init", metadata or archive.parent / "stations.xml", "--archive", archive, *place, cwd=folder)
    text = (folder / "codawatch.toml").read_text()
    for name in set(OPTIONAL) - set(tables):
        text = re.sub(rf"(?m)^\[{name}\].*\n(.+\n)*", "", text)
    (folder / "codawatch.toml").write_text(text)
    return set_key(folder, "correlation", correlation).parent


def set_key(job: Path, table: str, line: str) -> Path:
    """Returns the settings file."""
    config = job / "codawatch.toml"
    config.write_text(re.sub(rf"(?m)^\[{table}\].*", rf"\g<0>\n{line}", config.read_text()))
    return config


def _quakes(random, hours):
    """Half of them repeat."""
    places, found = random.uniform((-3, -3, 1), (3, 3, 6), (hours * QUAKES_AN_HOUR, 3)), []
    for number, place in enumerate(places):
        time_s = (number + random.uniform(0.1, 0.9)) * 3600 / QUAKES_AN_HOUR
        point, family = ((0, 0, 2), 0) if number % 2 else (tuple(place), int(random.integers(1, 2**31)))
        found.append(Quake(time_s, point, random.uniform(0.5, 1.5), family))
    return found


def _inventory(swarm, components):
    response, stations = inventory.Response.from_paz([0j, 0j], _BROADBAND, GAIN, 1, "M/S", "COUNTS"), []
    for number, one in enumerate(swarm.network.stations):
        place = one.latitude, one.longitude, 1000 * one.elevation_km
        channels = [
            inventory.Channel(f"HH{c}", "00", *place, 0, *_DIRECTIONS_DEG[c], sample_rate=RATE_HZ, response=response)
            for c in components
        ]
        stations.append(inventory.Station(f"S{number:02d}", *place, channels))
    return inventory.Inventory([inventory.Network("XX", stations)])
