"""The curves that fired an alert, with the threshold as it stood. Today's rules have no part in them."""

import datetime as dt
from statistics import median
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.alerting import BASELINE_DECORRELATION
from codawatch.config.recipes import NETWORK, recipes_of
from codawatch.store.alerts.episodes import RESOLVED, Episode
from codawatch.store.alerts.readings import Reading, read_readings
from codawatch.store.columns import number
from codawatch.store.earthquakes import counts
from codawatch.store.velocity import shown, values

_MOST_CURVES = 12
_LEAD = dt.timedelta(days=90)
# The metrics that judge a stored value as it is.
_STORED = ("dvv", "dvv_departure", "dvv_ramp", "decorrelation", "decorrelation_departure", "decorrelation_ramp")


class JudgedDay(BaseModel):
    date: dt.date
    value: float
    error: float | None
    threshold: float | None = Field(description="Null on a day for which the alert noted none")


class AlertCurve(BaseModel):
    subject: str
    band: str | None = Field(description="Of a mean of bands, the one that had gone farthest")
    source: Literal["recorded", "first published", "readings"] = Field(
        description="As the rule judged it. Of an earlier release's alert: as first published, or its own two readings"
    )
    direction: int = Field(description="−1 if low values are the danger, +1 if high ones are")
    onset: dt.date = Field(description="The last day before it began to move")
    fired: JudgedDay = Field(description="At the moment of firing; a provisional day may have closed otherwise")
    farthest: JudgedDay = Field(description="Past its threshold")
    days: list[JudgedDay]


def alert_curves(connection: Connection, settings: Settings, episode: Episode) -> list[AlertCurve]:
    """First the one that an open alert reports, then by how far they went."""
    recorded = read_readings(connection, episode.id or 0)
    ranked = sorted(episode.subjects, key=lambda name: -episode.subjects[name].get("severity", 0))
    curves = []
    for name in [name for name in ranked if name in recorded] or ranked[:_MOST_CURVES]:
        if name in recorded:
            curves.append(_curve(name, episode.subjects[name], "recorded", recorded[name]))
        else:
            found = _as_first_published(connection, settings, episode, name)
            curves.append(_curve(name, episode.subjects[name], "first published" if found else "readings", found))
    reported = None if episode.state == RESOLVED else episode.worst()[0]

    def rank(curve: AlertCurve) -> tuple[bool, float]:
        past = curve.direction * (curve.farthest.value - (curve.farthest.threshold or 0))
        return curve.subject != reported, -past / (episode.subjects[curve.subject].get("reach") or 1)

    return sorted(curves, key=rank)


def _curve(name: str, subject: dict[str, Any], source: Any, readings: list[Reading]) -> AlertCurve:
    fired, by_day = _noted(subject["fired"]), {one.day: one for one in readings}
    if source != "recorded":
        by_day |= {fired.day: by_day.get(fired.day, fired)._replace(threshold=fired.threshold)}
        by_day |= {(latest := _noted(subject)).day: latest}
    days = sorted(by_day.values())
    direction = subject.get("direction") or (1 if fired.value > (fired.threshold or 0) else -1)
    since = [one for one in days if one.threshold is not None or one.day >= fired.day]
    held = [one._replace(threshold=fired.threshold) if one.threshold is None else one for one in since]
    farthest = max([*held[::-1], fired], key=lambda one: direction * (one.value - (one.threshold or 0)))
    return AlertCurve(
        subject=name,
        band=subject.get("band") or None,
        source=source,
        direction=direction,
        onset=_onset(subject, direction, days),
        fired=_row(fired),
        farthest=_row(farthest),
        days=list(map(_row, days)),
    )


def _onset(subject: dict[str, Any], direction: int, days: list[Reading]) -> dt.date:
    """Where its ramp began; without one, when it was last on the quiet side of its usual level."""
    # A curve that fired again within the episode has only its last firing noted.
    first = min([dt.date.fromisoformat(subject["since"]), *(one.day for one in days if one.threshold is not None)])
    if "over_days" in subject["fired"]:
        ramp = dt.date.fromisoformat(subject["fired"]["day"]) - dt.timedelta(subject["fired"]["over_days"])
        return min(ramp, first - dt.timedelta(1))
    if not (before := [one for one in days if one.day < first]):
        return first - dt.timedelta(1)
    usual = median(one.value for one in before)
    return max(one.day for one in before if direction * (one.value - usual) <= 0)


def _as_first_published(connection: Connection, settings: Settings, episode: Episode, name: str) -> list[Reading]:
    """Nothing, if the curve was derived from stored values, or is no longer the one that the alert read."""
    first, last, subject = episode.start - _LEAD, episode.last_day, episode.subjects[name]
    recipes = recipes_of(settings)
    if episode.metric == "event_rate":
        days = counts.daily_counts(connection, recipes, first, last)
        found = [Reading(one.day, one.events, None) for one in days if one.channel == name]
    elif episode.metric in (*_STORED, BASELINE_DECORRELATION):
        lines = shown.series_lines(connection, recipes) if "_" in name else []
        named = {line.name: line for line in lines}
        for line in shown.combined_lines(connection, recipes):
            named[line.band if line.name == NETWORK else f"{line.name} {line.band}"] = line
        rows = values.read_measured(connection, named[name].id, first, last, True) if name in named else []
        found = [reading for row in rows if (reading := _measured(episode.metric, row))]
    else:
        return []
    # Changed settings give a curve another zero, against which the old threshold would mislead.
    noted, by_day = (_noted(subject["fired"]), _noted(subject)), {one.day: one.value for one in found}
    misfits = [abs(by_day[one.day] - one.value) for one in noted if one.day in by_day]
    return found if misfits and min(misfits) <= subject["reach"] / 4 else []


def _measured(metric: str, row: values.Measured) -> Reading | None:
    if metric.startswith("dvv"):
        return None if row.dvv_percent is None else Reading(row.day, row.dvv_percent, row.error_percent)
    cc = row.baseline_cc if metric == BASELINE_DECORRELATION else row.cc
    return None if cc is None else Reading(row.day, 1 - cc, None)


def _noted(reading: dict[str, Any]) -> Reading:
    return Reading(dt.date.fromisoformat(reading["day"]), reading["value"], reading["error"], reading.get("threshold"))


def _row(one: Reading) -> JudgedDay:
    """To six digits, and not six places: RSAM in m/s is tiny."""
    threshold = None if one.threshold is None else float(f"{one.threshold:.6g}")
    return JudgedDay(date=one.day, value=float(f"{one.value:.6g}"), error=number(one.error), threshold=threshold)
