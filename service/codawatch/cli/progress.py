"""Progress bars on a terminal, and a line now and then in a log file."""

import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from codawatch.cli.common import say

Item = TypeVar("Item")

_LINE_EVERY_S = 30


def track(items: Sequence[Item], label: str) -> Iterator[Item]:
    from rich import progress
    from rich.console import Console

    if not items:
        return
    console, said_s = Console(stderr=True), time.monotonic()
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(f"{label:<17}", *columns, console=console, refresh_per_second=2) as bar:
        task = bar.add_task(label, total=len(items))
        for done, item in enumerate(items, 1):
            yield item
            bar.advance(task)
            if not console.is_terminal and time.monotonic() - said_s > _LINE_EVERY_S:
                say(f"{label}: {done}/{len(items)}")
                said_s = time.monotonic()
