"""Make a band's maps for a day or a period."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import NoDataError, ShapeError
from codawatch.identity import Band
from codawatch.results.correlation.codas import coda_of
from codawatch.results.correlation.correlogram import baseline_positions
from codawatch.results.correlation.history import History
from codawatch.results.maps.ground import GroundMap, Period
from codawatch.results.maps.inversion import USUAL_MODEL_ERROR, Inversion, Windows
from codawatch.results.maps.layout import LEAST_PATHS, Member, read_layout
from codawatch.science.arrays import Floats, Integers
from codawatch.science.imaging.bayes import Image
from codawatch.science.imaging.ensemble import Posterior
from codawatch.science.imaging.gaussian import gaussian_image
from codawatch.science.imaging.lapse import LapseMeter, Lapses, moving_windows
from codawatch.science.imaging.rays import ray_image
from codawatch.store.correlation import clocks

DUE = "map"
_PAST_DIRECT_WAVE = 1.2
_MOST_WINDOWS = 12
_MOST_DAYS = 120
_LEAST_CC = 0.3


@dataclass
class Source:
    """One series: its days, its windows with the whole coda last, and its first row in the design matrix."""

    member: Member
    history: History
    baseline: Integers
    windows: list[tuple[float, float]]
    first_row: int


class Mapper:
    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        band: Band,
        baseline: Period | None = None,
        since: date = date.min,
    ) -> None:
        """It can map the days from `since` on."""
        self._settings, self._options = settings, settings.maps
        self.layout, self.sources = read_layout(connection, settings, band), list[Source]()
        faults, rows = clocks.faults(connection, recipes_of(settings).hourly.key), 0
        period = baseline or settings.dvv.zero_period
        for member in self.layout.members:
            history = History(connection, settings, member.stored, faults, False, since, [period] if period else [])
            if not history:
                continue
            positions = history.between(*period) if period else baseline_positions(history, settings)
            if len(positions) and (windows := self._windows(member)):
                self.sources.append(Source(member, history, positions, windows, rows))
                rows += len(windows) - 1
        if not self.sources:
            raise NoDataError("no series has both a day in the baseline and a coda that outlasts the direct wave")
        days = [s.history.entries[position].day for s in self.sources for position in s.baseline[[0, -1]]]
        self.baseline: Period = (min(days), max(days))
        self._measured: dict[Period, list[tuple[Source, Lapses]]] = {}

    def map(self, quantity: str, period: Period, method: str | None = None) -> GroundMap:
        """Scattering has only the one method."""
        method = "transport" if quantity == "scattering" else method or self._options.method
        measured = self.measure(period)
        if method == "transport":
            image, posterior, used = self._transport(measured, quantity)
        else:
            (image, used), posterior = self._by_pair(measured, method), None
            with suppress(NoDataError):  # these methods cannot tell how well they place a change
                posterior = self._transport(measured, quantity)[1]
        found = GroundMap(self.layout.grid, image, quantity, method, period, self.baseline, used)
        return found.located(self._settings, posterior) if posterior else found

    def measure(self, period: Period) -> list[tuple[Source, Lapses]]:
        """A period of one day is that day's moving stack."""
        if period not in self._measured:
            self.prepare([period])
        return self._measured[period]

    def prepare(self, periods: Sequence[Period]) -> None:
        """Measure these, and forget any others. It goes series by series, since a meter is large and slow to make."""
        self._measured = {period: [] for period in periods}
        for source in self.sources:
            history, baseline = source.history, _spread(source.baseline)
            if known := {period: at for period in periods if len(at := _spread(history.between(*period)))}:
                coda = coda_of(self._settings, source.member.stored, source.member.coda_start_s)
                meter = LapseMeter(history.daily(baseline), self._hours(source, baseline), coda, source.windows)
                days = {period: at[0] for period, at in known.items() if period[0] == period[1]}
                longer = {period: at for period, at in known.items() if period not in days}
                stacks = [*(history.stacks(list(days.values())) if days else ()), *map(history.mean, longer.values())]
                hours = [*map(history.hours, days.values()), *(self._hours(source, at).sum() for at in longer.values())]
                for period, lapses in zip(
                    [*days, *longer], meter.measure_all(np.array(stacks), np.array(hours)), strict=True
                ):
                    self._measured[period].append((source, lapses))
                history.forget()

    def _windows(self, member: Member) -> list[tuple[float, float]]:
        try:
            coda_s = coda_of(self._settings, member.stored, member.coda_start_s).coda_s
        except (NoDataError, ShapeError):
            return []
        options = self._options
        step_s = max(options.lapse_step_s, (coda_s[1] - coda_s[0] - options.lapse_window_s) / (_MOST_WINDOWS - 1))
        arrival_s = _PAST_DIRECT_WAVE * member.apart_km / options.speed_km_s
        windows = [one for one in moving_windows(coda_s, options.lapse_window_s, step_s) if sum(one) / 2 > arrival_s]
        return [*windows, coda_s] if windows or options.method != "transport" else []

    @staticmethod
    def _hours(source: Source, positions: Integers) -> Floats:
        return np.array([source.history.entries[position].hours for position in positions], float)

    @cached_property
    def _inversion(self) -> Inversion:
        windows = [(source.member, sum(window) / 2) for source in self.sources for window in source.windows[:-1]]
        return Inversion(self._settings, self.layout, windows)

    def _transport(self, measured: list[tuple[Source, Lapses]], quantity: str) -> tuple[Image, Posterior, int]:
        used, least = [], self._options.min_cc if quantity == "dvv" else _LEAST_CC
        for source, lapses in measured:
            if quantity == "dvv":
                values, spread = lapses.dvv_percent, lapses.dvv_error_percent
            else:
                values, spread = lapses.decorrelation, lapses.decorrelation_error
            if len(good := np.flatnonzero((lapses.cc >= least)[:-1] & np.isfinite(values[:-1]))):
                # Overlapping windows share their noise, so together they count only for the time that they span.
                starts, ends = np.array(source.windows)[good].T
                overlap = max((ends - starts).sum() / (ends[-1] - starts[0]), 1)
                used.append(Windows(source.member, source.first_row + good, values[good], spread[good] * overlap**0.5))
        self._require([one.member for one in used], len(measured), least)
        if quantity == "scattering" and any(len(source.baseline) == 1 for source in self.sources):
            # One baseline day shows no noise; use the quietest paths.
            quiet = max(float(np.percentile(np.concatenate([one.values for one in used]), 10)), 0)
            used = [replace(one, values=one.values - quiet) for one in used]
        return *self._inversion.solve(used, quantity), len(used)

    def whole_coda(self, measured: list[tuple[Source, Lapses]]) -> list[tuple[Source, float, float]]:
        """The dv/v and error of each pair that is coherent enough."""
        return [
            (source, float(lapses.dvv_percent[-1]), float(lapses.dvv_error_percent[-1]))
            for source, lapses in measured
            if source.member.apart_km > 0
            and lapses.cc[-1] >= self._options.min_cc
            and np.isfinite(lapses.dvv_percent[-1])
        ]

    def _by_pair(self, measured: list[tuple[Source, Lapses]], method: str) -> tuple[Image, int]:
        pairs = self.whole_coda(measured)
        self._require([source.member for source, *_ in pairs], len(measured), self._options.min_cc)
        by_path = defaultdict(list)
        for source, dvv_percent, error_percent in pairs:
            by_path[source.member.path].append((dvv_percent, error_percent))
        ends = np.array([sorted(path) for path in by_path])
        data, errors = np.array([np.mean(found, axis=0) for found in by_path.values()]).T
        if method == "rays":
            return ray_image(self.layout.grid, ends, data, errors, self._options.block_km), len(pairs)
        errors = np.hypot(errors, USUAL_MODEL_ERROR * np.abs(data).mean())
        return gaussian_image(self.layout.grid, ends, data, errors), len(pairs)

    @staticmethod
    def _require(used: list[Member], with_data: int, least_cc: float) -> None:
        if (paths := len({member.path for member in used})) < LEAST_PATHS:
            why = f"{paths} reach a CC of {least_cc:g} (maps.min_cc)" if with_data else "none has enough data then"
            raise NoDataError(f"a map needs {LEAST_PATHS} pairs or single stations, and {why}")


def _spread(positions: Integers) -> Integers:
    return positions[:: len(positions) // _MOST_DAYS + 1]
