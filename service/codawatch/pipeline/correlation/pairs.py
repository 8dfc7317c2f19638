"""Correlate the stations' components in one band, for every series that the settings ask for."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from codawatch.identity import Band, Series
from codawatch.pipeline.correlation.components import Components
from codawatch.pipeline.correlation.spectra import above_nyquist
from codawatch.pipeline.task import HourTask
from codawatch.science.arrays import Floats
from codawatch.science.geometry import distance_km
from codawatch.science.noise.correlate import BandTrace, correlate, prepare
from codawatch.science.noise.normalize import Processing


@dataclass(frozen=True)
class BandResult:
    band: Band
    sampling_rate: float
    series: list[Series]
    weights: Floats
    amplitudes: Floats


_Key = tuple[str, str, bool]  # a station, a component, and whether it is whitened


def correlate_band(
    band: Band, stations: dict[str, Components], task: HourTask
) -> tuple[BandResult | None, list[tuple[str, str]]]:
    """The correlations, if there are any, and the subject and reason of each that is missing."""
    options, skips = task.correlation, []
    processing = Processing(band.hz, options.window_s, options.max_lag_s, options.normalization, options.clip_rms)
    available = set()
    for station, found in stations.items():
        for name, spectrum in found.spectra.items():
            if band.high_hz <= spectrum.nyquist_hz:
                available.add((station, name))
            else:
                skips.append((station, above_nyquist([band], 2 * spectrum.nyquist_hz)))
    series = [one for one in _wanted_series(band, task) if all(end[:2] in available for end in _ends(one))]
    traces = _traces({end for one in series for end in _ends(one)}, stations, processing)
    amplitudes, weights = correlate([(traces[a], traces[b]) for a, b in map(_ends, series)], processing)
    good = weights >= options.min_coverage
    for row in np.flatnonzero(~good):
        subject = f"{series[row].station_a}_{series[row].station_b}_{series[row].components}"
        reason = f"little overlap: {weights[row]:.0%} of the hour, and {options.min_coverage:.0%} is needed"
        skips.append((subject, reason))
    if not good.any():
        return None, skips
    kept = [one for one, keep in zip(series, good, strict=True) if keep]
    rows = amplitudes if good.all() else amplitudes[good]
    return BandResult(band, processing.sampling_rate, kept, weights[good], rows), skips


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
    # Those of two components come first, so that none straddles a transform's four rows.
    members = sorted({(name not in "RT", s, "RT" if name in "RT" else name, w) for s, name, w in keys})
    traces: dict[_Key, BandTrace] = {}
    for whiten in (True, False):
        its = [(station, together) for _, station, together, is_whitened in members if is_whitened == whiten]
        groups = [[stations[station].spectra[name] for name in together] for station, together in its]
        names = [(station, name, whiten) for station, together in its for name in together]
        traces |= zip(names, prepare(groups, processing, whiten), strict=True)
    return traces
