"""Series are measured outside the write lock, so another process may store their days meanwhile."""

import pytest
from codawatch.pipeline.velocity import batches
from codawatch.store.velocity import values

from tests.support.processes import codawatch
from tests.support.sites import HOUR, STATIONS, records, volcano, with_history, write_settings

CHANGES, PAIR = [0, 0, 0, 0, 0, -0.4], STATIONS[:2]
TABLES = {"dvv": {"reference": "none"}, "correlation": {"min_hours": 1}, "schedule": {"grace_s": 0}}


def test_a_series_that_gains_earlier_days_while_it_is_read_is_measured_again(tmp_path, live, monkeypatch):
    config, real = write_settings(tmp_path, **TABLES), values.dvv_history
    with_history(config, CHANGES[:5], first=2, stations=PAIR)

    def after_a_backfill(*arguments):
        monkeypatch.undo()
        with_history(config, CHANGES[:2], stations=PAIR)
        return real(*arguments)

    monkeypatch.setattr(values, "dvv_history", after_a_backfill)
    live(config).receive(records(volcano(CHANGES, PAIR, noise=0.3), [HOUR + 24 * 5]))
    rows = codawatch("export", "dvv", "--series", "network", "--config", config).rows
    assert [float(row["dvv_percent"]) for row in rows] == pytest.approx(CHANGES, abs=0.05)


def test_a_fault_of_our_own_is_not_taken_for_that(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "coda_of", lambda *_: {}["fault"])
    with pytest.raises(KeyError, match="fault"):
        with_history(write_settings(tmp_path, **TABLES), CHANGES[:2], stations=PAIR)
