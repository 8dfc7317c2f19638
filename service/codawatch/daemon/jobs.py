"""A scheduled job that survives its own failures and remembers them."""

import logging
import time
from collections.abc import Callable

from codawatch.errors import CodawatchError

log = logging.getLogger(__name__)


class Job:
    def __init__(self, name: str, action: Callable[[], None], interval_s: float) -> None:
        self.name, self.interval_s = name, interval_s
        self.error: str | None = None
        self.running = False
        self.runs, self.total_s = 0, 0.0
        self._action = action

    def __call__(self) -> None:
        self.running, started_s = True, time.monotonic()
        try:
            self._action()
        except Exception as error:
            expected = isinstance(error, CodawatchError | OSError)
            message = str(error) if expected else f"{type(error).__name__}: {error}"
            if message != self.error:  # one fault is one line, however often it is met
                log.error("the %s job failed and will be tried again: %s", self.name, message, exc_info=not expected)
            self.error = message
        else:
            if self.error:
                log.info("the %s job works again", self.name)
            self.error = None
        finally:
            self.runs, self.total_s = self.runs + 1, self.total_s + time.monotonic() - started_s
            self.running = False
