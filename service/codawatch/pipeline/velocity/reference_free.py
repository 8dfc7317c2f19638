"""dv/v by the reference-free inversion, kept up to date from stored doublets.

The inversion runs over the closed days. What is newer is attached to them (open_day.py).
"""

import math
from dataclasses import replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from codawatch.config.methods import Dvv
from codawatch.pipeline.velocity.baseline import baseline_cc
from codawatch.pipeline.velocity.readings import AS_BASELINE, DIGITS, Measuring, Reading, Update
from codawatch.science.arrays import Floats, Integers
from codawatch.science.velocity.denoise import DENOISED, STEP_KEPT
from codawatch.science.velocity.doublets import DoubletMeter, DoubletRow
from codawatch.science.velocity.flags import TREMOR_LINE, split
from codawatch.science.velocity.graph import Graph
from codawatch.science.velocity.inversion import UNLINKED, Curve, Prior, invert
from codawatch.science.velocity.reference_free import own_errors
from codawatch.store.columns import number
from codawatch.store.velocity import doublets, values
from codawatch.store.velocity.doublets import StoredRow
from codawatch.store.velocity.lines import Line


def solve(graph: Graph, days: Integers, errors: Floats, options: Dvv) -> Curve:
    prior = Prior(options.alpha, options.beta, options.long_term_alpha, options.long_term_beta)
    if isinstance(options.baseline, str):
        return invert(graph, days, errors, prior, options.reference_days, options.min_cc)
    return invert(
        graph, days, errors, prior, (options.baseline[0].toordinal(), options.baseline[1].toordinal()), options.min_cc
    )


class NoReference:
    def __init__(self, measuring: Measuring, connection: Connection, line: Line) -> None:
        self._measuring, self._connection, self._line = measuring, connection, line
        self._meter = DoubletMeter(measuring.coda, measuring.method, measuring.options.min_cc)
        history = measuring.history
        self._closed = len(history) - (history.entries[-1].day == measuring.open_day)

    def update(self, due: Integers) -> Update:
        measuring, update = self._measuring, Update(misfit_percent=self._line.misfit_percent)
        if not len(due):
            return update
        if not isinstance(measuring.options.baseline, str):
            measuring.positions_in(measuring.options.baseline)
        if self._closed == 1:
            measuring.stacks(np.array([0]))  # finds its flags
            update.values.append(measuring.value(0, replace(AS_BASELINE, long_term_percent=0)))
        elif due[0] < self._closed:
            update = self._invert(int(due[0]))
        return update

    def _invert(self, first_changed: int) -> Update:
        measuring, closed = self._measuring, self._closed
        days = [entry.day for entry in measuring.history.entries[:closed]]
        stored, rows = doublets.read_rows(self._connection, self._line.id), []
        for day, (stored_day, row) in zip(days[:first_changed], stored.items(), strict=False):
            if day != stored_day:
                break
            rows.append(DoubletRow(*row))
        kept = len(rows)
        rows += list(
            self._meter.rows(measuring.stacks, closed, [row.window for row in rows], [row.level for row in rows])
        )
        self._recall_flags(days[:kept])
        errors, cc = own_errors(rows)
        graph = Graph.of(rows, measuring.options.min_cc)
        curve = solve(graph, measuring.history.days[:closed], errors, measuring.options)
        known = [
            (day, round(dvv, DIGITS))
            for day, dvv in zip(days, curve.dvv_percent.tolist(), strict=True)
            if math.isfinite(dvv)
        ]
        alike = baseline_cc(measuring, known, np.array([row.window.ravel() for row in rows]), of_days=True)
        readings = (
            Reading(
                curve.dvv_percent[n],
                curve.error_percent[n],
                cc[n],
                UNLINKED if np.isnan(curve.dvv_percent[n]) else "",
                curve.flag[n],
                curve.long_term_percent[n],
                baseline_cc=alike[n],
                offset_error_percent=curve.offset_error_percent[n],
            )
            for n in range(closed)
        )
        new = [(day, StoredRow(**vars(row))) for day, row in zip(days[kept:], rows[kept:], strict=True)]
        first_new = date.fromordinal(days[kept - 1].toordinal() + 1) if kept else date.min
        return Update(list(map(measuring.value, range(closed), readings)), first_new, new, number(curve.misfit_percent))

    def _recall_flags(self, days: list[date]) -> None:
        """Those that come from a day's correlation, which is not read again."""
        stored = values.read_flags(self._connection, self._line.id)
        for position, flag in ((n, one) for n, day in enumerate(days) for one in split(stored.get(day))):
            if flag in (DENOISED, STEP_KEPT):
                self._measuring.notes.setdefault(position, flag)
            elif flag == TREMOR_LINE:
                self._measuring.with_line.add(position)
