"""An hour whose dv/v is published, and whose search for triggers is still to come."""

import shutil

import pytest
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.pipeline.backfill import backfill
from codawatch.store.correlation import progress
from codawatch.store.earthquakes import queue
from codawatch.store.earthquakes.streams import current_streams

from tests.support.sites import HOUR, write_settings, write_stations
from tests.support.swarm import STATIONS, Quake, packed, recorded


def settings_file(folder, database_url, **tables):
    usual = {"stations": {"metadata": write_stations(folder, STATIONS[:2])}, "schedule": {"grace_s": 0}}
    return write_settings(folder, database_url, **usual | tables)


def records():
    return packed(recorded([Quake(300, "VT", 1)], 2, 600), 0, 600)


def searched(site):
    with site.database.read() as connection:
        streams = current_streams(connection, recipes_of(site.settings))
        return sum(queue.was_searched(connection, stream.number, HOUR) for stream in streams)


def report(site):
    with site.database.read() as connection:
        return progress.reports(connection, recipes_of(site.settings).hourly.key, range(HOUR, HOUR + 1))[0]


def fail(*_):
    raise RuntimeError("it fails")


@pytest.fixture
def waiting(tmp_path, database_url, live, monkeypatch):
    site = live(settings_file(tmp_path, database_url, events={}))
    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr("codawatch.pipeline.live.search_hour", fail)
        site.receive(records())
    return site


def test_an_hour_whose_waveforms_are_gone_says_so_and_is_not_done(waiting):
    """As after a restore without the buffer. Fetched records have the fingerprint that the buffer's had."""
    before = report(waiting).fingerprint
    shutil.rmtree(waiting.settings.buffer_dir)
    waiting.settings.buffer_dir.mkdir()
    waiting.restart()
    waiting.pipeline.run_once()
    assert report(waiting).fingerprint != before
    assert any(reason.startswith("no events: the waveforms were gone") for _, reason in report(waiting).skips)


def test_a_channel_whose_files_are_gone_has_a_reason_of_its_own(waiting):
    name = next(one for one in report(waiting).channels if one.endswith("Z"))
    for path in waiting.settings.buffer_dir.rglob(f"{name}*"):
        path.unlink()
    waiting.restart()
    waiting.pipeline.run_once()
    assert [subject for subject, reason in report(waiting).skips if "were gone" in reason] == [name]


def test_a_backfill_with_other_settings_leaves_the_search_to_the_daemon(waiting, tmp_path, database_url):
    backfill(waiting.database, load_settings(settings_file(tmp_path, database_url)))
    waiting.pipeline.run_once()
    assert searched(waiting) == 2


def test_the_search_outlasts_a_run_without_events(waiting, tmp_path, database_url, live):
    live(settings_file(tmp_path, database_url, schedule={"grace_s": 3600})).pipeline.run_once()
    waiting.restart()
    waiting.pipeline.run_once()
    assert searched(waiting) == 2


def test_hours_are_searched_while_dvv_fails(tmp_path, live, monkeypatch):
    site = live(settings_file(tmp_path, None, events={}))
    monkeypatch.setattr("codawatch.pipeline.live.publish", fail)
    with pytest.raises(RuntimeError):
        site.receive(records())
    assert searched(site) == 2
