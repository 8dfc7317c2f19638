"""`codawatch prune` on small simulated sites."""

import shutil
from contextlib import ExitStack

import numpy as np
import pytest
import sqlalchemy as sa
from codawatch.config import load_settings
from codawatch.config.recipes import bare_settings, results_key
from codawatch.identity import Channel
from codawatch.pipeline import publish
from codawatch.pipeline.pruning.archive import Archive, _Held
from codawatch.pipeline.velocity import series
from codawatch.store.claim import Claim
from codawatch.store.correlation.tables import daily_correlations
from codawatch.store.database import Database
from codawatch.store.pruning import owners, rows
from codawatch.store.runtime import write_note
from codawatch.store.schema import metadata

from tests.support.processes import codawatch
from tests.support.sites import HOUR, PAIR, day, records, volcano, write_archive, write_settings, write_stations

pytestmark = pytest.mark.slow

FREE = {"dvv": {"reference": "none"}}
LONGER = {"correlation": {"max_lag_s": 70}}
FEWER = {"stations": {"channels": ["XX.A.*.*", "XX.B.*.*"]}}


class Site:
    def __init__(self, folder, url, archive):
        self.folder, self.url = folder, url
        self.archive = shutil.copytree(archive, folder / "archive")

    def use(self, **tables):
        stations = {"metadata": write_stations(self.folder)} | tables.pop("stations", {})
        usual = {"archive": {"path": "archive"}, "stations": stations, "maps": {"enabled": False}}
        self.config = write_settings(self.folder, self.url, **usual | tables)
        return self

    def run(self, *command, code=0):
        done = codawatch(*command, "--config", self.config)
        assert done.code == code, done.err
        return done

    def computed(self, **tables):
        self.use(**tables).run("backfill")
        return self.dvv()

    def dvv(self):
        return [[row[key] for key in ("date", "series", "dvv_percent")] for row in self.run("export", "dvv").rows]

    def counts(self):
        with Database.open(self.url) as database, database.read() as connection:
            count = sa.select(sa.func.count())
            return {name: connection.scalar(count.select_from(table)) for name, table in metadata.tables.items()}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_archive(folder, records(volcano([0, -0.4], noise=0.3), [HOUR + hour for hour in (22, 23, 46, 47)]))
    return folder


@pytest.fixture
def site(tmp_path, archive):
    return Site(tmp_path, f"sqlite:///{tmp_path / 'test.sqlite'}", archive)


def test_only_what_is_unwanted_goes_and_it_comes_back(tmp_path, database_url, archive):
    site = Site(tmp_path, database_url, archive)
    maps = {"maps": {"enabled": True, "cell_km": 2}}
    first, alone = site.computed(**FREE, **maps), site.counts()
    second, both = site.computed(**LONGER), site.counts()
    assert alone["doublets"] and alone["maps"]

    said = site.run("prune", "--dry-run")
    assert site.counts() == both
    assert {line[8:24].strip() for line in said.out.splitlines()} == {
        "dv/v",
        "maps",
        "correlations",
        "hours and clocks",
    }
    assert "series: 3; max_lag_s = 60" in said.out and "Would remove about" in said.err

    assert "--shrink" in site.run("prune").err
    left = site.counts()
    for name in ("dvv", "doublets", "daily_correlations", "hourly_correlations", "hours", "maps", "lines"):
        assert left[name] == both[name] - alone[name], name
    assert site.dvv() == second
    assert "Nothing to remove" in site.run("prune", "--shrink").err
    assert site.computed(**FREE, **maps) == first
    assert site.counts()["maps"] == alone["maps"]


@pytest.mark.parametrize("statements", [2, 29])
def test_a_station_comes_back_wherever_pruning_stopped(site, monkeypatch, statements):
    """Its hours are still marked done under the first settings, since no backfill ran with the second."""
    first, real, calls = site.computed(), rows.remove_some, iter(range(statements))
    site.use(**FEWER).run("backfill", "--from", day(1))

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(rows, "remove_some", interrupted)
        patch.setattr(rows, "_MOST_ROWS", 1)
        site.run("prune", code=1)
    assert site.computed() == first
    site.run("prune")
    assert site.dvv() == first
    assert site.counts()["daily_correlations"] == 6


def backfill_beside_a_prune(site, monkeypatch, module, step, **tables):
    """`prune` has the settings that the site has had so far."""
    theirs, real = site.config.rename(site.folder / "theirs.toml"), getattr(module, step)

    def after_a_prune(*arguments):
        monkeypatch.undo()
        assert "Removed" in codawatch("prune", "--config", theirs).err
        return real(*arguments)

    monkeypatch.setattr(module, step, after_a_prune)
    return codawatch("backfill", "--config", site.use(**tables).config)


def test_a_backfill_that_loses_its_results_says_so(site, monkeypatch):
    site.computed()
    done = backfill_beside_a_prune(site, monkeypatch, publish, "update_network", **FREE)
    assert done.code == 1 and "has run meanwhile with other settings" in done.err
    assert len(site.computed(**FREE)) == 6
    assert len(site.run("export", "dvv", "--series", "network").rows) == 2


def test_a_backfill_that_has_measured_again_what_it_lost_succeeds(site, monkeypatch):
    site.computed()
    assert backfill_beside_a_prune(site, monkeypatch, series, "_save_batch", **FREE).code == 0
    assert len(site.dvv()) == 6
    assert len(site.run("export", "dvv", "--series", "network").rows) == 2


def test_a_backfill_does_not_miss_a_station_that_it_has_left_out_too(site, monkeypatch):
    site.computed()
    site.computed(**FEWER, groups=[{"name": "west", "stations": ["XX.A", "XX.B"]}])
    assert backfill_beside_a_prune(site, monkeypatch, publish, "update_joins", **FEWER).code == 0
    assert len(site.dvv()) == 2


def test_correlations_without_waveforms_need_a_choice(site):
    site.computed()
    site.computed(**LONGER)
    next(site.archive.glob(f"XX.C*{HOUR + 22}*")).unlink()
    assert "lacks waveforms of 1 day from 2020-01-01" in site.run("prune").out
    assert [site.counts()[name] for name in ("daily_correlations", "hours", "lines")] == [6 + 4, 8, 4]
    site.run("prune", "--irreplaceable")
    assert [site.counts()[name] for name in ("daily_correlations", "hours", "lines")] == [6, 4, 4]


@pytest.mark.parametrize(
    ("components", "codes", "is_lacking"),
    [
        ("EN", "HHE HHN", False),
        ("RT", "HH1 HH2", False),
        ("ZE", "HHZ HHE", False),
        ("EN", "HHE HHZ", True),
        ("ZR", "HHZ HHN BHE", True),
        ("ZZ", "LHZ HHN", True),
    ],
)
def test_other_channels_of_a_station_do_not_stand_for_lost_ones(monkeypatch, components, codes, is_lacking):
    archive = Archive(None, bare_settings())
    rates = {Channel.parse(f"XX.A..{code}"): 1 if code[0] == "L" else 20 for code in codes.split()}
    archive._held = {channel: _Held({day(0): 0b11}, rate, 10**9) for channel, rate in rates.items()}
    monkeypatch.setattr(owners, "stacked_hours", lambda *_: {day(0): 2})
    assert bool(archive.days_lacking_for_series(owners.Owner(1, "", f"XX.A._XX.A._{components}_1-2"))) == is_lacking


def test_settings_that_are_not_in_use_remove_nothing(site):
    site.computed(maps=(maps := {"enabled": True, "cell_km": 2}))
    daemons, before = results_key(load_settings(site.config)), site.counts()
    assert "still published" in site.use(**LONGER).run("prune", "--irreplaceable").out
    assert site.counts() == before

    with Database.open(site.url) as database, ExitStack() as stack:
        with database.write() as connection:
            write_note(connection, "daemon", {"results": daemons})
        assert "the daemon runs with other settings" in site.run("prune", code=1).err
        site.use(api={"port": 1234}, maps=maps).run("prune")
        (claim := Claim(database)).renew()
        stack.callback(claim.release)
        assert "stop the daemon" in site.run("prune", "--shrink", code=1).err


def test_float32_rows_are_repacked(tmp_path, database_url, archive):
    site = Site(tmp_path, database_url, archive)
    site.computed()
    ccf = ("export", "ccf", "--series", PAIR, "--date", day(1))
    before = np.array([row["amplitude"] for row in site.run(*ccf).rows], "<f4")
    with Database.open(site.url) as database, database.write() as connection:
        connection.execute(daily_correlations.update().values(amplitudes=before.tobytes()))
    assert "28.8 kB of daily correlations are float32" in site.run("prune", "--dry-run").err
    site.run("prune", "--repack")
    assert "float32" not in site.run("prune", "--dry-run").err
    after = np.array([row["amplitude"] for row in site.run(*ccf).rows], float)
    assert (after - before).std() < 1e-3 * before.std()
