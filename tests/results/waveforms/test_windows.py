"""/api/v1/waveforms, against what ObsPy reads and filters."""

import csv
import io
from datetime import datetime

import numpy as np
import obspy
import pytest
from codawatch import times
from codawatch.config import load_settings
from codawatch.identity import Channel
from codawatch.pipeline.due.folders import FolderIndex
from codawatch.store.database import Database
from codawatch.store.waveforms.index import ARCHIVE
from codawatch.waveforms.buffer.dayfile import sds_path
from codawatch.waveforms.formats.packing import pack

from tests.support.sites import DAY, HOUR, day, write_settings

A, B = Channel.parse("XX.A..HHZ"), Channel.parse("XX.B..HHZ")
START_NS, RATE = HOUR * times.HOUR_NS, 20
NOISE = np.random.default_rng(0).integers(-500, 500, 3 * 3600 * RATE, np.int32) + 40_000


def packed(channel, first_s, stop_s, samples=NOISE):
    return pack(channel, START_NS + first_s * times.SECOND_NS, RATE, samples[first_s * RATE : stop_s * RATE])


def at(seconds):
    return times.from_ns(START_NS + round(seconds * 1e6) * 1000).isoformat()


def seconds(text):
    return (times.to_ns(datetime.fromisoformat(text)) - START_NS) / 1e9


@pytest.fixture
def archive(tmp_path, serve):
    def client(*records, folder=None, database_url=None):
        if folder is None:
            (folder := tmp_path / "archive").mkdir()
            for number, some in enumerate(records):
                (folder / f"{number}.mseed").write_bytes(b"".join(some))
        config = write_settings(tmp_path, database_url, archive={"path": str(folder)})
        with Database.open(load_settings(config).database_url) as database:
            FolderIndex(database, ARCHIVE, folder).refresh()
        return serve(config)

    return client


def ask(client, first_s=None, last_s=None, route="", **query):
    period = {name: at(value) for name, value in (("from", first_s), ("to", last_s)) if value is not None}
    return client.get(f"/api/v1/waveforms{route}", params=period | query)


def test_the_newest_hour_keeps_every_peak(archive, database_url):
    spiked = NOISE.copy()
    spiked[5000 * RATE + 7] = 2**30 + 1
    answer = ask(archive(packed(A, 0, 5400, spiked), packed(B, 0, 600), database_url=database_url)).json()
    assert (seconds(answer["start"]), seconds(answer["end"])) == (1800, 5400)
    (part,), silent = answer["traces"][0]["segments"], answer["traces"][1]
    steps = spiked[1800 * RATE : 5400 * RATE].reshape(2000, -1)
    assert (part["step_s"], part["minima"], part["maxima"]) == (1.8, steps.min(1).tolist(), steps.max(1).tolist())
    assert (silent["segments"], silent["gaps"], seconds(silent["newest"])) == ([], [], 600)


def test_samples_cross_the_hour_and_overlapping_copies_once(archive):
    client = archive(packed(A, 0, 3610), packed(A, 3580, 4000), packed(A, 3595, 3603))
    (trace,) = ask(client, 3570, 3630).json()["traces"]
    assert [part["samples"] for part in trace["segments"]] == [NOISE[3570 * RATE : 3630 * RATE + 1].tolist()]
    assert trace["gaps"] == []
    rows = list(csv.DictReader(io.StringIO(ask(client, 10, 11, format="csv").text)))
    assert (len(rows), rows[1]["time"], int(rows[1]["maximum"])) == (21, "2020-01-01T00:00:10.050000Z", NOISE[201])


def test_the_better_copy_wins_and_nan_is_a_gap(archive):
    corrected = [record[:6] + b"Q" + record[7:] for record in packed(A, 10, 20, -NOISE)]
    holed = NOISE.astype(np.float32)
    holed[5 * RATE : 7 * RATE] = np.nan
    a, b = ask(archive(packed(A, 0, 30), corrected, packed(B, 0, 30, holed)), 0, 30).json()["traces"]
    assert a["segments"][0]["samples"] == [*NOISE[:200], *-NOISE[200:400], *NOISE[400:600]]
    assert [(seconds(gap["start"]), seconds(gap["end"])) for gap in b["gaps"]] == [(5, 7)]


def test_a_drifting_clock_makes_no_gap_and_loses_no_sample(archive):
    late_ns = 3_000_000  # on each record of 10 s
    records = [
        pack(A, START_NS + n * (10 * times.SECOND_NS + late_ns), RATE, NOISE[200 * n : 200 * n + 200], 4096)[0]
        for n in range(400)
    ]
    (trace,) = ask(archive(records), 0, 4100, max_points=100_000).json()["traces"]
    assert [value for part in trace["segments"] for value in part["samples"]] == NOISE[:80_000].tolist()
    last = trace["segments"][-1]
    assert (trace["gaps"], seconds(last["start"]) + len(last["samples"]) / RATE) == (
        [],
        pytest.approx(4001.2, abs=0.02),
    )


def test_the_filter_shows_neither_the_start_of_the_window_nor_the_turn_of_the_hour(archive):
    client = archive(packed(A, 0, 7200))
    for band, kind, corners in [("1-3", "bandpass", {"freqmin": 1, "freqmax": 3}), ("5-20", "highpass", {"freq": 5})]:
        expected = obspy.Trace(NOISE.astype(float), {"sampling_rate": RATE}).filter(kind, **corners).data
        (part,) = ask(client, 3590, 3610, band=band).json()["traces"][0]["segments"]
        assert part["samples"] == pytest.approx(expected[3590 * RATE : 3610 * RATE + 1], abs=0.06)
    assert "nothing of 12-15 Hz" in ask(client, band="12-15").json()["traces"][0]["problem"]


def test_the_spectrogram_has_a_tone_at_its_time_frequency_and_power(archive):
    time_s = np.arange(7200 * RATE) / RATE
    tone = (1000 * np.sin(2 * np.pi * 4 * time_s) * (time_s >= 3570) + NOISE[: len(time_s)] % 3).astype(np.int32)
    client = archive(packed(A, 0, 3640, tone), packed(A, 3650, 3700, tone))
    found = ask(client, 3540, 3660, "/spectrogram", max_points=120).json()
    power = 10 ** (np.array(found["power_db"], float) / 10)
    assert found["frequencies_hz"][power[60].argmax()] == 4
    variance = power.sum(axis=1) * found["frequencies_hz"][0]
    assert variance[32:98] == pytest.approx(1000**2 / 2, rel=0.02)
    assert (variance[:28].max() < 10, np.isnan(variance[100:110]).all()) == (True, True)
    assert np.isfinite(np.array(ask(client, 3595, 3605, "/spectrogram").json()["power_db"], float)).all()


def test_what_no_index_holds_yet_is_served(tmp_path, live, serve):
    site = live(write_settings(tmp_path, archive={"path": "sds"}))
    site.receive({"first": packed(A, 0, 600)})
    for record in packed(A, 600, 900) + packed(B, 0, 900):
        site.buffer.append(record)
    site.buffer.flush()
    (path := sds_path(tmp_path / "sds", A, day(-1))).parent.mkdir(parents=True)
    path.write_bytes(b"".join(pack(A, START_NS - 60 * times.SECOND_NS, RATE, NOISE[-60 * RATE :])))
    client = serve(site.config)
    assert [seconds(row["newest"]) for row in ask(client, route="/channels").json()] == [900, 900]
    a, b = obspy.read(io.BytesIO(ask(client, -60, 1000, format="mseed").content))
    assert a.data.tolist() == [*NOISE[-60 * RATE :], *NOISE[: 900 * RATE]]
    assert (b.id, b.stats.starttime.date, len(b)) == (str(B), DAY, 900 * RATE)


def test_a_lost_file_is_named_and_costs_only_its_channel(archive, tmp_path):
    client = archive(packed(A, 0, 60), packed(B, 0, 60))
    (tmp_path / "archive" / "0.mseed").unlink()
    a, b = ask(client, 0, 60).json()["traces"]
    assert ("0.mseed cannot be read" in a["problem"], a["gap_count"], len(b["segments"])) == (True, 1, 1)


def test_limits_and_bad_requests_are_named(archive, monkeypatch):
    client = archive(*(packed(Channel("XX", f"S{n}", "", "HHZ"), 0, 60) for n in range(8)))
    monkeypatch.setattr("codawatch.exports.seismograms.MOST_MSEED_SAMPLES", 5000)
    for query, code, words in [
        ("?channel=XX.NONE..HHZ", 404, "XX.S0..HHZ"),
        ("?from=2020-01-01&to=2020-01-08", 400, "7 days"),
        ("?from=2020-01-01&to=2020-01-07", 400, "1,344 channel-hours"),
        ("?from=0001-01-01", 400, "1900"),
        ("?band=3-1", 400, "band"),
        ("?band=1-inf", 400, "band"),
        ("?band=low", 400, "1-3"),
        ("?format=mseed", 400, "9,600 samples"),
        ("?format=mseed&from=2019-01-01", 404, "no waveforms"),
        ("/spectrogram", 400, "one channel"),
    ]:
        response = client.get(f"/api/v1/waveforms{query}")
        assert (response.status_code, words in response.text) == (code, True), response.text
    chosen = ask(client, 5, 5, channel="xx.s1.,*.S[23].*,s4,XX.S5").json()["traces"]
    assert [(one["channel"], one["segments"][0]["samples"]) for one in chosen] == [
        (f"XX.S{n}..HHZ", [NOISE[100]]) for n in (1, 2, 3, 4, 5)
    ]
    (slow,) = ask(client, 0, 50, channel="S1", band="12-15").json()["traces"]
    assert (slow["segments"], slow["gaps"], "holds nothing of 12-15 Hz" in slow["problem"]) == ([], [], True)


@pytest.mark.parametrize(
    ("folder", "files", "channel", "date"),
    [
        ("redoubt-2009", "RSO*", "AV.RSO..EHZ", "2009-03-20"),
        ("merapi-2001", "sds/*/*/KLT3/SHZ.D/*", "XM.KLT3..SHZ", "2001-11-08"),
    ],
)
def test_real_gaps_and_samples_are_those_that_obspy_finds(archive, recordings, folder, files, channel, date):
    client, query = archive(folder=recordings / folder), {"channel": channel, "from": date, "to": date}
    recorded = obspy.read(recordings / folder / files).sort()
    served = obspy.read(io.BytesIO(ask(client, format="mseed", **query).content))
    assert np.array_equal(*(np.concatenate([trace.data for trace in stream]) for stream in (served, recorded)))
    gaps = ask(client, **query).json()["traces"][0]["gaps"]
    spans = [obspy.UTCDateTime(gap["end"]) for gap in gaps[1:]]
    # ObsPy also lists the steps by which RSO's clock is corrected, once they have added up.
    expected = [gap[5] for gap in recorded.get_gaps(min_gap=0.2)]
    assert spans == expected != []


def test_a_real_day_at_100_hz_is_a_small_answer(archive, recordings):
    query = {"channel": "YA.UV05.00.HHZ", "from": "2010-09-01", "to": "2010-09-01", "max_points": 57_600}
    response = ask(archive(folder=recordings / "piton-2010" / "sds"), **query)
    assert len(response.json()["traces"][0]["segments"][0]["maxima"]) == 28_800
    assert response.num_bytes_downloaded < len(response.content) < 500_000
