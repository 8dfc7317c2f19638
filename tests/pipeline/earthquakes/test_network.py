"""Earthquakes that a simulated network agrees on: their classes, overruling, rules, and live against batch."""

import shutil
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from unittest import mock

import numpy as np
import pytest
from codawatch.config import load_settings
from codawatch.config.alerting import Rule
from codawatch.daemon.seismicity import Seismicity
from codawatch.figures import bulletin as layout
from codawatch.figures.timeline import Curve, Timeline
from codawatch.identity import family_id, family_label
from codawatch.pipeline.backfill import backfill
from codawatch.pipeline.earthquakes import live as live_search
from codawatch.pipeline.earthquakes.families import update_families
from codawatch.pipeline.earthquakes.network import refine_class, update_network_events
from codawatch.pipeline.stations import load_metadata
from codawatch.store.correlation import progress
from codawatch.store.database import Database

from tests.figures.test_figures import assert_nothing_collides, bulletin
from tests.support.processes import codawatch
from tests.support.sites import DAY, HOUR, write_archive, write_settings, write_stations
from tests.support.swarm import STATIONS, Quake, packed, recorded

TOKEN = "t" * 20
SIGNED = {"Authorization": f"Bearer {TOKEN}"}
START_S, STOP_S = 2700, 3960
QUAKES = [
    Quake(2760, "VT", 1),
    Quake(2850, "distal VT", 2, (-11, 9, 8)),
    Quake(2940, "LP", 3),
    Quake(3030, "hybrid", 4),
    Quake(3120, "tornillo", 5),
    Quake(3210, "regional", 6, (80, 50, 20)),
    Quake(3330, "LP", 3),
    Quake(3420, "VT", 1),
    Quake(3556.3, "VT", 7),  # at the start of a seam
    Quake(3599.2, "VT", 8),  # its onsets lie in two hours
    Quake(3700, "LP", 3),
]


@cache
def samples():
    return recorded(QUAKES, 6, STOP_S)


def settings_file(folder, database_url=None, **tables):
    stations = {"metadata": write_stations(folder, STATIONS[:6])}
    usual = {"stations": stations, "events": {}, "api": {"token": TOKEN}, "maps": {"enabled": False}}
    return write_settings(folder, database_url, **usual | tables)


def filled(config):
    settings = load_settings(config)
    with Database.open(settings.database_url) as database:
        backfill(database, settings)
    return config


def exported(config, *what):
    return codawatch("export", *what, "--config", config).rows


def classes(config):
    return [row["class"] for row in exported(config, "network-events")]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    write_archive(folder / "sds", packed(samples(), START_S, STOP_S))
    return filled(settings_file(folder, archive={"path": "sds"}))


@pytest.fixture
def config(original, tmp_path):
    return shutil.copytree(original.parent, tmp_path / "copy") / original.name


def test_each_earthquake_is_found_once_with_its_class(original):
    rows = exported(original, "network-events")
    assert [row["class"] for row in rows] == [quake.kind for quake in QUAKES]
    for row, quake in zip(rows, QUAKES, strict=True):
        onset_s = datetime.fromisoformat(row["time"]).timestamp() - 3600 * HOUR
        assert onset_s == pytest.approx(min(map(quake.arrival_s, range(6))), abs=0.5)
        assert row["stations"] == "6"
    [day] = exported(original, "network-events", "--daily")
    assert [day[key] for key in ("earthquakes", "vt", "distal_vt", "lp", "unclear")] == ["11", "4", "1", "3", "0"]


def test_counts_and_families_by_class(original, serve):
    client, one = serve(original), "channel=XX.S00..HHZ"
    assert [(row["class"], row["events"]) for row in client.get(f"/api/v1/families?{one}").json()] == [
        ("LP", 3),
        ("VT", 2),
    ]
    assert [row["events"] for row in client.get(f"/api/v1/families?{one}&class=vt&limit=1").json()] == [2]
    [day] = client.get(f"/api/v1/events/daily?{one}&class=VT,distal_vt").json()
    assert (day["events"], day["repeaters"], day["new_families"]) == (5, 2, 1)
    assert len(client.get(f"/api/v1/events?{one}&class=LP").json()) == 3
    assert [row["time"][11:19] for row in client.get("/api/v1/network-events?class=LP&newest=1").json()] == ["01:01:40"]
    as_csv = client.get("/api/v1/network-events?format=csv&class=dVT").text
    assert as_csv == codawatch("export", "network-events", "--class", "Distal-VT", "--config", original).out != ""
    assert "tornillo" in client.get("/api/v1/network-events/daily?class=volcanic").json()["detail"]
    for route in ("network-events", "network-events/daily", "events/daily", "families"):
        for odd in ("from=9999-12-31", "to=0001-01-01"):
            assert client.get(f"/api/v1/{route}?{odd}&class=VT").json() == []


def test_counts_by_hour(original, serve):
    client, listed = serve(original), exported(original, "network-events", "--class", "LP")
    hours = exported(original, "network-events", "--hourly", "--class", "LP")
    assert {row["time"][:13]: int(row["lp"]) for row in hours} == Counter(row["time"][:13] for row in listed)
    assert sum(row["earthquakes"] for row in client.get("/api/v1/network-events/hourly").json()) == 11
    assert client.get(f"/api/v1/network-events/{listed[0]['event']}").json()["time"] == listed[0]["time"]
    assert client.get("/api/v1/network-events/7").status_code == 404


def test_the_bulletin_tells_of_the_earthquakes_on_its_one_page(config):
    lines = [f"2020-01-01T00:{n}:00Z,{-16.345 + n / 500},-70.897,{n / 10},{n / 10 - 1}" for n in (10, 20, 30, 40)]
    (config.parent / "known.csv").write_text("\n".join(["time,latitude,longitude,depth,magnitude", *lines]))
    assert codawatch("import", "catalog", config.parent / "known.csv", "--config", config).code == 0
    found = bulletin(config)
    assert (found.period, found.headline) == (f"2019-12-03 to {DAY} (UTC)", "No dv/v in this period")
    for words in ("11 earthquakes: 4 VT, 3 LP", "within 30 km of the crater, 2 of them", "M 3.0 on", "family is A1"):
        assert words in found.seismicity.text
    assert list(found.seismicity.counts["LP"]) == [2, 1]
    assert list(found.seismicity.located.km[0]) == pytest.approx([0, 2.22, 1], abs=0.01)
    assert bulletin(config, last=DAY - timedelta(1)).seismicity is None
    flat = [np.full(9, 0.1)] * 5
    timeline = Timeline(DAY - timedelta(8), DAY, [Curve("Network", DAY - timedelta(8), *flat)] * 9)
    crowded = replace(found, timeline=timeline, bands=found.bands * 9, alerts=[("warning", "drop", "Rock.")] * 9)
    with mock.patch.object(layout, "saved") as saved:
        layout.bulletin_pdf(crowded)
    assert_nothing_collides(saved.call_args.args[0])


def test_a_family_goes_by_its_label_or_its_id(original, serve):
    labels = {1_000_003: "A3", 2_000_014: "B14", 26_000_001: "Z1", 27_999_999: "AA999999", 703_000_002: "AAA2"}
    assert all(family_label(number) == label and family_id(label.lower()) == number for number, label in labels.items())
    client, (family, *_) = serve(original), exported(original, "families", "--channel", "XX.S01..HHZ")
    label = family["family_label"]
    assert label == f"B{int(family['family']) - 2_000_000}"
    members = exported(original, "events", "--family", label)
    assert members == exported(original, "events", "--family", family["family"])
    assert [row["family_label"] for row in members] == [label] * int(family["events"])
    quakes = client.get(f"/api/v1/network-events?family={label}").json()
    assert [label in row["family_labels"].split() for row in quakes] == [True] * len(members)
    assert client.get(f"/api/v1/families/{label}").json() == client.get(f"/api/v1/families/{family['family']}").json()
    assert "such as B14" in client.get("/api/v1/events?family=B-1").json()["detail"]
    assert "no family Q7 " in codawatch("classify", "family", "q7", "LP", "--config", original).err


def test_rules_count_their_classes(config):
    def rule(name, metric, **more):
        return {"name": name, "metric": metric, "above": 0.5} | more

    rules = [
        rule("many VT", "event_rate", above=4.5, classes=["VT", "distal VT"]),
        rule("many LP", "event_rate", above=4.5, classes="lp"),
        rule("many", "event_rate", above=10.5, classes="any"),
        rule("new VT", "new_families", min_stations=3, **{"class": "VT"}),
        rule("new hybrid", "new_families", classes="hybrid"),
    ]
    settings_file(config.parent, archive={"path": "sds"}, alerts=rules)
    fired = codawatch("backtest", "--config", config).rows
    assert {(row["rule"], row["start"]) for row in fired} == {
        (name, str(DAY)) for name in ("many VT", "many", "new VT")
    }
    with pytest.raises(ValueError, match="does not apply"):
        Rule(name="x", metric="repeater_share", above=0.5, classes="VT")


@pytest.mark.slow
def test_a_verdict_outlasts_late_data_and_other_settings(tmp_path, database_url, serve):
    late = packed(samples(), START_S, STOP_S)
    nearest = dict([next(iter(late.items()))])
    write_archive(tmp_path / "sds", {key: late[key] for key in late.keys() - nearest.keys()})
    config = filled(settings_file(tmp_path, database_url, archive={"path": "sds"}))
    client, before = serve(config), exported(config, "network-events")
    family, path = before[2]["family_labels"].split()[0], f"/api/v1/network-events/{before[6]['event']}/class"
    assert client.post(path, json={"class": "unclear"}).status_code == 401
    assert client.post(path, json={"class": "nonsense"}, headers=SIGNED).status_code == 422
    assert client.post("/api/v1/network-events/7/class", json={"class": "LP"}, headers=SIGNED).status_code == 404
    assert client.post(path, json={"class": "Unclear"}, headers=SIGNED).json()["automatic_class"] == "LP"
    assert codawatch("classify", "family", family, "hybrid", "--config", config).code == 0
    assert codawatch("classify", "event", before[0]["event"], "distal", "vt", "--config", config).code == 0
    assert codawatch("classify", "event", before[0]["event"], "big", "--config", config).code == 2
    wanted = [quake.kind for quake in QUAKES]
    wanted[0], wanted[2], wanted[6], wanted[10] = "distal VT", "hybrid", "unclear", "hybrid"
    assert classes(config) == wanted
    [day] = client.get("/api/v1/network-events/daily").json()
    assert (day["lp"], day["hybrid"], day["unclear"], day["earthquakes"]) == (0, 3, 1, 11)

    write_archive(tmp_path / "sds", nearest)
    after = exported(filled(config), "network-events")
    assert [(row["event"], row["class"]) for row in after] == [
        (a["event"], b) for a, b in zip(before, wanted, strict=True)
    ]
    assert after[0]["time"] < before[0]["time"]

    filled(settings_file(tmp_path, database_url, archive={"path": "sds"}, events={"hz": [1, 12], "window_s": 20}))
    assert classes(config) == wanted
    [family] = (row["family"] for row in exported(config, "families") if row["overruled_by"])
    assert serve(config).delete(f"/api/v1/families/{family}/class", headers=SIGNED).json()["class"] == "LP"
    assert (
        codawatch("classify", "event", exported(config, "network-events")[6]["event"], "auto", "--config", config).code
        == 0
    )
    assert classes(config)[1:] == [quake.kind for quake in QUAKES[1:]]
    assert len(client.get("/api/v1/actions").json()) == 5


def test_a_location_and_the_thresholds_class_again_without_waveforms(config):
    settings, rows = load_settings(config), exported(config, "network-events")
    with Database.open(settings.database_url) as database, database.write() as connection:
        for n, distances_km in ((0, (8, 2)), (1, (1, 1)), (2, (60, 50)), (5, (4, 2))):
            refine_class(connection, settings, int(rows[n]["event"]), *distances_km)
    assert classes(config)[:3] == ["distal VT", "VT", "regional"]
    assert classes(config)[5] != "regional"
    settings_file(
        config.parent, archive={"path": "sds"}, events={"classes": {"distal_km": 10, "tornillo_duration_s": 99}}
    )
    with Database.open(settings.database_url) as database:
        assert backfill(database, load_settings(config)).hours_correlated == 0
    assert classes(config)[:5] == ["VT", "VT", "regional", "hybrid", "LP"]


@pytest.mark.slow
def test_live_serves_each_event_within_two_minutes_and_ends_as_the_batch(original, tmp_path, live, serve, monkeypatch):
    site = live(settings_file(tmp_path, schedule={"grace_s": 3600}))
    jobs, client = (
        Seismicity(site.database, site.settings, load_metadata(site.settings), site.buffer),
        serve(site.config),
    )
    batch, first_served = exported(original, "network-events"), {}

    def served():
        jobs.actions()["families"]()
        jobs.actions()["earthquakes"]()
        return [(row["time"], row["class"], row["onsets"]) for row in client.get("/api/v1/network-events").json()]

    for start_s in range(START_S, STOP_S, 30):
        site.receive(packed(samples(), start_s, start_s + 30))
        now = served()
        assert first_served.keys() <= set(now)
        first_served = dict.fromkeys(now, start_s + 30) | first_served
        # An event at the edge of a block is first served with the onsets before the edge.
        first_served = {row: when for row, when in first_served.items() if row[2].count("+") == 6}
    assert sorted(first_served) == [(row["time"], row["class"], row["onsets"]) for row in batch]
    assert all(
        first_served[row] - quake.origin_s < 100 for row, quake in zip(sorted(first_served), QUAKES, strict=True)
    )

    site.settings = load_settings(settings_file(tmp_path, schedule={"grace_s": 0}))
    site.restart()
    site.receive({})
    monkeypatch.setattr(live_search, "_STALLED_S", 0)
    served()
    for what in ("network-events", "events", "event-counts", "families"):
        assert exported(site.config, what) == exported(original, what)


@pytest.mark.parametrize("finisher", ["daemon", "backfill"])
def test_dvv_is_published_before_its_hours_are_searched(original, tmp_path, live, monkeypatch, finisher):
    site = live(settings_file(tmp_path, schedule={"grace_s": 0}, correlation={"min_coverage": 0.2}))

    def killed(task):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("codawatch.pipeline.live.search_hour", killed)
        site.receive(packed(samples(), START_S, STOP_S))
    with site.database.read() as connection:
        assert progress.days_due(connection, None, progress.LIVE.alert) == progress.hours_due(connection) == []
        assert progress.searches_due(connection) == [HOUR, HOUR + 1]
    assert site.pipeline.advances == 1
    assert not site.pipeline.precedence.is_taken

    if finisher == "backfill":
        write_archive(tmp_path / "sds", dict(list(packed(samples(), START_S, STOP_S).items())[:1]))
        settings_file(tmp_path, archive={"path": "sds"}, correlation={"min_coverage": 0.2})
        filled(site.config)
    else:
        site.restart()
        site.receive({})
        assert site.pipeline.advances == 0
        update_families(site.database, site.settings)
        update_network_events(site.database, site.settings)
    assert exported(site.config, "events") == exported(original, "events")
    with site.database.read() as connection:
        assert progress.searches_due(connection) == []


def test_an_event_just_before_the_data_stops_is_served(tmp_path, live, monkeypatch):
    site = live(settings_file(tmp_path, schedule={"grace_s": 3600}))
    detect = Seismicity(site.database, site.settings, load_metadata(site.settings), site.buffer).actions()[
        "earthquakes"
    ]
    site.receive(packed(samples(), START_S, 2780))
    detect()
    assert codawatch("export", "network-events", "--config", site.config).code == 1
    monkeypatch.setattr(live_search, "_STALLED_S", 0)
    detect()
    assert classes(site.config) == ["VT"]
    site.receive(packed(samples(), 2780, 2840))
    detect()
    assert (classes(site.config), len(exported(site.config, "events"))) == (["VT"], 6)


@pytest.mark.slow
def test_pruned_earthquakes_come_back_with_their_overruled_class(config):
    def counted():
        with Database.open(load_settings(config).database_url) as database, database.read() as connection:
            names = ("events", "event_waveforms", "families", "family_cores", "network_events", "network_onsets")
            return [connection.exec_driver_sql(f"SELECT count(*) FROM {name}").scalar() for name in names]

    event, text = exported(config, "network-events")[0]["event"], config.read_text()
    assert codawatch("classify", "event", event, "LP", "--config", config).code == 0
    before, stored = classes(config), counted()
    settings_file(config.parent, archive={"path": "sds"}, events={"window_s": 30})
    assert "not in use" in codawatch("prune", "--irreplaceable", "--config", config).out
    write_settings(config.parent, archive={"path": "sds"}, maps={"enabled": False})
    (config.parent / "sds").rename(config.parent / "away")
    assert "only --irreplaceable" in codawatch("prune", "--config", config).out
    assert counted() == stored
    (config.parent / "away").rename(config.parent / "sds")
    assert codawatch("prune", "--config", config).code == 0
    assert all(stored) and not any(counted())
    config.write_text(text)
    assert classes(filled(config)) == before
    assert counted() == stored
