"""No failure, change of settings or act by hand may lose an alert, or end one that still holds."""

import json

import pytest
from codawatch.alerts import engine
from codawatch.alerts.delivery import messages
from codawatch.alerts.health import instruments
from codawatch.alerts.health.technical import CLOCK_ERROR, Fault
from codawatch.alerts.rules.sources import Sources
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.pipeline import publish
from codawatch.results.status import Status
from codawatch.store.alerts.episodes import RESOLVED, Episode, find_episodes, save_episode
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.velocity import lines
from codawatch.store.velocity.values import Value, save_values
from codawatch.web import metrics

from tests.support.observatory import Observatory
from tests.support.processes import codawatch
from tests.support.sites import HOUR, day, records, volcano, with_history, write_settings

DROP = {"name": "drop", "below": -0.2}
WARNING = "WARNING: drop at Testberg"


def status(config):
    return json.loads(codawatch("status", "--json", "--config", config).out)


def bad_sql(connection, *_):
    connection.exec_driver_sql("SELECT nothing")


def test_a_failing_rule_costs_only_itself_and_judges_its_days_once_mended(tmp_path, database_url, webhook, monkeypatch):
    site = Observatory(tmp_path, database_url, webhook, alerts=[{"name": "broken", "below": -0.2}, DROP])
    real = engine.judge_rule
    with monkeypatch.context() as patch:
        patch.setattr(engine, "judge_rule", lambda *given: (bad_sql if given[3].name == "broken" else real)(*given))
        site.new_day(-0.3)
    assert webhook.titles == [WARNING, "TECHNICAL: failing rule at Testberg"]
    site.new_day(-0.3)
    assert {row["start"] for row in site.command("list").rows if row["kind"] == "volcanic"} == {"2020-01-02"}
    assert {"WARNING: broken at Testberg", "RESOLVED: failing rule at Testberg"} <= set(webhook.titles)


@pytest.mark.parametrize(
    ("module", "name", "more"),
    [
        (engine, "judge_instruments", ["TECHNICAL"]),
        (engine, "note_standing", ["TECHNICAL"]),
        (publish, "judge_sight", ["TECHNICAL"]),
        (engine, "gather", []),
        (publish, "largest_drop", []),
        (messages, "_reading", []),
    ],
)
def test_whatever_else_fails_the_warning_goes_out(tmp_path, webhook, monkeypatch, module, name, more):
    site = Observatory(tmp_path, None, webhook)
    monkeypatch.setattr(module, name, bad_sql)
    assert site.new_day(-0.3) == ["WARNING", *more]


class Days:
    """Two hours of waveforms a day, of which the buffer keeps two days."""

    def __init__(self, folder, live, webhook, changes):
        self.folder, self.live, self.volcano, self.day = folder, live, volcano(changes, noise=0.3), 0
        self.tables = {"alerts": [DROP], "dvv": {"reference": "none", "reference_days": 1}, "buffer": {"keep_days": 1}}
        self.tables["notify"], self.site = {"urls": [webhook.url], "plot": False}, None
        self.restart()

    def restart(self, **tables):
        if self.site:
            self.site.buffer.close()
        self.site = self.live(write_settings(self.folder, **self.tables | tables))
        self.site.receive({})

    def receive(self, count):
        for self.day in range(self.day + 1, self.day + count + 1):  # noqa: B020
            self.site.receive(records(self.volcano, [HOUR + 24 * self.day - hour for hour in (2, 1)]))

    def trial(self, **tables):
        config = write_settings(self.folder / "trial", **self.tables | tables | {"data_dir": self.folder / "data"})
        assert codawatch("backfill", "--config", config).code == 0


@pytest.mark.slow
def test_a_new_zero_ends_no_warning_but_the_true_return_does(tmp_path, live, webhook):
    days = Days(tmp_path, live, webhook, [0, *[-0.5] * 4, 0])
    days.receive(4)
    days.restart(correlation={"max_lag_s": 50})
    days.receive(1)
    found = status(days.site.config)
    assert abs(found["bands"][0]["dvv_percent"]) < 0.05 and found["alerts"][0]["value"] == pytest.approx(-0.5, abs=0.05)
    assert (found["level"], webhook.titles) == ("warning", [WARNING, "TECHNICAL: new zero at Testberg"])
    days.receive(1)
    assert webhook.titles[2:] == ["RESOLVED: drop at Testberg"]


@pytest.mark.slow
def test_a_curve_with_no_day_in_common_cannot_end_a_warning_and_says_so(tmp_path, live, webhook):
    days = Days(tmp_path, live, webhook, [0, -0.5])
    days.receive(2)
    for path in days.site.settings.buffer_dir.glob("2020/**/*.2020.*"):
        path.unlink()
    days.restart(correlation={"max_lag_s": 50})
    days.receive(2)
    assert status(days.site.config)["level"] == "warning"
    assert sorted(webhook.titles[1:]) == ["TECHNICAL: blind rule at Testberg", "TECHNICAL: new zero at Testberg"]


@pytest.mark.slow
def test_a_baseline_that_takes_in_the_drop_ends_no_warning(tmp_path, live, webhook):
    days = Days(tmp_path, live, webhook, [0, -0.5])
    days.restart(dvv={"reference": "none"})
    days.receive(5)
    assert status(days.site.config)["bands"][0]["dvv_percent"] > -0.16 and webhook.titles == [WARNING]


@pytest.mark.slow
def test_a_backfill_with_trial_settings_touches_no_alert(tmp_path, live, webhook):
    days = Days(tmp_path, live, webhook, [0, -0.5])
    days.receive(3)
    before = codawatch("alerts", "list", "--config", days.site.config).out
    days.trial(alerts=[{"name": "other", "below": -0.1}])
    days.trial(alerts=[DROP | {"below": -2}], correlation={"max_lag_s": 50})
    assert codawatch("alerts", "list", "--config", days.site.config).out == before
    days.receive(1)
    assert webhook.titles == [WARNING]


@pytest.mark.slow
def test_the_daemon_announces_nothing_that_trial_rules_found(tmp_path, live, webhook):
    days = Days(tmp_path, live, webhook, [0, -0.1])
    days.receive(2)
    days.trial(alerts=[DROP | {"below": -0.05}], correlation={"max_lag_s": 50})
    assert status(days.site.config)["level"] == "warning"
    days.receive(1)
    assert (webhook.titles, status(days.site.config)["alerts"]) == ([], [])


@pytest.mark.parametrize(
    ("rule", "more"),
    [
        (DROP | {"name": "fall"}, ["WARNING: fall at Testberg"]),
        (DROP | {"below": -2}, []),
        ({"name": "drop", "metric": "decorrelation", "above": 0.9}, []),
    ],
)
def test_a_changed_rule_closes_its_alert_with_no_all_clear(tmp_path, live, webhook, rule, more):
    days = Days(tmp_path, live, webhook, [0, -0.5])
    days.receive(2)
    days.restart(alerts=[rule])
    assert webhook.titles == [WARNING, *more, "CLOSED: drop at Testberg"]
    assert "It has not returned" in webhook.received[-1]["message"]


def test_an_alert_closed_by_hand_opens_again_when_the_day_gets_worse(tmp_path, live, webhook):
    site = Days(tmp_path, live, webhook, []).site
    site.receive(records(volcano([0], noise=0.3), [HOUR + 22, HOUR + 23]))
    site.receive(records(volcano([0, -0.25], noise=0.3), [HOUR + 24, HOUR + 25]))
    assert codawatch("alerts", "resolve", 1, "--config", site.config).code == 0
    site.receive(records(volcano([0, -0.25], noise=0.3), [HOUR + 26]))
    assert webhook.titles == [WARNING, "RESOLVED: drop at Testberg"]
    site.receive(records(volcano([0, -0.8], noise=0.3), range(HOUR + 27, HOUR + 33)))
    site.receive(records(volcano([0, -0.8], noise=0.3), [HOUR + 33]))
    assert webhook.titles[2:] == [WARNING]


def test_the_first_days_say_that_no_drop_would_be_seen(tmp_path, webhook):
    site = Observatory(tmp_path, None, webhook, alerts=[])
    site.new_day(0)
    assert "cannot fire: it needs" in codawatch("status", "--config", site.config).out.splitlines()[1]
    assert status(Observatory(tmp_path / "fixed", None, webhook).config)["blind"] is None


@pytest.mark.slow
def test_the_series_are_read_before_the_write_lock(tmp_path, monkeypatch):
    config = write_settings(tmp_path)
    settings = with_history(config, [0] * 36 + [-0.4] * 3)
    days = [day(36), day(37), day(38)]
    with Database(settings.database_url) as database:
        with database.read() as connection:
            rehearsed = engine.rehearse(connection, settings, days, lambda *_: None)
        monkeypatch.setattr(Sources, "curve", lambda *_: pytest.fail("read under the lock"))
        with database.write() as connection:
            engine.judge_days(connection, settings, days, True, rehearsed=rehearsed)
    assert {one["rule"]: one["cause"] for one in status(config)["alerts"]}["velocity drop"] == "rock"


@pytest.mark.parametrize(("cc", "judged"), [(0.835, 0.05), (0.5, 0.48)])
def test_a_short_stack_is_no_loss_of_coherence(tmp_path, cc, judged):
    """Six hours have four times a day's noise, which takes a CC of 0.95 to 0.835."""
    rule = {"name": "lost", "metric": "decorrelation", "above": 0.12}
    config = write_settings(tmp_path, alerts=[rule])
    settings = with_history(config, [0, 0, 0])
    days = [Value(day(n), 0, 0.01, 0.95, 24, False) for n in range(3)] + [Value(day(3), 0, 0.02, cc, 6, True)]
    with Database.open(settings.database_url) as database, database.write() as connection:
        sources = Sources(connection, settings)
        for line in sources.series + sources.combined:
            save_values(connection, line.id, days)
        curves = [
            *sources.curves(settings.rules[0]),
            *sources.of_series(sources.series, "decorrelation", day(0), day(3)),
        ]
    assert len(curves) > 1
    assert [curve.points[-1].value for curve in curves] == pytest.approx([judged] * len(curves), abs=0.005)
    band = status(config)["bands"][0]
    assert (band["decorrelation"], band["whole_day_decorrelation"]) == pytest.approx((1 - cc, judged), abs=0.005)
    gauges = {one.name: one.samples for one in metrics._of_store(Status(**status(config)))}
    for name in ("decorrelation", "whole_day_decorrelation"):
        assert gauges[f"codawatch_{name}"][0].value == band[name]


@pytest.mark.parametrize(
    ("steps", "changes", "rehearsals", "stays_due"),
    [
        (progress.BACKFILL, [], 1, False),
        (progress.BACKFILL, ["dvv"], 2, False),
        (progress.BACKFILL, ["dvv"] * 9, 3, True),
        (progress.BACKFILL, ["episode"] * 4, 5, False),
        (progress.LIVE, ["dvv"] * 9, 1, True),
        (progress.LIVE, ["episode"], 2, False),
        (progress.LIVE, ["settings"], 1, False),
    ],
)
def test_nothing_is_decided_under_the_write_lock_whoever_comes_between(
    tmp_path, monkeypatch, steps, changes, rehearsals, stays_due
):
    settings, calls = with_history(config := write_settings(tmp_path, alerts=[DROP]), [0, 0, -0.4]), []
    if changes == ["settings"]:
        settings = load_settings(write_settings(tmp_path, alerts=[DROP | {"metric": "dvv_change"}]))
        monkeypatch.setattr(engine.index, "days", lambda *_: [day(1), day(2)])
    for module, name in ((engine, "advance"), (publish, "judge_days")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, name=name, real=real: calls.append(name) or real(*given))
    recipe, left, waits = recipes_of(settings).hourly.key, list(changes), []

    def overtaken(*given):
        rehearsed, change = engine.rehearse(*given), left and left.pop()
        with database.write() as connection:
            waits.append(publish.is_backfill_judging(connection))
            if change == "dvv":
                lines.mark_combined_due(connection, "1-3", day(2))
            elif change == "episode":
                save_episode(connection, Episode("drop", "dvv", "warning", RESOLVED, *[day(-9 - len(left))] * 3))
        return rehearsed

    monkeypatch.setattr(publish, "rehearse", overtaken)
    with Database(settings.database_url) as database:
        with database.write() as connection:
            progress.mark_day_due(connection, recipe, day(2), steps.alert)
        publish.publish(database, settings, steps)
        with database.read() as connection:
            assert progress.days_due(connection, recipe, steps.alert) == [day(2)] * stays_due
            assert not publish.is_backfill_judging(connection)
    assert calls == ["advance"] * rehearsals + ["judge_days"]
    assert waits == [False] + [steps is progress.BACKFILL] * (rehearsals - 1)
    assert [one["rule"] for one in status(config)["alerts"]] == ["drop"] * (changes != ["settings"])


def test_years_of_a_wrong_clock_are_stored_in_a_few_steps(tmp_path, monkeypatch):
    steps, real = [], instruments.reconcile
    monkeypatch.setattr(instruments, "reconcile", lambda *given: steps.append(given) or real(*given))
    faults = {day(n): {"A": Fault(f"day {n}") if 100 <= n < 900 else None, "B": None} for n in range(1000)}
    with Database.open(f"sqlite:///{tmp_path}/db") as database, database.write() as connection:
        instruments.judge_faults(connection, CLOCK_ERROR, faults, False)
        (one,) = find_episodes(connection)
    assert (one.start, one.end, one.subjects["A"]["text"], len(steps)) == (day(100), day(900), "day 899", 4)


def test_a_fault_that_revised_days_take_back_ends_on_its_last_day(tmp_path):
    with Database.open(f"sqlite:///{tmp_path}/db") as database, database.write() as connection:
        instruments.judge_faults(connection, CLOCK_ERROR, {day(50): {"A": Fault("late")}}, False)
        instruments.judge_faults(connection, CLOCK_ERROR, {day(n): {"A": None} for n in range(900)}, False)
        assert [one.end for one in find_episodes(connection)] == [day(50)]


def test_judging_without_a_rehearsal_closes_the_alert_of_a_rule_that_is_gone(tmp_path):
    settings = with_history(write_settings(tmp_path, alerts=[DROP]), [0, 0, -0.4])
    with Database(settings.database_url) as database, database.write() as connection:
        engine.judge_days(connection, settings, [day(2)], True)
        engine.judge_days(connection, load_settings(write_settings(tmp_path, alerts=[])), [], True)
        assert [one.state for one in find_episodes(connection)] == [RESOLVED]


def test_an_acknowledgement_during_the_rehearsal_is_kept(tmp_path):
    settings = with_history(config := write_settings(tmp_path, alerts=[DROP]), [0, 0, -0.4])
    with Database(settings.database_url) as database:
        with database.write() as connection:
            engine.judge_days(connection, settings, [day(2)], True)
        with database.read() as connection:
            rehearsed = engine.rehearse(connection, settings, [day(2)], lambda *_: None)
        codawatch("alerts", "ack", "1", "--by", "ana", "--config", config)
        with database.write() as connection:
            engine.judge_days(connection, settings, [day(2)], True, rehearsed=rehearsed)
    assert [one["state"] for one in status(config)["alerts"]] == ["acknowledged"]
