"""`codawatch import catalog` and `codawatch export earthquakes`."""

from pathlib import Path
from typing import Annotated

import typer

from codawatch.cli.common import DEFAULT_CONFIG, Config, FirstDay, LastDay, day_range, login, opened, say
from codawatch.cli.output import Format, Output, TextFormat, write_rows
from codawatch.errors import NoDataError


def import_catalog(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="QuakeML, FDSN text or CSV, of up to 128 MiB.")],
    config: Config = DEFAULT_CONFIG,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop the stored earthquakes of the file's period that it lacks.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be stored, and store nothing.")] = False,
) -> None:
    """Located earthquakes. Those that are stored already are updated."""
    from codawatch.exchange.earthquakes import files, merge
    from codawatch.exchange.earthquakes.report import report

    catalog = files.read_catalog(files.read_bytes(file), str(file))
    with opened(config) as (settings, database), database.read() if dry_run else database.write() as connection:
        changes = merge.plan(connection, catalog, replace)
        if not dry_run:
            merge.apply(connection, changes, login())
    done, count = report(catalog, changes, settings), len(catalog.earthquakes)
    say(
        f"{'Would import' if dry_run else 'Imported'} {count:,} earthquake{'s' * (count != 1)}: {done.new:,} new, "
        f"{done.revised:,} revised, {done.unchanged:,} unchanged"
        + (f"; {done.removed:,} removed" if done.removed else "")
    )
    for one in done.skipped:
        say(f"Skipped {one.count:,}: {one.reason} ({'such as ' * (one.count > 1)}line {one.first_line})")
    for line in done.summary:
        say(line)


def export_earthquakes(
    first: FirstDay = None,
    last: LastDay = None,
    daily: Annotated[bool, typer.Option("--daily", help="Counts, depth, moment and intruded volume by day.")] = False,
    config: Config = DEFAULT_CONFIG,
    kind: Format = TextFormat.CSV,
    output: Output = None,
) -> None:
    """The imported earthquakes, with their distance from the crater."""
    from codawatch.exchange.earthquakes import rows
    from codawatch.store.earthquakes import between

    period = rows.whole_days(*day_range(first, last))
    with opened(config) as (settings, database), database.read() as connection:
        events = between(connection, *period)
    if not events:
        where = " in that period" if first or last else ""
        raise NoDataError(f"no earthquake is stored{where}; add some with `codawatch import catalog FILE`")
    if daily:
        none = f"no earthquake lies within catalog.distal_km ({settings.catalog.distal_km:g} km) of the crater"
        write_rows(rows.DailyEarthquakes, rows.daily_rows(events, settings), kind, output, none)
        say(rows.CAVEAT)
    else:
        write_rows(rows.EarthquakeRow, rows.earthquake_rows(events, settings), kind, output)
        if settings.volcano.crater is None:
            say(f"warning: {rows.NO_CRATER}")
