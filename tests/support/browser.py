"""The system's Chromium, watched for errors and for requests to other hosts."""

import shutil
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*quiet, "--disable-gpu"])
        yield browser
        browser.close()


def watched_page(browser, url, **options):
    """A page, and the list in which its faults collect."""
    page, faults = browser.new_page(**options), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append("a script was run") or dialog.dismiss())
    page.on("request", lambda r: urlsplit(r.url).netloc not in ("", urlsplit(url).netloc) and faults.append(r.url))
    page.goto(url)
    return page, faults


def drawn(page, count):
    """Wait for `count` charts, and check that each holds data and names its axes."""
    expect(page.locator(".js-plotly-plot .cartesianlayer")).to_have_count(count)
    for figure in page.locator(".js-plotly-plot").all():
        expect(figure.locator(".scatterlayer .trace, .heatmaplayer image").first).to_be_attached()
        expect(figure.locator(".xtitle")).to_contain_text("(")
    expect(page.locator("main p.error:visible")).to_have_count(0)
    inside_cards(page)


_STRAYS = """() => {
  const box = (element) => element.getBoundingClientRect();
  const holds = (outer, inner) =>
    ["left", "top"].every((side) => inner[side] >= outer[side] - 1) &&
    ["right", "bottom"].every((side) => inner[side] <= outer[side] + 1);
  const shown = [...document.querySelectorAll(".js-plotly-plot")].filter((plot) => plot.offsetParent);
  const strays = shown.filter((plot) => {
    const [drawing, card] = [plot.querySelector(".main-svg"), plot.closest(".card")];
    return !(drawing && card && holds(box(plot), box(drawing)) && holds(box(card), box(plot)));
  });
  const { scrollWidth, clientWidth } = document.documentElement;
  return [...strays.map((plot) => plot.ariaLabel), ...(scrollWidth > clientWidth ? ["the page's width"] : [])];
}"""


def inside_cards(page, patience_s=30):
    """No chart is drawn outside its box or its card, and the page does not scroll sideways. A resize takes a moment."""
    deadline = time.monotonic() + patience_s
    while (strays := page.evaluate(_STRAYS)) and time.monotonic() < deadline:
        page.wait_for_timeout(200)
    assert strays == [], page.url
