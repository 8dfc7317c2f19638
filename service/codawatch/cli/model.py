"""`codawatch model`."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from codawatch.cli.common import DEFAULT_CONFIG, Config, FirstDay, LastDay, day_range, opened, say
from codawatch.cli.output import Output, write_text
from codawatch.errors import NoDataError, SettingsError

_RESOLVED_PERCENT = 5
_TOPS_HELP = "The layers' tops in km below sea level, such as -2,0,2,5,10."


def model(
    config: Config = DEFAULT_CONFIG,
    first: FirstDay = None,
    last: LastDay = None,
    tops: Annotated[str | None, typer.Option(metavar="KM,KM,…", help=_TOPS_HELP)] = None,
    terms: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the station terms, as CSV.")] = None,
    output: Output = None,
) -> None:
    """Invert the stored picks for the layer table that [locations] and [depth] read."""
    from codawatch.exports.text import csv_table
    from codawatch.pipeline.locations.model import MOST_LAYERS, invert_stored
    from codawatch.pipeline.locations.setup import Setup
    from codawatch.pipeline.stations import stored_metadata
    from codawatch.store.earthquakes.catalog import whole_days

    period, top_km = whole_days(*day_range(first, last)), _tops(tops, MOST_LAYERS) if tops else ()
    with opened(config) as (settings, database), database.read() as connection:
        if settings.locations is None:
            raise NoDataError(f"{config} has no [locations] table; add one, and run `codawatch backfill`")
        setup = Setup(settings, settings.locations, stored_metadata(settings))
        found, events = invert_stored(connection, setup, *period, top_km)
    layers = list(zip(*vars(found.model).values(), found.error_percent, found.rays, strict=True))
    rows = [
        (round(top, 3) + 0.0, round(vp, 3), round(vs, 3), round(error, 1), rays) for top, vp, vs, error, rays in layers
    ]
    write_text(csv_table(("top_km", "vp_km_s", "vs_km_s", "error_percent", "rays"), rows), output)
    delays = [(station, phase, round(term_s, 3) + 0.0) for (station, phase), term_s in found.terms_s.items()]
    if terms:
        write_text(csv_table(("station", "phase", "term_s"), delays), terms)
    say(f"{events} earthquakes; the RMS goes from {found.rms_before_s:.3f} to {found.rms_after_s:.3f} s.")
    has_s = any(phase == "S" for _, phase, _ in delays)
    say(f"Vp/Vs is {found.vp_vs:.3f}." if has_s else "There are no S picks, so Vs is not measured: Vp/Vs is as it was.")
    say("Station terms in s: " + ", ".join(f"{station} {phase} {term_s:+.2f}" for station, phase, term_s in delays))
    if loose := [f"{top:g}" for top, _, _, error, _ in layers if error > _RESOLVED_PERCENT]:
        say(f"warning: the picks do not fix the layers from {', '.join(loose)} km to {_RESOLVED_PERCENT} %")
    say(f'To use it, set model = "{output or "FILE"}" under [locations] and under [depth].')


def _tops(text: str, most: int) -> list[float]:
    try:
        tops = [float(part.replace("−", "-")) for part in text.split(",")]
    except ValueError:
        tops = []
    if not (
        0 < len(tops) <= most and all(-10 <= top <= 50 for top in tops) and all(b - a >= 0.1 for a, b in pairwise(tops))
    ):
        raise SettingsError(f"--tops takes up to {most} rising depths from -10 to 50 km, such as --tops=-2,0,2,5,10")
    return tops
