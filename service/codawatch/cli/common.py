"""Options and helpers that the commands share."""

import gc
import getpass
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch.errors import SettingsError

if TYPE_CHECKING:
    from codawatch.config import Settings
    from codawatch.store.database import Database

DEFAULT_CONFIG = Path("codawatch.toml")
EARLIER_DEFAULTS = (
    "Some of these results were computed under an earlier release's defaults; "
    "`codawatch run` or `codawatch backfill` replaces them."
)


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a day; write it as 2010-09-01") from None
    if not 1000 <= day.year <= 3000:
        raise typer.BadParameter(f"{text!r} is not between the years 1000 and 3000")
    return day


Config = Annotated[Path, typer.Option("--config", metavar="FILE", help="The settings file.")]
UnusedConfig = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="Accepted, and not read.")]
Day = Annotated[date, typer.Option("--date", parser=parse_day, metavar="DAY", help="A UTC day.")]
FirstDay = Annotated[date | None, typer.Option("--from", parser=parse_day, metavar="DAY", help="The first day.")]
LastDay = Annotated[date | None, typer.Option("--to", parser=parse_day, metavar="DAY", help="The last day.")]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def fail(message: str) -> None:
    say(f"error: {message}")


def day_range(first: date | None, last: date | None) -> tuple[date, date]:
    if first and last and first > last:
        raise SettingsError(f"--from {first} is after --to {last}")
    return first or date.min, last or date.max


def load(config: Path) -> "Settings":
    from codawatch.config import load_settings

    return load_settings(config)


@contextmanager
def opened(config: Path) -> Iterator[tuple["Settings", "Database"]]:
    settings = load(config)
    from codawatch.store.database import Database

    with Database.open(settings.database_url) as database:
        yield settings, database


@contextmanager
def unswept() -> Iterator[None]:
    """For a long list of imports. What they make lasts as long as the process, so the collector need never look."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # Setting an event takes a lock that the interrupted thread may hold, so another thread does it.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "command line"
