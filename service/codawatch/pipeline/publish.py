"""The steps that follow the hourly correlations: stacks, clocks, dv/v, the network, alerts."""

from functools import partial

from codawatch.alerts.dispatch import dispatch
from codawatch.alerts.engine import judge_days
from codawatch.config import Settings
from codawatch.config.recipes import correlation_recipe
from codawatch.exchange.maps.mapper import largest_drop
from codawatch.pipeline.clocks import update_clocks
from codawatch.pipeline.executors import INLINE, Pool
from codawatch.pipeline.joining import update_joins
from codawatch.pipeline.network import update_network
from codawatch.pipeline.seasons import update_seasons
from codawatch.pipeline.seismic_alerts import mark_seismic_days
from codawatch.pipeline.stacking import stack_due_days
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.pipeline.velocity import update_series
from codawatch.store import lines, progress
from codawatch.store.database import Database
from codawatch.store.progress import Steps


def publish(
    database: Database, settings: Settings, steps: Steps, track: Tracker = untracked, pool: Pool = INLINE
) -> None:
    """Each step finds its own work in the store, so this also takes up what a killed process left."""
    recipe, live = correlation_recipe(settings).key, steps is progress.LIVE
    stack_due_days(database, settings, steps)
    update_clocks(database, settings, steps, track)
    update_series(database, settings, not live, track, pool)
    update_joins(database, settings)
    update_network(database, settings)
    with database.write() as connection:
        lines.mark_in_force(connection, settings)
        days = progress.days_due(connection, recipe, steps.alert)
        judge_days(connection, settings, days, live, partial(largest_drop, connection, settings))
        mark_seismic_days(connection, settings, days, steps)  # a rule may combine them with dv/v
        progress.clear_days_due(connection, recipe, steps.alert, days)
        if live:
            dispatch(connection, settings)
    update_seasons(database, settings)
