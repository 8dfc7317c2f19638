"""`plot`, `report` and their routes, on simulated results."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import combinations
from unittest import mock
from xml.etree import ElementTree

import numpy as np
import pytest
from codawatch.config import load_settings
from codawatch.config.recipes import recipes_of
from codawatch.exports.bulletin import bulletin_period, read_bulletin
from codawatch.exports.plots import read_timeline
from codawatch.figures import bulletin as layout
from codawatch.figures import matrices
from codawatch.store.alerts.episodes import Episode, save_episode
from codawatch.store.database import Database
from codawatch.store.observations.tables import observation_sets, observations
from codawatch.store.velocity import shown

from tests.support.processes import codawatch
from tests.support.sites import PAIR, day, with_history, write_settings

NAME = r"Mt $\frac$ <script>"


def add_alert(connection, rule, level, start, end):
    state, diagnosis = "resolved" if end else "firing", {"summary": "a change in the rock"}
    save_episode(connection, Episode(rule, "dvv", level, state, start, start, end, diagnosis=diagnosis))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Twelve days, without numbers 4 and 5. The last three are 0.4 % slower."""
    config = write_settings(tmp_path_factory.mktemp("site"), volcano={"name": NAME, "simulated": True})
    with_history(config, [0] * 4)
    settings, when = with_history(config, [0] * 9 + [-0.4] * 3, first=6), datetime(2020, 1, 11, tzinfo=UTC)
    with Database.open(settings.database_url) as database, database.write() as connection:
        add_alert(connection, "dip", "watch", day(6), day(7))
        add_alert(connection, "drop", "warning", day(9), None)
        for number, name, unit, value in ((1, "tilt", "µrad", 2.0), (2, "eruption", None, None)):
            row = {"id": number, "name": name, "kind": name, "unit": unit, "imported_at": when}
            connection.execute(observation_sets.insert().values(row))
            connection.execute(observations.insert().values(set_id=number, time=when, value=value))
    return config


def bulletin(config, first=None, last=None):
    settings = load_settings(config)
    with Database.open(settings.database_url) as database, database.read() as connection:
        return read_bulletin(connection, settings, *bulletin_period(connection, settings, first, last))


def assert_nothing_collides(page):
    boxes = [text.get_window_extent(dpi=page.dpi) for text in page.texts] + [axes.bbox for axes in page.axes]
    assert all(page.bbox.contains(*box.min) and page.bbox.contains(*box.max) for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def texts(config, file, *words):
    outcome = codawatch("plot", *words, "--config", config, "--output", file)
    assert outcome.code == 0, outcome.err
    return {element.text for element in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")}


def test_the_figure_names_all_that_it_shows(site, tmp_path):
    found = texts(site, tmp_path / "a.svg", "--with", "tilt", "--with", "eruption")
    assert {f"{NAME}: seismic velocity change", "SIMULATED DATA", "Network, 1-3 Hz", "Date (UTC)"} <= found
    assert {"dv/v (%)", "1 − CC", "µrad", "Events", "Watch", "Warning", "Eruption"} <= found


def test_missing_days_stay_missing(site):
    settings = load_settings(site)
    with Database.open(settings.database_url) as database, database.read() as connection:
        timeline = read_timeline(connection, shown.network_lines(connection, recipes_of(settings)), day(0), day(11))
    expected = [0] * 4 + [np.nan] * 2 + [0] * 3 + [-0.4] * 3
    np.testing.assert_allclose(timeline.curves[0].dvv, expected, atol=0.05)
    assert timeline.alerts == [("warning", day(9), day(11)), ("watch", day(6), day(7))]


@pytest.mark.parametrize(("what", "label"), [("correlogram", "Coda window"), ("coherence", "Date (UTC)")])
def test_a_matrix_leaves_its_gaps_blank(site, tmp_path, what, label):
    with mock.patch.object(matrices, "saved", wraps=matrices.saved) as saved:
        assert {label, f"{NAME}: {PAIR}"} <= texts(site, tmp_path / "a.svg", what, "--series", PAIR)
    image = saved.call_args.args[0].axes[0].images[0].get_array()
    assert np.flatnonzero(image.mask.all(axis=1)).tolist() == [4, 5]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["plot", "-o", "a.gif"], "must end in .png"),
        (["plot", "coherence"], "needs --series"),
        (["plot", "--with", "rain"], "the sets are eruption"),
        (["plot", "--from", "2021-01-01"], "no dv/v to draw"),
        (["report", "-o", "a.png"], "must end in .pdf"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(site, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    outcome = codawatch(*words, "--config", site)
    assert outcome.code and message in outcome.err
    assert not list(tmp_path.iterdir())


def test_the_bulletin_tells_of_its_own_period(site):
    levels = [bulletin(site, day(a), day(b)).level for a, b in ((0, 3), (0, 8), (0, 11), (4, 5))]
    assert levels == ["normal", "watch", "warning", "no_data"]
    found = bulletin(site, day(0))
    band, newest, _, change, _, _, days, grades = found.bands[0]
    assert (band, newest, days, grades) == ("1-3", str(day(11)), "10 of 12", "0 / 3 / 0")
    assert float(change.replace("−", "-")) == pytest.approx(-0.4, abs=0.05)
    assert found.alerts[0] == ("warning", f"Warning, since {day(9)}: drop", "Likeliest cause: a change in the rock.")


@pytest.mark.slow
def test_a_crowded_bulletin_is_one_page_on_which_no_text_collides(tmp_path, monkeypatch):
    bands = [{"hz": [1 + number / 8, 3], "coda_s": [5, 40]} for number in range(9)]
    config = write_settings(tmp_path, volcano={"name": "Wide " * 40}, bands=bands)
    with Database.open(with_history(config, [0, 0]).database_url) as database, database.write() as connection:
        for _ in range(20):
            add_alert(connection, "W" * 200, "warning", day(1), None)
    monkeypatch.chdir(tmp_path)
    with mock.patch.object(layout, "saved", wraps=layout.saved) as saved:
        assert codawatch("report").code == 0
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / f"bulletin_{day(-28)}_{day(1)}.pdf").read_bytes())) == 1
    page = saved.call_args.args[0]
    assert_nothing_collides(page)
    assert any("16 more" in text.get_text() for text in page.texts)


@pytest.mark.slow
def test_the_routes_draw_on_several_threads_and_take_any_period(site, serve):
    client = serve(site)
    with ThreadPoolExecutor(2) as pool:
        a, b = pool.map(client.get, ["/api/v1/plot.png?band=1-3", "/api/v1/plot.png?from=0001-01-01&to=9999-12-31"])
    assert a.content.startswith(b"\x89PNG") and a.content == b.content
    for query in ("from=0001-01-01&to=9999-12-31", "to=0001-01-01", "from=9999-12-31"):
        assert client.get(f"/api/v1/report.pdf?{query}").content.startswith(b"%PDF")
    assert client.get("/api/v1/plot.png?band=7-9").status_code == 404


def test_an_empty_site_says_so(tmp_path, serve):
    config = write_settings(tmp_path)
    assert bulletin(config).headline == "No data in this period"
    assert "backfill" in serve(config).get("/api/v1/plot.png").json()["detail"]
