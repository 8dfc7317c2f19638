"""What the C library does with memory that the jobs have freed. Only glibc holds on to it, and has these calls."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """Or each large array goes back to the system, which must then clear fresh pages for the next one."""
    _glibc("mallopt", _M_MMAP_THRESHOLD, 16 << 20)
    _glibc("mallopt", _M_TRIM_THRESHOLD, 64 << 20)


def share_between_threads() -> None:
    """Or each job's thread keeps the most that it has ever used, and the peaks of all add up."""
    _glibc("mallopt", _M_ARENA_MAX, 1)


def give_back() -> None:
    _glibc("malloc_trim", 0)


def _glibc(function: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError):  # another C library
        getattr(ctypes.CDLL(None), function)(*arguments)
