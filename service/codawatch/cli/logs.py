"""Log lines on standard error."""

import logging
import sys
import time


class _Stderr(logging.StreamHandler):  # type: ignore[type-arg]
    """Looks the stream up for each line, because a progress bar swaps it."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)


def set_up_logging(level: int = logging.INFO, timed: bool = True) -> None:
    formatter = logging.Formatter(("%(asctime)s " if timed else "") + "%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = _Stderr()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("codawatch").setLevel(level)
    # A job that is still busy when it is woken again is normal here.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    # Their messages quote addresses, which hold secrets.
    for name in ("apprise", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
