"""Lines are worked out outside the write lock, so another process may store their days meanwhile."""

from functools import partial

import numpy as np
import pytest
from codawatch.config.recipes import recipes_of
from codawatch.pipeline import publish
from codawatch.pipeline.velocity import batches, network_inversion, series
from codawatch.store.correlation import correlations
from codawatch.store.correlation.clocks import read_clocks
from codawatch.store.database import Database
from codawatch.store.velocity import values
from codawatch.store.velocity.tables import lines

from tests.support.processes import codawatch
from tests.support.sites import (
    HOUR,
    STATIONS,
    day,
    records,
    three_days,
    volcano,
    with_history,
    write_archive,
    write_settings,
)

CHANGES, PAIR = [0, 0, 0, 0, 0, -0.4], STATIONS[:2]
TABLES = {"dvv": {"reference": "none", "network": "joint"}, "correlation": {"min_hours": 1}, "schedule": {"grace_s": 0}}


@pytest.mark.parametrize(("module", "step"), [(values, "dvv_history"), (network_inversion, "solve_after")])
def test_a_line_that_gains_earlier_days_while_it_is_read_is_done_again(tmp_path, live, monkeypatch, module, step):
    config, real = write_settings(tmp_path, **TABLES), getattr(module, step)
    with_history(config, CHANGES[:2], stations=PAIR)
    with_history(config, CHANGES[:5], first=4, stations=PAIR)

    def after_a_backfill(*arguments):
        monkeypatch.undo()
        with_history(config, CHANGES[:4], first=2, stations=PAIR)
        return real(*arguments)

    monkeypatch.setattr(module, step, after_a_backfill)
    live(config).receive(records(volcano(CHANGES, PAIR, noise=0.3), [HOUR + 24 * 5 + 23]))
    rows = codawatch("export", "dvv", "--series", "network", "--config", config).rows
    assert np.diff([float(row["dvv_percent"]) for row in rows]) == pytest.approx(np.diff(CHANGES), abs=0.05)


def test_a_day_that_closes_beside_a_backfill_has_its_clocks_judged_against_the_new_days(tmp_path, live, monkeypatch):
    def hours(*numbers):
        return {key: one for key, one in three_days().items() if key[0] - HOUR in numbers}

    def after_an_hour(*arguments):
        monkeypatch.undo()
        site.receive(hours(47))
        publish.update_series(*arguments)

    write_archive(tmp_path / "archive", hours(23))
    site = live(write_settings(tmp_path, archive={"path": "archive"}, **TABLES))
    site.receive(hours(46))
    monkeypatch.setattr(publish, "update_series", after_an_hour)
    assert codawatch("backfill", "--config", site.config).code == 0
    site.receive(hours(69))
    with site.database.read() as connection:
        assert {one.day for one in read_clocks(connection, recipes_of(site.settings).hourly.key)} == {day(1), day(2)}


def test_a_fault_of_our_own_is_not_taken_for_that(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "coda_of", lambda *_: {}["fault"])
    with pytest.raises(KeyError, match="fault"):
        with_history(write_settings(tmp_path, **TABLES), CHANGES[:2], stations=PAIR)


@pytest.mark.parametrize("is_endless", [False, True])
def test_a_backfill_that_outlasts_many_hours_measures_every_series_or_says_so(
    tmp_path, monkeypatch, caplog, is_endless
):
    """The daemon rewrites every line each hour. Here an hour lasts for two series, or for less than one."""
    real, measured = series.measure, []

    def beside_a_daemon(database, batch):
        measured.append(batch)
        if is_endless or len(measured) % 2 == 0:
            with database.write() as connection:
                connection.execute(lines.update().values(misfit_percent=len(measured)))
        return real(database, batch)

    monkeypatch.setattr(series, "measure", beside_a_daemon)
    monkeypatch.setattr(series, "_SERIES_A_BATCH", 1)
    monkeypatch.setattr(series, "_ROUNDS", 2)
    monkeypatch.setattr(correlations, "save_day", partial(correlations.save_day, staged=True))
    settings = with_history(write_settings(tmp_path), CHANGES[:2])
    with Database.open(settings.database_url) as database, database.read() as connection:
        assert len(correlations.staged_series(connection)) == 3 * is_endless
    assert ("kept changing some series" in caplog.text) == is_endless
    assert is_endless or len(measured) == 5, "what an hour has outdated is not measured"
