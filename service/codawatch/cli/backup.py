"""`codawatch backup` and `codawatch restore`. Neither migrates first, so a backup can precede an upgrade."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch.cli.common import DEFAULT_CONFIG, Config, load, say
from codawatch.errors import CodawatchError

if TYPE_CHECKING:
    from codawatch.store.database import Database

File = Annotated[Path, typer.Argument(metavar="FILE", help="The backup file.")]


def backup(file: File, config: Config = DEFAULT_CONFIG) -> None:
    """Write the database to one file. The daemon may keep running."""
    with _connected(config) as database:
        from codawatch.store.backup import back_up

        summary = back_up(database, file)
    say(f"Wrote {summary.rows} rows of {database.name} to {file} ({file.stat().st_size / 1e6:.1f} MB).")


def restore(file: File, config: Config = DEFAULT_CONFIG) -> None:
    """Fill an empty SQLite or PostgreSQL database from a backup."""
    with _connected(config) as database:
        from codawatch.store import backup

        summary = backup.restore(database, file)
    say(f"Restored {summary.rows} rows into {database.name}, as they were at {summary.made_at}.")


@contextmanager
def _connected(config: Path) -> Iterator["Database"]:
    settings = load(config)
    from codawatch.store.database import Database

    # A job that is stopped by a timer must not leave gigabytes of a partial file behind.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Database(settings.database_url) as database:
            yield database
    except KeyboardInterrupt:
        raise CodawatchError("interrupted; run the command again") from None
    finally:
        signal.signal(signal.SIGTERM, previous)
