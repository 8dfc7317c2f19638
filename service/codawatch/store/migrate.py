"""Bring a database's schema up to date."""

from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from codawatch.errors import SchemaError

if TYPE_CHECKING:
    from alembic.config import Config

# Stated here so that a command on a current database need not import Alembic. A test keeps it true.
HEAD = "0021"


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
    if target == HEAD and connection.dialect.name == "sqlite" and not sa.inspect(connection).get_table_names():
        # What the scripts up to some revision make, at a twentieth of their cost. A test holds the two together.
        for statement in (_scripts() / "sqlite.sql").read_text(encoding="utf-8").split(";\n"):
            connection.exec_driver_sql(statement)
        if is_current(connection):
            return
    from alembic import command

    command.upgrade(alembic_config(connection), target)


def alembic_config(connection: sa.Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_scripts()).replace("%", "%%"))
    return config


def _scripts() -> Path:
    package = Path(__file__).resolve().parents[1]
    installed, checkout = package / "migrations", package.parents[1] / "migrations"
    return installed if installed.is_dir() else checkout
