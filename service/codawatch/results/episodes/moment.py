"""The moment of an alert, at which to open the waveforms."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.health import technical
from codawatch.alerts.rules.magnitudes import largest_of_day
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.results.episodes.curves import AlertCurve
from codawatch.results.episodes.witnesses import Witnesses, ground_motion
from codawatch.results.waveforms.holdings import holdings
from codawatch.store.alerts.episodes import Episode
from codawatch.store.amplitudes import rsam
from codawatch.store.correlation import progress
from codawatch.store.waveforms import index
from codawatch.store.waveforms.index import ChannelEntry
from codawatch.waveforms.buffer.dayfile import sds_path

_INTERVAL_S, _EARTHQUAKE_S, _OUTAGE_S = 600, 60, 3600
# The page puts a moment a fifth of the way into its window.
_TO_ITS_END = dt.timedelta(seconds=0.8 * _INTERVAL_S)
_SILENCES = (technical.SILENT_STATION, technical.SILENT_CHANNEL)
_OF_THE_SERVICE = (technical.FILLING_DISK, technical.FAILING_DELIVERIES, technical.FAILING_JOB, technical.FAILING_RULE)


class Moment(BaseModel):
    what: str = Field(description="What is to be seen there, in words")
    channel: str
    date: dt.date
    time: dt.datetime | None = Field(description="Null for the day's largest earthquake, which the page finds")
    seconds: int
    is_held: bool = Field(description="Whether the buffer or the archive still has that day")


def find_moment(
    connection: Connection, settings: Settings, episode: Episode, leading: AlertCurve | None, seen: Witnesses | None
) -> Moment | None:
    """None for a fault that waveforms say nothing of, and while no channel has sent data."""
    if leading is None and episode.rule in _OF_THE_SERVICE:
        return None
    cells = seen.cells if seen else []
    names = [*(cell.channel or cell.station for cell in cells), *episode.subjects, *(episode.stations or ())]
    day = leading.farthest.date if leading else episode.start
    if (entry := _channel(index.known_channels(connection, settings.stations.selection), names, day)) is None:
        return None
    time: dt.datetime | None
    if episode.metric == "magnitude" and (largest := largest_of_day(connection, settings, day)):
        what, time, seconds = "the earthquake", largest.earthquake.time, _EARTHQUAKE_S
    elif leading and leading.direction > 0 and (peak := _peak(connection, episode, leading, entry)):
        what, time, seconds = "the peak of RSAM", peak + dt.timedelta(seconds=_INTERVAL_S) - _TO_ITS_END, _INTERVAL_S
    elif seen and seen.quantity == "triggers":
        what, time, seconds = "the day's largest earthquake", None, _EARTHQUAKE_S
    elif episode.rule in _SILENCES and not leading:
        fell_silent = episode.opened_at - dt.timedelta(minutes=settings.health.silent_station_minutes)
        what, time, seconds = "its last data", min(times.from_ns(entry.last_ns), fell_silent), _OUTAGE_S
    else:
        what, seconds = "the last minutes before it fired", _INTERVAL_S
        time = _last_data(connection, settings, episode, entry) - _TO_ITS_END
    day = time.date() if time else day
    holding = holdings(connection, settings, [entry.channel], times.hours_of(day))[0]
    paths = (sds_path(folder, entry.channel, day) for folder in (settings.buffer_dir, settings.archive.path) if folder)
    is_held = bool(holding.indexed) or any(path.exists() for path in paths)
    return Moment(what=what, channel=str(entry.channel), date=day, time=time, seconds=seconds, is_held=is_held)


def _channel(known: Sequence[ChannelEntry], names: Sequence[str], day: dt.date) -> ChannelEntry | None:
    """Of the first name that is a channel or a station; else any that was running. A vertical comes first."""
    start_ns = times.to_ns(times.whole_days(day, day)[0])
    ranked = sorted(known, key=lambda one: (one.last_ns < start_ns, one.channel.orientation not in "Z3U"))
    named = (one for name in names for one in ranked if name in (str(one.channel), one.channel.station_id))
    return next(named, ranked[0] if ranked else None)


def _peak(connection: Connection, episode: Episode, leading: AlertCurve, entry: ChannelEntry) -> dt.datetime | None:
    """The start of the loudest ten minutes, for an alert on RSAM."""
    day = leading.farthest.date
    if not episode.metric.startswith("rsam") or not leading.band:
        return None
    for stored in rsam.rsam_days(connection, leading.band, day, day, str(entry.channel)):
        loudest = int(np.nan_to_num(ground_motion(rsam.in_newest_unit(stored.intervals))).argmax())
        return times.whole_days(day, day)[0] + dt.timedelta(seconds=loudest * _INTERVAL_S)
    return None


def _last_data(connection: Connection, settings: Settings, episode: Episode, entry: ChannelEntry) -> dt.datetime:
    """When it opened; or, if it was found later than its first day, where that day's data ends."""
    hours, end = times.hours_of(episode.start), episode.opened_at
    if end.date() != episode.start:
        done = progress.fingerprints(connection, recipes_of(settings).hourly.key, hours)
        end = times.hour_start(max(done, default=hours[-1]) + 1)
    return min(end, times.from_ns(entry.last_ns)).replace(microsecond=0)
