import subprocess
import sys

from codawatch.config import load_settings
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer

from tests.support.processes import codawatch, free_port
from tests.support.sites import three_days, write_settings


def test_help_loads_nothing_heavy():
    probe = "import sys, codawatch.cli; print({'numpy', 'sqlalchemy', 'obspy', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


def test_init_writes_settings_that_check_accepts(tmp_path, recordings):
    config, piton = tmp_path / "codawatch.toml", recordings / "piton-2010"
    arguments = ("init", piton / "meta" / "YA.dataless", "--archive", piton / "sds", "--config", config)
    assert codawatch(*arguments, "--name", 'Piton "2010"').code == 0
    assert "YA.UV05.00.HH?" in load_settings(config).stations.channels
    assert load_settings(config).volcano.name == 'Piton "2010"'
    checked = codawatch("check", "--config", config)
    assert (checked.code, "3 selected at 3 stations" in checked.out) == (0, True)
    assert codawatch(*arguments).code == 2  # it does not overwrite


def test_check_tries_each_server(tmp_path):
    feed = Feed()
    feed.add(record for packed in three_days().values() for record in packed[:3])
    with ReplayServer(feed) as server:
        absent = f"127.0.0.1:{free_port()}"
        outcome = codawatch(
            "check", "--config", write_settings(tmp_path, seedlink={"servers": [server.address, absent]})
        )
    assert outcome.code == 1
    assert f"ok       server {server.address}: offers 3 channels" in outcome.out
    assert f"FAILED   server {absent}" in outcome.out


def test_exit_codes(tmp_path):
    config = write_settings(tmp_path, archive={"path": "absent"}, notify={"urls": ["nonsense://hunter2"]})
    assert codawatch("status", "--config", tmp_path / "absent.toml").code == 2
    assert codawatch("backfill", "--config", config, "--from", "yesterday").code == 2
    assert codawatch("backfill", "--config", config).code == 1
    assert codawatch("export", "dvv", "--config", config).code == 1
    assert codawatch("replay", tmp_path / "absent").code == 1
    outcome = codawatch("check", "--config", config)
    assert (outcome.code, "notify.urls[1]" in outcome.out, "hunter2" in outcome.out + outcome.err) == (2, True, False)
