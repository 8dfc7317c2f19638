"""Stored results as figures."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import NETWORK
from codawatch.errors import NoDataError, SettingsError
from codawatch.figures.matrices import coherence_figure, correlogram_figure
from codawatch.figures.timeline import Curve, Observed, Timeline, timeline_figure
from codawatch.results.correlation.codas import coda_of, coda_start_s
from codawatch.results.correlation.coherence import coherence, spread_days
from codawatch.results.correlation.history import History
from codawatch.results.correlation.stacks import find_series, part_in
from codawatch.results.observations.sets import eruptions, find_set, observation_rows
from codawatch.results.velocity.daily import DvvQuery, DvvRow, dvv_rows, select_lines
from codawatch.science.velocity.flags import TREMOR_LINE, UNKNOWN_OFFSET, joined, split
from codawatch.store.alerts.episodes import OPEN, RESOLVED, VOLCANIC, Episode, find_episodes
from codawatch.store.velocity.lines import Line
from codawatch.store.waveforms import index

_MOST_PANELS = 16
_MOST_POINTS = 4000
_MOST_ROWS = 1000
_LEAST_OFFSET_PERCENT = 0.01
_DRAWN = (
    "dvv_percent",
    "error_percent",
    "decorrelation",
    "quiet_low_percent",
    "quiet_high_percent",
    "baseline_decorrelation",
)
# A bound outside these years stands for "no bound", and Matplotlib cannot draw the calendar's ends.
_YEARS = range(1900, 2200)


def episodes_within(connection: Connection, first: date, last: date) -> list[Episode]:
    """The volcanic alerts that were open on some day of a period, the newest first."""
    found = find_episodes(connection, states=(*OPEN, RESOLVED), kind=VOLCANIC)
    return [one for one in found if one.start <= last and (one.end or date.max) >= first]


def read_timeline(
    connection: Connection, chosen: Sequence[Line], first: date, last: date, observations: Sequence[str] = ()
) -> Timeline | None:
    """None if no line has dv/v in the period."""
    rows = [list(dvv_rows(connection, [line], DvvQuery(first=first, last=last))) for line in chosen]
    days = [row.date for found in rows for row in found if row.dvv_percent is not None]
    if not days:
        return None
    first, last = first if first.year in _YEARS else min(days), last if last.year in _YEARS else max(days)
    curves = []
    for line, found in zip(chosen, rows, strict=True):
        start = found[0].date if found else first
        table = np.full(((found[-1].date - start).days + 1 if found else 0, len(_DRAWN)), np.nan)
        for row in found:
            # An unfinished day's decorrelation is high only because its stack is short.
            table[(row.date - start).days] = [
                None if row.provisional and name.endswith("decorrelation") else getattr(row, name) for name in _DRAWN
            ]
        label = line.name if line.series else f"{'Network' if line.name == NETWORK else line.name}, {line.band} Hz"
        dvv, error, decorrelation, low, high, lasting = table.T
        curves.append(Curve(label, start, dvv, error, decorrelation, low, high, lasting, list(_doubts(found))))
    return Timeline(
        first,
        last,
        curves,
        [(one.level, one.start, one.end or last) for one in episodes_within(connection, first, last)],
        [(start, end) for start, end in eruptions(connection) if start <= last and end >= first],
        [_observed(connection, name, first, last) for name in observations],
    )


def _doubts(rows: Sequence[DvvRow]) -> Iterator[tuple[str, date]]:
    """The days that have a tremor line, and those on which a step of uncertain size is taken."""
    measured = [row for row in rows if row.dvv_percent is not None]
    for before, row in pairwise(measured):
        if abs((row.offset_error_percent or 0) - (before.offset_error_percent or 0)) > _LEAST_OFFSET_PERCENT:
            is_unknown = UNKNOWN_OFFSET in split(joined(before.flag, row.flag))
            yield "Offset unknown" if is_unknown else "Offset doubtful", row.date
    yield from (("Tremor line", row.date) for row in measured if TREMOR_LINE in split(row.flag))


def _observed(connection: Connection, name: str, first: date, last: date) -> Observed:
    start, end = times.whole_days(first, last)
    rows = observation_rows(connection, name, start, end, _MOST_POINTS)
    return Observed(name, find_set(connection, name).unit, [(row.time, row.value, row.error, row.end) for row in rows])


def dvv_plot(
    connection: Connection,
    settings: Settings,
    query: DvvQuery,
    kind: str,
    observations: Sequence[str] = (),
    dpi: int = 300,
) -> bytes:
    chosen = select_lines(connection, settings, query)
    if (count := len(chosen) + len(observations)) > _MOST_PANELS:
        raise SettingsError(f"that is {count} curves, and a figure holds {_MOST_PANELS}; choose a band or fewer series")
    timeline = read_timeline(connection, chosen, query.first, query.last, observations)
    if timeline is None:
        hint = "none on those days" if chosen else "`codawatch backfill` or `codawatch run` computes it"
        raise NoDataError(f"no dv/v to draw: {next((line.problem for line in chosen if line.problem), hint)}")
    title = f"{settings.volcano.name}: seismic velocity change"
    return timeline_figure(timeline, title, settings.volcano.simulated, kind, dpi)


def correlogram_plot(
    connection: Connection, settings: Settings, name: str, first: date, last: date, kind: str
) -> bytes:
    stored = find_series(connection, settings, name)
    stored = part_in(connection, stored, first, last, settings.correlation.min_hours)
    history = History(connection, settings, stored)
    positions = spread_days(history, name, first, last, _MOST_ROWS)
    try:
        coda = coda_of(settings, stored, coda_start_s(settings, stored.series, index.known_stations(connection)))
        start, end = coda.coda_s
        windows = {"causal": [(start, end)], "acausal": [(-end, -start)]}.get(
            coda.sides, [(start, end), (-end, -start)]
        )
    except NoDataError:  # a series without a coda window still has correlations to look at
        windows = []
    held = [entry.day for entry in history.entries]
    return correlogram_figure(
        [held[position] for position in positions],
        held,
        history.stacks(positions),
        stored.sampling_rate,
        windows,
        f"{settings.volcano.name}: {name}",
        settings.volcano.simulated,
        kind,
    )


def coherence_plot(connection: Connection, settings: Settings, name: str, first: date, last: date, kind: str) -> bytes:
    stored = find_series(connection, settings, name)
    stored = part_in(connection, stored, first, last, settings.correlation.min_hours)
    found = coherence(connection, settings, stored, first, last)
    held = [entry.day for entry in History(connection, settings, stored).entries]
    title = f"{settings.volcano.name}: {name}"
    return coherence_figure(found.dates, held, found.cc, title, settings.volcano.simulated, kind)
