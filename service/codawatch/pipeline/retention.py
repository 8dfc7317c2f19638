"""Remove what has expired. Age is counted back from the newest data, not from the clock."""

from datetime import timedelta

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of, search_key
from codawatch.store.correlation import correlations, progress
from codawatch.store.database import Database
from codawatch.store.velocity import recent
from codawatch.store.waveforms import index
from codawatch.waveforms.buffer.rolling import Buffer

_RECENT_KEPT_HOURS = 30 * 24


def expire_hourly_correlations(database: Database, settings: Settings) -> None:
    """An hour in each transaction: a large network's day is gigabytes."""
    with database.write() as connection:
        if (newest := progress.newest_hour(connection, recipes_of(settings).hourly.key)) is None:
            return
        recent.drop_recent(connection, before=newest - _RECENT_KEPT_HOURS)
        old = correlations.hours_before(connection, (newest // 24 + 1 - settings.correlation.keep_hourly_days) * 24)
    for hour in old:
        with database.write() as connection:
            unstacked = [
                day
                for steps in (progress.LIVE, progress.REDO, progress.BACKFILL)
                for day in progress.days_due(connection, None, steps.stack)
            ]
            correlations.drop_hours(connection, hour + 1, [one for day in unstacked for one in times.hours_of(day)])


def expire_buffer(database: Database, settings: Settings, buffer: Buffer) -> None:
    with database.read() as connection:
        newest = progress.newest_hour(connection, recipes_of(settings).hourly.key)
        # A day's file also holds the records that run over midnight.
        due = [*progress.hours_due(connection), *progress.searches_due(connection, search_key(settings))]
        needed = {times.day_of(hour - back) for hour in due for back in (0, 24)}
        days = index.days(connection, index.BUFFER)
    if newest is None:
        return
    oldest_kept = times.day_of(newest) - timedelta(days=settings.buffer.keep_days)
    for day in days:
        if day < oldest_kept and day not in needed:
            buffer.remove_day(day)
