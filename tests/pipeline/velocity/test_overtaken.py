"""Lines are worked out outside the write lock, so another process may store their days meanwhile."""

import numpy as np
import pytest
from codawatch.pipeline.velocity import batches, network_inversion
from codawatch.store.velocity import values

from tests.support.processes import codawatch
from tests.support.sites import HOUR, STATIONS, records, volcano, with_history, write_settings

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


def test_a_fault_of_our_own_is_not_taken_for_that(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "coda_of", lambda *_: {}["fault"])
    with pytest.raises(KeyError, match="fault"):
        with_history(write_settings(tmp_path, **TABLES), CHANGES[:2], stations=PAIR)
