"""What an alert's page is made of. All data is simulated."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import sqlalchemy as sa
from codawatch import times
from codawatch.alerts.engine import judge_rules
from codawatch.alerts.health import technical
from codawatch.alerts.health.remedies import REMEDIES
from codawatch.alerts.rules.overlap import speaker
from codawatch.alerts.rules.sources import Sources
from codawatch.config import load_settings
from codawatch.identity import Channel
from codawatch.store.alerts.episodes import ACKNOWLEDGED, FIRING, Episode
from codawatch.store.alerts.tables import episode_readings
from codawatch.store.amplitudes import rsam
from codawatch.store.database import Database
from codawatch.store.earthquakes import catalog
from codawatch.store.velocity.tables import dvv
from codawatch.store.waveforms import index

from tests.support.observatory import Observatory
from tests.support.sites import CRATER, HOUR, day, with_history, write_settings

TOKEN = {"Authorization": "Bearer s3cret-of-ana"}


def change(config, work):
    settings = load_settings(config)
    with Database.open(settings.database_url) as database, database.write() as connection:
        work(connection, settings)


def judge(connection, settings, days):
    names = (Channel.parse(f"XX.{name}..HHZ") for name in "ABCD")
    index.save_channels(connection, [index.ChannelEntry(one, 0, (HOUR + 999) * times.HOUR_NS, None) for one in names])
    judge_rules(
        connection, settings, Sources(connection, settings, since=days[0]), settings.rules, days, False, lambda *_: None
    )


def details(client, number=1):
    return client.get(f"/api/v1/alerts/{number}/details").json()


@pytest.mark.slow
def test_curve_and_threshold_stay_as_they_stood(tmp_path, database_url, webhook, serve):
    site = Observatory(tmp_path, database_url, webhook)
    for value in (-0.3, -0.5):
        site.new_day(value)
    site.config.write_text(site.config.read_text().replace("-0.2", "-0.25"))
    for value in (-0.4, 0):
        site.new_day(value)
    then = details(serve(site.config))
    (curve,) = then["curves"]
    assert [one["threshold"] for one in curve["days"]] == [None, -0.2, -0.2, -0.25, -0.25]
    assert [one["value"] for one in curve["days"]] == pytest.approx([0, -0.3, -0.5, -0.4, 0], abs=0.03)
    assert (curve["source"], curve["fired"]["date"], then["date"]) == ("recorded", str(day(1)), str(day(2)))
    assert [(one["sees"], round(one["value"], 1)) for one in then["witnesses"]["cells"]] == [(True, -0.5)] * 3

    site.config.write_text(site.config.read_text().replace('"drop"', '"another"'))
    change(
        site.config, lambda connection, _: connection.execute(dvv.update().values(dvv_percent=dvv.c.dvv_percent + 1))
    )
    later = details(client := serve(site.config))
    assert (later["curves"], later["has_rule"], then["has_rule"]) == (then["curves"], False, True)

    assert [one["action"] for one in client.get("/api/v1/alerts/1/log").json()] == ["sent", "sent"]

    # Without a record, as an earlier release stored it.
    change(site.config, lambda connection, _: connection.execute(episode_readings.delete()))
    (earlier,) = details(client)["curves"]
    assert (earlier["source"], earlier["fired"], earlier["farthest"]["date"]) == (
        "first published",
        curve["fired"],
        str(day(2)),
    )
    assert [one["value"] for one in earlier["days"]] == [one["value"] for one in curve["days"]]
    moved = dvv.update().values(first_dvv_percent=dvv.c.first_dvv_percent + 1)
    change(site.config, lambda connection, _: connection.execute(moved))
    assert [(one["source"], len(one["days"])) for one in details(client)["curves"]] == [("readings", 2)]


def test_notes_stay_with_their_alert_and_one_alert_stands_for_the_unrest(tmp_path, webhook, serve):
    rules = [{"name": "dip", "below": -0.1, "level": "watch"}, {"name": "100% (drop)", "below": -0.2}]
    site = Observatory(tmp_path, None, webhook, alerts=[*rules, {"name": "slow", "below": -0.2, "days": 3}])
    site.new_day(-0.3)
    client = serve(site.config)
    assert {one["id"]: one["part_of"] for one in client.get("/api/v1/alerts").json()} == {1: 2, 2: None, 3: 2}
    assert [one["id"] for one in details(client, 2)["related"]] == [1, 3]

    def post(path, note, headers=TOKEN):
        return client.post(f"/api/v1/alerts/{path}", json={"note": note}, headers=headers).status_code

    assert [post("2/notes", "x", {}), post("2/notes", " "), post("3/notes", "x"), post("9/notes", "x")] == [
        401,
        400,
        409,
        404,
    ]
    assert [post("2/notes", "a: <b>\nb"), post("1/notes", "other"), post("2/acknowledge", None)] == [201, 201, 200]
    site.new_day(0)
    assert site.command("note", 2, "over", "--by", "Bo").code == 0
    log = [(one["action"], one["text"]) for one in client.get("/api/v1/alerts/2/log").json()]
    assert log == [
        ("sent", "WARNING: 100% (drop) at Testberg"),
        ("note", "a: <b>\nb"),
        ("acknowledge", None),
        ("sent", "RESOLVED: 100% (drop) at Testberg"),
        ("note", "over"),
    ]
    assert client.get("/api/v1/alerts/3/details").status_code == 404  # the pending one was dropped


def test_a_watch_that_was_never_sent_does_not_displace_the_acknowledged_one():
    dip, quiet = (Episode(name, "dvv", "watch", FIRING, day(n), day(2), id=n) for n, name in ((2, "dip"), (1, "other")))
    dip.state, dip.announced_at = ACKNOWLEDGED, times.now()
    assert speaker(quiet, [dip, quiet]) is dip
    quiet.announced_at = times.now()
    assert speaker(dip, [dip, quiet]) is quiet


@pytest.mark.slow
def test_a_backfills_ramp_names_the_station_and_the_series_that_moved(tmp_path, serve):
    config = write_settings(tmp_path)
    with_history(config, [0] * 36 + [-0.2, -0.4, -0.5])
    names = sa.text("SELECT id FROM lines WHERE name = 'XX.B._XX.C._ZZ_1-3'").columns(id=sa.Integer).scalar_subquery()
    deeper = dvv.update().where(dvv.c.line_id == names, dvv.c.day == day(38)).values(dvv_percent=-0.9)
    change(config, lambda connection, _: connection.execute(deeper))
    change(config, lambda connection, settings: judge(connection, settings, [day(36), day(37), day(38)]))
    found = details(serve(config))
    (curve,) = found["curves"]
    assert (found["alert"]["rule"], found["is_live"]) == ("velocity drop", False)
    assert found["waveforms"]["time"] == f"{found['alert']['start']}T23:52:00Z"
    assert curve["days"][-1]["threshold"] == pytest.approx(found["alert"]["threshold"], abs=1e-6)
    assert found["witnesses"]["unheard"] == ["XX.D."]
    assert curve["onset"] < str(day(36)) and len(curve["days"]) > 28
    assert (found["series"]["id"], found["witnesses"]["cells"][-1]["station"]) == ("XX.B._XX.C._ZZ_1-3", "XX.A.")


def test_an_alert_on_rsam_opens_the_peak_at_the_loudest_station(tmp_path, serve):
    rule = {"name": "loud", "metric": "rsam", "above": 5e-7}
    config = write_settings(tmp_path, rsam={"bands_hz": [[1, 5]]}, alerts=[rule])

    def store(connection, settings):
        for hour, factors in ((HOUR + 7, (1, 1, 1)), (HOUR + 31, (8, 20, 1))):
            found = {(f"XX.{name}..HHZ", "1-5"): np.zeros(6, rsam.INTERVAL) for name in "ABC"}
            for intervals, factor in zip(found.values(), factors, strict=True):
                intervals["rsam"], intervals["seconds"], intervals["calibrated"] = 1e-7 * factor, 600, True
                intervals["rsam"][3] *= 1.5
            found["XX.B..HHZ", "1-5"]["rsam"][:2] = found["XX.C..HHZ", "1-5"]["rsam"][:2] = 5.0  # no ground motion
            rsam.save_hour(connection, hour, found, {name: 1.0 for name, _ in found})
        judge(connection, settings, [day(0), day(1)])

    change(config, store)
    found = details(serve(config))
    assert (found["alert"]["threshold"], found["curves"][0]["fired"]["value"]) == pytest.approx((5e-7, 2e-6), rel=1e-4)
    cells = [(one["station"], one["value"], one["sees"]) for one in found["witnesses"]["cells"]]
    assert cells == [("XX.B.", 20, True), ("XX.A.", 8, True), ("XX.C.", 1, False)]
    assert found["period"] == [str(day(-1)), str(day(1))]
    moment = found["waveforms"]
    assert (moment["channel"], moment["time"], moment["is_held"]) == ("XX.B..HHZ", "2020-01-02T07:32:00Z", False)


def test_a_magnitude_opens_its_earthquake_and_each_fault_has_a_remedy(tmp_path, serve):
    config = write_settings(tmp_path, alerts=[{"name": "large", "metric": "magnitude", "above": 3}])
    origin = datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC)

    def store(connection, settings):
        quakes = [(origin, 3.5), (origin + timedelta(hours=1), 2.0)]
        catalog.add(connection, [catalog.Earthquake(time, *CRATER, 2, size) for time, size in quakes])
        judge(connection, settings, [day(1)])
        for rule in technical.RULES:
            technical.reconcile(connection, rule, {"XX.C.": technical.Fault("wrong")}, day(1))

    change(config, store)
    client = serve(config)
    assert details(client)["waveforms"]["time"] == "2020-01-02T03:04:05Z"
    faults = {(one := details(client, 2 + n))["alert"]["rule"]: one for n in range(len(technical.RULES))}
    assert {rule: one["remedy"] for rule, one in faults.items()} == REMEDIES
    assert faults["silent station"]["waveforms"]["channel"] == "XX.C..HHZ"
    assert faults["filling disk"]["waveforms"] is None
