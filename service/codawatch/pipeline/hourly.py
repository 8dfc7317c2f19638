"""The hourly job: a pure function from files and settings to correlations, amplitudes and triggers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from codawatch.config.seismicity import Events
from codawatch.errors import InputError
from codawatch.identity import Channel
from codawatch.pipeline.amplitudes.intervals import ChannelAmplitudes, measure_amplitudes
from codawatch.pipeline.correlation.components import Components, components
from codawatch.pipeline.correlation.pairs import BandResult, correlate_band
from codawatch.pipeline.correlation.spectra import channel_spectrum
from codawatch.pipeline.earthquakes.triggers import ChannelTriggers, detect_triggers
from codawatch.pipeline.task import ChannelInput, HourTask, StationInput
from codawatch.science.noise.spectrum import HourSpectrum
from codawatch.waveforms.hour import ChannelHour, read_hour


@dataclass
class HourResult:
    hour: int
    fingerprint: str
    bands: list[BandResult] = field(default_factory=list)
    channels: dict[str, dict[str, Any]] = field(default_factory=dict)
    skips: list[list[str]] = field(default_factory=list)
    amplitudes: list[ChannelAmplitudes] = field(default_factory=list)
    triggers: list[ChannelTriggers] = field(default_factory=list)

    def try_again(self) -> None:
        """The fault may pass, so the hour must not count as done with this input."""
        self.fingerprint = "incomplete"

    def skip(self, subject: object, reason: str) -> None:
        if [str(subject), reason] not in self.skips:
            self.skips.append([str(subject), reason])


def correlate_hour(task: HourTask) -> HourResult:
    """Each step returns a value. Only this module gathers them, and the reasons for what is missing."""
    result = HourResult(task.hour, task.fingerprint, skips=[list(skip) for skip in task.skips])
    stations = {station.station: _measure_station(station, task, result) for station in task.stations}
    for band in task.bands:
        correlations, skips = correlate_band(band, stations, task)
        for subject, reason in skips:
            result.skip(subject, reason)
        if correlations:
            result.bands.append(correlations)
    if not result.bands and not result.skips:
        result.skip("network", "no two channels that the settings correlate have data")
    return result


def search_hour(task: HourTask) -> HourResult:
    """Only the triggers. The daemon leaves them out of `correlate_hour`, so that no swarm holds up dv/v."""
    result = HourResult(task.hour, task.fingerprint)
    for station in task.stations:
        for one in station.channels:
            if task.events and task.events.selection.takes(one.channel, one.channel in station.verticals):
                with _skip_channel_on_error(one.channel, result):
                    _search_channel(read_hour(one.channel, task.hour, one.pieces), task.events, result)
    return result


def _measure_station(station: StationInput, task: HourTask, result: HourResult) -> Components:
    spectra, verticals = {}, station.verticals
    for one in station.channels:
        if not all(os.access(piece.path, os.R_OK) for piece in one.pieces):
            result.try_again()
        with _skip_channel_on_error(one.channel, result):
            if (spectrum := _measure_channel(one, one.channel in verticals, task, result)) is not None:
                spectra[one] = spectrum
    wanted = set("".join(task.correlation.components))
    found = components(station, spectra, wanted, task.crater)
    for reason in found.reasons(wanted):
        result.skip(station.station, reason)
    return found


def _measure_channel(one: ChannelInput, is_vertical: bool, task: HourTask, result: HourResult) -> HourSpectrum | None:
    """Decode once, and hand the samples to each product. Only the spectrum outlives them."""
    report = result.channels[str(one.channel)] = dict[str, Any](coverage=0.0)
    data = read_hour(one.channel, task.hour, one.pieces)
    if data.bad_records:
        report["bad_records"] = data.bad_records

    if task.rsam and task.rsam.selection.takes(one.channel, is_vertical):
        with skip_product_on_error("amplitudes", one.channel, result):
            result.amplitudes.append(measure_amplitudes(data, task.hour, one, task))

    if task.events and task.events.selection.takes(one.channel, is_vertical):
        _search_channel(data, task.events, result)

    found = channel_spectrum(data, task.bands, task.correlation.min_coverage)
    report["coverage"] = round(found.coverage, 4)
    if found.reason:
        result.skip(one.channel, found.reason)
    else:
        report["rms"] = found.rms
    return found.spectrum


def _search_channel(data: ChannelHour, options: Events, result: HourResult) -> None:
    with skip_product_on_error("events", data.channel, result):
        result.triggers.append(triggers := detect_triggers(data, result.hour, options))
        if triggers.warning:
            result.skip(data.channel, triggers.warning)


@contextmanager
def _skip_channel_on_error(channel: Channel, result: HourResult) -> Iterator[None]:
    """Whatever one channel does to us must not cost the others their hour."""
    try:
        yield
    except InputError as error:
        result.skip(channel, str(error))
    except Exception as error:
        result.skip(channel, f"failed: {type(error).__name__}: {error}")
        result.try_again()


@contextmanager
def skip_product_on_error(product: str, channel: Channel, result: HourResult) -> Iterator[None]:
    """It costs neither the other product nor the correlations."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        result.skip(channel, f"no {product}: {cause}")
