"""`codawatch backtest`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch.cli import tables
from codawatch.cli.common import DEFAULT_CONFIG, Config, load, opened, parse_day, say
from codawatch.cli.output import Format, TextFormat, write_rows
from codawatch.identity import counted

if TYPE_CHECKING:
    from codawatch.alerts.backtest import Backtest, Eruption, Score
    from codawatch.tabular import Dialect


def backtest(
    series: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A CSV of date,dvv_percent, perhaps with error_percent, band, station_a, station_b and components; "
            "or of time,rsam.",
        ),
    ] = None,
    eruptions: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV with a date or start column.")] = None,
    eruption: Annotated[list[date] | None, typer.Option(parser=parse_day, metavar="DAY", help="Repeatable.")] = None,
    window_days: Annotated[
        int, typer.Option(min=1, max=3660, help="How long before an eruption an alert counts.")
    ] = 60,
    config: Config = DEFAULT_CONFIG,
    kind: Format = TextFormat.CSV,
    timezone: tables.Timezone = None,
    encoding: tables.Encoding = None,
    dates: tables.Dates = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
) -> None:
    """Run the alert rules over history, day by day, on what was known then."""
    from codawatch.alerts import backtest as job
    from codawatch.alerts.rules.sources import Sources
    from codawatch.imports.backtest import read_eruptions
    from codawatch.results.observations.sets import eruptions as imported_eruptions

    dialect = tables.dialect_of(timezone, encoding, dates, decimal, missing)
    known = [(day, day) for day in eruption or ()] + (read_eruptions(eruptions, dialect, say) if eruptions else [])
    if eruptions:
        say(f"{len(known)} eruptions are scored.")
    if series is None:
        with opened(config) as (settings, database), database.read() as connection:
            known = known or imported_eruptions(connection)
            sources = Sources(connection, settings, as_first_published=True)
            result = job.backtest(settings.rules, sources.curves, known, window_days, sources.seismic.junk())
    else:
        result = _of_a_file(series, dialect, config, known, window_days)
    if kind == TextFormat.JSON:
        print(result.model_dump_json(indent=2))
    else:
        write_rows(job.Span, (job.Span.model_validate(vars(row)) for row in result.episodes))
        for row in (row for row in result.episodes if row.what):
            say(f"{row.start} {row.rule}: {row.what}." + (f" {row.end}: {row.ending}" if row.ending else ""))
    say(f"{len(result.episodes)} episodes from {result.first} to {result.last}.")
    for score in result.scores if known else ():
        _report(score)


def _of_a_file(path: Path, dialect: "Dialect", config: Path, known: "list[Eruption]", window_days: int) -> "Backtest":
    from codawatch.alerts import backtest as job
    from codawatch.alerts.rules.signals import days_lacking
    from codawatch.config.alerting import DEFAULT_RULES, RSAM_RULE
    from codawatch.imports.backtest import SeriesFile

    settings = None if config == DEFAULT_CONFIG and not config.exists() else load(config)
    file, own = SeriesFile(path, dialect, settings), settings.alerts if settings else ()
    for remark in file.remarks:
        say(remark)
    curves = {rule: file.curves(rule) for rule in own or (*DEFAULT_RULES, RSAM_RULE)}
    for rule, found in curves.items():
        if own and not found:
            say(f"{rule.name}: the file has no curve for this rule.")
        elif lacking := min((days_lacking(rule, curve) for curve in found), default=0):
            say(f"{rule.name}: needs {lacking} more days of history before it can fire.")
    rules = [rule for rule, found in curves.items() if found]
    return job.backtest(rules, curves.__getitem__, known, window_days, file.junk())


def _report(score: "Score") -> None:
    for lead in score.leads:
        say(
            f"{score.level}: eruption of {lead.eruption} "
            + ("missed" if lead.lead_days is None else f"had a lead of {counted(lead.lead_days, 'day')}")
        )
    say(
        f"{score.level}: {score.misses} of {counted(len(score.leads), 'eruption')} missed; "
        f"{counted(score.false_alarms, 'false alarm')}, {score.false_alarms_per_year:g} a year"
    )
