"""`codawatch export network-events`, `events`, `families`, `event-counts`, `family-dvv` and `earthquakes`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch import times
from codawatch.cli.common import DEFAULT_CONFIG, EARLIER_DEFAULTS, Config, FirstDay, LastDay, day_range, opened, say
from codawatch.cli.output import CatalogFormat, Format, Output, TextFormat, write_rows, write_text
from codawatch.errors import NoDataError, SettingsError, UnknownNameError
from codawatch.identity import family_id, listing

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from codawatch.config import Settings
    from codawatch.results.earthquakes.events import EventQuery


def family_named(text: str) -> int:
    try:
        return family_id(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


Family = Annotated[
    int | None,
    typer.Option(parser=family_named, metavar="LABEL", help="Such as B14, or its id; see `export families`."),
]
Channels = Annotated[
    str | None, typer.Option("--channel", metavar="ID", help="Such as AV.REF..EHZ; patterns and commas work.")
]
Classes = Annotated[str | None, typer.Option("--class", metavar="NAME", help="Such as VT; commas work.")]


def network_events(
    config: Config = DEFAULT_CONFIG,
    classes: Classes = None,
    daily: Annotated[bool, typer.Option("--daily", help="Counts by day and class.")] = False,
    first: FirstDay = None,
    last: LastDay = None,
    kind: Format = TextFormat.CSV,
    output: Output = None,
    hourly: Annotated[bool, typer.Option("--hourly", help="Counts by hour and class.")] = False,
) -> None:
    """Earthquakes that several stations agree on, each with its class."""
    from codawatch.results.earthquakes import network

    if daily and hourly:
        raise SettingsError("give one of --daily and --hourly")
    with _asking(config, None, None, first, last, classes) as asked:
        if hourly:
            why = "no earthquake was found for that selection"
            write_rows(network.NetworkHourRow, network.network_hour_rows(*asked), kind, output, why)
        elif daily:
            why = "none of those days was searched at enough stations"
            write_rows(network.NetworkDayRow, network.network_day_rows(*asked), kind, output, why)
        else:
            why = "no earthquake was found for that selection; `export events` has each channel's triggers"
            write_rows(network.NetworkEventRow, network.network_event_rows(*asked), kind, output, why)


def events(
    config: Config = DEFAULT_CONFIG,
    channel: Channels = None,
    family: Family = None,
    first: FirstDay = None,
    last: LastDay = None,
    kind: Format = TextFormat.CSV,
    output: Output = None,
    classes: Classes = None,
) -> None:
    """Each channel's triggers, with their families."""
    from codawatch.results.earthquakes.events import EventRow, event_rows

    with _asking(config, channel, family, first, last, classes) as asked:
        write_rows(EventRow, event_rows(*asked), kind, output, "no event was found for that selection")


def families(
    config: Config = DEFAULT_CONFIG,
    channel: Channels = None,
    first: FirstDay = None,
    last: LastDay = None,
    kind: Format = TextFormat.CSV,
    output: Output = None,
    classes: Classes = None,
) -> None:
    """Families of repeating earthquakes, largest first."""
    from codawatch.results.earthquakes.events import FamilyRow, family_rows

    with _asking(config, channel, None, first, last, classes) as asked:
        write_rows(FamilyRow, family_rows(*asked), kind, output, "no family was found for that selection")


def event_counts(
    config: Config = DEFAULT_CONFIG,
    channel: Channels = None,
    first: FirstDay = None,
    last: LastDay = None,
    kind: Format = TextFormat.CSV,
    output: Output = None,
    classes: Classes = None,
) -> None:
    """Events, repeaters and new families a day."""
    from codawatch.results.earthquakes.events import EventCountRow, count_rows

    with _asking(config, channel, None, first, last, classes) as asked:
        write_rows(EventCountRow, count_rows(*asked), kind, output, "none of those days was searched for events")


def family_dvv(
    config: Config = DEFAULT_CONFIG,
    channel: Channels = None,
    family: Family = None,
    first: FirstDay = None,
    last: LastDay = None,
    kind: Format = TextFormat.CSV,
    output: Output = None,
) -> None:
    """dv/v from the codas of long-lived families."""
    from codawatch.results.earthquakes.events import FamilyDvvRow, dvv_rows

    why = "no family in that selection has lasted events.long_lived_days and has codas that correlate"
    with _asking(config, channel, family, first, last) as asked:
        write_rows(FamilyDvvRow, dvv_rows(*asked), kind, output, why)


@contextmanager
def _asking(
    config: Path,
    channel: str | None,
    family: int | None,
    first: date | None,
    last: date | None,
    classes: str | None = None,
) -> Iterator[tuple["Connection", "Settings", "EventQuery"]]:
    from codawatch.results.earthquakes.events import EventQuery, chosen_streams, classes_named, has_earlier_defaults

    query = EventQuery(channel, family, *times.whole_days(*day_range(first, last)), classes_named(classes))
    with opened(config) as (settings, database), database.read() as connection:
        if settings.events is None:
            raise NoDataError(f"{config} has no [events] table; add one, and run `codawatch backfill`")
        if not (searched := [stream.channel for stream in chosen_streams(connection, settings, EventQuery())]):
            raise NoDataError("no events for these settings: `codawatch backfill` or `codawatch run` finds them")
        if not any(map(query.wants, searched)):
            raise UnknownNameError(f"no channel matches {channel!r}; those searched are {listing(searched)}")
        if has_earlier_defaults(connection, settings, query):
            say(EARLIER_DEFAULTS)
        yield connection, settings, query


def export_earthquakes(
    first: FirstDay = None,
    last: LastDay = None,
    daily: Annotated[bool, typer.Option("--daily", help="Counts, depth, moment and intruded volume by day.")] = False,
    config: Config = DEFAULT_CONFIG,
    kind: Annotated[CatalogFormat, typer.Option("--format", case_sensitive=False)] = CatalogFormat.CSV,
    output: Output = None,
) -> None:
    """The imported earthquakes and our own locations. QuakeML has the picks too."""
    from codawatch.exports.quakeml import quakeml_text
    from codawatch.results.earthquakes import catalog
    from codawatch.store.earthquakes.catalog import count, listed, whole_days

    if daily and kind == CatalogFormat.QUAKEML:
        raise SettingsError("--daily is a table, which QuakeML cannot hold")
    period = whole_days(*(days := day_range(first, last)))
    with opened(config) as (settings, database), database.read() as connection:
        if not count(connection, *period, 1):
            where = " in that period" if first or last else ""
            own = "`codawatch backfill` locates them" if settings.locations else "a [locations] table locates them"
            raise NoDataError(
                f"no earthquake is stored{where}; add some with `codawatch import catalog FILE`, or {own}"
            )
        if daily:
            none = f"no earthquake lies within catalog.distal_km ({settings.catalog.distal_km:g} km) of the crater"
            write_rows(
                catalog.DailyEarthquakes, catalog.stored_daily_rows(connection, settings, *days), kind, output, none
            )
            say(catalog.CAVEAT)
        elif kind == CatalogFormat.QUAKEML:
            write_text(quakeml_text(connection, settings, listed(connection, *period)), output)
        else:
            write_rows(
                catalog.EarthquakeRow,
                catalog.listed_rows(connection, settings, listed(connection, *period)),
                kind,
                output,
            )
            if settings.volcano.crater is None:
                say(f"warning: {catalog.NO_CRATER}")
