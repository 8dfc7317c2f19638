"""dv/v by the reference-free inversion, kept up to date from stored doublets and settled days.

The inversion runs over the closed days. What is newer is attached to them (open_day.py).
"""

from dataclasses import replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from codawatch.config.methods import Dvv
from codawatch.pipeline.velocity.baseline import baseline_cc
from codawatch.pipeline.velocity.past import Past
from codawatch.pipeline.velocity.readings import AS_BASELINE, DIGITS, Measuring, Reading, Update
from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.denoise import DENOISED, STEP_KEPT
from codawatch.science.velocity.doublets import DoubletMeter, DoubletRow, measured_against
from codawatch.science.velocity.flags import TREMOR_LINE, split
from codawatch.science.velocity.graph import Graph
from codawatch.science.velocity.inversion import UNLINKED, Curve, Prior, baseline_days, curve_of, invert
from codawatch.science.velocity.reference_free import own_errors
from codawatch.science.velocity.settling import Doublets, settle
from codawatch.store.columns import number
from codawatch.store.velocity import doublets, values
from codawatch.store.velocity.doublets import StoredRow
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.settled import Blocks


def solve(graph: Graph, days: Integers, errors: Floats, options: Dvv) -> Curve:
    """All days at once."""
    return invert(graph, days, errors, _prior(options), _baseline(options), options.min_cc)


def solve_after(past: Past, source: Doublets, days: Integers, options: Dvv) -> tuple[Curve, Blocks]:
    """The curve of all `days`, of which the first are the settled ones of `past`; and those that are now settled."""
    found = settle(source, days, _prior(options), options.min_cc, past.fits)
    blocks = Blocks(past.changed_from, {date.fromordinal(day): fits.tobytes() for day, fits in found.blocks.items()})
    return curve_of(found.fits, found.misfit_percent, _baseline(options)), blocks


def _prior(options: Dvv) -> Prior:
    return Prior(options.alpha, options.beta, options.long_term_alpha, options.long_term_beta)


def _baseline(options: Dvv) -> tuple[int, int] | int:
    if isinstance(options.baseline, str):
        return options.reference_days
    return options.baseline[0].toordinal(), options.baseline[1].toordinal()


class StoredRows:
    """A line's doublets by position, each read when it is first needed."""

    def __init__(self, connection: Connection, line_id: int, days: Integers) -> None:
        self._connection, self._line_id, self._days = connection, line_id, days
        self.held: dict[int, DoubletRow] = {}

    def at(self, positions: Integers) -> list[DoubletRow]:
        if missing := self._missing(positions):
            stored = doublets.read_rows(self._connection, self._line_id, list(missing))
            self.held |= {missing[day]: DoubletRow(*row) for day, row in stored.items()}
        return [self.held[position] for position in positions.tolist()]

    def windows(self, positions: Integers) -> dict[int, tuple[Floats, float]]:
        """The window and the level of each, which is all that a new day is measured against."""
        found = {position: (row.window, row.level) for position, row in self.held.items()}
        if missing := self._missing(positions):
            stored = doublets.read_windows(self._connection, self._line_id, list(missing))
            found |= {missing[day]: both for day, both in stored.items()}
        return {position: found[position] for position in positions.tolist()}

    def _missing(self, positions: Integers) -> dict[date, int]:
        both = zip(self._days[positions].tolist(), positions.tolist(), strict=True)
        return {date.fromordinal(day): position for day, position in both if position not in self.held}


class NoReference:
    """Positions here count from a series' first day. Those of its history, which omits some, are `_skipped` less."""

    def __init__(self, measuring: Measuring, connection: Connection, line: Line, past: Past | None = None) -> None:
        self._measuring, self._connection, self._line = measuring, connection, line
        self._meter = DoubletMeter(measuring.coda, measuring.method, measuring.options.min_cc)
        self._past, self._is_told = past or Past(), past is not None
        history, settled = measuring.history, self._past.fits["day"]
        closed = history.days[: len(history) - (history.entries[-1].day == measuring.open_day)]
        self._days = np.concatenate([settled, closed[closed > settled.max(initial=0)]])
        self._skipped = len(self._days) - len(closed)
        self._rows = StoredRows(connection, line.id, self._days)

    def update(self, due: Integers) -> Update:
        measuring, update, count = self._measuring, Update(misfit_percent=self._line.misfit_percent), len(self._days)
        # The past also knows of a day that has lost its hours, and is no longer in the history.
        changed = [int(self._days.searchsorted(self._past.changed_from.toordinal()))] * self._is_told
        first_changed = min([*changed, *(due[:1] + self._skipped).tolist()], default=count)
        if not len(due) and first_changed == count:
            return update
        if not isinstance(measuring.options.baseline, str):
            measuring.positions_in(measuring.options.baseline)
        if count == 1:
            measuring.stacks(np.array([0]))  # finds its flags
            update.values.append(measuring.value(0, replace(AS_BASELINE, long_term_percent=0)))
        elif first_changed < count:
            update = self._invert(first_changed)
        return update

    def _invert(self, first_changed: int) -> Update:
        measuring, days = self._measuring, self._days
        published = np.arange(days.searchsorted(self._past.since.toordinal()), len(days))
        kept = self._kept(first_changed)
        self._rows.at(published[published < kept])
        new = self._measure(range(kept, len(days)))
        self._recall_flags(published[published < kept])
        curve, blocks = solve_after(self._past, self._doublets, days, measuring.options)
        rows = self._rows.at(published)
        inside = baseline_days(days, np.isfinite(curve.dvv_percent), _baseline(measuring.options))
        both = zip(days[inside].tolist(), curve.dvv_percent[inside].tolist(), strict=True)
        known = [(date.fromordinal(day), round(dvv, DIGITS)) for day, dvv in both]
        alike = baseline_cc(measuring, known, np.array([row.window.ravel() for row in rows]), of_days=not published[0])
        found = [
            measuring.value(position - self._skipped, reading)
            for position, reading in zip(published.tolist(), _readings(curve, published, rows, alike), strict=True)
        ]
        first_new = date.fromordinal(days[kept - 1] + 1) if kept else date.min
        return Update(found, first_new, new, number(curve.misfit_percent), blocks)

    def _kept(self, first_changed: int) -> int:
        """How many days have a stored row that still holds."""
        first = len(self._past.fits)
        after = date.fromordinal(self._days[first - 1]) if first else date.min
        stored = doublets.days_after(self._connection, self._line.id, after) if first_changed else []
        both = zip(self._days[first:first_changed].tolist(), stored, strict=False)
        same = [day == stored_day.toordinal() for day, stored_day in both]
        return first + [*same, False].index(False)

    def _measure(self, positions: range) -> list[tuple[date, StoredRow]]:
        known = self._rows.windows(measured_against(positions))
        rows = list(self._meter.rows_at(lambda at: self._measuring.days(at - self._skipped), positions, known))
        self._rows.held |= zip(positions, rows, strict=True)
        return [(date.fromordinal(self._days[n]), StoredRow(**vars(self._rows.held[n]))) for n in positions]

    def _doublets(self, positions: Integers, settled: int) -> tuple[Graph, Floats]:
        rows, errors = self._rows.at(positions), np.zeros(positions[-1] + 1)
        errors[positions] = own_errors(rows)[0]
        return Graph.of(rows, self._measuring.options.min_cc, positions=positions, settled=settled), errors

    def _recall_flags(self, positions: Integers) -> None:
        """Those that come from a day's correlation, which is not read again."""
        stored = values.read_flags(self._connection, self._line.id, self._past.since) if len(positions) else {}
        for position, day in zip((positions - self._skipped).tolist(), self._days[positions].tolist(), strict=True):
            for flag in split(stored.get(date.fromordinal(day))):
                if flag in (DENOISED, STEP_KEPT):
                    self._measuring.notes.setdefault(position, flag)
                elif flag == TREMOR_LINE:
                    self._measuring.with_line.add(position)


def _readings(curve: Curve, positions: Integers, rows: list[DoubletRow], baseline_cc: Floats) -> list[Reading]:
    return [
        Reading(
            curve.dvv_percent[n],
            curve.error_percent[n],
            cc,
            UNLINKED if np.isnan(curve.dvv_percent[n]) else "",
            curve.flag[n],
            curve.long_term_percent[n],
            baseline_cc=alike,
            offset_error_percent=curve.offset_error_percent[n],
        )
        for n, cc, alike in zip(positions.tolist(), own_errors(rows)[1], baseline_cc, strict=True)
    ]
