"""Import the daily stacks of MSNoise, and compute their dv/v. It notifies nobody."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from codawatch.config import Settings
from codawatch.config.recipes import imported_recipe, recipes_of
from codawatch.errors import InputError, SettingsError
from codawatch.identity import Band, Series, listing
from codawatch.pipeline.maps.daily import update_maps
from codawatch.pipeline.msnoise.names import Namer
from codawatch.pipeline.pruning.beside import failing_if_pruned
from codawatch.pipeline.publish import publish
from codawatch.pipeline.stations import load_metadata
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.science.noise.normalize import Processing
from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.correlations import DayStack
from codawatch.store.correlation.series import imported_series, note_reach, series_ids, state_offset
from codawatch.store.database import Database
from codawatch.store.velocity import lines
from codawatch.store.waveforms import index
from codawatch.waveforms.formats.msnoise_layout import PairFolder, day_files, pair_folders
from codawatch.waveforms.formats.msnoise_stack import Stack, read_stack
from codawatch.waveforms.metadata.epochs import Metadata

_DAYS_AT_ONCE = 200
_HOURS = 24  # the files do not say how much of the day they cover
_LEAST_SHARE = 0.2

Sources = list[tuple[PairFolder, bool]]  # each with whether its lags run the other way


@dataclass(frozen=True)
class Request:
    folder: Path
    first: date = date.min
    last: date = date.max
    band: Band | None = None
    components: str = "ZZ"
    offset_percent: float | None = None
    dry_run: bool = False


@dataclass
class Report:
    stored: int = 0
    unchanged: int = 0
    series: set[Series] = field(default_factory=set)
    days: set[date] = field(default_factory=set)
    skipped_folders: Counter[str] = field(default_factory=Counter)
    skipped_files: Counter[str] = field(default_factory=Counter)
    examples: dict[str, Path] = field(default_factory=dict)
    warnings: set[str] = field(default_factory=set)

    def skip(self, path: Path, reason: str) -> None:
        self.skipped_files[reason] += 1
        self.examples.setdefault(reason, path)


def import_msnoise(database: Database, settings: Settings, request: Request, track: Tracker = untracked) -> Report:
    """Days that are stored already are left alone, so a second run takes up where one stopped."""
    report, metadata = Report(), load_metadata(settings)
    with database.read() as connection:
        channels = [entry.channel for entry in index.known_channels(connection)]
        known = {one.series: one.id for one in imported_series(connection, recipes_of(settings))}
    plan = _plan(request, Namer(settings, channels, metadata, request.band, request.components), report)
    for series in track(sorted(plan), "Reading stacks"):
        _Reader(database, settings, request, report, series, known.get(series)).read(plan[series])
    if report.series and not request.dry_run:
        _record(database, settings, request, report, metadata)
        with failing_if_pruned(database, settings):
            publish(database, settings, progress.BACKFILL, track)
            update_maps(database, settings, track)
    return report


def _plan(request: Request, namer: Namer, report: Report) -> dict[Series, Sources]:
    plan: dict[Series, Sources] = defaultdict(list)
    for folder in pair_folders(request.folder, report.skipped_folders):
        try:
            series, flipped = namer.series(folder)
        except InputError as error:
            report.skipped_folders[str(error)] += 1
            continue
        plan[series].append((folder, flipped))
        # Two filters, or two branches of a version 2 project, were processed differently and must not mix.
        homes = {one.path.parents[1 if one.components else 0] for one, _ in plan[series]}
        if len(homes) > 1:
            raise SettingsError(f"{series} is in both {' and '.join(sorted(map(str, homes)))}; give one as FOLDER")
    if namer.guessed:
        report.warnings.add(
            f"nothing gives the location code of {listing(namer.guessed, 5)}, so it is taken as blank; "
            "if it is not, write it in stations.channels, or your own correlations will not join these"
        )
    return plan


class _Reader:
    """One series, some months at a time."""

    def __init__(
        self, database: Database, settings: Settings, request: Request, report: Report, series: Series, key: int | None
    ) -> None:
        self._database, self._settings, self._request, self._report = database, settings, request, report
        self._series, self._key = series, key
        self._rate = Processing(series.band.hz).sampling_rate
        self._coda_s = settings.band_settings(series.band).coda_s
        self._reach_s, self._shares = float(settings.correlation.max_lag_s), list[float]()

    def read(self, sources: Sources) -> None:
        files, band = self._files(sources), self._series.band
        days = sorted(day for day in files if self._request.first <= day <= self._request.last)
        for day in files.keys() - set(days):
            self._report.skip(files[day][0][0], "outside --from and --to")
        for start in range(0, len(days), _DAYS_AT_ONCE):
            found = {day: self._first_usable(files[day]) for day in days[start : start + _DAYS_AT_ONCE]}
            if stacks := {day: stack for day, stack in found.items() if stack is not None}:
                self._store(stacks)
        if self._reach_s < self._coda_s[1]:
            self._report.warnings.add(
                f"band {band}: the coda ends at {self._coda_s[1]:g} s, past the largest lag of {self._reach_s:g} s; "
                "imported days are measured up to that lag"
            )
        if self._shares and np.median(self._shares) < _LEAST_SHARE:
            self._report.warnings.add(
                f"band {band}: most of the power of some stacks lies outside it; are [[bands]] in the filters' order?"
            )

    def _files(self, sources: Sources) -> dict[date, list[tuple[Path, bool]]]:
        files: dict[date, list[tuple[Path, bool]]] = defaultdict(list)
        strays: list[Path] = []
        for folder, flipped in sources:
            try:
                for day, paths in day_files(folder.path, strays).items():
                    files[day] += [(path, flipped) for path in paths]
            except OSError as error:
                self._report.skipped_folders[f"{folder.path} cannot be read: {error.strerror}"] += 1
        for path in strays:
            self._report.skip(path, "not named YYYY-MM-DD.MSEED, .SAC or .nc")
        return files

    def _first_usable(self, files: list[tuple[Path, bool]]) -> NDArray[np.float32] | None:
        for path, flipped in files:
            try:
                stack = self._checked(read_stack(path))
            except InputError as error:
                self._report.skip(path, str(error))
                continue
            self._reach_s = min(self._reach_s, stack.reach_s)
            if len(self._shares) < 5:
                self._shares.append(stack.share_in(self._series.band.hz))
            return stack.resampled(self._rate, self._settings.correlation.max_lag_s)[:: -1 if flipped else 1]
        return None

    def _checked(self, stack: Stack) -> Stack:
        band = self._series.band
        if stack.sampling_rate < 2 * band.high_hz:
            raise InputError(f"{stack.sampling_rate:g} samples a second cannot hold band {band}")
        if stack.reach_s < min(self._coda_s[0] + 4 / sum(band.hz), self._coda_s[1]):
            raise InputError(f"its lags end at {stack.reach_s:g} s, before the coda of band {band}")
        return stack

    def _store(self, stacks: dict[date, NDArray[np.float32]]) -> None:
        report, series, new = self._report, self._series, dict(stacks)
        if self._key is not None:
            with self._database.read() as connection:
                held = [entry.day for entry in correlations.day_entries(connection, self._key) if entry.day in stacks]
                for day, old in zip(held, correlations.day_amplitudes(connection, self._key, held), strict=True):
                    either = (correlations.as_stored(stacks[day], series, self._rate), stacks[day])
                    if any(np.array_equal(old, one) for one in either):  # an old row may be float32
                        del new[day]
        report.series.add(series)
        report.days.update(stacks)
        report.stored += len(new)
        report.unchanged += len(stacks) - len(new)
        if not new or self._request.dry_run:
            return
        recipe = recipes_of(self._settings).hourly.key
        with self._database.write() as connection:
            key = self._key = series_ids(connection, imported_recipe(self._settings), {series: self._rate})[series]
            if note_reach(connection, key, self._reach_s):
                lines.measure_afresh(connection, key)
            for day, amplitudes in new.items():
                correlations.save_day(connection, day, [DayStack(key, _HOURS, _HOURS, amplitudes)], staged=True)
                progress.mark_day_due(connection, recipe, day, progress.BACKFILL.alert)


def _record(database: Database, settings: Settings, request: Request, report: Report, metadata: Metadata) -> None:
    with database.write() as connection:
        placed = {name for name, entry in index.known_stations(connection).items() if entry.position}
        names = sorted({name for series in report.series for name in series.stations} - placed)
        sites = {name: metadata.site(name) for name in names}
        entries = [index.StationEntry(name, **(vars(site) if site else {})) for name, site in sites.items()]
        index.save_stations(connection, entries)
        if request.offset_percent is None:
            return
        for one in imported_series(connection, recipes_of(settings)):
            if one.series in report.series and one.offset_percent != request.offset_percent:
                state_offset(connection, one.id, request.offset_percent)
                lines.mark_join_due(connection, one.series)
