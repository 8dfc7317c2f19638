"""Which stations and bands see what an alert reports, and the series that moved most."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from statistics import median, median_low
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.rules.rsam import is_junk
from codawatch.config import Settings
from codawatch.config.alerting import BASELINE_DECORRELATION, EventMetric, NoiseMetric
from codawatch.config.recipes import recipes_of
from codawatch.identity import Band, Channel, Series
from codawatch.results.episodes.curves import AlertCurve
from codawatch.science.arrays import Floats
from codawatch.store.alerts.episodes import Episode
from codawatch.store.amplitudes import rsam
from codawatch.store.earthquakes import counts
from codawatch.store.velocity import shown
from codawatch.store.velocity.levels import read_levels
from codawatch.store.waveforms import index

_BEFORE = dt.timedelta(days=9)
_CLEAR_SIGMAS = 3
# Where a rule has no threshold for single stations, one sees the change at this many times its usual level.
_LOUDER = 2


class Witness(BaseModel):
    station: str
    band: str = Field(description="Empty for triggers")
    value: float
    sees: bool
    channel: str | None = Field(None, description="The one that the value is of; null for the median of series")


class Witnesses(BaseModel):
    quantity: Literal["dvv", "decorrelation", "baseline_decorrelation", "rsam_ratio", "triggers"] = Field(
        description="The change in one of the first three; RSAM over its level before; or the day's count"
    )
    before: tuple[dt.date, dt.date] = Field(description="The days that it is set against")
    cells: list[Witness] = Field(description="The station that has gone farthest first")
    enough: float | None = Field(description="The change that most of a station's series must show")
    unheard: list[str] = Field(description="Stations that had begun to send data, and have no value to compare")


class MovedSeries(BaseModel):
    id: str
    station_a: str
    station_b: str
    components: str
    band: str
    quantity: str
    change: float
    is_clear: bool = Field(description="By three times its error and its scatter before")


class _Change(NamedTuple):
    series: Series
    change: float
    is_clear: bool


def find_witnesses(
    connection: Connection, settings: Settings, episode: Episode, leading: AlertCurve
) -> tuple[Witnesses | None, MovedSeries | None]:
    """On the day on which the leading curve went farthest. Changes are of today's values, whose zero drops out."""
    day, before = leading.farthest.date, (leading.onset - _BEFORE, leading.onset)
    is_noise = episode.metric in get_args(NoiseMetric)
    quantity = _quantity(episode.metric) if is_noise else "dvv"
    changes = _series_changes(connection, settings, quantity, before, day)
    moved = _moved_most(episode, changes, quantity, leading.direction if is_noise else -1, is_noise)
    enough = round(episode.subjects[leading.subject]["reach"] / 3, 4) if is_noise else None
    if enough is not None:
        cells = _by_station(changes, leading.direction, enough)
    elif episode.metric.startswith("rsam"):
        quantity, cells = "rsam_ratio", list(_loudness(connection, settings, episode, leading, before))
    elif episode.metric in get_args(EventMetric):
        quantity, cells = "triggers", list(_triggers(connection, settings, episode, before, day))
    else:
        cells = []
    cells.sort(key=lambda cell: (not cell.sees, -leading.direction * cell.value))
    end_ns, channels = (
        times.hours_of(day).stop * times.HOUR_NS,
        index.known_channels(connection, settings.stations.selection),
    )
    # Triggers may be sought on a few channels only.
    begun = {one.channel.station_id for one in channels if one.first_ns < end_ns and quantity != "triggers"}
    unheard = sorted(begun - {cell.station for cell in cells})
    found = {"quantity": quantity, "before": before, "cells": cells, "enough": enough, "unheard": unheard}
    return Witnesses.model_validate(found) if cells else None, moved


def _quantity(metric: str) -> str:
    return metric if metric == BASELINE_DECORRELATION else metric.partition("_")[0]


def _series_changes(
    connection: Connection, settings: Settings, quantity: str, before: tuple[dt.date, dt.date], day: dt.date
) -> list[_Change]:
    names = {line.id: line.name for line in shown.series_lines(connection, recipes_of(settings))}
    then, now = (read_levels(connection, list(names), quantity, *days) for days in (before, (day, day)))
    found = []
    for key in sorted(then.keys() & now.keys()):
        change, error = now[key].mean - then[key].mean, now[key].error_percent if quantity == "dvv" else 0
        is_clear = abs(change) > _CLEAR_SIGMAS * max(then[key].scatter, error)
        found.append(_Change(Series.parse(names[key]), change, is_clear))
    return found


def _by_station(changes: list[_Change], direction: int, enough: float) -> list[Witness]:
    """As for a rule's `min_stations`, most of a station's series must have moved by `enough`."""
    gone: dict[tuple[str, Band], list[float]] = defaultdict(list)
    for one in changes:
        for station in one.series.stations:
            gone[station, one.series.band].append(direction * one.change)
    return [
        Witness(station=name, band=str(band), value=round(direction * median(own), 4), sees=median_low(own) >= enough)
        for (name, band), own in sorted(gone.items())
    ]


def _moved_most(
    episode: Episode, changes: list[_Change], quantity: str, direction: int, is_noise: bool
) -> MovedSeries | None:
    """Among the alert's own series, bands and stations. A noisy series that strays far must not win."""
    bands, stations = {one.get("band") for one in episode.subjects.values()}, set(episode.stations or ())

    def rank(one: _Change) -> tuple[bool, bool, bool, bool, float]:
        gone, series = direction * one.change, one.series
        own_band, own_station = str(series.band) in bands, bool(series.stations & stations)
        is_named = str(series) in episode.subjects
        return is_named, one.is_clear and gone > 0, is_noise and own_band, is_noise and own_station, gone

    if (best := max(changes, key=rank, default=None)) is None:
        return None
    names = vars(best.series) | {"id": str(best.series), "band": str(best.series.band)}
    return MovedSeries(**names, quantity=quantity, change=round(best.change, 4), is_clear=best.is_clear)


def _loudness(
    connection: Connection, settings: Settings, episode: Episode, leading: AlertCurve, before: tuple[dt.date, dt.date]
) -> Iterator[Witness]:
    """The farthest level that a station held for most of half an hour, over its median before."""
    day, direction, threshold = leading.farthest.date, leading.direction, leading.farthest.threshold or 0
    fired = {one["band"] for one in episode.subjects.values() if one["band"]}
    for band in fired | set(settings.rsam.band_names if settings.rsam else ()):
        usual, found = rsam.rsam_grid(connection, band, *before), dict[str, Witness]()
        for name, run in rsam.rsam_grid(connection, band, day, day).items():
            earlier = ground_motion(usual[name]) if name in usual and usual[name].unit == run.unit else np.zeros(0)
            if not np.isfinite(earlier).any():
                continue
            level = float(np.nanmedian(earlier))
            gone = np.nan_to_num(direction * ground_motion(run, level), nan=-np.inf)
            ratio = direction * float(np.median(sliding_window_view(gone, 3), axis=1).max()) / level
            if not np.isfinite(ratio):
                continue
            station = Channel.parse(name).station_id
            sees = band in fired and station in (episode.stations or ())
            sees |= episode.metric == "rsam_ratio" and direction * (ratio - threshold) > 0
            cell = Witness(station=station, band=band, value=float(f"{ratio:.3g}"), sees=sees, channel=name)
            found[station] = max(cell, found.get(station, cell), key=lambda one: direction * one.value)
        yield from found.values()


def ground_motion(run: rsam.RsamRun, usual: float = np.nan) -> Floats:
    """Without the values that the rules leave out."""
    return np.where(is_junk(run.values, run.unit, usual), np.nan, run.values)


def _triggers(
    connection: Connection, settings: Settings, episode: Episode, before: tuple[dt.date, dt.date], day: dt.date
) -> Iterator[Witness]:
    usual, found = defaultdict(list), dict[str, Witness]()
    for row in counts.daily_counts(connection, recipes_of(settings), *before):
        usual[row.channel].append(row.events)
    is_of_network = all(name.startswith("network") for name in episode.subjects)
    for row in counts.daily_counts(connection, recipes_of(settings), day, day):
        is_busy = row.events > _LOUDER * median(usual[row.channel] or [0])
        sees, station = (
            is_busy if is_of_network else row.channel in episode.subjects,
            Channel.parse(row.channel).station_id,
        )
        cell = Witness(station=station, band="", value=row.events, sees=sees, channel=row.channel)
        found[station] = max(cell, found.get(station, cell), key=lambda one: (one.sees, one.value))
    yield from found.values()
