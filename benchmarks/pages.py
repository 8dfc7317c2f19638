"""The dashboard with thirty simulated stations: what each page transfers, and what its routes cost after ten years.

`python -m benchmarks.pages FOLDER` takes the ten years from a folder of `benchmarks.large_site`.
"""

import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

from fastapi.testclient import TestClient

from benchmarks.large_site import app_of, fill
from benchmarks.measure import table
from tests.support.browser import chromium

_ORIGIN = "http://127.0.0.1"
_STATUS = "/api/v1/status"
_LONG_VIEWS = ("overview", "series", "seismicity")
_QUIET_MS = 2000


def load(browser, client, address):
    """The page's links, and the bytes sent for each address that it asks for."""
    page, sent = browser.new_page(), {}

    def answer(route):
        found = client.get(route.request.url)
        sent[route.request.url.removeprefix(_ORIGIN)] = found.num_bytes_downloaded
        route.fulfill(status=found.status_code, content_type=found.headers["content-type"], body=found.content)

    page.route("**/*", answer)
    page.goto(f"{_ORIGIN}/#/{address}")
    page.wait_for_selector("main .card")
    count = None
    while count != len(sent):
        count = len(sent)
        page.wait_for_timeout(_QUIET_MS)
    assert not page.locator("main p.error:visible").all_inner_texts(), address
    links = [link.get_attribute("href").removeprefix("#/") for link in page.locator("nav a").all()]
    page.close()
    return links, sent


def cpu_ms(client, address):
    """The least of three. The database is SQLite, so its work is counted too."""
    spent = []
    for _ in range(3):
        time.sleep(0.6 * (address == _STATUS))  # past its cache
        started = time.process_time()
        client.get(address)
        spent.append(1000 * (time.process_time() - started))
    return min(spent)


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        decade = Path(sys.argv[1]) / "codawatch.toml" if sys.argv[1:] else fill(Path(folder) / "decade")
        old, young = (TestClient(app_of(one), base_url=_ORIGIN) for one in (decade, fill(Path(folder) / "year", 400)))
        names, first = load(browser, old, "overview")
        alert = f"alerts?id={old.get(_STATUS).json()['alerts'][0]['id']}"
        views = {name.capitalize(): name for name in names} | {"An alert": alert}
        views |= {f"{name.capitalize()}, all ten years": f"{name}?days=36500" for name in _LONG_VIEWS}
        rows = [["Status, every 5 s", *costs(old, young, {_STATUS: first[_STATUS]})]]
        for title, address in views.items():
            sent = first if address == "overview" else load(browser, old, address)[1]
            data = {url: size for url, size in sent.items() if url.startswith("/api/") and url != _STATUS}
            rows.append([title, *costs(old, young, data)])
    header = ["Page", "Sent, kB", "Routes, CPU ms", "Against 400 days stored", "Costliest route"]
    table("One load with 30 stations, 990 series and ten years stored", header, rows)
    scripts = sum(size for url, size in first.items() if not url.startswith("/api/"))
    print(f"\nScripts and styles add {scripts / 1e6:.1f} MB, once.")


def costs(old, young, sent):
    spent = {url: cpu_ms(old, url) for url in sent}
    ratio = sum(spent.values()) / sum(cpu_ms(young, url) for url in sent)
    costliest = urlsplit(max(spent, key=spent.get)).path.removeprefix("/api/v1")
    return round(sum(sent.values()) / 1000), round(sum(spent.values())), f"{ratio:.1f}", f"`{costliest}`"


if __name__ == "__main__":
    main()
