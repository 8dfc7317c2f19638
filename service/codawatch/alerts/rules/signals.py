"""What a rule makes of one curve, day by day. No day's verdict depends on a later day."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from codawatch.alerts.rules.curves import Curve
from codawatch.alerts.rules.ramps import judge_ramps
from codawatch.alerts.rules.verdict import Judged, Standard, Verdict
from codawatch.config.alerting import Rule
from codawatch.science.arrays import Floats
from codawatch.science.departure import MIN_HISTORY, expect, window_mean

# A departure must also be large against the curve's whole range, up to this many times `at_least`.
_SWING_SHARE = 0.5
_HIGHEST_FLOOR = 4.0
_RECENT_VALUES = 30


@dataclass(frozen=True)
class _Scale:
    """For each point: what is judged, its quiet level, and its threshold. NaN where the rule cannot say yet."""

    values: Floats
    quiet: Floats
    thresholds: Floats


def judge(rule: Rule, curves: Iterable[Curve], first: date = date.min, last: date = date.max) -> Iterator[Judged]:
    """The verdicts from `first` to `last` on a rule's curves, and on those that it derives from them."""
    if rule.is_ramp:
        yield from judge_ramps(rule, curves, first, last, partial(_counts, rule))
    else:
        for curve in curves:
            yield Judged(curve, {day: one for day, one in _verdicts(rule, curve, first).items() if day <= last})


def verdicts(rule: Rule, curve: Curve, first: date = date.min) -> dict[date, Verdict]:
    """On one curve alone."""
    return next((one.verdicts for one in judge(rule, [curve], first)), {})


def _verdicts(rule: Rule, curve: Curve, first: date) -> dict[date, Verdict]:
    """Days in a row are counted in values, so a day without data neither counts nor breaks a run."""
    wanted = curve.position(first)
    if wanted == len(curve.points):
        return {}
    start = max(wanted - 2 * max(rule.days, rule.recover_days) - 10, 0)
    scale, found = _scale(rule, curve, start), {}
    run, calm, previous = list[date](), 0, 0.0
    for position in (np.flatnonzero(np.isfinite(scale.values + scale.thresholds)[start:]) + start).tolist():
        point = curve.points[position]._replace(value=float(scale.values[position]))
        threshold = float(scale.thresholds[position])
        reach = abs(threshold - float(scale.quiet[position])) or 1.0
        severity = 1 + rule.direction * (point.value - threshold) / reach
        breached = severity > 1 and _counts(rule, curve, point.day, reach)
        run = [*run, point.day] if breached else []
        calm = calm + 1 if severity <= rule.let_go + 1e-9 else 0
        holds = len(run) >= rule.days and (not rule.confirm or previous > 0.5)
        recovered = calm >= rule.recover_days and not point.provisional
        if position >= wanted:
            since = run[-rule.days - rule.confirm :][0] if run else point.day
            standard = _standard(rule, curve, position, point.value, float(scale.quiet[position]), reach)
            found[point.day] = Verdict(point, threshold, severity, breached, holds, recovered, since, reach, standard)
        previous = severity
    return found


def backed_by(rule: Rule, curves: Iterable[Curve], others: Iterable[Curve]) -> Iterator[Curve]:
    """The rule's curves, told on which days its second condition has lately held on any of `others`."""
    held = {day for one in judge(rule.also or rule, others) for day, v in one.verdicts.items() if v.holds}
    days = frozenset(day + timedelta(later) for day in held for later in range(rule.within_days + 1))
    return (replace(curve, backed=days) for curve in curves)


def days_lacking(rule: Rule, curve: Curve | None) -> int:
    """How many more daily values the rule needs before it can fire."""
    needed = MIN_HISTORY + 1 if rule.in_sigmas else rule.over_days + 1 if rule.metric == "dvv_change" else 1
    held = len(curve.points) - curve.lacking if curve else 0
    return max(needed + max(rule.days - 1, int(rule.confirm)) - held, 0)


def agreeing_stations(curve: Curve, day: date, direction: int, reach: float) -> list[str]:
    """The stations at which most series have moved, from where they were weeks ago, by a third of `reach`."""
    if curve.members is None:
        return curve.witnesses.get(day, []) if curve.witnesses else sorted(curve.stations)
    votes: Counter[str] = Counter()
    # Only the newest days are asked for again, and a backtest must not keep those of years.
    is_recent = len(curve.points) - curve.position(day) <= _RECENT_VALUES
    moved = partial(_member_changes, curve, day)
    for stations, changes in curve.memo(("changes", day), moved) if is_recent else moved():
        votes.update(dict.fromkeys(stations, 1 if max(direction * c for c in changes) >= reach / 3 else -1))
    return sorted(station for station, vote in votes.items() if vote > 0)


def _member_changes(curve: Curve, day: date) -> list[tuple[frozenset[str], list[float]]]:
    before_any_gap, found = curve.points[max(curve.position(day) - 28, 0)].day if curve.points else day, []
    for member in curve.members(min(day - timedelta(180), before_any_gap), day) if curve.members else ():
        if changes := [c for span in ((28, 8), (180, 29)) if (c := member.change(day, *span)) is not None]:
            found.append((member.stations, changes))
    return found


def _standard(rule: Rule, curve: Curve, position: int, value: float, quiet: float, reach: float) -> Standard | None:
    """None for a fixed threshold, whose recovery is a return."""
    home, level = rule.direction * rule.let_go * reach, float(curve.values[position])
    if rule.is_departure or rule.metric == "dvv_change":
        before = quiet if rule.is_departure else level - value
        return Standard(level, before, before + home)
    usual = curve.divisors.get(curve.points[position].day)
    return Standard(level * usual, usual, rule.recovery * usual) if usual else None


def _counts(rule: Rule, curve: Curve, day: date, reach: float) -> bool:
    """Whether a day past the threshold also has the second condition, and enough stations."""
    if curve.backed is not None and day not in curve.backed:
        return False
    if rule.min_stations == 1 or curve.members is None:
        return True
    return len(agreeing_stations(curve, day, rule.direction, reach)) >= rule.min_stations


def _scale(rule: Rule, curve: Curve, start: int) -> _Scale:
    if rule.is_departure:
        return _departure_scale(rule, curve, start)
    values = curve.values
    if rule.metric == "dvv_change":
        places = curve.days - curve.days[0]
        grid = np.full(places[-1] + 1, np.nan)
        grid[places] = values
        # The value N days ago; if that day is missing, the mean of the three before it.
        then, near = (window_mean(grid, rule.over_days + extra, rule.over_days)[places] for extra in (0, 3))
        values = values - np.where(np.isfinite(then), then, near)
    return _Scale(values, np.zeros(len(values)), np.full(len(values), rule.threshold))


def _departure_scale(rule: Rule, curve: Curve, start: int) -> _Scale:
    """Of the horizons, each day takes the one on which it has gone farthest."""
    usual, sigmas = expect(curve.days, curve.values, start), abs(rule.threshold)
    floor = np.clip(sigmas * _SWING_SHARE * usual.swing, rule.at_least, _HIGHEST_FLOOR * rule.at_least)
    reach = np.maximum(sigmas * np.hypot(usual.spread, _extra_noise(curve, start)), floor)
    gone = rule.direction * (curve.values - usual.value) / reach
    chosen = np.where(np.isfinite(gone), gone, -np.inf).argmax(axis=0), np.arange(len(curve.points))
    return _Scale(curve.values, usual.value[chosen], usual.value[chosen] + rule.direction * reach[chosen])


def _extra_noise(curve: Curve, start: int) -> Floats:
    """A day with few hours or few stations has a larger error than the past spread allows for."""
    errors = np.nan_to_num(curve.arrays.errors)
    extra = np.zeros(len(errors))
    for position in range(max(start, 1), len(errors)):
        recent = np.sort(errors[max(position - 60, 0) : position])
        extra[position] = np.sqrt(max(errors[position] ** 2 - (1.5 * recent[len(recent) // 2]) ** 2, 0))
    return extra
