import re
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.processes import Process, get_json

CHECKOUT = Path(__file__).parents[2]


def test_the_demo_runs_from_a_wheel_and_its_alert_fires(tmp_path, monkeypatch):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=CHECKOUT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site" / "codawatch" / "migrations" / "env.py").exists()
    monkeypatch.setenv("CODAWATCH_DATABASE__URL", f"sqlite:///{tmp_path / 'real.sqlite'}")
    with Process("demo", "--port", 0, cwd=tmp_path / "site") as demo:
        url = demo.wait_for(lambda: re.search(r"http://\S+", demo.output))[0]
        status = demo.wait_for(lambda: (s := get_json(f"{url}/api/v1/status")) and s["level"] == "warning" and s, 240)
        assert demo.stop() == 0
        assert "Traceback" not in demo.output
    assert status["simulated"]
    assert status["bands"][0]["dvv_percent"] < 0
    assert status["servers"][0]["packets"] > 1000
    assert not (tmp_path / "real.sqlite").exists()
