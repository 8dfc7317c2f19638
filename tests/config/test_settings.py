import re
from pathlib import Path

import pytest
from codawatch.config import Settings, load_settings
from codawatch.config.explain import known_keys
from codawatch.config.recipes import Recipe, recipes_of, velocity_recipe
from codawatch.identity import Band

from tests.support.processes import codawatch

LEAST = '[volcano]\nname = "Cañón"\n[stations]\n'


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "codawatch.toml"
    path.write_bytes(text.encode(encoding))
    return path


def test_two_tables_are_enough_and_paths_start_at_the_file(tmp_path):
    settings = load_settings(saved(tmp_path, LEAST + '[archive]\npath = "sds"'))
    assert settings.band_names == ["0.1-1", "0.3-1", "1-3", "3-5", "5-8"]
    assert settings.archive.path == tmp_path / "sds"
    assert settings.database_url == f"sqlite:///{tmp_path}/data/codawatch.sqlite"


def test_the_environment_overrides_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("CODAWATCH_API__PORT", "9001")
    monkeypatch.setenv("CODAWATCH_SEEDLINK__SERVERS", '["127.0.0.1"]')
    settings = load_settings(saved(tmp_path, LEAST + '[api]\nhost = "::1"\nport = 1'))
    assert (settings.api.host, settings.api.port) == ("::1", 9001)
    assert settings.seedlink.servers[0].address == "127.0.0.1:18000"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_alike(tmp_path, encoding):
    assert load_settings(saved(tmp_path, LEAST.replace("\n", "\r\n"), encoding)).volcano.name == "Cañón"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[correlation]\nwindow = 600", ["correlation.window:", "correlation.window_s?"]),
        ("[corelation]\nwindow_s = 600", ["corelation:", "correlation?"]),
        ("[dvv]\nmin_hours = 3", ["correlation.min_hours?"]),
        ("[correlation]\nwindow_s = 120\nmax_lag_s = 200", ["max_lag_s", "shorten"]),
        ("[correlation]\nmax_lag_s = 30", ["coda_s", "max_lag_s = 30"]),
        ('[correlation]\nnormalization = "none"', ["correlation.normalization", "one_bit"]),
        ("[[bands]]\nhz = [3, 1]\ncoda_s = [5, 40]", ["bands[1].hz", "smaller first"]),
        ("[[bands]]\nhz = [1]\ncoda_s = [5, 40]", ["bands[1].hz", "two values"]),
        ("[[bands]]\nhz = [nan, 2]\ncoda_s = [5, 40]", ["bands[1].hz", "finite"]),
        ("[bands]\nhz = [1, 3]", ["bands", "[[name]]"]),
        ("[dvv]\nreference = [2010-09-02, 2010-09-01]", ["dvv.reference", "first day first"]),
        ('[[alerts]]\nname = "a"', ["alerts[1]", "`below`"]),
        ('[[alerts]]\nname = "a"\nbelow = -1\nband = "2-4"', ["alerts[1].band", "1-3"]),
        ('channels = ["UV05"]', ["stations.channels[1]", "NET.STA.LOC.CHA"]),
        ('[seedlink]\nservers = ["127.0.0.1:port"]', ["seedlink.servers[1]", "HOST:PORT"]),
        ('[database]\nurl = "mysql://u:hunter2@127.0.0.1/d"', ["database.url", "postgresql://"]),
        ('[archive]\npath = "C:\\sds"', ["not valid TOML", "line 5", "single quotes"]),
        ("[dvv]\n[dvv]\nstack_days = 2", ["line 5", "only once", "move the keys"]),
    ],
)
def test_bad_settings_exit_2_with_the_key_and_the_fix(tmp_path, text, words):
    outcome = codawatch("check", "--config", saved(tmp_path, LEAST + text))
    assert outcome.code == 2
    assert all(word in outcome.err for word in words), outcome.err
    assert "hunter2" not in outcome.err


def test_recipe_keys_change_only_with_the_method(tmp_path):
    """Stored results are found by these keys."""
    settings = load_settings(saved(tmp_path, LEAST))
    assert recipes_of(settings).hourly.key == "8088379a15818569"
    velocity = velocity_recipe(settings, Band(1, 3))
    assert velocity.key == "84619dabd3c7c7df"
    first_method = {key: value for key, value in velocity.values.items() if key != "revision"}
    assert Recipe("dvv", first_method).key == "953c9285282ed23c"


def test_a_default_that_is_written_out_is_the_same_recipe(tmp_path):
    plain = velocity_recipe(load_settings(saved(tmp_path, LEAST)), Band(1, 3))
    written = LEAST + "[correlation]\nclip_rms = 3.0\n[dvv]\nmax_dvv_percent = 3\n[[bands]]\nhz = [1, 3]"
    assert velocity_recipe(load_settings(saved(tmp_path, written)), Band(1, 3)).key == plain.key


def test_every_key_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "settings.md").read_text()
    named = set(re.findall(r"`\[*([\w.]+)\]*`", manual))
    assert [key for key in known_keys(Settings) if key[-1] not in named and ".".join(key) not in named] == []
