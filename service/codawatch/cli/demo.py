"""`codawatch demo`."""

import logging
import socket
import tempfile
import threading
from contextlib import ExitStack, suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from codawatch.cli.common import UnusedConfig, say, stop_on_signal
from codawatch.cli.logs import set_up_logging
from codawatch.errors import SettingsError

_USUAL_PORT = 8000


def demo(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, envvar="CODAWATCH_API__PORT", help="8000 if it is free.")
    ] = None,
    folder: Annotated[Path | None, typer.Option(help="A new folder to keep the demo's files in.")] = None,
    config: UnusedConfig = None,
    notify: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Send the demo's alerts to this Apprise address.")
    ] = None,
) -> None:
    """Run the whole service on a simulated volcano whose velocity falls."""
    stop = stop_on_signal()
    set_up_logging(logging.ERROR, timed=False)
    from codawatch.alerts.delivery.destinations import check_destinations
    from codawatch.cli import demo_site
    from codawatch.daemon import Daemon
    from codawatch.pipeline.workers.memory import keep_freed_memory
    from codawatch.simulate import scenario
    from codawatch.simulate.recordings import Feed
    from codawatch.simulate.seedlink_server import ReplayServer
    from codawatch.store.database import Database

    if folder and folder.exists() and any(folder.iterdir()):
        raise SettingsError(f"--folder: {folder} is not empty; simulated data must not mix with anything else")
    keep_freed_memory()
    with ExitStack() as parts:
        home = (folder or Path(parts.enter_context(tempfile.TemporaryDirectory(prefix="codawatch-demo-")))).absolute()
        first_day, feed = scenario.first_live_day(), Feed()
        volcano = scenario.restless_volcano(first_day)
        server = parts.enter_context(ReplayServer(feed))
        settings = demo_site.write_settings(home, volcano, server.address, port or _free_port(port), notify or ())
        check_destinations(settings)
        say(f"Simulating {scenario.HISTORY_DAYS} quiet days. Everything in this demo is simulated.")
        demo_site.store_history(settings, volcano, first_day, scenario.HISTORY_DAYS, first_day - timedelta(5))
        demo_site.store_observations(settings, first_day)
        has_judged = partial(demo_site.has_judged, parts.enter_context(Database(settings.database_url)), settings)
        broadcast = partial(scenario.broadcast, volcano, feed, first_day, stop, has_judged)
        threading.Thread(target=broadcast, daemon=True).start()
        parts.callback(stop.set)
        while not feed.channels and not stop.wait(0.1):
            pass
        daemon = parts.enter_context(Daemon(settings))
        print(f"Codawatch demo: {daemon.url}", flush=True)
        say(f"The last {scenario.LIVE_DAYS} days now arrive over SeedLink. Ctrl-C stops.")
        say(f"To acknowledge an alert, use the token {settings.api.tokens['demo'].get_secret_value()}")
        say(f"Other commands work on it with --config {home / 'codawatch.toml'}")
        narrator = threading.Thread(target=demo_site.narrate, args=(settings, stop), daemon=True)
        narrator.start()
        daemon.supervise(stop)
        narrator.join(2)


def _free_port(asked: int | None) -> int:
    """It is chosen before the daemon starts, since messages link to it."""
    if asked is None:
        with suppress(OSError), socket.create_server(("127.0.0.1", _USUAL_PORT)):
            return _USUAL_PORT
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])
