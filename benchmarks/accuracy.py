"""Bias, error bars and cost of the velocity methods. One command prints every table of docs/validation.md's
"Velocity" section; name some of `days`, `klyuchevskoy`, `piton`, `robustness`, `decade` to print only those.
"""

import sys

from benchmarks.velocity import days, decade, klyuchevskoy, piton, robustness

PARTS = {"days": days, "klyuchevskoy": klyuchevskoy, "piton": piton, "robustness": robustness, "decade": decade}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name].main()
