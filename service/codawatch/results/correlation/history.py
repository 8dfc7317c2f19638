"""A series' daily correlations, read from the store only as far as they are needed."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.results.correlation.clock_errors import Faults, corrected, pair_fault
from codawatch.science.arrays import Floats, Integers
from codawatch.science.noise.stack import weighted_stack
from codawatch.science.velocity.denoise import PAST_DAYS
from codawatch.science.velocity.doublets import NEIGHBOURS
from codawatch.store.correlation import clocks, correlations
from codawatch.store.correlation.correlations import DayEntry
from codawatch.store.correlation.series import StoredSeries

# Given single days and their positions, the same days as they are to be stacked.
Cleaner = Callable[[Floats, Integers], Floats]
_KEPT_DAYS = 16  # the steps of one measurement ask for the same few again and again


class History:
    """The days that have `min_hours`, in order, with clock errors taken out. A position is an index into them.

    With `since`, it lists only what it takes to measure the days from then on, however long the history: those days
    and some before them, the first days, and the periods of the settings and of `also`.
    """

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        stored: StoredSeries,
        faults: Faults | None = None,
        with_staged: bool = True,
        since: date = date.min,
        also: Sequence[tuple[date, date]] = (),
    ) -> None:
        self._connection, self._series_id = connection, stored.id
        self._stored, self._kept = stored, dict[date, Floats]()
        if faults is None:
            faults = clocks.faults(connection, recipes_of(settings).hourly.key, stored.series.stations)
        correctable = len(stored.series.stations) == 2 and not stored.imported  # clocks are judged on our own days
        self._faults = faults if settings.dvv.correct_clocks and correctable else {}
        self._stack_days = settings.dvv.stack_days
        self.entries = self._read(settings, with_staged, since, also)
        if first_day := recipes_of(settings).first_days.get(str(stored.series.band)):
            self.entries = _of_a_stand_in(self.entries, settings, first_day)
        self.days = np.array([entry.day.toordinal() for entry in self.entries], int)
        self.start = int(self.days.searchsorted(since.toordinal()))  # from here on, no day is left out
        self._weights = np.array([entry.weight for entry in self.entries])
        self._hours = np.array([entry.hours for entry in self.entries], int)

    def _read(
        self, settings: Settings, with_staged: bool, since: date, also: Sequence[tuple[date, date]]
    ) -> list[DayEntry]:
        options, which = settings.dvv, (self._connection, self._series_id, settings.correlation.min_hours, with_staged)
        if since == date.min:
            return correlations.day_entries(*which)
        found = set(correlations.first_entries(*which, options.reference_days))
        mixed_in = options.stack_days - 1 + PAST_DAYS * (options.denoise != "none")
        for span in {*options.periods, *filter(None, [options.zero_period]), *also}:
            found.update(correlations.entries_around(*which, span, mixed_in))
        found.update(correlations.entries_around(*which, (since, date.max), mixed_in + int(NEIGHBOURS[-1]) + 1))
        return sorted({entry.day: entry for entry in found}.values())

    def __len__(self) -> int:
        return len(self.entries)

    def between(self, first: date, last: date) -> Integers:
        return np.flatnonzero((self.days >= first.toordinal()) & (self.days <= last.toordinal()))

    def changed(self, since_revision: int, or_day: date | None) -> Integers:
        """The positions whose moving stack holds a day that has changed."""
        touched = np.zeros(len(self), bool)
        for position, entry in enumerate(self.entries):
            if entry.revision > since_revision or entry.revision == correlations.STAGED or entry.day == or_day:
                touched[position : np.searchsorted(self.days, self.days[position] + self._stack_days)] = True
        return np.flatnonzero(touched)

    def hours(self, position: int) -> int:
        return int(self._hours[self._window(position)].sum())

    def clock_error_s(self, position: int) -> float:
        """What has been taken out of that day."""
        return pair_fault(self._faults, self._stored.series, self.entries[position].day)[0]

    def mean(self, positions: Integers, clean: Cleaner | None = None) -> Floats:
        """The stack of some single days."""
        return weighted_stack(self.daily(positions, clean), self._weights[positions])

    def stacks(self, positions: Sequence[int] | Integers, clean: Cleaner | None = None) -> Floats:
        """The moving stack that ends on each position."""
        if self._stack_days == 1:
            return self.daily(positions, clean)
        windows = [self._window(position) for position in positions]
        needed = np.unique(np.concatenate(windows))
        daily = self.daily(needed, clean)
        return np.array([weighted_stack(daily[np.searchsorted(needed, w)], self._weights[w]) for w in windows])

    def _window(self, position: int) -> Integers:
        return np.arange(np.searchsorted(self.days, self.days[position] - self._stack_days + 1), position + 1)

    def daily(self, positions: Sequence[int] | Integers, clean: Cleaner | None = None) -> Floats:
        days = [self.entries[position].day for position in positions]
        rows = self._amplitudes(days)
        rows = corrected(rows, days, self._stored.series, self._stored.sampling_rate, self._faults)
        return clean(rows, np.asarray(positions)) if clean else rows

    def forget(self) -> None:
        """Let go of the samples that were read."""
        self._kept.clear()

    def _amplitudes(self, days: list[date]) -> Floats:
        missing = [day for day in days if day not in self._kept]
        found = dict(zip(missing, correlations.day_amplitudes(self._connection, self._series_id, missing), strict=True))
        self._kept.update((day, found[day].copy()) for day in missing[: _KEPT_DAYS - len(self._kept)])
        return np.array([found[day] if day in found else self._kept[day] for day in days], np.float32)


def _of_a_stand_in(entries: list[DayEntry], settings: Settings, first_day: date) -> list[DayEntry]:
    """The days that give the curve its zero, and the recent ones."""
    options, first = settings.dvv, entries[0].day if entries else date.min
    spans = [(first, first + timedelta(options.reference_days - 1)), (first_day, date.max)]
    spans += [*options.periods, *filter(None, [options.zero_period])]
    return [entry for entry in entries if any(start <= entry.day <= end for start, end in spans)]
