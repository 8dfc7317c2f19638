"""A project of the real MSNoise 1.6.5, ready for `compute_cc`."""

import json
import subprocess
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from benchmarks.peers import peer

# Runs in MSNoise's environment, in the project's folder.
_CONFIGURE = """
import json, sys
from msnoise import api

job, session = json.load(sys.stdin), api.connect()
for name, value in job["config"].items():
    api.update_config(session, name, str(value))
for number, (low, high) in enumerate(job["bands"], 1):
    api.update_filter(session, number, low, low, high, high, 0, 10, 5, True)
for number, (network, station) in enumerate(job["stations"]):
    api.update_station(session, network, station, 1000 * number, 0, 0)
"""


def create_project(
    folder: Path,
    sds: Path,
    stations: Sequence[str],
    components: Sequence[str],
    bands: Sequence[tuple[float, float]],
    day_first: date,
    day_last: date,
    single_station: Sequence[str] = (),
    config: Mapping[str, object] | None = None,
) -> Path:
    """`stations` are NET.STA or NET.STA.LOC, and `components` those of pairs, such as ["ZZ"].

    Windows last an hour and are clipped and whitened; lags reach 120 s. `config` overrides MSNoise's settings by name.
    """
    top_hz = max(high for _, high in bands)
    rate = next(rate for rate in (20, 25, 50, 100) if 0.4 * rate >= top_hz)
    settings = {
        "data_folder": sds.resolve(),
        "startdate": day_first,
        "enddate": day_last,
        "corr_duration": 3600,
        "cc_sampling_rate": rate,
        "preprocess_lowpass": 0.4 * rate,
        "components_to_compute": ",".join([components] if isinstance(components, str) else components),
        "components_to_compute_single_station": ",".join(single_station),
        **(config or {}),
    }
    job = {"config": settings, "bands": list(bands), "stations": [name.split(".")[:2] for name in stations]}
    folder.mkdir(parents=True, exist_ok=True)
    msnoise = peer("msnoise") / "msnoise"
    run([msnoise, "db", "init", "--tech", "1"], folder)
    run([peer("msnoise") / "python", "-c", _CONFIGURE], folder, json.dumps(job, default=str))
    run([msnoise, "scan_archive", "--init"], folder)
    run([msnoise, "new_jobs", "--init"], folder)
    return folder


def compute_cc_command() -> list[str]:
    """To be run in the project's folder, once: it marks its jobs done."""
    return [str(peer("msnoise") / "msnoise"), "compute_cc"]


def run(command: Sequence[str | Path], folder: Path, text: str = "") -> None:
    done = subprocess.run(command, cwd=folder, input=text, text=True, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command[:2]} failed:\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}")
