"""Which lines have stand-ins: lines of the last months alone, which serve while the whole past is worked out anew."""

from datetime import date

import sqlalchemy as sa

from codawatch.config.recipes import EVERY_LINE, NETWORK, FirstDays, Recipes
from codawatch.store import runtime

_NOTE = "stand-ins"


def first_days(connection: sa.Connection, recipes: Recipes) -> FirstDays:
    noted = _noted(connection)
    return {which: date.fromisoformat(noted[key]) for which, key in _keys(recipes).items() if key in noted}


def serving(connection: sa.Connection, recipes: Recipes) -> Recipes:
    """The recipes of the lines that take in new hours, and are judged."""
    return recipes.standing_in(days) if (days := first_days(connection, recipes)) else recipes


def begin(connection: sa.Connection, recipes: Recipes, days: FirstDays) -> None:
    """Those that have begun keep their first day, and so their values."""
    new = {_keys(recipes)[which]: day.isoformat() for which, day in days.items()}
    runtime.write_note(connection, _NOTE, new | _noted(connection))


def end(connection: sa.Connection, recipes: Recipes) -> None:
    """The lines of these recipes are whole."""
    noted = _noted(connection)
    whole = {key for (_, band), key in _keys(recipes).items() if band not in recipes.recomputing}
    if noted.keys() & whole:
        runtime.write_note(connection, _NOTE, {key: day for key, day in noted.items() if key not in whole})


def _noted(connection: sa.Connection) -> dict[str, str]:
    return note.value if (note := runtime.read_note(connection, _NOTE)) else {}


def _keys(recipes: Recipes) -> dict[tuple[str, str], str]:
    """Bands with the same coda have the same recipe, so its key alone would not tell them apart."""
    of_bands = {(EVERY_LINE, band): recipe for (name, band), recipe in recipes.combined.items() if name == NETWORK}
    return {which: " ".join((*which, recipe.key)) for which, recipe in (of_bands | dict(recipes.combined)).items()}
