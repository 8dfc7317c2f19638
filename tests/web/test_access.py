import logging

import pytest
from codawatch.cli.logs import FloodGate
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import codawatch
from tests.support.sites import with_history, write_settings

WRITER, READER = "w" * 20, "r" * 20


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.parametrize(
    ("api", "words"),
    [
        ({"host": "0.0.0.0"}, "public_read"),
        ({"public_url": "https://volcano.example"}, "public_read"),
        ({"host": "::", "token": "hunter2"}, "16 characters"),
    ],
)
def test_listening_elsewhere_is_refused_without_a_decision(tmp_path, api, words):
    outcome = codawatch("check", "--config", write_settings(tmp_path, api=api))
    assert (outcome.code, words in outcome.err, "hunter2" in outcome.err) == (2, True, False)


def test_beyond_loopback_reads_need_a_token_too(tmp_path, serve):
    client = serve(write_settings(tmp_path, api={"host": "0.0.0.0", "token": WRITER, "read_token": READER}))
    for path in ("/api/v1/status", "/api/v1/dvv", "/metrics", "/openapi.json", "/docs", "/"):
        codes = [
            client.get(path, headers=headers).status_code
            for headers in ({}, bearer("r" * 19), bearer(READER), bearer(WRITER))
        ]
        assert codes == [401, 401, 200, 200], path
    assert [client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    assert client.get("/api/v1/status", auth=("anyone", READER)).status_code == 200
    silence = {"hours": 1, "reason": "drill"}
    tries = ({"headers": bearer(READER)}, {"auth": ("anyone", WRITER)}, {"headers": bearer(WRITER)})
    assert [client.post("/api/v1/silences", json=silence, **how).status_code for how in tries] == [401, 401, 201]


def test_public_reading_opens_no_write(tmp_path, serve):
    client = serve(write_settings(tmp_path, api={"host": "0.0.0.0", "public_read": True}))
    assert (client.get("/api/v1/status").status_code, client.post("/api/v1/silences", json={}).status_code) == (
        200,
        401,
    )


def test_on_loopback_other_names_and_other_origins_get_nothing(tmp_path, serve):
    origin = {"Origin": "https://page.example"}
    client = serve(write_settings(tmp_path))
    assert client.get("/api/v1/status", headers={"Host": "page.example"}).status_code == 403
    assert "access-control-allow-origin" not in client.get("/api/v1/status", headers=origin).headers
    client = serve(write_settings(tmp_path, api={"cors_origins": ["https://page.example"]}))
    assert client.get("/api/v1/status", headers=origin).headers["access-control-allow-origin"] == "https://page.example"


def test_sizes_have_limits_that_are_named(tmp_path, serve, monkeypatch):
    with_history(config := write_settings(tmp_path, api={"token": WRITER}), [0, 0])
    client = serve(config, headers=bearer(WRITER) | {"Content-Type": "application/json"})
    for body in (b"x" * 70_000, iter([b"x" * 40_000] * 2)):
        response = client.post("/api/v1/silences", content=body)
        assert (response.status_code, "64 KiB" in response.text) == (413, True)
    assert client.get("/api/v1/dvv", params={"x": "x" * 20_000}).status_code == 414
    assert client.get("/api/v1/alerts?limit=10001").status_code == 422
    monkeypatch.setattr("codawatch.web.context.MAX_ROWS", 5)
    assert "6 rows, and the limit is 5" in client.get("/api/v1/dvv").text


def test_metrics_parse_and_leave_out_what_is_missing(tmp_path, database_url, serve):
    with_history(config := write_settings(tmp_path, database_url, bands=[{"hz": [1, 3]}]), [0, -0.3])
    config = write_settings(tmp_path, database_url, bands=[{"hz": [1, 3]}, {"hz": [3, 5]}])
    families = {
        family.name: family.samples for family in text_string_to_metric_families(serve(config).get("/metrics").text)
    }
    assert [(s.labels, s.value) for s in families["codawatch_dvv_percent"]] == [
        ({"band": "1-3"}, pytest.approx(-0.3, abs=0.02))
    ]
    assert families["codawatch_database_up"][0].value == 1


def test_one_fault_does_not_flood_the_log():
    gate = FloodGate()

    def passes(text):
        return gate.filter(logging.LogRecord("codawatch", logging.ERROR, "file", 1, text, None, None))

    assert sum(passes("the same") for _ in range(1000)) == 3
    assert sum(passes(f"hour {hour}") for hour in range(1000)) == 47
