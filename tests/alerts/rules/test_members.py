"""Imported days are closed, though they may reach into the daemon's open day or past it."""

from datetime import date, timedelta

import pytest
from codawatch.alerts.rules.members import DVV, Members
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Band, Series
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.pipeline.velocity.network import update_network
from codawatch.pipeline.velocity.series import every_series
from codawatch.store.database import Database
from codawatch.store.shelf import Shelf
from codawatch.store.velocity import lines, values
from codawatch.store.velocity.values import Value

from tests.support.sites import DAY

SETTINGS = """
[volcano]
name = "Test"
[stations]
channels = ["XX.*.*.HHZ"]
[[bands]]
hz = [3, 5]
coda_s = [4, 35]
"""


@pytest.fixture
def site(tmp_path):
    """A series whose days are closed up to DAY, and one that ends earlier."""
    (config := tmp_path / "codawatch.toml").write_text(SETTINGS)
    settings = load_settings(config)
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            register_series(
                connection, settings, {Series("XX.A.", b, "ZZ", Band(3, 5)): 20 for b in ("XX.B.", "XX.C.")}
            )
            imported, own = (due.line for due in every_series(connection, settings, False))
            days = [Value(DAY + timedelta(n), 0.0, 0.01, 0.9, 24, False) for n in range(-5, 1)]
            values.save_values(connection, imported.id, days)
            values.save_values(connection, own.id, days[:-2])
        yield database, settings, imported, own


def open_day(database, line, day, dvv_percent):
    with database.write() as connection:
        values.save_values(connection, line.id, [Value(day, dvv_percent, 0.01, 0.9, 8, True)])
        lines.mark_combined_due(connection, line.band, day)


def test_rules_see_a_closed_day_of_the_network_open_again(site, tmp_path):
    (database, settings, _, own), members = site, Members(Shelf(tmp_path))

    def newest():
        update_network(database, settings)
        with database.read() as connection:
            (network,) = lines.combined_lines(connection, recipes_of(settings))
            seen = members.combined(connection, network, date.min, date.max, False)[1][DVV, -1]
            assert seen == values.latest_value(connection, network.id).dvv_percent
            return seen, lines.past_of_combined(connection, network)

    assert newest()[0] == 0
    open_day(database, own, DAY, -0.5)
    seen, past = newest()
    open_day(database, own, DAY, -1.0)
    later, later_past = newest()
    assert later < seen < 0 and later_past == past


def test_rules_see_the_open_day_of_a_series_beside_one_with_later_days(site, tmp_path):
    database, _, imported, own = site
    members = Members(Shelf(tmp_path), lambda line: 1 if line == own else None)
    for dvv_percent in (-0.5, -1.0):
        open_day(database, own, DAY - timedelta(1), dvv_percent)
        with database.read() as connection:
            ((_, numbers),) = members.read(connection, [imported, own], DAY - timedelta(5), DAY, False)
        assert numbers[1, DVV, -2] == dvv_percent
