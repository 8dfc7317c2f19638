"""What the store knows about one day, set against the weeks before it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from statistics import median, median_low

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.diagnosis.rain import Rain, rain_fits
from codawatch.alerts.rules.curves import Curve
from codawatch.alerts.rules.signals import agreeing_stations, judge
from codawatch.alerts.rules.sources import Sources
from codawatch.alerts.rules.stations import blocks, station_curves
from codawatch.config import Settings
from codawatch.config.alerting import watches_on
from codawatch.config.recipes import NETWORK, recipes_of
from codawatch.identity import Band, Channel
from codawatch.science.geometry import Position, distance_km
from codawatch.science.velocity import flags
from codawatch.store.amplitudes import rsam
from codawatch.store.correlation import clocks, progress
from codawatch.store.correlation.clocks import ClockDay
from codawatch.store.earthquakes import catalog
from codawatch.store.velocity import values
from codawatch.store.velocity.lines import Line

_PAST_DAYS = 28
_LEAST_CHANGE_PERCENT = 0.03
_SIGMAS = 4
# A network has many more stations and bands than bands, and each is noisier.
_STATION_SIGMAS, _LEAST_AT_A_STATION_PERCENT = 8, 0.15
_BREAK_VALUES = 60


@dataclass(frozen=True)
class BandChange:
    band: Band
    change_percent: float
    is_significant: bool
    is_sudden: bool  # the day before was still at the usual level
    stations: list[str]


@dataclass(frozen=True)
class Break:
    """A day from which the coda was another, so that the step across it has an error of its own."""

    band: str
    day: date
    error_percent: float
    is_measured: bool


@dataclass(frozen=True)
class Evidence:
    day: date
    bands: list[BandChange] = field(default_factory=list)
    # For each station: its amplitude over the usual one, and the median fall in its series' CC.
    amplitude_ratios: dict[str, float] = field(default_factory=dict)
    cc_falls: dict[str, float] = field(default_factory=dict)
    clocks: list[ClockDay] = field(default_factory=list)
    tremor_hours: dict[str, float] = field(default_factory=dict)  # for each station
    earthquakes: list[str] = field(default_factory=list)
    local: list[BandChange] = field(default_factory=list)  # significant in the series of one station
    breaks: list[Break] = field(default_factory=list)
    flags: dict[str, list[str]] = field(default_factory=dict)  # the day's, for each band
    rain: list[Rain] = field(default_factory=list)


def gather_network(connection: Connection, settings: Settings, sources: Sources, day: date) -> Evidence:
    """The part that is quick to read, however many series there are."""
    first = day - timedelta(_PAST_DAYS)
    network = [sources.curve(line, "dvv", first, day) for line in sources.combined if line.name == NETWORK]
    tremor = sorted(rsam.tremor_hours(connection, day).items(), key=lambda item: item[1])
    return Evidence(
        day=day,
        bands=[moved for curve in network if (moved := _band_change(curve, day))],
        tremor_hours={Channel.parse(channel).station_id: hours for channel, hours in tremor},
        earthquakes=_large_earthquakes(connection, settings.volcano.crater, day),
    )


def gather(connection: Connection, settings: Settings, sources: Sources, day: date) -> Evidence:
    first, recipe = day - timedelta(_PAST_DAYS), recipes_of(settings).hourly.key
    falls: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for curve in sources.of_series(sources.series, "decorrelation", first, day):
        if (change := curve.change(day)) is not None:
            for station in curve.stations:
                falls[station][curve.band].append(change)
    seen = gather_network(connection, settings, sources, day)
    network = [line for line in sources.combined if line.name == NETWORK]
    curves = list(sources.curves(watches_on("dvv")[0]))
    bands, local = _with_ramps(seen.bands, curves, day)
    fallen = {str(band.band) for band in [*bands, *local] if band.is_significant and band.change_percent < 0}
    return replace(
        seen,
        bands=bands,
        local=local,
        breaks=[found for line in network if (found := _last_break(connection, line, day))],
        flags={
            line.band: flags.split(one.flag)
            for line in network
            for one in values.read_measured(connection, line.id, day, day)
        },
        rain=list(rain_fits(connection, [curve for curve in curves if curve.band in fallen], day)),
        amplitude_ratios=_amplitude_ratios(connection, recipe, first, day),
        # The smaller middle value: one faulty partner among two must not count against a station.
        cc_falls={station: max(map(median_low, bands.values())) for station, bands in falls.items()},
        clocks=clocks.read_clocks(connection, recipe, day, day),
    )


def _with_ramps(bands: list[BandChange], curves: list[Curve], day: date) -> tuple[list[BandChange], list[BandChange]]:
    """The changes of the network and of single stations. A slow or a slight one shows only to the rules on ramps."""
    whole = {str(band.band): band for band in bands}
    local = {(one.stations[0], str(one.band)): one for curve in curves for one in _station_changes(curve, day)}
    for rule in watches_on("dvv"):
        for one in judge(rule, curves, day, day):
            if not ((verdict := one.verdicts.get(day)) and verdict.ramp and verdict.severity > 1):
                continue
            band, change = verdict.ramp.band, verdict.ramp.change
            if one.is_station:
                moved = BandChange(Band.parse(band), change, True, False, sorted(one.curve.stations))
                local.setdefault((moved.stations[0], band), moved)
            elif band not in whole or not whole[band].is_significant:
                curve = next(curve for curve in curves if curve.band == band)
                stations = agreeing_stations(curve, day, rule.direction, abs(change))
                whole[band] = BandChange(Band.parse(band), change, True, verdict.ramp.days == 1, stations)
    return list(whole.values()), [local[key] for key in sorted(local)]


def _station_changes(curve: Curve, day: date) -> Iterator[BandChange]:
    first, _, last = next(blocks(day, day))
    for own in station_curves(curve, first, last):
        recent = replace(own, points=own.points[own.position(day - timedelta(_PAST_DAYS)) : own.position(day) + 1])
        moved = _band_change(recent, day, _STATION_SIGMAS, _LEAST_AT_A_STATION_PERCENT)
        if moved and moved.is_significant:
            yield moved


def _last_break(connection: Connection, line: Line, day: date) -> Break | None:
    """An offset's error and its flag stay on for years. It matters only while a change may span the break."""
    rows = [row for row in values.read_measured(connection, line.id, date.min, day) if row.dvv_percent is not None]
    rows = rows[-_BREAK_VALUES:]
    gains = np.diff([(row.offset_error_percent or 0) ** 2 for row in rows])
    if not len(gains) or (error := math.sqrt(max(gains.sum(), 0))) < _LEAST_CHANGE_PERCENT:
        return None
    after = rows[int(gains.argmax()) + 1]
    return Break(line.band, after.day, error, flags.UNKNOWN_OFFSET not in flags.split(rows[-1].flag))


def _large_earthquakes(connection: Connection, crater: Position | None, day: date) -> list[str]:
    """Of that day and the one before. Large means M4 within 30 km, M5 at 100 km and M7 at 1,000 km."""
    hours, found = times.hours_of(day), []
    for one in catalog.between(connection, times.hour_start(hours.start - 24), times.hour_start(hours.stop), 4):
        km = distance_km(crater, one.position) if crater else None
        if (excess := (one.magnitude or 0) - 1 - 2 * math.log10(max(300 if km is None else km, 1))) >= 0:
            where = [*([] if km is None else [f"{km:.0f} km away"]), *filter(None, [one.place[:80]])]
            found.append((excess, ", ".join([f"M{one.magnitude:.1f} at {one.time:%Y-%m-%d %H:%M} UTC", *where])))
    return [text for _, text in sorted(found, reverse=True)[:2]]


def _band_change(
    curve: Curve, day: date, sigmas: float = _SIGMAS, least: float = _LEAST_CHANGE_PERCENT
) -> BandChange | None:
    if (change := curve.change(day)) is None:
        return None
    old = curve.values[: max(curve.position(day - timedelta(7)), 1)]
    scatter = 1.4826 * float(np.median(np.abs(old - np.median(old))))
    offset = math.sqrt(abs(curve.offset_errors[-1] ** 2 - curve.offset_errors[0] ** 2))
    significant = bool(abs(change) > max(sigmas * max(scatter, curve.daily_errors[-1]), 2 * offset, least))
    yesterday = curve.values[-2] - (curve.values[-1] - change)
    stations = agreeing_stations(curve, day, int(np.sign(change)), abs(change)) if significant else []
    return BandChange(Band.parse(curve.band), change, significant, bool(yesterday / (change or 1) < 0.3), stations)


def _amplitude_ratios(connection: Connection, recipe: str, first: date, day: date) -> dict[str, float]:
    """In the channel and band that changed most. Medians over hours leave earthquakes out."""
    today = times.hours_of(day)
    hours: dict[tuple[str, str], tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for report in progress.reports(connection, recipe, range(times.hours_of(first).start, today.stop)):
        for channel, facts in report.channels.items():
            for band, rms in facts.get("rms", {}).items():
                hours[channel, band][report.hour in today].append(rms)
    ratios = defaultdict(list)
    for (channel, _), (past, present) in hours.items():
        if past and present and median(past) > 0 and median(present) > 0:
            ratios[Channel.parse(channel).station_id].append(median(present) / median(past))
    return {station: max(found, key=lambda ratio: max(ratio, 1 / ratio)) for station, found in ratios.items()}
