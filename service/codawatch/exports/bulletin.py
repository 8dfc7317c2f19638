"""What the bulletin says about a period."""

import math
from collections import Counter
from datetime import date

from sqlalchemy import Connection

from codawatch import __version__, times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.exports.plots import episodes_within, read_timeline
from codawatch.exports.seismicity import read_seismicity
from codawatch.figures.bulletin import Bulletin
from codawatch.science.velocity.grade import grade
from codawatch.store.alerts.episodes import Episode
from codawatch.store.velocity import shown, values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.values import Value
from codawatch.store.waveforms import index

_USUAL_DAYS = 30
_NONE = "–"


def bulletin_period(
    connection: Connection, settings: Settings, first: date | None, last: date | None
) -> tuple[date, date]:
    """Unless it is given, a period ends with the dv/v, or else with the waveforms, and lasts 30 days."""
    if last is None:
        spans = (values.day_span(connection, line.id) for line in shown.network_lines(connection, recipes_of(settings)))
        recorded = [times.from_ns(one.last_ns) for one in index.known_channels(connection)]
        newest = min(max(recorded, default=times.now()), times.now()).date()
        last = max(max((span[1] for span in spans if span), default=newest), first or date.min)
    return first or date.fromordinal(max(last.toordinal() - _USUAL_DAYS + 1, 1)), last


def read_bulletin(connection: Connection, settings: Settings, first: date, last: date) -> Bulletin:
    network, days = shown.network_lines(connection, recipes_of(settings)), (last - first).days + 1
    measured: dict[str, list[Value]] = {band: [] for band in settings.band_names}
    for line in network:
        found = values.read_values(connection, line.id, first, last)
        measured[line.band] = [value for value in found if value.dvv_percent is not None]
    quality = {
        line: values.quality(connection, line.id, first, last)
        for line in shown.series_lines(connection, recipes_of(settings))
    }
    grades = Counter((line.band, grade(count / days, cc or 0)) for line, (count, cc) in quality.items())
    covered = {value.day for found in measured.values() for value in found}
    episodes = sorted(episodes_within(connection, first, last), key=lambda one: one.level != "warning")
    level, headline, summary = _verdict(episodes, covered, first, last)
    slowest = min(measured, key=lambda band: (measured[band][-1].dvv_percent or 0) if measured[band] else math.inf)
    seismicity = read_seismicity(connection, settings, first, last, slowest)
    return Bulletin(
        volcano=settings.volcano.name,
        simulated=settings.volcano.simulated,
        period=f"{first} to {last} (UTC)",
        level=level,
        headline="No dv/v in this period" if seismicity and level == "no_data" else headline,
        summary=summary,
        bands=[
            [band, *_cells(found), f"{len(found)} of {days}", " / ".join(str(grades[band, mark]) for mark in "ABC")]
            for band, found in measured.items()
        ],
        timeline=read_timeline(connection, network, first, last),
        alerts=[_alert(one) for one in episodes],
        availability=_availability({line: count for line, (count, _) in quality.items()}, len(covered), days),
        method=_method(settings),
        issued=f"Made by Codawatch {__version__} on {times.now():%Y-%m-%d at %H:%M} UTC. This is not a forecast.",
        seismicity=seismicity,
    )


def _verdict(episodes: list[Episode], covered: set[date], first: date, last: date) -> tuple[str, str, str]:
    days = (last - first).days + 1
    if not covered:
        data = "There is no dv/v for this period, so this bulletin cannot say whether the rock changed."
    elif len(covered) < days:
        data = f"There is dv/v for only {len(covered)} of {days} days, the last on {max(covered)}."
    else:
        data = "There is dv/v for every day."
    if episodes:
        level, still = episodes[0].level, [one for one in episodes if one.end is None or one.end > last]
        count = "1 alert was" if len(episodes) == 1 else f"{len(episodes)} alerts were"
        now = f"At its end the level was {still[0].level}." if still else "None was open at its end."
        return level, f"{level.capitalize()}: the highest level in this period", f"{count} open in it. {now} {data}"
    if covered:
        return "normal", "Normal: no alert in this period", f"No rule fired on the days that were measured. {data}"
    return "no_data", "No data in this period", data


def _signed(value: float) -> str:
    return f"{round(value, 3) + 0.0:+.3f}".replace("-", "−")


def _cells(found: list[Value]) -> list[str]:
    if not found:
        return [_NONE] * 5
    dvv, newest = [value.dvv_percent or 0 for value in found], found[-1]
    finished = next((value for value in reversed(found) if not value.provisional), None)
    return [
        str(newest.day),
        _signed(dvv[-1]) + ("" if newest.error_percent is None else f" ± {newest.error_percent:.3f}"),
        _signed(dvv[-1] - dvv[0]) if len(dvv) > 1 else _NONE,
        _signed(min(dvv)),
        # An unfinished day's is high only because its stack is short.
        _NONE if finished is None or finished.decorrelation is None else f"{finished.decorrelation:.3f}",
    ]


def _alert(episode: Episode) -> tuple[str, str, str]:
    when = f"{episode.start} to {episode.end}" if episode.end else f"since {episode.start}"
    found = episode.diagnosis or {}
    diagnosis = "No diagnosis."
    if found.get("summary"):
        diagnosis = "; ".join([f"Likeliest cause: {found['summary']}", *found.get("evidence", ())[:1]]) + "."
    return episode.level, f"{episode.level.capitalize()}, {when}: {episode.rule}", diagnosis


def _availability(counts: dict[Line, int], covered: int, days: int) -> str:
    if not any(counts.values()):
        why = next((f" A series reports: {line.problem}." for line in counts if line.problem), "")
        return f"No series has dv/v in this period.{why}"
    best: dict[str, int] = {}
    for line, count in counts.items():
        for station in line.series.stations if line.series else ():
            best[station] = max(best.get(station, 0), count)
    short = sorted((count, station) for station, count in best.items() if count < covered)
    text = (
        f"The network has dv/v on {covered} of {days} days. Stations: {len(best)}; series: {len(counts)}, with "
        f"{100 * sum(counts.values()) // (len(counts) * days)} % of their daily values. "
        "Grades rest on continuity and mean CC in this period; A is the best."
    )
    fewer = ", ".join(f"{station} ({count})" for count, station in short)
    return f"{text} Stations with fewer days: {fewer}." if short else text


def _method(settings: Settings) -> str:
    dvv = settings.dvv
    method = "MWCS" if dvv.method == "mwcs" else "stretching"
    reference = "with no fixed reference" if dvv.is_reference_free else "against a fixed reference"
    return (
        f"Method: {method} of the coda of ambient-noise correlations, in {dvv.stack_days}-day stacks, {reference}. "
        "Negative dv/v is slower rock. Errors are one standard deviation. "
        "Values are as now revised, and the newest day's may still change."
    )
