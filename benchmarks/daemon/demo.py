"""The CPU time of `codawatch demo` up to its first warning: `python -m benchmarks.daemon.demo [CHECKOUT ...]`.

Each further checkout, such as one of an earlier release, is measured in the same way before this one.
"""

import compileall
import os
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import table
from tests.support.processes import Process

CHECKOUT = Path(__file__).resolve().parents[2]


def tree_cpu_s(pid: int) -> float:
    """Of a process, its living descendants, and those that have ended."""
    process = psutil.Process(pid)
    return sum(sum(one.cpu_times()[:4]) for one in (process, *process.children(recursive=True)))


def until_warning(checkout: Path) -> tuple[float, float, float]:
    """CPU seconds until the address is printed, and CPU and wall seconds until the warning is."""
    compileall.compile_dir(checkout / "service", quiet=1)  # as an install does
    environment, started = os.environ | {"PYTHONPATH": str(checkout / "service")}, time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        Process("demo", "--port", 0, "--folder", folder, cwd=folder, env=environment) as demo,
    ):
        demo.wait_for(lambda: "Codawatch demo: http" in demo.output, 1800)
        serving_s = tree_cpu_s(demo.popen.pid)
        demo.wait_for(lambda: "ALERT (warning" in demo.output, 1800)
        print(demo.output, file=sys.stderr)
        return serving_s, tree_cpu_s(demo.popen.pid), time.monotonic() - started


def main() -> None:
    costs = {
        checkout: until_warning(checkout) for checkout in (*(Path(one).resolve() for one in sys.argv[1:]), CHECKOUT)
    }
    first_s = next(iter(costs.values()))[1]
    table(
        "The demo, from its start",
        ["Checkout", "CPU s to its address", "CPU s to its warning", "Wall s to its warning", "CPU against the first"],
        [(checkout.name, *cost, cost[1] / first_s) for checkout, cost in costs.items()],
    )


if __name__ == "__main__":
    main()
