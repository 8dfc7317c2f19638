"""dv/v against one reference, or against several that are chained."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from codawatch.errors import NoDataError
from codawatch.pipeline.velocity.readings import AS_BASELINE, Measuring, Reading, Update
from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.mwcs import CrossSpectra
from codawatch.science.velocity.scatter import reach_days
from codawatch.science.velocity.stretching import Stretcher
from codawatch.store.velocity.values import Value

_DAYS_AT_ONCE = 128
# A reference of one day is that day itself, unless a moving stack or denoising has mixed others into it.
_ITSELF_CC = 0.9999


@dataclass(frozen=True)
class _Reference:
    """It serves from `start` on. Its own dv/v, against the first reference, is added to what it measures."""

    start: date
    meter: Stretcher | CrossSpectra
    dvv_percent: float = 0.0
    error_percent: float = 0.0


class FixedReference:
    def __init__(self, measuring: Measuring) -> None:
        self._measuring = measuring
        first, *later = measuring.options.periods or (measuring.first_days(),)
        # A later period may lie ahead, or in an outage; the reference before it then goes on serving.
        self._periods = [first, *(period for period in later if len(measuring.history.between(*period)))]
        self._positions = [measuring.positions_in(period) for period in self._periods]

    def update(self, due: Integers) -> Update:
        measuring, found = self._measuring, list[Value]()
        days = measuring.history.days
        if np.isin(np.concatenate([[0], *self._positions]), due).any():
            due = np.arange(measuring.history.start, len(days))
        elif len(due):
            # A day is part of the scatter of those after it, and so of their errors.
            latest = days[due[np.searchsorted(days[due], days[due[0] :], side="right") - 1]]
            due = due[0] + np.flatnonzero(days[due[0] :] - latest <= reach_days(measuring.options.stack_days))
        serving = np.array([self._serving(measuring.history.entries[position].day) for position in due], int)
        for number in np.unique(serving):
            positions = due[serving == number]
            for chunk in np.split(positions, range(_DAYS_AT_ONCE, len(positions), _DAYS_AT_ONCE)):
                found += map(measuring.value, chunk.tolist(), self._read_days(number, chunk))
        return Update(found)

    def _read_days(self, number: int, positions: Integers) -> list[Reading]:
        stacks, (first, *others) = self._measuring.stacks(positions), self._positions[0].tolist()
        readings = self._read(self._references[number], stacks)
        against_first = self._read(self._references[0], stacks) if number else readings
        return [
            replace(AS_BASELINE, clock_error_s=reading.clock_error_s)
            if position == first and not others and reading.cc > _ITSELF_CC
            else replace(reading, baseline_cc=baseline.cc)
            for position, reading, baseline in zip(positions, readings, against_first, strict=True)
        ]

    def read_apart(self, correlation: Floats, first_day: date) -> Reading:
        """A stack that is not one of the days, and begins on `first_day`."""
        return self._read(self._references[self._serving(first_day)], correlation[None])[0]

    def _serving(self, day: date) -> int:
        return max(sum(period[0] <= day for period in self._periods) - 1, 0)

    @cached_property
    def _references(self) -> list[_Reference]:
        measuring, chain = self._measuring, list[_Reference]()
        for period, positions in zip(self._periods, self._positions, strict=True):
            stack = measuring.mean(positions)[None]
            meter = measuring.method.against(measuring.coda.continuous(stack), measuring.coda)
            link = self._read(chain[-1], stack)[0] if chain else Reading(0, 0)
            if link.reason:
                raise NoDataError(f"the reference from {period[0]} cannot be chained to the one before: {link.reason}")
            chain.append(_Reference(period[0], meter, link.dvv_percent, link.error_percent))
        return chain

    def _read(self, reference: _Reference, correlations: Floats) -> list[Reading]:
        result, least = reference.meter.measure(correlations), self._measuring.options.min_cc
        result.refuse(result.cc < least, f"the correlation coefficient is below {least:g}")
        dvv = result.dvv_percent + reference.dvv_percent * (1 + result.dvv_percent / 100)
        errors = np.hypot(result.error_percent, reference.error_percent)
        rows = zip(dvv, errors, result.cc, result.reason, result.clock_error_s, strict=True)
        shared = reference.error_percent
        return [
            Reading(value, error, cc, reason, clock_error_s=clock, offset_error_percent=0 if reason else shared)
            for value, error, cc, reason, clock in rows
        ]
