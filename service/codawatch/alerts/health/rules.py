"""Rules that cannot judge, or that judge against another zero than they did."""

from collections.abc import Callable
from datetime import date, timedelta

from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.health.technical import BLIND_RULE, NEW_ZERO, Fault, reconcile, reconcile_all
from codawatch.alerts.ownership import curves_key
from codawatch.alerts.rules.curves import Curve, Point
from codawatch.alerts.rules.standing import RuleStanding, read_standing
from codawatch.alerts.rules.zero import kept_values, shift_from
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.store import runtime
from codawatch.store.alerts.episodes import OPEN, VOLCANIC, find_episodes
from codawatch.store.velocity import lines, values

_SIGHTED, _ZEROS = "rules that have judged", "zeros"
_NOTABLE_SHARE = 0.25  # of a fixed threshold
_NOTABLE_PERCENT = 0.08
_COMPARED = timedelta(days=90)


def judge_blind_rules(connection: Connection, settings: Settings, is_behind: Callable[[date], bool]) -> None:
    """A rule of a new installation is only learning, which the status says. One that has judged must go on doing so."""
    sighted = set(note.value) if (note := runtime.read_note(connection, _SIGHTED)) else set()
    adrift = {
        episode.rule: episode.id
        for episode in find_episodes(connection, states=OPEN, kind=VOLCANIC)
        if any(subject["active"] and subject.get("shift", 0) is None for subject in episode.subjects.values())
    }
    found: dict[str, Fault | None] = {}
    for rule, standing in zip(settings.rules, read_standing(connection, settings), strict=True):
        text = standing.problem
        if rule.name in adrift:
            text = f"its curve has a new zero, and cannot show when alert {adrift[rule.name]} ends; close it by hand"
        elif rule.is_noise and not text:
            text = _why_blind(standing, rule.name in sighted, is_behind)
        found[rule.name] = Fault(text) if text else None
        sighted |= {rule.name} if standing.judged_day else set()
    runtime.write_note(connection, _SIGHTED, sorted(sighted & found.keys()))
    reconcile_all(connection, BLIND_RULE, found, found.__contains__)


def _why_blind(standing: RuleStanding, has_judged: bool, is_behind: Callable[[date], bool]) -> str | None:
    if standing.judged_day is None:
        return f"its curve has begun anew, and it needs {standing.days_lacking} more days" if has_judged else None
    return f"it has had no value to judge since {standing.judged_day}" if is_behind(standing.judged_day) else None


def judge_zeros(connection: Connection, settings: Settings) -> None:
    """Settings that move a curve's zero shift it against fixed thresholds; if it begins anew, they may hide a drop.

    Only a person can clear that.
    """
    fixed = [_NOTABLE_SHARE * abs(rule.threshold) for rule in settings.rules if rule.metric in ("dvv", "dvv_24h")]
    noted = dict(note.value) if (note := runtime.read_note(connection, _ZEROS)) else {}
    recipes, key, found = recipes_of(settings), curves_key(settings), {}
    for line in lines.combined_lines(connection, recipes):
        earlier = noted.get(name := f"{line.name} {line.band} Hz")
        # A stand-in's zero may be far off, and the rules do not go by it.
        if recipes.stands_in(line.name, line.band) or (span := values.day_span(connection, line.id)) is None:
            continue
        rows = values.read_values(connection, line.id, span[1] - _COMPARED)
        points = [Point(v.day, v.dvv_percent) for v in rows if v.dvv_percent is not None and not v.provisional]
        kept, is_changed = kept_values(points), earlier is not None and earlier["curve"] != key
        if not kept or (earlier and is_changed and max(kept) < max(earlier["values"])):
            continue  # it is still being computed
        if earlier and is_changed:
            shift = shift_from(earlier["values"], Curve(name, line.band, points))
            limits = [*fixed, _NOTABLE_PERCENT] if span[0].isoformat() > earlier["first"] else fixed
            if limits and (shift is None or abs(shift) > min(limits)):
                size = "an unknown amount" if shift is None else f"{-shift:+.2f} %"
                found[name] = Fault(f"changed settings have moved its recent values by {size}")
        noted[name] = {"curve": key, "first": span[0].isoformat(), "values": kept}
    runtime.write_note(connection, _ZEROS, noted)
    reconcile(connection, NEW_ZERO, found, times.now().date())
