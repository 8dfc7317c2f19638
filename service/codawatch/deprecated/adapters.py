"""Functions whose arguments have changed, as they were released. Each calls the function of today."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import Recipes, bare_settings, recipes_of
from codawatch.config.seismicity import Events
from codawatch.pipeline import hourly
from codawatch.pipeline.amplitudes.intervals import measure_amplitudes
from codawatch.pipeline.earthquakes.triggers import detect_triggers
from codawatch.pipeline.task import ChannelInput, HourTask
from codawatch.pipeline.velocity.network_inversion import joint_curve
from codawatch.results.maps import kernels
from codawatch.store.alerts import outbox
from codawatch.store.correlation import series
from codawatch.store.earthquakes import counts, families, streams
from codawatch.store.velocity import lines, shown, values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.values import Value
from codawatch.waveforms.hour import ChannelHour


def _taking(
    old: str, function: Callable[..., Any], new: str = "recipes", convert: Callable[[Any], Any] = recipes_of
) -> Callable[..., Any]:
    """`function`, with the argument `old` in the place of `new`."""
    today = inspect.signature(function)
    released = today.replace(
        parameters=[inspect.Parameter(old, p.kind) if p.name == new else p for p in today.parameters.values()]
    )

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        given = released.bind(*args, **kwargs).arguments
        given[new] = convert(given.pop(old))
        return function(**given)

    call.__module__ = __name__  # where pickle finds it
    call.__signature__ = released  # type: ignore[attr-defined]
    return call


def _of_events(options: Events | None) -> Recipes:
    return recipes_of(bare_settings().model_copy(update={"events": options}))


series_lines = _taking("settings", lines.series_lines)
own_lines = _taking("settings", lines.own_lines)
imported_lines = _taking("settings", lines.imported_lines)
joins = _taking("settings", lines.joins)
add_joined_lines = _taking("settings", lines.add_joined_lines)
combined_lines = _taking("settings", lines.combined_lines)
members_of = _taking("settings", lines.members_of)
network_lines = _taking("settings", shown.network_lines)
mark_in_force = _taking("settings", shown.mark_in_force)
current_series = _taking("settings", series.current_series)
imported_series = _taking("settings", series.imported_series)
daily_counts = _taking("settings", counts.daily_counts)
current_streams = _taking("options", streams.current_streams, convert=_of_events)
stream_numbers = _taking("options", streams.stream_numbers, convert=_of_events)
unsent_message = _taking("letter", outbox.unsent_message, "delivery", lambda same: same)
record_attempt = _taking("letter", outbox.record_attempt, "delivery", lambda same: same)
withdraw = _taking("letter", outbox.withdraw, "delivery", lambda same: same)


def observe(data: ChannelHour, one: ChannelInput, task: HourTask, result: hourly.HourResult) -> None:
    """Add a channel's amplitudes and triggers to `result`."""
    if task.rsam and one.channel in task.rsam.selection:
        with hourly.skip_product_on_error("amplitudes", one.channel, result):
            result.amplitudes.append(measure_amplitudes(data, task.hour, one, task))
    if task.events and one.channel in task.events.selection:
        with hourly.skip_product_on_error("events", one.channel, result):
            result.triggers.append(found := detect_triggers(data, task.hour, task.events))
            if found.warning:
                result.skip(one.channel, found.warning)


def cached_kernels(folder: Any, grid: Any, medium: Any, paths: Any) -> Any:
    return kernels.cached_kernels(folder, grid, medium.speed_km_s, [medium.mean_free_path_km], paths)[0]


def invert_jointly(
    connection: Connection, settings: Settings, line: Line, members: list[Line], combined: list[Value]
) -> tuple[list[Value], float | None, float]:
    """All the line's values, their misfit, and what to add to a weighted mean to put it on their curve."""
    found = joint_curve(connection, settings, line, members, combined)
    days = {value.day: value for value in (*values.read_values(connection, line.id), *found.values)}
    return sorted(days.values()), found.misfit_percent, found.shift_percent


def closed_summary(connection: Connection, line_id: int) -> tuple[int, float]:
    """Two numbers that change when a closed day is added or revised."""
    closed = [value for value in values.read_values(connection, line_id) if not value.provisional]
    return len(closed), round(sum(value.dvv_percent or 0 for value in closed), 7)


def unmeasured_families(connection: Connection, stream: int, long_lived_days: float) -> list[int]:
    return [family for _, family in families.unmeasured_in_streams(connection, [stream], long_lived_days)]
