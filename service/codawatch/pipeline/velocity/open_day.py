"""The open day and the last 24 hours change every hour, so they are only measured against a few closed days."""

from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from codawatch.pipeline.velocity.baseline import baseline_cc, baseline_period
from codawatch.pipeline.velocity.readings import AS_BASELINE, Measuring, Reading
from codawatch.science.arrays import Floats
from codawatch.science.velocity.coda import Continuous
from codawatch.science.velocity.doublets import NEIGHBOURS, DoubletMeter, weight
from codawatch.science.velocity.flags import OFFSETS, joined, split
from codawatch.science.velocity.graph import MIN_SHARE
from codawatch.science.velocity.inversion import UNLINKED
from codawatch.store.velocity import values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.values import Value


class Attaching:
    def __init__(self, measuring: Measuring, connection: Connection, line: Line, closed: list[Value]) -> None:
        """`closed` is what has just been found for the closed days, and is not stored yet."""
        self._measuring, self._connection, self._line = measuring, connection, line
        self._meter = DoubletMeter(measuring.coda, measuring.method, measuring.options.min_cc)
        history = measuring.history
        self._closed = len(history) - (history.entries[-1].day == measuring.open_day)
        self._published = {value.day: value for value in closed}

    def open_day(self) -> list[Value]:
        is_open = self._closed < len(self._measuring.history)
        return [self._measuring.value(self._closed, self._open_day())] if is_open else []

    def read_apart(self, correlation: Floats, first_day: date) -> Reading:
        """A stack that is not one of the days. Only earlier days, which share no hour with it, are used."""
        return self._attach(correlation, before=first_day)

    @cached_property
    def _neighbours(self) -> tuple[list[date], Floats, Continuous, dict[date, Value]]:
        """The closed days that anything newer is measured against, nearest first, and their published values."""
        measuring = self._measuring
        near = self._closed - NEIGHBOURS[self._closed >= NEIGHBOURS]
        days, stacks = [measuring.history.entries[one].day for one in near], measuring.stacks(near)
        known = self._published or {
            v.day: v for v in values.read_values(self._connection, self._line.id, days[-1], days[0])
        }
        return days, self._meter.windows(stacks), measuring.coda.continuous(stacks), known

    def _attach(self, correlation: Floats, before: date = date.max) -> Reading:
        if not self._closed or self._measuring.history.entries[0].day >= before or self._neighbours[0][-1] >= before:
            return Reading(reason=UNLINKED)
        measuring, (days, windows, fine, known) = self._measuring, self._neighbours
        # One that has no value has no level to be measured from.
        used = [n for n, day in enumerate(days) if day < before and day in known and known[day].dvv_percent is not None]
        if not used:
            return Reading(reason=UNLINKED)
        neighbours, least = [known[days[n]] for n in used], measuring.options.min_cc
        levels = 100 * np.log1p(np.array([value.dvv_percent for value in neighbours]) / 100)
        row = self._meter.beside(correlation, windows[used], replace(fine, values=fine.values[used]), levels)
        by_stack = row.is_weak and row.neighbour_cc >= least
        usable = np.isfinite(row.change) & (row.cc >= (0 if by_stack else least)) & (row.cc > 0)
        if usable.mean() < MIN_SHARE and not usable[0]:
            return Reading(cc=row.neighbour_cc, reason=UNLINKED)
        weights = weight(row.cc) * usable
        level = np.average((levels + row.change)[usable], weights=weights[usable])
        nearest = neighbours[int(weights.argmax())]
        offset = nearest.offset_error_percent or 0
        error = np.hypot(row.error_percent * np.sqrt(1 + 1 / len(used)), offset)
        flag = joined(*(one for one in split(nearest.flag) if one in OFFSETS))
        return Reading(100 * np.expm1(level / 100), error, row.neighbour_cc, flag=flag, offset_error_percent=offset)

    def _open_day(self) -> Reading:
        measuring, options = self._measuring, self._measuring.options
        stack = measuring.stacks(np.array([self._closed]))
        if not self._closed:
            return AS_BASELINE
        first, last = baseline_period(options)
        known = [
            (day, v.dvv_percent) for day, v in self._published.items() if v.dvv_percent is not None and day >= first
        ]
        if not self._published:
            known = values.dvv_history(self._connection, self._line.id, first, (last - first).days + 1)
        return replace(self._attach(stack[0]), baseline_cc=baseline_cc(measuring, known, self._meter.windows(stack))[0])
