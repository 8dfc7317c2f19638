"""`codawatch import`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from codawatch import times
from codawatch.cli import tables
from codawatch.cli.common import DEFAULT_CONFIG, Config, FirstDay, LastDay, day_range, login, opened, say
from codawatch.errors import InputError, NoDataError, SettingsError

app = typer.Typer(help="Bring in results and observations from elsewhere.", no_args_is_help=True, rich_markup_mode=None)

_KINDS = "gnss, tilt, so2, thermal, plume_height, rain, rsam or other; for dates, eruption or event."


@app.command()
def series(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV with a column of times.")],
    config: Config = DEFAULT_CONFIG,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Instead of the file's name.")] = None,
    kind: Annotated[str | None, typer.Option("--kind", metavar="KIND", help=_KINDS)] = None,
    unit: Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="Instead of that in the header.")] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="HEADER", help="Only this one; may be repeated.")] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="HEADER", help="The column of times, or several: DAY,CLOCK.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Drop what the sets held before.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be stored, and store nothing.")] = False,
    timezone: tables.Timezone = None,
    encoding: tables.Encoding = None,
    dates: tables.Dates = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
) -> None:
    """GNSS, tilt, gas, rain and other observations, or dates of eruptions and events."""
    from codawatch.imports.observations.merge import planned_sets, store_observations
    from codawatch.imports.observations.table import LARGEST_FILE_BYTES, Choices, plain, read_observations
    from codawatch.results.observations.sets import Kind
    from codawatch.store.imports import importing

    dialect = tables.dialect_of(timezone, encoding, dates, decimal, missing)
    known_kind: Any = kind and kind.lower().replace("-", "_")
    if kind is not None and known_kind not in get_args(Kind):
        raise SettingsError(f"--kind: there is no kind {kind!r}; use {_KINDS}")
    try:
        with file.open("rb") as stream:
            data = stream.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    title = plain(file.stem) if name is None else name
    choices = Choices(title, known_kind, unit, column or (), time_column, name is not None, dialect)
    reading = read_observations(data, str(file), choices)
    with opened(config) as (_, database), database.read() if dry_run else importing(database) as connection:
        planned = planned_sets(connection, reading, replace)
        if not dry_run:
            store_observations(connection, reading, login(), file.name, replace)
    for one in planned:
        what = ", ".join(filter(None, (one.kind, one.unit)))
        span = f"{times.iso(one.rows[0].time)} to {times.iso(one.rows[-1].time)}"
        say(f"{'Would import' if dry_run else 'Imported'} {one.name!r} ({what}): {len(one.rows):,} rows, {span}")
    for remark in reading.remarks:
        say(remark)


@app.command()
def msnoise(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A project, its STACKS, or a folder of pairs.")],
    config: Config = DEFAULT_CONFIG,
    first: FirstDay = None,
    last: LastDay = None,
    offset_percent: Annotated[
        float | None, typer.Option(metavar="X", help="dv/v of our own days less the imported, if none overlap.")
    ] = None,
    band: Annotated[str | None, typer.Option("--band", metavar="BAND", help="Instead of the filter's.")] = None,
    components: Annotated[str, typer.Option(metavar="ZZ", help="Where the path names none.")] = "ZZ",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be stored, and store nothing.")] = False,
) -> None:
    """MSNoise's daily stacks, then their dv/v. Filter 01 is the first band."""
    from codawatch.cli.progress import track
    from codawatch.config.recipes import recipes_of
    from codawatch.errors import UnknownNameError
    from codawatch.identity import Band
    from codawatch.pipeline.msnoise.stacks import Request, import_msnoise
    from codawatch.results.velocity.daily import known_band
    from codawatch.store.velocity.lines import series_lines

    days = day_range(first, last)
    if offset_percent is not None and not abs(offset_percent) <= 20:
        raise SettingsError("--offset-percent: give a number from -20 to 20")
    with opened(config) as (settings, database):
        try:
            chosen = None if band is None else Band.parse(known_band(settings, band))
        except UnknownNameError as error:
            raise SettingsError(f"--band: {error}") from None
        request = Request(folder, *days, chosen, components.upper(), offset_percent, dry_run)
        report = import_msnoise(database, settings, request, track)
        with database.read() as connection:
            problems = Counter(line.problem for line in series_lines(connection, recipes_of(settings)) if line.problem)
    for reason, count in report.skipped_folders.most_common():
        say(f"Skipped {_counted(count, 'folder')}: {reason}")
    for reason, count in report.skipped_files.most_common():
        say(f"Skipped {_counted(count, 'file')}: {reason} ({_example(count, report.examples[reason])})")
    for warning in sorted(report.warnings):
        say(f"warning: {warning}")
    if not report.series:
        raise NoDataError(
            f"found no usable daily stack in {folder}; "
            "they are named like STACKS/01/001_DAYS/ZZ/YA_UV05_YA_UV06/2010-09-01.MSEED"
        )
    say(
        f"{'Would import' if dry_run else 'Imported'} {report.stored:,} daily stacks of {len(report.series):,} series, "
        f"{min(report.days)} to {max(report.days)}; {report.unchanged:,} were stored already"
    )
    for problem, count in () if dry_run else problems.most_common():
        say(f"warning: {count:,} series without dv/v: {problem}")


@app.command("catalog")
def import_catalog(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="QuakeML, FDSN text or CSV, of up to 128 MiB.")],
    config: Config = DEFAULT_CONFIG,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop the stored earthquakes of the file's period that it lacks.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be stored, and store nothing.")] = False,
    timezone: tables.Timezone = None,
    encoding: tables.Encoding = None,
    dates: tables.Dates = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
) -> None:
    """Located earthquakes. Those that are stored already are updated."""
    from codawatch.imports.earthquakes import files, merge
    from codawatch.imports.earthquakes.report import report
    from codawatch.results.earthquakes.summaries import summarise
    from codawatch.store.imports import importing

    dialect = tables.dialect_of(timezone, encoding, dates, decimal, missing)
    catalog = files.read_catalog(files.read_bytes(file), str(file), dialect)
    with opened(config) as (settings, database):
        with database.read() if dry_run else importing(database) as connection:
            changes = merge.plan(connection, catalog, replace)
            if not dry_run:
                merge.apply(connection, changes, login())
        if not dry_run:
            summarise(database, settings)
    done, count = report(catalog, changes, settings), len(catalog.earthquakes)
    say(
        f"{'Would import' if dry_run else 'Imported'} {_counted(count, 'earthquake')}: {done.new:,} new, "
        f"{done.revised:,} revised, {done.unchanged:,} unchanged"
        + (f"; {done.removed:,} removed" if done.removed else "")
    )
    for one in done.skipped:
        say(f"Skipped {one.count:,}: {one.reason} ({_example(one.count, f'line {one.first_line}')})")
    for line in done.summary:
        say(line)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _example(count: int, first: object) -> str:
    return f"such as {first}" if count > 1 else str(first)
