"""Where each rule stands: whether it can judge, today's thresholds, and the smallest change that it would catch."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from codawatch.alerts.rules.curves import Curve
from codawatch.alerts.rules.signals import days_lacking, judge
from codawatch.alerts.rules.sources import Sources
from codawatch.alerts.rules.verdict import Judged
from codawatch.alerts.rules.words import smallest_change
from codawatch.config import Settings
from codawatch.config.alerting import Rule
from codawatch.config.recipes import NETWORK, digest, network_recipe, recipes_of
from codawatch.store import runtime
from codawatch.store.velocity import shown

_NOTE = "rules"


class RuleStanding(BaseModel):
    rule: str
    metric: str
    level: str
    series: str
    threshold: float = Field(description="As set; in standard deviations for a departure or a ramp")
    days_lacking: int = Field(description="Daily values still needed before it can fire")
    thresholds: dict[str, float] = Field(description="For each band, today's threshold on the value itself")
    problem: str | None = None
    judged_day: dt.date | None = Field(None, description="The newest day that it has judged; null if it cannot yet")
    smallest_change: float | None = Field(
        None, description="The smallest change that would fire it on that day, signed, in the unit of its value"
    )
    catches: str | None = Field(None, description="That change in words")


def note_standing(connection: Connection, settings: Settings, sources: Sources, rules: Sequence[Rule]) -> None:
    noted = note.value if (note := runtime.read_note(connection, _NOTE)) else {}
    found = {key: noted[key] for rule in settings.rules if (key := _key(settings, rule)) in noted}
    for rule in rules:
        found[_key(settings, rule)] = rule_standing(settings, sources, rule).model_dump(mode="json")
    runtime.write_note(connection, _NOTE, found)


def rule_standing(settings: Settings, sources: Sources, rule: Rule) -> RuleStanding:
    """The sources keep it, so that a rehearsal leaves nothing to work out under the write lock."""
    return sources.memo(("standing", rule), lambda: _standing(settings, sources, rule))


def _standing(settings: Settings, sources: Sources, rule: Rule) -> RuleStanding:
    standing, curves = _unjudged(settings, rule), list(_recent(rule, sources.curves(rule)))
    standing.days_lacking = min((lacking for _, lacking in curves), default=standing.days_lacking)
    if not curves and sources.series:
        what = "channel searched for events" if rule.counts_events else f"series {rule.series!r}"
        standing.problem = f"there is no {what}, so this rule cannot fire"
    newest = newest_verdicts(rule, [curve for curve, lacking in curves if not lacking])
    for one in newest:
        if rule.in_sigmas and not (rule.also or one.is_mean or one.is_station):
            standing.thresholds[one.curve.band] = round(one.newest.threshold, 4)
    if newest:
        standing.judged_day = max(one.newest.point.day for one in newest)
        standing.smallest_change, standing.catches = smallest_change(rule, newest)
    return standing


def newest_verdicts(rule: Rule, curves: Sequence[Curve]) -> list[Judged]:
    """The curves that have a verdict on the newest day or the one before: not all finish a day together."""
    if not (ends := [curve.points[-1].day for curve in curves if curve.points]):
        return []
    since = dt.date.fromordinal(max(max(ends).toordinal() - 1, 1))
    return list({one.curve.name: one for one in judge(rule, curves, since) if one.verdicts}.values())


def _recent(rule: Rule, curves: Iterable[Curve]) -> Iterator[tuple[Curve, int]]:
    """Each curve and the days that it lacks. A rule on every series must not hold all their histories at once."""
    for curve in curves:
        kept = curve if rule.in_sigmas else replace(curve, points=curve.points[-rule.over_days - 10 :])
        yield kept, days_lacking(rule, curve)


def read_standing(connection: Connection, settings: Settings) -> list[RuleStanding]:
    noted = note.value if (note := runtime.read_note(connection, _NOTE)) else {}
    inherited = [
        line.recipe for line in shown.inherited_lines(connection, recipes_of(settings)) if line.name == NETWORK
    ]

    def standing(rule: Rule) -> RuleStanding:
        if (key := _key(settings, rule)) in noted:
            return RuleStanding(**noted[key])
        # Inherited dv/v is shown with the thresholds that it had, though nothing has been judged since.
        earlier = (noted[old] for recipe in inherited if (old := _key(settings, rule, recipe)) in noted)
        return next((RuleStanding(**one | {"judged_day": None}) for one in earlier), _unjudged(settings, rule))

    return list(map(standing, settings.rules))


def _key(settings: Settings, rule: Rule, recipe: str | None = None) -> str:
    # A key that is newer than a stored note counts only when it is set.
    unset = {key for key in ("local_stations", "classes") if not any(getattr(one, key) for one in rule.conditions)}
    stated = rule.model_dump(exclude=dict.fromkeys(unset, True) | {"also": unset})
    return digest([stated, recipe or network_recipe(settings, settings.bands[0].band).key])


def _unjudged(settings: Settings, rule: Rule) -> RuleStanding:
    fixed = not rule.in_sigmas and rule.metric != "dvv_change" and not rule.is_seismic and not rule.also
    return RuleStanding(
        rule=rule.name,
        metric=rule.metric,
        level=rule.level,
        series=rule.series,
        threshold=rule.threshold,
        days_lacking=days_lacking(rule, None),
        thresholds={band: rule.threshold for band in settings.band_names if fixed and rule.band in (None, band)},
    )
