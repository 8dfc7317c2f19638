"""The map and the matrix, on a simulated volcano in Antarctica whose network straddles the 180° meridian."""

import math
import re

import pytest
from codawatch.config import load_settings
from codawatch.identity import Channel
from codawatch.store.database import Database
from codawatch.store.waveforms import index
from playwright.sync_api import expect

from tests.support.anomalies import anomaly_site, blob
from tests.support.browser import chromium, drawn

CRATER = (-77.53, 179.95)
# The middle of each label, which is where its tick is, as pixels along its axis.
TICKS = """(texts, axis) => texts.map((text) => {
    const box = text.getBoundingClientRect();
    return [text.textContent, axis === "x" ? box.x + box.width / 2 : -box.y - box.height / 2];
})"""


@pytest.mark.slow
def test_the_map_is_true_to_scale_and_the_matrix_picks_series(tmp_path, serve):
    config = anomaly_site(tmp_path, [(blob((2, 1.5)), -4, 0)], crater=CRATER, count=6, maps={"cell_km": 1})
    with Database(load_settings(config).database_url) as database, database.write() as connection:
        channels = (Channel.parse(f"{name}.HHZ") for name in index.known_stations(connection))
        index.save_channels(connection, [index.ChannelEntry(channel, 0, 1, None) for channel in channels])
    client, faults = serve(config), []

    def answer(route):
        found = client.get(route.request.url, headers={"Accept-Encoding": "identity"})
        route.fulfill(status=found.status_code, content_type=found.headers["content-type"], body=found.content)

    with chromium() as browser:
        page = browser.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.route("**/*", answer)
        page.goto("http://127.0.0.1/#/maps")
        drawn(page, 2)
        expect(page.get_by_role("status")).to_contain_text("Nine times in ten")
        check_scale(page)
        page.set_viewport_size({"width": 380, "height": 800})
        page.wait_for_function("() => document.querySelector('.chart .main-svg').clientWidth < 380")
        check_scale(page)
        pick_series(page)
    assert faults == []


def check_scale(page):
    figure, km_a_degree = page.get_by_role("figure", name="Map"), 111.195
    frame = figure.locator(".nsewdrag").bounding_box()
    assert frame["width"] > 0.9 * figure.bounding_box()["width"]
    longitudes, latitudes = (figure.locator(f".{axis}tick text").evaluate_all(TICKS, axis) for axis in "xy")
    assert (longitudes[0][0][-1], longitudes[-1][0][-1], latitudes[0][0][-1]) == ("E", "W", "S")

    def degrees(label):
        size = float(label.split("°")[0])
        return {"W": 360 - size, "S": -size}.get(label[-1], size)

    east, north = ((t[-1][1] - t[0][1]) / (degrees(t[-1][0]) - degrees(t[0][0])) for t in (longitudes, latitudes))
    assert east / north == pytest.approx(math.cos(math.radians(CRATER[0])), rel=0.02)
    bar_km = float(figure.locator(".annotation-text", has_text="km").text_content().split()[0])
    bar = figure.locator(".shapelayer path").first.evaluate("(path) => path.getTotalLength()")
    assert bar / bar_km == pytest.approx(north / km_a_degree, rel=0.02)
    crater = figure.locator(".scatterlayer .trace").last.locator(".point").bounding_box()
    longitude = degrees(longitudes[0][0]) + (crater["x"] + crater["width"] / 2 - longitudes[0][1]) / east
    assert longitude == pytest.approx(CRATER[1], abs=0.005)


def pick_series(page):
    page.get_by_role("link", name="Series").click()
    expect(page.get_by_text("Of 15 series")).to_be_visible()
    expect(page.get_by_role("gridcell", selected=True)).to_have_count(2)  # a pair stands on both sides of the diagonal
    page.get_by_role("button", name="Remove").click()
    page.get_by_label("Order").select_option("name")
    expect(page.get_by_role("rowheader")).to_have_text([f"S{number}" for number in range(6)])
    page.get_by_role("gridcell", name="XX.S0: no such series").press("ArrowRight")
    page.keyboard.press("Enter")
    expect(page.locator("td:focus")).to_have_attribute("aria-selected", "true")
    expect(page.locator(".readout")).to_contain_text(re.compile(r"XX\.S0 – XX\.S1: ZZ −0\.\d\d ± 0\.\d\d %"))
    page.get_by_label("Find a pair").fill("s4 S3")
    expect(page.locator(".matches input")).to_have_count(1)
    page.keyboard.press("Enter")
    expect(page.get_by_role("figure", name="dv/v of the chosen").locator(".legendtext", has_text="ZZ")).to_have_count(2)
    assert "pair=XX.S3._XX.S4." in page.url
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
