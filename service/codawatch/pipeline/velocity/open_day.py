"""The open day and the last 24 hours change every hour, so they are only measured against a few closed days."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from codawatch.config.methods import Dvv
from codawatch.pipeline.velocity.baseline import baseline_of, baseline_period
from codawatch.pipeline.velocity.errors import widened
from codawatch.pipeline.velocity.readings import AS_BASELINE, Measuring, Reading, as_value, checked, method_of
from codawatch.science.arrays import Floats
from codawatch.science.velocity.attach import Neighbours, attach
from codawatch.science.velocity.cleaning import passed_without_lines
from codawatch.science.velocity.coda import Coda
from codawatch.science.velocity.doublets import NEIGHBOURS, DoubletMeter
from codawatch.science.velocity.flags import OFFSETS, TREMOR_LINE, joined, split
from codawatch.science.velocity.inversion import UNLINKED
from codawatch.science.velocity.scatter import reach_days, recent_scatter
from codawatch.store.velocity import values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.values import Value

_ROWS_AT_ONCE = 64  # more would leave the processor's cache


@dataclass(frozen=True)
class Anchor:
    """All that a series' closed days say about what is newer. The lists go with the rows of `neighbours`."""

    coda: Coda
    neighbours: Neighbours
    days: list[date]
    offset_errors_percent: list[float]
    flags: list[str]
    # The curve's scatter, as it widens the error of each day that this may serve.
    scatter_percent: dict[date, float] = field(default_factory=dict)


class Newer(NamedTuple):
    """A stack that is to be measured against an anchor."""

    line_id: int
    anchor: Anchor
    amplitudes: Floats
    hours: int
    before: date  # the first day of the last 24 hours, or for the open day `date.max`


def newer_values(options: Dvv, day: date, stacks: Iterable[Newer]) -> Iterator[tuple[Newer, Value]]:
    """Each as a value of `day`, for which its anchor has the scatter."""
    alike = defaultdict[Coda, list[Newer]](list)
    for stack in stacks:
        alike[stack.anchor.coda].append(stack)
    for coda, every in alike.items():
        for some in (every[start : start + _ROWS_AT_ONCE] for start in range(0, len(every), _ROWS_AT_ONCE)):
            passed, had_line = passed_without_lines(np.array([one.amplitudes for one in some]), coda)
            readings = read_newer(options, [one.anchor for one in some], passed, [one.before for one in some])
            for stack, reading, has_line in zip(some, readings, had_line.tolist(), strict=True):
                value = as_value(day, checked(reading, options), stack.hours, True, TREMOR_LINE * has_line)
                yield stack, widened(value, stack.anchor.scatter_percent[day])


def read_newer(options: Dvv, anchors: Sequence[Anchor], band_passed: Floats, before: Sequence[date]) -> list[Reading]:
    """Stacks with one coda, each against only the days `before` it, which share no hour with it."""
    meter = DoubletMeter(anchors[0].coda, method_of(options), options.min_cc)
    first = [len([day for day in one.days if day >= limit]) for one, limit in zip(anchors, before, strict=True)]
    found = attach(band_passed, [one.neighbours for one in anchors], first, meter)
    return list(map(_reading, anchors, *(part.tolist() for part in found)))


def _reading(anchor: Anchor, dvv_percent: float, error: float, cc: float, nearest: int, baseline_cc: float) -> Reading:
    if math.isnan(dvv_percent):
        return Reading(cc=cc, reason=UNLINKED, baseline_cc=baseline_cc)
    offset, flag = anchor.offset_errors_percent[nearest], anchor.flags[nearest]
    error = math.hypot(error, offset)
    return Reading(dvv_percent, error, cc, flag=flag, baseline_cc=baseline_cc, offset_error_percent=offset)


class Attaching:
    """For one series, from its history."""

    def __init__(self, measuring: Measuring, connection: Connection, line: Line, closed: list[Value]) -> None:
        """`closed` is what has just been found for the closed days, and is not stored yet."""
        self._measuring, self._connection, self._line = measuring, connection, line
        history = measuring.history
        self._closed = len(history) - (history.entries[-1].day == measuring.open_day)
        self._fresh = {value.day: value for value in closed}

    def open_day(self) -> list[Value]:
        measuring = self._measuring
        if self._closed == len(measuring.history):
            return []
        stack, reading = measuring.stacks(np.array([self._closed]))[0], AS_BASELINE
        if self._closed:
            reading = self._read(self._with_baseline, stack, date.max)
        return [measuring.value(self._closed, reading)]

    def read_apart(self, correlation: Floats, first_day: date) -> Reading:
        """A stack that is not one of the days, and begins on `first_day`."""
        return self._read(self.near, correlation, first_day)

    def anchor(self, today: date) -> Anchor | None:
        """For `today` and the day after, as long as no closed day changes. None if a day is more than its own stack."""
        options = self._measuring.options
        if not self._closed or options.stack_days > 1 or options.denoise != "none":
            return None
        curve, days = self._published(today - timedelta(reach_days()), today), [today, today + timedelta(1)]
        ordinals, dvv = np.array([day.toordinal() for day in curve], int), [one.dvv_percent for one in curve.values()]
        scatter = recent_scatter(ordinals, np.array(dvv, float), np.array([day.toordinal() for day in days]))
        return replace(self._with_baseline, scatter_percent=dict(zip(days, scatter.tolist(), strict=True)))

    def _read(self, anchor: Anchor, stack: Floats, first_day: date) -> Reading:
        return read_newer(self._measuring.options, [anchor], anchor.coda.band_passed(stack[None]), [first_day])[0]

    def _published(self, first: date, last: date) -> dict[date, Value]:
        """The closed days that have dv/v."""
        known = {day: value for day, value in self._fresh.items() if first <= day <= last}
        if len(known) <= (last - first).days:
            known = {one.day: one for one in values.read_values(self._connection, self._line.id, first, last)} | known
        return {day: one for day, one in known.items() if one.dvv_percent is not None and not one.provisional}

    @cached_property
    def near(self) -> Anchor:
        """Without the baseline or any scatter."""
        measuring = self._measuring
        near = {measuring.history.entries[n].day: n for n in self._closed - NEIGHBOURS[self._closed >= NEIGHBOURS]}
        published = self._published(min(near), max(near)) if near else {}
        # One that has no value has no level to be measured from.
        known = [published[day] for day in near if day in published]
        days = measuring.days(np.array([near[value.day] for value in known])) if known else None
        neighbours = Neighbours.of(days, np.array([value.dvv_percent for value in known]), measuring.coda)
        offsets = [value.offset_error_percent or 0 for value in known]
        flags = [joined(*(one for one in split(value.flag) if one in OFFSETS)) for value in known]
        return Anchor(measuring.coda, neighbours, [value.day for value in known], offsets, flags)

    @cached_property
    def _with_baseline(self) -> Anchor:
        first, last = baseline_period(self._measuring.options)
        count = (last - first).days + 1
        stored = values.dvv_history(self._connection, self._line.id, first, count + len(self._fresh))
        curve = dict(stored) | {day: value.dvv_percent for day, value in self._fresh.items() if day >= first}
        known = sorted((day, dvv) for day, dvv in curve.items() if dvv is not None)
        if not (baseline := baseline_of(self._measuring, known)[0]):
            return self.near
        return replace(self.near, neighbours=replace(self.near.neighbours, baseline=baseline.window))
