"""Judge the rules on RSAM and earthquakes. This is apart from dv/v's path, and reads before it takes the lock."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import partial

from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.delivery.dispatch import dispatch
from codawatch.alerts.engine import judge_rules, rehearse_rules
from codawatch.alerts.health.guard import contained, reported
from codawatch.alerts.health.instruments import judge_reports
from codawatch.alerts.health.technical import IMPLAUSIBLE_RSAM, TRIGGER_STORM
from codawatch.alerts.ownership import is_trial
from codawatch.alerts.rules.curves import Curve
from codawatch.alerts.rules.magnitudes import largest_by_day
from codawatch.alerts.rules.rsam import Reports
from codawatch.alerts.rules.seismic_sources import SeismicSources
from codawatch.alerts.rules.sources import Sources
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.results.maps.shown import largest_drop
from codawatch.store.correlation import progress
from codawatch.store.correlation.progress import Steps
from codawatch.store.database import Database
from codawatch.store.runtime import read_note, write_note
from codawatch.store.waveforms import index

_DUE, _TAKEN = "seismic", "judging seismic"
_MAGNITUDES = "magnitudes"
# An earthquake older than this, counted from the newest data, is history and wakes nobody.
_RECENT_DAYS = 2
_REPORTS = {IMPLAUSIBLE_RSAM: SeismicSources.junk, TRIGGER_STORM: SeismicSources.storms}


def mark_seismic_days(connection: Connection, settings: Settings, days: Iterable[date], steps: Steps) -> None:
    if settings.rsam or settings.events or settings.watches_magnitudes:
        progress.mark_days_due(connection, recipes_of(settings).hourly.key, set(days), _step(steps, _DUE))


def mark_new_magnitudes(database: Database, settings: Settings) -> None:
    """For the daemon: the recent days whose largest magnitude has changed, whoever changed the catalogue."""
    with database.read() as connection:
        newest = max(index.days(connection, index.BUFFER), default=times.now().date())
        found = largest_by_day(connection, settings, newest - timedelta(days=_RECENT_DAYS))
        note, largest = read_note(connection, _MAGNITUDES), {day.isoformat(): size for day, size in found.items()}
    if changed := {date.fromisoformat(day) for day, _ in largest.items() ^ (note.value if note else {}).items()}:
        with database.write() as connection:
            recent = [day for day in changed if (newest - day).days <= _RECENT_DAYS]
            mark_seismic_days(connection, settings, recent, progress.LIVE)
            write_note(connection, _MAGNITUDES, largest)


def judge_seismic_days(database: Database, settings: Settings, steps: Steps) -> None:
    recipe, live = recipes_of(settings).hourly.key, steps is progress.LIVE
    rules = [rule for rule in settings.rules if rule.is_seismic]
    if not (days := _take_days(database, recipe, steps)):
        return
    curves, reports = dict[str, list[Curve]](), dict[str, Reports]()
    with database.read() as connection:  # what fails here is read again below, and reported there
        sources = Sources(connection, settings, since=min(days))
        for rule in rules:
            with contained(connection, rule.name):
                curves[rule.name] = list(sources.curves(rule))
        for name, read in _REPORTS.items():
            with contained(connection, name):
                reports[name] = read(sources.seismic)
        rehearsed = Sources(connection, settings, since=min(days), prepared=curves)
        rehearse_rules(connection, settings, rehearsed, rules, days, live, partial(largest_drop, connection, settings))
    with database.write() as connection:
        if live or not is_trial(connection, settings):
            sources = rehearsed.continued(connection)
            judge_rules(connection, settings, sources, rules, days, live, partial(largest_drop, connection, settings))
            for name, read in _REPORTS.items():
                with reported(connection, name, live):
                    judge_reports(connection, name, reports[name] if name in reports else read(sources.seismic), live)
        progress.clear_days_due(connection, recipe, _step(steps, _TAKEN), days)
        if live:
            dispatch(connection, settings)


def _take_days(database: Database, recipe: str, steps: Steps) -> list[date]:
    """They move to a mark of their own, so that data that arrives while they are judged makes them due again."""
    with database.read() as connection:
        due, taken = (progress.days_due(connection, recipe, _step(steps, stage)) for stage in (_DUE, _TAKEN))
    if due:
        with database.write() as connection:
            progress.clear_days_due(connection, recipe, _step(steps, _DUE), due)
            progress.mark_days_due(connection, recipe, due, _step(steps, _TAKEN))
    return sorted({*due, *taken})


def _step(steps: Steps, stage: str) -> str:
    return f"{stage} {steps.alert}"
