import json
import random

import pytest

from tests.support.processes import codawatch
from tests.support.sites import DAY, HOUR, PAIR, day, three_days, write_archive, write_settings

RULE = [{"name": "drop", "below": -0.2}]


def part(keep):
    return {
        (hour, channel): packed
        for (hour, channel), packed in three_days().items()
        if keep(hour - HOUR, channel.station)
    }


def exported(config, *more):
    rows = codawatch("export", "dvv", "--config", config, *more).rows
    return [{key: value for key, value in row.items() if not key.startswith("first_")} for row in rows]


def status(config):
    return json.loads(codawatch("status", "--json", "--config", config).out)


@pytest.mark.parametrize(
    ("database_url", "seed", "dvv"),
    [("postgresql", 0, {"reference": "none"}), ("sqlite", 1, {"stack_days": 2})],
    indirect=["database_url"],
)
@pytest.mark.slow
def test_any_order_and_any_restarts_equal_one_batch(tmp_path, database_url, live, seed, dvv):
    write_archive(tmp_path / "batch" / "sds", three_days())
    batch = write_settings(tmp_path / "batch", archive={"path": "sds"}, dvv=dvv)
    assert codawatch("backfill", "--config", batch).code == 0
    site = live(write_settings(tmp_path / "live", database_url, schedule={"grace_s": 0}, dvv=dvv))
    order = random.Random(seed)
    for key in order.sample(list(three_days()), len(three_days())):
        site.receive({key: three_days()[key]})
        if order.random() < 0.3:
            site.restart()
    for more in ((), ("--series", "network")):
        assert exported(site.config, *more) == exported(batch, *more)


def test_the_current_day_is_provisional_from_min_hours_on(tmp_path, database_url, live):
    site = live(write_settings(tmp_path, database_url))
    seen = []
    for last in (24 + 21, 24 + 22, 24 + 23):
        site.receive(part(lambda hour, _, last=last: hour <= last))
        rows = exported(site.config, "--series", PAIR)
        seen.append((rows[-1]["date"], rows[-1]["hours"], rows[-1]["provisional"]))
    assert seen == [(str(DAY), "3", "false"), (str(day(1)), "2", "true"), (str(day(1)), "3", "false")]
    assert float(rows[-1]["dvv_percent"]) == pytest.approx(-0.4, abs=0.03)


def test_an_hour_waits_for_its_last_channel(tmp_path, database_url, live):
    site = live(write_settings(tmp_path, database_url))
    site.receive(part(lambda hour, station: hour == 21 or (hour == 22 and station != "C")))
    assert (status(site.config)["last_hour"], status(site.config)["due_hours"]) == ("2020-01-01T21:00:00Z", 1)
    site.receive(part(lambda hour, station: hour == 22))
    assert (status(site.config)["last_hour"], status(site.config)["due_hours"]) == ("2020-01-01T22:00:00Z", 0)


def test_after_the_grace_period_stragglers_are_left_out_until_they_arrive(tmp_path, database_url, live):
    site = live(write_settings(tmp_path, database_url, schedule={"grace_s": 0}))
    site.receive(part(lambda hour, station: hour < 24 and (hour, station) != (23, "C")))
    assert [row["hours"] for row in exported(site.config)] == ["3", "2", "2"]
    assert [(s["subject"], s["reason"]) for s in status(site.config)["skipped"]] == [("XX.C..BHZ", "no data")]
    site.receive(part(lambda hour, _: hour == 23))
    assert [row["hours"] for row in exported(site.config)] == ["3", "3", "3"]


def test_one_message_when_a_rule_fires_and_one_when_it_clears(tmp_path, database_url, live, webhook):
    site = live(write_settings(tmp_path, database_url, alerts=RULE, notify={"urls": [webhook.url]}))
    counts = []
    for hour in sorted({hour for hour, _ in three_days()}):
        site.receive(part(lambda other, _, hour=hour: other == hour - HOUR))
        site.restart()
        counts.append(len(webhook.received))
    assert counts == [0, 0, 0, 0, 1, 1, 1, 1, 2]
    assert webhook.titles == ["WARNING: drop at Testberg", "RESOLVED: drop at Testberg"]


def test_backfill_never_notifies_but_live_data_tells_of_what_it_left_open(tmp_path, database_url, live, webhook):
    write_archive(tmp_path / "sds", part(lambda hour, _: hour <= 24 + 22))
    config = write_settings(
        tmp_path, database_url, archive={"path": "sds"}, alerts=RULE, notify={"urls": [webhook.url]}
    )
    codawatch("backfill", "--config", config)
    site = live(config)
    site.receive({})
    assert (status(config)["level"], webhook.received) == ("warning", [])
    site.receive(part(lambda hour, _: hour == 24 + 23))
    assert webhook.titles == ["WARNING: drop at Testberg"]


def test_expired_waveforms_and_hours_leave_the_daily_results(tmp_path, database_url, live):
    options = {"buffer": {"keep_days": 1}, "correlation": {"keep_hourly_days": 2}}
    site = live(write_settings(tmp_path, database_url, **options))
    site.receive(three_days())
    assert {path.name[-3:] for path in site.settings.buffer_dir.rglob("XX.*")} == {"002", "003"}
    ccf = ("export", "ccf", "--config", site.config, "--series", PAIR, "--date")
    assert [codawatch(*ccf, day(n), "--hour", 22).code for n in range(3)] == [1, 0, 0]
    before = exported(site.config)
    site.receive(part(lambda hour, _: hour == 21))
    assert exported(site.config) == before
    assert len(before) == 9
