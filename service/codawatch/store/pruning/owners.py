"""Series, lines and streams own their results. One that is pruned is first handed to a recipe that no settings have.

From that moment no job or reader finds it, so its rows can go a few at a time, and settings that want it again start a
new one. Series and streams keep their own row for good, so that neither an id nor a family's label is used twice.
"""

import secrets
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from codawatch.config.recipes import Recipe, Recipes
from codawatch.identity import Channel, Series
from codawatch.store.correlation.tables import daily_correlations, series
from codawatch.store.earthquakes.tables import event_hours, event_streams, network_onsets
from codawatch.store.locations.tables import locations
from codawatch.store.maps.tables import maps
from codawatch.store.tables import recipes as recipe_table
from codawatch.store.velocity.tables import lines

PRUNED = "pruned"  # a kind of recipe
SERIES, LINES, STREAMS = "correlations", "dv/v", "earthquakes"
_COLUMNS = {
    SERIES: series.c["id", "recipe", "name"],
    LINES: lines.c["id", "recipe", "name"],
    STREAMS: event_streams.c["stream", "recipe", "channel"],
}


class Owner(NamedTuple):
    id: int
    recipe: str
    name: str


def owners(connection: sa.Connection, kind: str) -> list[Owner]:
    return sorted(Owner(*row) for row in connection.execute(sa.select(*_COLUMNS[kind])))


def stored_recipes(connection: sa.Connection) -> dict[str, Recipe]:
    return {row.key: Recipe(row.kind, row.settings) for row in connection.execute(sa.select(recipe_table))}


def retire(connection: sa.Connection, kind: str, recipe: str, members: Sequence[Owner], by: str) -> None:
    """`by` is the `results_key` of the settings that do not want them."""
    number, owner, _ = _COLUMNS[kind]
    names = [] if kind == LINES else [one.name for one in members]
    key, values = secrets.token_hex(8), {"of": recipe, "by": by, kind: names}
    connection.execute(recipe_table.insert().values(key=key, kind=PRUNED, settings=values))
    update = owner.table.update().where(number == sa.bindparam("number")).values(recipe=key)
    connection.execute(update, [{"number": one.id} for one in members])


def is_retired(connection: sa.Connection, kind: str, number: int) -> bool:
    key, recipe, _ = _COLUMNS[kind]
    query = sa.select(recipe_table.c.kind).where(recipe_table.c.key == recipe, key == number)
    return bool(connection.scalar(query) == PRUNED)


def pruned_and_wanted(connection: sa.Connection, recipes: Recipes) -> list[str]:
    """The prunings that took results which these recipes ask for.

    They join each hour's fingerprint, so an hour that was done before one of them is not done for these recipes.
    """
    rows = connection.execute(sa.select(*recipe_table.c["key", "settings"]).filter_by(kind=PRUNED))
    return sorted(key for key, values in rows if values["of"] in recipes.keys and _is_wanted(values, recipes))


def pruned_by_others(connection: sa.Connection, recipes: Recipes, own: str) -> set[str]:
    """The prunings of these recipes by settings whose `results_key` is not our `own`."""
    rows = connection.execute(sa.select(*recipe_table.c["key", "settings"]).filter_by(kind=PRUNED))
    return {key for key, values in rows if values["of"] in recipes.keys and values.get("by") != own}


def _is_wanted(pruned: dict[str, Any], recipes: Recipes) -> bool:
    return any(
        recipes.wants(one) and recipes.correlation[one.components].key == pruned["of"]
        for one in map(Series.parse, pruned.get(SERIES, ()))
    ) or any(recipes.event_channels.takes(Channel.parse(name), True) for name in pruned.get(STREAMS, ()))


def hourly_recipes(connection: sa.Connection, without: Collection[int] = ()) -> set[str]:
    """Those under which the hours of some series were done. They lack the crater, which only rotation needs."""
    stored = stored_recipes(connection)
    used = (stored[key] for key in {one.recipe for one in owners(connection, SERIES) if one.id not in without})
    return {Recipe(one.kind, {k: v for k, v in one.values.items() if k != "crater"}).key for one in used}


def map_recipes(connection: sa.Connection) -> list[str]:
    has_maps = sa.exists().where(maps.c.recipe == recipe_table.c.key)
    return list(connection.scalars(sa.select(recipe_table.c.key).where(has_maps).order_by(recipe_table.c.key)))


def stacked_hours(connection: sa.Connection, series_id: int) -> dict[date, int]:
    """By day."""
    query = sa.select(*daily_correlations.c["day", "hours"]).filter_by(series_id=series_id)
    return {row.day: row.hours for row in connection.execute(query)}


def searched_hours(connection: sa.Connection, stream: int) -> list[int]:
    query = sa.select(event_hours.c.hour).where(event_hours.c.stream == stream, event_hours.c.searched_s > 0)
    return list(connection.scalars(query))


def has_onsets(connection: sa.Connection, stream: int) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(network_onsets.c.stream == stream))))


def located_recipes(connection: sa.Connection) -> set[str]:
    """Those of the earthquakes that our part of the catalogue was located from."""
    return set(connection.scalars(sa.select(locations.c.recipe).where(locations.c.is_listed).distinct()))
