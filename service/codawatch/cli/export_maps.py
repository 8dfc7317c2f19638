"""`codawatch export map`, `azimuths` and `depths`."""

import sys
from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from codawatch.cli.common import DEFAULT_CONFIG, EARLIER_DEFAULTS, Config, Day, LastDay, opened, parse_day, say
from codawatch.cli.output import Format, Output, TextFormat, binary_output, write_rows, write_text
from codawatch.errors import NoDataError, SettingsError, ShapeError

MapFormat = StrEnum("MapFormat", "csv json geojson netcdf png")
Quantity = StrEnum("Quantity", "dvv scattering")
Method = StrEnum("Method", "transport gaussian rays")

BandName = Annotated[str | None, typer.Option("--band", metavar="BAND", help="The first band by default.")]
BaselineDay = Annotated[date | None, typer.Option(parser=parse_day, metavar="DAY", help="Another baseline.")]


def export_map(
    day: Day,
    band: BandName = None,
    quantity: Quantity = Quantity.dvv,
    method: Method | None = None,
    last: LastDay = None,
    baseline_from: BaselineDay = None,
    baseline_to: BaselineDay = None,
    config: Config = DEFAULT_CONFIG,
    kind: Annotated[MapFormat, typer.Option("--format", case_sensitive=False)] = MapFormat.csv,
    output: Output = None,
) -> None:
    """A map of one day, or with --to of a period. Unresolved cells have no value."""
    from codawatch.exports import maps
    from codawatch.identity import Band
    from codawatch.results.maps import rows
    from codawatch.results.maps.shown import find_map
    from codawatch.results.velocity.daily import known_band

    target = output if kind == MapFormat.geojson else binary_output(kind, output)
    try:
        period, baseline = rows.periods(day, last, baseline_from, baseline_to)
    except ShapeError as error:
        raise SettingsError(str(error)) from None
    with opened(config) as (settings, database), database.read() as connection:
        chosen = Band.parse(known_band(settings, band or settings.band_names[0]))
        found = find_map(connection, settings, chosen, quantity, period, baseline, method)
        if kind not in maps.MEDIA_TYPES:
            write_rows(rows.CellRow, rows.cell_rows(settings, found), kind, output)
        elif target:
            target.write_bytes(maps.map_file(connection, settings, chosen, found, kind))
        else:
            sys.stdout.write(maps.map_file(connection, settings, chosen, found, kind).decode())
    if found.earlier_defaults:
        say(EARLIER_DEFAULTS)
    say(f"{chosen} Hz, from {found.series_count} series: {found.place(settings) or 'no place stands out'}.")


def azimuths(
    day: Day,
    band: BandName = None,
    config: Config = DEFAULT_CONFIG,
    kind: Format = TextFormat.CSV,
    output: Output = None,
) -> None:
    """Each pair's dv/v against the baseline, with its direction."""
    from codawatch.identity import Band
    from codawatch.results.maps.rows import AzimuthRow, azimuth_rows
    from codawatch.results.velocity.daily import known_band

    with opened(config) as (settings, database), database.read() as connection:
        rows = azimuth_rows(
            connection, settings, Band.parse(known_band(settings, band or settings.band_names[0])), (day, day)
        )
    write_rows(AzimuthRow, rows, kind, output, f"no pair is coherent enough on {day}")


def depths(config: Config = DEFAULT_CONFIG, output: Output = None) -> None:
    """The depth sensitivity of each band."""
    from codawatch.exports.text import csv_table
    from codawatch.pipeline.maps.depths import update_depths
    from codawatch.results.maps.depths import read_depths

    with opened(config) as (settings, database):
        update_depths(database, settings)
        with database.read() as connection:
            found = read_depths(connection, settings)
    if found.problem:
        if not found.bands:
            raise NoDataError(found.problem)
        say(f"warning: {found.problem}")
    rows = (
        [one.band, *pair, one.phase_velocity_km_s]
        for one in found.bands
        for pair in zip(one.depth_km, one.sensitivity_per_km, strict=True)
    )
    write_text(csv_table(["band", "depth_km", "sensitivity_per_km", "phase_velocity_km_s"], rows), output)
