"""From daily verdicts to episodes. One episode covers all the curves that a rule watches.

Live evaluation and a backtest both come through `advance`.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from codawatch.alerts.rules.curves import Curve
from codawatch.alerts.rules.signals import judge
from codawatch.alerts.rules.verdict import Judged, Verdict
from codawatch.config.alerting import EVERY_SERIES, Rule
from codawatch.store.alerts.episodes import ACKNOWLEDGED, FIRING, PENDING, RESOLVED, Episode

# An acknowledgement lapses once the value has gone this share of its threshold farther.
_WORSE = 0.5

# How a curve's part in an episode ended.
RETURNED, LEVELLED = "returned", "levelled"

_Today = dict[str, Verdict]


@dataclass
class Outcome:
    touched: list[Episode] = field(default_factory=list)
    # The episode that waits for more days, if the newest day has one.
    pending: Episode | None = None


def advance(
    rule: Rule,
    curves: Iterable[Curve],
    stored: Sequence[Episode],
    changed: Collection[date],
    carry: Callable[[Judged], Judged] | None = None,
    stepped: Callable[[Episode], None] = lambda _: None,
) -> Outcome:
    """Open, update and resolve episodes from the first changed day on.

    `carry` revises each curve's verdicts first. `stepped` is shown an episode after each of its days.
    """
    changed, about = set(changed), dict[str, dict[str, Any]]()
    judged = judge(rule, curves, min(changed))
    days = _verdicts_by_day(rule, map(carry, judged) if carry else judged, about)
    newest = max(days, default=None)
    known, touched, pending = list(stored), {}, None
    for day, today in days.items():
        covering = [one for one in known if one.start <= day <= (one.end or date.max)]
        episode = max(covering, key=lambda one: (one.start, one.end is None, one.id or 0), default=None)
        if episode is not None and episode.end == day == newest and _has_outgrown(episode, today):
            episode = None
        for earlier in covering:
            if earlier is not episode and earlier.state != RESOLVED:
                earlier.resolve(day)  # found in late data, it has run into one that is already on record
        pending = None
        if episode is None and any(_is_news(verdict, changed) for verdict in today.values()):
            known.append(episode := Episode(rule.name, rule.metric, rule.level, FIRING, start=day, last_day=day))
        elif episode is None and any(verdict.breached for verdict in today.values()):
            pending = Episode(rule.name, rule.metric, rule.level, PENDING, start=day, last_day=day)
            _step(rule, pending, day, {name: replace(v, holds=True) for name, v in today.items() if v.breached}, about)
        if episode is not None and episode.state != RESOLVED and day >= episode.last_day:
            _step(rule, episode, day, today, about)
            touched[id(episode)] = episode
            stepped(episode)
    if pending:
        stepped(pending)
    return Outcome(list(touched.values()), pending)


def _verdicts_by_day(rule: Rule, judged: Iterable[Judged], about: dict[str, dict[str, Any]]) -> dict[date, _Today]:
    """`about` is filled with what an episode notes of each curve."""
    days: dict[date, _Today] = {}
    stations = {}
    for one in judged:
        name, stations[one.curve.name] = one.curve.name, one.curve.stations
        about[name] = {"band": one.curve.band} | ({"station": min(stations[name])} if one.is_station else {})
        for day, verdict in one.verdicts.items():
            days.setdefault(day, {})[name] = verdict
    if rule.series == EVERY_SERIES or rule.counts_events:
        for today in days.values():
            holding = [name for name, verdict in today.items() if verdict.holds]
            if _stations_that_agree([stations[name] for name in holding]) < rule.min_stations:
                today.update({name: replace(today[name], holds=False) for name in holding})
    return dict(sorted(days.items()))


def _stations_that_agree(series: list[frozenset[str]]) -> int:
    """Series that all share one station may all be that station's fault, so they count as one."""
    if not series:
        return 0
    return 1 if frozenset.intersection(*series) else len(frozenset.union(*series))


def _is_news(verdict: Verdict, changed: set[date]) -> bool:
    """A revision of the past opens nothing: the run must hold a day that new data has changed."""
    days = range(verdict.since.toordinal(), verdict.point.day.toordinal() + 1)
    return verdict.holds and any(date.fromordinal(day) in changed for day in days)


def _step(rule: Rule, episode: Episode, day: date, today: _Today, about: dict[str, dict[str, Any]]) -> None:
    episode.last_day, episode.metric = day, rule.metric
    for name, verdict in today.items():
        if verdict.holds and not episode.subjects.get(name, {}).get("active"):
            earlier = episode.subjects.get(name, {})
            episode.subjects[name] = about[name] | _onset(rule, verdict)
            if episode.state == ACKNOWLEDGED and "station" in about[name] and _is_widespread(episode):
                episode.subjects[name]["acknowledged"] = verdict.point.value
            if earlier.get("outcome") == LEVELLED:  # it has not been back since
                episode.subjects[name] |= {key: earlier[key] for key in ("before", "home")}
        if name in episode.subjects:
            subject = episode.subjects[name]
            subject |= _reading(verdict) | {"severity": verdict.severity}
            _note_recovery(rule, subject, verdict)
            if episode.state == ACKNOWLEDGED and verdict.holds and _has_worsened(subject):
                episode.state = FIRING
    if not any(subject["active"] for subject in episode.subjects.values()):
        episode.resolve(day)


def _is_widespread(episode: Episode) -> bool:
    """A station that then shows it too is no worse news."""
    return any(subject["active"] and "station" not in subject for subject in episode.subjects.values())


def _reading(verdict: Verdict) -> dict[str, Any]:
    point = verdict.point
    reading = {"value": point.value, "error": point.error, "day": point.day.isoformat(), "threshold": verdict.threshold}
    if ramp := verdict.ramp:
        reading |= {"change": ramp.change, "over_days": ramp.days, "gap_days": ramp.gap_days}
    return reading


def _onset(rule: Rule, verdict: Verdict) -> dict[str, Any]:
    onset = {"since": verdict.since.isoformat(), "fired": _reading(verdict), "reach": verdict.reach}
    if verdict.standard:
        onset |= {"before": verdict.standard.before, "home": verdict.standard.home}
    if verdict.ramp:
        onset |= {"band": verdict.ramp.band}
    return onset | {"direction": rule.direction, "active": True}


def _note_recovery(rule: Rule, subject: dict[str, Any], verdict: Verdict) -> None:
    """A return is measured against the level that was noted when the curve fired."""
    is_back = True
    if standard := verdict.standard:
        if "home" not in subject:  # it fired under a release that noted no level
            before = subject["fired"]["threshold"] - rule.direction * subject["reach"]
            noted = before, before + rule.direction * rule.let_go * subject["reach"]
            subject["before"], subject["home"] = noted if rule.in_sigmas else (standard.before, standard.home)
        is_back = rule.direction * (standard.level - subject["home"]) <= 0
        subject["level"] = standard.level
    if verdict.ramp:
        subject["threshold"] = subject["before"] + rule.direction * subject["reach"]
    # Revised values may no longer show the ramp that fired. That alone is no recovery.
    if verdict.recovered and (is_back or verdict.ramp is None or verdict.ramp.is_flat):
        subject["active"] = False
    if not subject["active"]:
        subject["outcome"] = RETURNED if is_back else LEVELLED


def _has_outgrown(episode: Episode, today: _Today) -> bool:
    """Whether the day on which an episode was ended, by hand or by its data, has since got worse."""
    for name in (name for name, verdict in today.items() if verdict.holds):
        subject = episode.subjects.get(name)
        if not subject or not subject["active"] or _has_worsened(subject | {"value": today[name].point.value}):
            return True
    return False


def _has_worsened(subject: dict[str, Any]) -> bool:
    """A curve that was not past its threshold when the episode was acknowledged is worse too."""
    if "acknowledged" not in subject:
        return True
    direction = subject.get("direction") or (1 if subject["fired"]["value"] > subject["fired"]["threshold"] else -1)
    return bool(direction * (subject["value"] - subject["acknowledged"]) > _WORSE * subject["reach"])
