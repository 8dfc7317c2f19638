"""Progress bars on a terminal, and a line now and then in a log file."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from codawatch.cli.common import say

Item = TypeVar("Item")

_LINE_EVERY_S = 30


def track(items: Sequence[Item], label: str) -> Iterator[Item]:
    return iter(()) if not items else _bar(items, label) if sys.stderr.isatty() else _lines(items, label)


def _bar(items: Sequence[Item], label: str) -> Iterator[Item]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(f"{label:<17}", *columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task(label, total=len(items))
        for item in items:
            yield item
            bar.advance(task)


def _lines(items: Sequence[Item], label: str) -> Iterator[Item]:
    said_s = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if done == len(items) or time.monotonic() - said_s > _LINE_EVERY_S:
            say(f"{label}: {done}/{len(items)} ({done / len(items):.0%})")
            said_s = time.monotonic()
