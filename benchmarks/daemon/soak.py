"""Thirty simulated days over SeedLink, as fast as the daemon takes them."""

import tempfile
from pathlib import Path

import psutil
from codawatch import times
from codawatch.simulate.recordings import Feed
from codawatch.simulate.seedlink_server import ReplayServer

from benchmarks.measure import table
from tests.support.processes import Process, free_port, get_json
from tests.support.sites import day, records, volcano, write_settings


def main():
    feed, simulated, port, rows = Feed(), volcano(), free_port(), []
    with tempfile.TemporaryDirectory() as folder, ReplayServer(feed) as server:
        options = {"seedlink": {"servers": [server.address]}, "api": {"port": port}, "schedule": {"poll_s": 0.2}}
        config = write_settings(Path(folder), dvv={"reference": "none"}, buffer={"keep_days": 3}, **options)
        with Process("run", "--config", config) as daemon:
            process = psutil.Process(daemon.popen.pid)
            for number in range(30):
                for hour in times.hours_of(day(number)):
                    feed.add(record for packed in records(simulated, [hour]).values() for record in packed)

                def published(number=number):
                    status = get_json(f"http://127.0.0.1:{port}/api/v1/status")
                    band = status["bands"][0] if status else {}
                    return band.get("date") == str(day(number)) and not band["provisional"]

                daemon.wait_for(published)
                if number % 5 == 4:
                    size = sum(path.stat().st_size for path in Path(folder).rglob("XX.*"))
                    rows.append(
                        [
                            number + 1,
                            process.memory_info().rss / 2**20,
                            process.num_fds(),
                            process.num_threads(),
                            size / 1e6,
                        ]
                    )
    table(
        "Three channels, with a buffer of three days",
        ["Day", "Memory, MiB", "Open files", "Threads", "Buffer, MB"],
        rows,
    )
