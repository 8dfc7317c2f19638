"""What a rule makes of one curve, day by day. No day's verdict depends on a later day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

from codawatch.config.alerting import Rule
from codawatch.store.values import Value

# A value must come back by this share of its threshold before the rule lets go.
_RECOVERY = 0.2


@dataclass(frozen=True)
class Point:
    day: date
    value: float
    error: float | None = None
    provisional: bool = False


@dataclass(frozen=True)
class Curve:
    name: str
    points: list[Point]

    @classmethod
    def of(cls, name: str, metric: str, values: Sequence[Value]) -> Self:
        pairs = ((v.dvv_percent, v.error_percent) if metric == "dvv" else (v.decorrelation, None) for v in values)
        points = zip(values, pairs, strict=True)
        return cls(
            name,
            [Point(v.day, value, error, v.provisional) for v, (value, error) in points if value is not None],
        )


@dataclass(frozen=True)
class Verdict:
    point: Point
    threshold: float
    holds: bool
    recovered: bool
    since: date


def verdicts(rule: Rule, curve: Curve) -> dict[date, Verdict]:
    """Days in a row are counted in values, so a day without data neither counts nor breaks the run."""
    found = {}
    run: list[date] = []
    for point in curve.points:
        excess = rule.direction * (point.value - rule.threshold)
        run = [*run[-rule.days :], point.day] if excess > 0 else []
        recovered = not point.provisional and excess <= -_RECOVERY * abs(rule.threshold)
        since = run[-rule.days :][0] if run else point.day
        found[point.day] = Verdict(point, rule.threshold, len(run) >= rule.days, recovered, since)
    return found
