"""A new SQLite database starts from migrations/sqlite.sql. `python -m tests.store.test_new_database` renews that."""

import re
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from codawatch.store.migrate import HEAD, alembic_config, migrate, revision

SCRIPT = Path(__file__).parents[2] / "migrations" / "sqlite.sql"


def statements(make):
    with sa.create_engine("sqlite://").begin() as connection:
        make(connection)
        found = connection.exec_driver_sql(
            "SELECT sql FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB 'sqlite_*'"
        )
        return [
            *map(" ".join, map(str.split, found.scalars())),
            f"INSERT INTO alembic_version VALUES ('{revision(connection)}')",
        ]


def by_the_scripts(connection):
    command.upgrade(alembic_config(connection), HEAD)


def test_a_new_database_equals_a_migrated_one():
    # A table that a script rebuilds may list its constraints in any order.
    new, migrated = (
        sorted(sorted(re.split("[ ,]+", one)) for one in statements(make)) for make in (migrate, by_the_scripts)
    )
    assert new == migrated


if __name__ == "__main__":
    head = "-- Written from the scripts in versions/ by `python -m tests.store.test_new_database`. Do not edit.\n"
    SCRIPT.write_text(head + ";\n".join(statements(by_the_scripts)) + "\n")
