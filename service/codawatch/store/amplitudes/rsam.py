"""RSAM, one row for a channel, band and day, and the daily summaries made from it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeAlias

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch import times
from codawatch.store.amplitudes.tables import daily_amplitudes as daily
from codawatch.store.amplitudes.tables import rsam
from codawatch.store.columns import upsert

INTERVALS_A_DAY = 144
COUNTS = "counts"
VELOCITY = "m/s"

# An interval with no `seconds` has no value. A `calibrated` one is in m/s, any other in counts.
INTERVAL = np.dtype([("rsam", "<f4"), ("rms", "<f4"), ("seconds", "<u2"), ("calibrated", "?")])
Intervals: TypeAlias = NDArray[np.void]

# The same records may give a second less once their neighbours have fixed the time grid.
_SLACK_S = 2


@dataclass(frozen=True, eq=False)
class RsamRun:
    """One value every 10 minutes, NaN where there is none."""

    unit: str
    values: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class RsamDay:
    channel: str
    band: str
    day: date
    distance_km: float | None
    intervals: Intervals


class DaySummary(NamedTuple):
    channel: str
    day: date
    band: str
    unit: str
    hours: float
    rms: float
    median_rsam: float
    tremor_hours: float | None
    energy: float
    energy_unit: str


def unit_name(calibrated: bool) -> str:
    return VELOCITY if calibrated else COUNTS


def in_newest_unit(intervals: Intervals) -> RsamRun:
    """Values of the other unit are left out, so that a new response never looks like a change of level."""
    present = intervals["seconds"] > 0
    calibrated = bool(intervals["calibrated"][present][-1:].any())
    kept = present & (intervals["calibrated"] == calibrated)
    return RsamRun(unit_name(calibrated), np.where(kept, intervals["rsam"].astype(np.float64), np.nan))


def save_hour(
    connection: sa.Connection,
    hour: int,
    found: Mapping[tuple[str, str], Intervals],
    distances_km: Mapping[str, float | None],
) -> None:
    """`found` holds six intervals for each channel and band, and what they change becomes due.

    A value is never replaced by one of less data: the rest of its waveforms may have expired.
    """
    day, part = times.day_of(hour), slice(hour % 24 * 6, hour % 24 * 6 + 6)
    stored = {(row.channel, row.band): row for row in connection.execute(sa.select(rsam).where(rsam.c.day == day))}
    rows = []
    for (channel, band), new in found.items():
        old = stored.get((channel, band))
        intervals = np.frombuffer(old.intervals, INTERVAL).copy() if old else np.zeros(INTERVALS_A_DAY, INTERVAL)
        better = (new["seconds"] > 0) & (new["seconds"] + _SLACK_S >= intervals["seconds"][part])
        intervals[part][better] = new[better]
        row = {"distance_km": distances_km[channel], "intervals": intervals.tobytes()}
        if better.any() and not (old and (old.distance_km, old.intervals) == tuple(row.values())):
            rows.append(row | {"channel": channel, "band": band, "day": day})
    upsert(connection, rsam, rows)
    changed = dict.fromkeys(row["channel"] for row in rows)
    upsert(connection, daily, [{"channel": channel, "day": day, "recipe": ""} for channel in changed])


def rsam_span(connection: sa.Connection) -> tuple[date, date] | None:
    first, last = (connection.scalar(sa.select(end(rsam.c.day))) for end in (sa.func.min, sa.func.max))
    return (first, last) if first and last else None


def rsam_series(connection: sa.Connection) -> list[tuple[str, str]]:
    """Each channel and band that has values."""
    rows = connection.execute(sa.select(rsam.c.channel, rsam.c.band).distinct())
    return sorted((row.channel, row.band) for row in rows)


def rsam_channels(connection: sa.Connection, first: date, last: date) -> set[str]:
    return set(connection.scalars(sa.select(daily.c.channel).where(daily.c.day.between(first, last)).distinct()))


def rsam_days(
    connection: sa.Connection, band: str, first: date, last: date, channel: str | None = None
) -> list[RsamDay]:
    """Oldest first."""
    query = sa.select(rsam).where(rsam.c.band == band, rsam.c.day.between(first, last)).order_by(rsam.c.day)
    rows = connection.execute(query if channel is None else query.where(rsam.c.channel == channel))
    return [RsamDay(r.channel, r.band, r.day, r.distance_km, np.frombuffer(r.intervals, INTERVAL)) for r in rows]


def rsam_grid(connection: sa.Connection, band: str, first: date, last: date) -> dict[str, RsamRun]:
    """By channel, 144 values for each day from `first` to `last`, in the channel's newest unit of that range."""
    by_channel = defaultdict(list)
    for one in rsam_days(connection, band, first, last):
        by_channel[one.channel].append(one)
    found = {}
    for channel in sorted(by_channel):
        grid = np.zeros(((last - first).days + 1, INTERVALS_A_DAY), INTERVAL)
        for one in by_channel[channel]:
            grid[(one.day - first).days] = one.intervals
        found[channel] = in_newest_unit(grid.ravel())
    return found


def tremor_hours(connection: sa.Connection, day: date) -> dict[str, float]:
    """By channel. One whose usual level is not yet known is absent."""
    query = sa.select(daily.c.channel, daily.c.tremor_hours).where(daily.c.day == day)
    return {channel: hours for channel, hours in connection.execute(query) if hours is not None}


def summaries_due(connection: sa.Connection, recipe: str) -> dict[str, tuple[date, date]]:
    """By channel, the first and the last day whose summary is missing or of another recipe."""
    # Unlike a search for other recipes, the two ends come straight from the index.
    if {connection.scalar(sa.select(end(daily.c.recipe))) for end in (sa.func.min, sa.func.max)} <= {recipe, None}:
        return {}
    query = sa.select(daily.c.channel, sa.func.min(daily.c.day), sa.func.max(daily.c.day))
    rows = connection.execute(query.where(daily.c.recipe != recipe).group_by(daily.c.channel))
    return {channel: (first, last) for channel, first, last in rows}


def summaries(connection: sa.Connection, channel: str, first: date, last: date) -> list[DaySummary]:
    """Oldest first."""
    query = sa.select(*(daily.c[name] for name in DaySummary._fields)).where(
        daily.c.channel == channel, daily.c.day.between(first, last), daily.c.hours.is_not(None)
    )
    return [DaySummary(*row) for row in connection.execute(query.order_by(daily.c.day))]


def energy_before(connection: sa.Connection, channel: str, day: date) -> dict[str, float]:
    """The sum of all earlier days, for each unit of energy."""
    query = sa.select(daily.c.energy_unit, sa.func.sum(daily.c.energy)).group_by(daily.c.energy_unit)
    rows = connection.execute(query.where(daily.c.channel == channel, daily.c.day < day, daily.c.hours.is_not(None)))
    return {row[0]: row[1] for row in rows}


def replace_summaries(
    connection: sa.Connection, recipe: str, channel: str, span: tuple[date, date], rows: Iterable[DaySummary]
) -> None:
    """A day of the span with no row stays as an empty one, for a later recipe to fill."""
    empty = {name: None for name in DaySummary._fields if name not in ("channel", "day")}
    within = daily.update().where(daily.c.channel == channel, daily.c.day.between(*span))
    connection.execute(within.values(recipe=recipe, **empty))
    upsert(connection, daily, [row._asdict() | {"recipe": recipe} for row in rows])
