"""Events, families, their daily counts and their dv/v as rows."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import groupby, islice
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row, Select

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.config.seismicity import class_named
from codawatch.errors import UnknownNameError
from codawatch.identity import family_label
from codawatch.results.earthquakes.family_facts import family_facts
from codawatch.results.earthquakes.shown import ShownDays, shown_days
from codawatch.results.thinning import keep_extremes
from codawatch.science.arrays import Floats
from codawatch.science.seismicity import multiplet
from codawatch.science.seismicity.windows import Layout
from codawatch.store.earthquakes import classes, families, listings, mergers, verdicts
from codawatch.store.earthquakes.class_counts import UNCLEAR
from codawatch.store.earthquakes.counts import stream_counts
from codawatch.store.earthquakes.streams import Stream, stream_settings

LARGEST_ID = 2**63 - 1
STACKED_EVENTS = 500

Kind = Literal["low_frequency", "high_frequency"]
Moment = Annotated[str, Field(description="ISO 8601 in UTC, to the millisecond")]


def _label_field() -> Any:
    def label(row: dict[str, Any]) -> str | None:
        return None if row.get("family") is None else family_label(row["family"])

    return Field(default_factory=label, description="Such as B14. It is taken wherever the family's id is")


class EventRow(BaseModel):
    time: Moment
    channel: str
    family: int | None
    cc: float | None = Field(description="With the family's core when the event joined")
    amplitude: float = Field(description="The band-passed peak, in counts")
    frequency_index: float | None
    kind: Kind | None
    event: int | None = Field(None, description="The network's earthquake that it is part of")
    event_class: str | None = Field(None, serialization_alias="class", description="That earthquake's")
    family_label: str | None = _label_field()


class EventCountRow(BaseModel):
    date: dt.date
    channel: str
    hours: float
    events: int
    repeaters: int
    repeater_share: float | None = Field(description="From 0 to 1")
    new_families: int
    low_frequency: int
    high_frequency: int
    capped_hours: int
    earlier_defaults: bool = Field(False, description="Searched under an earlier release's defaults, and not yet anew")


class FamilyRow(BaseModel):
    family: int
    channel: str
    first: Moment
    last: Moment
    events: int
    frequency_index: float | None
    kind: Kind | None
    earlier_defaults: bool = Field(
        False, description="Of an earlier release's; it also counts days since searched anew"
    )
    event_class: str = Field(UNCLEAR, serialization_alias="class", description="Overruled, or else automatic")
    automatic_class: str = Field(UNCLEAR, description="The commonest among its earthquakes")
    overruled_by: str | None = None
    latitude: float | None = Field(None, description="With longitude and depth, the median of its located members")
    longitude: float | None = None
    depth_km: float | None = None
    located: int = 0
    family_label: str = _label_field()


class FamilyDvvRow(BaseModel):
    time: Moment
    channel: str
    family: int
    dvv_percent: float
    error_percent: float | None = Field(description="Missing for the reference event")
    cc: float
    family_label: str = _label_field()


class FamilyWaveforms(BaseModel):
    """`core`, `stack` and the stack's `spectrum` each have a peak of 1. Time 0 is the core's trigger."""

    family: int
    channel: str
    time_s: list[float]
    core: list[float]
    stack: list[float]
    frequencies_hz: list[float]
    spectrum: list[float]
    family_label: str = _label_field()


@dataclass(frozen=True)
class EventQuery:
    """`channel` holds names or patterns, with commas between. Both ends of the period are included."""

    channel: str | None = None
    family: int | None = None
    start: dt.datetime | None = None
    end: dt.datetime | None = None
    classes: tuple[str, ...] = ()

    @property
    def days(self) -> tuple[dt.date, dt.date]:
        return self.start.date() if self.start else dt.date.min, self.end.date() if self.end else dt.date.max

    @property
    def span(self) -> listings.Span:
        first = times.to_ns(self.start) if self.start else -LARGEST_ID
        last = times.to_ns(self.end) // 10**6 * 10**6 + 999_999 if self.end else LARGEST_ID
        return min(max(first, -LARGEST_ID), LARGEST_ID), min(max(last, -LARGEST_ID), LARGEST_ID)

    def wants(self, channel: str) -> bool:
        return any(fnmatchcase(channel, part.strip().upper()) for part in (self.channel or "*").split(","))


def classes_named(text: str | None) -> tuple[str, ...]:
    """From names with commas between."""
    return tuple(class_named(part) for part in (text or "").split(",") if part.strip())


def chosen_streams(connection: Connection, settings: Settings, query: EventQuery) -> list[Stream]:
    return list(dict.fromkeys(run.stream for run in _runs(connection, settings, query)))


def count_events(connection: Connection, settings: Settings, query: EventQuery, most: int | None = None) -> int:
    """It stops at `most`, and goes by the automatic classes."""
    count = 0
    for run in _runs(connection, settings, query):
        select = classes.select_triggers(run.stream, query.family, _span(run, query), query.classes)
        plain = listings.select_events(run.stream.number, query.family, _span(run, query))
        count += listings.count_rows(connection, select if query.classes else plain, most and most - count)
    return count


def has_earlier_defaults(connection: Connection, settings: Settings, query: EventQuery) -> bool:
    inherited = (run for run in _runs(connection, settings, query) if run.inherited)
    return any(stream_counts(connection, run.stream, *_days(run, query)) for run in inherited)


def event_rows(connection: Connection, settings: Settings, query: EventQuery) -> Iterator[EventRow]:
    """Sorted by channel and time."""
    for run in _runs(connection, settings, query):
        asked = run.stream, query.family, _span(run, query), query.classes
        for row, name in classes.triggers(connection, recipes_of(settings), *asked):
            yield EventRow(
                time=_moment(row.time_ns),
                channel=run.stream.channel,
                family=row.family,
                cc=row.cc,
                amplitude=row.amplitude,
                frequency_index=row.frequency_index,
                kind=_kind(settings, row.frequency_index),
                event=row.event,
                event_class=name,
            )


def count_rows(connection: Connection, settings: Settings, query: EventQuery) -> Iterator[EventCountRow]:
    for run in _runs(connection, settings, query):
        period = _days(run, query)
        if query.classes:
            days = classes.channel_days(connection, recipes_of(settings), run.stream, *period, query.classes)
        else:
            days = stream_counts(connection, run.stream, *period)
        for day in days:
            share = round(day.repeaters / day.events, 4) if day.events else None
            more = {"date": day.day, "repeater_share": share, "earlier_defaults": run.inherited}
            yield EventCountRow.model_validate(vars(day) | more)


def family_rows(
    connection: Connection, settings: Settings, query: EventQuery, limit: int | None = None
) -> Iterator[FamilyRow]:
    """Largest first."""
    rows = _largest_families(connection, settings, query, limit)
    return islice((row for row in rows if not query.classes or row.event_class in query.classes), limit)


def _largest_families(
    connection: Connection, settings: Settings, query: EventQuery, most: int | None
) -> Iterator[FamilyRow]:
    """`most` at first, and more for as long as they are taken."""
    runs, given = _runs(connection, settings, query), set[int]()
    while True:
        found: dict[int, tuple[Row[Any], ShownDays]] = {}
        for run in runs:
            overruled = verdicts.of_families(connection, [run.stream]) if query.classes else {}
            wanted = query.classes, [family for family, one in overruled.items() if one.name in query.classes]
            rows = listings.largest_families(connection, [run.stream.number], _span(run, query), most, *wanted)
            found |= {row.family: (row, run) for row in rows}
        largest = sorted(found.values(), key=lambda one: (-one[0].events, one[0].family))[:most]
        new = [one for one in largest if one[0].family not in given]
        for start in range(0, len(new), 2000):
            yield from _family_rows(connection, settings, new[start : start + 2000])
        if most is None or len(largest) < most:
            return
        given, most = given | {row.family for row, _ in new}, 8 * most


def family_row(connection: Connection, settings: Settings, stream: Stream, family: int) -> FamilyRow:
    run = next(run for run in _runs(connection, settings, EventQuery()) if run.stream.number == stream.number)
    return next(_family_rows(connection, settings, [(listings.one_family(connection, family), run)]))


def _family_rows(
    connection: Connection, settings: Settings, found: Sequence[tuple[Row[Any], ShownDays]]
) -> Iterator[FamilyRow]:
    overruled = verdicts.of_families(connection, list({run.stream for _, run in found}))
    facts = family_facts(connection, [row for row, _ in found])
    for row, run in found:
        verdict, (automatic, place) = overruled.get(row.family), facts[row.family]
        yield FamilyRow(
            family=row.family,
            channel=run.stream.channel,
            earlier_defaults=run.inherited,
            first=_moment(row.first_ns),
            last=_moment(row.last_ns),
            events=row.events,
            frequency_index=row.frequency_index,
            kind=_kind(settings, row.frequency_index),
            event_class=verdict.name if verdict else automatic,
            automatic_class=automatic,
            overruled_by=verdict.author if verdict else None,
            **(place._asdict() if place else {}),
        )


def dvv_rows(
    connection: Connection, settings: Settings, query: EventQuery, max_points: int | None = None
) -> Iterator[FamilyDvvRow]:
    """Sorted by channel, family and time. `max_points` is for each family."""
    for channel, select in _dvv_selects(connection, settings, query):
        for family, group in groupby(connection.execute(select), key=lambda row: row.family):
            rows = list(group)
            for kept in keep_extremes([row.dvv_percent for row in rows], max_points or len(rows)):
                row = rows[kept]
                yield FamilyDvvRow(
                    time=_moment(row.time_ns),
                    channel=channel,
                    family=family,
                    dvv_percent=row.dvv_percent,
                    error_percent=row.error_percent,
                    cc=row.coda_cc,
                )


def family_waveforms(connection: Connection, settings: Settings, family: int) -> FamilyWaveforms:
    """The stack is of at most `STACKED_EVENTS` members, spread evenly over the family."""
    streams = {stream.number: stream for stream in chosen_streams(connection, settings, EventQuery())}
    family = mergers.holder_of(connection, family)
    stream = streams.get(listings.stream_of(connection, family) or 0)
    core, times_ns = families.core_of(connection, family), families.member_times_ns(connection, family)
    members = families.members(connection, family, times_ns[:: len(times_ns) // STACKED_EVENTS + 1])
    if not (stream and core and members):
        raise UnknownNameError(f"there is no family {family_label(family)} under these settings")
    cut = stream_settings(connection, stream.number)
    layout = Layout(tuple(cut["hz"]), cut["window_s"], tuple(cut["coda_s"]))
    shifts_s = np.array([one.shift_s - core.shift_s for one in members])
    stack = multiplet.stack(np.array([one.waveform for one in members]), shifts_s, layout)
    frequencies_hz, spectrum = multiplet.spectrum(stack, layout)
    return FamilyWaveforms(
        family=family,
        channel=stream.channel,
        time_s=((np.arange(layout.length) - layout.onset) / layout.rate)[layout.window].round(4).tolist(),
        core=_scaled(core.waveform[layout.window]),
        stack=_scaled(stack[layout.window]),
        frequencies_hz=frequencies_hz.round(4).tolist(),
        spectrum=_scaled(spectrum),
    )


def _dvv_selects(connection: Connection, settings: Settings, query: EventQuery) -> Iterator[tuple[str, Select[Any]]]:
    days = settings.events.long_lived_days if settings.events else 0
    for run in _runs(connection, settings, query):
        yield run.stream.channel, listings.select_dvv(run.stream.number, query.family, _span(run, query), days)


def _runs(connection: Connection, settings: Settings, query: EventQuery) -> list[ShownDays]:
    """Those of the chosen channels that reach into the period."""
    chosen = (run for run in shown_days(connection, recipes_of(settings)) if query.wants(run.stream.channel))
    return [run for run in chosen if (span := _span(run, query))[0] <= span[1]]


def _days(run: ShownDays, query: EventQuery) -> tuple[dt.date, dt.date]:
    return max(query.days[0], run.first), min(query.days[1], run.last)


def _span(run: ShownDays, query: EventQuery) -> listings.Span:
    first_ns, last_ns = listings.span_of_days(run.first, run.last)
    return max(query.span[0], first_ns), min(query.span[1], last_ns)


def _moment(time_ns: int) -> str:
    return times.iso_ms(times.from_ns(time_ns))


def _kind(settings: Settings, index: float | None) -> Kind | None:
    if index is None or settings.events is None:
        return None
    return "low_frequency" if index < settings.events.low_frequency_below else "high_frequency"


def _scaled(values: Floats) -> list[float]:
    scaled: list[float] = (values.astype(np.float64) / (float(np.abs(values).max()) or 1)).round(4).tolist()
    return scaled
