"""Compute from an archive or an FDSN service all that the daemon computes live. It notifies nobody."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import NoDataError, SettingsError
from codawatch.identity import Channel, Selection, listing
from codawatch.pipeline.amplitudes.daily import update_amplitudes
from codawatch.pipeline.correlation.stacking import stack_day, writing_hour
from codawatch.pipeline.due.folders import FolderIndex
from codawatch.pipeline.due.misdated import heal_store, report_spans
from codawatch.pipeline.due.plan import Planner
from codawatch.pipeline.earthquakes.families import update_families
from codawatch.pipeline.earthquakes.network import update_network_events
from codawatch.pipeline.earthquakes.polling import fetch_events
from codawatch.pipeline.fetched import FetchedDays
from codawatch.pipeline.hourly import correlate_hour
from codawatch.pipeline.locations.job import Locator
from codawatch.pipeline.maps.daily import update_maps
from codawatch.pipeline.publish import publish, save_hour
from codawatch.pipeline.retention import expire_hourly_correlations
from codawatch.pipeline.seismic_alerts import judge_seismic_days, mark_seismic_days
from codawatch.pipeline.stations import load_metadata, record_stations
from codawatch.pipeline.task import HourTask
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.pipeline.unselected import unselected
from codawatch.pipeline.workers.cluster import cluster_pool
from codawatch.pipeline.workers.pool import Pool, local_pool
from codawatch.results.earthquakes.summaries import summarise
from codawatch.store.amplitudes import rsam
from codawatch.store.correlation import progress
from codawatch.store.correlation.series import current_series
from codawatch.store.database import Database
from codawatch.store.earthquakes import counts
from codawatch.store.locations import origins
from codawatch.store.waveforms import index, misdated
from codawatch.waveforms.fdsn.client import FdsnError

log = logging.getLogger(__name__)


@dataclass
class Summary:
    days: int = 0
    hours_correlated: int = 0
    hours_with_skips: int = 0
    series: int = 0
    has_seismicity: bool = False
    located: tuple[int, int, int] | None = None  # network events, earthquakes listed, and those with a magnitude
    fetched: str | None = None
    shortfall: str | None = None  # why days are missing that the service may have


def backfill(
    database: Database,
    settings: Settings,
    first: date | None = None,
    last: date | None = None,
    workers: int = 1,
    track: Tracker = untracked,
    scheduler: str | None = None,
) -> Summary:
    """Hours that are done with the same input are passed over, so a second run takes up where one stopped."""
    heal_store(database, settings, progress.BACKFILL)
    planner = Planner(settings, load_metadata(settings))
    locator = Locator(database, settings, planner.metadata)
    locator.prepare()  # a model that cannot be read should not show only at the end
    days = _survey(database, planner, first, last, track)
    record_stations(database, settings, planner.metadata)
    summary = Summary(days=len(days))
    with local_pool(workers) as local:
        with cluster_pool(scheduler, settings.archive.path) if scheduler else nullcontext(local) as pool:
            _correlate(database, settings, pool, _tasks(database, planner, track(days, "Correlating days")), summary)
        _finish(database, settings, local, locator, days, track, summary)
    return summary


def backfill_fdsn(
    database: Database,
    settings: Settings,
    first: date | None = None,
    last: date | None = None,
    workers: int = 1,
    track: Tracker = untracked,
    scheduler: str | None = None,
    refetch: bool = False,
) -> Summary:
    """Days that are done are not fetched again, unless `refetch`. What did arrive is published whatever else failed."""
    heal_store(database, settings, progress.BACKFILL)
    summary = Summary()
    with FetchedDays(database, settings) as source, local_pool(workers) as local:
        locator = Locator(database, settings, source.planner.metadata)
        locator.prepare()
        source.plan(first, last, refetch)
        with (
            cluster_pool(scheduler, source.folder) if scheduler else nullcontext(local) as pool,
            closing(source.tasks(track)) as days,
        ):
            for tasks in days:
                _correlate(database, settings, pool, tasks, summary)
                if settings.locations:
                    record_stations(database, settings, source.planner.metadata)
                    update_network_events(database, settings)
                    if not locator.run_day(day := max(source.on_disk), source.on_disk):
                        source.unfinished.append(day)
        record_stations(database, settings, source.planner.metadata)
        _finish(database, settings, local, locator, sorted(source.with_data), track, summary)
    summary.days, summary.fetched, summary.shortfall = len(source.with_data), source.report(), source.shortfall()
    return summary


def _correlate(database: Database, settings: Settings, pool: Pool, tasks: Iterable[HourTask], summary: Summary) -> None:
    for day, hours in groupby(pool.map(correlate_hour, tasks), key=lambda result: times.day_of(result.hour)):
        for result in hours:
            with writing_hour(database, settings, result.hour, result.bands) as connection:
                save_hour(connection, settings, result, progress.BACKFILL)
            summary.hours_correlated += 1
            summary.hours_with_skips += bool(result.skips)
        stack_day(database, settings, day, progress.BACKFILL)
        expire_hourly_correlations(database, settings)
        update_families(database, settings)  # day by day, or the queued waveforms would pile up


def _finish(
    database: Database,
    settings: Settings,
    pool: Pool,
    locator: Locator,
    days: list[date],
    track: Tracker,
    summary: Summary,
) -> None:
    update_amplitudes(database, settings)  # first, since a diagnosis reads the hours of tremor
    publish(database, settings, progress.BACKFILL, track, pool)
    update_families(database, settings, track)
    update_network_events(database, settings)
    changed = locator.run_all(track)
    if settings.catalog.url and days:
        try:
            fetch_events(database, settings, days[0], days[-1])
            changed |= set(days)
        except FdsnError as error:
            log.warning("catalog.url: %s; the next backfill asks again", error)
    with database.write() as connection:
        mark_seismic_days(connection, settings, changed, progress.BACKFILL)
    judge_seismic_days(database, settings, progress.BACKFILL)
    summarise(database, settings)
    update_maps(database, settings, track)
    with database.read() as connection:
        summary.series = len(current_series(connection, recipes_of(settings)))
        if settings.locations and days:
            span = range(times.hours_of(days[0]).start, times.hours_of(days[-1]).stop)
            summary.located = origins.tally(connection, span)
        measured = settings.rsam is not None and rsam.rsam_span(connection) is not None
        summary.has_seismicity = measured or bool(
            days and counts.daily_counts(connection, recipes_of(settings), days[0], days[-1])
        )


def _tasks(database: Database, planner: Planner, days: Iterable[date]) -> Iterator[HourTask]:
    for day in days:
        with database.read() as connection:
            tasks = planner.tasks(connection, day)
        yield from tasks


def _survey(database: Database, planner: Planner, first: date | None, last: date | None, track: Tracker) -> list[date]:
    """Index the archive, and return the days to work on."""
    settings = planner.settings
    folder = settings.archive.path
    if folder is not None:
        archive = FolderIndex(database, index.ARCHIVE, folder)
        archive.refresh(first, last, lambda paths: track(paths, "Reading files"))
        if archive.misdated:
            with database.write() as connection:
                report_spans(connection, settings, archive.misdated, live=False)
    with database.read() as connection:
        stored = bool(current_series(connection, recipes_of(settings)))
        channels = index.known_channels(connection)
        everything = index.days(connection)
        damaged = index.damaged_files(connection, index.ARCHIVE)
    for file in damaged[:10]:
        causes = [file.problem] if file.problem else []
        if file.bad_bytes and file.problem in (None, misdated.PROBLEM):
            causes.append(f"{file.bad_bytes} bytes are no whole records; the rest is used")
        log.warning("%s: %s", file.path, "; ".join(causes))
    if len(damaged) > 10:
        log.warning("and %d more files that are damaged or are no waveforms", len(damaged) - 10)
    days = [day for day in everything if (first or date.min) <= day <= (last or date.max)]
    if not days and (first or last or not stored):
        if folder is None:
            other = ", or add --fdsn to fetch from the FDSN service" if settings.fdsn.url else ""
            raise SettingsError(f'archive.path: is not set; add an [archive] table with path = "YOUR_WAVEFORMS"{other}')
        within = f" from {first or 'the start'} to {last or 'the end'}" if first or last else ""
        held = f"; it holds {everything[0]} to {everything[-1]}" if everything else ""
        raise NoDataError(f"found no miniSEED or SAC in {folder}{within}{held}")
    if days:
        _check_selection(settings.stations.selection, [entry.channel for entry in channels])
        with database.read() as connection:
            if doubts := planner.doubts(connection, days):
                raise SettingsError("stations.channels: " + "\n".join(doubts.values()))
    return days


def _check_selection(selection: Selection, channels: list[Channel]) -> None:
    unmatched = selection.unmatched(channels)
    message = f"stations.channels: no channel matches {listing(unmatched or selection.patterns)}; "
    message += f"the waveforms hold {listing(channels, 100)}"
    if not any(channel in selection for channel in channels):
        raise NoDataError(message)
    if unmatched:
        log.warning("%s", message)
    for text in unselected(selection, channels):
        log.warning("stations.channels: %s", text)
