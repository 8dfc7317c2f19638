"""RSAM, energy, tremor and the spectrogram. The waveforms are simulated, except in the test of real recordings."""

import numpy as np
import obspy
import pytest
from codawatch import times
from codawatch.config import load_settings
from codawatch.identity import Channel
from codawatch.pipeline.amplitudes.daily import update_amplitudes
from codawatch.pipeline.amplitudes.intervals import measure_intervals, save_amplitudes
from codawatch.pipeline.amplitudes.live import LiveAmplitudes
from codawatch.store.amplitudes import rsam
from codawatch.store.database import Database
from codawatch.waveforms.formats.packing import pack
from codawatch.waveforms.formats.records import read_header
from codawatch.waveforms.hour import ChannelHour
from codawatch.waveforms.metadata.epochs import Metadata, Sensor
from obspy.geodetics import gps2dist_azimuth

from tests.support.processes import codawatch
from tests.support.sites import DAY, HOUR, day, write_archive, write_settings

CHANNEL = Channel.parse("XX.A..HHZ")
RATE = 50
SENSOR = Sensor(0, -90, -1e9, RATE)
ONE_KM = (1 / 110.574, 0.0), (0.0, 0.0)


def sine(amplitude=1000.0, hz=4.03, rate=RATE):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(3600 * rate) / rate + 1)


class Site:
    """Hours of samples put straight into the store."""

    def __init__(self, config):
        self.config, self.settings = config, load_settings(config)
        self.database = Database.open(self.settings.database_url)

    def add(self, hour, samples, valid=None, sensor=None, places=(None, None)):
        data = ChannelHour(CHANNEL, len(samples) / 3600, samples.astype(np.float32), valid, 0, 0)
        found = measure_intervals(data, range(6), self.settings.rsam, sensor, *places)
        with self.database.write() as connection:
            save_amplitudes(connection, self.settings, HOUR + hour, [found])
        update_amplitudes(self.database, self.settings)

    def rsam(self, band="1-20", days=1):
        with self.database.read() as connection:
            return rsam.rsam_grid(connection, band, DAY, day(days - 1)).get(str(CHANNEL))

    def tremor(self, number):
        with self.database.read() as connection:
            return rsam.tremor_hours(connection, day(number)).get(str(CHANNEL))


@pytest.fixture
def site(tmp_path, database_url):
    made = Site(write_settings(tmp_path, database_url, rsam={"keep_spectrogram_days": 2}))
    with made.database:
        yield made


def export(what, config, *more):
    return codawatch("export", what, "--config", config, *more)


def test_a_sine_gives_the_closed_forms(site, serve):
    site.add(0, sine() + sine(50_000, 0.3137) + 2e5, sensor=SENSOR, places=ONE_KM)
    assert site.rsam().unit == "m/s"
    assert site.rsam().values[:6] == pytest.approx(2e-6 / np.pi, rel=0.01)
    assert site.rsam("0.1-1").values[:6] == pytest.approx(100e-6 / np.pi, rel=0.002)
    site.add(24, sine(), sensor=SENSOR, places=ONE_KM)
    joules = 2 * np.pi * 1000**2 * 2600 * 3000 * 1e-12 / 2 * 3600
    client = serve(site.config)
    (row,) = client.get("/api/v1/rsam/daily", params={"from": str(day(1))}).json()
    listed = [client.get("/api/v1/seismicity/channels", params={"from": str(day(n))}).json() for n in (1, 2)]
    assert listed == [[{"channel": row["channel"], "rsam": True, "searched": False}], []]
    assert (row["hours"], row["energy_unit"], row["band"], row["tremor_hours"]) == (1, "J", "1-20", None)
    assert (row["rms"], row["energy"]) == pytest.approx((1e-6 / 2**0.5, joules), rel=0.001)
    assert row["cumulative_energy"] == pytest.approx(2 * joules, rel=0.01)


def test_gaps_make_no_spikes_and_too_little_data_makes_no_value(site):
    samples, valid = sine() + 1e6, np.ones(3600 * RATE, bool)
    valid[100 * RATE : 130 * RATE] = valid[700 * RATE : 1100 * RATE] = False
    samples[130 * RATE :] += 3e5
    samples[~valid] = samples[1300 * RATE : 1320 * RATE] = samples[3000 * RATE :] = 0
    site.add(0, samples, valid)
    level = 2000 / np.pi
    assert site.rsam().values[:6] == pytest.approx([level, np.nan, level, level, level, np.nan], 0.002, nan_ok=True)
    assert np.nanmax(site.rsam("0.1-1").values) < 0.02 * level


def test_a_value_is_not_replaced_by_one_of_less_data(site):
    site.add(0, sine())
    site.add(0, sine(5000), np.arange(3600 * RATE) < 400 * RATE)
    assert site.rsam().values[:6] == pytest.approx(2000 / np.pi, rel=0.002)


def test_a_band_ends_at_the_nyquist_frequency(site):
    site.add(0, sine(rate=20))
    site.add(1, sine(hz=0.3137, rate=2))
    assert site.rsam().values[:7] == pytest.approx([2000 / np.pi] * 6 + [np.nan], rel=0.002, nan_ok=True)
    assert site.rsam("0.1-1").values[6:12] == pytest.approx(2000 / np.pi, rel=0.01)


def test_units_are_never_mixed(site):
    site.add(0, sine())
    site.add(24, sine(), sensor=SENSOR)
    run = site.rsam(days=2)
    assert (run.unit, np.flatnonzero(~np.isnan(run.values)).tolist()) == ("m/s", list(range(144, 150)))
    rows = export("energy", site.config).rows
    assert [(row["unit"], row["energy_unit"]) for row in rows] == [("counts", "counts^2*s"), ("m/s", "m^2/s")]
    assert [float(row["cumulative_energy"]) for row in rows] == pytest.approx([1.8e9, 1.8e-9], rel=0.001)


def test_tremor_is_sustained_and_judged_by_earlier_days_in_any_order(site, tmp_path, database_url):
    minutes = np.arange(3600 * RATE) // (60 * RATE)
    site.add(72, sine() * np.where(minutes < 40, 5, 1))
    site.add(73, sine() * np.where(minutes == 25, 500, 1))
    assert site.tremor(3) is None
    for hour in (48, 49, 0, 1, 24, 25):
        site.add(hour, sine())
    assert [site.tremor(2), site.tremor(3)] == [None, pytest.approx(4 / 6)]
    update_amplitudes(site.database, load_settings(write_settings(tmp_path, database_url, rsam={"tremor_ratio": 6})))
    assert site.tremor(3) == 0


def test_the_spectrogram_holds_the_power_and_expires(site, serve):
    noise = np.random.default_rng(0).normal(0, 100, 3600 * RATE)
    for hour in (0, 50, 52):
        site.add(hour, noise + sine())
    client = serve(site.config)
    found = client.get("/api/v1/spectrogram", params={"from": str(DAY), "max_points": 3}).json()
    assert found["times"] == [f"2020-01-03T0{hour}:00:00Z" for hour in (2, 3, 4)]
    assert set(found["power_db"][1]) == {None}
    hz, power = np.array(found["frequencies_hz"]), 10 ** (np.array(found["power_db"][0]) / 10)
    assert 20 < hz[-1] < RATE / 2
    assert power[hz > 6] == pytest.approx(2 * 100**2 / RATE, rel=0.1)
    assert power.max() * hz[power.argmax()] * (2 ** (1 / 12) - 2 ** (-1 / 12)) == pytest.approx(1000**2 / 2, rel=0.07)
    assert len(client.get("/api/v1/spectrogram").json()["times"]) == 180
    assert len(export("spectrogram", site.config, "--channel", CHANNEL).rows) == 120 * len(hz)


def test_routes_and_exports_answer_odd_requests(site, serve):
    client = serve(site.config)
    assert client.get("/api/v1/rsam?channel=%00").json() == client.get("/api/v1/rsam/daily").json() == []
    assert client.get("/api/v1/spectrogram?channel=%00").json()["times"] == []
    assert export("rsam", site.config).code == 1
    for hour in range(4):
        site.add(hour, sine(9000 if hour == 2 else 1000))
    for route in ("rsam", "rsam/daily", "spectrogram"):
        assert client.get(f"/api/v1/{route}?channel=%00").status_code == 404
        for period in ("from=0001-01-01&to=9999-12-31", "from=9999-12-31", "to=0001-01-01", "to=2020-01-01T00:00"):
            assert client.get(f"/api/v1/{route}?{period}").status_code == 200
    assert client.get("/api/v1/rsam?band=loud").status_code == 400
    rows = client.get("/api/v1/rsam?band=1.0-20&max_points=10").json()
    assert len(rows) <= 10
    assert max(row["rsam"] for row in rows) == pytest.approx(18_000 / np.pi, rel=0.002)
    assert len(client.get("/api/v1/rsam?band=1-20&from=2020-01-01T00:10&to=2020-01-01T00:30").json()) == 3
    assert client.get("/api/v1/rsam?format=csv").text == export("rsam", site.config).out


def test_each_interval_is_published_at_its_end_as_a_backfill_stores_it(tmp_path, database_url, live):
    samples = np.random.default_rng(1).normal(5000, 300, 2 * 3600 * RATE + 1000).astype(np.int32)
    records = pack(CHANNEL, (HOUR + 23) * times.HOUR_NS + 7_000_000, RATE, samples)
    del records[50:53]
    write_archive(tmp_path / "batch" / "sds", {(HOUR, CHANNEL): records})
    batch = write_settings(tmp_path / "batch", archive={"path": "sds"}, rsam={})
    codawatch("backfill", "--config", batch)
    site = live(write_settings(tmp_path / "live", database_url, rsam={}))
    job = LiveAmplitudes(site.database, site.settings, Metadata(), site.buffer)
    for number in range(1, 13):
        end_ns = (HOUR + 23) * times.HOUR_NS + number * 600 * times.SECOND_NS
        for expected in ([], [day(number > 6)]):
            while read_header(records[0]).end_ns < end_ns:
                site.buffer.append(records.pop(0))
            if expected:
                site.buffer.append(records.pop(0))
            site.buffer.flush()
            assert job.run_once() == expected
    assert len(export("rsam", batch).rows) == 24
    for what in (["rsam"], ["energy"], ["spectrogram", "--channel", CHANNEL]):
        assert export(what[0], site.config, *what[1:]).rows == export(what[0], batch, *what[1:]).rows


def test_a_start_leaves_the_buffered_history_to_the_hourly_job(tmp_path, live):
    site = live(write_settings(tmp_path, rsam={}))
    for record in pack(CHANNEL, HOUR * times.HOUR_NS, RATE, np.tile(sine(), 3).astype(np.int32)):
        site.buffer.append(record)
    site.buffer.flush()
    assert LiveAmplitudes(site.database, site.settings, Metadata(), site.buffer).run_once() == [DAY]
    assert len(export("rsam", site.config, "--band", "1-20").rows) == 6


def test_a_real_day_agrees_with_obspy(tmp_path, recordings):
    piton, crater = recordings / "piton-2010", (-21.244, 55.714)
    config = write_settings(
        tmp_path,
        volcano={"latitude": crater[0], "longitude": crater[1]},
        stations={"metadata": piton / "meta" / "YA.dataless"},
        archive={"path": piton / "sds"},
        rsam={},
    )
    assert codawatch("backfill", "--config", config).code == 0
    inventory = obspy.read_inventory(piton / "meta" / "YA.dataless")
    rsam, energy = export("rsam", config).rows, {row["channel"]: row for row in export("energy", config).rows}
    for path in sorted((piton / "sds").rglob("*.244")):
        (trace,) = obspy.read(path).merge().detrend().remove_sensitivity(inventory)
        for band, (low, high) in {"0.1-1": (0.1, 1), "1-20": (1, 20)}.items():
            velocity = trace.copy().filter("bandpass", freqmin=low, freqmax=high, zerophase=True).data[:8_640_000]
            ours = [float(row["rsam"]) for row in rsam if (row["channel"], row["band"]) == (trace.id, band)]
            misfit = np.abs(ours / np.abs(velocity).reshape(144, -1).mean(axis=1) - 1)
            print(f"{trace.id} {band}: RSAM differs by {np.median(misfit):.3%}, at most {misfit.max():.3%}")
            assert misfit.max() < 0.01
        place = inventory.get_coordinates(trace.id, trace.stats.starttime)
        metres = gps2dist_azimuth(*crater, place["latitude"], place["longitude"])[0]
        joules = 2 * np.pi * metres**2 * 2600 * 3000 * np.square(velocity).sum() * trace.stats.delta
        print(f"{trace.id}: energy differs by {float(energy[trace.id]['energy']) / joules - 1:.3%}")
        assert (energy[trace.id]["energy_unit"], float(energy[trace.id]["energy"])) == (
            "J",
            pytest.approx(joules, 0.01),
        )
