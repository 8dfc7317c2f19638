"""Each method as the pipeline runs it, on simulated correlations and waveforms."""

import dataclasses
import json
import math

import numpy as np
import pytest
from codawatch import times
from codawatch.config.presets import PRESETS
from codawatch.simulate.scenario import CRATER, place
from codawatch.simulate.volcano import Station, Volcano
from codawatch.waveforms.formats.packing import pack

from tests.support.processes import codawatch
from tests.support.sites import (
    DAY,
    HOUR,
    PAIR,
    STATIONS,
    day,
    records,
    three_days,
    volcano,
    with_history,
    write_archive,
    write_settings,
    write_stations,
)

DROP = [0] * 8 + [-0.1, -0.2, -0.3, -0.3]
FREE = {"reference": "none", "reference_days": 5}


def export(config, what="dvv", *more):
    return codawatch("export", what, "--config", config, *more).rows


def column(rows, name="dvv_percent"):
    return [float(row[name]) for row in rows]


def revised(rows):
    return [{key: value for key, value in row.items() if not key.startswith("first_")} for row in rows]


@pytest.mark.parametrize(
    ("database_url", "dvv"),
    [
        ("postgresql", FREE),
        ("sqlite", FREE | {"method": "mwcs"}),
        ("postgresql", FREE | {"network": "joint", "alpha": 0.01}),
        ("sqlite", FREE | {"network": "median", "denoise": "svd_wiener", "sides": "folded"}),
        ("sqlite", FREE | {"baseline": [day(2), day(6)]}),
        ("postgresql", {"method": "mwcs", "reference": "first", "reference_days": 5}),
        ("sqlite", {"reference": [[day(0), day(2)], [day(10), day(11)]]}),
    ],
    indirect=["database_url"],
    ids=str,
)
@pytest.mark.slow
def test_day_by_day_equals_one_batch_and_finds_the_drop(tmp_path, database_url, dvv):
    batch, daily = write_settings(tmp_path / "a", dvv=dvv), write_settings(tmp_path / "b", database_url, dvv=dvv)
    with_history(batch, DROP)
    for count in range(len(DROP)):
        with_history(daily, DROP[: count + 1], first=count)
    for series in (PAIR, "network"):
        rows = export(daily, "dvv", "--series", series)
        assert revised(rows) == revised(export(batch, "dvv", "--series", series))
        assert column(rows) == pytest.approx(DROP, abs=0.025)


def test_what_was_first_published_survives_a_revision(tmp_path, database_url):
    config = write_settings(tmp_path, database_url, dvv=FREE)
    with_history(config, [0, 0])
    with_history(config, [0, 0, -0.3], first=2)
    first, _, last = export(config, "dvv", "--series", "network")
    assert column([first], "first_dvv_percent") + column([first]) == pytest.approx([0, 0.1], abs=0.015)
    assert last["first_dvv_percent"] == last["dvv_percent"]


def test_groups_quartiles_grades_and_the_coherence_matrix(tmp_path):
    config = write_settings(tmp_path, dvv=FREE, groups=[{"name": "west", "stations": ["XX.A", "XX.B."]}])
    with_history(config, DROP)
    assert column(export(config, "dvv", "--series", "group:west")) == column(export(config, "dvv", "--series", PAIR))
    pairs = column(export(config, "dvv", "--from", day(11)))
    (network,) = export(config, "dvv", "--series", "network", "--from", day(11))
    quartiles = [float(network[f"{name}_percent"]) for name in ("lower_quartile", "median", "upper_quartile")]
    assert quartiles == pytest.approx(np.percentile(pairs, [25, 50, 75]), abs=1e-5)
    assert [(row["grade"], float(row["misfit_percent"]) < 0.01) for row in export(config, "series")] == [
        ("A", True)
    ] * 3
    matrix = export(config, "coherence", "--series", PAIR)
    assert (len(matrix), matrix[0][str(DAY)], float(matrix[0][str(day(11))]) > 0.9) == (12, "1.0", True)


@pytest.mark.slow
def test_two_years_give_a_season_and_a_corrected_series(tmp_path):
    config = write_settings(tmp_path)
    with_history(config, [0.2 * math.sin(number / 58.13) for number in range(740)], stations=STATIONS[:2])
    rows = export(config, "dvv", "--series", "network")
    assert np.std(column(rows, "corrected_percent")) < 0.1 * np.std(column(rows))
    inside = [float(r["quiet_low_percent"]) < float(r["dvv_percent"]) < float(r["quiet_high_percent"]) for r in rows]
    assert np.mean(inside) > 0.97


def test_earlier_results_stay_reachable_by_recipe(tmp_path, database_url):
    with_history(config := write_settings(tmp_path, database_url), DROP)
    before = export(config)
    config = write_settings(tmp_path, database_url, dvv={"method": "mwcs"})
    assert codawatch("backfill", "--config", config).code == 0
    assert all(row["clock_error_s"] for row in export(config))
    (old,) = (row for row in export(config, "recipes") if row["current"] == "false" and row["lines"] == "3")
    assert json.loads(old["settings"])["method"] == "stretching"
    assert export(config, "dvv", "--recipe", old["recipe"]) == before


def test_the_last_24_hours_show_a_drop_before_the_day_has_its_hours(tmp_path, database_url, live):
    config = write_settings(tmp_path, database_url, dvv=FREE, correlation={"min_hours": 3})
    with_history(config, [0] * 5)
    site, dropped = live(config), volcano([0] * 5 + [-0.4])
    for hours in ((142, 143), (144,), (145,)):
        site.receive(records(dropped, [HOUR + hour for hour in hours]))
    assert export(config, "dvv", "--series", "network")[-1]["date"] == str(day(4))
    rows = export(config, "recent")
    assert [row["time"] for row in rows] == ["2020-01-07T01:00:00Z", "2020-01-07T02:00:00Z"]
    assert column(rows) == pytest.approx([-0.4, -0.4], abs=0.04)


@pytest.fixture(scope="module")
def a_drop_after_40_days():
    stations = (dataclasses.replace(STATIONS[0], horizontals=True), *STATIONS[1:])
    hours = [HOUR + 24 * number + hour for number in (0, 40) for hour in range(18, 24)]
    return stations, records(volcano([0, -0.4], stations, noise=0.3), hours)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.slow
def test_every_preset_reads_a_drop_from_waveforms(tmp_path, preset, a_drop_after_40_days):
    stations, packed = a_drop_after_40_days
    write_archive(tmp_path / "sds", packed)
    write_stations(tmp_path, stations)
    config = tmp_path / "codawatch.toml"
    config.write_text(
        f'preset = "{preset}"\n[volcano]\nname = "V"\nlatitude = {CRATER[0]}\nlongitude = {CRATER[1]}\n'
        '[stations]\nmetadata = "stations.csv"\n[archive]\npath = "sds"\n'
    )
    assert codawatch("backfill", "--config", config).code == 0
    rows = export(config, "dvv", "--series", "network")
    assert len(rows) == 2 * len(PRESETS[preset]["bands"])
    for before, after in zip(rows, rows[len(rows) // 2 :], strict=False):
        # The first day is the whole baseline, so the second day's error holds the noise of both.
        change, error = np.subtract(*column([after, before])), float(after["error_percent"])
        assert change < 0
        # Between only two days, the prior of `klyuchevskoy` outweighs their one doublet.
        assert preset == "klyuchevskoy" or change == pytest.approx(-0.4, abs=0.02 + 3 * error)


def test_zr_and_zt_come_apart_from_channels_1_and_2(tmp_path):
    station = Station("XX.A.", place(2, 1), horizontals=True)
    simulated = Volcano(
        CRATER, (station,), lambda when, path: -0.5 if when > DAY and path.components == "ZT" else 0, noise=0.3
    )
    found = {}
    for hour in (HOUR + hour for hour in (22, 23, 46, 47)):
        (channel, vertical), (_, north), (_, east) = simulated.hour(hour).items()
        turned = {
            code: north * math.cos(angle) + east * math.sin(angle) for code, angle in (("1", 4.154), ("2", 5.725))
        }
        for code, samples in (turned | {"Z": vertical}).items():
            named = dataclasses.replace(channel, code=f"BH{code}")
            found[hour, named] = pack(named, hour * times.HOUR_NS, 20, np.rint(samples).astype(np.int32))
    write_archive(tmp_path / "sds", found)
    sensors = [("BHZ", 0, -90), ("BH1", 238, 0), ("BH2", 328, 0)]
    options = {"archive": {"path": "sds"}, "correlation": {"single_station": ["ZR", "ZT", "ZZ"]}}
    config = write_settings(tmp_path, stations={"metadata": write_inventory(tmp_path, station, sensors)}, **options)
    assert codawatch("backfill", "--config", config).code == 0
    rows = {row["components"]: row for row in export(config, "dvv", "--from", day(1))}
    assert column([rows["ZR"], rows["ZT"]]) == pytest.approx([0, -0.5], abs=0.04)
    assert "ZZ" in rows


def write_inventory(folder, station, sensors):
    from obspy.core import inventory

    channels = [inventory.Channel(code, "", *station.position, 0, 0, azimuth, dip) for code, azimuth, dip in sensors]
    network = inventory.Network("XX", [inventory.Station("A", *station.position, 0, channels)])
    inventory.Inventory([network]).write(folder / "stations.xml", "STATIONXML")
    return "stations.xml"


def test_the_coda_starts_after_the_direct_wave(tmp_path):
    write_archive(tmp_path / "sds", three_days())
    options = {"archive": {"path": "sds"}, "stations": {"metadata": write_stations(tmp_path)}}
    config = write_settings(tmp_path, dvv={"direct_wave_km_s": 0.25}, **options)
    codawatch("backfill", "--config", config)
    pair = export(config, "series")[0]
    assert float(pair["coda_start_s"]) == pytest.approx(math.hypot(3, 1) / 0.25 + 0.5, abs=0.1)
    config = write_settings(tmp_path, dvv={"direct_wave_km_s": 0.05}, **options)
    assert "direct wave has not passed" in codawatch("backfill", "--config", config).err


def test_a_weak_substack_is_dropped_with_its_reason(tmp_path):
    found = records(volcano(), range(HOUR, HOUR + 5)) | records(volcano(noise=100), [HOUR + 5])
    write_archive(tmp_path / "sds", found)
    config = write_settings(tmp_path, archive={"path": "sds"}, correlation={"reject_weak": 0.5, "substack_hours": 1})
    codawatch("backfill", "--config", config)
    assert [row["hours"] for row in export(config)] == ["5"] * 3
    assert {(row["time"][11:13], row["reason"][:14]) for row in export(config, "skips")} == {("05", "weak sub-stack")}
