"""The `codawatch` command. Each command imports what it needs when it runs, so that help answers at once."""

import atexit
import gc
import io
import os
import sys

import typer

from codawatch import __version__
from codawatch.cli import (
    advise,
    alerts,
    backfill,
    backtest,
    backup,
    check,
    classify,
    demo,
    export,
    export_amplitudes,
    export_earthquakes,
    export_maps,
    imports,
    init,
    model,
    plot,
    prune,
    replay,
    report,
    run,
    status,
)
from codawatch.cli.common import fail
from codawatch.errors import CodawatchError

app = typer.Typer(
    help="Watch a volcano's seismic velocity with ambient noise.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    init.init,
    check.check,
    run.run,
    status.status,
    backfill.backfill,
    advise.advise,
    model.model,
    backtest.backtest,
    plot.plot,
    report.report,
    backup.backup,
    backup.restore,
    prune.prune,
    replay.replay,
):
    app.command()(command)
app.add_typer(alerts.app, name="alerts")
app.add_typer(classify.app, name="classify")
export.app.command("map")(export_maps.export_map)
for exporter in (
    export_maps.azimuths,
    export_maps.depths,
    export_amplitudes.rsam,
    export_amplitudes.energy,
    export_amplitudes.spectrogram,
    export_earthquakes.network_events,
    export_earthquakes.events,
    export_earthquakes.families,
    export_earthquakes.event_counts,
    export_earthquakes.family_dvv,
):
    export.app.command()(exporter)
export.app.command("earthquakes")(export_earthquakes.export_earthquakes)
app.add_typer(imports.app, name="import")
app.add_typer(export.app, name="export")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"codawatch {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    pass


def main() -> None:
    # Our products are small, and idle BLAS threads spin. This must precede the first import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage; the default would sweep them all some hundred times.
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # exports are UTF-8, whatever the locale
    try:
        app(prog_name="codawatch")
    except CodawatchError as error:
        fail(str(error))
        sys.exit(error.exit_code)
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)
