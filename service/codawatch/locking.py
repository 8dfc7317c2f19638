"""One daemon at a time. The system drops these locks when their process dies, so none is ever stale."""

import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from codawatch.errors import InUseError


def our_name() -> str:
    return f"process {os.getpid()} on {socket.gethostname()}"


def in_use(what: str, holder: str) -> InUseError:
    return InUseError(f"{what} is in use by another Codawatch daemon ({holder or 'unnamed'}); stop that one first")


@contextmanager
def sole_use(path: Path, what: str) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise in_use(what, os.read(descriptor, 300).decode(errors="replace").strip()) from None
        with suppress(OSError):  # a full disk must not keep the daemon from starting
            os.write(descriptor, our_name().ljust(300).encode())
        yield
    finally:
        os.close(descriptor)
