"""Importing MSNoise's stacks. Those in data/ were written by MSNoise 1.6.5 from simulated waveforms."""

import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
import sqlalchemy as sa
import xarray as xr
from codawatch.config import load_settings
from codawatch.identity import Series
from codawatch.pipeline.publish import publish
from codawatch.pipeline.velocity.imported_history import OFFSET_UNKNOWN
from codawatch.science.velocity.flags import BASELINE_DAY
from codawatch.store.correlation import progress
from codawatch.store.database import Database

from tests.support import sites
from tests.support.processes import codawatch
from tests.support.sites import PAIR, day

REAL = Path(__file__).parent / "data"
BLANK = {"channels": ["XX.*..BHZ"]}
TRUTH = [0, 0, 0, -0.2, -0.2, -0.2, -0.2, -0.2, -0.5, -0.5]


def drawn(number, rate=25, max_lag_s=50):
    series = Series.parse(PAIR)
    return sites.volcano(TRUTH, sites.STATIONS[:2], seed=0).correlations(day(number), {series: rate}, max_lag_s)[series]


def write(path, amplitudes, rate=25):
    path.parent.mkdir(parents=True, exist_ok=True)
    obspy.Trace(np.ascontiguousarray(amplitudes, np.float32), {"sampling_rate": rate}).write(str(path), path.suffix[1:])


def project(folder, numbers):
    for number in numbers:
        write(folder / f"STACKS/01/001_DAYS/ZZ/XX_A_XX_B/{day(number)}.MSEED", drawn(number))
    return folder


def run_import(config, folder, *more):
    outcome = codawatch("import", "msnoise", folder, "--config", config, *more)
    assert outcome.code == 0, outcome.err
    return outcome.err


def rows(config, series=PAIR):
    return codawatch("export", "dvv", "--config", config, "--series", series).rows


def curve(config, series=PAIR):
    return [float(row["dvv_percent"]) for row in rows(config, series)]


def own_days(config, first, stop=None):
    sites.with_history(config, TRUTH[:stop], first, stations=sites.STATIONS[:2])


def ccf(config, number):
    found = codawatch("export", "ccf", "--config", config, "--series", PAIR, "--date", day(number)).rows
    return np.array([float(row["amplitude"]) for row in found])


def test_real_msnoise_files_show_the_simulated_drop_and_a_second_run_changes_nothing(tmp_path):
    config = sites.write_settings(tmp_path, stations=BLANK)
    assert "Would import 9 daily stacks of 3 series" in run_import(config, REAL, "--dry-run")
    assert codawatch("export", "dvv", "--config", config).code == 1
    run_import(config, REAL)
    assert curve(config, "network") == pytest.approx([0, 0, -0.4], abs=0.03)
    assert np.corrcoef(ccf(config, 0), drawn(0, 10, 60))[0, 1] > 0.8  # so the lags run our way
    before = rows(config)
    assert "Imported 0 daily stacks" in run_import(config, REAL / "STACKS")
    assert rows(config) == before

    assert codawatch("export", "dvv", "--config", config, "--format", "dtt").code == 2
    assert codawatch("export", "dvv", "--config", config, "--format", "dtt", "--output", tmp_path).code == 0
    table = pd.read_csv(tmp_path / f"DTT/01/001_DAYS/ZZ/{day(2)}.txt", header=0, index_col=0, parse_dates=True)
    assert list(table.columns) == ["Pairs", "M", "EM", "A", "EA", "M0", "EM0"]
    assert list(table.Pairs) == ["XX_A_XX_B", "XX_A_XX_C", "XX_B_XX_C", "ALL"]
    assert list(-100 * table.M0) == pytest.approx([-0.4] * 4, abs=0.04)


def test_kilauea(recordings, tmp_path):
    data = recordings / "kilauea-2018"
    stations = {"channels": ["HV.*.*.?HZ"], "metadata": data / "stationxml"}
    bands = [{"hz": [1, 3], "coda_s": [5, 50]}]
    config = sites.write_settings(tmp_path, stations=stations, bands=bands, dvv={"reference": "none"})
    said = run_import(config, data / "ccf")
    assert "105 daily stacks of 105 series" in said
    assert "past the largest lag of 40 s" in said
    series = codawatch("export", "series", "--config", config).rows
    assert len(series) == 105
    assert all(row["distance_km"] and not row["problem"] for row in series)


@pytest.mark.parametrize("import_first", [True, False])
@pytest.mark.parametrize(
    "dvv",
    [
        {"reference": "none", "reference_days": 3},
        {"reference": "none", "baseline": [day(0), day(2)], "network": "joint"},
        {"reference": [day(0), day(2)]},
    ],
)
@pytest.mark.slow
def test_an_overlap_joins_with_no_step(tmp_path, dvv, import_first):
    config = sites.write_settings(tmp_path, stations=BLANK, dvv=dvv)
    if not import_first:
        own_days(config, 4)
    run_import(config, project(tmp_path, range(7)))
    before = curve(config)[:4]
    if import_first:
        own_days(config, 4, 6)
        own_days(config, 6)
    assert curve(config)[:4] == before
    assert curve(config) == pytest.approx(TRUTH, abs=0.03)
    assert curve(config, "network") == pytest.approx(TRUTH, abs=0.03)
    assert not any(row["flag"] for row in rows(config))


def test_days_past_the_overlap_are_added_as_one_batch_adds_them(tmp_path):
    batch, daily = (sites.write_settings(tmp_path / name, stations=BLANK) for name in "ab")
    for config, stops in ((batch, [1, 10]), (daily, [1, 8, 10])):
        run_import(config, project(tmp_path, range(3)))
        for first, stop in pairwise(stops):
            own_days(config, first, stop)
    for series in (PAIR, "network"):
        found = [[(row["dvv_percent"], row["error_percent"]) for row in rows(one, series)] for one in (batch, daily)]
        assert found[0] == found[1] and len(found[0]) == 10


def test_a_reference_in_our_own_days_moves_the_imported_ones(tmp_path):
    config = sites.write_settings(tmp_path, stations=BLANK, dvv={"reference": [day(8), day(9)]})
    assert "no reference" in run_import(config, project(tmp_path, range(7)))
    own_days(config, 4)
    assert curve(config) == pytest.approx(np.add(TRUTH, 0.5), abs=0.03)


def test_with_no_overlap_the_join_is_level_and_flagged_until_an_offset_is_stated(tmp_path, database_url):
    config = sites.write_settings(tmp_path, database_url, stations=BLANK)
    run_import(config, project(tmp_path, range(3)))
    own_days(config, 7)
    assert curve(config) == pytest.approx([0, 0, 0, 0, -0.3, -0.3], abs=0.03)
    assert [row["flag"] for row in rows(config)] == [BASELINE_DAY, "", ""] + [OFFSET_UNKNOWN] * 3
    run_import(config, tmp_path, "--offset-percent", "-0.2")
    run_import(config, tmp_path)
    assert curve(config, "network") == pytest.approx([0, 0, 0, -0.2, -0.5, -0.5], abs=0.03)
    assert not any(row["flag"] for row in rows(config)[1:])
    assert len(ccf(config, 0)) == len(ccf(config, 9))
    assert codawatch("export", "coherence", "--config", config, "--series", PAIR, "--to", day(2)).code == 0
    with Database.open(database_url) as database, database.read() as connection:
        shown = connection.scalars(sa.text("SELECT dvv_percent FROM v_series_dvv ORDER BY date")).all()
    assert shown == curve(config)


def test_waveforms_continue_real_msnoise_files(tmp_path):
    """Own hours of an open day, and the last 24 hours, land on the imported scale."""
    hours = [sites.HOUR + 24 * n + h for n, of_day in ((2, (22, 23)), (3, (0, 1))) for h in of_day]
    sites.write_archive(tmp_path / "sds", sites.records(sites.volcano([0, 0, -0.4], noise=0.3), hours))
    config = sites.write_settings(tmp_path, stations=BLANK, archive={"path": "sds"})
    run_import(config, REAL)
    assert codawatch("backfill", "--config", config, "--workers", 1).code == 0
    settings = load_settings(config)
    with Database.open(settings.database_url) as database:
        publish(database, settings, progress.LIVE)
    assert curve(config, "network") == pytest.approx([0, 0, -0.4, -0.4], abs=0.04)
    (recent,) = codawatch("export", "recent", "--config", config).rows
    assert float(recent["dvv_percent"]) == pytest.approx(-0.4, abs=0.04)


def test_other_forms_are_read_and_bad_files_are_counted(tmp_path):
    config, stacks = sites.write_settings(tmp_path, stations=BLANK), project(tmp_path, [0]) / "STACKS"
    pair = stacks / "01/001_DAYS/ZZ/XX_A_XX_B"
    write(pair.with_name("XX_B_XX_A") / f"{day(3)}.SAC", drawn(3, 50, 30)[::-1], 50)
    write(pair / f"{day(4)}.MSEED", drawn(4) * np.nan)
    write(pair / f"{day(5)}.MSEED", drawn(5, 4), 4)
    (pair / f"{day(6)}.MSEED").write_bytes((pair / f"{day(0)}.MSEED").read_bytes()[:5000])
    (pair / f"{day(7)}.SAC").write_text("not a stack")
    for other in ("01/005_DAYS/ZZ/XX_A_XX_B", "02/001_DAYS/ZZ/XX_A_XX_B", "01/001_DAYS/ZZ/XX_A_YY_C"):
        shutil.copytree(pair, stacks / other)
    said = run_import(config, tmp_path)
    for reason in ("NaN", "cannot hold", "cut short", "damaged", "005_DAYS", "filter 02", "YY.C", "largest lag of 30"):
        assert reason in said
    assert curve(config) == pytest.approx([0, -0.2], abs=0.03)
    assert codawatch("import", "msnoise", stacks / "01/005_DAYS/ZZ", "--config", config).code == 1
    assert codawatch("import", "msnoise", tmp_path, "--config", config, "--from", day(50)).code == 1


def test_two_locations_are_named(tmp_path):
    config = sites.write_settings(tmp_path, stations={"channels": ["XX.*.00.BHZ", "XX.A.10.BHZ"]})
    outcome = codawatch("import", "msnoise", REAL, "--config", config)
    assert outcome.code == 2
    assert "XX.A.00, XX.A.10" in outcome.err


def test_version_2(tmp_path):
    pair = tmp_path / "OUTPUT/preprocess_1/cc_1/filter_1/_output/daily/ZZ/XX.A.--_XX.B.--"
    pair.mkdir(parents=True)
    for number in (0, 3):
        stack = xr.DataArray(drawn(number), coords=[np.linspace(-50, 50, 2501)], dims=["taxis"], name="CCF")
        stack.to_netcdf(pair / f"{day(number)}.nc", engine="h5netcdf")
    config = sites.write_settings(tmp_path, stations=BLANK)
    run_import(config, tmp_path)
    assert curve(config) == pytest.approx([0, -0.2], abs=0.03)
