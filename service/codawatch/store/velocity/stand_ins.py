"""Which bands have stand-ins: lines of the last months alone, which serve while the whole past is measured anew."""

from collections.abc import Mapping
from datetime import date

import sqlalchemy as sa

from codawatch.config.recipes import NETWORK, Recipes
from codawatch.store import runtime

_NOTE = "stand-ins"


def first_days(connection: sa.Connection, recipes: Recipes) -> dict[str, date]:
    """By band, the day on which its stand-ins begin."""
    noted = _noted(connection)
    return {band: date.fromisoformat(noted[key]) for band, key in _keys(recipes).items() if key in noted}


def serving(connection: sa.Connection, recipes: Recipes) -> Recipes:
    """The recipes of the lines that take in new hours, and are judged."""
    return recipes.standing_in(days) if (days := first_days(connection, recipes)) else recipes


def begin(connection: sa.Connection, recipes: Recipes, days: Mapping[str, date]) -> None:
    """Those that have begun keep their first day, and so their values."""
    new = {_keys(recipes)[band]: day.isoformat() for band, day in days.items()}
    runtime.write_note(connection, _NOTE, new | _noted(connection))


def end(connection: sa.Connection, recipes: Recipes) -> None:
    """The lines of these recipes are whole."""
    if (noted := _noted(connection)).keys() & (whole := set(_keys(recipes).values())):
        runtime.write_note(connection, _NOTE, {key: day for key, day in noted.items() if key not in whole})


def _noted(connection: sa.Connection) -> dict[str, str]:
    return note.value if (note := runtime.read_note(connection, _NOTE)) else {}


def _keys(recipes: Recipes) -> dict[str, str]:
    return {band: recipe.key for (name, band), recipe in recipes.combined.items() if name == NETWORK}
