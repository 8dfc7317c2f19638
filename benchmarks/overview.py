"""What the dashboard's overview transfers with ten years of 210 simulated series stored."""

import tempfile
from pathlib import Path

from benchmarks.measure import table
from benchmarks.stored import fill
from tests.support.browser import chromium, drawn, watched_page
from tests.support.processes import Process, free_port, get_json

_SIZES = (
    "performance.getEntriesByType('resource').map((r) => [r.name.includes('/api/'), r.transferSize, r.decodedBodySize])"
)


def main():
    port, rows = free_port(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        Process("run", "--config", fill(Path(folder) / "site", 3653, port=port)) as daemon,
    ):
        daemon.wait_for(lambda: get_json(f"http://127.0.0.1:{port}/readyz"))
        with chromium() as browser:
            for period, days in (("A year, the default", 365), ("All ten years", 36500)):
                page, _ = watched_page(browser, f"http://127.0.0.1:{port}/#/overview?days={days}")
                drawn(page, 1)
                sizes = page.evaluate(_SIZES)
                sums = (
                    sum(one[column] for one in sizes if one[0] == is_data)
                    for is_data, column in ((1, 1), (1, 2), (0, 1))
                )
                rows.append([period, *(round(size / 1000) for size in sums)])
    table(
        "One load of the overview, kB",
        ["Period", "Data, as sent", "Data, unpacked", "Scripts and styles, cached afterwards"],
        rows,
    )


if __name__ == "__main__":
    main()
