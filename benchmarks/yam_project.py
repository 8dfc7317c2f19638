"""A yam project for the light day."""

import json
from datetime import timedelta
from itertools import combinations
from pathlib import Path

from obspy.core import inventory

from benchmarks.jobs import FIRST_DAY
from benchmarks.peers import peer

_FILE = "{t.year}/{network}/{station}/{channel}.D/{network}.{station}.{location}.{channel}.D.{t.year}.{t.julday:03d}"


def create_project(folder: Path, sds: Path, stations: list[str], days: int = 1) -> list[object]:
    """Returns the command that correlates."""
    folder.mkdir()
    sites = [
        inventory.Station(name, 0, n / 100, 0, [inventory.Channel("HHZ", "00", 0, n / 100, 0, 0)])
        for n, name in enumerate(stations)
    ]
    inventory.Inventory([inventory.Network("XX", sites)]).write(folder / "stations.xml", "STATIONXML")
    job = {
        "startdate": str(FIRST_DAY),
        "enddate": str(FIRST_DAY + timedelta(days - 1)),
        "length": 3600,
        "overlap": 0,
        "discard": 0.9,
        "downsample": 10,
        "filter": [0.1, 1],
        "max_lag": 120,
        "normalization": ["spectral_whitening", "clip"],
        "spectral_whitening_options": {"filter": [0.1, 1]},
        "time_norm_options": {"clip_factor": 3},
        "station_combinations": [f"XX.{a}-XX.{b}" for a, b in combinations(stations, 2)],
        "component_combinations": ["ZZ"],
        "keep_correlations": False,
        "stack": "1d",
    }
    files = {"inventory": "stations.xml", "data": f"{sds}/{_FILE}", "data_format": "MSEED", "data_plugin": None}
    files |= {name: f"{name}.h5" for name in ("corr", "stack", "stretch")} | {"plot": "plots"}
    (folder / "conf.json").write_text(json.dumps({"io": files, "correlate": {"1": job}}))
    return [peer("yam") / "yam", "correlate", "1", "--njobs", "1"]
