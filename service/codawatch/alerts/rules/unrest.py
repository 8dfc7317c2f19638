"""When the ramps of a curve amount to unrest, and when that is over.

The bands of one curve are judged alone and as a mean, and share their busy days. Those days teach no background, and
the background decides which days are busy. Each depends only on earlier days of the other, so going round until nothing
changes gives what judging day by day would.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from codawatch.alerts.rules.curves import Memo
from codawatch.config.alerting import Rule, watches_on
from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.departure import MIN_HISTORY
from codawatch.science.pooling import mean_trace
from codawatch.science.ramps import LENGTHS, WINDOWS, Background, Ramps, Trace, fit_ramps, lagged, learn_background

# Row 0 of each table here is the single day, and the others are the ramps.
_LENGTHS, _WINDOWS = np.append(1, LENGTHS), np.append(4, WINDOWS)
_COLUMN = LENGTHS[:, None]

# Factors on a rule's σ. The mean has light tails, but for a storm's day or two. One band among several has heavy ones,
# above all over a few days, and more chances to stray; so has one station among several. A long ramp has fewer.
_MEAN = np.where(_COLUMN < 7, 1.05, 0.8)
_BAND = 1.15 + 3 / _COLUMN
_STATION = 1.4
_FEWER_CHANCES = (np.maximum(_COLUMN, 12) / 12) ** -0.1
# Factors on its `at_least`.
_BAND_FLOOR, _STATION_FLOOR, _HIGHEST_FLOOR, _ACROSS_A_GAP = 1.25, 2.5, 4.0, 3.5
# A single day must stray this many times farther than the rule asks of a ramp.
_ONE_DAY = 4.5
_LEVEL_VALUES, _FLAT_VALUES = 5, 15


@dataclass(frozen=True)
class Track:
    """What a rule makes of one curve, on each of its days."""

    trace: Trace
    severity: Floats  # 1 at the threshold; NaN while history lacks
    change: Floats
    reach: Floats  # the change that fires it
    before: Floats
    onset: Integers  # the position from which the ramp starts
    gap_days: Integers
    level: Floats
    is_flat: Flags
    is_open: Flags
    least: Floats  # the smallest reach of any ramp
    least_values: Integers  # the longest ramp whose reach is about that


@dataclass(frozen=True)
class _Member:
    ramps: Ramps
    on_sigmas: Floats | float
    on_floor: float
    is_station: bool


@dataclass(frozen=True)
class _Span:
    """The days of one curve's unrest: where its ramp began, and the first and last on which it was open."""

    onset: int
    first: int
    last: int


def judged_with(rule: Rule) -> tuple[Rule, ...]:
    """The rules whose unrest teaches this one no background. Falls come first, since a return from one is no rise."""
    return tuple(sorted(dict.fromkeys([*watches_on(rule.quantity), rule]), key=lambda one: one.direction))


class Fitted:
    """The ramps of a curve's bands. Rules mostly agree on which days are busy, and then share all that follows."""

    def __init__(self, traces: Sequence[Trace], is_station: bool = False) -> None:
        wider, higher = (_STATION, _STATION_FLOOR) if is_station else (1.0, 1.0)
        if len(traces) == 1:
            members = [_Member(fit_ramps(traces[0]), wider, higher, is_station)]
        else:
            members = [_Member(fit_ramps(one), wider * _BAND, higher * _BAND_FLOOR, is_station) for one in traces]
            members.append(_Member(fit_ramps(mean_trace(traces)), wider * _MEAN, higher, is_station))
        self._members, self._days, self._memo = members, members[-1].ramps.trace.days, Memo()
        self._places = [np.searchsorted(self._days, member.ramps.trace.days) for member in members]

    def tracks(self, rule: Rule) -> list[Track]:
        """One for each band and, if there are several, one more for their mean."""
        judges = judged_with(rule)
        return self._memo(judges, lambda: self._settled(judges))[rule]

    def _settled(self, judges: Sequence[Rule]) -> dict[Rule, list[Track]]:
        busy, quiet = np.zeros(len(self._days), bool), self._memo
        while True:
            # Only the first round is kept: a long history may take many.
            memo = Memo() if busy.any() else quiet
            found, falls, tracks = np.zeros(len(busy), bool), list[_Span](), {}
            learned = memo("background", partial(self._learned, busy))
            for judge in judges:
                undone = falls if judge.direction > 0 and judge.quantity == "dvv" else []
                pairs = memo((judge, tuple(undone)), partial(self._tracked, judge, learned, undone))
                tracks[judge] = [track for track, _ in pairs]
                for own, (track, spans) in zip(self._places, pairs, strict=True):
                    found[own] |= track.is_open
                    falls += spans if judge.direction < 0 else []
            if np.array_equal(found, busy):
                return tracks
            busy = found

    def _learned(self, busy: Flags) -> list[Background]:
        return [learn_background(one.ramps, busy[own]) for one, own in zip(self._members, self._places, strict=True)]

    def _tracked(self, rule: Rule, learned: list[Background], undone: list[_Span]) -> list[tuple[Track, list[_Span]]]:
        return [_track(rule, member, usual, undone) for member, usual in zip(self._members, learned, strict=True)]


def _track(rule: Rule, member: _Member, usual: Background, undone: list[_Span]) -> tuple[Track, list[_Span]]:
    ramps, trace = member.ramps, member.ramps.trace
    count, level = len(trace.days), trace.level(_LEVEL_VALUES)
    place, yesterday = np.arange(count), lagged(trace.level(3), 1)
    change, before = np.vstack([trace.values - yesterday, ramps.change]), np.vstack([yesterday, ramps.before])
    reach = _reach(rule, member, usual)
    # A season that fails to come is no change, so it explains at most half of one.
    gone = rule.direction * change
    gone[1:] = np.minimum(gone[1:] - rule.direction * usual.season, 2 * gone[1:])
    for fall in undone:  # only what passes the level before that fall counts
        onset, first, last = np.minimum(np.searchsorted(trace.days, [fall.onset, fall.first, fall.last]), count - 1)
        later = slice(first, last + _WINDOWS[-1])
        reaches_back = (place[later] - _WINDOWS[:, None] < last) & (trace.days[later] >= fall.first)
        beyond = np.where(reaches_back, trace.fresh[later] - level[onset], np.inf)
        gone[:, later] = np.minimum(gone[:, later], beyond)
    severity = gone / reach
    severity[:, :MIN_HISTORY] = 0

    least = reach[1:].min(axis=0)
    slow = trace.level(_FLAT_VALUES)
    drift = np.maximum(0.2 * least, np.clip(0.75 * usual.swing, rule.at_least / 2, 2 * rule.at_least))
    is_flat = (np.abs(slow - lagged(slow, 2 * _FLAT_VALUES)) < drift) & (severity[:4].max(axis=0) < 0.5)
    is_open, spans, start = np.zeros(count, bool), [], 0
    while len(past := np.flatnonzero(severity[:, start:].max(axis=0, initial=0) > 1)):
        first = start + int(past[0])
        row = int(severity[:, first].argmax())
        is_back = rule.direction * (level - before[row, first]) <= rule.let_go * reach[row, first]
        is_calm = (is_back & (severity[:3].max(axis=0) < 1)) | (is_flat & (place >= first + 2 * _FLAT_VALUES))
        end = _end_of_run(is_calm, first + 1, rule.recover_days)
        is_open[first:end], start = True, end + 1
        spans.append(_Span(*trace.days[[max(first - _LENGTHS[row], 0), first, end - 1]].tolist()))
        if end < count:
            # A ramp that still holds the old change needs a new one as well.
            later = slice(end, end + _WINDOWS[-1])
            anew = 2 * rule.direction * (level[later] - level[end]) / reach[:, later]
            is_stale = place[later] - _WINDOWS[:, None] < end - _LEVEL_VALUES
            is_stale[:3] = False
            severity[:, later] = np.minimum(severity[:, later], np.where(is_stale, anew, np.inf))

    # Past the threshold, the ramp that has gone farthest; short of it, the one that lacks least.
    nearest = 1 + (reach[1:] * (1 - severity[1:])).argmin(axis=0)
    chosen = np.where(severity.max(axis=0) > 1, severity.argmax(axis=0), nearest), place
    # People are told how far the curve has moved: the fit overshoots a step, and clipping holds back a steep last day.
    now = np.where(_LENGTHS[chosen[0]] <= 7, trace.values, trace.level(3))
    gaps = np.vstack([ramps.gap_days[0], ramps.gap_days])
    near_least = (reach[1:] <= 1.1 * least) * _COLUMN
    return Track(
        trace=trace,
        severity=np.where(place >= MIN_HISTORY, severity[chosen], np.nan),
        change=now - before[chosen],
        reach=reach[chosen],
        before=before[chosen],
        onset=np.maximum(place - _LENGTHS[chosen[0]], 0),
        gap_days=gaps[chosen],
        level=level,
        is_flat=is_flat,
        is_open=is_open,
        least=least,
        least_values=near_least.max(axis=0),
    ), spans


def _reach(rule: Rule, member: _Member, usual: Background) -> Floats:
    """The change that fires the rule, for a single day and for each ramp."""
    ramps, sigmas = member.ramps, abs(rule.threshold)
    highest = _HIGHEST_FLOOR * rule.at_least
    # A change must also be large against the curve's whole range, and against its usual stated error.
    swing = np.array([lagged(usual.swing, length // 2) for length in LENGTHS])  # the ramp itself widens it
    wide = np.minimum(sigmas / 4 * swing * (1 + _COLUMN / 25), highest * np.maximum(_COLUMN / 20, 1))
    least = np.maximum(rule.at_least * np.sqrt(np.maximum(_COLUMN / 12, 1)), wide) * member.on_floor
    least = np.maximum(least, np.minimum(sigmas / 2 * ramps.usual_error, highest))
    spread = usual.spread * member.on_sigmas * _FEWER_CHANCES
    # Unusual errors are rare and breaks are rarer, so they have fewer chances to mislead than the daily noise has.
    doubt, offset = 0.75 * sigmas * ramps.doubt, 0.5 * sigmas * ramps.offset
    reach = np.maximum(sigmas * spread, least)
    # Nobody saw what the curve did in a gap: allow it a random walk, and a season. A watch allows only so much.
    unseen = sigmas * np.maximum(usual.spread[-1] * np.sqrt(ramps.gap_days / LENGTHS[-1]), usual.swing)
    widened = np.hypot(reach, np.where(ramps.gap_days > 0, unseen, 0))
    if rule.level == "watch" and rule.direction < 0:
        widened = np.minimum(widened, np.maximum(reach, _ACROSS_A_GAP * rule.at_least))
    reach = np.maximum(np.maximum(widened, offset), np.hypot(sigmas * spread, doubt))
    one_day = np.maximum(_ONE_DAY * sigmas * usual.noise, np.maximum(2 * reach[0], highest))
    one_day = np.maximum(one_day, sigmas * np.hypot(ramps.trace.errors, ramps.offset[0]))
    return np.vstack([np.full(len(one_day), np.inf) if rule.confirm or member.is_station else one_day, reach])


def _end_of_run(flags: Flags, start: int, length: int) -> int:
    """The position that first completes `length` true flags in a row from `start` on; or that after the last."""
    sums = np.append(0, np.cumsum(flags[start:]))
    complete = np.flatnonzero(sums[length:] - sums[:-length] == length)
    return start + int(complete[0]) + length - 1 if len(complete) else len(flags)
