"""The hourly job: a pure function from files and settings to correlations."""

import os
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from codawatch.errors import InputError
from codawatch.identity import Band, Series
from codawatch.pipeline.components import Components, components
from codawatch.pipeline.seismicity import observe
from codawatch.pipeline.task import BandResult, ChannelInput, HourResult, HourTask, StationInput
from codawatch.science.arrays import band_edges_hz
from codawatch.science.geometry import distance_km
from codawatch.science.noise.correlate import BandTrace, correlate, prepare
from codawatch.science.noise.normalize import Processing
from codawatch.science.noise.spectrum import HourSpectrum, hour_spectrum, usable_stretches
from codawatch.waveforms.hour import read_hour

_Key = tuple[str, str, bool]  # a station, a component, and whether it is whitened


def correlate_hour(task: HourTask) -> HourResult:
    result = HourResult(task.hour, task.fingerprint, skips=[list(skip) for skip in task.skips])
    stations = {station.station: _station(station, task, result) for station in task.stations}
    for band in task.bands:
        if found := _correlate_band(band, stations, task, result):
            result.bands.append(found)
    if not result.bands and not result.skips:
        result.skip("network", "no two channels that the settings correlate have data")
    return result


def _station(station: StationInput, task: HourTask, result: HourResult) -> Components:
    spectra = {}
    for one in station.channels:
        if not all(os.access(piece.path, os.R_OK) for piece in one.pieces):
            result.try_again()
        try:
            spectra[one] = _spectrum(one, task, result)
        except InputError as error:
            result.skip(one.channel, str(error))
        except Exception as error:  # whatever one channel does to us must not cost the others their hour
            result.skip(one.channel, f"failed: {type(error).__name__}: {error}")
            result.try_again()
    wanted = set("".join(task.correlation.components))
    found = components(station, spectra, wanted, task.crater)
    for reason in dict.fromkeys(found.missing.values()):
        if names := sorted(name for name, why in found.missing.items() if why == reason and name in wanted):
            result.skip(station.station, f"no {' or '.join(names)} component: {reason}")
    return found


def _spectrum(one: ChannelInput, task: HourTask, result: HourResult) -> HourSpectrum:
    report = result.channels[str(one.channel)] = {"coverage": 0.0}
    data = read_hour(one.channel, task.hour, one.pieces)
    if data.bad_records:
        report["bad_records"] = data.bad_records
    observe(data, one, task, result)
    stretches = usable_stretches(data.samples, data.valid, data.sampling_rate)
    present = 1.0 if data.valid is None else float(data.valid.mean())
    usable = sum(stop - start for start, stop in stretches) / len(data.samples)
    report["coverage"] = round(usable, 4)
    if usable < (needed := task.correlation.min_coverage):
        cause = "gaps" if present < needed else "flat or fragmented signal"
        raise InputError(f"{cause}: {usable:.0%} of the hour is usable, and {needed:.0%} is needed")
    top_hz = max(band_edges_hz(band.hz)[1] for band in task.bands)
    spectrum = hour_spectrum(data.samples, stretches, data.offset_s, top_hz)
    if not np.isfinite(spectrum.values).all():
        raise InputError("the samples are too large to be a seismic signal")
    amplitudes = {str(band): float(f"{spectrum.rms(band.hz):.4g}") for band in task.bands}
    if not any(amplitudes.values()):
        raise InputError("flat signal: nothing is left once the trend is removed")
    result.channels[str(one.channel)]["rms"] = amplitudes
    return spectrum


def _wanted_series(band: Band, task: HourTask) -> Iterator[Series]:
    options = task.correlation
    for a, b in combinations(sorted(task.stations, key=lambda one: one.station), 2):
        limit_km = options.max_distance_km
        if not (limit_km and a.position and b.position and distance_km(a.position, b.position) > limit_km):
            yield from (Series(a.station, b.station, kind, band) for kind in dict.fromkeys(options.station_pairs))
    for one in task.stations:
        yield from (Series(one.station, one.station, kind, band) for kind in dict.fromkeys(options.single_station))


def _ends(series: Series) -> tuple[_Key, _Key]:
    a, b = (series.station_a, series.components[0]), (series.station_b, series.components[1])
    return (*a, a != b), (*b, a != b)


def _traces(keys: set[_Key], stations: dict[str, Components], processing: Processing) -> dict[_Key, BandTrace]:
    """Each component is normalised once; R and T together."""
    batches: dict[tuple[int, bool], list[tuple[str, str]]] = defaultdict(list)
    for station, together, whiten in sorted({(s, "RT" if name in "RT" else name, w) for s, name, w in keys}):
        batches[len(together), whiten].append((station, together))
    traces: dict[_Key, BandTrace] = {}
    for (_, whiten), members in batches.items():
        groups = [[stations[station].spectra[name] for name in together] for station, together in members]
        names = [(station, name, whiten) for station, together in members for name in together]
        traces |= zip(names, prepare(groups, processing, whiten), strict=True)
    return traces


def _correlate_band(
    band: Band, stations: dict[str, Components], task: HourTask, result: HourResult
) -> BandResult | None:
    options = task.correlation
    processing = Processing(band.hz, options.window_s, options.max_lag_s, options.normalization, options.clip_rms)
    available = set()
    for station, found in stations.items():
        for name, spectrum in found.spectra.items():
            if band.high_hz <= spectrum.nyquist_hz:
                available.add((station, name))
            else:
                result.skip(station, f"{band} Hz lies above the Nyquist frequency of {spectrum.nyquist_hz:g} Hz")
    series = [one for one in _wanted_series(band, task) if all(end[:2] in available for end in _ends(one))]
    traces = _traces({end for one in series for end in _ends(one)}, stations, processing)
    amplitudes, weights = correlate([(traces[a], traces[b]) for a, b in map(_ends, series)], processing)
    good = weights >= options.min_coverage
    for row in np.flatnonzero(~good):
        subject = f"{series[row].station_a}_{series[row].station_b}_{series[row].components}"
        result.skip(
            subject,
            f"little overlap: {weights[row]:.0%} of the hour, and {options.min_coverage:.0%} is needed",
        )
    if not good.any():
        return None
    kept = [one for one, keep in zip(series, good, strict=True) if keep]
    return BandResult(
        band, processing.sampling_rate, kept, weights[good], amplitudes if good.all() else amplitudes[good]
    )
