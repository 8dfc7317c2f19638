"""Send what waits in the outbox, and try again until it arrives."""

import logging
import threading
import time
from collections import defaultdict
from dataclasses import replace

from codawatch.alerts.channels import send
from codawatch.alerts.destinations import AUDIENCES, destinations
from codawatch.config import Settings
from codawatch.errors import StoreError
from codawatch.store import outbox
from codawatch.store.database import Database
from codawatch.store.outbox import Letter

log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 120
_PATIENCE_S = 3
# If a message keeps failing, its plot may be what the service refuses.
_TRIES_WITH_PLOT = 8


class Courier:
    """Each destination has a thread of its own, so one that hangs holds up no other."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._lists = {audience: destinations(settings, audience) for audience in AUDIENCES}
        self._next_try_s: dict[str, float] = {}
        self._threads: dict[str, threading.Thread] = {}
        self._unrecorded: set[int] = set()
        self.sent = self.failures = 0

    def deliver(self) -> None:
        with self._database.read() as connection:
            letters = outbox.waiting(connection)
        queues = defaultdict(list)
        for letter in letters:
            if letter.destination in self._lists[letter.audience]:
                queues[letter.destination].append(letter)
            elif self._lists[letter.audience]:
                self._readdress(letter)
        for name, queue in queues.items():
            busy = name in self._threads and self._threads[name].is_alive()
            if not busy and time.monotonic() >= self._next_try_s.get(name, 0):
                self._threads[name] = threading.Thread(target=self._drain, args=(queue,), daemon=True)
                self._threads[name].start()
        deadline_s = time.monotonic() + _PATIENCE_S
        for thread in self._threads.values():
            thread.join(max(deadline_s - time.monotonic(), 0))

    def _readdress(self, letter: Letter) -> None:
        """Its address was changed, perhaps to mend it; the message goes to the list as it now stands."""
        with self._database.write() as connection:
            if message := outbox.unsent_message(connection, letter):
                outbox.post(connection, message, letter.audience, self._lists[letter.audience])
                outbox.withdraw(connection, letter)

    def _drain(self, queue: list[Letter]) -> None:
        """In order: an all-clear must not overtake its alarm."""
        try:
            all(map(self._send, queue))
        except StoreError:
            self._next_try_s[queue[0].destination] = time.monotonic() + 5

    def _send(self, letter: Letter) -> bool:
        with self._database.read() as connection:
            message = outbox.unsent_message(connection, letter)
        if message is None:
            return True
        if letter.attempts >= _TRIES_WITH_PLOT and letter.attempts % 2:
            message = replace(message, plot=None)
        url = self._lists[letter.audience][letter.destination]
        error = None if letter.id in self._unrecorded else send(url, letter.audience, message)
        if error is None:
            self._unrecorded.add(letter.id)  # if the database fails now, do not send it twice
        with self._database.write() as connection:
            outbox.record_attempt(connection, letter, error)
        self._unrecorded.discard(letter.id)
        if error is None:
            self.sent += 1
            log.info("sent to %s: %s", letter.destination, message.title)
        else:
            self.failures += 1
            self._next_try_s[letter.destination] = time.monotonic() + min(
                2 ** min(letter.attempts, 10), _LONGEST_WAIT_S
            )
            if error != letter.error:
                log.warning("could not send to %s, and will keep trying: %s", letter.destination, error)
        return error is None
