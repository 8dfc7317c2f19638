"""Send what waits in the outbox, and try again until it arrives."""

import logging
import time

from codawatch.alerts.destinations import destinations
from codawatch.config import Settings
from codawatch.store import outbox
from codawatch.store.database import Database
from codawatch.store.episodes import RESOLVED
from codawatch.store.outbox import Letter, Message

log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 300


class Courier:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._addresses = destinations(settings)
        self._next_try_s: dict[str, float] = {}

    def deliver(self) -> None:
        """In order for each destination: an all-clear must not overtake its alarm."""
        with self._database.read() as connection:
            letters = outbox.waiting(connection)
        held = {name for name, when_s in self._next_try_s.items() if when_s > time.monotonic()}
        for letter in letters:
            if letter.destination in self._addresses and letter.destination not in held and not self._send(letter):
                held.add(letter.destination)

    def _send(self, letter: Letter) -> bool:
        sent = _notify(self._addresses[letter.destination], letter.message)
        with self._database.write() as connection:
            outbox.record_attempt(connection, letter, None if sent else "the service did not take the message")
        if sent:
            log.info("sent to %s: %s", letter.destination, letter.message.title)
        else:
            wait_s = min(2 ** min(letter.attempts, 10), _LONGEST_WAIT_S)
            self._next_try_s[letter.destination] = time.monotonic() + wait_s
            log.warning("could not send to %s; trying again in %d s", letter.destination, wait_s)
        return sent


def _notify(url: str, message: Message) -> bool:
    import apprise

    kind = apprise.NotifyType.SUCCESS if message.kind == RESOLVED else apprise.NotifyType.WARNING
    sender = apprise.Apprise(url)
    return bool(sender.notify(message.body, message.title, kind, body_format=apprise.NotifyFormat.TEXT))
