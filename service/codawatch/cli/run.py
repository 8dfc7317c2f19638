"""`codawatch run`."""

import logging

from codawatch.cli.common import DEFAULT_CONFIG, Config, load, stop_on_signal
from codawatch.cli.logs import set_up_logging

log = logging.getLogger(__name__)


def run(config: Config = DEFAULT_CONFIG) -> None:
    """Run the daemon: ingest, hourly jobs, API and alerts."""
    stop = stop_on_signal()
    settings = load(config)
    set_up_logging()
    from codawatch.alerts.destinations import unheard
    from codawatch.daemon import Daemon

    with Daemon(settings) as daemon:
        log.info("watching %s at %s", settings.volcano.name, daemon.url)
        for warning in unheard(settings):
            log.warning("%s", warning)
        daemon.supervise(stop)
    log.info("stopped")
