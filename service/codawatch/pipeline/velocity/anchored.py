"""Measure the series of which only the open day has changed. That is nearly every hour's work, and needs no history."""

from collections.abc import Iterator
from datetime import date
from itertools import count

from sqlalchemy import Connection

from codawatch import times
from codawatch.config.recipes import recipes_of
from codawatch.pipeline.velocity.batches import Batch, Due, Outcome, as_recent
from codawatch.pipeline.velocity.open_day import Anchor, Newer, newer_values
from codawatch.pipeline.velocity.readings import Update
from codawatch.results.correlation.clock_errors import corrected
from codawatch.store.correlation import clocks, correlations
from codawatch.store.shelf import Shelf
from codawatch.store.velocity.lines import Line

_ANCHORS_AT_ONCE = 32  # they are large, and so are read just before they are used


class Anchors:
    """Each line's anchor. It holds while the line is as we left it, and nothing but its open day has changed."""

    def __init__(self, shelf: Shelf) -> None:
        self.shelf = shelf
        self._left: dict[int, tuple[Line, int]] = {}
        self._numbers = count(1)

    def keep(self, line: Line, anchor: Anchor | None) -> None:
        self._left.pop(line.id, None)
        if anchor:
            self.shelf.put(("anchor", line.id), anchor)
            self._left[line.id] = line, next(self._numbers)

    def carry_on(self, line: Line) -> None:
        self._left[line.id] = line, self._left[line.id][1]

    def past_of(self, line: Line) -> int | None:
        """A number that stays the same for as long as the line's closed days do. None if that is not known."""
        left, past = self._left.get(line.id, (None, None))
        return past if left == line else None

    def serves(self, due: Due, open_day: date | None) -> bool:
        line = due.line
        is_alike = line.coda_start_s == due.coda_start_s and line.open_day in (None, open_day) and not due.staged
        # Each change of a series raises its revision by one, and leaves that revision on the day that has changed.
        return bool(open_day and is_alike and due.stored.revision - line.revision in (0, 1) and self.past_of(line))

    def read(self, line: Line, day: date) -> Anchor | None:
        anchor: Anchor | None = self.shelf.get(("anchor", line.id))
        return anchor if anchor and day in anchor.scatter_percent else None


def measure_anchored(connection: Connection, batch: Batch, kept: Anchors) -> dict[int, Outcome]:
    """By line, for members that `kept` serves. One that gets no outcome needs its history after all."""
    settings, hour, day = batch.settings, batch.newest_hour, batch.open_day
    if hour is None or day is None:
        return {}
    today = correlations.day_stacks(connection, day, [due.stored.id for due in batch.members])
    members = [
        due for due in batch.members if due.stored.revision in (due.line.revision, today.get(due.stored.id, (None,))[0])
    ]
    members.sort(key=lambda due: (due.coda_start_s, due.stored.series.components))  # so that those of a coda meet
    states = clocks.read_clocks(connection, recipes_of(settings).hourly.key, day, day)
    faults = {(one.station, day): one for one in states if one.is_faulty and settings.dvv.correct_clocks}
    outcomes, least, first_day = dict[int, Outcome](), settings.correlation.min_hours, times.day_of(hour - 23)

    def newer_of(due: Due) -> Iterator[Newer]:
        if not (anchor := kept.read(due.line, day)):
            return
        outcomes[due.line.id] = Outcome(Update(misfit_percent=due.line.misfit_percent))
        if (stored := due.stored).revision != due.line.revision and (stack := today[stored.id][1]).hours >= least:
            its_faults = faults if faults and len(stored.series.stations) == 2 else {}
            amplitudes = corrected(stack.amplitudes[None], [day], stored.series, stored.sampling_rate, its_faults)
            yield Newer(due.line.id, anchor, amplitudes[0], stack.hours, date.max)
        if (stack_24 := due.last_24_hours) and stack_24.hours >= least:
            yield Newer(due.line.id, anchor, stack_24.amplitudes, stack_24.hours, first_day)

    for start in range(0, len(members), _ANCHORS_AT_ONCE):
        stacks = [one for due in members[start : start + _ANCHORS_AT_ONCE] for one in newer_of(due)]
        for newer, value in newer_values(settings.dvv, day, stacks):
            if newer.before == date.max:
                outcomes[newer.line_id].update.values.append(value)
            else:
                outcomes[newer.line_id].last_24_hours = as_recent(newer.line_id, hour, value)
    return outcomes
