import subprocess
import sys

from tests.support.processes import Process, codawatch, free_port, get_json
from tests.support.sites import PAIR, three_days, write_archive, write_settings, write_stations

# Without real names, the fuzzer would never get past a 404.
# Its own limits on time suit a quick machine: the first request for NetCDF imports xarray.
_HINTS = f"""
request-timeout = 180
suppress-health-check = ["too_slow"]

# The router refuses all wrong methods alike.
[phases.coverage]
unexpected-methods = ["PUT"]

[[operations]]
include-path-regex = "ccf|coherence|correlogram"
parameters = {{ series = "{PAIR}" }}

[[operations]]
include-path-regex = "/map"
parameters = {{ band = "1-3", date = "2020-01-02" }}
"""


def test_schemathesis_finds_no_server_error(tmp_path, postgres):
    write_archive(tmp_path / "sds", three_days())
    port, rules = free_port(), [{"name": "drop", "below": 1}]
    options = {
        "archive": {"path": "sds"},
        "api": {"port": port, "token": "secret"},
        "stations": {"metadata": write_stations(tmp_path)},
    }
    config = write_settings(tmp_path, postgres.new_database(), alerts=rules, **options)
    assert codawatch("backfill", "--config", config).code == 0
    (tmp_path / "schemathesis.toml").write_text(_HINTS)
    with Process("run", "--config", config) as daemon:
        daemon.wait_for(lambda: get_json(f"http://127.0.0.1:{port}/readyz"))
        # The fuzzer waits ten seconds for this whatever its settings, and the first request builds it.
        assert get_json(f"http://127.0.0.1:{port}/openapi.json")
        checks = ["--checks", "not_a_server_error,response_schema_conformance", "--phases", "coverage,fuzzing"]
        seeded = ["--max-examples", "10", "--seed", "1", "--generation-database", "none"]
        command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
        done = subprocess.run(
            [*command, f"http://127.0.0.1:{port}/openapi.json", "-H", "Authorization: Bearer secret", *checks, *seeded],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr + daemon.output[-3000:]
        assert "secret" not in daemon.output
