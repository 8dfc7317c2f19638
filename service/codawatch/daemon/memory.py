"""Keep the C library from holding on to memory that the jobs have freed. Only glibc does that, and has these calls."""

import ctypes
from contextlib import suppress

_M_ARENA_MAX = -8


def share_between_threads() -> None:
    """Or each job's thread keeps the most that it has ever used, and the peaks of all add up."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def give_back() -> None:
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)
