"""Streams: the channels that are searched for events, each under the recipe of its settings."""

from dataclasses import dataclass

import sqlalchemy as sa

from codawatch.config.recipes import Recipe
from codawatch.config.seismicity import Events
from codawatch.identity import Channel
from codawatch.store.events_tables import event_streams
from codawatch.store.series import save_recipe


@dataclass(frozen=True)
class Stream:
    number: int
    channel: str
    revision: int
    newest_ns: int | None


def events_recipe(options: Events) -> Recipe:
    """Channels are not part of it, so adding one leaves the families of the others in place."""
    return Recipe("events", options.model_dump(mode="json", exclude={"channels", "long_lived_days"}))


def current_streams(connection: sa.Connection, options: Events | None) -> list[Stream]:
    """Those that the settings ask for, sorted by channel."""
    if options is None:
        return []
    rows = connection.execute(_streams().where(event_streams.c.recipe == events_recipe(options).key))
    found = [Stream(*row) for row in rows if Channel.parse(row.channel) in options.selection]
    return sorted(found, key=lambda stream: stream.channel)


def read_stream(connection: sa.Connection, number: int) -> Stream:
    return Stream(*connection.execute(_streams().where(event_streams.c.stream == number)).one())


def stream_numbers(connection: sa.Connection, options: Events, channels: list[str]) -> dict[str, int]:
    """Channels that have no stream yet get one."""
    numbers = {stream.channel: stream.number for stream in current_streams(connection, options)}
    if new := sorted(set(channels) - numbers.keys()):
        recipe = events_recipe(options)
        save_recipe(connection, recipe)
        last = connection.scalar(sa.select(sa.func.max(event_streams.c.stream))) or 0
        numbers |= {channel: number for number, channel in enumerate(new, last + 1)}
        rows = [{"stream": numbers[name], "recipe": recipe.key, "channel": name, "revision": 0} for name in new]
        connection.execute(event_streams.insert(), rows)
    return numbers


def claim(connection: sa.Connection, stream: Stream, newest_ns: int | None = None) -> bool:
    """Begin a change. False if another process has changed the stream since it was read."""
    newest = max((time for time in (stream.newest_ns, newest_ns) if time is not None), default=None)
    unchanged = event_streams.c.stream == stream.number, event_streams.c.revision == stream.revision
    update = event_streams.update().where(*unchanged).values(revision=stream.revision + 1, newest_ns=newest)
    return bool(connection.execute(update).rowcount)


def _streams() -> sa.Select[int, str, int, int | None]:
    return sa.select(*event_streams.c["stream", "channel", "revision", "newest_ns"])
