"""What the daemon does first. Each test notes the order of events, and none looks at a clock."""

import json
import shutil
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from codawatch.alerts.health.rules import judge_zeros
from codawatch.alerts.ownership import is_trial
from codawatch.alerts.rules import lent_past
from codawatch.alerts.rules.sources import Sources
from codawatch.config import load_settings
from codawatch.config.recipes import StandIn, recipes_of
from codawatch.pipeline import live as pipeline
from codawatch.pipeline.due import folders
from codawatch.pipeline.velocity import network, rebuild, series
from codawatch.simulate.volcano import Volcano
from codawatch.store.alerts.episodes import VOLCANIC, find_episodes
from codawatch.store.database import Database
from codawatch.store.velocity import lines, stand_ins, values
from codawatch.waveforms.metadata.files import read_metadata

from tests.support.processes import codawatch
from tests.support.sites import HOUR, STATIONS, day, records, volcano, with_history, write_settings, write_stations

PAST = 24
NOW = HOUR + 24 * PAST
PAIR = STATIONS[:2]
CHANGES = [0] * PAST + [-0.4]
BAND = {"hz": [1, 3], "coda_s": [5, 40]}
USUAL = {
    "correlation": {"min_hours": 1, "single_station": []},
    "dvv": {"reference": "none", "reference_days": 3},
    "schedule": {"grace_s": 0},
    "alerts": [{"name": "drop", "below": -0.2}],
}


@cache
def hour(number):
    return {
        key: one
        for key, one in records(volcano(CHANGES, PAIR, noise=0.3), [number]).items()
        if key[1].orientation == "Z"
    }


def settings_file(folder, **changes):
    return write_settings(folder, **USUAL | {"stations": {"metadata": write_stations(folder, PAIR)}} | changes)


def append(site, found):
    for record in (record for packed in found.values() for record in packed):
        site.buffer.append(record)
    site.buffer.flush()


def status(site):
    return json.loads(codawatch("status", "--json", "--config", site.config).out)


@pytest.fixture
def note(monkeypatch):
    """Notes each call of a function once it has returned, as `say` puts it."""

    def note(module, name, say):
        real = getattr(module, name)

        def noted(*arguments, **options):
            result = real(*arguments, **options)
            note.events.append(say(*arguments))
            return result

        monkeypatch.setattr(module, name, noted)

    note.events = []
    note(pipeline, "correlate_hour", lambda task: task.hour - NOW)
    note(pipeline, "search_hour", lambda task: f"search {task.hour - NOW}" * (task.stations[0].station == "XX.A."))
    return note


@pytest.mark.parametrize("change", ["bands", "correlation", "events", "metadata"])
def test_new_hours_come_before_the_buffer_is_done_again(tmp_path, live, note, change):
    site = live(settings_file(tmp_path))
    site.receive(hour(NOW - 2) | hour(NOW - 1) | hour(NOW))
    if change == "metadata":
        path = tmp_path / "stations.csv"
        path.write_text("network,station,latitude,longitude,elevation\nXX,A,1,1,0\nXX,B,1,1.01,0\n")
        site.pipeline.use_metadata(read_metadata(path, tmp_path))
    else:
        changed = {
            "bands": [BAND, {"hz": [0.3, 1]}],
            "correlation": USUAL["correlation"] | {"normalization": "one_bit"},
            "events": {"channels": ["XX.A..BHZ"]},
        }
        site = live(settings_file(tmp_path, **{change: changed[change]}))

    def arrive(_, __, result, ___):
        if result.hour == NOW - 2:
            append(site, hour(NOW + 2))

    note(pipeline, "publish", lambda *_: "publish")
    note(pipeline, "save_hour", arrive)
    note.events.clear()
    site.receive(hour(NOW + 1))
    order = [event for event in note.events if isinstance(event, int) or event == "publish"]
    assert order == [0, 1, "publish", -2, 2, "publish", -1, "publish"]
    if change == "events":
        searches = [event for event in note.events if event in ("publish", "search 1", "search -2", -1)]
        assert searches == ["publish", "search 1", "publish", -1, "publish", "search -2"]
    assert (status(site)["due_hours"], status(site)["due_searches"]) == (0, 0)


@pytest.mark.parametrize("change", ["settings", "release"])
@pytest.mark.slow
def test_the_new_hour_raises_its_alert_before_the_past_is_measured_anew(tmp_path, live, note, monkeypatch, change):
    monkeypatch.setattr(rebuild, "STAND_IN_DAYS", 5)
    monkeypatch.setattr(lent_past, "MIN_HISTORY", 5)
    monkeypatch.setattr(lent_past, "_MOST_NOISE_RATIO", 10)  # of five days
    with monkeypatch.context() as earlier:
        if change == "release":
            earlier.setattr("codawatch.config.recipes._VELOCITY_REVISION", 1)
        with_history(settings_file(tmp_path), CHANGES[:PAST], stations=PAIR)
    changes = {"dvv": USUAL["dvv"] | {"sides": "folded"}} if change == "settings" else {}
    site, seen = live(settings_file(tmp_path, **changes)), []

    def measured(_, batch):
        if hasattr(batch.settings, "first_days"):
            return "stand-in"
        if not seen:
            seen.append(status(site))
            assert "Nothing to remove" in codawatch("prune", "--config", site.config).err, "the rules need the old past"
            with site.database.read() as connection:
                assert not is_trial(connection, site.settings), "a backfill with the same file may store its alerts"
                (judged,) = Sources(connection, site.settings).curves(site.settings.rules[0])
            assert [point.day for point in judged.points] == list(map(day, range(PAST + 1)))
            append(site, hour(NOW + 1))
        return "past"

    def published(*_):
        with site.database.read() as connection:
            return f"{len(find_episodes(connection, kind=VOLCANIC))} alert"

    note(series, "measure", measured)
    note(pipeline, "publish", published)
    site.receive(hour(NOW))
    assert note.events[:6] == [0, "stand-in", "1 alert", "past", 1, "1 alert"]
    assert seen[0]["recomputing"] == {"1-3": str(day(PAST - 5))}
    assert (seen[0]["level"], seen[0]["bands"][0]["date"]) == ("warning", str(day(PAST)))
    assert seen[0]["bands"][0]["dvv_percent"] == pytest.approx(-0.4, abs=0.05)
    after = status(site)
    assert (after["recomputing"], after["technical_alerts"], len(after["alerts"])) == ({}, [], 1)
    assert len(codawatch("export", "dvv", "--series", "network", "--config", site.config).rows) == PAST + 1
    assert "keep" not in codawatch("prune", "--dry-run", "--config", site.config).out


@pytest.mark.parametrize(
    ("change", "anew"),
    [
        ({"dvv": USUAL["dvv"] | {"network": "joint"}}, "network"),
        ({"groups": [{"name": "top", "stations": ["XX.A", "XX.B"]}]}, "group:top"),
        ({"stations": {"metadata": "stations.csv", "channels": ["XX.*.*.BHZ"]}}, "network"),
    ],
    ids=["network", "group", "channels"],
)
def test_the_new_hour_raises_its_alert_before_the_past_is_combined_anew(
    tmp_path, live, note, monkeypatch, change, anew
):
    def run(name):
        site = live(settings_file(tmp_path / name, **change))

        def published(*_):
            with site.database.read() as connection:
                alerts = len(find_episodes(connection, kind=VOLCANIC))
            rows = codawatch("export", "dvv", "--series", anew, "--config", site.config).rows
            return alerts, len(rows), status(site)["recomputing"]

        with monkeypatch.context() as noting:
            real = pipeline.publish
            noting.setattr(pipeline, "publish", lambda *given: note.events.append(published(real(*given))))
            site.receive(hour(NOW))
        with site.database.read() as connection:
            whole = lines.combined_lines(connection, recipes_of(site.settings))
            offsets = [values.offsets_before(connection, line.id, day(n)) for line in whole for n in range(PAST + 1)]
        rows = codawatch("export", "dvv", "--config", site.config).rows
        return [row | {"first_published_at": ""} for row in rows], offsets

    with_history(settings_file(tmp_path / "at once"), CHANGES[:PAST], stations=PAIR)
    shutil.copytree(tmp_path / "at once", tmp_path / "later")
    at_once = run("at once")
    note.events.clear()
    monkeypatch.setattr(rebuild, "STAND_IN_DAYS", 5)
    monkeypatch.setattr(network, "_OFFSETS_A_STEP", 7)
    assert run("later") == at_once
    assert note.events == [0, (1, 6, {"1-3": str(day(PAST - 5))}), (1, PAST + 1, {})]


@pytest.mark.parametrize("old_until", [200, 104])
def test_a_stand_in_knows_the_zero_of_series_that_have_joined_later(tmp_path, monkeypatch, old_until):
    monkeypatch.setattr(network, "_RUN_UP_DAYS", 8)
    settings = with_history(settings_file(tmp_path, stations={"metadata": write_stations(tmp_path)}), [0])
    serving = StandIn.of(settings, {("network", "1-3"): day(190)})
    with Database(settings.database_url) as database:
        with database.write() as connection:
            old, *later = lines.series_lines(connection, recipes_of(settings))
            curves = {old.id: dict.fromkeys(range(20), 0) | dict.fromkeys(range(20, old_until), -0.3)}
            for key, curve in (curves | {one.id: dict.fromkeys(range(100, 200), 0) for one in later}).items():
                rows = [values.Value(day(n), dvv, 0.01, 0.9, 24, False) for n, dvv in curve.items()]
                values.save_values(connection, key, rows)
            connection.exec_driver_sql(f"DELETE FROM dvv WHERE day = '{day(0)}'")
        network.update_network(database, serving)
        with database.read() as connection:
            (line,) = lines.combined_lines(connection, recipes_of(serving))
            assert [one.dvv_percent for one in values.read_values(connection, line.id)] == [-0.3] * 10


def test_bands_with_the_same_coda_end_their_stand_ins_apart(tmp_path):
    settings = load_settings(settings_file(tmp_path, bands=[BAND, BAND | {"hz": [2, 4]}]))
    recipes, first = recipes_of(settings), settings.model_copy(update={"bands": settings.bands[:1]})
    with Database.open(settings.database_url) as database, database.write() as connection:
        stand_ins.begin(connection, recipes, {("*", "1-3"): day(0), ("*", "2-4"): day(0)})
        stand_ins.end(connection, recipes_of(first))
        assert stand_ins.serving(connection, recipes).recomputing == {"2-4": day(0)}


@pytest.mark.parametrize(("then", "now"), [(0.3, 0.02), (-0.4, -0.4)], ids=["false", "ended"])
@pytest.mark.slow
def test_a_stand_in_whose_coda_has_changed_since_the_baseline_keeps_the_zero(tmp_path, live, monkeypatch, then, now):
    """It is drawn from 0, so that it ends at −0.28 % in the one case, and at 0 in the other."""
    monkeypatch.setattr(rebuild, "STAND_IN_DAYS", 5)
    changes, real = [0] * 3 + [then] * (PAST - 6) + [now] * 4, Volcano.correlations

    def drifting(today, when, *more):
        turn = np.pi / 2 * np.clip(((when - day(3)).days) / 12, 0, 1)
        old, new = real(replace(today, seed=5), when, *more), real(today, when, *more)
        return {key: np.cos(turn) * old[key] + np.sin(turn) * new[key] for key in new}

    monkeypatch.setattr(Volcano, "correlations", drifting)
    with_history(settings_file(tmp_path), changes[:PAST], stations=PAIR)
    site, seen, publish = live(settings_file(tmp_path, dvv=USUAL["dvv"] | {"sides": "folded"})), [], pipeline.publish
    with site.database.write() as connection:
        judge_zeros(connection, load_settings(settings_file(tmp_path / "before")))

    def published(*given):
        publish(*given)
        with site.database.read() as connection:
            found = find_episodes(connection)
            seen.append([(one.rule, one.state, round(one.worst()[1]["value"], 1)) for one in found])
        assert status(site)["bands"][0]["dvv_percent"] == pytest.approx(now, abs=0.06)

    monkeypatch.setattr(pipeline, "publish", published)
    site.receive(records(volcano(changes, PAIR, noise=0.3), [NOW]))
    assert seen == [[("drop", "firing", now)] if now < 0 else []] * 2


def test_late_data_that_never_ends_starves_no_search_and_holds_back_no_other_job(tmp_path, live, note):
    site = live(settings_file(tmp_path, events={"channels": ["XX.A..BHZ"]}))
    late = [{key: [record]} for key, packed in hour(NOW - 2).items() for record in packed[:3]][:3]
    held = []

    def arrive(*_):
        held.append(site.pipeline.precedence.is_taken)
        if late:
            append(site, late.pop(0))
        return "publish"

    note(pipeline, "publish", arrive)
    site.receive(hour(NOW) | hour(NOW + 1))
    order = [event for event in note.events if event != ""]
    assert order[:9] == [0, 1, "publish", -2, "publish", "search 0", -2, "publish", "search 1"]
    assert held == [True, False, False, False]


def test_late_data_waits_while_an_overtaken_backfill_judges_but_no_new_hour_does(tmp_path, live, note, monkeypatch):
    site = live(settings_file(tmp_path))
    site.receive(hour(NOW))
    with monkeypatch.context() as meanwhile:
        meanwhile.setattr(pipeline, "is_backfill_judging", lambda _: True)
        site.receive(hour(NOW - 2) | hour(NOW + 1))
    assert note.events == [0, 1]
    site.pipeline.run_once()
    assert note.events == [0, 1, -2]


def test_an_hour_from_anchors_is_the_hour_from_the_whole_history(tmp_path, live, note):
    """One daemon runs on, and the other starts afresh for its last hour."""
    exports = []
    for name in ("on", "afresh"):
        with_history(config := settings_file(tmp_path / name, alerts=[]), CHANGES[:PAST], PAST - 6, stations=PAIR)
        site = live(config)
        site.receive(hour(NOW))
        site.receive(hour(NOW + 1))
        if name == "afresh":
            site.restart()
        else:
            note(series, "measure", lambda *_: "history")
        site.receive(hour(NOW + 2))
        assert ("history" in note.events) == (name == "afresh")
        rows = codawatch("export", "dvv", "--config", config).rows
        exports.append([[row | {"first_published_at": ""} for row in rows], status(site)["bands"]])
    assert exports[0] == exports[1]
    assert exports[0][1][0]["last_24h_dvv_percent"] == pytest.approx(-0.4, abs=0.05)


def test_a_large_buffer_rests_between_looks(tmp_path, live, note, monkeypatch):
    site, clock = live(settings_file(tmp_path)), SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(pipeline, "time", clock)
    monkeypatch.setattr(folders, "_REST_A_FILE_S", 1000)
    site.pipeline = pipeline.LivePipeline(site.database, site.settings, site.pipeline.metadata, site.buffer, True)
    site.receive(hour(NOW))
    site.receive(hour(NOW + 1))
    assert 0 in note.events and 1 not in note.events
    clock.monotonic = lambda: 30.0
    site.pipeline.run_once()
    assert 1 in note.events
