from datetime import date

import pytest
from codawatch.config import load_settings
from codawatch.store.alerts.episodes import Episode, save_episode
from codawatch.store.database import Database
from playwright.sync_api import expect

from tests.end_to_end.test_waveforms import click_at, trace_of
from tests.pipeline.earthquakes.test_network import START_S, STOP_S, TOKEN, classes, filled, samples, settings_file
from tests.support.browser import chromium, drawn, watched_page
from tests.support.processes import Process, free_port, get_json
from tests.support.sites import write_archive
from tests.support.swarm import packed


def test_a_scientist_overrules_an_earthquake_and_a_family(tmp_path):
    write_archive(tmp_path / "sds", packed(samples(), START_S, STOP_S))
    port = free_port()
    config = filled(settings_file(tmp_path, archive={"path": "sds"}, api={"token": TOKEN, "port": port}, locations={}))
    subjects = {"1-3": {"active": False, "value": -0.3, "threshold": -0.2}}
    with Database.open(load_settings(config).database_url) as database, database.write() as connection:
        save_episode(connection, Episode("dip", "dvv", "watch", "resolved", *[date(2020, 1, 1)] * 3, subjects))
    with Process("run", "--config", config) as daemon, chromium() as browser:
        daemon.wait_for(lambda: get_json(f"http://127.0.0.1:{port}/readyz"))
        page, faults = watched_page(browser, f"http://127.0.0.1:{port}/#/seismicity", timezone_id="Pacific/Auckland")
        expect(page.locator(".legendtext", has_text="distal VT").first).to_be_visible()
        fold_panels(page)
        regional = page.get_by_label("Class of the earthquake of 2020-01-01 00:53")
        regional.select_option("unclear")
        expect(page.get_by_text("Enter your token first")).to_be_visible()
        page.get_by_label("Your token").fill(TOKEN)
        regional.select_option("unclear")
        expect(page.locator("td", has=regional)).to_contain_text("by api")
        page.locator("#choose-Class").select_option("LP")
        expect(page.get_by_label("Class of the earthquake")).to_have_count(3)
        page.get_by_label("Class of the family").select_option("tornillo")
        expect(page.get_by_text("No LP earthquake yet")).to_be_visible()
        from_a_hypocentre_to_its_picks(page, f"http://127.0.0.1:{port}")
        assert faults == []
    assert classes(config)[:8] == ["LP", "distal VT", "tornillo", "hybrid", "tornillo", "unclear", "tornillo", "VT"]


def fold_panels(page):
    figure = page.locator("[aria-label^='dv/v, RSAM']")
    # The alert of 1 January covers that UTC day, wherever the browser is.
    shaded = figure.locator(".shapelayer path").bounding_box()
    plot = figure.locator(".nsewdrag").first.bounding_box()
    assert (shaded["x"], shaded["width"]) == pytest.approx((plot["x"], plot["width"]), abs=3)
    expect(figure).to_contain_text("Depth")
    axis = page.evaluate(
        "async () => (await import(new URL('pages/panels.js', document.querySelector('script[type=module]').src)))"
        ".logarithmic([1e-28, 20, 100, 300, 1e9])"
    )
    assert (axis["dtick"], axis["range"][0]) == (3, -2)  # junk neither piles up labels nor flattens the rest
    expect(figure).not_to_contain_text("Magnitude")
    page.get_by_text("Nothing in this period: Intruded").click()
    page.get_by_label("Depth", exact=True).uncheck()
    expect(page.get_by_text("1 folded")).to_be_visible()
    expect(figure).to_contain_text("New families")
    expect(figure).not_to_contain_text("Depth")


def from_a_hypocentre_to_its_picks(page, url):
    first = get_json(f"{url}/api/v1/earthquakes")[0]
    page.goto(f"{url}/#/earthquakes?from=2020-01-01T00:45&to=2020-01-01T01:05")
    drawn(page, 6)
    assert trace_of(page, "Section, west", "VT")["y"][0] == first["depth_km"]
    assert sum(trace_of(page, "Counts by class", "tornillo")["y"]) == 4
    click_at(page, "Counts by class", first["time"][:-1], first["depth_km"], "yaxis2")
    expect(page.get_by_role("heading", name=f"Earthquake of 2020-01-01 {first['time'][11:21]}")).to_be_visible()
    picks = get_json(f"{url}/api/v1/earthquakes/picks?id={first['id']}")
    expect(page.get_by_role("region", name="Picks")).to_contain_text(picks[0]["time"][11:22])
    expect(page.locator("[aria-label^='All channels'] .xtick", has_text="00:46:00")).to_be_visible()
    assert len(trace_of(page, "All channels", "P")["x"]) == len(picks) == 6
    page.get_by_label("Class of the chosen earthquake").select_option("LP")
    expect(page.locator("[aria-label^='Epicentres'] .legendtext", has_text="LP")).to_be_visible()
