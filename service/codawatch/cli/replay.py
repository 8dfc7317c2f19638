"""`codawatch replay`."""

from pathlib import Path
from typing import Annotated

import typer

from codawatch import times
from codawatch.cli.common import UnusedConfig, say, stop_on_signal
from codawatch.cli.logs import set_up_logging


def replay(
    folder: Annotated[Path, typer.Argument(help="An SDS tree, or any folder of miniSEED or SAC.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")] = 18000,
    speed: Annotated[float, typer.Option(min=0, help="Seconds of data a second; 0 is as fast as it is read.")] = 0,
    config: UnusedConfig = None,
) -> None:
    """Serve recordings over SeedLink on loopback, for drills and tests."""
    from codawatch.simulate.recordings import Feed
    from codawatch.simulate.seedlink_server import ReplayServer

    set_up_logging()
    feed = Feed.from_folder(folder)
    stop = stop_on_signal()
    with ReplayServer(feed, port, speed if 0 < speed < float("inf") else None) as server:
        first, last = (times.iso(times.from_ns(time_ns)) for time_ns in (feed.start_ns, feed.end_ns))
        say(f"Serving {len(feed.channels)} channels, {first} to {last}, at {server.address}. Ctrl-C stops.")
        stop.wait()
