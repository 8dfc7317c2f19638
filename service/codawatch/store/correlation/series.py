"""The series that have correlations."""

from dataclasses import dataclass
from operator import attrgetter

import sqlalchemy as sa

from codawatch.config.recipes import Recipe, Recipes
from codawatch.identity import Series, series_named
from codawatch.store.columns import among
from codawatch.store.correlation.tables import series
from codawatch.store.recipes import save_recipe

_IDS = sa.select(series.c.name, series.c.id).where(series.c.recipe == sa.bindparam("recipe"))
# As `Series` compares, but several times as quick.
_IN_ORDER = attrgetter(*(f"series.{name}" for name in ("station_a", "station_b", "components", "band.hz")))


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


def series_ids(connection: sa.Connection, recipe: Recipe, rates: dict[Series, float]) -> dict[Series, int]:
    """The id of each series, registering those that are new."""
    names, known = list(map(str, rates)), dict(connection.execute(_IDS, {"recipe": recipe.key}).all())
    if new := sorted(one for one, name in zip(rates, names, strict=True) if name not in known):
        save_recipe(connection, recipe)
        rows = [{"recipe": recipe.key, "name": str(one), "sampling_rate": rates[one], "revision": 0} for one in new]
        connection.execute(series.insert(), rows)
        known = dict(connection.execute(_IDS, {"recipe": recipe.key}).all())
    return {one: known[name] for one, name in zip(rates, names, strict=True)}


def current_series(connection: sa.Connection, recipes: Recipes) -> list[StoredSeries]:
    """The series of our own correlations that these recipes describe."""
    keys = {components: recipe.key for components, recipe in recipes.correlation.items()}
    found = []
    query = sa.select(series.c.id, series.c.name, series.c.recipe, series.c.sampling_rate, series.c.revision)
    for key, name, recipe, rate, revision in connection.execute(
        query.where(series.c.recipe.in_(set(keys.values())))
    ).all():
        if (kind := recipes.kind_of(name)) and keys[kind[1]] == recipe:
            found.append(StoredSeries(key, series_named(name), rate, revision))
    return sorted(found, key=_IN_ORDER)


def imported_series(connection: sa.Connection, recipes: Recipes) -> list[StoredSeries]:
    rows = connection.execute(sa.select(series).where(series.c.recipe == recipes.imported.key))
    found = (
        StoredSeries(r.id, Series.parse(r.name), r.sampling_rate, r.revision, r.reach_s, r.offset_percent, True)
        for r in rows
    )
    return sorted((one for one in found if recipes.wants(one.series)), key=lambda stored: stored.series)


def revision_sum(connection: sa.Connection, ids: list[int]) -> int:
    """It rises when a daily correlation of any of them changes."""
    return connection.scalar(sa.select(sa.func.sum(series.c.revision)).where(among(connection, series.c.id, ids))) or 0


def note_reach(connection: sa.Connection, series_id: int, reach_s: float) -> bool:
    """Whether the lags that all its days have are fewer now."""
    longer = series.c.reach_s.is_(None) | (series.c.reach_s > reach_s)
    return bool(
        connection.execute(series.update().where(series.c.id == series_id, longer).values(reach_s=reach_s)).rowcount
    )


def state_offset(connection: sa.Connection, series_id: int, offset_percent: float) -> None:
    connection.execute(series.update().where(series.c.id == series_id).values(offset_percent=offset_percent))
