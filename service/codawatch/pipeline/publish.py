"""The steps that follow the hourly job: store its result; then stacks, clocks, dv/v, the network and alerts."""

import itertools
import time
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.delivery.dispatch import dispatch
from codawatch.alerts.engine import HEALTH_CHECKS, adopt, episodes_of, judge_days, rehearse
from codawatch.alerts.health.guard import reported
from codawatch.alerts.health.sight import judge_sight
from codawatch.alerts.rules.members import Members
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of, search_key
from codawatch.pipeline.amplitudes.intervals import save_amplitudes
from codawatch.pipeline.correlation.clocks import redoing_the_daemons_clocks, update_clocks
from codawatch.pipeline.correlation.stacking import save_correlations, stack_due_days
from codawatch.pipeline.earthquakes.triggers import save_triggers
from codawatch.pipeline.hourly import HourResult
from codawatch.pipeline.seismic_alerts import mark_seismic_days
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.pipeline.velocity.anchored import Anchors
from codawatch.pipeline.velocity.imported_history import update_joins
from codawatch.pipeline.velocity.network import update_network
from codawatch.pipeline.velocity.seasons import update_seasons
from codawatch.pipeline.velocity.series import update_series
from codawatch.pipeline.workers.pool import INLINE, Pool
from codawatch.results.maps.shown import largest_drop
from codawatch.store import runtime
from codawatch.store.correlation import progress
from codawatch.store.correlation.progress import Steps
from codawatch.store.database import Database
from codawatch.store.locations import due as location_due
from codawatch.store.shelf import NO_SHELF
from codawatch.store.velocity import shown, stand_ins

_TRIES = 3
_OVERTAKEN = "overtaken"  # a note of the seconds that a backfill asks for
_SPARE_S = 10


def save_hour(connection: Connection, settings: Settings, result: HourResult, steps: Steps) -> None:
    """The results, the hour's done mark and its day's due marks, in the caller's one transaction."""
    recipe, day = recipes_of(settings).hourly.key, times.day_of(result.hour)
    count = save_correlations(connection, settings, result.hour, result.bands)
    report = progress.HourReport(result.hour, result.fingerprint, count, result.channels, result.skips, times.now())
    progress.save_report(connection, recipe, report)
    if result.amplitudes:
        save_amplitudes(connection, settings, result.hour, result.amplitudes)
    if result.triggers:
        save_triggers(connection, settings, result.hour, result.triggers)
    progress.clear_search_due(connection, search_key(settings), result.hour)
    if settings.locations:  # an earthquake's window may reach into the next hour
        location_due.mark(connection, range(result.hour - 1, result.hour + 2))
    mark_seismic_days(connection, settings, [day], steps)
    if count:
        progress.mark_day_due(connection, recipe, day, steps.stack, steps.alert)


def save_search(connection: Connection, settings: Settings, result: HourResult) -> None:
    """Adds the triggers, and the reasons for those that are missing, to an hour that was saved without them."""
    recipe = recipes_of(settings).hourly.key
    for report in progress.reports(connection, recipe, range(result.hour, result.hour + 1)):
        if result.fingerprint != report.fingerprint:  # not the input that was correlated
            result.try_again()
        skips = [*report.skips, *(skip for skip in result.skips if skip not in report.skips)]
        progress.save_report(connection, recipe, replace(report, skips=skips, fingerprint=result.fingerprint))
    if result.triggers:
        save_triggers(connection, settings, result.hour, result.triggers)
    progress.clear_search_due(connection, search_key(settings), result.hour)


def publish(
    database: Database,
    settings: Settings,
    steps: Steps,
    track: Tracker = untracked,
    pool: Pool = INLINE,
    anchors: Anchors | None = None,
) -> None:
    """Each step finds its own work in the store, so this also takes up what a killed process left."""
    live, shelf = steps is progress.LIVE, anchors.shelf if anchors else NO_SHELF
    stack_due_days(database, settings, steps, shelf)
    with nullcontext() if live else redoing_the_daemons_clocks(database, settings):
        update_clocks(database, settings, steps, track, shelf)
        update_series(database, settings, not live, track, pool, anchors)
    update_joins(database, settings)
    update_network(database, settings)
    with database.write() as connection:
        stand_ins.end(connection, recipes_of(settings))
        adopt(connection, settings, live)
    members = Members(anchors.shelf, anchors.past_of) if anchors else None
    for attempt in itertools.count(1):
        if _judge(database, settings, steps, members, is_patient=not live and attempt < _TRIES):
            break
    update_seasons(database, settings)


def is_backfill_judging(connection: Connection) -> bool:
    """Whether a backfill that was overtaken is at it again. Late data that kept coming would never let it finish."""
    note = runtime.read_note(connection, _OVERTAKEN)
    return note is not None and 0 <= note.age_s < note.value


def _judge(database: Database, settings: Settings, steps: Steps, members: Members | None, is_patient: bool) -> bool:
    """Decide outside the write lock, and store under it. False if another process came between, and nothing is stored.

    A change of the episodes always counts. One of dv/v counts only if `is_patient`, for a backfill may go on with that
    for hours. Else the decision is stored as if it had come just before, and its days stay due.
    """
    recipe, live, started_s = recipes_of(settings).hourly.key, steps is progress.LIVE, time.monotonic()
    rules = [rule for rule in settings.rules if not rule.is_seismic]
    with database.read() as connection:
        days, episodes = progress.days_due(connection, recipe, steps.alert), episodes_of(connection, rules)
        rehearsed = rehearse(connection, settings, days, partial(largest_drop, connection, settings), members, live)
    with database.write() as connection:
        is_current = rehearsed.is_current(connection)
        if episodes_of(connection, rules) != episodes or (is_patient and not is_current):
            if not live:
                runtime.write_note(connection, _OVERTAKEN, _SPARE_S + 2 * (time.monotonic() - started_s))
            return False
        shown.mark_in_force(connection, recipes_of(settings))
        judge_days(connection, settings, days, live, partial(largest_drop, connection, settings), rehearsed)
        mark_seismic_days(connection, settings, days, steps)  # a rule may combine them with dv/v
        if is_current:
            progress.clear_days_due(connection, recipe, steps.alert, days)
        if not live:
            runtime.drop_note(connection, _OVERTAKEN)
            return True
        if not progress.days_due(connection, recipe, progress.REDO.stack):  # else values lack, and will come
            with reported(connection, HEALTH_CHECKS, live):
                judge_sight(connection, settings)
        dispatch(connection, settings)
    return True
