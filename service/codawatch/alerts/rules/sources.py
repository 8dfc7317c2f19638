"""Read from the store the curves that a rule names."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.rules.curves import Curve, Memo, Point, Points
from codawatch.alerts.rules.lent_past import shift_to_earlier_zero, with_past
from codawatch.alerts.rules.members import (
    BASELINE_CC,
    CC,
    DVV,
    ERROR,
    HAS_UNKNOWN_OFFSET,
    HOURS,
    IS_OPEN,
    OFFSET_ERROR,
    Members,
    as_layers,
    read_layers,
)
from codawatch.alerts.rules.seismic_sources import SeismicSources
from codawatch.alerts.rules.signals import backed_by
from codawatch.config import Settings
from codawatch.config.alerting import BASELINE_DECORRELATION, EVERY_SERIES, Rule
from codawatch.config.recipes import recipes_of
from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.segments import UNKNOWN_PERCENT
from codawatch.science.velocity.short_stack import USUAL_DAYS, whole_day_cc
from codawatch.science.velocity.uncertainty import daily_error
from codawatch.store.velocity import lines, recent, shown, stand_ins, values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.values import Measured

_USUAL = slice(-USUAL_DAYS - 1, None)


class Sources:
    """With `as_first_published`, each day has the value that it had when it closed, and RSAM its whole history.

    `since` is the first day to be judged. `prepared` holds, by rule name, curves that were read beforehand.
    """

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        as_first_published: bool = False,
        since: date | None = None,
        prepared: Mapping[str, list[Curve]] | None = None,
        members: Members | None = None,
    ) -> None:
        self._connection, self._settings, self._first = connection, settings, as_first_published
        # A backtest reads history, which after an upgrade is at first the inherited one. Live rules never judge that.
        source = shown if as_first_published else lines
        recipes = stand_ins.serving(connection, recipes_of(settings))
        # A stand-in's reference lies years before the rest, and no ramp may span that gap.
        self._first_days = {} if as_first_published else recipes.first_days
        self._stands_in = recipes.stands_in
        self.series: list[Line] = source.series_lines(connection, recipes)
        self.combined: list[Line] = source.combined_lines(connection, recipes)
        self._whole: dict[tuple[int, str], Curve] = {}
        self._since = date.min if as_first_published else since
        self.seismic = SeismicSources(connection, settings, self._since)
        self._prepared = prepared or {}
        self._kept, self.memo = members or Members(), Memo()

    def is_current(self, connection: Connection) -> bool:
        """Whether dv/v is still as it was when these began to read it."""
        fresh = Sources(connection, self._settings)
        return (fresh.series, fresh.combined) == (self.series, self.combined)

    def continued(self, connection: Connection) -> "Sources":
        """On another connection, with all that has been read."""
        self._connection, self.seismic = connection, SeismicSources(connection, self._settings, self._since)
        return self

    def curves(self, rule: Rule, last: date = date.max) -> Iterator[Curve]:
        if rule.name in self._prepared and not rule.is_noise:
            return iter(self._prepared[rule.name])
        own = self._curves(rule, last, alone=rule.also is None)
        if backed := self._prepared.get(rule.name):  # a dv/v curve reads its members through its own connection
            return (replace(curve, backed=backed[0].backed) for curve in own)
        return backed_by(rule, own, self._curves(rule.also, last)) if rule.also else own

    def _curves(self, rule: Rule, last: date, alone: bool = False) -> Iterator[Curve]:
        if not rule.is_noise:
            yield from self.seismic.curves(rule, alone)
            return
        named = (
            self.series
            if rule.series == EVERY_SERIES
            else [line for line in self.combined + self.series if line.name == rule.series]
        )
        for line in (line for line in named if rule.band in (None, line.band)):
            shift = self.memo(("zero", line.id), partial(self.shift, line)) if rule.quantity == "dvv" else 0
            if shift is None and rule.metric in ("dvv", "dvv_24h"):  # a fixed threshold means nothing without a zero
                yield self.curve(line, "dvv", date.max)
            elif rule.metric == "dvv_24h":
                yield self._last_24_hours(line).shifted(shift)
            elif line.series is not None or last != date.max:
                yield self.curve(line, rule.quantity, date.min, last).shifted(shift)
            else:
                if (key := (line.id, rule.quantity)) not in self._whole:
                    self._whole[key] = self._combined(line, rule.quantity).shifted(shift)
                yield self._whole[key]

    def curve(self, line: Line, quantity: str, first: date = date.min, last: date = date.max) -> Curve:
        return self._read(line, quantity, max(first, self._first_days.get(line.band, first)), last)

    def shift(self, line: Line) -> float | None:
        """What gives a stand-in its zero, if its days no longer resemble the baseline. None if nothing does."""
        first = self._first_days.get(line.band)
        if not first or not any(
            row.offset_error_percent for row in values.read_measured(self._connection, line.id, first, date.max)
        ):
            return 0
        earlier = (self.curve(one, "dvv") for one in lines.whole_namesakes(self._connection, line))
        return shift_to_earlier_zero(self.curve(line, "dvv"), earlier)

    def _combined(self, line: Line, quantity: str) -> Curve:
        curve = self.curve(line, quantity)
        if self._first or not self._stands_in(line.name, line.band):
            return curve
        earlier = lines.whole_namesakes(self._connection, line)
        return with_past(curve, (self._read(one, quantity, date.min, date.max) for one in earlier))

    def _read(self, line: Line, quantity: str, first: date, last: date) -> Curve:
        if line.series_id is not None:
            days, numbers = read_layers(self._connection, line, first, last, self._first)
        else:  # rules ask for several quantities of it
            read = partial(self._kept.combined, self._connection, line, first, last, self._first)
            days, numbers = self.memo(("read", line.id, first, last), read)
        return self._curve(line, *next(_points(days, numbers[None], quantity)), quantity)

    def _curve(self, line: Line, points: Points, offsets: dict[date, float], quantity: str) -> Curve:
        if series := line.series:
            return Curve(line.name, line.band, points, series.stations, offsets=offsets, shelf=self._kept.shelf)
        name = line.band if line.name == "network" else f"{line.name} {line.band}"
        members = partial(self._members, line, quantity)
        return Curve(name, line.band, points, members=members, offsets=offsets, shelf=self._kept.shelf)

    def of_series(self, members: Sequence[Line], quantity: str, first: date, last: date) -> Iterator[Curve]:
        """As `curve`, for many at once and over a span that is not long."""
        days = np.arange(first.toordinal(), last.toordinal() + 1)
        for _, band in groupby(sorted(members, key=lambda line: line.band), lambda line: line.band):
            for some, numbers in self._kept.read(self._connection, list(band), first, last, self._first):
                for line, found in zip(some, _points(days, numbers, quantity), strict=True):
                    yield self._curve(line, *found, quantity)

    def _members(self, line: Line, quantity: str, first: date, last: date) -> Iterator[Curve]:
        members = lines.members_of(line, self.series, recipes_of(self._settings))
        return self.of_series(members, quantity, first, last)

    def _last_24_hours(self, line: Line) -> Curve:
        """Each day's latest value."""
        by_day = {
            times.day_of(one.hour): (one.dvv_percent, one.error_percent, one.hour % 24 < 23)
            for one in recent.read_recent(self._connection, [line.id])
            if one.dvv_percent is not None
        }
        newest = max(by_day, default=None)
        points = [Point(day, dvv, error, is_open and day == newest) for day, (dvv, error, is_open) in by_day.items()]
        return replace(self.curve(line, "dvv", date.max), points=points)


def decorrelations(rows: Sequence[Measured], quantity: str = "decorrelation") -> list[Point]:
    """As rules judge them."""
    days, numbers = as_layers(list(zip(*rows, strict=True)))
    return list(next(_points(days, numbers[None], quantity))[0])


def _points(days: Integers, numbers: Floats, quantity: str) -> Iterator[tuple[Points, dict[date, float]]]:
    """For each line of (line, layer, day): its points, and the offset errors that are not zero."""
    layer = DVV if quantity == "dvv" else BASELINE_CC if quantity == BASELINE_DECORRELATION else CC
    is_known, is_open = np.isfinite(numbers[:, layer]), numbers[:, IS_OPEN] == 1
    counts, has_offsets = is_known.sum(axis=1).tolist(), np.any(numbers[:, OFFSET_ERROR] > 0, axis=1)
    has_no_holes = np.all(is_known[:, 1:] <= is_known[:, :-1], axis=1)
    for row, own in enumerate(numbers):
        known = slice(counts[row]) if has_no_holes[row] else is_known[row]  # a slice is much quicker
        when, unfinished = days[known], is_open[row, known]
        if layer != DVV:
            ccs = own[layer, known].copy()
            # An unfinished day's is that of a whole stack, or every morning would look like a change.
            if len(ccs) and unfinished[-1]:
                ccs[-1] = whole_day_cc(ccs[_USUAL].tolist(), own[HOURS, known][_USUAL].tolist())
            yield Points(when, 1 - ccs, np.full(len(ccs), np.nan), unfinished), {}
        elif not has_offsets[row]:
            yield Points(when, own[DVV, known], own[ERROR, known], unfinished), {}
        else:
            errors, offsets = (part[known] for part in _without_levelled_steps(own))
            shared = map(date.fromordinal, when[offsets > 0].tolist()), offsets[offsets > 0].tolist()
            yield Points(when, own[DVV, known], errors, unfinished), dict(zip(*shared, strict=True))


def _without_levelled_steps(numbers: Floats) -> tuple[Floats, Floats]:
    """The errors and their shared parts.

    An unknown offset is drawn as no step, so it fakes no change. Its error must not hide one that follows it.
    """
    errors, offsets, is_unknown = numbers[[ERROR, OFFSET_ERROR, HAS_UNKNOWN_OFFSET]]
    stated = np.flatnonzero(np.isfinite(errors))
    variances, hidden = np.append(0, np.nan_to_num(offsets[stated]) ** 2).tolist(), 0.0
    for n in np.flatnonzero(is_unknown[stated] == 1).tolist():
        (before, variance), at = variances[n : n + 2], stated[n]
        if n == 0 or is_unknown[stated[n - 1]] != 1:
            hidden = 0.0
        if abs(variance - before) > (UNKNOWN_PERCENT / 2) ** 2:
            hidden += variance - before
        if hidden := min(max(hidden, 0), variance):
            errors[at], offsets[at] = daily_error(errors[at], math.sqrt(hidden)), math.sqrt(variance - hidden)
    return errors, offsets
