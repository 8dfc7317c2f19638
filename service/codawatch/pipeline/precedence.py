"""Lets dv/v and its alerts go first. The daemon's jobs share one interpreter, so two at once both run at half speed."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Precedence:
    def __init__(self) -> None:
        self._free, self._since_s = threading.Event(), 0.0
        self._free.set()

    @property
    def is_taken(self) -> bool:
        return not self._free.is_set()

    @contextmanager
    def taken(self) -> Iterator[None]:
        self._since_s = time.monotonic()
        self._free.clear()
        try:
            yield
        finally:
            self._free.set()

    def give_way(self, most_s: float) -> None:
        """For work with a deadline of its own: waits until dv/v is through, or has had `most_s` to itself."""
        self._free.wait(self._since_s + most_s - time.monotonic())
