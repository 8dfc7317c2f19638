"""A release's results under a later release whose defaults differ."""

import math
from datetime import date

import pytest
import sqlalchemy as sa
from codawatch import times
from codawatch.config import load_settings
from codawatch.config.presets import PRESETS
from codawatch.config.recipes import default_keys, recipes_of
from codawatch.pipeline.earthquakes.families import update_families
from codawatch.pipeline.maps.daily import update_maps
from codawatch.pipeline.publish import publish
from codawatch.results.earthquakes import family_facts
from codawatch.results.earthquakes.summaries import summarise
from codawatch.store.correlation import progress
from codawatch.store.database import Database

from tests.releases import answers
from tests.releases.compare import lost_of_answer
from tests.support.processes import codawatch
from tests.support.sites import records, volcano

NEW_DEFAULTS = {"dvv": {"max_dvv_percent": 2.5}, "maps": {"speed_km_s": 1.5}, "events": {"window_s": 30}}
# These say what the settings in force are, or are computed from them on request.
OF_THE_SETTINGS = ("recipes", "/rules", "/status", "/map?", "/map/grid", "export map")


@pytest.fixture
def upgrade(monkeypatch):
    def change(defaults=NEW_DEFAULTS):
        monkeypatch.setitem(PRESETS, "observatory", PRESETS["observatory"] | defaults)
        default_keys.cache_clear()

    yield change
    default_keys.cache_clear()


def published(site):
    settings = load_settings(site.config)
    with Database.open(site.database_url) as database:
        publish(database, settings, progress.BACKFILL)
    return settings


def in_the_view(site):
    with Database.open(site.database_url) as database, database.read() as connection:
        measured = "SELECT series FROM v_series_dvv WHERE dvv_percent IS NOT NULL"
        return set(connection.scalars(sa.text(f"SELECT recipe FROM v_lines WHERE series IN ({measured})")))


def listed(site):
    return {row["recipe"] for row in codawatch("export", "series", "--config", site.config).rows}


@pytest.mark.usefixtures("released_clock")
@pytest.mark.slow
def test_all_stays_visible_and_is_marked(release, released_site, upgrade, serve):
    upgrade()
    config, client = released_site.config, serve(released_site.config)
    assert not listed(released_site) & recipes_of(load_settings(config)).keys
    stored = {one: kept for one, kept in release.answers.items() if kept and not any(w in one for w in OF_THE_SETTINGS)}
    assert [loss for one in stored for loss in lost_of_answer(stored[one], answers.ask(one, config, client), one)] == []

    status, before = client.get("/api/v1/status").json(), release.answers["/api/v1/status"]["answer"]
    assert [band["dvv_percent"] for band in status["bands"]] == [band["dvv_percent"] for band in before["bands"]]
    assert status["earlier_defaults"]
    counts, channels = (client.get(f"/api/v1/{route}").json() for route in ("events/daily", "seismicity/channels"))
    assert all(day["earlier_defaults"] for day in counts)
    assert {row["channel"] for row in channels if row["searched"]} == {day["channel"] for day in counts} != set()
    for command in (["export", "dvv"], ["export", "events"]):
        assert "earlier release's defaults" in codawatch(*command, "--config", config).err


def test_a_map_that_cannot_be_made_anew_is_the_stored_one_until_the_job_says_why(release, sqlite_site, upgrade):
    upgrade({"maps": {"min_cc": 0.999999}})
    (question,) = (one for one in release.answers if one.startswith("export map") and "quantity" not in one)
    found = answers.ask(question, sqlite_site.config, None)
    assert list(lost_of_answer(release.answers[question], found, question)) == []
    assert "earlier release's defaults" in codawatch(*question.split(), "--config", sqlite_site.config).err
    with Database.open(sqlite_site.database_url) as database:
        update_maps(database, load_settings(sqlite_site.config))
    assert "no map" in codawatch(*question.split(), "--config", sqlite_site.config).err


def test_dvv_gives_way_only_to_values(released_site, upgrade, serve):
    old, rows = in_the_view(released_site), codawatch("export", "dvv", "--config", released_site.config).rows
    upgrade({"dvv": {"baseline": [date(1999, 1, 1), date(1999, 1, 2)]}})  # nothing can be measured
    published(released_site)
    assert codawatch("export", "dvv", "--config", released_site.config).rows == rows
    assert in_the_view(released_site) == old
    (band,) = serve(released_site.config).get("/api/v1/status").json()["bands"]
    assert band["dvv_percent"] is not None and band["problem"].startswith(("no reference", "no day has"))

    upgrade(NEW_DEFAULTS)
    current = recipes_of(published(released_site)).keys
    assert set() < in_the_view(released_site) <= listed(released_site) <= current
    again = codawatch("export", "dvv", "--config", released_site.config)
    assert [(row["date"], row["series"]) for row in again.rows] == [(row["date"], row["series"]) for row in rows]
    assert again.err == ""


def test_events_give_way_day_by_day_and_are_never_doubled(release, sqlite_site, upgrade, live, serve):
    def days():
        client = serve(sqlite_site.config)
        found, events = client.get("/api/v1/events/daily").json(), client.get("/api/v1/events").json()
        assert len(events) == sum(day["events"] for day in found)
        assert [event["time"] for event in events] == sorted({event["time"] for event in events})
        return {day["date"]: day["earlier_defaults"] for day in found}

    before = days()
    upgrade()
    assert days() == dict.fromkeys(before, True)
    site = live(sqlite_site.config)
    last = max(before)
    site.receive({})
    update_families(site.database, site.settings)
    assert days()[last] is True  # the buffer holds less of that day than the release had searched
    hours = max(day["hours"] for day in release.rows["event_days"]) + len(release.rows["event_queue"])
    site.receive(records(volcano(), times.hours_of(date.fromisoformat(last))[: math.ceil(hours)]))
    update_families(site.database, site.settings)
    assert {day: days()[day] for day in before} == dict.fromkeys(before, True) | {last: False}


def test_inherited_families_are_not_tried_for_every_class(sqlite_site, serve, monkeypatch):
    client = serve(sqlite_site.config)
    every = client.get("/api/v1/families").json()
    assert {(row["earlier_defaults"], row["class"]) for row in every} == {(True, "unclear")}
    with Database.open(sqlite_site.database_url) as database:
        summarise(database, load_settings(sqlite_site.config))
    assert client.get("/api/v1/families?class=unclear").json() == every
    monkeypatch.setattr(family_facts, "_worked_out", lambda *_: pytest.fail("their members were read"))
    assert client.get("/api/v1/families?class=VT").json() == []


def test_what_the_user_has_left_behind_is_not_shown(sqlite_site, upgrade, monkeypatch, serve):
    monkeypatch.setattr("codawatch.store.recipes.UNNOTED_DEFAULTS", default_keys())  # an upgrade that changed none
    for name, value in (("DVV__METHOD", "mwcs"), ("EVENTS__MIN_CC", "0.9"), ("MAPS__MIN_CC", "0.999999")):
        monkeypatch.setenv(f"CODAWATCH_{name}", value)
    client = serve(sqlite_site.config)
    assert [client.get(f"/api/v1/{route}").json() for route in ("dvv", "events/daily", "families")] == [[]] * 3
    assert client.get("/api/v1/map/days").json()["dates"] == []
    upgrade({"dvv": {"stack_days": 2}})
    assert client.get("/api/v1/events/daily").json() == []


def test_inherited_lines_without_values_are_not_called_earlier_dvv(sqlite_site, serve):
    assert serve(sqlite_site.config).get("/api/v1/status").json()["earlier_defaults"]
    with Database.open(sqlite_site.database_url) as database, database.write() as connection:
        connection.execute(sa.text("UPDATE dvv SET dvv_percent = NULL"))
    assert not serve(sqlite_site.config).get("/api/v1/status").json()["earlier_defaults"]


def test_released_maps_are_inherited_until_the_job_replaces_them_for_good(release, sqlite_site, serve, monkeypatch):
    (question,) = (one for one in release.answers if one.startswith("/api/v1/map/grid"))
    before = serve(sqlite_site.config).get(question).json()
    assert (before["earlier_defaults"], before["peak"]) == (True, None)
    with Database.open(sqlite_site.database_url) as database:
        update_maps(database, load_settings(sqlite_site.config))
    assert not serve(sqlite_site.config).get(question).json()["earlier_defaults"]
    monkeypatch.setenv("CODAWATCH_MAPS__SPEED_KM_S", "1.6")
    assert not serve(sqlite_site.config).get(question).json()["earlier_defaults"]


@pytest.mark.usefixtures("released_clock")
@pytest.mark.slow
def test_pruning_spares_what_is_inherited_or_imported(release, sqlite_site, upgrade, serve):
    upgrade()
    config, client = sqlite_site.config, serve(sqlite_site.config)
    said = codawatch("prune", "--irreplaceable", "--config", config)
    assert said.code == 0
    kept = {line[8:24].strip() for line in said.out.splitlines() if line.startswith("keep")}
    assert kept >= {"dv/v", "maps", "earthquakes"}
    stored = {one: kept for one, kept in release.answers.items() if kept and not any(w in one for w in OF_THE_SETTINGS)}
    stored = {one: kept for one, kept in stored.items() if "recipe" not in one and "actions" not in one}
    assert [loss for one in stored for loss in lost_of_answer(stored[one], answers.ask(one, config, client), one)] == []
