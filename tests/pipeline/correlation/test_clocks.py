"""Clocks across a change of bands."""

import numpy as np
import pytest
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Series
from codawatch.pipeline.correlation.clocks import update_clocks
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.science.clocks import shifted
from codawatch.science.noise.normalize import Processing
from codawatch.store.correlation import clocks, correlations, progress
from codawatch.store.database import Database

from tests.support.sites import STATIONS, day, volcano, write_settings

LATE, ERRORS_S = STATIONS[2].id, [0, 0.35, 0.35, 0.35, 0]


def judged(folder, hz, numbers):
    """The clock errors by day, once these days are stored in that band."""
    settings = load_settings(write_settings(folder, bands=[{"hz": hz, "coda_s": [5, 40]}]))
    simulated, recipe, rate = volcano([0] * 5), recipes_of(settings).hourly.key, Processing(hz).sampling_rate
    rates = {Series(one.a.id, one.b.id, "ZZ", settings.bands[0].band): rate for one in simulated.paths}
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            ids = register_series(connection, settings, rates)
            for number in numbers:
                for series, drawn in simulated.correlations(day(number), rates, settings.correlation.max_lag_s).items():
                    (moved,) = shifted(drawn[None], np.array([ERRORS_S[number] * (series.station_b == LATE)]), rate)
                    correlations.save_day(connection, day(number), [correlations.DayStack(ids[series], 24, 24, moved)])
                progress.mark_day_due(connection, recipe, day(number), progress.LIVE.clock)
        update_clocks(database, settings, progress.LIVE)
        with database.read() as connection:
            return [one.error_s for one in clocks.read_clocks(connection, recipe) if one.station == LATE]


def test_a_clock_that_is_wrong_on_the_first_day_of_a_new_band_stays_wrong(tmp_path):
    judged(tmp_path, (1, 3), range(3))
    assert judged(tmp_path, (0.5, 2), range(2, 5)) == pytest.approx(ERRORS_S[1:], abs=0.02)
