"""`prune` knows the daemon's settings, but not those of a command that runs beside it."""

from collections.abc import Iterator
from contextlib import contextmanager

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of, results_key
from codawatch.errors import ConflictError, StoreError
from codawatch.store.database import Database
from codawatch.store.pruning.owners import pruned_by_others


@contextmanager
def failing_if_pruned(database: Database, settings: Settings) -> Iterator[None]:
    """Work whose results are taken away under it would otherwise end as a success, or with an obscure error."""

    def prunings() -> set[str]:
        with database.read() as connection:
            return pruned_by_others(connection, recipes_of(settings), results_key(settings))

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
    if prunings() - before:
        raise conflict
