"""From 10-minute RSAM to the daily curves that rules judge. No day's value depends on a later day."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from codawatch.alerts.rules.curves import Curve, Point
from codawatch.alerts.rules.usual_rsam import USUAL_DAYS, UsualLevels
from codawatch.config.alerting import Rule
from codawatch.identity import Channel, Selection
from codawatch.science.arrays import Flags, Floats
from codawatch.store.amplitudes.rsam import COUNTS, INTERVALS_A_DAY

LEAST_DAYS = 7

# No ground gives these as a mean over ten minutes: twice a 24-bit digitiser's full scale, and 10 cm/s.
_MOST_COUNTS, _MOST_M_S = 2.0**24, 0.1
_MOST_RATIO = 1e5

# For each day, each channel's unit and its values, with NaN for none.
Days = Iterable[tuple[date, Mapping[str, tuple[str, Floats]]]]


# For each day, what is wrong with each channel; None once a finished day has shown that nothing is.
Reports = dict[date, dict[str, str | None]]


@dataclass(frozen=True)
class ChannelDay:
    """`values` lacks the `junk` ones. `usual` is the median of the `history` days before, or NaN."""

    unit: str
    values: Floats
    junk: Floats
    usual: float
    history: int
    level: float | None = None  # the median of `values`


@dataclass(frozen=True)
class Day:
    day: date
    channels: dict[str, ChannelDay]
    is_over: bool


def is_junk(values: Floats, unit: str, usual: float = np.nan) -> Flags:
    impossible = (values <= 0) | (values > (_MOST_COUNTS if unit == COUNTS else _MOST_M_S))
    return impossible | (values > usual * _MOST_RATIO) | (values < usual / _MOST_RATIO)


def screened(days: Days, newest: date) -> Iterator[Day]:
    medians: dict[tuple[str, str], deque[tuple[date, float]]] = defaultdict(lambda: deque(maxlen=USUAL_DAYS))
    for day, channels in days:
        found = {}
        for channel, (unit, values) in channels.items():
            if np.isnan(values).all():
                continue
            past = [level for then, level in medians[channel, unit] if (day - then).days <= USUAL_DAYS]
            usual = median(past) if past else np.nan
            bad = is_junk(values, unit, usual)
            good = np.where(bad, np.nan, values)
            middle = float(np.nanmedian(good)) if np.isfinite(good).any() else None
            found[channel] = ChannelDay(unit, good, values[bad], usual, len(past), middle)
            if middle is not None:
                medians[channel, unit].append((day, middle))
        yield Day(day, found, day < newest or any(np.isfinite(values[-1]) for _, values in channels.values()))


def junk_reports(bands: Iterable[Iterable[Day]]) -> Reports:
    found: Reports = defaultdict(dict)
    for day in (day for days in bands for day in days):
        for channel, one in day.channels.items():
            if len(one.junk):
                values = f"{len(one.junk)} RSAM values on {day.day}, such as {one.junk.max():.3g} {one.unit}"
                found[day.day][channel] = f"{values}, are no ground motion; alert rules leave them out"
            elif day.is_over:
                found[day.day].setdefault(channel, None)
    return dict(sorted(found.items()))


def rsam_curve(rule: Rule, band: str, days: Iterable[Day], first: date = date.min, alone: bool = False) -> Curve:
    """A day's value is the farthest level that enough stations held together for most of `over_minutes`.

    Only a condition that fires its rule `alone` can tell the days of an episode, and keep them from its usual level.
    """
    background = UsualLevels(rule) if alone and rule.metric == "rsam_ratio" else None
    length, points, witnesses, history = rule.over_minutes // 10, [], {}, 0
    tail, tail_day, divisors = np.full(length - 1, -np.inf), 0, {}
    for given in days:
        day, value = _against(background, given) if background else given, None
        history = max((one.history for one in day.channels.values()), default=history)
        levels, needed = _station_levels(rule, day)
        if len(levels) >= needed:
            together = np.sort(list(levels.values()), axis=0)[-needed]
            carried = tail if tail_day == day.day.toordinal() - 1 else np.full(length - 1, -np.inf)
            held = np.sort(sliding_window_view(np.append(carried, together), length), axis=1)[:, (length - 1) // 2]
            tail, tail_day = together[INTERVALS_A_DAY - length + 1 :], day.day.toordinal()
            value = rule.direction * float(held.max()) if np.isfinite(held.max()) else None
        if background:
            medians = {(name, one.unit): one.level for name, one in day.channels.items() if one.level is not None}
            background.learn(day.day, medians, value)
        if day.day >= first and value is not None:
            points.append(Point(day.day, value, None, not day.is_over))
            limit = rule.direction * rule.threshold
            witnesses[day.day] = sorted(name for name, values in levels.items() if values.max() > limit)
            usual = [one.usual for one in day.channels.values() if one.history >= LEAST_DAYS]
            if rule.metric == "rsam_ratio" and usual:
                divisors[day.day] = median(usual)
    lacking = max(LEAST_DAYS - history, 0) if rule.metric == "rsam_ratio" else 0
    return Curve(band or "RSAM", band, points, witnesses=witnesses, lacking=lacking, divisors=divisors)


def _against(background: UsualLevels, day: Day) -> Day:
    """A channel that is new since the episode began has only its own days to go by."""
    channels = dict(day.channels)
    for name, one in day.channels.items():
        if len(past := background.past((name, one.unit), day.day)) >= LEAST_DAYS:
            channels[name] = replace(one, usual=median(past), history=len(past))
    return replace(day, channels=channels)


def _station_levels(rule: Rule, day: Day) -> tuple[dict[str, Floats], int]:
    """Signed so that larger is worse, with −∞ where there is no value or a veto; and how many must agree."""
    vetoes, wanted = Selection(rule.veto), Selection(rule.channels)
    vetoed, voters = np.zeros(INTERVALS_A_DAY, bool), {}
    for name, one in day.channels.items():
        channel = Channel.parse(name)
        if rule.veto and channel in vetoes:
            vetoed |= one.values > rule.veto_ratio * one.usual
        elif channel in wanted and (rule.metric == "rsam" or one.history >= LEAST_DAYS):
            voters[channel] = one
    # One threshold cannot mean both m/s and counts.
    in_m_s = rule.metric == "rsam" and any(one.unit != COUNTS for one in voters.values())
    levels: dict[str, Floats] = {}
    for channel, one in voters.items():
        if not (in_m_s and one.unit == COUNTS):
            values = rule.direction * one.values / (1 if rule.metric == "rsam" else one.usual)
            values = np.where(vetoed | np.isnan(values), -np.inf, values)
            levels[channel.station_id] = np.maximum(values, levels.get(channel.station_id, values))
    unset = rule.metric == "rsam_ratio" and "min_stations" not in rule.model_fields_set
    return levels, 2 if unset and len(levels) > 1 else rule.min_stations
