import pytest

from tests.support.processes import codawatch
from tests.support.sites import PAIR, day, three_days, write_archive, write_settings


@pytest.fixture
def config(tmp_path, database_url):
    write_archive(tmp_path / "sds", three_days())
    path = write_settings(tmp_path, database_url, archive={"path": "sds"}, alerts=[{"name": "=drop", "below": -0.2}])
    assert codawatch("backfill", "--config", path).code == 0
    return path


def test_an_empty_service_is_ready_and_says_no_data(tmp_path, database_url, serve):
    client = serve(write_settings(tmp_path, database_url))
    assert client.get("/api/v1/status").json()["level"] == "no_data"
    assert [client.get(f"/api/v1/{name}").json() for name in ("series", "stations", "alerts", "dvv", "skips")] == [
        []
    ] * 5
    assert [client.get(path).status_code for path in ("/healthz", "/readyz", "/docs")] == [200] * 3


def test_dvv_is_what_the_export_gives_and_can_be_narrowed(config, serve):
    client = serve(config)
    assert client.get("/api/v1/dvv?format=csv").text == codawatch("export", "dvv", "--config", config).out
    query = {"series": PAIR, "band": "1.0-3.0", "from": str(day(1)), "to": "2020-01-02T12:00:00Z"}
    (row,) = client.get("/api/v1/dvv", params=query).json()
    assert list(row)[:11] == [
        "date",
        "series",
        "station_a",
        "station_b",
        "components",
        "band",
        "dvv_percent",
        "error_percent",
        "cc",
        "decorrelation",
        "hours",
    ]
    assert (row["date"], row["station_a"], row["station_b"], row["band"]) == ("2020-01-02", "XX.A.", "XX.B.", "1-3")
    assert row["dvv_percent"] == pytest.approx(-0.4, abs=0.03)
    assert row["decorrelation"] == pytest.approx(1 - row["cc"])


def test_status_and_listings(config, serve):
    client = serve(config)
    status = client.get("/api/v1/status").json()
    assert (status["level"], status["stale"]) == ("no_data", True)  # quiet, but years old
    assert (status["bands"][0]["date"], status["bands"][0]["dvv_below"]) == ("2020-01-03", -0.2)
    assert status["channels"][0]["age_s"] > 365 * 86400
    assert [row["id"] for row in client.get("/api/v1/stations").json()] == ["XX.A.", "XX.B.", "XX.C."]
    assert client.get("/api/v1/series").json()[0]["id"] == PAIR
    (alert,) = client.get("/api/v1/alerts").json()
    assert (alert["state"], alert["start"], alert["end"], alert["notified"]) == (
        "resolved",
        "2020-01-02",
        "2020-01-03",
        False,
    )
    assert client.get("/api/v1/dvv/recent").json()[0]["dvv_percent"] == status["bands"][0]["last_24h_dvv_percent"]
    assert len(client.get("/api/v1/coherence", params={"series": PAIR}).json()["cc"]) == 3
    assert [row["current"] for row in client.get("/api/v1/recipes").json()] == [True, True]
    assert ",'=drop," in client.get("/api/v1/alerts?format=csv").text
    assert len(client.get("/api/v1/ccf", params={"series": PAIR, "date": "2020-01-02"}).json()) == 1201


def test_bad_requests_say_what_is_wrong(config, serve):
    client = serve(config)
    for query, code, words in [
        ("series=x' OR 1=1 --", 404, PAIR),
        ("band=2-4", 404, "1-3"),
        ("from=2020-13-01", 400, "from"),
        ("from=yesterday", 422, "from: write 2010-09-01"),
        ("from=2020-01-02&to=2020-01-01", 400, "after"),
        ("format=xml", 422, "csv"),
    ]:
        response = client.get(f"/api/v1/dvv?{query}")
        assert (response.status_code, words in response.text) == (code, True), response.text


def test_every_route_has_a_typed_answer(tmp_path, serve):
    paths = serve(write_settings(tmp_path)).get("/openapi.json").json()["paths"]
    for path, methods in paths.items():
        for operation in methods.values():
            content = next(answer for code, answer in operation["responses"].items() if code < "300")["content"]
            assert all(kind.get("schema") for kind in content.values()), path
