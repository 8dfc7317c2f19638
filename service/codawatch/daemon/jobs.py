"""A scheduled job that survives its own failures and remembers them."""

import logging
import threading
import time
from collections.abc import Callable

from codawatch import times
from codawatch.errors import CodawatchError
from codawatch.pipeline.workers import memory

log = logging.getLogger(__name__)

_LONG_RUN_S = 5


class Job:
    """It hangs when a run has shown no sign of life for `hung_s`. `moved_s` tells a thread's last such sign."""

    def __init__(
        self,
        name: str,
        action: Callable[[], None],
        interval_s: float,
        hung_s: float = float("inf"),
        moved_s: Callable[[threading.Thread], float] = lambda _: 0.0,
    ) -> None:
        self.name, self.interval_s = name, interval_s
        self.error: str | None = None
        self.failure: Exception | None = None
        self.running = False
        self.runs, self.total_s = 0, 0.0
        self._action, self._hung_s, self._moved_s = action, hung_s, moved_s
        self._thread, self._started_s = threading.current_thread(), 0.0

    def __call__(self) -> None:
        self._thread, self._started_s = threading.current_thread(), time.monotonic()
        self.running = True
        try:
            self._action()
        except Exception as error:
            expected = isinstance(error, CodawatchError | OSError)
            message = str(error) if expected else f"{type(error).__name__}: {error}"
            if message != self.error:  # one fault is one line, however often it is met
                log.error("the %s job failed and will be tried again: %s", self.name, message, exc_info=not expected)
            self.error, self.failure = message, error.with_traceback(None)
        else:
            if self.error:
                log.info("the %s job works again", self.name)
            self.error = self.failure = None
        finally:
            if time.monotonic() - self._started_s > _LONG_RUN_S:
                memory.give_back()
            self.runs, self.total_s = self.runs + 1, self.total_s + time.monotonic() - self._started_s
            self.running = False

    @property
    def still_s(self) -> float:
        """For how long the present run has shown no sign of life."""
        return time.monotonic() - max(self._started_s, self._moved_s(self._thread)) if self.running else 0.0

    @property
    def is_hung(self) -> bool:
        return self.still_s >= self._hung_s

    @property
    def problem(self) -> str | None:
        return f"it has not moved for {times.duration(self.still_s)}" if self.is_hung else self.error
