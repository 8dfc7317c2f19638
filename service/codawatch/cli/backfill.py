"""`codawatch backfill`."""

import logging
from functools import partial
from typing import Annotated

import typer

from codawatch.cli.common import DEFAULT_CONFIG, Config, FirstDay, LastDay, day_range, opened, say, unswept
from codawatch.cli.logs import set_up_logging
from codawatch.cli.progress import track
from codawatch.errors import CodawatchError, NoDataError, SettingsError
from codawatch.identity import counted


def backfill(
    config: Config = DEFAULT_CONFIG,
    first: FirstDay = None,
    last: LastDay = None,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Processes on this machine.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Correlate on this Dask cluster.")] = None,
    fdsn: Annotated[bool, typer.Option("--fdsn", help="Fetch from the FDSN service, and keep no waveforms.")] = False,
    refetch: Annotated[bool, typer.Option("--refetch", help="With --fdsn: also fetch days that are done.")] = False,
) -> None:
    """Compute from the archive, or an FDSN service, all that `run` computes. Notifies nobody."""
    day_range(first, last)
    if refetch and not fdsn:
        raise SettingsError("--refetch needs --fdsn")
    set_up_logging(logging.WARNING, timed=False)
    with unswept():
        from codawatch.config.recipes import recipes_of
        from codawatch.pipeline import backfill as job
        from codawatch.pipeline.pruning.beside import failing_if_pruned
        from codawatch.store.velocity.lines import series_lines
    with opened(config) as (settings, database):
        try:
            run = partial(job.backfill_fdsn, refetch=refetch) if fdsn else job.backfill
            with failing_if_pruned(database, settings):
                summary = run(database, settings, first, last, workers, track, scheduler)
        except KeyboardInterrupt:
            raise CodawatchError("interrupted; the same command takes up where this one stopped") from None
        with database.read() as connection:
            problems = [line.problem for line in series_lines(connection, recipes_of(settings)) if line.problem]
    if summary.fetched:
        say(summary.fetched)
    hours, days = counted(summary.hours_correlated, "hour"), counted(summary.days, "day")
    say(f"Correlated {hours} in {days} of waveforms; {summary.series} series.")
    if summary.hours_with_skips:
        hours = counted(summary.hours_with_skips, "hour")
        say(f"Something was skipped in {hours}; `codawatch export skips` gives the reasons.")
    for problem in sorted(set(problems)):
        say(f"{problems.count(problem)} series have no dv/v: {problem}.")
    if summary.located and summary.located[0]:
        say("From {} network events, {} earthquakes are located, and {} have a magnitude.".format(*summary.located))
    if summary.shortfall:
        raise CodawatchError(summary.shortfall)
    if summary.has_seismicity:
        say("RSAM or earthquakes are stored; see `codawatch export rsam` and `export events`.")
    elif not summary.series:
        raise NoDataError("nothing could be correlated; `codawatch export skips` gives the reason for each hour")
