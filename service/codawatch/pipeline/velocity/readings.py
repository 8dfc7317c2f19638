"""What the two ways of turning a series' days into dv/v have in common."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from codawatch.config import Settings
from codawatch.config.methods import Dvv
from codawatch.errors import NoDataError
from codawatch.results.correlation.history import History
from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.baseline import Baseline
from codawatch.science.velocity.cleaning import steep_if_leaking, without_lines
from codawatch.science.velocity.coda import Coda, Continuous
from codawatch.science.velocity.denoise import PAST_DAYS, svd_wiener
from codawatch.science.velocity.doublets import Days
from codawatch.science.velocity.flags import BASELINE_DAY, TREMOR_LINE, joined
from codawatch.science.velocity.method import Method
from codawatch.science.velocity.uncertainty import daily_error
from codawatch.store.columns import number
from codawatch.store.velocity.doublets import StoredRow
from codawatch.store.velocity.settled import Blocks
from codawatch.store.velocity.values import Value

DIGITS = 5
_KEPT_STACKS = 128


@dataclass(frozen=True)
class Reading:
    dvv_percent: float = np.nan
    error_percent: float = np.nan
    cc: float = np.nan
    reason: str = ""
    flag: str = ""
    long_term_percent: float = np.nan
    clock_error_s: float = np.nan
    baseline_cc: float = np.nan
    offset_error_percent: float = 0.0


AS_BASELINE = Reading(0, flag=BASELINE_DAY)


@dataclass
class Update:
    """What is to be stored for a line."""

    values: list[Value] = field(default_factory=list)
    doublets_from: date | None = None
    doublets: list[tuple[date, StoredRow]] = field(default_factory=list)
    misfit_percent: float | None = None
    blocks: Blocks | None = None


def with_own_zero(settings: Settings, history: History) -> Settings:
    """For one part of a joined curve, when the reference lies in the other. The join takes that zero out again."""
    period = settings.dvv.zero_period
    if period is None or len(history.between(*period)):
        return settings
    later = tuple(one for one in settings.dvv.periods if len(history.between(*one)))
    changes = {"baseline": "first"} if settings.dvv.is_reference_free else {"reference": later or "first"}
    return settings.model_copy(update={"dvv": settings.dvv.model_copy(update=changes)})


class Measuring:
    def __init__(self, settings: Settings, history: History, coda: Coda, open_day: date | None) -> None:
        if not history:
            raise NoDataError(f"no day has {settings.correlation.min_hours} hours of data yet")
        self.options, self.history, self.open_day = settings.dvv, history, open_day
        # The first day decides for all, since days are comparable only through one filter.
        self.coda = steep_if_leaking(coda, history.daily([0])[0])
        self.method = method_of(self.options)
        self._min_hours = settings.correlation.min_hours
        self.notes: dict[int, str] = {}  # what denoising did to the day at each position
        self.with_line: set[int] = set()
        self._without_line: set[int] = set()
        self.baselines: dict[bytes, Baseline] = {}  # by its days and their dv/v
        self._latest: dict[int, Floats] = {}
        self._days = Days(self.coda)

    def due(self, since_revision: int, was_open: date | None) -> Integers:
        """The positions whose correlation, as it is measured, has changed."""
        changed = self.history.changed(since_revision, was_open)
        if self.options.denoise == "none" or not len(changed):
            return changed
        spread = np.unique(changed[:, None] + np.arange(PAST_DAYS))
        return spread[spread < len(self.history)]

    def stacks(self, positions: Integers) -> Floats:
        """The latest are kept, since doublets, baseline and open day ask for many of the same."""
        if missing := [position for position in positions.tolist() if position not in self._latest]:
            self._latest |= zip(missing, self._made(np.array(missing)), strict=True)
        found = np.array([self._latest[position] for position in positions.tolist()])
        self._latest = dict(list(self._latest.items())[-_KEPT_STACKS:])
        return found

    def days(self, positions: Integers) -> tuple[Continuous, Floats]:
        """The fine copies and the windows of `stacks`."""
        return self._days.at(self.stacks, positions)

    def _made(self, positions: Integers) -> Floats:
        if self.options.denoise == "none":
            return self.history.stacks(positions, self._cleaned)
        pasts = [np.arange(max(position - PAST_DAYS + 1, 0), position + 1) for position in positions]
        needed = np.unique(np.concatenate(pasts))
        plain, rows = self.history.stacks(needed, self._cleaned), []
        for past in pasts:
            row, self.notes[int(past[-1])] = svd_wiener(plain[np.searchsorted(needed, past)], self.coda)
            rows.append(row)
        return np.array(rows)

    def mean(self, positions: Integers) -> Floats:
        return self.history.mean(positions, self._cleaned)

    def _cleaned(self, days: Floats, positions: Integers) -> Floats:
        if rows := [row for row, position in enumerate(positions.tolist()) if position not in self._without_line]:
            days[rows], had_line = without_lines(days[rows], self.coda)
            self.with_line.update(positions[rows][had_line].tolist())
            self._without_line.update(positions[rows][~had_line].tolist())
        return days

    def first_days(self) -> tuple[date, date]:
        first = self.history.entries[0].day
        return first, first + timedelta(self.options.reference_days - 1)

    def positions_in(self, period: tuple[date, date]) -> Integers:
        positions = self.history.between(*period)
        if not len(positions):
            raise NoDataError(
                f"no reference: no day from {period[0]} to {period[1]} has {self._min_hours} hours of data"
            )
        return positions

    def checked(self, reading: Reading) -> Reading:
        return checked(reading, self.options)

    def value(self, position: int, reading: Reading) -> Value:
        history, flag = self.history, joined(TREMOR_LINE * (position in self.with_line), self.notes.get(position))
        day, hours, clock_s = history.entries[position].day, history.hours(position), history.clock_error_s(position)
        return as_value(day, self.checked(reading), hours, day == self.open_day, flag, clock_s)


def method_of(options: Dvv) -> Method:
    return Method(options.method, options.mwcs_window_s, options.mwcs_step_s)


def checked(reading: Reading, options: Dvv) -> Reading:
    limit = options.max_error_percent
    if limit is not None and daily_error(reading.error_percent, reading.offset_error_percent) > limit:
        return Reading(cc=reading.cc, baseline_cc=reading.baseline_cc, reason=f"the error is over {limit:g} %")
    return reading


def as_value(day: date, reading: Reading, hours: int, is_open: bool, flag: str = "", clock_s: float = 0.0) -> Value:
    """`flag` and `clock_s` tell what was done to the correlation before it was read."""
    return Value(
        day=day,
        dvv_percent=number(reading.dvv_percent, DIGITS),
        error_percent=number(reading.error_percent, DIGITS),
        cc=number(reading.cc, DIGITS),
        hours=hours,
        provisional=is_open,
        reason=reading.reason or None,
        flag=joined(reading.flag, flag) or None,
        long_term_percent=number(reading.long_term_percent, DIGITS - 1),
        clock_error_s=number(reading.clock_error_s + clock_s, 4),
        baseline_cc=number(reading.baseline_cc, DIGITS - 1),
        offset_error_percent=number(reading.offset_error_percent, DIGITS) or None,
    )
