"""The state of the volcano and of the service, for the API and the terminal."""

import datetime as dt
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.health.technical import BLIND_RULE, FAILING_RULE
from codawatch.alerts.rules.sources import Sources, decorrelations
from codawatch.alerts.rules.standing import RuleStanding, read_standing
from codawatch.config import Settings
from codawatch.config.alerting import BASELINE_DECORRELATION
from codawatch.config.recipes import NETWORK, recipes_of, search_key
from codawatch.results.alerts import AlertRow, alert_rows
from codawatch.results.correlation.skips import skip_rows
from codawatch.results.maps.depths import read_depths
from codawatch.science.velocity.short_stack import USUAL_DAYS
from codawatch.store import runtime
from codawatch.store.alerts import outbox
from codawatch.store.alerts.episodes import OPEN, PENDING, VOLCANIC, find_episodes
from codawatch.store.correlation import progress
from codawatch.store.velocity import lines, recent, shown, stand_ins, values
from codawatch.store.waveforms import index

Level = Literal["normal", "watch", "warning", "no_data"]

# Yesterday's value is the newest until today has its `min_hours`.
_CURRENT_DAYS = 1
_ARRIVING_S = 3600
_DAEMON_SILENT_S = 60


class BandStatus(BaseModel):
    band: str
    date: dt.date | None = None
    dvv_percent: float | None = None
    error_percent: float | None = None
    cc: float | None = None
    decorrelation: float | None = None
    baseline_decorrelation: float | None = Field(None, description="Against the baseline, not the last 30 days")
    hours: int | None = Field(None, description="Hourly correlations in the stack")
    whole_day_decorrelation: float | None = Field(
        None, description="On an unfinished day: less the noise of its short stack. This is what rules judge"
    )
    whole_day_baseline_decorrelation: float | None = None
    offset_error_percent: float | None = Field(None, description="The part of the error that joining segments adds")
    provisional: bool = False
    series_count: int | None = None
    flag: str | None = None
    depth_km: tuple[float, float] | None = Field(None, description="Half of the band's sensitivity lies between these")
    last_24h_dvv_percent: float | None = None
    last_24h_error_percent: float | None = None
    dvv_below: float | None = Field(None, description="The nearest threshold on a drop")
    dvv_above: float | None = None
    decorrelation_above: float | None = None
    problem: str | None = Field(
        None, description="Why there is no value, or only one of earlier defaults or on another zero"
    )


class ChannelStatus(BaseModel):
    channel: str
    last_data: dt.datetime
    age_s: float = Field(description="From the last sample to now")
    received_at: dt.datetime | None = Field(description="When data last arrived over SeedLink")


class ServerProblem(BaseModel):
    kind: str = Field(description="refused, unlisted, no upkeep, gone or withheld")
    text: str


class ServerStatus(BaseModel):
    address: str
    connected: bool
    packets: int = 0
    duplicates: int = 0
    last_packet: dt.datetime | None = None
    error: str | None = None
    problems: list[ServerProblem] = Field([], description="Why some of its data does not arrive")


class SkipSummary(BaseModel):
    subject: str
    reason: str
    hours: int
    last: dt.datetime


class Status(BaseModel):
    volcano: str
    simulated: bool
    latitude: float | None
    longitude: float | None
    min_hours: int = Field(description="Hours of data that a day needs for dv/v")
    time: dt.datetime
    level: Level
    blind: str | None = Field(None, description="Why a drop in dv/v could raise no warning now, whatever the level")
    stale: bool = Field(description="The newest dv/v is older than yesterday, or there is none")
    earlier_defaults: bool = Field(False, description="Some dv/v is still that of an earlier release's defaults")
    bands: list[BandStatus]
    channels: list[ChannelStatus]
    alerts: list[AlertRow] = Field(description="The open volcanic ones")
    pending_alerts: list[AlertRow]
    technical_alerts: list[AlertRow]
    rules: list[RuleStanding]
    servers: list[ServerStatus]
    daemon_running: bool
    last_hour: dt.datetime | None = Field(description="The start of the newest hour that is correlated")
    due_hours: int
    due_searches: int = Field(0, description="Hours that have their dv/v, and wait to be searched for earthquakes")
    recomputing: dict[str, dt.date] = Field(
        {},
        description="The bands whose past is being measured anew, and the day from which their rules judge meanwhile",
    )
    undelivered: int = Field(description="Notifications that wait in the outbox")
    skipped: list[SkipSummary] = Field(description="Within the last 24 hours of data")
    problems: list[str] = Field(description="Jobs that are failing")


def build_status(connection: Connection, settings: Settings) -> Status:
    now, recipe = times.now(), recipes_of(settings).hourly.key
    rules = read_standing(connection, settings)
    bands = _bands(connection, settings, rules)
    depths = {one.band: one.quartiles_km for one in read_depths(connection, settings).bands}
    for band in (band for band in bands if band.band in depths):
        band.depth_km = (depths[band.band][0], depths[band.band][2])
    channels = [
        ChannelStatus(
            channel=str(entry.channel),
            last_data=times.from_ns(entry.last_ns),
            age_s=round((now - times.from_ns(entry.last_ns)).total_seconds(), 1),
            received_at=entry.received_at,
        )
        for entry in index.known_channels(connection, settings.stations.selection)
    ]
    unresolved = alert_rows(connection, find_episodes(connection, states=(PENDING, *OPEN)))
    alerts = [alert for alert in unresolved if alert.kind == VOLCANIC and alert.state != PENDING]
    newest_day = max((band.date for band in bands if band.date and band.dvv_percent is not None), default=None)
    newest_hour = progress.newest_hour(connection, recipe)
    note = runtime.read_note(connection, "daemon")
    daemon = note.value if note and note.age_s < _DAEMON_SILENT_S else None
    idle = [{"address": server.address, "connected": False} for server in settings.seedlink.servers]
    return Status(
        volcano=settings.volcano.name,
        simulated=settings.volcano.simulated,
        latitude=settings.volcano.latitude,
        longitude=settings.volcano.longitude,
        min_hours=settings.correlation.min_hours,
        time=now,
        level=_level(alerts, newest_day, channels, now),
        blind=_why_blind(settings, rules, unresolved),
        stale=newest_day is None or abs((now.date() - newest_day).days) > _CURRENT_DAYS,
        earlier_defaults=shown.has_inherited_values(connection, recipes_of(settings)),
        bands=bands,
        channels=channels,
        alerts=alerts,
        pending_alerts=[alert for alert in unresolved if alert.state == PENDING],
        technical_alerts=[alert for alert in unresolved if alert.kind != VOLCANIC],
        rules=rules,
        servers=[ServerStatus.model_validate(link) for link in (daemon["servers"] if daemon else idle)],
        daemon_running=daemon is not None,
        last_hour=None if newest_hour is None else times.hour_start(newest_hour),
        due_hours=len(progress.hours_due(connection)),
        due_searches=len(progress.searches_due(connection, search_key(settings))),
        recomputing=stand_ins.serving(connection, recipes_of(settings)).recomputing,
        undelivered=len(outbox.waiting(connection)),
        skipped=_skipped(connection, settings, progress.done_span(connection, recipe)[-24:]),
        problems=daemon["problems"] if daemon else [],
    )


def _level(
    alerts: list[AlertRow], newest_day: dt.date | None, channels: list[ChannelStatus], now: dt.datetime
) -> Level:
    """While data is arriving, "current" is judged by that data's own time, so a replay has a level too."""
    if alerts:
        return "warning" if any(alert.level == "warning" for alert in alerts) else "watch"
    arriving = [c.last_data for c in channels if c.received_at and (now - c.received_at).total_seconds() < _ARRIVING_S]
    today = min(max(arriving, default=now), now).date()
    return "normal" if newest_day and -_CURRENT_DAYS <= (today - newest_day).days <= _CURRENT_DAYS else "no_data"


def _why_blind(settings: Settings, standings: list[RuleStanding], alerts: list[AlertRow]) -> str | None:
    """Of the rules on a drop, the warnings count; the watches only if there is no warning."""
    on_drops = [rule for rule in settings.rules if rule.quantity == "dvv" and rule.direction < 0]
    names = {rule.name for rule in on_drops if rule.level == "warning"} or {rule.name for rule in on_drops}
    faults = {alert.subject: alert.text for alert in alerts if alert.rule in (FAILING_RULE, BLIND_RULE)}
    reasons = []
    for standing in sorted((one for one in standings if one.rule in names), key=lambda one: one.days_lacking):
        days = standing.days_lacking
        learning = f"it needs {days} more day{'' if days == 1 else 's'} of dv/v" if days else None
        if not (reason := standing.problem or learning or faults.get(standing.rule)):
            return None
        reasons.append(f"“{standing.rule}” cannot fire: {reason}.")
    return f"A drop in dv/v would raise no warning. {reasons[0] if reasons else 'No rule watches for one.'}"


def _bands(connection: Connection, settings: Settings, rules: list[RuleStanding]) -> list[BandStatus]:
    network = {line.band: line for line in shown.network_lines(connection, recipes_of(settings))}
    if (serving := stand_ins.serving(connection, recipes_of(settings))).stand_ins:  # newer than an inherited line
        measured = (
            line for line in lines.combined_lines(connection, serving) if line.name == NETWORK and line.revision
        )
        network |= {line.band: line for line in measured if serving.stands_in(NETWORK, line.band)}
    hour = progress.newest_hour(connection, recipes_of(settings).hourly.key) or 0
    last_24h = recent.read_recent(connection, [line.id for line in network.values()], range(hour, hour + 1))
    found = []
    for band in settings.band_names:
        value = values.latest_value(connection, network[band].id) if band in network else None
        if value is None:
            problem = _why_no_value(connection, settings, band) or "nothing has been measured with these settings yet"
            found.append(
                BandStatus.model_validate({"band": band, "problem": problem} | _thresholds(settings, rules, band))
            )
        else:
            more: dict[str, object] = {
                "band": band,
                "date": value.day,
                "decorrelation": value.decorrelation,
                "baseline_decorrelation": value.baseline_decorrelation,
                "problem": value.reason,
            }
            if value.provisional and value.cc is not None:
                more |= _as_a_whole_day(connection, network[band].id, value.day)
            if network[band].recipe not in recipes_of(settings).keys:
                more["problem"] = _why_no_value(connection, settings, band) or value.reason
            for one in (one for one in last_24h if one.line_id == network[band].id):
                more |= {"last_24h_dvv_percent": one.dvv_percent, "last_24h_error_percent": one.error_percent}
            found.append(BandStatus.model_validate(value._asdict() | more | _thresholds(settings, rules, band)))
    if adrift := [one for one in found if one.band in serving.first_days and one.offset_error_percent]:
        sources = Sources(connection, settings)
        for row in (one for one in adrift if network[one.band] in sources.combined):
            _put_on_the_judged_zero(row, sources.shift(network[row.band]))
    return found


def _put_on_the_judged_zero(band: BandStatus, shift: float | None) -> None:
    """A stand-in's own zero may be far off, and its thresholds do not go by it."""
    zero = "an unknown zero" if shift is None else "the zero of the earlier settings, unlike the charts,"
    band.problem = f"on {zero} until the past is measured anew"
    for name in ("dvv_percent", "last_24h_dvv_percent"):
        if shift and (value := getattr(band, name)) is not None:
            setattr(band, name, round(value + shift, 6))


def _as_a_whole_day(connection: Connection, line_id: int, day: dt.date) -> dict[str, float]:
    rows = values.read_measured(connection, line_id, day - dt.timedelta(4 * USUAL_DAYS), day)
    newest = {name: decorrelations(rows, name)[-1:] for name in ("decorrelation", BASELINE_DECORRELATION)}
    return {f"whole_day_{name}": round(one.value, 6) for name in newest for one in newest[name] if one.day == day}


def _why_no_value(connection: Connection, settings: Settings, band: str) -> str | None:
    problems = (line.problem for line in lines.series_lines(connection, recipes_of(settings)) if line.band == band)
    return next(filter(None, problems), None)


def _thresholds(settings: Settings, rules: list[RuleStanding], band: str) -> dict[str, float]:
    """The nearest threshold of the network's warnings, or else of its watches."""
    nearest: dict[str, float] = {}
    for level in ("watch", "warning"):
        found: dict[str, float] = {}
        for rule, standing in zip(settings.rules, rules, strict=True):
            if rule.level == level and rule.series == NETWORK and band in standing.thresholds:
                key, pick = (f"{rule.quantity}_below", max) if rule.direction < 0 else (f"{rule.quantity}_above", min)
                found[key] = pick(found.get(key, standing.thresholds[band]), standing.thresholds[band])
        nearest |= found
    return nearest


def _skipped(connection: Connection, settings: Settings, span: range) -> list[SkipSummary]:
    """One entry for each subject and kind of reason, with the wording of the latest."""
    found: dict[tuple[str, str], SkipSummary] = {}
    for row in skip_rows(connection, settings, span):
        key = (row.subject, row.reason.partition(":")[0])
        hours = found[key].hours + 1 if key in found else 1
        found[key] = SkipSummary(subject=row.subject, reason=row.reason, hours=hours, last=row.time)
    return [found[key] for key in sorted(found)]
