"""At three in the morning: from the message to the waveforms and an acknowledgement."""

import re

import pytest
from codawatch.config import load_settings
from codawatch.store.alerts.episodes import FIRING, get_episode, save_episode
from codawatch.store.database import Database
from playwright.sync_api import expect

from tests.support.browser import chromium, drawn, inside_cards, watched_page

SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(1)>"
SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 900}},
    "phone": {"viewport": {"width": 380, "height": 740}, "has_touch": True, "is_mobile": True},
}


def test_from_the_message_to_the_waveforms_and_an_acknowledgement(demo, tmp_path):
    link, number = re.search(r"http\S+id=(\d+)", demo.warning_message()["message"]).group(0, 1)
    demo.caught_up()
    with chromium() as browser:
        for screen, options in SCREENS.items():
            take_back_any_acknowledgement(demo, int(number))
            page, faults = watched_page(browser, link, **options)
            read_the_alert(page, demo.get(f"alerts/{number}"))
            page.screenshot(path=tmp_path / f"{screen}-alert.png", full_page=True)
            see_the_waveforms(page, demo.get(f"alerts/{number}")["start"])
            page.screenshot(path=tmp_path / f"{screen}-waveforms.png")
            page.go_back()
            acknowledge(page, demo.token, f"{SCRIPT} from the {screen}")
            assert demo.get(f"alerts/{number}")["state"] == "acknowledged"
            page.screenshot(path=tmp_path / f"{screen}-acknowledged.png")
            if screen == "desktop":
                map_the_change_alone(page, demo.get(f"alerts/{number}/details"))
                see_one_unrest(page)
                notice_a_collapsed_chart(page)
            assert faults == []
            page.close()


def take_back_any_acknowledgement(demo, number):
    with Database(load_settings(demo.config).database_url) as database, database.write() as connection:
        episode = get_episode(connection, number)
        episode.state = episode.announced = FIRING
        save_episode(connection, episode)


def read_the_alert(page, alert):
    expect(page.locator("h1")).to_have_text("Velocity drop")
    for name in ("h1", "#open-waveforms"):
        expect(page.locator(name)).to_be_in_viewport()
    drawn(page, 4)
    curves, _, _, days = (plot.evaluate("plot => plot.data") for plot in page.locator(".js-plotly-plot").all())
    threshold = next(trace for trace in curves if trace["name"] == "Threshold then")
    assert threshold["y"][-1] == pytest.approx(alert["threshold"], abs=1e-5)
    assert {"1–3 Hz", "RSAM 1–8 Hz", "VT", "Simulated tilt"} <= {trace["name"] for trace in days}
    expect(page.get_by_text("7 of 7 stations")).to_be_visible()
    # The simulated drop lies between these.
    expect(page.get_by_role("region", name="Stations and bands").get_by_role("link").first).to_have_text(
        re.compile("SIM[127]")
    )
    expect(page.locator(".map").get_by_role("status")).to_contain_text("km NE of the crater")
    expect(page.get_by_role("region", name="Log")).to_contain_text("WARNING: velocity drop")


def see_the_waveforms(page, day):
    page.locator("#open-waveforms").click()
    expect(page).to_have_url(re.compile(rf"#/waveforms\?time={day}T.*&channel=XX\.SIM\d\.\.BHZ"))
    drawn(page, 3)
    expect(page.get_by_label("Go to (UTC)")).to_have_value(re.compile(day))


def acknowledge(page, token, note):
    expect(page.locator("#standing")).to_contain_text("Not acknowledged")
    if page.locator("#decide").is_visible():
        page.locator("#decide").tap()
        expect(page.get_by_label("Note", exact=True)).to_be_focused()
    page.get_by_label("Note", exact=True).fill(note)
    page.get_by_role("button", name="Acknowledge", exact=True).click()
    expect(page.get_by_text("Enter your token first.")).to_be_visible()
    page.get_by_label("Your token").fill(token)
    page.get_by_role("button", name="Acknowledge", exact=True).press("Enter")
    expect(page.locator("#standing")).to_contain_text("Acknowledged by demo")
    expect(page.get_by_role("region", name="Log")).to_contain_text(note)
    drawn(page, 4)


def map_the_change_alone(page, details):
    page.get_by_label("Against").select_option("before")
    expect(page.locator(".map")).to_contain_text("against " + " to ".join(details["witnesses"]["before"]))


def see_one_unrest(page):
    page.get_by_role("link", name="Overview").click()
    unrest = page.locator("article.warning, article.watch")
    expect(unrest.first).to_contain_text("velocity dip")
    expect(unrest).to_have_count(1)
    expect(unrest).to_contain_text(SCRIPT)
    drawn(page, 1)


def notice_a_collapsed_chart(page):
    page.add_style_tag(content=".chart { max-height: 0 !important; min-height: 0 !important; }")
    with pytest.raises(AssertionError):
        inside_cards(page, patience_s=0)
