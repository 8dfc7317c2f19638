import csv
from datetime import date

import numpy as np
import pytest
from codawatch.config import load_settings
from codawatch.config.recipes import velocity_recipe
from codawatch.identity import Band, Series
from codawatch.pipeline.correlation.stacking import register_series
from codawatch.store.database import Database
from codawatch.store.velocity import lines, values
from codawatch.store.velocity.values import Value

from tests.support.sites import day, write_settings

TODAY = 60


def curve(dvv, error=0.02, last=TODAY, **more):
    """`dvv` ends on day `last`."""
    return [Value(day(n), v, error, 0.9, 24, False, **more) for n, v in enumerate(dvv, last + 1 - len(dvv))]


def store(config, curves):
    """By the name of its second station, a series' values; None for one that was never measured."""
    settings, band = load_settings(config), Band(1, 3)
    series = {Series("XX.A.", f"XX.{name}.", "ZZ", band): found for name, found in curves.items()}
    with Database.open(settings.database_url) as database, database.write() as connection:
        for one, key in register_series(connection, settings, dict.fromkeys(series, 20.0)).items():
            if series[one] is not None:
                line = lines.find_or_add(connection, velocity_recipe(settings, band), str(one), str(band), key)
                values.save_values(connection, line.id, series[one])
    return config


def changes(client, **query):
    return {row["station_b"][3:-1]: row for row in client.get("/api/v1/dvv/changes", params=query).json()}


def test_each_series_is_told_from_its_own_last_weeks(tmp_path, database_url, serve):
    curves = {
        "DROP": curve([0.5] * 35 + [0.4, 0.3, 0.2]),
        "RISE": curve([0] * 35 + [0.3]),
        "DRIFT": curve([0] * 20 + [-0.8] * 30),
        "VAGUE": curve([0] * 35 + [-0.3], error=0.2),
        "JUMPY": curve([0.2, 0, -0.2] * 12 + [-0.3]),
        "OFFSET": curve([0] * 35 + [-0.3], error=0.5, offset_error_percent=0.4996),
        "REJOINED": curve([0] * 30, last=TODAY - 1) + curve([-0.3], error=0.5, offset_error_percent=0.4996),
        "YESTERDAY": curve([0] * 35 + [-0.3], last=TODAY - 1),
        "SILENT": curve([0] * 30 + [-0.3], last=TODAY - 20),
        "REFUSED": curve([0] * 30, last=TODAY - 3) + curve([None] * 3, error=None, reason="low coherence"),
        "GONE": curve([0] * 10, last=TODAY - 40),
        "YOUNG": curve([0, 0, -0.3]),
        "FIRST": curve([0]),
        "NEW": None,
    }
    client = serve(store(write_settings(tmp_path, database_url), curves))
    found = changes(client)
    assert {name: (row["state"], row["change_percent"]) for name, row in found.items()} == {
        "DROP": ("drop", -0.3),
        "RISE": ("rise", 0.3),
        "DRIFT": ("steady", 0),
        "VAGUE": ("steady", -0.3),
        "JUMPY": ("steady", -0.3),
        "OFFSET": ("drop", -0.3),
        "REJOINED": ("steady", -0.3),
        "YESTERDAY": ("drop", -0.3),
        "SILENT": ("stale", -0.3),
        "REFUSED": ("stale", 0),
        "GONE": ("no_data", None),
        "YOUNG": ("drop", -0.3),
        "FIRST": ("no_data", None),
        "NEW": ("no_data", None),
    }
    assert found["DROP"]["error_percent"] == pytest.approx(0.0207, abs=1e-4)
    assert (found["REFUSED"]["reason"], found["GONE"]["reason"]) == ("low coherence", f"no dv/v since {day(20)}")
    assert all(row["reason"] for row in found.values() if row["state"] in ("stale", "no_data"))

    earlier = changes(client, date=str(day(TODAY - 20)), band="1-3")
    assert (earlier["SILENT"]["state"], earlier["DROP"]["state"]) == ("drop", "steady")
    for extreme in (date.min, date.max):
        assert {row["state"] for row in changes(client, date=str(extreme)).values()} == {"no_data"}
    rows = list(csv.DictReader(client.get("/api/v1/dvv/changes?format=csv").text.splitlines()))
    assert [row["change_percent"] for row in rows if row["station_b"] in ("XX.DROP.", "XX.GONE.")] == ["-0.3", ""]
    assert "the bands are 1-3" in client.get("/api/v1/dvv/changes?band=2-4").json()["detail"]


def test_noise_alone_marks_few_series(tmp_path, serve):
    noise = np.random.default_rng(0).normal(0, 0.02, (200, 29))
    curves = {f"S{number}": curve(row.tolist()) for number, row in enumerate(noise)}
    found = changes(serve(store(write_settings(tmp_path), curves))).values()
    assert sum(row["state"] != "steady" for row in found) <= 2
    assert 0.75 < np.std([row["change_percent"] / row["error_percent"] for row in found]) < 1.1
