"""A way to watch, or to interrupt, a long loop from outside."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Tracker(Protocol):
    def __call__(self, items: Sequence[Item], label: str, /) -> Iterable[Item]: ...


def untracked(items: Sequence[Item], label: str) -> Iterable[Item]:
    return items
