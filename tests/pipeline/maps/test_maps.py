import json
from unittest import mock

import numpy as np
import pytest
import xarray
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.results.maps import kernels
from codawatch.science.imaging.grid import Grid
from codawatch.store.correlation import progress
from codawatch.store.database import Database

from tests.support.anomalies import BASELINE_DAYS, CRATER, anomaly_site, blob
from tests.support.processes import codawatch
from tests.support.sites import day, three_days, with_history, write_archive, write_settings

pytestmark = pytest.mark.slow

PLACE = np.array([2.0, 0.5])
SCENES = [
    (blob(PLACE), -3, 0),
    (blob(PLACE), 0, 0.1),
    (lambda points: np.ones(len(points)), -0.3, 0),
    (blob(PLACE), 0, 0),
]
DROP, CRACKS, UNIFORM, QUIET = (day(BASELINE_DAYS + number) for number in range(4))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return anomaly_site(tmp_path_factory.mktemp("maps"), SCENES)


def cells(config, when, *options, crater=CRATER):
    """Kilometres, value, error and restitution of the resolved cells."""
    rows = [
        row for row in codawatch("export", "map", "--date", when, "--config", config, *options).rows if row["value"]
    ]
    places = np.array(
        [Grid(*crater, 1, 1, 1).project((float(row["latitude"]), float(row["longitude"]))) for row in rows]
    )
    return places, *np.array([[row[name] for row in rows] for name in ("value", "error", "restitution")], float)


@pytest.mark.parametrize(("method", "within_km"), [("transport", 2), ("gaussian", 2), ("rays", 3.5)])
def test_a_drop_is_placed(config, method, within_km):
    places, values, *_ = cells(config, DROP, "--method", method)
    assert np.linalg.norm(places[values.argmin()] - PLACE) < within_km


def test_scattering_is_placed_and_never_negative(config):
    places, values, *_ = cells(config, CRACKS, "--quantity", "scattering")
    assert (np.linalg.norm(places[values.argmax()] - PLACE) < 2, values.min() >= 0) == (True, True)


def test_a_uniform_change_comes_back_uniform(config, tmp_path):
    _, values, *_ = cells(anomaly_site(tmp_path, SCENES[2:3], cc=0.9999, mapped=False), day(BASELINE_DAYS))
    assert np.percentile(values, [5, 50, 95]) == pytest.approx([-0.3] * 3, rel=0.05)
    _, values, errors, _ = cells(config, UNIFORM)
    assert np.mean(np.abs(values + 0.3) < errors) > 0.9
    assert "no place stands out" in codawatch("export", "map", "--date", UNIFORM, "--config", config).err


@pytest.mark.parametrize("quantity", ["dvv", "scattering"])
def test_noise_alone_stays_within_the_error(config, quantity):
    _, values, errors, _ = cells(config, QUIET, "--quantity", quantity)
    assert (np.abs(values) < errors).all()


def test_any_period_against_any_other_and_kernels_are_made_once(config):
    with mock.patch.object(kernels, "kernels", side_effect=AssertionError):
        places, values, *_ = cells(config, day(0), "--to", day(5), "--baseline-from", DROP)
    assert np.linalg.norm(places[values.argmax()] - PLACE) < 2  # backwards in time, the rock speeds up


def test_routes_and_files(config, serve, tmp_path):
    client, query = serve(config), {"date": str(DROP)}
    assert len(client.get("/api/v1/map/days").json()["dates"]) == BASELINE_DAYS + 4
    view = client.get("/api/v1/map/grid", params=query).json()
    assert "of the crater" in view["place"]
    assert view["place"].endswith(f"to within {view['peak']['within_km']:g} km")
    named_km = Grid(*CRATER, 1, 1, 1).project((view["peak"]["latitude"], view["peak"]["longitude"]))
    assert np.linalg.norm(named_km - PLACE) < view["peak"]["within_km"]
    assert view["values"][0][0] is None  # a corner, far from every station
    lowest = min(value for row in view["values"] for value in row if value is not None)
    features = client.get("/api/v1/map", params=query | {"format": "geojson"}).json()["features"]
    assert min(one["properties"]["value"] for one in features) == pytest.approx(lowest, rel=0.01)
    assert client.get("/api/v1/map", params=query | {"format": "png"}).content.startswith(b"\x89PNG")
    codawatch("export", "map", "--date", DROP, "--format", "netcdf", "--output", tmp_path / "m.nc", "--config", config)
    with xarray.open_dataset(tmp_path / "m.nc") as stored:
        assert (float(stored["value"].min()), "mean_free_path_km" in stored.settings) == (
            pytest.approx(lowest, rel=0.01),
            True,
        )
    assert len(client.get("/api/v1/map/azimuths", params=query).json()) == 21


def test_across_the_180th_meridian_an_alert_names_the_place(tmp_path, database_url, serve):
    crater, rule = (52.0, 179.99), [{"name": "drop", "below": -0.05}]
    config = anomaly_site(tmp_path, SCENES[:1], database_url, crater=crater, alerts=rule, mapped=False)
    with_due_alerts(config, DROP)
    places, values, *_ = cells(config, DROP, crater=crater)
    assert np.linalg.norm(places[values.argmin()] - PLACE) < 2
    assert "E of the crater (52.0" in serve(config).get("/api/v1/alerts").json()[0]["place"]


def with_due_alerts(config, when):
    settings = load_settings(config)
    with Database.open(settings.database_url) as database, database.write() as connection:
        progress.mark_day_due(connection, recipes_of(settings).hourly.key, when, progress.BACKFILL.alert)
    assert codawatch("backfill", "--config", config).code == 0


def test_no_map_has_its_reason_and_costs_no_dvv(tmp_path):
    write_archive(tmp_path / "sds", three_days())
    (tmp_path / "layers.csv").write_text("top_km,vs_km_s\n0,1500\n")
    plain = write_settings(tmp_path, archive={"path": "sds"}, depth={"model": "layers.csv"})
    large = anomaly_site(tmp_path / "large", [], count=3, maps={"cell_km": 0.02})
    few = anomaly_site(tmp_path / "few", [], count=2)
    assert codawatch("backfill", "--config", plain).code == 0
    for config, words in ((plain, "no coordinates for XX.A."), (large, "limit is 20,000"), (few, "needs 3 pairs")):
        outcome = codawatch("export", "map", "--date", day(1), "--config", config)
        assert (outcome.code, "no map" in outcome.err, words in outcome.err) == (1, True, True), outcome.err
        assert codawatch("export", "dvv", "--config", config).rows
    assert "line 2" in codawatch("export", "depths", "--config", plain).err


def test_depths_stand_beside_the_bands_and_outlines_are_served(tmp_path, serve):
    (tmp_path / "layers.csv").write_text("Thickness (km);Vs (km/s)\n0,5;1,2\n1,5;1,9\n;3,0\n", "utf-8-sig")
    shape = {
        "type": "Feature",
        "geometry": {"type": "MultiPolygon", "coordinates": [[[[1, 2, 9], [3, 4, 9], [1, 2, 9]]]]},
    }
    (tmp_path / "rim.geojson").write_text(json.dumps(shape))
    bands = [{"hz": [0.3, 1]}, {"hz": [1, 3]}]
    with_history(
        config := write_settings(
            tmp_path, bands=bands, depth={"model": "layers.csv"}, maps={"outlines": "rim.geojson"}
        ),
        [0],
    )
    assert codawatch("export", "depths", "--config", config).rows
    client = serve(config)
    deep, shallow = (band["depth_km"] for band in client.get("/api/v1/status").json()["bands"])
    assert shallow[0] < shallow[1] < deep[1] < 3
    assert client.get("/api/v1/map/outlines").json() == [[[1, 2], [3, 4], [1, 2]]]
    (tmp_path / "rim.geojson").write_text(
        '{"type": "LineString", "coordinates": [[366571, 7649794], [366572, 7649795]]}'
    )
    assert "not in degrees" in client.get("/api/v1/map/outlines").text


def test_a_band_that_leaks_into_a_slow_last_layer_costs_only_itself(tmp_path):
    (tmp_path / "layers.csv").write_text("top_km,vs_km_s\n0,2.2\n1,2.8\n3,3.1\n6,1.9\n")
    bands = [{"hz": [0.3, 1]}, {"hz": [1, 3]}]
    with_history(config := write_settings(tmp_path, bands=bands, depth={"model": "layers.csv"}), [0])
    outcome = codawatch("export", "depths", "--config", config)
    assert {row["band"] for row in outcome.rows} == {"1-3"}
    assert "no depths for 0.3-1 Hz" in outcome.err
