"""An alert with what is needed to judge it."""

import datetime as dt
from typing import get_args

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.health.remedies import REMEDIES
from codawatch.alerts.rules.overlap import is_one_unrest
from codawatch.config import Settings
from codawatch.config.alerting import NoiseMetric
from codawatch.config.recipes import recipes_of
from codawatch.results.alerts import AlertRow, alert_rows
from codawatch.results.episodes.curves import AlertCurve, alert_curves
from codawatch.results.episodes.moment import Moment, find_moment
from codawatch.results.episodes.witnesses import MovedSeries, Witnesses, find_witnesses
from codawatch.store.alerts.episodes import RESOLVED, VOLCANIC, Episode, overlapping_episodes
from codawatch.store.correlation import progress
from codawatch.store.velocity import shown, values

_BEFORE_A_CHANGE, _BEFORE_SEISMICITY, _AFTER, _AROUND_A_FAULT = (dt.timedelta(days) for days in (28, 14, 14, 7))
_MOST_RELATED = 30


class AlertDetails(BaseModel):
    alert: AlertRow
    period: tuple[dt.date, dt.date] = Field(description="The days around it")
    date: dt.date = Field(description="On which its first curve went farthest; the day of `witnesses` and `series`")
    diagnosis_date: dt.date | None
    evidence: list[str]
    doubts: list[str]
    remedy: str | None = Field(description="What to do, for a technical alert")
    is_live: bool = Field(description="False if a backfill alone found it, which tells nobody")
    has_rule: bool = Field(description="False if the settings no longer have its rule")
    curves: list[AlertCurve] = Field(description="None for a technical alert")
    witnesses: Witnesses | None
    series: MovedSeries | None = Field(description="The one that moved most")
    waveforms: Moment | None
    related: list[AlertRow] = Field(description="Other alerts on the same unrest, or the same fault or station")


def alert_details(connection: Connection, settings: Settings, episode: Episode) -> AlertDetails:
    is_volcanic, found = episode.kind == VOLCANIC, episode.diagnosis or {}
    curves = alert_curves(connection, settings, episode) if is_volcanic else []
    leading = curves[0] if curves else None
    seen, series = find_witnesses(connection, settings, episode, leading) if leading else (None, None)
    first, last = _period(connection, settings, episode, curves)
    for curve in curves:
        curve.days = [one for one in curve.days if one.date >= first]
    others = [other for other in overlapping_episodes(connection, episode) if _is_related(episode, other)]
    alert, *related = alert_rows(connection, [episode, *others[:_MOST_RELATED]])
    return AlertDetails(
        alert=alert,
        period=(first, last),
        date=leading.farthest.date if leading else episode.start,
        diagnosis_date=found.get("date") or None,
        evidence=found.get("evidence", []),
        doubts=found.get("doubts", []),
        remedy=None if is_volcanic else REMEDIES.get(episode.rule),
        is_live=episode.live,
        has_rule=not is_volcanic or any(rule.name == episode.rule for rule in settings.rules),
        curves=curves,
        witnesses=seen,
        series=series,
        waveforms=find_moment(connection, settings, episode, leading, seen),
        related=related,
    )


def _period(
    connection: Connection, settings: Settings, episode: Episode, curves: list[AlertCurve]
) -> tuple[dt.date, dt.date]:
    if not curves:
        first, after = episode.start - _AROUND_A_FAULT, _AROUND_A_FAULT
    else:
        is_noise = episode.metric in get_args(NoiseMetric)
        first, after = curves[0].onset - (_BEFORE_A_CHANGE if is_noise else _BEFORE_SEISMICITY), _AFTER
    recipes = recipes_of(settings)
    hours = progress.done_span(connection, recipes.hourly.key)
    known = [episode.start, episode.last_day, *(curve.days[0].date for curve in curves)]
    known += [times.day_of(hour) for hour in (*hours[:1], *hours[-1:])]
    for line in shown.network_lines(connection, recipes):
        known += values.day_span(connection, line.id) or ()
    last = min(episode.last_day + after, max(known)) if episode.state == RESOLVED else max(known)
    return max(first, min(known) - dt.timedelta(1)), last


def _is_related(episode: Episode, other: Episode) -> bool:
    if episode.kind == VOLCANIC:
        return is_one_unrest(episode, other)
    stations = [{".".join(name.split(".")[:3]) for name in one.subjects} for one in (episode, other)]
    return other.kind != VOLCANIC and (other.rule == episode.rule or bool(stations[0] & stations[1]))
