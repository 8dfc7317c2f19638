"""When the ramps of a curve amount to unrest, and when that is over.

The bands of one curve are judged alone and as a mean, and share their busy days. Those days teach no background, and
the background decides which days are busy. Each depends only on earlier days of the other, so going round until nothing
changes gives what judging day by day would.

The open day changes neither the earlier busy days nor its own background. So for the rest of that day, a lesson holds
the background of the last months, and only those are fitted again.
"""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from codawatch.alerts.rules.curves import Memo
from codawatch.config.alerting import Rule, watches_on
from codawatch.science.arrays import Flags, Floats, Integers
from codawatch.science.departure import MIN_HISTORY
from codawatch.science.pooling import mean_trace
from codawatch.science.ramps import LENGTHS, WINDOWS, Background, Trace, fit_ramps, lagged, learn_background
from codawatch.store.shelf import NO_SHELF, Shelf

# Row 0 of each table here is the single day, and the others are the ramps. Then come the curves, and their days.
_LENGTHS, _WINDOWS = np.append(1, LENGTHS), np.append(4, WINDOWS)
_COLUMN = LENGTHS[:, None, None]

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
# No ramp reaches back over so many values, and no unrest casts its shadow so far ahead.
_RUN_UP = int(WINDOWS[-1]) + 2


@dataclass(frozen=True)
class Track:
    """What a rule makes of one curve, on each of its days but the `skipped` first ones."""

    trace: Trace  # whole
    skipped: int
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
class _Alike:
    """Curves that have the same days."""

    traces: Sequence[Trace]
    on_sigmas: Floats
    on_floor: Floats
    is_station: bool


@dataclass(frozen=True)
class _Lesson:
    """What it takes to judge the days from `first` on. The lists have an entry for each set of `_Alike` curves."""

    closed_days: bytes  # a digest of what it was learned from
    busy_days: tuple[int, ...]
    first: int
    skipped: list[int]
    backgrounds: list[Background]


class _Members:
    """What every rule needs of some curves, to judge their days from `first` on."""

    def __init__(self, alike: _Alike, skipped: int = 0, first: int = 0) -> None:
        self.alike, self.skipped = alike, skipped
        self.ramps = ramps = fit_ramps(trace := Trace.together([one.since(skipped) for one in alike.traces]))
        self.unjudged = max(MIN_HISTORY - skipped, int(trace.days.searchsorted(first)))
        self.level, self.short_level, slow = (trace.level(count) for count in (_LEVEL_VALUES, 3, _FLAT_VALUES))
        self.drift, yesterday = np.abs(slow - lagged(slow, 2 * _FLAT_VALUES)), lagged(self.short_level, 1)
        self.change = np.concatenate([[trace.values - yesterday], ramps.change])
        self.before = np.concatenate([[yesterday], ramps.before])


@dataclass(frozen=True)
class _Span:
    """The days of one curve's unrest: where its ramp began, and the first and last on which it was open."""

    onset: int
    first: int
    last: int


_Tracked = tuple[list[Track], list[_Span]]


def judged_with(rule: Rule) -> tuple[Rule, ...]:
    """The rules whose unrest teaches this one no background. Falls come first, since a return from one is no rise."""
    return tuple(sorted(dict.fromkeys([*watches_on(rule.quantity), rule]), key=lambda one: one.direction))


class Fitted:
    """The ramps of a curve's bands. Rules mostly agree on which days are busy, and then share all that follows."""

    def __init__(self, traces: Sequence[Trace], is_station: bool, shelf: Shelf, name: str) -> None:
        wider, higher = (_STATION, _STATION_FLOOR) if is_station else (1.0, 1.0)
        factors = [(np.ones(_COLUMN.shape), 1.0)]
        if len(traces) > 1:
            factors, traces = [(_BAND, _BAND_FLOOR)] * len(traces) + [(_MEAN, 1.0)], [*traces, mean_trace(traces)]
        on_sigmas, on_floor = np.hstack([one for one, _ in factors]), np.array([[one] for _, one in factors])
        alike = defaultdict(list)
        for number, trace in enumerate(traces):
            alike[trace.days.tobytes()].append(number)
        self._alike = [
            _Alike([traces[n] for n in own], wider * on_sigmas[:, own], higher * on_floor[own], is_station)
            for own in alike.values()
        ]
        self._order = np.argsort(np.concatenate(list(alike.values()))).tolist()
        self._traces, self._days, self._memo = traces, traces[-1].days, Memo()
        self._own_days = [one.traces[0].days for one in self._alike]
        self._shelf, self._name = shelf, name

    def tracks(self, rule: Rule, first: int) -> list[Track]:
        """From the day `first` on at least: one for each band and, if there are several, one more for their mean."""
        judges = judged_with(rule)
        key = "lesson", self._name, int(self._days[0]), judges
        lesson: _Lesson | None = self._memo(key, partial(self._shelf.get, key))
        if lesson and lesson.first <= first and lesson.closed_days == self._closed_days:
            return self._memo((judges, "recent"), lambda: self._recent(judges, lesson))[rule]
        return self._memo(judges, lambda: self._settled(judges, key, first))[rule]

    def _recent(self, judges: Sequence[Rule], lesson: _Lesson) -> dict[Rule, list[Track]]:
        members = self._memo((lesson.first, *lesson.skipped), lambda: self._fitted(lesson.skipped, lesson.first))
        # Rules that agree on the busy days have the same background.
        memo = self._memo((lesson.first, lesson.busy_days), Memo)
        return self._round(judges, members, lesson.backgrounds, memo)[0]

    def _settled(self, judges: Sequence[Rule], key: Hashable, first: int) -> dict[Rule, list[Track]]:
        members = self._memo("members", lambda: self._fitted([0] * len(self._alike), 0))
        busy, places = np.zeros(len(self._days), bool), [np.searchsorted(self._days, own) for own in self._own_days]

        def learn() -> list[Background]:
            return [learn_background(one.ramps, busy[own]) for one, own in zip(members, places, strict=True)]

        while True:
            # Only the first round is kept: a long history may take many.
            memo = Memo() if busy.any() else self._memo
            tracks, found = self._round(judges, members, learned := memo("background", learn), memo)
            if np.array_equal(found, busy):
                break
            busy = found
        if self._shelf is not NO_SHELF and (lesson := self._lesson(first, self._days[busy], learned)):
            self._shelf.put(key, lesson)
        return tracks

    def _fitted(self, skipped: Sequence[int], first: int) -> list[_Members]:
        return [_Members(one, count, first) for one, count in zip(self._alike, skipped, strict=True)]

    def _round(
        self, judges: Sequence[Rule], members: list[_Members], learned: list[Background], memo: Memo
    ) -> tuple[dict[Rule, list[Track]], Flags]:
        """The tracks, and the days that they make busy."""
        busy, falls, tracks = np.zeros(len(self._days), bool), list[_Span](), {}
        for judge in judges:
            undone = falls if judge.direction > 0 and judge.quantity == "dvv" else []
            pairs = memo((judge, tuple(undone)), partial(_tracked, judge, members, learned, undone))
            every = [track for some, _ in pairs for track in some]
            tracks[judge] = [every[number] for number in self._order]
            for one, (some, spans) in zip(members, pairs, strict=True):
                for track in some if spans else ():
                    busy[self._days.searchsorted(one.ramps.trace.days)] |= track.is_open
                falls += spans if judge.direction < 0 else []
        return tracks, busy

    def _lesson(self, first: int, busy_days: Integers, learned: list[Background]) -> _Lesson | None:
        """It begins with a run-up on which no curve is busy. None if there has never been one."""
        while True:
            going_on = [(own, int(own.searchsorted(first)) - _RUN_UP) for own in self._own_days if own[-1] >= first]
            if any(start < 0 for _, start in going_on):
                return None
            begin = min(own[start] for own, start in going_on)
            if not len(within := busy_days[(busy_days >= begin) & (busy_days < first)]):
                break
            first = int(within[0])
        skipped = [max(int(own.searchsorted(begin)) - _LEVEL_VALUES, 0) for own in self._own_days]
        backgrounds = list(map(Background.since, learned, skipped))
        return _Lesson(self._closed_days, tuple(busy_days.tolist()), first, skipped, backgrounds)

    @cached_property
    def _closed_days(self) -> bytes:
        """Of the newest day, only the noise enters a background. That is a median, and seldom moves."""
        digest = hashlib.sha256()
        for one in self._traces:
            closed = int(one.days.searchsorted(self._days[-1]))
            parts = (part[:closed] for part in (one.values, one.errors, one.offsets))
            digest.update(np.concatenate([one.days, one.noise, *parts]).tobytes())
        return digest.digest()


def _tracked(rule: Rule, members: list[_Members], learned: list[Background], undone: list[_Span]) -> list[_Tracked]:
    return [_track(rule, one, usual, undone) for one, usual in zip(members, learned, strict=True)]


def _track(rule: Rule, members: _Members, usual: Background, undone: list[_Span]) -> _Tracked:
    trace, level, reach = members.ramps.trace, members.level, _reach(rule, members, usual)
    place = np.arange(count := len(trace.days))
    # A season that fails to come is no change, so it explains at most half of one.
    gone = rule.direction * members.change
    gone[1:] = np.minimum(gone[1:] - rule.direction * usual.season, 2 * gone[1:])
    for fall in undone:  # only what passes the level before that fall counts
        onset, first, last = np.minimum(np.searchsorted(trace.days, [fall.onset, fall.first, fall.last]), count - 1)
        later = slice(first, last + _WINDOWS[-1])
        reaches_back = (place[later] - _WINDOWS[:, None, None] < last) & (trace.days[later] >= fall.first)
        beyond = np.where(reaches_back, trace.fresh[:, later] - level[:, onset, None], np.inf)
        gone[..., later] = np.minimum(gone[..., later], beyond)
    severity = gone / reach
    severity[..., : members.unjudged] = 0

    least = reach[1:].min(axis=0)
    drift = np.maximum(0.2 * least, np.clip(0.75 * usual.swing, rule.at_least / 2, 2 * rule.at_least))
    is_flat = (members.drift < drift) & (severity[:4].max(axis=0) < 0.5)
    is_open, spans = np.zeros(level.shape, bool), []
    for n in np.flatnonzero((severity.max(axis=0) > 1).any(axis=1)).tolist():
        for onset, first, end in _unrest(rule, severity[:, n], reach[:, n], members.before[:, n], level[n], is_flat[n]):
            is_open[n, first:end] = True
            spans.append(_Span(*trace.days[[onset, first, end - 1]].tolist()))

    # Past the threshold, the ramp that has gone farthest; short of it, the one that lacks least.
    row = 1 + (reach[1:] * (1 - severity[1:])).argmin(axis=0)
    if (is_past := severity.max(axis=0) > 1).any():
        row[is_past] = severity[:, is_past].argmax(axis=0)
    chosen, lengths = row * level.size + np.arange(level.size).reshape(level.shape), _LENGTHS[row]
    before = members.before.take(chosen)
    # People are told how far the curve has moved: the fit overshoots a step, and clipping holds back a steep last day.
    parts = {
        "severity": np.where(place >= members.unjudged, severity.take(chosen), np.nan),
        "change": np.where(lengths <= 7, trace.values, members.short_level) - before,
        "reach": reach.take(chosen),
        "before": before,
        "onset": np.maximum(place - lengths, 0),
        "gap_days": members.ramps.gap_days.take(np.maximum(row - 1, 0) * count + place),
        "level": level,
        "is_flat": is_flat,
        "is_open": is_open,
        "least": least,
        "least_values": ((reach[1:] <= 1.1 * least) * _COLUMN).max(axis=0),
    }
    own = ({name: part[n] for name, part in parts.items()} for n in range(len(level)))
    return [Track(one, members.skipped, **its) for one, its in zip(members.alike.traces, own, strict=True)], spans


def _unrest(
    rule: Rule, severity: Floats, reach: Floats, before: Floats, level: Floats, is_flat: Flags
) -> Iterator[tuple[int, int, int]]:
    """Where each unrest of one curve has its onset, its start and its end. This lowers `severity` after each."""
    place, start = np.arange(len(level)), 0
    while len(past := np.flatnonzero(severity[:, start:].max(axis=0, initial=0) > 1)):
        first = start + int(past[0])
        row = int(severity[:, first].argmax())
        is_back = rule.direction * (level - before[row, first]) <= rule.let_go * reach[row, first]
        is_calm = (is_back & (severity[:3].max(axis=0) < 1)) | (is_flat & (place >= first + 2 * _FLAT_VALUES))
        end = _end_of_run(is_calm, first + 1, rule.recover_days)
        yield max(first - _LENGTHS[row], 0), first, end
        if (start := end + 1) <= len(level):
            # A ramp that still holds the old change needs a new one as well.
            later = slice(end, end + _WINDOWS[-1])
            anew = 2 * rule.direction * (level[later] - level[end]) / reach[:, later]
            is_stale = place[later] - _WINDOWS[:, None] < end - _LEVEL_VALUES
            is_stale[:3] = False
            severity[:, later] = np.minimum(severity[:, later], np.where(is_stale, anew, np.inf))


def _reach(rule: Rule, members: _Members, usual: Background) -> Floats:
    """The change that fires the rule, for a single day and for each ramp."""
    ramps, sigmas = members.ramps, abs(rule.threshold)
    highest = _HIGHEST_FLOOR * rule.at_least
    # A change must also be large against the curve's whole range, and against its usual stated error.
    swing = np.array([lagged(usual.swing, length // 2) for length in LENGTHS])  # the ramp itself widens it
    wide = np.minimum(sigmas / 4 * (1 + _COLUMN / 25) * swing, highest * np.maximum(_COLUMN / 20, 1))
    least = np.maximum(rule.at_least * np.sqrt(np.maximum(_COLUMN / 12, 1)), wide) * members.alike.on_floor
    least = np.maximum(least, np.minimum(sigmas / 2 * ramps.trace.usual_error, highest))
    spread = usual.spread * (sigmas * members.alike.on_sigmas * _FEWER_CHANCES)
    reach = np.maximum(spread, least)
    if (gap_days := ramps.gap_days[:, None]).any():
        # Nobody saw what the curve did in a gap: allow it a random walk, and a season. A watch allows only so much.
        unseen = sigmas * np.maximum(usual.spread[-1] * np.sqrt(gap_days / LENGTHS[-1]), usual.swing)
        most = (
            np.maximum(reach, _ACROSS_A_GAP * rule.at_least) if rule.level == "watch" and rule.direction < 0 else np.inf
        )
        reach = np.minimum(np.hypot(reach, np.where(gap_days > 0, unseen, 0)), most)
    # Unusual errors are rare and breaks are rarer, so they have fewer chances to mislead than the daily noise has.
    doubt, offset = 0.75 * sigmas * ramps.doubt, 0.5 * sigmas * ramps.offset
    reach = np.maximum(np.maximum(reach, offset), np.sqrt(spread**2 + doubt**2))
    one_day = np.full(reach.shape[1:], np.inf)
    if not (rule.confirm or members.alike.is_station):
        one_day = np.maximum(_ONE_DAY * sigmas * usual.noise, np.maximum(2 * reach[0], highest))
        one_day = np.maximum(one_day, sigmas * np.hypot(ramps.trace.errors, ramps.offset[0]))
    return np.concatenate([one_day[None], reach])


def _end_of_run(flags: Flags, start: int, length: int) -> int:
    """The position that first completes `length` true flags in a row from `start` on; or that after the last."""
    sums = np.append(0, np.cumsum(flags[start:]))
    complete = np.flatnonzero(sums[length:] - sums[:-length] == length)
    return start + int(complete[0]) + length - 1 if len(complete) else len(flags)
