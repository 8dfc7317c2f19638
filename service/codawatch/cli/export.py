"""`codawatch export`."""

from datetime import date
from typing import Annotated

import typer

from codawatch import times
from codawatch.cli.common import DEFAULT_CONFIG, Config, FirstDay, LastDay, day_range, opened, parse_day
from codawatch.cli.output import Format, Output, TextFormat, write_rows

app = typer.Typer(help="Write results to standard output.", no_args_is_help=True, rich_markup_mode=None)

Day = Annotated[date, typer.Option("--date", parser=parse_day, metavar="DAY", help="A UTC day.")]
BandName = Annotated[str | None, typer.Option("--band", metavar="BAND", help="Such as 1-3.")]


@app.command()
def dvv(
    config: Config = DEFAULT_CONFIG,
    series: Annotated[str | None, typer.Option(metavar="ID", help="Ids with commas between, or `network`.")] = None,
    band: BandName = None,
    first: FirstDay = None,
    last: LastDay = None,
    kind: Format = TextFormat.CSV,
    output: Output = None,
) -> None:
    """Daily dv/v, error, CC and decorrelation."""
    from codawatch.exchange.rows import DvvQuery, DvvRow, dvv_rows, select_lines

    query = DvvQuery(series, band, *day_range(first, last))
    with opened(config) as (settings, database), database.read() as connection:
        chosen = select_lines(connection, settings, query)
        hint = "`codawatch backfill` or `codawatch run` computes it" if not chosen else "none on those days"
        why = next((line.problem for line in chosen if line.problem), hint)
        write_rows(DvvRow, dvv_rows(connection, chosen, query), kind, output, f"no dv/v for these settings: {why}")


@app.command()
def ccf(
    series: Annotated[str, typer.Option(metavar="ID", help="Such as YA.UV05.00_YA.UV06.00_ZZ_1-3.")],
    day: Day,
    stack_days: Annotated[int, typer.Option(min=1, max=36500, help="Stack this many days, ending on --date.")] = 1,
    hour: Annotated[int | None, typer.Option(min=0, max=23, help="One hour of that day instead.")] = None,
    config: Config = DEFAULT_CONFIG,
    kind: Format = TextFormat.CSV,
    output: Output = None,
) -> None:
    """One correlation: an hour, a day or a moving stack."""
    from codawatch.exchange.correlations import CorrelationRow, daily_stack, find_series, single_hour

    with opened(config) as (settings, database), database.read() as connection:
        stored = find_series(connection, settings, series)
        if hour is None:
            correlation = daily_stack(connection, stored, day, stack_days)
        else:
            correlation = single_hour(connection, settings, stored, times.hours_of(day)[hour])
    write_rows(CorrelationRow, correlation.rows(), kind, output)


@app.command()
def skips(
    config: Config = DEFAULT_CONFIG,
    first: FirstDay = None,
    last: LastDay = None,
    kind: Format = TextFormat.CSV,
    output: Output = None,
) -> None:
    """Each skipped hour, with its reason."""
    from codawatch.exchange.skips import SkipRow, processed_hours, skip_rows

    with opened(config) as (settings, database), database.read() as connection:
        span = processed_hours(connection, settings, *day_range(first, last))
        write_rows(SkipRow, skip_rows(connection, settings, span), kind, output)
