"""The socket under either client: every wait can be cancelled, and silence or a hang-up is noticed."""

import socket
import threading
import time

from codawatch.errors import SeedLinkError
from codawatch.waveforms.seedlink.link import split_address

POLL_S = 0.25
LONGEST_CONNECT_S = 15.0
READ_BYTES = 2**18


class Wire:
    def __init__(self, address: str, timeout_s: float, cancelled: threading.Event) -> None:
        self._timeout_s, self._cancelled = timeout_s, cancelled
        try:
            self.socket = socket.create_connection(split_address(address), min(timeout_s, LONGEST_CONNECT_S))
        except (OSError, UnicodeError) as error:
            raise SeedLinkError(f"cannot connect: {error}") from error
        self.socket.settimeout(min(POLL_S, timeout_s / 6))

    def send(self, command: bytes) -> None:
        try:
            self.socket.sendall(command)
        except OSError as error:
            raise SeedLinkError(f"connection lost: {error}") from error

    def receive(self, keepalive: bool) -> bytes:
        began = time.monotonic()
        while not self._cancelled.is_set():
            try:
                data = self.socket.recv(READ_BYTES)
            except TimeoutError:
                silent_s = time.monotonic() - began
                if silent_s >= self._timeout_s:
                    raise SeedLinkError(f"no answer for {self._timeout_s:g} s") from None
                if keepalive and silent_s >= self._timeout_s / 3:
                    self.send(b"INFO ID\r")
                    keepalive = False
                continue
            except OSError as error:
                raise SeedLinkError(f"connection lost: {error}") from error
            if not data:
                raise SeedLinkError("the server closed the connection")
            return data
        raise SeedLinkError("cancelled")
