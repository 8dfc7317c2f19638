"""`prune` knows the daemon's settings, but not those of a command that runs beside it."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import Recipes, recipes_of, results_key
from codawatch.errors import ConflictError, StoreError
from codawatch.store.correlation.series import current_series, imported_series
from codawatch.store.database import Database
from codawatch.store.pruning.owners import pruned_and_wanted, pruned_by_others
from codawatch.store.velocity import lines


@contextmanager
def failing_if_pruned(database: Database, settings: Settings) -> Iterator[None]:
    """Work whose results are taken away under it would otherwise end as a success, or with an obscure error."""
    recipes = recipes_of(settings)

    def prunings() -> set[str]:
        with database.read() as connection:
            return pruned_by_others(connection, recipes, results_key(settings))

    before = prunings()
    conflict = ConflictError(
        "`codawatch prune` has run meanwhile with other settings, and taken results of these for unwanted; "
        "run this command again when it has finished"
    )
    try:
        yield
    except (LookupError, ValueError, StoreError) as error:
        if prunings() - before:
            raise conflict from error
        raise
    if new := prunings() - before:
        # Bands and stations share their recipes, so it may have taken only some that we do not want either.
        with database.read() as connection:
            if new.intersection(pruned_and_wanted(connection, recipes)) or _lacks_lines(connection, recipes):
                raise conflict


def _lacks_lines(connection: Connection, recipes: Recipes) -> bool:
    return (
        len(lines.own_lines(connection, recipes)) < len(current_series(connection, recipes))
        or len(lines.joins(connection, recipes)) < len(imported_series(connection, recipes))
        or len(lines.combined_lines(connection, recipes)) < len(recipes.combined)
    )
