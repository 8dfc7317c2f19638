"""The daemon under load and over time. Name some of `live`, `soak`, `status`, `kills` to run only those."""

import sys

from benchmarks.daemon import kills, live, soak, status

PARTS = {"live": live, "soak": soak, "status": status, "kills": kills}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name].main()
