"""An episode ends on the curve that it began on. Changed settings can give a curve a new zero, inside the anomaly.

So each subject keeps a few of its curve's values. Where the curve now has other values on those days, it is judged
shifted by the difference; where it has none of those days, nothing can show that it is back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from statistics import median
from typing import Any

from codawatch.alerts.rules.curves import Curve, Point
from codawatch.alerts.rules.signals import judge
from codawatch.alerts.rules.verdict import Judged, Standard, Verdict
from codawatch.config.alerting import Rule
from codawatch.store.alerts.episodes import Episode

_KEPT_DAYS = 10
_TAIL_DAYS = 90
# A shift of less than this share of the way to the threshold is a revision, and no new zero.
_NEGLIGIBLE = 0.1


class Zero:
    """For one judging of one rule. `key` names the settings that shape its curves."""

    def __init__(self, rule: Rule, key: str, episode: Episode | None, first: date) -> None:
        self._rule, self._key, self._first = rule, key, first
        self._subjects = {name: one for name, one in episode.subjects.items() if one["active"]} if episode else {}
        self._tails: dict[str, Sequence[Point]] = {}
        self._shifts: dict[str, float | None] = {}

    def carry(self, judged: Judged) -> Judged:
        """The verdicts as they would be on the curve that the open episode began on."""
        name, curve = judged.curve.name, judged.curve
        self._tails[name] = curve.points[-_TAIL_DAYS:]
        if name not in self._subjects:
            return judged
        shift = self._shifts[name] = self._shift(self._subjects[name], curve)
        if shift is None:
            return replace(judged, verdicts={day: one for day, one in judged.verdicts.items() if one.holds})
        if not shift:
            return judged
        if self._rule.in_sigmas or self._rule.metric == "dvv_change":
            return replace(judged, verdicts={day: self._shifted(v, shift) for day, v in judged.verdicts.items()})
        return next(judge(self._rule, [curve.shifted(shift)], self._first))

    def note(self, episode: Episode) -> None:
        for name, subject in episode.subjects.items():
            if not subject["active"]:
                subject.pop("first_values", None)
                subject.pop("last_values", None)
            elif name in self._tails:
                tail, shift = [one for one in self._tails[name] if not one.provisional], self._shifts.get(name, 0.0)
                subject["shift"] = shift
                if "curve" not in subject and shift == 0:
                    before = [point for point in tail if point.day.isoformat() < subject["since"]]
                    subject |= {"curve": self._key, "first_values": kept_values(before)}
                if shift is not None and tail:
                    subject["last_values"] = kept_values(tail, shift)

    def _shift(self, subject: dict[str, Any], curve: Curve) -> float | None:
        if (shift := shift_from(subject.get("first_values", {}), curve)) is not None:
            return shift if abs(shift) > _NEGLIGIBLE * subject["reach"] else 0.0
        if subject.get("curve") == self._key:
            return 0.0
        if "curve" not in subject and curve.points and curve.points[0].day.isoformat() < subject["since"]:
            return 0.0  # an earlier release noted no values
        last = {subject["day"]: subject.get("level", subject["value"])}
        return shift_from(subject.get("last_values") or last, curve)

    def _shifted(self, verdict: Verdict, shift: float) -> Verdict:
        if standard := verdict.standard:
            verdict = replace(verdict, standard=Standard(*(value + shift for value in standard)))
        if not self._rule.in_sigmas:
            return verdict
        point = verdict.point._replace(value=verdict.point.value + shift)
        return replace(verdict, point=point, threshold=verdict.threshold + shift)


def shift_from(earlier: Mapping[str, float], curve: Curve) -> float | None:
    """What must be added to the curve to give the earlier values, by ISO day; None if it has none of their days."""
    days = {date.fromisoformat(day): value for day, value in earlier.items()}
    points = curve.points[curve.position(min(days)) :] if days else []
    differences = [days[point.day] - point.value for point in points if point.day in days]
    return round(median(differences), 6) if differences else None


def kept_values(points: list[Point], shift: float = 0.0) -> dict[str, float]:
    return {point.day.isoformat(): round(point.value + shift, 6) for point in points[-_KEPT_DAYS:]}
