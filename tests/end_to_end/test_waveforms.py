"""The Waveforms page on a running daemon, and the ways that lead to it."""

import re
from urllib.parse import parse_qs

import numpy as np
from codawatch import times
from codawatch.identity import Channel
from codawatch.simulate.earthquakes import Quake, add_quake
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer
from codawatch.simulate.volcano import RATE_HZ
from codawatch.waveforms.formats.packing import pack
from playwright.sync_api import expect

from tests.support.browser import chromium, drawn, watched_page
from tests.support.processes import Process, free_port, get_json
from tests.support.sites import HOUR, write_settings

QUAKE_S = 2500


def recorded(spans_s):
    """Simulated noise, with one earthquake at 00:41:40."""
    for number, (station, spans) in enumerate(spans_s.items()):
        samples = np.random.default_rng(number).normal(0, 100, 2 * 3600 * RATE_HZ).astype(np.int32)
        add_quake(samples, Quake(QUAKE_S + 0.2 * number, 0, 1), number, 5000, 0)
        for first_s, stop_s in spans:
            start_ns = HOUR * times.HOUR_NS + first_s * times.SECOND_NS
            part = samples[first_s * RATE_HZ : stop_s * RATE_HZ]
            yield from pack(Channel("XX", station, "", "HHZ"), start_ns, RATE_HZ, part)


def asked(page):
    page.wait_for_url(re.compile(r"#/waveforms\?."))
    return {key: value for key, (value,) in parse_qs(page.url.split("?")[1]).items()}


def click_at(page, label, x, y, axis="yaxis"):
    """At a place in the chart's own units."""
    (figure := page.locator(f"[aria-label^='{label}']")).scroll_into_view_if_needed()
    pixels = (
        "(e, [x, y, axis]) => [['xaxis', x], [axis, y]].map(([n, v]) => (a => a._offset + a.d2p(v))(e._fullLayout[n]))"
    )
    place = dict(zip("xy", figure.evaluate(pixels, [x, y, axis]), strict=True))
    figure.hover(position=place)
    figure.click(position=place, delay=100)


def test_from_live_data_to_a_moment_and_back(tmp_path):
    port, feed = free_port(), Feed()
    url = f"http://127.0.0.1:{port}"
    feed.add(recorded({"A": [(0, 600), (700, 3900)], "B": [(0, 3900)], "C": [(0, 3900)], "D": [(0, 60), (3600, 3900)]}))
    with ReplayServer(feed) as server, chromium() as browser:
        options = {"seedlink": {"servers": [server.address]}, "api": {"port": port}, "schedule": {"poll_s": 0.2}}
        with Process("run", "--config", write_settings(tmp_path, rsam={}, events={}, **options)) as daemon:
            daemon.wait_for(lambda: get_json(f"{url}/api/v1/skips") and get_json(f"{url}/api/v1/network-events"))
            page, faults = watched_page(browser, f"{url}/#/waveforms", timezone_id="Asia/Tokyo")
            follow_live_data(page, feed)
            choose_and_zoom(page)
            come_from_other_pages(page, url)
            assert faults == []


def trace_of(page, label, name):
    figure = page.locator(f"[aria-label^='{label}']")
    return figure.evaluate("(e, name) => e.data.find((trace) => trace.name === name)", name)


def follow_live_data(page, feed):
    drawn(page, 3)
    assert trace_of(page, "Helicorder", "gaps")["x"][:2] == [10, 700 / 60]
    feed.add(recorded({station: [(3900, 4200)] for station in "ABCD"}))
    expect(page.locator("[aria-label^='All channels'] .xtick", has_text="01:08")).to_be_visible()
    last_minute = "(e) => e.data[1].x[e.data[1].y.findLastIndex((y) => y != null)] > 9.9"
    page.wait_for_function(last_minute, arg=page.locator("[aria-label^='Helicorder']").element_handle())
    assert trace_of(page, "Helicorder", "gaps")["x"][:2] == [10, 700 / 60]


def choose_and_zoom(page):
    click_at(page, "Helicorder", (QUAKE_S - 1800 + 4) / 60, 46)  # the last line but one
    assert asked(page)["time"].startswith("2020-01-01T00:41:40")
    expect(page.locator("[aria-label^='All channels'] .xtick", has_text="00:41:40")).to_be_visible()
    assert np.allclose(trace_of(page, "All channels", "trigger")["x"], [12, 12.2, 12.4], atol=0.3)
    click_at(page, "All channels", 30, 1.5)
    expect(page.get_by_role("heading", name="XX.B..HHZ")).to_be_visible()
    expect(page.locator("[aria-busy]")).to_have_count(0)
    (figure := page.locator("[aria-label^='One channel'] .nsewdrag").first).scroll_into_view_if_needed()
    box = figure.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 2 / 3, box["y"] + 60, steps=3)
    page.mouse.up()
    page.wait_for_url(re.compile("from="))
    assert (asked(page)["from"][11:18], round(float(asked(page)["seconds"]))) == ("00:41:5", 10)
    page.go_back()
    expect(page.get_by_label("Go to (UTC)")).to_have_value("2020-01-01 00:41:40")


def come_from_other_pages(page, url):
    page.goto(f"{url}/#/seismicity")
    drawn(page, 2)
    # A chart that has been drawn twice, as at each new hour, takes the height of its box when it is resized.
    page.evaluate(
        """import('./static/charts.js').then(({ draw }) => Promise.all([...document.querySelectorAll('.js-plotly-plot')]
        .slice(-1).map((e) => draw(e, e.data, { xaxis: { title: 'Time (UTC)' } }))))"""
    )
    heights = "[...document.querySelectorAll('.js-plotly-plot')].map((chart) => chart.offsetHeight)"
    before = page.evaluate(heights)
    page.evaluate("Promise.all([...document.querySelectorAll('.js-plotly-plot')].map((e) => Plotly.Plots.resize(e)))")
    assert page.evaluate(heights) == before
    rsam = page.locator("[aria-label^='dv/v, RSAM']").evaluate("(e) => e.data.find((t) => t.meta === 'intervals')")
    peak = max(value for value in rsam["y"] if value)
    click_at(page, "dv/v, RSAM", "2020-01-01 00:41", peak, rsam["yaxis"].replace("y", "yaxis"))
    assert asked(page) == {"from": "2020-01-01T00:40:00Z", "seconds": "600", "channel": "XX.A..HHZ"}
    page.go_back()
    page.set_viewport_size({"width": 380, "height": 800})
    page.get_by_role("link", name="2020-01-01 00:41:4").click()
    expect(page.get_by_label("Go to (UTC)")).to_have_value("2020-01-01 00:41:40")
    drawn(page, 3)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.goto(f"{url}/#/network")
    skipped = page.get_by_role("region", name="Skipped hours").get_by_role("link").first.get_attribute("href")
    drawn(page, 1)
    click_at(page, "Availability", "2020-01-01 00:30", "XX.D..HHZ")
    assert asked(page) == {"from": "2020-01-01T00:00:00Z", "seconds": "3600", "channel": "XX.D..HHZ"}
    assert page.url.endswith(skipped)
    drawn(page, 3)
    assert trace_of(page, "One channel", "gaps")["x"][:2] == [60, 3600]
