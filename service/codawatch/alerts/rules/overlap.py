"""Several rules may see one unrest. It is told once: a warning always, a watch only if it is the first word of it."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from codawatch.config import Settings
from codawatch.config.alerting import DEFAULT_RULES
from codawatch.store.alerts.episodes import COVERED, FIRING, VOLCANIC, Episode

_RISES = {rule.name for rule in DEFAULT_RULES if rule.quantity == "dvv" and rule.direction > 0}
_RECENT_DAYS = 25


def hold_back(settings: Settings, episode: Episode, others: Sequence[Episode]) -> bool:
    """Whether a watch has nothing to tell, since another alert speaks for it. This may change its `announced`."""
    if episode.level != "watch":
        return False
    if settings.alerts:  # whoever wrote rules on different things wants to hear of each
        outranked = any(o.level == "warning" and o.metric == episode.metric and o.is_open for o in others)
        return outranked and episode.announced is None
    together = [other for other in others if other is not episode and is_one_unrest(episode, other)]
    if any(other.level == "warning" and other.metric == episode.metric for other in together):
        episode.announced = COVERED  # the warning's all-clear is its own too
    elif episode.announced == COVERED and episode.is_open and any(map(_goes_on, episode.subjects.values())):
        episode.announced = None
    if episode.announced is None:
        return any(other.level == "warning" or _is_ahead(other, episode) for other in together)
    return episode.announced == COVERED or (
        not episode.is_open and any(other.is_open for other in together if other.level == "warning")
    )


def is_one_unrest(one: Episode, other: Episode) -> bool:
    overlap = one.start <= (other.end or date.max) and other.start <= (one.end or date.max)
    return other.kind == VOLCANIC and overlap and _is_a_rise(one) == _is_a_rise(other)


def speaker(episode: Episode, running: Sequence[Episode]) -> Episode:
    """Of the open alerts on its unrest, the one to look at first: a warning, one that waits, the oldest."""

    def rank(one: Episode) -> tuple[bool, bool, bool, date, int | None]:
        # A watch that was never sent waits for nobody, so it must not displace the one that has been taken.
        waits = one.state == FIRING and (one.level == "warning" or one.announced_at is not None)
        return one.level != "warning", not waits, one.state == FIRING, one.start, one.id

    return min((other for other in running if is_one_unrest(episode, other)), key=rank, default=episode)


def _is_a_rise(episode: Episode) -> bool:
    """Faster rock is other news than all that goes with slower rock."""
    rises = any(subject.get("direction", 0) > 0 for subject in episode.subjects.values())
    return episode.rule in _RISES or (rises and episode.metric.startswith("dvv"))


def _is_ahead(other: Episode, episode: Episode) -> bool:
    if other.announced is not None:
        return other.announced != COVERED and other.is_open
    return (other.start, other.id or 0) < (episode.start, episode.id or 0) and (other.is_open or not episode.is_open)


def _goes_on(subject: dict[str, Any]) -> bool:
    """Whether a curve is still moving away from its earlier level."""
    is_away = abs(subject.get("level", 0) - subject.get("before", 0)) > subject["reach"]
    return bool(subject["active"] and is_away and subject["severity"] > 1 and subject["over_days"] <= _RECENT_DAYS)
