"""The demo, run from a wheel outside the checkout, and its dashboard in a browser."""

from statistics import median

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, drawn, watched_page
from tests.support.processes import codawatch

SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(1)>"
CHARTS = {
    "overview": 1,
    "series": 6,
    "maps": 3,
    "seismicity": 5,
    "waveforms": 3,
    "network": 3,
    "advice": 3,
    "alerts": 1,
}


def test_the_demo_warns_from_waveforms_and_leaves_the_observatory_alone(demo):
    assert (demo.folder / "site" / "codawatch" / "migrations" / "env.py").exists()
    assert f"{demo.url}/#/alerts" in demo.warning_message()["message"]
    status = demo.get("status")
    assert (status["level"], status["simulated"], status["servers"][0]["packets"] > 1000) == ("warning", True, True)
    assert not (demo.folder / "real.sqlite").exists()


def test_the_demo_has_depths_and_located_earthquakes_of_each_class(demo):
    demo.caught_up()
    assert [len(band["quartiles_km"]) for band in demo.get("depths")["bands"]] == [3, 3]
    ours = [
        row for row in codawatch("export", "earthquakes", "--config", demo.config).rows if row["source"] == "codawatch"
    ]
    assert {"VT", "distal VT", "LP"} <= {row["class"] for row in ours}
    assert sum(bool(row["magnitude"]) for row in ours) > 50
    # They are simulated 1.4 km under ground that stands at 4.5 km.
    assert median(float(row["depth_km"]) for row in ours if row["class"] == "LP") == pytest.approx(-3.1, abs=0.5)
    assert len(codawatch("export", "families", "--config", demo.config).rows) > 7
    assert max(row["tremor_hours"] or 0 for row in demo.get("rsam/daily")) > 3


def test_the_dashboard_until_the_demo_stops(demo):
    demo.caught_up()
    (gas := demo.folder / "gas.csv").write_text(f"date,flux\n{demo.get('status')['bands'][0]['date']},3\n")
    assert codawatch("import", "series", gas, "--name", SCRIPT, "--config", demo.config).code == 0
    with chromium() as browser:
        page, faults = watched_page(browser, demo.url)
        look_around(page)
        silence_by_keyboard(page, demo.token)
        page.set_viewport_size({"width": 380, "height": 800})
        for name, count in CHARTS.items():
            page.goto(f"{demo.url}/#/{name}")
            expect(page.locator(f"#to-{name}")).to_have_attribute("aria-current", "page")
            drawn(page, count)
        docs, docs_faults = watched_page(browser, f"{demo.url}/docs")
        expect(docs.get_by_text("/api/v1/status", exact=True)).to_be_visible()
        assert faults + docs_faults == []
        assert demo.process.stop() == 0
        expect(page.locator("#banner")).to_contain_text("connection to the daemon is lost")
        expect(page.locator("#level")).to_contain_text("Unknown")
    assert "Traceback" not in demo.process.output


def look_around(page):
    expect(page.locator("h1")).to_contain_text("Warning")
    drawn(page, 1)
    page.get_by_label(SCRIPT).check()
    expect(page.locator(".y3title")).to_contain_text("<script>")
    page.get_by_role("button", name="Dark theme").click()
    page.get_by_role("link", name="Maps").click()
    expect(page.get_by_role("status")).to_contain_text("km NE of the crater")
    page.get_by_label("Day", exact=True).press("Home")
    expect(page.get_by_role("status")).to_contain_text("No place stands out")
    page.get_by_role("link", name="Series").click()
    page.get_by_label("MWCS, fixed reference").check()
    page.reload()  # the choice is in the address
    expect(page.locator(".legendtext", has_text="mwcs")).to_have_count(1)
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def silence_by_keyboard(page, token):
    page.get_by_role("link", name="Alerts").press("Enter")
    expect(page.get_by_text("it would have fired")).to_be_visible()
    page.get_by_label("Your token").fill(token)
    page.get_by_label("Reason").fill("a drill")
    page.get_by_label("Reason").press("Enter")
    expect(page.get_by_role("region", name="Silences")).to_contain_text("a drill")
    page.get_by_label("Threshold", exact=True).fill("-5")
    page.get_by_label("Threshold", exact=True).press("Enter")
    expect(page.get_by_text("it would have fired 0 times")).to_be_visible()
