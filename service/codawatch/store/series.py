"""The series that have correlations, and the recipes that they were made with."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from codawatch.config import Settings
from codawatch.config.recipes import Recipe, correlation_recipe, imported_recipe, is_wanted
from codawatch.identity import Series
from codawatch.store.columns import upsert
from codawatch.store.tables import recipes, series


@dataclass(frozen=True)
class StoredSeries:
    id: int
    series: Series
    sampling_rate: float
    revision: int
    # The rest is for imported series; see `tables.series`.
    reach_s: float | None = None
    offset_percent: float | None = None
    imported: bool = False


def save_recipe(connection: sa.Connection, recipe: Recipe) -> None:
    row = {"key": recipe.key, "kind": recipe.kind, "settings": recipe.values}
    upsert(connection, recipes, [row], replace=False)


def recipe_settings(connection: sa.Connection, keys: Iterable[str]) -> dict[str, dict[str, Any]]:
    query = sa.select(recipes.c.key, recipes.c.settings).where(recipes.c.key.in_(set(keys)))
    return {row.key: row.settings for row in connection.execute(query)}


def series_ids(connection: sa.Connection, recipe: Recipe, rates: dict[Series, float]) -> dict[Series, int]:
    """The id of each series, registering those that are new."""
    query = sa.select(series.c.name, series.c.id).where(series.c.recipe == recipe.key)
    known = {row.name: row.id for row in connection.execute(query)}
    if new := sorted(one for one in rates if str(one) not in known):
        save_recipe(connection, recipe)
        rows = [{"recipe": recipe.key, "name": str(one), "sampling_rate": rates[one], "revision": 0} for one in new]
        connection.execute(series.insert(), rows)
        known = {row.name: row.id for row in connection.execute(query)}
    return {one: known[str(one)] for one in rates}


def current_series(connection: sa.Connection, settings: Settings) -> list[StoredSeries]:
    """The series of our own correlations that these settings describe."""
    kinds = settings.correlation.components
    keys = {components: correlation_recipe(settings, components).key for components in kinds}
    found = []
    for row in connection.execute(sa.select(series).where(series.c.recipe.in_(set(keys.values())))):
        one = Series.parse(row.name)
        if is_wanted(settings, one) and keys[one.components] == row.recipe:
            found.append(StoredSeries(row.id, one, row.sampling_rate, row.revision))
    return sorted(found, key=lambda stored: stored.series)


def imported_series(connection: sa.Connection, settings: Settings) -> list[StoredSeries]:
    rows = connection.execute(sa.select(series).where(series.c.recipe == imported_recipe(settings).key))
    found = (
        StoredSeries(r.id, Series.parse(r.name), r.sampling_rate, r.revision, r.reach_s, r.offset_percent, True)
        for r in rows
    )
    return sorted((one for one in found if is_wanted(settings, one.series)), key=lambda stored: stored.series)


def note_reach(connection: sa.Connection, series_id: int, reach_s: float) -> bool:
    """Whether the lags that all its days have are fewer now."""
    longer = series.c.reach_s.is_(None) | (series.c.reach_s > reach_s)
    return bool(
        connection.execute(series.update().where(series.c.id == series_id, longer).values(reach_s=reach_s)).rowcount
    )


def state_offset(connection: sa.Connection, series_id: int, offset_percent: float) -> None:
    connection.execute(series.update().where(series.c.id == series_id).values(offset_percent=offset_percent))
