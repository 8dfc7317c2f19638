"""Bring a database's schema up to date."""

from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from codawatch.errors import SchemaError

if TYPE_CHECKING:
    from alembic.config import Config

# Stated here so that a command on a current database need not import Alembic. A test keeps it true.
HEAD = "0019"


def revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def is_current(connection: sa.Connection) -> bool:
    found = revision(connection)
    if found is not None and not (found.isdigit() and found <= HEAD):
        raise SchemaError(
            f"the database has schema {found}, from a newer release of Codawatch or from another program; "
            f"this release knows schemas up to {HEAD}. Nothing was changed; upgrade Codawatch"
        )
    return found == HEAD


def migrate(connection: sa.Connection, target: str = HEAD) -> None:
    from alembic import command

    command.upgrade(alembic_config(connection), target)


def alembic_config(connection: sa.Connection) -> "Config":
    from alembic.config import Config

    package = Path(__file__).resolve().parents[1]
    installed, checkout = package / "migrations", package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(installed if installed.is_dir() else checkout).replace("%", "%%"))
    return config
