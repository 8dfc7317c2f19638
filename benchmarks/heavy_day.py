"""The heavy day's cost against that of only decoding it."""

import sys
import tempfile
from pathlib import Path

from benchmarks import jobs
from benchmarks.measure import CODAWATCH, cost, table

_DECODE = "import obspy, pathlib, sys\nfor p in pathlib.Path(sys.argv[1]).rglob('*.D.*'): obspy.read(str(p), 'MSEED')"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        archive = jobs.write_archive(Path(name) / "sds")
        decoding, ours = [], []
        for run in range(3):
            decoding.append(cost(sys.executable, "-c", _DECODE, archive))
            ours.append(cost(*CODAWATCH, "backfill", cwd=jobs.write_job(Path(name) / str(run), jobs.HEAVY, archive)))
    base, best = (sorted(runs, key=lambda one: one.cpu_s)[1] for runs in (decoding, ours))
    table(
        "Heavy day, simulated noise; the median of three runs",
        ["", "CPU, s", "Times decoding", "Peak, MiB"],
        [
            ["Decoding with ObsPy", base.cpu_s, 1, base.peak_mib],
            ["backfill", best.cpu_s, best.cpu_s / base.cpu_s, best.peak_mib],
        ],
    )


if __name__ == "__main__":
    main()
