"""A simulated observatory with the settings that `init` writes, and a past to publish hours against.

One series of each band is measured. The others are copies of it, since a real past would take hours to work out. Of the
daily correlations, only those that a new hour reads are copied: the first month and the last weeks.
"""

from datetime import timedelta
from itertools import combinations

import numpy as np
import sqlalchemy as sa
from codawatch import times
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.identity import Channel, Series
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.pipeline.velocity.network import update_network
from codawatch.pipeline.velocity.series import update_series
from codawatch.science.arrays import band_shape
from codawatch.science.noise.normalize import Processing
from codawatch.simulate.scenario import CRATER, place
from codawatch.simulate.volcano import Station
from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.correlations import DayStack, HourBlock
from codawatch.store.correlation.series import current_series
from codawatch.store.database import Database
from codawatch.store.schema import metadata
from codawatch.store.velocity import lines
from codawatch.waveforms.formats.packing import pack

from tests.support.processes import codawatch
from tests.support.sites import DAY, HOUR, write_stations

_FIRST_DAYS, _LAST_DAYS = 30, 46
_DAILY_NOISE = 0.5  # of the coda's amplitude, which leaves two days a CC of 0.8


def stations(count):
    return [Station(f"XX.S{n:02d}.", place(n % 7 + 1, n // 7)) for n in range(count)]


def init(folder, network, url, *options):
    """Returns the settings file."""
    config, crater = folder / "codawatch.toml", ("--latitude", CRATER[0], "--longitude", CRATER[1])
    assert codawatch("init", folder / write_stations(folder, network), *crater, "--config", config, *options).code == 0
    config.write_text(config.read_text().replace("[database]", f'[database]\nurl = "{url}"'))
    return config


def records(network, first_s, last_s):
    """White noise at 100 Hz on three components, for some seconds that are counted from DAY's start."""
    random, start_ns = np.random.default_rng(first_s), HOUR * times.HOUR_NS + first_s * times.SECOND_NS
    for channel in (Channel.parse(f"{station.id}.HH{code}") for station in network for code in "ZNE"):
        yield pack(channel, start_ns, 100, random.integers(-100, 100, 100 * (last_s - first_s), dtype=np.int32))


def store_past(config, network, days, until):
    """So many days before DAY, and the 24 hours before DAY's hour `until`."""
    settings, random, names = load_settings(config), np.random.default_rng(0), [one.id for one in network]
    ends = [(a, b, "ZZ") for a, b in combinations(names, 2)]
    ends += [(one, one, components) for one in names for components in settings.correlation.single_station]
    recipe, models = recipes_of(settings).hourly.key, {}
    with Database.open(settings.database_url) as database:
        with database.write() as connection:
            for entry in settings.bands:
                rate = Processing(entry.hz).sampling_rate
                (key,) = register_series(connection, settings, {Series(*ends[0], entry.band): rate}).values()
                signal, *noise = _noise(random, days + 1, entry.hz, rate)
                models[entry.band] = key, signal, rate
                for back, own in enumerate(noise, 1):
                    stack = DayStack(key, 24, 24.0, signal + _DAILY_NOISE * own)
                    correlations.save_day(connection, DAY - timedelta(back), [stack])
        update_series(database, settings)
        for band, (key, signal, rate) in models.items():
            with database.write() as connection:
                ids = register_series(connection, settings, {Series(*end, band): rate for end in ends}).values()
                _copy(connection, settings, band, key, days)
                for hour in range(HOUR + until - 24, HOUR + until):
                    rows = signal + _DAILY_NOISE * 24**0.5 * _noise(random, len(ids), band.hz, rate)
                    block = HourBlock(np.array(list(ids), np.int32), np.ones(len(ids), np.float32), rows)
                    correlations.save_hour(connection, recipe, hour, str(band), block)
                    progress.save_report(connection, recipe, progress.HourReport(hour, "", 1, {}, [], times.now()))
        with database.write() as connection:
            connection.exec_driver_sql("ANALYZE")
        update_network(database, settings)
    return settings


def _noise(random, count, band_hz, rate):
    """As strong as the correlation of an hour of white noise, so that such an hour is an ordinary one among these."""
    length = 240 * rate + 1
    spectra = random.standard_normal((count, 128 * rate + 1, 2), np.float32).view(np.complex64)[..., 0]
    rows = np.fft.irfft(spectra * band_shape(np.arange(spectra.shape[1]) / 256, band_hz).astype(np.float32))[:, :length]
    return rows / rows.std() / np.float32(np.sqrt(2 * 3600 * (band_hz[1] - band_hz[0]) * 6))


def _copy(connection, settings, band, key, days):
    recipes, tables = recipes_of(settings), metadata.tables
    others = [one for one in current_series(connection, recipes) if one.series.band == band and one.id != key]
    for one in others:
        lines.find_or_add(connection, recipes.velocity[band, one.series.components], str(one.series), str(band), one.id)
    model = next(line for line in lines.own_lines(connection, recipes) if line.series_id == key)
    series, every, ids = tables["series"], tables["lines"], [one.id for one in others]
    connection.execute(series.update().where(series.c.id.in_(ids)).values(revision=model.revision))
    measured = {"revision": model.revision, "coda_start_s": model.coda_start_s}
    connection.execute(every.update().where(every.c.series_id.in_(ids)).values(measured))
    for name, owner, first, source in (
        ("daily_correlations", every.c.series_id, "series_id", key),
        ("dvv", every.c.id, "line_id", model.id),
    ):
        table = tables[name]
        rows = sa.select(*(owner if one.name == first else one for one in table.c)).select_from(
            table.join(every, sa.true())
        )
        rows = rows.where(table.c[first] == source, every.c.series_id.in_(ids)).order_by(owner, table.c.day)
        if name != "dvv":
            rows = rows.where(~table.c.day.between(DAY - timedelta(days - _FIRST_DAYS), DAY - timedelta(_LAST_DAYS)))
        connection.execute(table.insert().from_select(table.c.keys(), rows))
