"""A simulated volcano: noise whose correlations hold a coda that follows a chosen velocity change.

Each pair of components shares one noise source, which reaches the second through a random coda. That is no
wave propagation, but the correlations are known exactly, so they can also be drawn without waveforms.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from codawatch import times
from codawatch.identity import Channel, Series
from codawatch.science.arrays import Complexes, Floats, band_shape, ramp
from codawatch.science.geometry import Position, azimuth_deg, distance_km

RATE_HZ = 20
_CODA_S = 100
_FINE_HZ = 200
_SHORT_S = 512
_SPEED_KM_S = 1.4
_COUNTS = 60.0

Component = tuple[str, str]  # a station and Z, R or T


@dataclass(frozen=True)
class Station:
    id: str
    position: Position
    horizontals: bool = False


@dataclass(frozen=True)
class Path:
    a: Station
    b: Station
    components: str


@dataclass(frozen=True)
class Volcano:
    """`dvv_percent` gives the change that a path sees on a day; `noise` is each sensor's own, as an amplitude."""

    crater: Position
    stations: tuple[Station, ...]
    dvv_percent: Callable[[date, Path], float]
    noise: float = 1.0
    seed: int = 0

    @cached_property
    def paths(self) -> list[Path]:
        pairs = [Path(a, b, "ZZ") for a, b in combinations(sorted(self.stations, key=lambda s: s.id), 2)]
        return pairs + [Path(s, s, kind) for s in self.stations if s.horizontals for kind in ("ZR", "ZT")]

    def hour(self, hour: int) -> dict[Channel, NDArray[np.int32]]:
        """The samples of every channel, at RATE_HZ from the start of the hour."""
        random, length = self._random("hour", hour), 3600 * RATE_HZ
        spectra: dict[Component, Complexes] = {}
        for path, transfer in zip(self.paths, _transfers(self, times.day_of(hour), 3600), strict=True):
            source = _white(random, len(transfer))
            for component, gain in zip(_ends(path), (source, source * transfer), strict=True):
                if component not in spectra:
                    spectra[component] = self.noise * _white(random, len(transfer))
                spectra[component] += gain
        motion = {key: scipy.fft.irfft(value, length, norm="ortho") * _COUNTS for key, value in spectra.items()}
        samples = {}
        for station in self.stations:
            for code, values in self._recorded(station, motion).items():
                samples[Channel.parse(f"{station.id}.BH{code}")] = np.rint(values).astype(np.int32)
        return samples

    def correlations(self, day: date, rates: dict[Series, float], max_lag_s: int) -> dict[Series, Floats]:
        """What whitening and stacking a whole day of `hour` would give, with noise of the same level."""
        random, transfers = self._random("day", day.toordinal()), _transfers(self, day, _SHORT_S)
        power: dict[Component, Floats] = {}
        for path, transfer in zip(self.paths, transfers, strict=True):
            for component, gain in zip(_ends(path), (np.ones(len(transfer)), np.abs(transfer) ** 2), strict=True):
                power[component] = power.get(component, np.full(len(transfer), self.noise**2)) + gain
        coherence = {
            (path.a.id, path.b.id, path.components): transfer / np.sqrt(np.prod([power[end] for end in _ends(path)], 0))
            for path, transfer in zip(self.paths, transfers, strict=True)
        }
        found = {}
        for series, rate in rates.items():
            signal = math.pi / 4 * coherence[series.station_a, series.station_b, series.components]
            shape = band_shape(np.arange(len(signal)) / _SHORT_S, series.band.hz) ** 2
            spectrum = shape * (signal + _white(random, len(signal)) * math.sqrt(_SHORT_S / 86400))
            circular = scipy.fft.irfft(spectrum / (2 * shape.sum()), round(_SHORT_S * rate), norm="forward")
            lags = round(max_lag_s * rate)
            found[series] = np.concatenate([circular[-lags:], circular[: lags + 1]])
        return found

    def _recorded(self, station: Station, motion: dict[Component, Floats]) -> dict[str, Floats]:
        vertical = {"Z": motion[station.id, "Z"]}
        if not station.horizontals:
            return vertical
        angle = math.radians(azimuth_deg(station.position, self.crater) + 180)
        radial, transverse = motion[station.id, "R"], motion[station.id, "T"]
        north = radial * math.cos(angle) - transverse * math.sin(angle)
        return vertical | {"N": north, "E": radial * math.sin(angle) + transverse * math.cos(angle)}

    def _random(self, purpose: str, number: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), number])

    @cached_property
    def codas(self) -> list[Floats]:
        """Each path's response at rest, finely sampled from −_CODA_S to +_CODA_S."""
        lag_s = np.arange(-_CODA_S * _FINE_HZ, _CODA_S * _FINE_HZ + 1) / _FINE_HZ
        found = []
        for path in self.paths:
            random = self._random(str((_ends(path),)))
            spectrum = _white(random, 2**15 + 1) * band_shape(scipy.fft.rfftfreq(2**16, 1 / _FINE_HZ), (0.08, 8.0))
            after_s = np.abs(lag_s) - distance_km(path.a.position, path.b.position) / _SPEED_KM_S
            envelope = ramp(after_s + 1) * np.exp(-np.abs(lag_s) / 30) * ramp((_CODA_S - 5 - np.abs(lag_s)) / 10)
            coda = scipy.fft.irfft(spectrum)[: len(lag_s)] * envelope
            found.append(coda / np.linalg.norm(coda[:: _FINE_HZ // RATE_HZ]))
        return found


def _ends(path: Path) -> tuple[Component, Component]:
    return (path.a.id, path.components[0]), (path.b.id, path.components[1])


def _white(random: np.random.Generator, count: int) -> Complexes:
    return (random.standard_normal(2 * count, np.float32) * np.float32(math.sqrt(0.5))).view(np.complex64)


@lru_cache(maxsize=2)
def _transfers(volcano: Volcano, day: date, duration_s: int) -> list[Complexes]:
    steps = np.arange(-_CODA_S * RATE_HZ, _CODA_S * RATE_HZ + 1)
    found = []
    for path, coda in zip(volcano.paths, volcano.codas, strict=True):
        position = steps / RATE_HZ * (1 + volcano.dvv_percent(day, path) / 100) * _FINE_HZ + len(coda) // 2
        response = np.zeros(duration_s * RATE_HZ, np.float32)
        response[steps] = np.interp(position, np.arange(len(coda)), coda)
        found.append(scipy.fft.rfft(response))
    return found
