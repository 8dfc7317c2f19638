from codawatch.config import load_settings
from codawatch.store.alerts.episodes import FIRING, Episode, save_episode
from codawatch.store.database import Database
from playwright.sync_api import expect

from tests.support.browser import chromium, drawn, watched_page
from tests.support.processes import Process, free_port, get_json
from tests.support.sites import day, with_history, write_settings

WARNINGS = ("drop", "fall")


def test_an_empty_service_says_what_it_awaits_and_old_data_is_called_stale(tmp_path):
    port, name = free_port(), "<script>alert(1)</script>"
    url, api = f"http://127.0.0.1:{port}", {"port": port, "token": "secret"}
    rules = [{"name": rule, "below": -0.2} for rule in WARNINGS]
    config = write_settings(tmp_path, api=api, volcano={"name": name}, alerts=rules)
    with Process("run", "--config", config) as daemon, chromium() as browser:
        daemon.wait_for(lambda: get_json(f"{url}/readyz"))
        page, faults = watched_page(browser, url)
        expect(page.locator("#volcano")).to_have_text(name)
        expect(page.locator("h1")).to_contain_text("No data")
        for link in page.locator("nav a").all_inner_texts()[::-1]:
            page.get_by_role("link", name=link, exact=True).click()
            expect(page.locator("main .empty", has_text="2 hours of one UTC day").first).to_be_visible()
        with_history(config, [0, 0, 0])
        expect(page.locator("#banner")).to_contain_text("Stale data: the newest dv/v is of 2020-01-03.")
        drawn(page, 1)
        assert faults == []
        acknowledge_one_of_two_warnings_without_its_details(page, url, config)


def acknowledge_one_of_two_warnings_without_its_details(page, url, config):
    subjects = {"1-3": {"active": True, "value": -0.3, "threshold": -0.2}}
    with Database(load_settings(config).database_url) as database, database.write() as connection:
        for rule in WARNINGS:
            save_episode(connection, Episode(rule, "dvv", "warning", FIRING, day(9), day(9), subjects=subjects))
    first = get_json(f"{url}/api/v1/alerts?kind=volcanic")[-1]
    page.route("**/details", lambda route: route.fulfill(status=500))
    page.goto(f"{url}/#/alerts?id={first['id']}")
    page.get_by_label("Your token").fill("secret")
    page.get_by_role("button", name="Acknowledge", exact=True).click()
    expect(page.locator("#standing")).to_contain_text("Acknowledged by")
    expect(page.locator("#still-waiting")).to_contain_text("acknowledged: fall.")
    expect(page.get_by_role("alert").filter(has_text="could not be loaded")).to_be_visible()
