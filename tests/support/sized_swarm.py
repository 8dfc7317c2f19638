"""A simulated swarm on three-component short-period sensors, with its StationXML. Each earthquake's ML is known."""

import io
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from codawatch import times
from codawatch.identity import Channel
from codawatch.science.location.paths import Network
from codawatch.waveforms.formats.packing import pack
from scipy import signal

from tests.support.hypocentres import CRATER, LAYERS, ring_of_stations, shot_s
from tests.support.sites import write_settings

POLES, GAIN = [-4.44 + 4.44j, -4.44 - 4.44j], 5e8  # a 1 Hz geophone, in counts per m/s
_PAPER = [-5.49779 + 5.60886j, -5.49779 - 5.60886j]


@dataclass(frozen=True)
class Quake:
    """`point` is east and north of the crater, and the depth. Those of one `family` have one waveform."""

    time_s: float
    point: tuple[float, float, float]
    magnitude: float = 1.0
    family: int = 0


class Swarm:
    def __init__(self, stations=6, rate=50.0):
        self.network, self.rate = Network(ring_of_stations(stations), LAYERS), rate

    def source(self, quake):
        return np.array(quake.point) + np.append(self.network.plane.to_km(CRATER), 0)

    def records(self, quakes, start_ns, seconds, limit=2**23):
        """By channel. The quakes' times count from `start_ns`."""
        found, rate = {}, self.rate
        sensor = signal.bilinear_zpk([0, 0], POLES, GAIN, rate)
        for number, station in enumerate(self.network.stations):
            for axis, code in enumerate("ZNE"):
                ground = np.random.default_rng([number, axis]).normal(0, 2e-8, round(seconds * rate))
                for quake in quakes:
                    wave, first = self.wave(quake, number, axis), round(quake.time_s * rate)
                    ground[first : first + len(wave)] += wave[: len(ground) - first]
                counts = signal.sosfilt(signal.zpk2sos(*sensor), ground).round().clip(-limit, limit)
                channel = Channel.parse(f"{station.name}.EH{code}")
                found[channel] = pack(channel, start_ns, rate, counts.astype(np.int32))
        return found

    def wave(self, quake, number, axis):
        source, at, random = (
            self.source(quake),
            self.network.points[number],
            np.random.default_rng([quake.family, number, axis, 1]),
        )
        clock, wave = np.arange(round(24 * self.rate)) / self.rate, 0
        for phase, size in zip("PS", (0.25, 1) if axis else (1, 0.7), strict=True):
            since = clock - shot_s(LAYERS, phase, source[2], at[2], np.hypot(*(source - at)[:2]))
            tones = np.sin(2 * np.pi * random.uniform(3, 13, (12, 1)) * since) * random.normal(size=(12, 1))
            pulse = 4 * np.sin(2 * np.pi * 8 * since) * np.exp(-np.abs(since) / 0.1)
            wave = wave + size * (since > 0) * (pulse + tones.sum(0) / 2 * np.exp(-np.abs(since) / 0.9))
        s = 2j * np.pi * np.fft.rfftfreq(len(clock), 1 / self.rate)
        paper_mm = np.fft.irfft(np.fft.rfft(wave) * 2080e3 * s / (s - _PAPER[0]) / (s - _PAPER[1]))
        km = np.linalg.norm(source - at)
        wanted_mm = 10 ** (quake.magnitude - 3 - 1.11 * np.log10(km / 100) - 0.00189 * (km - 100))  # Hutton and Boore
        return wave * wanted_mm / np.abs(paper_mm).max()

    def station_xml(self, with_responses=True):
        from obspy.core import inventory

        response = (
            inventory.Response.from_paz([0j, 0j], POLES, GAIN, 10, "M/S", "COUNTS", 10) if with_responses else None
        )
        stations = []
        for one in self.network.stations:
            place = one.latitude, one.longitude, 1000 * one.elevation_km
            channels = [
                inventory.Channel(f"EH{code}", "", *place, 0, sample_rate=self.rate, response=response)
                for code in "ZNE"
            ]
            stations.append(inventory.Station(one.name.split(".")[1], *place, channels))
        inventory.Inventory([inventory.Network("XX", stations)]).write(text := io.BytesIO(), "STATIONXML")
        return text.getvalue()

    def site(self, folder, database_url=None, records=None, **tables):
        """A settings file, with the true model, and an archive if there are records."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "stations.xml").write_bytes(self.station_xml())
        rows = (f"{top},{vp},{vs}\n" for top, vp, vs in zip(*vars(LAYERS).values(), strict=True))
        (folder / "layers.csv").write_text("top_km,vp_km_s,vs_km_s\n" + "".join(rows))
        for channel, packed in (records or {}).items():
            (folder / "archive").mkdir(exist_ok=True)
            (folder / "archive" / f"{channel}.mseed").write_bytes(b"".join(packed))
        usual = {
            "volcano": {"latitude": CRATER[0], "longitude": CRATER[1]},
            "stations": {"metadata": "stations.xml"},
            "events": {},
            "locations": {"model": "layers.csv"},
        } | ({"archive": {"path": "archive"}} if records else {})
        return write_settings(folder, database_url, **usual | tables)

    def miss_km(self, row, quake):
        place = self.network.plane.to_km((float(row["latitude"]), float(row["longitude"])))
        return float(np.linalg.norm([*place, float(row["depth_km"])] - self.source(quake)))


def seconds_after(row, start_ns):
    return (times.to_ns(datetime.fromisoformat(row["time"])) - start_ns) / 1e9
