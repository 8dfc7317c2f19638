"""From daily verdicts to episodes. One episode covers all the curves that a rule watches."""

from collections.abc import Collection, Sequence
from datetime import date

from codawatch.alerts.signals import Curve, Verdict, verdicts
from codawatch.config.alerting import Rule
from codawatch.store.episodes import FIRING, RESOLVED, Episode


def advance(rule: Rule, curves: Sequence[Curve], stored: Sequence[Episode], changed: Collection[date]) -> list[Episode]:
    """Open, update and resolve episodes from the first changed day on; return those that were touched."""
    by_curve = {curve.name: verdicts(rule, curve) for curve in curves}
    first, changed = min(changed), set(changed)
    known, touched = list(stored), {}
    for day in sorted({day for found in by_curve.values() for day in found if day >= first}):
        today = {name: found[day] for name, found in by_curve.items() if day in found}
        covering = [one for one in known if one.start <= day <= (one.end or date.max)]
        episode = max(covering, key=lambda one: one.start, default=None)
        for earlier in covering:
            if earlier is not episode and earlier.state != RESOLVED:
                earlier.resolve(day)  # found in late data, it has run into one that is already on record
        if episode is None and any(_is_news(verdict, changed) for verdict in today.values()):
            episode = Episode(rule.name, rule.metric, rule.level, FIRING, start=day, last_day=day)
            known.append(episode)
        if episode is not None and episode.state != RESOLVED and day >= episode.last_day:
            _step(episode, day, today)
            touched[id(episode)] = episode
    return list(touched.values())


def _is_news(verdict: Verdict, changed: set[date]) -> bool:
    """A revision of the past opens nothing: the run must hold a day that new data has changed."""
    days = range(verdict.since.toordinal(), verdict.point.day.toordinal() + 1)
    return verdict.holds and any(date.fromordinal(day) in changed for day in days)


def _step(episode: Episode, day: date, today: dict[str, Verdict]) -> None:
    episode.last_day = day
    for name, verdict in today.items():
        reading = {"value": verdict.point.value, "error": verdict.point.error, "day": day.isoformat()}
        if verdict.holds and not episode.subjects.get(name, {}).get("active"):
            onset = {"threshold": verdict.threshold, "since": verdict.since.isoformat(), "fired": reading}
            episode.subjects[name] = onset | {"active": True}
        if name in episode.subjects:
            subject = episode.subjects[name]
            subject |= reading | {"active": subject["active"] and not verdict.recovered}
    if not any(subject["active"] for subject in episode.subjects.values()):
        episode.resolve(day)
