"""Correlate the stations' components in one band, for every series that the settings ask for."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from operator import itemgetter

import numpy as np

from codawatch.identity import Band, Series
from codawatch.pipeline.correlation.components import Components
from codawatch.pipeline.correlation.spectra import above_nyquist
from codawatch.pipeline.task import HourTask
from codawatch.science.arrays import Floats
from codawatch.science.geometry import Position, distance_km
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
    places = tuple((one.station, one.position and (*one.position,)) for one in task.stations)  # a list has no hash
    kinds = tuple(options.station_pairs), tuple(options.single_station)
    series, ends = _possible(band, places, *kinds, options.max_distance_km, frozenset(available))
    traces = _traces({end for both in ends for end in both}, stations, processing)
    amplitudes, weights = correlate([(traces[a], traces[b]) for a, b in ends], processing)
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


@lru_cache(maxsize=16)
def _possible(
    band: Band,
    places: tuple[tuple[str, Position | None], ...],
    station_pairs: tuple[str, ...],
    single_station: tuple[str, ...],
    limit_km: float | None,
    available: frozenset[tuple[str, str]],
) -> tuple[list[Series], list[tuple[_Key, _Key]]]:
    """The wanted series whose components are available, and their ends. Most hours have those of the hour before."""
    wanted = [
        Series(a, b, kind, band)
        for (a, here), (b, there) in combinations(sorted(places, key=itemgetter(0)), 2)
        if not (limit_km and here and there and distance_km(here, there) > limit_km)
        for kind in dict.fromkeys(station_pairs)
    ]
    wanted += [Series(name, name, kind, band) for name, _ in places for kind in dict.fromkeys(single_station)]
    series = [one for one in wanted if all(end[:2] in available for end in _ends(one))]
    return series, list(map(_ends, series))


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
