import math
from datetime import date

import pytest

from tests.support.piton import write_two_days
from tests.support.processes import Process, codawatch, free_port, get_json
from tests.support.sites import write_settings

FIRST = date(2010, 9, 1)


def test_piton_reads_the_same_drop_by_backfill_and_over_seedlink(tmp_path, recordings, postgres, webhook):
    write_two_days(recordings, tmp_path / "days")
    common = {
        "stations": {"metadata": recordings / "piton-2010/meta/YA.dataless", "channels": ["YA.UV*.00.HH?"]},
        "correlation": {"min_hours": 6, "max_lag_s": 120},
        "dvv": {"reference": [FIRST, FIRST]},
        "alerts": [{"name": "velocity drop", "metric": "dvv", "below": -0.2, "days": 1}],
        "notify": {"urls": [webhook.url]},
    }
    batch = write_settings(tmp_path / "batch", archive={"path": tmp_path / "days"}, **common)
    assert codawatch("backfill", "--config", batch).code == 0
    rows = codawatch("export", "dvv", "--config", batch, "--from", "2010-09-02").rows
    assert [float(row["dvv_percent"]) for row in rows] == pytest.approx([-0.3] * 3, abs=0.05)
    assert webhook.received == []

    seedlink, api = free_port(), free_port()
    links = {"seedlink": {"servers": [f"127.0.0.1:{seedlink}"]}, "api": {"port": api}, "schedule": {"poll_s": 0.5}}
    live = write_settings(tmp_path / "live", postgres.new_database(), **links, **common)
    with Process("replay", tmp_path / "days", "--port", seedlink), Process("run", "--config", live) as daemon:

        def second_day():
            found = get_json(f"http://127.0.0.1:{api}/api/v1/dvv?from=2010-09-02") or []
            return [row["hours"] for row in found] == [12] * 3 and found

        served = daemon.wait_for(second_day)
        daemon.wait_for(lambda: webhook.received)
        assert get_json(f"http://127.0.0.1:{api}/api/v1/status")["level"] == "warning"
        assert daemon.stop() == 0
    for column in ("dvv_percent", "error_percent", "cc"):
        assert [row[column] for row in served] == [float(row[column]) for row in rows]
    assert webhook.titles == ["WARNING: velocity drop at Testberg"]


@pytest.mark.parametrize(
    ("folder", "day", "series", "reason"),
    [
        ("merapi-2001/sds", "2001-10-26", "XM.GRW0._XM.GRW0._ZE_1-3", "no coordinates"),
        ("merapi-2001/sds", "2001-11-08", "XM.KLT3._XM.KLT3._ZN_1-3", "no data"),
        ("redoubt-2009", "2009-03-20", "AV.REF._AV.RSO._ZZ_1-3", "gaps"),
    ],
)
def test_gappy_recordings_give_no_nan_and_a_reason_for_each_skip(tmp_path, recordings, folder, day, series, reason):
    options = {
        "archive": {"path": recordings / folder},
        "dvv": {"reference": "first"},
        "correlation": {"min_hours": 6, "keep_hourly_days": 30, "min_coverage": 0.9 if reason == "gaps" else 0.25},
    }
    config = write_settings(tmp_path, **options)
    assert codawatch("backfill", "--config", config).code == 0
    ccf = ("export", "ccf", "--config", config, "--series", series, "--date", day)
    assert all(math.isfinite(float(row["amplitude"])) for row in codawatch(*ccf).rows)
    (row,) = codawatch("export", "dvv", "--config", config, "--series", series).rows
    assert (row["date"], float(row["dvv_percent"])) == (day, pytest.approx(0, abs=1e-3))
    skips = codawatch("export", "skips", "--config", config).rows
    assert any(reason in skip["reason"] for skip in skips)
    done = [hour for hour in range(24) if codawatch(*ccf, "--hour", hour).code == 0]
    explained = {
        int(skip["time"][11:13]) for skip in skips if skip["time"].startswith(day) and "component" not in skip["reason"]
    }
    assert len(done) == int(row["hours"])
    assert set(range(done[0], done[-1])) <= set(done) | explained
