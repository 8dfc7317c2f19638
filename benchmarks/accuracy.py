"""Bias, error bars and cost of the velocity methods. One command prints every table of dv/v in docs/validation.md;
name some of the `PARTS` below to print only those.
"""

import sys

from benchmarks.velocity import changes, days, decade, kilauea, klyuchevskoy, open_day, piton, robustness, settling

PARTS = {
    part.__name__.rpartition(".")[2]: part
    for part in (kilauea, piton, days, changes, klyuchevskoy, robustness, settling, open_day, decade)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name].main()
