"""RSAM and the spectrogram of a channel's hour: measured by a pure function, then stored."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.seismicity import Rsam
from codawatch.identity import Band
from codawatch.pipeline.task import ChannelInput, HourTask
from codawatch.science.arrays import Floats
from codawatch.science.geometry import Position
from codawatch.science.noise.spectrum import usable_stretches
from codawatch.science.seismicity.amplitude import interval_amplitudes
from codawatch.science.seismicity.amplitude_days import source_distance_km
from codawatch.science.seismicity.amplitude_spectra import FREQUENCIES_HZ, minutes_power_db
from codawatch.store.amplitudes import rsam, spectrograms
from codawatch.store.amplitudes.rsam import INTERVAL, Intervals
from codawatch.store.amplitudes.spectrograms import HourPower
from codawatch.waveforms.hour import ChannelHour
from codawatch.waveforms.metadata.epochs import Sensor

INTERVALS_AN_HOUR = 6
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True, eq=False)
class ChannelAmplitudes:
    """`bands` holds the hour's six intervals by the name of the band."""

    channel: str
    distance_km: float | None
    bands: dict[str, Intervals]
    spectrogram: HourPower


def measure_amplitudes(data: ChannelHour, hour: int, one: ChannelInput, task: HourTask) -> ChannelAmplitudes:
    position = next((s.position for s in task.stations if s.station == one.channel.station_id), None)
    return measure_intervals(data, range(INTERVALS_AN_HOUR), task.rsam or Rsam(), one.sensor, position, task.crater)


def measure_intervals(
    data: ChannelHour,
    numbers: Collection[int],
    options: Rsam,
    sensor: Sensor | None,
    position: Position | None,
    crater: Position | None,
) -> ChannelAmplitudes:
    """No sample outside an interval enters its values, so they can be published as soon as it ends."""
    sensitivity = sensor.sensitivity if sensor else None
    scale, rate = 1 / abs(sensitivity or 1), data.sampling_rate
    corners = {str(Band(*hz)): hz for hz in options.bands_hz}
    bands = {name: np.zeros(INTERVALS_AN_HOUR, INTERVAL) for name in corners}
    power_db = np.full((60, len(FREQUENCIES_HZ)), np.nan, np.float32)
    minutes = [minute * len(data.samples) // 60 for minute in range(61)]
    stretches = {number: _stretches(data, minutes[10 * number], minutes[10 * number + 10]) for number in numbers}
    intervals = [[data.samples[start:stop] for start, stop in its] for its in stretches.values()]
    for name, by_interval in zip(corners, interval_amplitudes(intervals, rate, list(corners.values())), strict=True):
        for number, found in zip(stretches, by_interval, strict=True):
            if found and found.rms * scale < _LARGEST:
                bands[name][number] = found.rsam * scale, found.rms * scale, round(found.seconds), bool(sensitivity)
    wanted = [minute for minute in range(60) if minute // 10 in stretches]
    longest = [_longest(data.samples, stretches[minute // 10], *minutes[minute : minute + 2]) for minute in wanted]
    power_db[wanted] = minutes_power_db(longest, rate) + 20 * np.log10(scale)
    distance = source_distance_km(crater, position) if position and crater else None
    spectrogram = HourPower(rsam.unit_name(bool(sensitivity)), power_db)
    return ChannelAmplitudes(str(data.channel), distance, bands, spectrogram)


def save_amplitudes(connection: Connection, settings: Settings, hour: int, found: Sequence[ChannelAmplitudes]) -> None:
    intervals = {(one.channel, band): values for one in found for band, values in one.bands.items()}
    rsam.save_hour(connection, hour, intervals, {one.channel: one.distance_km for one in found})
    spectrograms.save_hour(connection, hour, {one.channel: one.spectrogram for one in found})
    _expire_spectrograms(connection, settings)


def _stretches(data: ChannelHour, start: int, stop: int) -> list[tuple[int, int]]:
    valid = None if data.valid is None else data.valid[start:stop]
    return [(start + a, start + b) for a, b in usable_stretches(data.samples[start:stop], valid, data.sampling_rate)]


def _longest(samples: Floats, stretches: list[tuple[int, int]], start: int, stop: int) -> Floats:
    return max((samples[max(a, start) : min(b, stop)] for a, b in stretches), key=len, default=samples[:0])


def _expire_spectrograms(connection: Connection, settings: Settings) -> None:
    """Counted back from the newest data."""
    if settings.rsam and (
        span := spectrograms.hour_span(connection, None, spectrograms.FIRST_HOUR, spectrograms.LAST_HOUR)
    ):
        before = span[1] + 1 - 24 * settings.rsam.keep_spectrogram_days
        if span[0] < before:
            spectrograms.drop_hours(connection, before)
