"""A large hour goes to PostgreSQL before the write lock is taken, and commits with what is written under it."""

import numpy as np
import pytest
import sqlalchemy as sa
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import StoreError
from codawatch.identity import Series
from codawatch.pipeline.correlation.pairs import BandResult
from codawatch.pipeline.correlation.stacking import save_correlations, writing_hour
from codawatch.store.correlation import correlations
from codawatch.store.correlation.tables import hourly_correlations
from codawatch.store.database import Database

from tests.support.sites import HOUR, write_settings


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_the_bytes_are_sent_while_others_write(tmp_path, database_url, monkeypatch):
    monkeypatch.setattr(correlations, "_SWOLLEN_BYTES", 0)
    settings, send = load_settings(write_settings(tmp_path, database_url)), correlations.send_hour_ahead
    band, recipe = settings.bands[0].band, recipes_of(settings).hourly.key

    def hour(**values):
        series = [Series("XX.A.", f"XX.{name}.", "ZZ", band) for name in values]
        return [BandResult(band, 10, series, np.ones(len(values)), np.outer(list(values.values()), np.ones(5)))]

    def store(bands, by_another=(), fails=False):
        """Returns how often bytes were sent under the lock."""

        def overtaken(*arguments):
            send(*arguments)
            with database.write(0.1) as other:
                save_correlations(other, settings, HOUR, by_another)

        monkeypatch.setattr(correlations, "send_hour_ahead", overtaken)
        with writing_hour(database, settings, HOUR, bands) as connection:
            statements = []
            sa.event.listen(connection, "before_cursor_execute", lambda *call: statements.append(call[2]))
            save_correlations(connection, settings, HOUR, bands)
            if fails:
                raise StoreError("no done mark")
        return sum("amplitudes" in one for one in statements if one.startswith("INSERT"))

    def stored():
        with database.read() as connection:
            assert connection.scalars(sa.select(hourly_correlations.c.recipe)).all() == [recipe]
            ((_, block),) = correlations.hour_blocks(connection, recipe, range(HOUR, HOUR + 1), str(band))
        return block.amplitudes[np.argsort(block.series_ids), 0].tolist()

    with Database.open(database_url) as database:
        assert (store(hour(B=1, C=2)), stored()) == (0, [1, 2])
        assert (store(hour(C=3, D=4)), stored()) == (0, [1, 3, 4])
        with pytest.raises(StoreError):
            store(hour(B=9), fails=True)
        assert stored() == [1, 3, 4]
        assert (store(hour(B=5), by_another=hour(E=6)), stored()) == (1, [5, 3, 4, 6])
        assert (store(hour(B=7), by_another=hour(C=8)), stored()) == (1, [7, 8, 4, 6])
        assert (store(hour(B=1, C=2, D=3, E=4), by_another=hour(C=9)), stored()) == (0, [1, 2, 3, 4])
