from datetime import date

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from codawatch.config.recipes import Recipe
from codawatch.errors import StoreError
from codawatch.identity import Series
from codawatch.store import runtime, schema
from codawatch.store.alerts.episodes import find_episodes
from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.correlations import DayStack, HourBlock
from codawatch.store.correlation.series import series_ids
from codawatch.store.database import Database
from codawatch.store.migrate import HEAD, alembic_config
from codawatch.store.velocity import lines, recent

from tests.support.processes import free_port


def test_the_migrations_give_the_tables_that_the_code_expects(database_url):
    with Database.open(database_url) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert ScriptDirectory.from_config(alembic_config(connection)).get_current_head() == HEAD


def test_a_failed_transaction_leaves_nothing(database_url):
    with Database.open(database_url) as database:
        with pytest.raises(ZeroDivisionError), database.write() as connection:
            progress.mark_hours_due(connection, [1, 2])
            raise ZeroDivisionError
        with database.read() as connection:
            assert progress.hours_due(connection) == []


def test_times_come_back_in_utc(database_url):
    with Database.open(database_url) as database, database.write() as connection:
        runtime.write_note(connection, "key", {"a": 1})
        note = runtime.read_note(connection, "key")
    assert note.time.utcoffset().total_seconds() == 0
    assert 0 <= note.age_s < 600


def test_a_daily_stack_never_gives_way_to_a_poorer_one(database_url):
    series, day = Series.parse("XX.A._XX.B._ZZ_1-3"), date(2020, 1, 1)
    with Database.open(database_url) as database, database.write() as connection:
        number = series_ids(connection, Recipe("correlation", {}), {series: 10})[series]
        for hours in (5, 24, 3):
            correlations.save_day(connection, day, [DayStack(number, hours, hours, np.full(3, hours))])
        assert correlations.day_amplitudes(connection, number, [day]).tolist() == [[24, 24, 24]]


def test_rows_in_bulk_take_what_single_rows_do(database_url):
    """NumPy's scalars, and one key twice."""
    series, day, recipe = Series.parse("XX.A._XX.B._ZZ_1-3"), date(2020, 1, 1), Recipe("correlation", {})
    with Database.open(database_url) as database, database.write() as connection:
        number, line = (
            series_ids(connection, recipe, {series: 10})[series],
            lines.find_or_add(connection, recipe, "a", "1-3"),
        )
        correlations.save_day(connection, day, [DayStack(number, 24, np.float32(23.5), np.ones(3))])
        assert correlations.day_stacks(connection, day, [number])[number][1].weight == 23.5
        later = recent.Recent(line.id, 7, np.float32(-0.25), 5e-324, None, 24)
        recent.save_recent(connection, later._replace(dvv_percent=1.0), later)
        assert recent.read_recent(connection, [line.id]) == [later]


def test_episodes_are_found_by_a_list_of_states(tmp_path):
    with Database.open(f"sqlite:///{tmp_path / 'test.sqlite'}") as database, database.read() as connection:
        assert find_episodes(connection, states=["firing"]) == []


def test_an_unreachable_server_is_named_without_its_password():
    port = free_port()
    with pytest.raises(StoreError, match=f"127.0.0.1:{port}/volcano") as caught:
        Database.open(f"postgresql://user:hunter2@127.0.0.1:{port}/volcano")
    assert "hunter2" not in str(caught.value)


def test_a_connection_that_has_carried_a_large_hour_is_not_kept(postgres, monkeypatch):
    monkeypatch.setattr(correlations, "_SWOLLEN_BYTES", 100)

    def backend(connection):
        return connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()

    with Database.open(postgres.new_database()) as database:
        seen = []
        for hour, lags in enumerate((10, 10, 100, 100)):
            with database.write() as connection:
                block = HourBlock(np.array([1]), np.ones(1), np.ones((1, lags)))
                for band in ("a", "b"):
                    correlations.save_hour(connection, "recipe", hour, band, block)
                seen.append(backend(connection))
        for _ in range(2):
            with database.read() as connection:
                assert len(list(correlations.hour_blocks(connection, "recipe", range(4), "b"))) == 4
                seen.append(backend(connection))
    assert seen[0] == seen[1] == seen[2] and len(set(seen)) == 4
