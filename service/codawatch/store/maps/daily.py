"""Daily maps."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codawatch.config.recipes import Recipe
from codawatch.store.columns import upsert
from codawatch.store.maps.tables import maps
from codawatch.store.packing import pack_floats, unpack_floats
from codawatch.store.recipes import inherited_recipes, recipe_settings
from codawatch.store.tables import recipes

_BITS = 13  # of each layer's largest value: about four digits


class StoredMap(NamedTuple):
    """`layers` has one row for each thing that is known of a cell. With a `reason`, there is no map."""

    facts: dict[str, Any]
    layers: NDArray[np.floating]
    reason: str | None = None


def save_map(connection: sa.Connection, recipe: str, day: date, quantity: str, found: StoredMap) -> None:
    peaks = [np.abs(layer).max(where=np.isfinite(layer), initial=0) for layer in found.layers]
    exponents = np.frexp(peaks)[1] - _BITS
    steps = np.array([np.rint(np.ldexp(layer, -n)) for layer, n in zip(found.layers, exponents, strict=True)])
    facts = found.facts | {"layers": len(found.layers), "exponents": exponents.tolist()}
    row = {"facts": facts, "layers": pack_floats(steps, "<f4", smooth=True), "reason": found.reason}
    upsert(connection, maps, [row | {"recipe": recipe, "day": day, "quantity": quantity}])


def read_map(connection: sa.Connection, recipe: str, day: date, quantity: str) -> StoredMap | None:
    query = sa.select(maps).where(maps.c.recipe == recipe, maps.c.day == day, maps.c.quantity == quantity)
    if (row := connection.execute(query).first()) is None:
        return None
    (layers,), facts = unpack_floats([row.layers], "<f4"), dict(row.facts)
    exponents = np.array(facts.pop("exponents", [0]), np.int32)[:, None]
    if len(layers):
        layers = np.ldexp(layers.reshape(facts["layers"], -1), exponents)
    return StoredMap(facts, layers, row.reason)


def mapped_days(connection: sa.Connection, recipe: str, quantity: str) -> list[date]:
    query = sa.select(maps.c.day).where(maps.c.recipe == recipe, maps.c.quantity == quantity, maps.c.reason.is_(None))
    return list(connection.scalars(query.order_by(maps.c.day)))


def inherited_maps(connection: sa.Connection, recipe: Recipe, quantity: str) -> dict[date, str]:
    """The days that only an earlier release's defaults have mapped in this recipe's band, each with that recipe."""
    found: dict[date, str] = {}
    inherited = inherited_recipes(connection)
    for keys in inherited:
        latest = sa.select(maps.c.recipe).where(maps.c.recipe.in_(_of_band(connection, keys, recipe)))
        latest = latest.group_by(maps.c.recipe).order_by(sa.func.max(maps.c.day).desc(), maps.c.recipe)
        for key in connection.scalars(latest.limit(1)).all():
            found |= dict.fromkeys(mapped_days(connection, key, quantity), key)
    if found:
        # A reason why there is no map replaces it too, and it does not come back when the user changes a setting.
        since = set(connection.scalars(sa.select(recipes.c.key).where(recipes.c.kind == "map"))).difference(*inherited)
        newer = maps.c.recipe.in_([recipe.key, *_of_band(connection, since, recipe)])
        for day in connection.scalars(sa.select(maps.c.day).where(newer, maps.c.quantity == quantity)):
            found.pop(day, None)
    return found


def _of_band(connection: sa.Connection, keys: Iterable[str], recipe: Recipe) -> list[str]:
    return [key for key, one in recipe_settings(connection, keys).items() if one.get("band") == recipe.values["band"]]
